"""A user's own list or allocation, valued under a model."""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from robsched.algorithms import driver
from robsched.algorithms.core.found import Found
from robsched.algorithms.core.job import GameJob
from robsched.algorithms.core.method import Gives
from robsched.algorithms.core.policy import BySequences, Listing, Policy, Searching, as_policy
from robsched.algorithms.core.recursion import deep_recursion
from robsched.algorithms.custom.spending import Spending, price_modes
from robsched.algorithms.evaluate.payoffs import exact_worst_payoff, worst_payoff
from robsched.algorithms.evaluate.worst_case import worst_case
from robsched.algorithms.exact.evaluator import evaluator_for
from robsched.algorithms.regret.methods import given_regret
from robsched.algorithms.search.first_plans import relaxation
from robsched.errors import NumericalTrouble, RobschedError
from robsched.game.allocations import values_of
from robsched.game.formulas import ALLOCATION
from robsched.game.game import Game
from robsched.game.lookahead import closing
from robsched.game.position import NONE
from robsched.game.starting import listed, modes_of
from robsched.game.symbols import TIMES
from robsched.game.turns import Deciding, Dispatching, Ordering, Turn
from robsched.plans.plan import Plan, terms_of
from robsched.plans.run import Run
from robsched.sets.terms import TooManyPieces
from robsched.shops.checks import check_sequences, listing_in, modes_in, sequences_in
from robsched.shops.sequences import Sequences
from robsched.shops.shop import mode_names, resource_names, stock_names
from robsched.solvers.clock import LimitReached

METHOD = "given plan"
_WORK = 30_000.0
_OVERTIME = 0.3
_MOST_TASKS_TO_PLAY_OUT = 16


def own_plan(
    game: Game, order: Any, allocation: Any, after: Any, modes: Any
) -> tuple[int, ...] | Sequences:
    """The arguments of `Model.evaluate` as a list or as sequences, checked against the shop."""
    named = mode_names(game.shop, game.task_names), stock_names(game.shop)
    picks = modes_in(modes, game.rules, game.task_names, *named)
    if order is not None:
        if allocation is not None or after is not None:
            raise RobschedError("Give either an order, or an allocation and its extra precedence.")
        return listed(listing_in(order, game.rules, game.task_names), picks)
    if allocation is None and after is None and not game.rules.has_own_machines:
        raise RobschedError("evaluate needs order= or allocation=.")
    names = game.task_names, game.machine_names
    sequences = replace(sequences_in(allocation, after, game.rules, *names), modes=picks)
    check_sequences(sequences, game.rules, *names, resource_names(game.shop))
    return sequences


def offer_own(job: GameJob, plan: tuple[int, ...] | Sequences) -> None:
    """Raises `RobschedError` if the model cannot play it."""
    # Its value is worth a moment more than the limit allows.
    clock = job.clock.with_overtime(_OVERTIME, with_grace=False).limited(2 * _WORK)
    game = job.game.without_regret() if job.facts.is_regret else job.game
    valuing = replace(job, game=game, clock=clock)
    with deep_recursion():
        found = _valued_with_stock(valuing, plan)
        if found.plan is None and isinstance(plan, Sequences):
            found = _valued_sequences(valuing, plan)
        elif found.plan is None and isinstance(plan, tuple):
            found = _valued_list(valuing, plan)
        if job.facts.is_regret:
            found = given_regret(replace(job, clock=clock, solve_game=driver.solve), found, plan)
    driver.record(job, replace(found, bound=-np.inf, method=METHOD))
    if job.best.plan is None:
        raise RobschedError(
            "No promise was found for this plan: it breaks a constraint of the model for some "
            "durations in the set, or is too large to value."
        )
    job.clock.end_grace()


def raise_bound(job: GameJob) -> None:
    """The model's bound, from as much of a solve as is quickly done."""
    solved = driver.solve(
        replace(job, clock=job.clock.limited(_WORK)),
        lambda each: each.gives in (Gives.BOUND, Gives.PROOF) or each in (relaxation, price_modes),
    )
    driver.record(job, Found(bound=min(solved.bound, solved.promise)))


def begin_from(job: GameJob, start: Plan) -> None:
    """Make an earlier plan the incumbent if this model can play it, and else a hint."""
    if not isinstance(start, Plan):
        raise RobschedError(
            f"start must be a plan, from solve, evaluate or rs.load; got {type(start).__name__}."
        )
    order, shares, after, modes = terms_of(start, job.game)
    job.previous = Searching(order=tuple(order))
    with suppress(RobschedError):
        names = None if shares else [job.game.task_names.names[j] for j in order]
        plan = own_plan(job.game, names, shares, after, modes)
        if job.facts.has_begun:
            # The methods fit it to the tasks that have started.
            job.previous = as_policy(plan, Turn(job.turn.node, job.turn.move))
            return
        offer_own(job, plan)
        job.previous = driver.result_of(job).plan or job.previous


def _following(sequences: Sequences, turn: Turn) -> Policy:
    policy = as_policy(sequences, turn)
    return BySequences(policy.opening, policy.order, policy.fallbacks, policy.modes)


def _valued_with_stock(job: GameJob, plan: tuple[int, ...] | Sequences) -> Found[Policy]:
    """For a model that reads `s.used`. The plan's modes make that a number."""
    if job.game.symbols.used is None or not (spending := Spending(job)).applies:
        return Found()
    if isinstance(plan, Sequences):
        _check_waits(job, plan)
        if (plan.machine_of == NONE).any():
            return Found()
    if (found := spending.valued(plan)).plan is None:
        return Found()
    policy = (
        _following(plan, job.turn) if isinstance(plan, Sequences) else as_policy(plan, job.turn)
    )
    return Found(policy, found.promise, found.suspect)


def _valued_list(job: GameJob, order: Listing) -> Found[Policy]:
    game = job.game
    facts = job.facts
    if facts.plays_lists and facts.costs_only_times:
        policy = as_policy(order, job.turn)
        policy = replace(policy, opening=(order,)) if facts.flow == "list" else policy
        found = worst_case(job.problem, order, job.clock)
        if game.n <= _MOST_TASKS_TO_PLAY_OUT and not job.problem.region.is_finite:
            with suppress(LimitReached, NumericalTrouble, TooManyPieces):
                evaluator = replace(evaluator_for(job), clock=job.clock.limited(_WORK))
                turn = game.under_list(job.turn.node, order)
                promise, suspect = evaluator.value(turn, -np.inf, np.inf)
                return Found(policy, min(promise, found.promise), suspect)
        return Found(policy, found.promise, found.suspect)
    if job.decides_variables and (
        facts.flow != "own" or not any(isinstance(t, Dispatching | Ordering) for t in job.play)
    ):
        raise RobschedError("This model cannot play a list. Give it an allocation=.")
    if facts.flow == "adaptive" and not facts.plays_lists:
        raise RobschedError("This model cannot play a list, since it may leave no machine idle.")
    if facts.flow == "adaptive" and not game.rules.is_plain:
        raise RobschedError("This model cannot play a list in a shop, since its cost reads s.x.")
    job.previous = Searching(order=tuple(order), modes=modes_of(order) or ())
    followed = driver.solve(job, lambda each: each.name == "fixed order")
    listing = followed.plan and Run(game, followed.plan, followed.promise).listing
    together = job.turn.together if isinstance(job.turn, Ordering) else 0
    if listing and listing[together:] != tuple(j for j in order if j in listing)[together:]:
        raise RobschedError(
            "This model cannot play that order: its moves list the tasks otherwise."
        )
    return followed


def _check_waits(job: GameJob, sequences: Sequences) -> None:
    """The model adds precedence for resources alone. Any other must not be able to beat it."""
    rules = job.game.rules
    after = sequences.after
    if len(after) and rules.is_plain:
        raise RobschedError("This model cannot play after=, since on plain machines no task waits.")
    idle = after[~(rules.most_demand[after].min(axis=1) > 0).any(axis=1)].tolist()
    rest = closing(job.game, job.turn) if idle and isinstance(job.turn, Deciding) else None
    rises = all(f.rises_with(TIMES) for f in rest.payoff.formulas) if rest else job.facts.is_regular
    if idle and not rises:
        raise RobschedError(
            f"This model cannot play after= between {job.game.task_names.some(idle[0])}: they "
            "share no resource, and it does not wait just to lower its cost."
        )


def _valued_sequences(job: GameJob, sequences: Sequences) -> Found[Policy]:
    game = job.game
    facts = job.facts
    turn = job.turn
    left_out = np.flatnonzero(sequences.machine_of == NONE).tolist()
    if facts.flow != "own" and left_out:
        raise RobschedError(f"allocation leaves out {game.task_names.some(left_out)}.")
    _check_waits(job, sequences)
    values = values_of(sequences, game.rules)
    if facts.plays_sequences and facts.costs_only_times:
        payoff = game.cost_alone(turn.position, sequences)
        payoff = (
            replace(payoff, decided=values, makespan="largest load")
            if facts.balances_loads
            else payoff
        )
        policy = _following(sequences, turn)
        promise, suspect = worst_payoff(payoff, job.problem.region, job.clock)
        with suppress(LimitReached):
            promise, suspect = exact_worst_payoff(
                payoff, job.problem.region, job.clock.limited(_WORK)
            )
        return Found(policy, promise, suspect)
    if (
        not isinstance(turn, Deciding)
        or ALLOCATION not in turn.node.pending
        or not closing(game, turn)
    ):
        raise RobschedError("This model cannot play an allocation that is fixed from the start.")
    # The model's other variables are still to be chosen.
    pending = {label: each for label, each in turn.node.pending.items() if label != ALLOCATION}
    later = game.turn(turn.node._replace(values=values, pending=pending))
    rest = driver.solve(replace(job, turn=later, jobs=1), lambda each: each.gives != Gives.BOUND)
    if (found := rest.plan) is None:
        return Found()
    first = {**values, **(found.opening[0] if pending else {})}  # type: ignore[dict-item]
    opening = (first, *found.opening[bool(pending) :])
    fallbacks = tuple({**values, **each} for each in found.fallbacks or [first])
    return replace(rest, plan=replace(found, opening=opening, fallbacks=fallbacks))
