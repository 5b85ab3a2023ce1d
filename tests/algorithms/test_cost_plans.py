import itertools
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

from robsched.algorithms.bounds.costs import cost_bounds
from robsched.algorithms.core.problem import Problem
from robsched.algorithms.search.cost_lists import lists_for_cost
from robsched.algorithms.search.cost_sequences import sequences_for_cost
from robsched.sets.regions.budgeted import Budgeted
from robsched.sets.regions.points import Points
from robsched.sets.rewriting import maxima_of
from robsched.shops.rules import Rules
from robsched.shops.sequences import Sequences
from robsched.solvers.clock import Clock
from tests.algorithms.alone import findings
from tests.small_costs import COSTS, SHOPS, Case, list_times, sequence_times


def every_plan(rules):
    """Sequences for two machines, each at least once."""
    for order in itertools.permutations(range(rules.n)):
        if not len(rules.arcs):
            for count in range(rules.n + 1):
                yield Sequences(np.isin(range(rules.n), order[:count]) * 1, order)
        elif all(order.index(first) < order.index(then) for first, then in rules.arcs):
            for machine_of in itertools.product(range(2), repeat=rules.n):
                yield Sequences(machine_of, order)


def table(case, points):
    """Plans × points."""
    rules = case.problem.rules
    return np.array(
        [
            [case.cost_at(row, *sequence_times(rules, plan, row)) for row in points]
            for plan in every_plan(rules)
        ]
    )


def best_bound(problem, is_static):
    bounds = [
        found.bound
        for found in cost_bounds(
            replace(problem, flow="static" if is_static else "hindsight"), Clock()
        )
    ]
    assert bounds == sorted(set(bounds))
    return bounds[-1]


@pytest.mark.sampled(4)
@pytest.mark.parametrize("cost", COSTS)
@pytest.mark.parametrize("shop", SHOPS)
def test_no_bound_exceeds_the_optimum_on_scenarios(cost, shop):
    case = Case(cost, "scenarios", shop, len(shop), n=4)
    costs, room = table(case, case.points), 1e-9 * case.unit
    assert best_bound(case.problem, False) <= costs.min(axis=0).max() + room
    assert best_bound(case.problem, True) <= costs.max(axis=1).min() + room


@pytest.mark.parametrize("cost", ["completion", "tardiness", "lateness", "mixture"])
def test_no_bound_exceeds_the_best_sequences_on_a_budget(cost):
    case = Case(cost, "budget", "plain", 5, n=4)
    assert best_bound(case.problem, True) <= table(case, case.points).max(axis=1).min() * (1 + 1e-9)


def test_nature_spends_its_whole_budget_on_one_machine_of_fixed_sequences():
    # Four tasks of 1, of which two may take 2. Fixed pairs end at 4, and hindsight's at 3.
    leaves = [cp.Parameter(4) for _ in range(3)]
    last_end = maxima_of(cp.max(leaves[2]), leaves)
    problem = Problem(
        Rules.plain(4, 2), Budgeted(np.ones(4), np.ones(4), np.ones(4), 2.0), last_end
    )
    assert best_bound(problem, False) == pytest.approx(3)
    assert best_bound(problem, True) == pytest.approx(4)


@pytest.mark.parametrize("cost", ["completion", "tardiness", "lateness", "earliness"])
def test_a_resource_for_one_task_at_a_time_is_one_machine(cost):
    case = Case(cost, "scenarios", "plain", 2, n=5)
    row, problem = case.points[0], case.problem
    rules = replace(problem.rules, capacity=np.array([3.0]), demand=np.full((5, 1), 3.0))
    orders = itertools.permutations(range(5))
    best = min(case.cost_at(row, *list_times(order, 1, row)) for order in orders)
    bound = best_bound(replace(problem, rules=rules, region=Points(row[None])), False)
    assert bound <= best + 1e-9 * abs(best)
    if cost == "completion":
        assert bound == pytest.approx(best)


@pytest.mark.slow
@pytest.mark.parametrize("cost", COSTS)
def test_the_searches_find_the_best_plans_for_a_few_scenarios(cost):
    case = Case(cost, "scenarios", "plain", 4, n=5)
    *_, found = findings(sequences_for_cost, case.problem, np.inf)
    assert found.promise == pytest.approx(table(case, case.points).max(axis=1).min(), rel=0.03)
    *_, found = findings(lists_for_cost, case.problem, np.inf)
    best = min(
        max(case.cost_at(row, *list_times(order, 2, row)) for row in case.points)
        for order in itertools.permutations(range(5))
    )
    assert found.promise == pytest.approx(best, rel=0.03)


@pytest.mark.parametrize("search", [sequences_for_cost, lists_for_cost])
def test_a_search_starts_at_once_repeats_itself_and_ends_no_worse_than_its_start(search):
    problem = Case("tardiness", "fractional", "plain", 0, n=9, machines=3).problem
    assert findings(search, problem, -1)[0].promise < np.inf
    runs = [findings(search, problem, 2000, goes_on=True) for _ in range(2)]
    promises = [found.promise for found in runs[0]]
    assert promises == [found.promise for found in runs[1]] == sorted(set(promises))[::-1]
    assert findings(search, problem, 20_000, runs[0][-1].plan)[0].promise <= promises[-1] * (
        1 + 1e-9
    )
