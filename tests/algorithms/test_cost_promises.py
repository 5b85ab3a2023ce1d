import itertools
from functools import partial

import cvxpy as cp
import numpy as np
import pytest

from robsched.algorithms.core.problem import Problem
from robsched.algorithms.evaluate import chain_costs, costs
from robsched.algorithms.evaluate.costs import QUICK, THOROUGH, worst_cost
from robsched.algorithms.evaluate.reach import Reach
from robsched.algorithms.evaluate.worst_case import worst_case
from robsched.sets.rewriting import maxima_of
from robsched.solvers.clock import Clock
from tests.small_costs import COSTS, REGIONS, SHOPS, Case, list_times, sequence_times


@pytest.fixture
def unlisted(monkeypatch):
    """Make small cases take the routes of large ones."""
    monkeypatch.setattr(costs, "_MOST_PIECES", 1)


def check(case, found, times):
    """The promise holds at every point tried, and the suspect is in the region."""
    worst = max(case.cost_at(row, *times(row)) for row in [*case.points, found.suspect])
    assert worst <= found.promise + 1e-6 * (abs(worst) + case.unit) < np.inf
    assert case.problem.region.contains(found.suspect, 1e-6 * case.unit)
    return worst


@pytest.mark.parametrize("cost", COSTS)
@pytest.mark.parametrize("region", REGIONS)
def test_no_durations_beat_a_large_size_promise(cost, region, unlisted):
    for seed, shop in enumerate(SHOPS):
        case = Case(cost, region, shop, seed, n=6)
        plan = case.random_sequences()
        for clock in Clock(), Clock(work=case.rng.choice([-1, 30])):
            found = worst_case(case.problem, plan, clock, QUICK)
            check(case, found, partial(sequence_times, case.problem.rules, plan))


@pytest.mark.parametrize("cost", COSTS)
@pytest.mark.parametrize(
    "region",
    [
        "budget",
        pytest.param("polyhedron", marks=pytest.mark.slow),
        pytest.param("ellipsoid", marks=pytest.mark.slow),
    ],
)
def test_a_small_promise_is_the_cost_at_its_suspect(cost, region, unlisted):
    for seed, shop in enumerate(["plain", "waits"]):
        case = Case(cost, region, shop, seed + 7, n=5)
        plan = case.random_sequences()
        found = worst_case(case.problem, plan, Clock())
        worst = check(case, found, partial(sequence_times, case.problem.rules, plan))
        assert found.promise == pytest.approx(worst, rel=1e-5, abs=1e-5 * case.unit)


@pytest.mark.parametrize("cost", COSTS)
@pytest.mark.parametrize("region", REGIONS)
def test_no_durations_beat_the_promise_of_a_list(cost, region, monkeypatch):
    for seed, pieces in enumerate([1, 1000]):
        monkeypatch.setattr(costs, "_MOST_PIECES", pieces)
        case = Case(cost, region, "plain", seed, n=8, machines=2 + seed)
        order = case.rng.permutation(8).tolist()
        for clock in Clock(), Clock(work=-1):
            found = worst_case(case.problem, tuple(order), clock, QUICK)
            worst = check(case, found, partial(list_times, order, 2 + seed))
            if region == "scenarios":
                assert found.promise == pytest.approx(worst)


@pytest.mark.parametrize("cost", ["tardiness", "earliness", "steps"])
@pytest.mark.parametrize("region", ["budget", "fractional", "box"])
def test_the_dynamic_program_alone_is_exact_for_whole_weights(cost, region, unlisted):
    case = Case(cost, region, "speeds", 3, n=8)
    plan = case.random_sequences()
    found = worst_case(case.problem, plan, Clock(), QUICK)
    worst = check(case, found, partial(sequence_times, case.problem.rules, plan))
    assert found.promise == pytest.approx(worst, rel=1e-3 if cost == "steps" else 1e-9)


@pytest.mark.parametrize("cost", ["tardiness", "earliness", "steps"])
@pytest.mark.parametrize("is_counted", [True, False])
def test_a_coarse_grid_and_a_priced_budget_err_upward(cost, is_counted, unlisted, monkeypatch):
    monkeypatch.setattr(chain_costs, "_POINTS_A_TASK", 0.4)
    if not is_counted:
        monkeypatch.setattr(chain_costs._Program, "counted", lambda *_: False)
    case, order = Case(cost, "fractional", "plain", 6, n=9), range(9)
    plan, problem = case.random_sequences(), case.problem
    found = worst_case(problem, plan, Clock(), QUICK)
    check(case, found, partial(sequence_times, problem.rules, plan))
    check(case, worst_case(problem, tuple(order), Clock(), QUICK), partial(list_times, order, 2))


@pytest.mark.parametrize("cost", COSTS)
def test_the_adversary_against_a_list_is_safe_and_close(cost):
    case, order = Case(cost, "budget", "plain", 9, n=8, machines=3), range(8)
    found = worst_case(case.problem, tuple(order), Clock())
    case.points += list(case.rng.dirichlet(np.full(len(case.points), 0.05), 200) @ case.points)
    worst = check(case, found, partial(list_times, order, 3))
    if cost in ("completion", "tardiness"):
        assert found.promise <= 1.03 * worst


def test_windows_of_starts_hold_on_lists_that_pack_perfectly():
    # With equal durations, m starts in a row all equal the mean load before the first.
    for n, machines in itertools.product([7, 12], [2, 3, 4]):
        case = Case("completion", "box", "plain", 0, n=n, machines=machines)
        leaves = [cp.Parameter(n) for _ in range(3)]
        box = type(case.problem.region)(np.ones(n), np.ones(n), np.ones(n), n - 1.0)
        problem = Problem(case.problem.rules, box, maxima_of(cp.sum(leaves[2]), leaves))
        promise = worst_case(problem, tuple(range(n)), Clock(), QUICK).promise
        worst = sum(list_times(range(n), machines, [2] * (n - 1) + [1])[1])
        assert worst - 1e-9 <= promise <= worst + machines / 2


@pytest.mark.parametrize("region", REGIONS)
def test_a_function_of_the_durations_alone(region, unlisted):
    case, d = Case("completion", region, "plain", 1, n=6), cp.Parameter(6)
    matrix = case.rng.normal(size=(9, 6))
    middle = matrix @ np.mean(case.points, axis=0)
    maxima = maxima_of(cp.norm1(matrix @ d - middle) + cp.max(d), [d])
    points = np.array(case.points)
    worst = (np.abs(points @ matrix.T - middle).sum(axis=1) + points.max(axis=1)).max()
    crude, found = (
        worst_cost(maxima, case.problem.region, Reach, Clock(work=w), THOROUGH)
        for w in (-1, np.inf)
    )
    reached = np.abs(matrix @ found.suspect - middle).sum() + found.suspect.max()
    assert worst <= found.promise * (1 + 1e-6) and found.promise <= crude.promise * (1 + 1e-6)
    assert found.promise == pytest.approx(reached, rel=1e-4)
