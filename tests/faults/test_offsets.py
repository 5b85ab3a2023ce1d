"""Costs that are small differences of large times."""

import cvxpy as cp
import numpy as np
import pytest

import robsched as rs

NOMINAL = np.array([3.0, 3, 4, 5])
DEVIATION = np.array([1.0, 1, 4, 4])
ROWS = np.array([[2.0, 3, 7, 3], [2, 6, 2, 3], [5, 4, 1, 1]])
DUE = np.array([4.0, 3, 4, 2])
TURNS = np.array([1, 2, 2, 2])
SETS = {
    "scenarios": lambda offset: rs.Scenarios(ROWS + offset),
    "budget": lambda offset: rs.Budget(NOMINAL + offset, DEVIATION, 1.5),
    "ellipsoid": lambda offset: rs.Ellipsoid(NOMINAL + offset + 4, np.diag(DEVIATION)),
}
COSTS = {
    "lateness": lambda s, offset: cp.max(s.end - DUE - offset * TURNS),
    "tardiness": lambda s, offset: cp.sum(cp.pos(s.end - DUE - offset * TURNS)),
    "overtime": lambda s, offset: cp.max(s.end) - 2 * offset,
}


def solved(policy, U, shop, cost):
    class Model(policy):
        @rs.adversary
        def cost(self, s):
            return cost(s)

    return Model(U, shop).solve(None, work=20_000)


def test_a_lateness_of_2_among_durations_of_1e8_is_found_and_proved():
    U = rs.Scenarios(10**8 + np.array([[0, 2, 1, 4], [2, 0, 0, 4]]))
    due = np.array([2, 5, 0, 1]) + 10**8 * TURNS
    plan = solved(rs.Adaptive, U, 2, lambda s: cp.max(s.end - due))
    assert (plan.promise, plan.bound, plan.status) == (2, 2, "optimal")


@pytest.mark.sampled(4)
@pytest.mark.parametrize("policy", [rs.Static, rs.StaticList, rs.Adaptive])
@pytest.mark.parametrize("cost", COSTS)
@pytest.mark.parametrize("kind", SETS)
def test_the_optimum_lies_between_bound_and_promise_at_any_offset(kind, cost, policy):
    def at(offset):
        return solved(policy, SETS[kind](offset), 2, lambda s: COSTS[cost](s, offset))

    near = at(64)
    assert near.status == "optimal"
    for offset in (1e6, 1e8, 1e10):
        far = at(offset)
        assert far.bound - 1e-4 <= near.promise <= far.promise + 1e-4, offset


@pytest.mark.parametrize("policy", [rs.Static, rs.StaticList, rs.Adaptive])
def test_releases_and_due_dates_may_count_from_a_distant_epoch(policy):
    def at(epoch):
        shop = rs.Shop(2, release=epoch + np.array([0, 3, 1, 2]))
        return solved(
            policy, SETS["budget"](0), shop, lambda s: cp.sum(cp.pos(s.end - DUE - epoch))
        )

    near = at(0)
    far = at(1.7e9)
    assert far.promise == pytest.approx(near.promise, abs=1e-4)
    assert far.bound == pytest.approx(near.bound, abs=1e-4)


def test_a_plan_says_when_an_offset_cost_it_the_proof():
    plan = solved(rs.StaticList, SETS["budget"](1e8), 2, lambda s: COSTS["lateness"](s, 1e8))
    assert plan.status == "feasible"
    assert "small difference of large times" in " ".join(str(plan).split())
