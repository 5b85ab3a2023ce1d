"""The search over one machine's orders, against every order at every listed point."""

import itertools
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

import robsched as rs
from robsched.algorithms.exact import one_machine
from tests.algorithms.alone import findings
from tests.small_costs import REGIONS, Case, sequence_times

SUMS = ["completion", "tardiness", "earliness", "steps"]
ALL_VERTICES_LISTED = {"budget", "fractional", "box", "scenarios", "hull", "union"}


def worst_costs(case):
    """By order that keeps to the arcs, its greatest cost at the case's points."""
    rules = case.problem.rules
    costs = {}
    for order in itertools.permutations(range(rules.n)):
        if all(order.index(first) < order.index(then) for first, then in rules.arcs):
            plan = one_machine.Sequences(np.zeros(rules.n, int), order)
            times = ((row, *sequence_times(rules, plan, row)) for row in case.points)
            costs[order] = max(itertools.starmap(case.cost_at, times))
    return costs


@pytest.mark.sampled(6)
@pytest.mark.parametrize("cost", SUMS)
@pytest.mark.parametrize("region", REGIONS)
def test_the_search_ends_at_the_optimum(cost, region, monkeypatch):
    monkeypatch.setattr(one_machine, "_SETTINGS", one_machine._Settings(first_width=1, growth=2))
    seed = SUMS.index(cost) + REGIONS.index(region)
    case = Case(cost, region, "plain", seed, n=5, machines=1)
    if seed % 3 == 0:
        rules = replace(case.problem.rules, arcs=np.array([(3, 1), (1, 0), (2, 4)]))
        case.problem = replace(case.problem, rules=rules)
    costs = worst_costs(case)
    found = findings(one_machine.search_orders, case.problem, 50_000)
    plans = [each for each in found if each.plan is not None]
    room = 1e-6 * case.unit
    for each in plans:
        assert each.promise >= costs[tuple(each.plan.order)] - room
    bound = max(each.bound for each in found)
    promise = min(each.promise for each in plans)
    assert bound == pytest.approx(promise, rel=1e-5, abs=room)
    if region in ALL_VERTICES_LISTED:
        assert bound <= min(costs.values()) + room


@pytest.mark.parametrize("policy", [rs.Static, pytest.param(rs.StaticList, marks=pytest.mark.slow)])
def test_weighted_tardiness_of_twenty_tasks_is_proved(policy):
    rng = np.random.default_rng(1)
    nominal = rng.uniform(1, 10, 20)
    due = rng.uniform(0.2, 0.8, 20) * nominal.sum()
    weight = rng.integers(1, 5, 20)

    class Tardy(policy):
        @rs.adversary
        def cost(self, s):
            return weight @ cp.pos(s.end - due)

    plan = Tardy(rs.Budget(nominal, rng.uniform(0, 4, 20), 3), 1).solve(work=50_000)
    assert plan.status == "optimal"
