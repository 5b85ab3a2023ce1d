"""The local searches and the exact search for shops, against brute force."""

import signal
import sys
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest

import robsched as rs
from robsched.algorithms.bounds.shop import makespan_bounds
from robsched.algorithms.core.problem import Problem
from robsched.algorithms.cpsat import method as shop_methods
from robsched.algorithms.cpsat import model as cpsat
from robsched.algorithms.evaluate.priority import first_list, first_sequences
from robsched.algorithms.evaluate.worst_case import worst_case
from robsched.algorithms.search.list_search import improve_list
from robsched.algorithms.search.sequence_search import improve_sequences
from robsched.sets.regions.budgeted import Budgeted, budget_region
from robsched.shops.rules import Rules
from robsched.solvers.clock import Clock, LimitReached
from robsched.solvers.cpsat import why_unavailable
from tests import small_costs
from tests import small_shops as small
from tests.algorithms.alone import findings

needs_cpsat = pytest.mark.skipif(why_unavailable() is not None, reason="needs OR-Tools")


def until_limit(found):
    gains = []
    with suppress(LimitReached):
        gains.extend(found)
    return gains


def first_of(problem):
    return worst_case(problem, first_sequences(problem, Clock()), Clock())


def project(seed, n, gamma, unit=1.0):
    rng = np.random.default_rng(seed)
    arcs = np.array([(rng.integers(j), j) for j in range(n // 2, n)])
    rules = replace(
        Rules.plain(n, n),
        arcs=arcs,
        has_own_machines=True,
        capacity=np.full(3, 14.0),
        demand=rng.integers(0, 10, (n, 3)) * 1.0,
    )
    base = rng.integers(1, 10, n)
    return Problem(rules, budget_region(unit * base, unit * np.ceil(base / 2), gamma))


@pytest.mark.sampled(2)
@pytest.mark.parametrize("kind", small.KINDS)
def test_searches_yield_ever_better_plans_that_keep_their_promises(kind):
    for seed in range(3):
        _, problem, points = small.case(seed, kind, 7)
        rules, start = problem.rules, first_of(problem)
        gains = findings(improve_sequences, problem, 400, start.plan)
        assert np.all(np.diff([found.promise for found in gains]) < 0)
        assert small.times_of(rules, gains[-1].plan, points)[1].max() <= gains[-1].promise + 1e-7
        for found in findings(improve_list, problem, 400)[-1:]:
            assert all(found.plan.index(i) < found.plan.index(j) for i, j in rules.arcs)
            ends = [small.list_ends(rules, found.plan, d) for d in points[:: len(points) // 15 + 1]]
            assert np.max(ends) <= found.promise + 1e-7


@pytest.mark.sampled(2)
@needs_cpsat
@pytest.mark.parametrize("kind", small.KINDS)
def test_cpsat_proves_the_best_fixed_plan(kind):
    for seed in range(5):
        _, problem, points = small.case(seed, kind, 4)
        last_first = first_sequences(problem, Clock(), [3, 2, 1, 0])
        start = worst_case(problem, last_first, Clock())
        gains = [
            start,
            *cpsat.solve_on_cpsat(problem, start, 0.0, Clock(9 if seed % 2 else np.inf)),
        ]
        best, bound = min(gains, key=lambda one: one.promise), max(0, *(one.bound for one in gains))
        assert small.times_of(problem.rules, best.plan, points)[1].max() <= best.promise + 1e-7
        if kind in small.EXACT_KINDS:
            optimum = small.best_static(problem.rules, points)
            assert best.promise == pytest.approx(optimum) == bound, seed
        else:
            assert small.best_static(problem.rules, points) <= best.promise + 1e-7
            assert bound <= best.promise + 1e-7


@needs_cpsat
@pytest.mark.parametrize("unit", [1e-6, 1 / 3, 1e12])
def test_the_local_search_and_cpsat_agree_on_a_project_in_any_unit(unit):
    problem = project(1, 12, 2.5, unit)
    start = first_of(problem)
    searched = findings(improve_sequences, problem, 1500, start.plan, goes_on=True)
    proved = list(cpsat.solve_on_cpsat(problem, start, 0.0, Clock()))
    assert searched[-1].promise == pytest.approx(max(found.bound for found in proved))
    assert searched[-1].promise == pytest.approx(min(found.promise for found in proved))


@needs_cpsat
def test_a_limit_on_work_gives_the_same_gains_again():
    problem = project(0, 24, 3)
    start, listed = first_of(problem), first_list(problem, Clock())
    for search in (
        lambda work: until_limit(cpsat.solve_on_cpsat(problem, start, 0.0, Clock(work=work))),
        lambda work: findings(improve_sequences, problem, work, start.plan)[1:],
        lambda work: findings(improve_list, problem, work, listed)[1:],
    ):
        one, other = ([(f.promise, f.bound) for f in search(1500)] for _ in "12")
        assert one == other != []


@needs_cpsat
def test_cpsat_stops_with_the_clock_and_leaves_signals_alone():
    problem, clock, handler = project(0, 40, 3), Clock(600), signal.getsignal(signal.SIGINT)
    with pytest.raises(LimitReached):
        for _ in cpsat.solve_on_cpsat(problem, first_of(problem), 0.0, clock):
            clock.stop()
    assert signal.getsignal(signal.SIGINT) is handler


def test_a_missing_solver_is_no_error(monkeypatch):
    monkeypatch.setitem(sys.modules, "ortools.sat.python", None)
    assert "not installed" in why_unavailable.__wrapped__()


@needs_cpsat
def test_a_project_is_proved_with_cpsat_and_solved_as_well_without(monkeypatch):
    problem = project(1, 14, 2)
    rules, region = problem.rules, problem.region
    shop = rs.Shop(after=rules.predecessors, capacity=rules.capacity, demand=rules.demand)
    U = rs.Budget(region.base, region.deviation, 2)
    proved, adaptive = (
        model(U, shop).solve(None, work=20_000) for model in (rs.Static, rs.Adaptive)
    )
    assert proved.status == "optimal"
    assert adaptive.bound < adaptive.promise <= proved.promise
    assert "robsched[cpsat]" not in rs.Static(U, shop).explain()
    monkeypatch.setattr(shop_methods, "why_unavailable", lambda: "OR-Tools is not installed")
    unproved = rs.Static(U, shop).solve(None, work=20_000)
    assert unproved.bound < unproved.promise == proved.promise
    assert "robsched[cpsat]" in rs.Static(U, shop).explain()


@pytest.mark.parametrize("rule", ["arcs", "release"])
def test_one_arc_or_release_time_leaves_a_list_within_a_hundredth_of_the_bound(rule):
    rng, n = np.random.default_rng(0), 200
    base = rng.uniform(0.5, 5, n)
    given = {"arcs": np.array([[3, 7]]), "release": 30.0 * (np.arange(n) == base.argmax())}
    rules = replace(Rules.plain(n, 8), **{rule: given[rule]})
    problem = Problem(rules, Budgeted(base, base * rng.uniform(0.5, 1, n), np.ones(n), 60.0))
    start = worst_case(problem, first_list(problem, Clock()), Clock())
    best = findings(improve_list, problem, 3000, start.plan)[-1]
    assert best.promise <= 1.01 * list(makespan_bounds(problem, Clock()))[-1].bound


@pytest.mark.parametrize("cost", ["completion", "tardiness", "lateness", "nested"])
def test_the_search_lowers_other_costs(cost):
    case = small_costs.Case(cost, "budget", "waits", 1, 7)
    problem = case.problem
    start = worst_case(problem, first_sequences(problem, Clock()), Clock())
    best = findings(improve_sequences, problem, 2000, start.plan, goes_on=True)[-1]
    times = (small_costs.sequence_times(problem.rules, best.plan, d) for d in case.points)
    worst = max(case.cost_at(d, *each) for d, each in zip(case.points, times, strict=True))
    assert worst - 1e-7 * case.unit <= best.promise < start.promise
