"""The methods for large sizes, on their own, against the exact values of small cases."""

import cvxpy as cp
import numpy as np
import pytest

import robsched as rs
from robsched.algorithms import driver
from robsched.algorithms.bounds import costs
from robsched.algorithms.core.method import Gives
from robsched.algorithms.custom.decision import methods as own_terms
from robsched.algorithms.search import cost_search, list_search, sequence_search
from tests import brute_force as brute
from tests.catalogue import MODELS, assert_keeps_promise, hard_points, random_budget, random_rows
from tests.shops.test_exact import CASES, model_for, with_cost


@pytest.fixture(autouse=True)
def no_exact_search(monkeypatch):
    inexact = Gives.PLAN, Gives.IMPROVEMENT, Gives.BOUND
    monkeypatch.setattr(driver.solve, "__defaults__", (lambda each: each.gives in inexact,))
    for module in (costs, cost_search, list_search, sequence_search):
        monkeypatch.setattr(module, "FEW_TASKS", 0)


def assert_encloses(plan, value, rows):
    assert not any(name in plan.method for name in ("minimax", "SCIP", "strategy"))
    assert plan.bound - 1e-6 <= value <= plan.promise + 1e-6
    assert_keeps_promise(plan, rows, replan=[False])


@pytest.mark.sampled(6)
@pytest.mark.parametrize("case", CASES[::2])
def test_shops(case):
    U, shop = rs.Scenarios(case["scenarios"]), rs.Shop(**case["shop"])
    for policy, value in case["values"].items():
        assert_encloses(model_for(case, policy)(U, shop).solve(None, work=500), value, U.rows)


@pytest.mark.sampled(4)
@pytest.mark.parametrize("seed", range(12))
def test_mixtures_of_costs(seed):
    rng, rows = np.random.default_rng(seed), random_rows(seed, 5, 3)
    weight, due, (a, b, c) = rng.integers(0, 4, 5), rng.integers(2, 10, 5), rng.integers(0, 3, 3)

    def cost(ends):
        return a * weight @ ends + b * np.maximum(ends - due, 0).sum() + (c + 1) * max(ends - due)

    def traced(s):
        return a * weight @ s.end + b * cp.sum(cp.pos(s.end - due)) + (c + 1) * cp.max(s.end - due)

    for model, exact in ((rs.Adaptive, brute.adaptive), (rs.StaticList, brute.static_list)):
        plan = with_cost(model, traced)(rs.Scenarios(rows), 2).solve(None, work=2000)
        assert_encloses(plan, exact(rows, 2, cost=cost), rows)


def with_deadlines(model, tasks, due):
    class Due(model):
        @rs.stage
        def deadlines(self, s):
            return [s.end[tasks] <= due]

    return Due


@pytest.mark.sampled(4)
@pytest.mark.parametrize("seed", range(8))
def test_deadlines(seed, monkeypatch):
    monkeypatch.setattr(own_terms, "FEW_TASKS", 0)
    rows = random_rows(seed, 5, 3)
    for model, exact in ((rs.Adaptive, brute.adaptive), (rs.StaticList, brute.static_list)):
        plan = with_deadlines(model, [3, 4], 6)(rs.Scenarios(rows), 2).solve(None, work=2000)
        assert_encloses(
            plan, exact(rows, 2, cost=lambda end: max(end) if max(end[3:]) <= 6 else np.inf), rows
        )


@pytest.mark.sampled(2)
@pytest.mark.parametrize("machines", [4, rs.Shop(4, after={5: 7, 9: 5}, release={3: 4})])
@pytest.mark.parametrize("model", MODELS)
def test_deadlines_at_size(model, machines):
    U = random_budget(0, 45)
    plan = with_deadlines(model, [10, 20, 30], 14)(U, machines).solve(None, work=3000)
    assert plan.gap < 0.3
    assert_keeps_promise(plan, [plan.worst_case, *hard_points(U, 1)], replan=[False])
