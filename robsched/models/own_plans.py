"""A user's own list or allocation, valued under a model."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from robsched.algorithms import driver
from robsched.algorithms.exact.evaluator import evaluator_for
from robsched.algorithms.heuristics import fixed_order
from robsched.algorithms.job import Best, Job, deep_recursion
from robsched.algorithms.methods import METHODS, Gives
from robsched.algorithms.policy import Policy
from robsched.algorithms.promises.fixed_plans import payoff_of, promise_of_list
from robsched.algorithms.promises.payoffs import exact_worst_payoff, worst_payoff
from robsched.errors import NumericalTrouble, RobschedError
from robsched.game.allocations import values_of
from robsched.game.formulas import ALLOCATION
from robsched.game.game import Game
from robsched.game.lookahead import closing
from robsched.game.position import NONE
from robsched.game.symbols import TIMES
from robsched.game.turns import Deciding, Dispatching, Ordering
from robsched.plans.plan import Plan, terms_of
from robsched.plans.run import Run
from robsched.sets.terms import TooManyPieces
from robsched.shops.checks import check_sequences, listing_in, sequences_in, some
from robsched.shops.sequences import Sequences
from robsched.shops.shop import resource_names
from robsched.solvers.clock import LimitReached

METHOD = "given plan"
_WORK, _OVERTIME = 30_000.0, 0.3
_MOST_TASKS_TO_PLAY_OUT = 16


def own_plan(game: Game, order: Any, allocation: Any, after: Any) -> tuple[int, ...] | Sequences:
    if order is not None:
        if allocation is not None or after is not None:
            raise RobschedError("Give either an order, or an allocation and its extra precedence.")
        return listing_in(order, game.rules, game.task_names)
    if allocation is None and after is None and not game.rules.has_own_machines:
        raise RobschedError("evaluate needs order= or allocation=.")
    names = game.task_names, game.machine_names
    sequences = sequences_in(allocation, after, game.rules, *names)
    check_sequences(sequences, game.rules, *names, resource_names(game.shop))
    return sequences


def offer_own(job: Job, plan: tuple[int, ...] | Sequences) -> None:
    """Raises `RobschedError` if the model cannot play it."""
    # Its value is worth a moment more than the limit allows.
    clock = job.clock.with_overtime(_OVERTIME, with_grace=False).limited(2 * _WORK)
    with deep_recursion():
        if isinstance(plan, Sequences):
            _offer_sequences(replace(job, method=METHOD, clock=clock), plan)
        else:
            _offer_list(replace(job, method=METHOD, clock=clock), plan)
    if job.best.policy is None:
        raise RobschedError(
            "No promise was found for this plan: it breaks a constraint of the model for some "
            "durations in the set, or is too large to value."
        )
    job.clock.end_grace()


def raise_bound(job: Job) -> None:
    """The model's bound, from as much of a solve as is quickly done."""
    solved = replace(job, best=replace(job.best), clock=job.clock.limited(_WORK))
    driver.solve(
        solved, tuple(each for each in METHODS if each.gives in (Gives.BOUND, Gives.PROOF))
    )
    job.best.raise_bound(min(solved.best.bound, solved.best.promise))


def begin_from(job: Job, start: Plan) -> None:
    """Make an earlier plan the incumbent if this model can play it, and else a hint."""
    if not isinstance(start, Plan):
        raise RobschedError(
            f"start must be a plan, from solve, evaluate or rs.load; got {type(start).__name__}."
        )
    order, shares, after = terms_of(start, job.game)
    job.previous = Policy(order=tuple(order))
    with suppress(RobschedError):
        if shares is None:
            offer_own(
                job, own_plan(job.game, [job.game.task_names.names[j] for j in order], None, None)
            )
        else:
            offer_own(job, own_plan(job.game, None, shares, after))
        assert job.best.policy is not None
        job.previous = job.best.policy


def _offer_list(job: Job, order: tuple[int, ...]) -> None:
    game, facts, job.order = job.game, job.facts, order
    if facts.plays_lists and facts.costs_only_times:
        policy, found = (
            Policy.of_list(job.turn, order),
            promise_of_list(game, job.knowledge, order, job.clock),
        )
        policy = replace(policy, opening=(order,)) if facts.flow == "list" else policy
        job.offer(found.promise, policy, found.suspect)
        if game.n <= _MOST_TASKS_TO_PLAY_OUT and not job.is_finite:
            with suppress(LimitReached, NumericalTrouble, TooManyPieces):
                evaluator = replace(evaluator_for(job), clock=job.clock.limited(_WORK))
                promise, suspect = evaluator.value(
                    game.under_list(job.turn.node, order), -np.inf, np.inf
                )
                job.adopt(min(promise, found.promise), policy, suspect)
        return
    if job.decides_variables and (
        facts.flow or not any(isinstance(t, Dispatching | Ordering) for t in job.play)
    ):
        raise RobschedError("This model cannot play a list. Give it an allocation=.")
    if facts.flow == "adaptive" and not facts.plays_lists:
        raise RobschedError("This model cannot play a list, since it may leave no machine idle.")
    if facts.flow == "adaptive" and not game.rules.is_plain:
        raise RobschedError("This model cannot play a list in a shop, since its cost reads s.x.")
    follows = (
        fixed_order.offer_crude_promise,
        fixed_order.offer_promise_with_waits,
        fixed_order.offer_followed_order,
    )
    driver.solve(job, tuple(replace(each, name=METHOD) for each in METHODS if each.run in follows))
    listing = job.best.policy and Run(game, job.best.policy, job.best.promise).listing
    together = job.turn.together if isinstance(job.turn, Ordering) else 0
    if listing and listing[together:] != tuple(j for j in order if j in listing)[together:]:
        job.best.policy, job.best.promise = None, np.inf
        raise RobschedError(
            "This model cannot play that order: its moves list the tasks otherwise."
        )


def _check_waits(job: Job, sequences: Sequences) -> None:
    """The model adds precedence for resources alone. Any other must not be able to beat it."""
    rules, after = job.game.rules, sequences.after
    if len(after) and rules.is_plain:
        raise RobschedError("This model cannot play after=, since on plain machines no task waits.")
    idle = after[~(rules.demand[after].min(axis=1) > 0).any(axis=1)].tolist()
    rest = closing(job.game, job.turn) if idle and isinstance(job.turn, Deciding) else None
    rises = all(f.rises_with(TIMES) for f in rest.payoff.formulas) if rest else job.facts.is_regular
    if idle and not rises:
        raise RobschedError(
            f"This model cannot play after= between {some(idle[0], job.game.task_names)}: they "
            "share no resource, and it does not wait just to lower its cost."
        )


def _offer_sequences(job: Job, sequences: Sequences) -> None:
    game, facts, turn = job.game, job.facts, job.turn
    left_out = np.flatnonzero(sequences.machine_of == NONE).tolist()
    if facts.flow is not None and left_out:
        raise RobschedError(f"allocation leaves out {some(left_out, game.task_names)}.")
    _check_waits(job, sequences)
    values = values_of(sequences, game.rules)
    if facts.plays_sequences and facts.costs_only_times:
        payoff = payoff_of(game, turn.position, sequences)
        payoff = (
            replace(payoff, decided=values, makespan="largest load")
            if facts.balances_loads
            else payoff
        )
        policy = replace(Policy.of_sequences(turn, sequences), rule="sequences")
        promise, suspect = worst_payoff(payoff, job.region, job.clock)
        with suppress(LimitReached):
            promise, suspect = exact_worst_payoff(payoff, job.region, job.clock.limited(_WORK))
        return job.offer(promise, policy, suspect)
    if (
        not isinstance(turn, Deciding)
        or ALLOCATION not in turn.node.pending
        or not closing(game, turn)
    ):
        raise RobschedError("This model cannot play an allocation that is fixed from the start.")
    # The model's other variables are still to be chosen.
    pending = {label: each for label, each in turn.node.pending.items() if label != ALLOCATION}
    rest = replace(
        job, turn=game.turn(turn.node._replace(values=values, pending=pending)), best=Best(), jobs=1
    )
    driver.solve(rest, tuple(each for each in METHODS if each.gives != Gives.BOUND))
    if (found := rest.best.policy) is not None:
        first = {**values, **(found.opening[0] if pending else {})}  # type: ignore[dict-item]
        opening = (first, *found.opening[bool(pending) :])
        policy = replace(
            found,
            opening=opening,
            fallbacks=tuple({**values, **each} for each in found.fallbacks or [first]),
        )
        job.offer(rest.best.promise, policy, next(iter(rest.best.suspects), None))
    return None
