"""The one way to ask what a list or fixed sequences can promise, from any moment of a run."""

from dataclasses import replace
from functools import partial
from typing import Any, Never, TypeVar

import numpy as np

from robsched.algorithms.core.fixed_modes import FixedModes
from robsched.algorithms.core.found import Found
from robsched.algorithms.core.method import ALL_FLOWS, Supports
from robsched.algorithms.core.normal_form import normal_form
from robsched.algorithms.core.policy import Listing
from robsched.algorithms.core.problem import Cost, Problem
from robsched.algorithms.core.remainder import Remainder
from robsched.algorithms.evaluate.costs import QUICK, THOROUGH, worst_cost
from robsched.algorithms.evaluate.lawler import certify
from robsched.algorithms.evaluate.list_ends import worst_by_ends
from robsched.algorithms.evaluate.lists import worst_in_shop
from robsched.algorithms.evaluate.makespan import worst_length
from robsched.algorithms.evaluate.paths import LongestPaths
from robsched.algorithms.evaluate.timings import ListTimes, times_of
from robsched.game.starting import listed_starts, modes_of
from robsched.game.timing import Timing
from robsched.sets.regions.union import parts_of
from robsched.shops.rules import Rules
from robsched.shops.sequences import Sequences
from robsched.shops.timing import TimingGraph
from robsched.solvers.clock import Clock

FixedPlan = TypeVar("FixedPlan", Sequences, Listing)
_MEAN_LOADS = Supports(costs=[Cost.PIECEWISE], flows=ALL_FLOWS)
"""Where no task of a list starts after the mean load of those before it."""


def worst_case(
    problem: Problem, plan: FixedPlan, clock: Clock, work: float = THOROUGH
) -> Found[FixedPlan]:
    """The plan with a promise, and a point of the set that reaches it or comes near.

    It never raises `LimitReached`: less time, or less `work` for each step, only makes the promise
    less tight.
    """
    if isinstance(plan, Sequences):
        timing = Timing(problem.position, plan, problem.region.box)
        found = worst_of_graph(problem, timing.graph, clock, work)
    else:
        found = _worst_of_list(problem, plan, clock, work)
    promise = found.promise
    if problem.mode_costs is not None:
        picks = plan.modes if isinstance(plan, Sequences) else modes_of(plan)
        promise += float(problem.mode_costs[np.arange(problem.rules.n), picks].sum())
    return Found(plan, promise, found.suspect)


def worst_of_graph(problem: Problem, graph: TimingGraph, clock: Clock, work: float) -> Found[Never]:
    """The worst of the problem's cost, at the times that a timing graph gives."""
    region = problem.region
    if problem.kind_of_cost is Cost.MAKESPAN:
        return worst_length(LongestPaths.of(graph, clock), region, clock, is_rough=work < QUICK)
    if problem.cost is not None:
        return worst_cost(problem.cost, region, partial(times_of, graph=graph), clock, work)
    rows = region.scenarios
    assert rows is not None, "A curved cost can only be tried on scenarios."
    costs = problem.cost_at(np.hstack([rows, *graph.times(rows)]))
    return Found(None, float(costs.max()), rows[costs.argmax()])


def _worst_of_list(problem: Problem, order: Listing, clock: Clock, work: float) -> Found[Any]:
    if problem.progress is not None and not problem.balances_loads:
        return _worst_of_remainder(problem, order, clock, work)
    if problem.rules.modes is not None:
        return _worst_in_modes(problem, order, clock, work)
    form = normal_form(_as_list_meets_it(problem, order))
    problem = form.problem
    if problem.balances_loads:
        found: Found[Any] = Found(None, certify(problem, order))
    elif problem.cost and _MEAN_LOADS.covers(problem):
        times = partial(ListTimes, order=order, machines=problem.rules.machines)
        found = worst_cost(problem.cost, problem.region, times, clock, work)
    else:
        found = worst_in_shop(problem, order, clock)
    return form.restore(found)


def _worst_of_remainder(problem: Problem, order: Listing, clock: Clock, work: float) -> Found[Any]:
    if not order:
        graph = Timing(problem.position, None, problem.region.box).graph
        return worst_of_graph(problem, graph, clock, work)
    rest = Remainder.for_lists(problem)
    left = rest.left
    if problem.kind_of_cost is Cost.CURVED or not (left.is_in_order and left.keeps_all_ends):
        return worst_by_ends(problem, order, clock)
    listing = rest.list_here(order)
    found = _worst_of_list(rest.listed, listing, clock, work)
    promise = found.promise
    if _allows_for_any_machine(rest.free):
        promise = min(promise, _worst_of_list(rest.free, listing, clock, work).promise)
    suspect = None if found.suspect is None else rest.point_there(found.suspect)
    return Found(None, promise + rest.offset, suspect)


def _allows_for_any_machine(problem: Problem) -> bool:
    """Whether a list's promise would hold whichever of the idle machines each task took."""
    rules = problem.rules
    is_bounded = not any(part.is_finite for part in parts_of(problem.region))
    is_free = rules.in_force.isdisjoint({"eligibility", "setups", "modes"})
    return is_bounded and is_free and not rules.are_lists_monotone


def _worst_in_modes(problem: Problem, order: Listing, clock: Clock, work: float) -> Found[Any]:
    picks = modes_of(order)
    assert picks is not None and min(picks) >= 0
    fixed = FixedModes(problem, picks)
    if not fixed.keeps_the_cost:
        return worst_in_shop(problem, order, clock, fixed)
    found = _worst_of_list(fixed.problem, tuple(order), clock, work)
    return replace(found, suspect=fixed.restore(found.suspect))


def _as_list_meets_it(problem: Problem, order: Listing) -> Problem:
    """Eligibility plays no part in a list that starts all the tasks that it limits at time 0."""
    rules = problem.rules
    if problem.in_force != {"eligibility"}:
        return problem
    at_once = {task for task, _ in listed_starts(problem.position, order)}
    if at_once.issuperset(np.flatnonzero(rules.is_tied_down).tolist()):
        return replace(problem, rules=Rules.plain(rules.n, rules.machines))
    return problem
