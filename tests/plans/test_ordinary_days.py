"""What a promise costs on days that are far from its worst case."""

import numpy as np
import pytest

import robsched as rs
from tests.checker import faults_of


def test_of_equal_promises_the_faster_on_a_typical_day_is_taken():
    # One task can take so long that it decides every promise. On most days it is short.
    rng = np.random.default_rng(0)
    nominal = np.append(1, rng.uniform(1, 3, 29))
    U = rs.Budget(nominal, np.append(99, np.zeros(29)), 1)
    shop = rs.Shop(4, after={2: 1})
    plan = rs.Adaptive(U, shop).solve(None, work=300)
    assert (plan.promise, plan.status) == (pytest.approx(100), "optimal")
    assert plan.simulate(nominal).makespan < 1.1 * nominal.sum() / 4


@pytest.mark.sampled(4)
@pytest.mark.parametrize("seed", range(4))
def test_a_replanning_run_spends_its_slack_and_keeps_its_promise(seed):
    rng = np.random.default_rng(seed)
    n = 40
    after = [rng.integers(max(j - 12, 0), j, 2).tolist() if j > 5 else [] for j in range(n)]
    nominal = rng.uniform(1, 5, n)
    U = rs.Budget(nominal, nominal * rng.uniform(0, 2, n), 10)
    shop = {"machines": 3, "after": after}
    fixed = rs.Static(U, rs.Shop(**shop)).solve(None, work=300)
    plan = rs.Adaptive(U, rs.Shop(**shop)).evaluate(allocation=fixed.allocation, time_limit=0)
    day = 0.95 * nominal
    greedy = rs.Adaptive(rs.Scenarios([day]), rs.Shop(**shop)).solve(None, work=0).promise
    schedule = plan.simulate(day, replan=True)
    assert faults_of(schedule, shop, day) == [] and schedule.makespan <= 1.04 * greedy
    for d in (plan.worst_case, U.argmax(np.ones(n))):
        assert plan.simulate(d, replan=True).makespan <= plan.promise * (1 + 1e-6)
