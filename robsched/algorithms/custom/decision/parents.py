"""The built-in problems that a model adds to. Their plans are completed, and their bounds kept."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import cvxpy as cp
import numpy as np

from robsched.algorithms.allocation.heuristics import by_list
from robsched.algorithms.bounds.costs import cost_bounds
from robsched.algorithms.bounds.hindsight import hindsight_bound
from robsched.algorithms.bounds.shop import makespan_bounds
from robsched.algorithms.core.job import Job
from robsched.algorithms.core.layout import LAID_OUT_RULES
from robsched.algorithms.core.policy import (
    AnyPlan,
    ByAllocation,
    ByList,
    ByPriority,
    Searching,
    as_policy,
)
from robsched.algorithms.core.problem import OPTIONAL_TASKS, Cost, Problem
from robsched.algorithms.custom.decision.search import Search
from robsched.algorithms.custom.decision.valuation import values_in
from robsched.algorithms.search.first_plans import completed, promising_order
from robsched.common.arrays import Floats, Ints
from robsched.game.allocations import continued, sequences_in
from robsched.game.formulas import ALLOCATION, SEQUENCES, Formula, Values
from robsched.game.position import NONE, members
from robsched.game.recognition import is_last_end
from robsched.game.starting import Listed
from robsched.sets.maxima import Maxima
from robsched.shops.graph import ancestors_in, in_order
from robsched.shops.rules import Rules
from robsched.shops.sequences import Sequences
from robsched.solvers.clock import Clock

_PENALTY = 10.0
"""Lateness costs so many times what delaying every task as long would."""


@dataclass(frozen=True, eq=False)
class Parent:
    """A problem without the model's variables and constraints."""

    problem: Problem
    offset: float
    """What any bound on it adds up to in the model. It is -inf where it says nothing."""


def parent_of(search: Search) -> Parent:
    """With the model's cost where that reads times, and else with the makespan."""
    job = search.job
    decision = search.decision
    structure = search.structure
    rules = job.game.rules
    cost = decision.payoff.cost
    paces, offset = structure.floor or (np.ones(1), -np.inf)
    maxima = None
    if not decision.orders:
        plain = Rules.plain(rules.n, rules.machines)
        rules = replace(plain, speeds=1 / paces[:, None], eligibility=rules.eligibility)
    elif offset == -np.inf and cost.reads_times and cost.is_piecewise:
        maxima = cost.maxima(_best_values(search) if cost.variables else {})
        offset = 0.0 if structure.runs_every_task and not cost.variables else -np.inf
    problem = replace(
        job.problem,
        rules=rules,
        cost=maxima,
        other_cost=Cost.MAKESPAN,
        flow="static" if decision.parent is None else decision.parent.flow,
        plays_lists=decision.plays_lists,
        plays_sequences=decision.plays_sequences,
        further_rules=job.problem.further_rules - {OPTIONAL_TASKS},
    )
    if problem.progress is not None:
        return Parent(replace(problem, rules=job.game.rules), -np.inf)
    return Parent(problem, offset)


def first_plans(search: Search, clock: Clock) -> Iterator[None]:
    """Complete the plan in force, and those of simple rules. Yields after each."""
    job = search.job
    problem = job.problem
    given = [job.previous, *([as_policy(job.best.plan, job.turn)] if job.best.plan else [])]
    for policy in given:
        if isinstance(policy, ByList | ByPriority) and search.decision.plays_lists:
            search.offer_list(Listed(policy.order, policy.modes), clock)
        elif policy.fallbacks and ALLOCATION in policy.fallbacks[0]:
            _offer_given(search, policy.fallbacks[0], policy.order, clock)
        yield
    unit_of = search.structure.unit_of
    if unit_of.max() + 1 < len(unit_of) and not problem.rules.has_own_machines:
        lengths = np.bincount(unit_of, problem.region.box[1]).astype(float)
        spread = by_list(lengths, np.full(len(lengths), NONE), problem.rules.machines)[unit_of]
        search.offer(search.structure.nearest(spread, True), next(_orders(search)), clock)
        yield
    for order in _orders(search):
        wanted = completed(problem.position, problem.region, clock, order)
        offer_plan(search, wanted, clock)
        if search.decision.plays_lists:
            offer_plan(
                search, tuple(in_order(problem.rules.list_order, problem.rules.n, order)), clock
            )
        yield
        clock.spend()


def _offer_given(search: Search, values: Values, order: tuple[int, ...], clock: Clock) -> None:
    plan = sequences_in(values, order)
    position = search.job.problem.position
    if SEQUENCES in values and (kept := continued(plan, position)) is not None:
        search.offer_sequences(kept, clock, search.structure.linear.point_of(values))
    else:
        held = position.machine_of()
        machine_of = np.where(held == NONE, plan.machine_of, held)
        hint = search.structure.linear.point_of(values)
        search.offer(machine_of, plan.order.tolist(), clock, hint)


def _orders(search: Search) -> Iterator[list[int]]:
    """An earlier plan's, the cost's own, and those that suit limits on the tasks' times."""
    job = search.job
    if job.previous.order and not job.previous.fallbacks:
        yield list(job.previous.order)
    cost = search.decision.payoff.cost
    is_known = cost.reads_times and not cost.variables and cost.is_piecewise
    maxima = cost.maxima({}) if is_known and not is_last_end(cost) else None
    usual = list(promising_order(replace(job.problem, cost=maxima)))
    yield usual
    if len(search.structure.gauges.time):
        yield urgent_first(job.game.rules, search.structure.due_dates, usual)
        yield sorted(usual, key=job.problem.region.box[1].__getitem__)


def urgent_first(rules: Rules, due: Floats, order: Sequence[int]) -> list[int]:
    """This order, behind the tasks that have due dates and those that they wait for."""
    ancestors = ancestors_in(rules.start_order, rules.n)
    urgent = sorted((task for task in order if due[task] < np.inf), key=due.__getitem__)
    first = (task for each in urgent for task in (*members(ancestors[each]), each))
    return list(dict.fromkeys([*first, *order]))


def offer_plan(search: Search, plan: AnyPlan | None, clock: Clock) -> None:
    """Complete a parent's plan, on the nearest machines that the model allows."""
    if isinstance(plan, tuple):
        search.offer_list(plan, clock)
    if not isinstance(plan, Sequences):
        return
    job = search.job
    rules = job.game.rules
    may_rename = rules.are_machines_alike and job.problem.progress is None
    machine_of: Ints = plan.machine_of
    if not rules.has_own_machines:
        machine_of = search.structure.nearest(machine_of, may_rename)
    is_renamed = len(set(zip(machine_of, plan.machine_of, strict=True))) == len(set(machine_of))
    if is_renamed and len(set(machine_of)) == len(set(plan.machine_of)) and NONE not in machine_of:
        search.offer_sequences(replace(plan, machine_of=machine_of), clock)
    else:
        search.offer(machine_of, plan.order.tolist(), clock)


def solve_parent(search: Search, parent: Parent, clock: Clock) -> Iterator[float]:
    """Complete its best list and sequences. Yields the bounds that the model inherits."""
    job = search.job
    decision = search.decision
    rules = job.game.rules
    inner = Job(problem=parent.problem, clock=clock, searches=False)
    is_same_flow = decision.is_static or decision.parent is not None
    plans = dict[type, AnyPlan]()
    promises = dict[type, float]()
    for found in job.solve(inner):
        if found.plan is not None and found.promise < promises.get(type(found.plan), np.inf):
            plans[type(found.plan)] = found.plan
            promises[type(found.plan)] = found.promise
    for plan in plans.values():
        offer_plan(search, plan, job.clock)
        if isinstance(plan, tuple) and np.isfinite(search.structure.due_dates).any():
            order = urgent_first(rules, search.structure.due_dates, plan)
            offer_plan(search, tuple(in_order(rules.list_order, rules.n, order)), job.clock)
    if parent.offset > -np.inf:
        bounds = [inner.best.bound] if is_same_flow else _with_hindsight(parent.problem, job.clock)
        yield from (parent.offset + bound for bound in bounds)


def _with_hindsight(problem: Problem, clock: Clock) -> Iterator[float]:
    problem = replace(problem, flow="hindsight")
    if problem.balances_loads:
        yield hindsight_bound(problem, clock)
    elif problem.in_force <= LAID_OUT_RULES:
        bounds = makespan_bounds if problem.cost is None else cost_bounds
        yield from (found.bound for found in bounds(problem, clock.share(0.2)))


def solve_again(search: Search, parent: Parent, clock: Clock) -> None:
    """The parent's methods go on from the best plan, with the variables held as they are.

    They have the better moves for lists, and for a cost of many times. Constraints on the times
    get a penalty. Those on `s.x` hold each task to its machine, unless they only bar machines.
    """
    best = search.best
    job = search.job
    structure = search.structure
    payoff = search.decision.payoff
    is_suited = search.decision.plays_lists or (
        parent.problem.cost and job.problem.progress is None
    )
    if best is None or not is_suited or NONE in best.draft.sequences.machine_of:
        return
    if not all(each.is_piecewise for each in payoff.formulas):
        return
    rules = job.game.rules
    plan = best.draft.sequences
    if search.decision.parent is None and not rules.has_own_machines:
        allowed = np.ascontiguousarray(structure.allowed[:, :-1].T)
        has_choice = structure.has_only_bars and ALLOCATION not in payoff.cost.variables
        rules = replace(rules, eligibility=allowed) if has_choice else rules.pinned(plan.machine_of)
    cost = payoff.cost if payoff.cost.reads_times else job.game.last_end
    timed = [each for each in payoff.excesses if each.reads_times]
    problem = replace(
        parent.problem, rules=rules, cost=_penalised(cost, timed, _best_values(search))
    )
    order = best.draft.listing or tuple(plan.order.tolist())
    start = (
        Searching(order=order)
        if best.draft.listing
        else ByAllocation((), order, (_best_values(search),))
    )
    inner = Job(problem=problem, clock=clock, previous=start, searches=False)
    for _ in job.solve(inner):
        pass
    offer_plan(search, inner.best.plan, job.clock)


def _best_values(search: Search) -> Values:
    assert search.best is not None
    values = values_in(search.decision, search.structure, search.best)
    return {**search.decision.node.values, **values}


def _penalised(cost: Formula, excesses: list[Formula], values: Values) -> Maxima:
    """The cost, plus a price on the largest entry of these."""
    if not excesses:
        return cost.maxima(values)
    excess = largest_of(excesses)
    slopes = [np.abs(each.maxima(values).slopes).max(axis=0) for each in (cost, excess)]
    price = _PENALTY * slopes[0].sum() / (slopes[1].max() or 1.0)
    total = cost.expression + price * cp.pos(excess.expression)
    return replace(cost, expression=total, variables=cost.variables | excess.variables).maxima(
        values
    )


def largest_of(excesses: list[Formula]) -> Formula:
    """The largest entry of them all."""
    entries = [cp.vec(each.expression, order="C") for each in excesses]
    variables = {label: v for each in excesses for label, v in each.variables.items()}
    return replace(excesses[0], expression=cp.max(cp.hstack(entries)), variables=variables)


def improvements(search: Search, clock: Clock) -> Iterator[None]:
    """From the best plan so far: the parent's own searches, and then annealing."""
    yield from first_plans(search, clock)
    is_alone = not search.decision.plays_sequences
    solve_again(search, parent_of(search), clock.without_grace().share(0.8 if is_alone else 0.4))
    yield
    yield from search.rounds(clock)
