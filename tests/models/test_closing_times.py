"""Constraints on the times that cannot be met are proved so, and never blamed on size."""

import cvxpy as cp
import numpy as np
import pytest

import robsched as rs

N = 24
NOMINAL = np.random.default_rng(3).uniform(30, 180, N).round()
U = rs.Budget(NOMINAL, NOMINAL / 2, 4)
TOTAL = NOMINAL.sum()
SHOPS = {
    "plain": (4, TOTAL / 4),
    "late machines": (rs.Shop(4, available=[0, 0, 900, 900]), TOTAL / 3),
    "slow machines": (rs.Shop(4, speed=[1, 1, 0.5, 0.5]), TOTAL / 3),
    "chain": (rs.Shop(4, after={j: j - 1 for j in range(1, N)}), TOTAL),
    "resource": (rs.Shop(None, capacity=[2], demand=[[1]] * N), TOTAL / 2),
    "eligibility": (rs.Shop(4, eligible=[[0, 1]] * N), TOTAL / 2),
}


def constrained(policy, constraints, objective=None):
    class Closing(policy):
        @rs.stage(before="cost")
        def close(self, s):
            return constraints(s)

        if objective is not None:

            @rs.adversary
            def cost(self, s):
                return objective(s)

    return Closing


@pytest.mark.sampled(5)
@pytest.mark.parametrize("policy", [rs.Static, rs.StaticList, rs.Adaptive])
@pytest.mark.parametrize("shop", SHOPS)
def test_an_impossible_closing_time_is_infeasible(shop, policy):
    machines, closing = SHOPS[shop]
    with pytest.raises(rs.RobschedError, match=r"is infeasible(.|\n)*'close'"):
        constrained(policy, lambda s: [s.end <= closing])(U, machines).solve(None, work=2000)


@pytest.mark.sampled(2)
@pytest.mark.parametrize(
    ("constraints", "objective"),
    [
        (lambda s: [cp.max(s.end) <= TOTAL / 4], lambda s: cp.sum(s.end)),
        (lambda s: [s.end[:8] <= NOMINAL[:8].sum() / 4], None),
        (lambda s: [s.end <= TOTAL / 4, s.x[0, 0] == 1], None),
        (lambda s: [cp.sum(s.end) <= 2 * TOTAL], None),
    ],
    ids=["another cost", "a few tasks", "beside a rule on s.x", "a sum"],
)
def test_other_impossible_deadlines_are_infeasible(constraints, objective):
    model = constrained(rs.Static, constraints, objective)(U, SHOPS["late machines"][0])
    with pytest.raises(rs.RobschedError, match="is infeasible"):
        model.solve(None, work=2000)


@pytest.mark.sampled(3)
@pytest.mark.parametrize("shop", SHOPS)
def test_a_closing_time_that_can_just_be_met_is_met(shop):
    machines = SHOPS[shop][0]
    free = rs.Static(U, machines).solve(None, work=1000)
    model = constrained(rs.Static, lambda s: [s.end <= free.promise])(U, machines)
    assert model.solve(None, work=5000).promise <= free.promise * (1 + 1e-9)


def test_an_error_blames_no_limit_that_was_not_reached():
    shop = SHOPS["late machines"][0]
    free = rs.Static(U, shop).solve(None, work=1000)
    closing = free.bound * 1.005
    assert closing < free.promise
    with pytest.raises(rs.RobschedError, match=r"No plan .* nor a proof") as caught:
        constrained(rs.Static, lambda s: [s.end <= closing])(U, shop).solve(None, work=500)
    assert "time_limit" not in str(caught.value) and "20 s more" not in str(caught.value)
