"""Each method that names links, setups or modes, against brute force or against the others."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

import robsched as rs
from robsched.algorithms.bounds.shop import bound_makespan
from robsched.algorithms.core.problem import Problem
from robsched.algorithms.cpsat.method import search_on_cpsat
from robsched.algorithms.evaluate.priority import first_sequences
from robsched.algorithms.evaluate.worst_case import worst_case
from robsched.algorithms.exact.subsets import search_subsets
from robsched.algorithms.search.mode_search import blend_modes
from robsched.game.starting import listed
from robsched.sets.base import region_of
from robsched.shops.graph import in_order
from robsched.shops.shop import rules_of
from robsched.solvers.clock import Clock
from tests import brute_force_in_shops as brute_force
from tests.algorithms.alone import findings
from tests.checker import faults_of, random_shop, with_more_rules
from tests.shops.test_rule_values import costing, small_case
from tests.small_shops import KINDS, random_region


def problem_of(shop, region):
    return Problem(rules_of(rs.Shop(**shop), None, region.n), region)


def small_budget(rng, n):
    return rs.Budget(rng.integers(0, 7, n), rng.integers(0, 5, n), rng.choice([1, 1.5, 2]))


@pytest.mark.sampled(12)
@pytest.mark.parametrize("seed", range(90))
def test_no_run_beats_the_promise_of_a_list(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(5, 9))
    shop = with_more_rules(rng, random_shop(rng, n, rng.choice([0, 0.15, 0.4])), n, 0.45)
    region, points = random_region(rng, n, KINDS[seed % len(KINDS)])
    problem = replace(problem_of(shop, region), flow="list")
    rules = problem.rules
    wish = np.argsort(shop["family"]) if "family" in shop and seed % 2 else rng.permutation(n)
    order = in_order(rules.list_order, n, wish)
    modes = rules.modes and rules.modes.completed()
    promise = worst_case(problem, listed(order, modes), Clock()).promise
    rows = points[rng.permutation(len(points))[:25]]
    if region.is_convex:
        rows = np.vstack([rows, rng.dirichlet(np.full(len(rows), 0.1), 15) @ rows])
    picks = [0] * n if modes is None else modes.tolist()
    runs = [(brute_force.run_list(shop, order, picks, row), row) for row in rows.tolist()]
    worst = max(brute_force.cost_of(shop, *run, brute_force.last_end) for run in runs)
    assert worst <= promise + 1e-7
    assert not region.is_finite or worst == pytest.approx(promise)


@pytest.mark.sampled(3)
@pytest.mark.parametrize("seed", range(15))
def test_the_exact_searches_agree_and_no_bound_is_above_them(seed):
    pytest.importorskip("ortools")
    rng = np.random.default_rng(seed)
    shop = with_more_rules(rng, random_shop(rng, 5, 0.3), 5)
    U = small_budget(rng, 5)
    best = rs.Static(U, rs.Shop(**shop)).solve(None)
    problem = problem_of(shop, region_of(U))
    found = findings(search_on_cpsat, problem, work=1e5)
    first = worst_case(problem, first_sequences(problem, Clock()), Clock())
    assert min(each.promise for each in [first, *found]) == pytest.approx(best.promise)
    assert max((each.bound for each in found), default=0) == pytest.approx(best.promise)
    for method in (bound_makespan, blend_modes)[: 1 + ("modes" in shop)]:
        for each in (each for each in findings(method, problem, work=1e4) if each.plan is None):
            known = rs.Static(rs.Scenarios([each.suspect.clip(0)]), rs.Shop(**shop))
            assert U.contains(each.suspect)
            assert each.bound <= known.solve(None, method="auto", gap=0).promise + 1e-6


@pytest.mark.sampled(2)
@pytest.mark.parametrize("seed", range(8))
def test_subsets_match_the_branch_and_bound(seed):
    rng = np.random.default_rng(seed)
    shop = random_shop(rng, 6, 0.5, most_machines=4)
    shop = {
        name: shop[name] for name in shop.keys() & {"machines", "speed", "eligible", "available"}
    }
    shop |= {"machines": shop["machines"] or 2, "setup": rng.integers(0, 9, (6, 6))}
    U = small_budget(rng, 6)
    plan, proof = findings(search_subsets, problem_of(shop, region_of(U)), work=1e4)
    best = rs.Static(U, rs.Shop(**shop)).solve(None).promise
    assert (plan.promise, proof.bound) == pytest.approx((best, best))


@pytest.mark.sampled(3)
@pytest.mark.parametrize("seed", range(12))
def test_scip_agrees_with_the_search(seed):
    rng, shop, rows = small_case(seed, 3)
    U = small_budget(rng, 3) if seed % 2 else rs.Scenarios(rows)
    due = rng.integers(2, 12, 3)
    price = "stock" in shop
    policy = [rs.Static, rs.Static, rs.Adaptive][seed % 3]
    model = costing(policy, lambda s: cp.sum(cp.pos(s.end - due)) + (s.used[0] if price else 0))
    ours, theirs = (model(U, rs.Shop(**shop)).solve(None, method) for method in ("auto", "scip"))
    assert (ours.status, ours.promise) == ("optimal", pytest.approx(theirs.promise, abs=1e-4))
    assert theirs.simulate(theirs.worst_case).cost <= theirs.promise + 1e-4


@pytest.mark.sampled(3)
@pytest.mark.parametrize("seed", range(12))
def test_a_cost_that_rewards_lateness_is_exact_too(seed):
    rng, shop, rows = small_case(seed, 3)
    due = rng.integers(2, 14, 3)
    model = costing(rs.Static, lambda s: cp.sum(cp.abs(s.end - due)))
    plan = model(rs.Scenarios(rows), rs.Shop(**shop)).solve(None)
    costs = [plan.simulate(row).cost for row in rows]
    assert (plan.status, max(costs)) == ("optimal", pytest.approx(plan.promise))
    if "demand" not in shop:
        value = brute_force.static(shop, rows, lambda start, end, _: np.abs(end - due).sum())
        assert plan.promise == pytest.approx(value)


@pytest.mark.sampled(3)
@pytest.mark.parametrize("seed", range(12))
def test_adaptive_promises_on_a_continuous_set(seed):
    rng, shop, _ = small_case(seed, 3)
    U = small_budget(rng, 3)
    plan = rs.Adaptive(U, rs.Shop(**shop)).solve(None)
    rows = [plan.worst_case, *(np.round(U.sample(12, seed) * 8 - 0.5) / 8).clip(U.ranges()[0])]
    assert plan.status == "optimal"
    assert brute_force.adaptive(shop, np.array(rows[1:]).tolist()) <= plan.promise + 1e-6
    for row in rows:
        schedule = plan.simulate(row)
        assert schedule.cost <= plan.promise + 1e-5 and faults_of(schedule, shop, row) == []
    assert plan.simulate(plan.worst_case).cost == pytest.approx(plan.promise, abs=1e-3)
