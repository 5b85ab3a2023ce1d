"""Games that only add constraints on the times, such as deadlines, to a built-in policy.

The game without them gives its bound. Its plans are tried for the cost, then for the cost with a
penalty, and then for the constraints alone, until one is proved to meet them all. A bound on
the constraints' excess may prove that none can.
"""

import copy
from collections.abc import Callable
from dataclasses import replace

import cvxpy as cp
import numpy as np

from robsched.algorithms.bounds.costs import cost_bounds
from robsched.algorithms.bounds.game_bounds import runs_every_task
from robsched.algorithms.bounds.shop import makespan_bounds
from robsched.algorithms.job import Job
from robsched.algorithms.policy import Policy
from robsched.algorithms.problem import Found, Problem
from robsched.algorithms.promises.fixed_plans import promise_of_list, promise_of_sequences
from robsched.game.facts import Facts
from robsched.game.formulas import Formula
from robsched.game.game import Game
from robsched.game.recognition import assigns_each_task
from robsched.sets.maxima import Maxima
from robsched.tolerances import CANCELLATION, KEPT

_FEW_TASKS = 6
_PENALTY = 10.0
_WORK_TO_REFUTE = 1_000.0
_ENDS_AT_ONCE = 64


def may_be_refuted(job: Job) -> bool:
    """Whether there are constraints on the times that no plan is yet known to meet."""
    if job.facts.flow is not None or not job.is_at_start or job.best.policy is not None:
        return False
    game = job.game
    if sum(move.repeat != 1 for move in game.moves) > 1:
        return False  # A later repeat may never be played.
    if not any(each.reads_times and each.is_piecewise for each in _excesses(game)):
        return False
    requirements = (each for trace in game.traces.blind if trace for each in trace.requirements)
    return runs_every_task(job) or any(assigns_each_task((each,)) for each in requirements)


def refute(job: Job) -> None:
    """Prove the game infeasible, if even with hindsight some constraint on the times must break."""
    rules = job.game.rules
    excess = _largest([each for each in _excesses(job.game) if each.is_piecewise]).maxima({})
    found = makespan_bounds(Problem(rules, job.region), job.clock.limited(_WORK_TO_REFUTE))
    makespan = max(each.bound for each in found)
    floors = cost_bounds(
        Problem(rules, job.region, excess), job.clock.limited(_WORK_TO_REFUTE), is_static=False
    )
    if _is_too_late(excess, makespan) or any(_is_broken(job, excess, f.bound) for f in floors):
        job.best.raise_bound(np.inf)


def _is_too_late(excess: Maxima, makespan: float) -> bool:
    """Whether a constraint breaks at this makespan, whichever task ends last."""
    if not (makespan > 0 and excess.rises_with(slice(None))):
        return False
    n = excess.width // 3
    for first in range(0, n, _ENDS_AT_ONCE):
        rows = np.eye(min(_ENDS_AT_ONCE, n - first), 3 * n, 2 * n + first)
        if (excess.at(rows * makespan * (1 - KEPT)) <= 0).any():
            return False
    return True


def _is_broken(job: Job, excess: Maxima, amount: float) -> bool:
    """Whether this much excess is more than any plan is forgiven."""
    rules = job.game.rules
    horizon = max(rules.moments, default=0.0) + rules.pace_range[1] @ job.game.region.box[1]
    return bool(amount > KEPT * horizon * np.abs(excess.slopes).max())


def _largest(excesses: list[Formula]) -> Formula:
    """The largest entry of them all."""
    entries = [cp.vec(each.expression, order="C") for each in excesses]
    return replace(excesses[0], expression=cp.max(cp.hstack(entries)))


def applies(job: Job) -> bool:
    if job.facts.flow is not None or not job.is_at_start or job.waiting <= _FEW_TASKS:
        return False
    cost, excesses = job.facts.cost, _excesses(job.game)
    if cost is None or not excesses or not all(each.is_piecewise for each in (cost, *excesses)):
        return False
    facts = _without_them(job.game, cost).facts
    return facts.costs_only_times and (facts.plays_lists or facts.plays_sequences)


def offer_plans(job: Job, solve: Callable[[Job], None]) -> None:
    """`solve` runs the methods that need no game tree."""
    game, cost = job.game, job.facts.cost
    assert cost is not None
    cost = game.last_end if _without_them(game, cost).facts.is_makespan else cost
    excess = _largest(_excesses(game))
    steepest = [np.abs(each.maxima({}).slopes).max(axis=0) for each in (cost, excess)]
    price = _PENALTY * steepest[0].sum() / (steepest[1].max() or 1.0)
    penalised = replace(cost, expression=cost.expression + price * cp.pos(excess.expression))
    for aim, share in ((cost, 0.3), (penalised, 0.7), (excess, 1.0)):
        clock, enough = job.clock.without_grace().share(share), 0.0 if aim is excess else -np.inf
        inner = Job(_without_them(game, aim), job.turn, job.knowledge, clock, enough, job.previous)
        inner.searches = False
        solve(inner)
        if aim is cost:
            job.best.raise_bound(inner.best.bound)
        is_late = aim is game.last_end and _is_too_late(excess.maxima({}), inner.best.bound)
        if is_late or (aim is excess and _is_broken(job, excess.maxima({}), inner.best.bound)):
            job.best.raise_bound(np.inf)
            return
        if inner.best.policy is not None and _offer(job, inner.best.policy, cost, excess):
            return


def _offer(job: Job, policy: Policy, cost: Formula, excess: Formula) -> bool:
    def value(formula: Formula) -> Found:
        game, clock = _without_them(job.game, formula), job.clock.with_overtime(0.1, False)
        if policy.has_sequences and game.facts.plays_sequences:
            return promise_of_sequences(game, job.knowledge, policy.sequences, clock)
        if not policy.has_sequences and game.facts.plays_lists:
            return promise_of_list(game, job.knowledge, policy.order, clock)
        return Found()

    if is_met := value(excess).promise <= CANCELLATION * job.game.region.scale:
        found = value(cost)
        if policy.has_sequences:
            job.offer(found.promise, Policy.of_sequences(job.turn, policy.sequences), found.suspect)
        else:
            job.offer(found.promise, Policy.of_list(job.turn, policy.order), found.suspect)
    return is_met


def _excesses(game: Game) -> list[Formula]:
    requirements = (each for trace in game.traces.blind if trace for each in trace.requirements)
    return [excess for each in requirements if not each.variables for excess in each.excesses]


def _without_them(game: Game, cost: Formula) -> Game:
    """The game as the methods of plain data should see it. It cannot be played."""
    *traces, last = (
        trace and replace(trace, requirements=tuple(r for r in trace.requirements if r.variables))
        for trace in game.traces.blind
    )
    relaxed = copy.copy(game)
    relaxed.facts = Facts(game.rules, game.moves, [*traces, last and replace(last, cost=cost)])
    return relaxed
