"""Games that only add constraints on the times, such as deadlines, to a built-in policy.

The game without them gives its bound. Its plans are tried for the cost, then with the urgent tasks
first and a penalty, and then for the constraints alone, until one is proved to meet them all. A
bound on the constraints' excess may prove that none can.
"""

from collections.abc import Sequence
from dataclasses import replace

import cvxpy as cp
import numpy as np

from robsched.algorithms.bounds.costs import cost_bounds
from robsched.algorithms.bounds.shop import makespan_bounds
from robsched.algorithms.core.found import Found
from robsched.algorithms.core.job import Findings, GameJob, Job
from robsched.algorithms.core.layout import LAID_OUT_RULES
from robsched.algorithms.core.method import FEW_TASKS, Effort, Gives, Supports, method
from robsched.algorithms.core.policy import AnyPlan, as_policy
from robsched.algorithms.core.problem import Cost, Problem
from robsched.algorithms.evaluate.costs import QUICK
from robsched.algorithms.evaluate.priority import first_sequences
from robsched.algorithms.evaluate.task_costs import task_costs_of
from robsched.algorithms.evaluate.urgency import Urgency
from robsched.algorithms.evaluate.worst_case import worst_case
from robsched.common.tolerances import CANCELLATION, KEPT
from robsched.game.formulas import Formula
from robsched.game.game import Game
from robsched.game.position import members
from robsched.sets.maxima import Maxima
from robsched.shops.graph import ancestors_in, in_order
from robsched.shops.sequences import Sequences

_PENALTY = 10.0
"""Lateness costs so many times what delaying every task as long would."""
_WORK_TO_REFUTE = 1_000.0
_ENDS_AT_ONCE = 64
"""The rows that are formed together, to bound the memory."""
_OWN_MOVES = Supports(LAID_OUT_RULES, tuple(Cost), ["own"])


def _effort_to_refute(job: GameJob) -> Effort | None:
    """For constraints on the times that no plan is yet known to meet."""
    if not job.is_at_start or job.best.plan is not None:
        return None
    if sum(move.repeat != 1 for move in job.game.moves) > 1:
        return None  # A later repeat may never be played.
    is_timed = any(each.reads_times and each.is_piecewise for each in _excesses(job.game))
    return Effort() if is_timed else None


@method("deadline bound", Gives.BOUND, _OWN_MOVES, _effort_to_refute)
def refute(job: GameJob) -> Findings:
    """No policy meets constraints on the times that cannot be met with hindsight."""
    free = Problem(job.game.rules, job.problem.region, flow="hindsight")
    excess = _largest([each for each in _excesses(job.game) if each.is_piecewise]).maxima({})
    late = replace(free, cost=excess)
    by_due_date = first_sequences(late, job.clock, _urgent_first(job, (), excess))
    if worst_case(late, by_due_date, job.clock, QUICK).promise <= 0:
        return
    makespan = max(each.bound for each in makespan_bounds(free, job.clock.limited(_WORK_TO_REFUTE)))
    floors = cost_bounds(late, job.clock.limited(_WORK_TO_REFUTE))
    if _is_too_late(excess, makespan) or any(_is_broken(job, excess, f.bound) for f in floors):
        yield Found(bound=np.inf)


def _effort(job: GameJob) -> Effort | None:
    if not job.is_at_start or job.problem.waiting <= FEW_TASKS:
        return None
    cost = job.facts.cost
    excesses = _excesses(job.game)
    if cost is None or not excesses or not all(each.is_piecewise for each in (cost, *excesses)):
        return None
    return Effort() if _relaxed(job, cost).has_fixed_plans else None


@method("penalty search", Gives.PLAN, _OWN_MOVES, _effort)
def meet_deadlines(job: GameJob) -> Findings:
    """The game is solved with a penalty for its constraints on the times, and a plan is kept if it
    is proved to meet them.
    """
    cost = job.facts.cost
    assert cost is not None
    cost = job.game.last_end if job.facts.relaxed(cost).is_makespan else cost
    excess = _largest(_excesses(job.game))
    steepest = [np.abs(each.maxima({}).slopes).max(axis=0) for each in (cost, excess)]
    price = _PENALTY * steepest[0].sum() / (steepest[1].max() or 1.0)
    penalised = replace(cost, expression=cost.expression + price * cp.pos(excess.expression))
    previous = job.previous
    for aim, share in ((cost, 0.3), (penalised, 0.7), (excess, 1.0)):
        clock = job.clock.without_grace().share(share)
        inner = Job(problem=_relaxed(job, aim), clock=clock, previous=previous)
        inner.enough = 0.0 if aim is excess else -np.inf
        for found in job.solve(inner):
            yield Found(bound=found.bound if aim is cost else -np.inf)
        best = inner.best
        is_late = aim is job.game.last_end and _is_too_late(excess.maxima({}), best.bound)
        if is_late or (aim is excess and _is_broken(job, excess.maxima({}), best.bound)):
            yield Found(bound=np.inf)
        if _meets(job, best.plan, excess):
            yield _valued(job, best.plan, cost)
            return
        if aim is cost and best.plan is not None:
            order = _urgent_first(job, as_policy(best.plan, job.turn).order, excess.maxima({}))
            repaired: AnyPlan = tuple(in_order(job.game.rules.arcs, job.game.n, order))
            if not isinstance(best.plan, tuple):
                repaired = first_sequences(job.problem, job.clock, order)
            previous = as_policy(repaired, job.turn)
            if _meets(job, repaired, excess):
                yield _valued(job, repaired, cost)
        elif job.best.plan is not None:
            return


def _urgent_first(job: GameJob, order: Sequence[int], excess: Maxima) -> list[int]:
    """This order, behind the tasks that have deadlines and those that they wait for."""
    rules = job.game.rules
    urgency = Urgency(task_costs_of(excess), job.problem.region.box[1])
    ancestors = ancestors_in(rules.arcs, rules.n)
    urgent = np.argsort(urgency.due, kind="stable")[: np.isfinite(urgency.due).sum()].tolist()
    first = (task for each in urgent for task in (*members(ancestors[each]), each))
    return list(dict.fromkeys([*first, *order]))


def _meets(job: GameJob, plan: AnyPlan | None, excess: Formula) -> bool:
    return bool(_valued(job, plan, excess).promise <= CANCELLATION * job.game.region.scale)


def _relaxed(job: GameJob, cost: Formula) -> Problem:
    """The problem without the constraints on the times, and with this cost."""
    return Problem.of(job.facts.relaxed(cost), job.turn, job.knowledge, may_skip_tasks=False)


def _valued(job: GameJob, plan: AnyPlan | None, cost: Formula) -> Found[AnyPlan]:
    problem = _relaxed(job, cost)
    clock = job.clock.with_overtime(0.1, with_grace=False)
    if isinstance(plan, Sequences) and problem.plays_sequences:
        return worst_case(problem, plan, clock)
    if isinstance(plan, tuple) and problem.plays_lists:
        return worst_case(problem, plan, clock)
    return Found()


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


def _is_broken(job: GameJob, excess: Maxima, amount: float) -> bool:
    """Whether this much excess is more than any plan is forgiven."""
    rules = job.game.rules
    horizon = max(rules.moments, default=0.0) + rules.pace_range[1] @ job.game.region.box[1]
    return bool(amount > KEPT * horizon * np.abs(excess.slopes).max())


def _largest(excesses: list[Formula]) -> Formula:
    """The largest entry of them all."""
    entries = [cp.vec(each.expression, order="C") for each in excesses]
    return replace(excesses[0], expression=cp.max(cp.hstack(entries)))


def _excesses(game: Game) -> list[Formula]:
    requirements = (each for trace in game.traces.blind if trace for each in trace.requirements)
    return [excess for each in requirements if not each.variables for excess in each.excesses]
