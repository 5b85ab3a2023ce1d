"""What a plan can do, it can do at any size."""

import itertools

import cvxpy as cp
import numpy as np
import pytest

import robsched as rs


def total_time(policy):
    class Total(policy):
        @rs.adversary
        def cost(self, s):
            return cp.sum(s.end)

    return Total


@pytest.mark.sampled(2)
@pytest.mark.parametrize(
    "policy", [rs.Static, rs.Hindsight, rs.TwoStage, rs.Adaptive, rs.StaticList]
)
def test_a_project_of_over_1000_tasks_runs_under_its_own_cost(policy, tmp_path):
    nominal = np.arange(1001) % 3 + 1.0
    U = rs.Budget(nominal, np.ones(1001), 2)
    model = total_time(policy)
    plan = model(U, rs.Shop(None, after={1000: 999})).solve(None, work=100)
    for replan in (False, True):
        schedule = plan.simulate(nominal, replan)
        assert nominal.sum() < schedule.cost == schedule.end.sum() <= plan.promise
    assert nominal.sum() + 1 < plan.simulate(plan.worst_case).cost <= plan.promise
    plan.save(tmp_path / "plan.json")
    assert rs.load(tmp_path / "plan.json", model).promise == plan.promise


def test_the_worst_case_of_a_hard_game_is_found_without_solving_it():
    tasks = np.arange(24)

    class Starts(rs.TwoStage):
        @rs.adversary
        def cost(self, s):
            return (tasks % 4 - 1.0) @ s.start + cp.max(s.end)

    U = rs.Budget(3.0 + tasks * 7 % 10, 1.0 + tasks * 3 % 5, gamma=3)
    plan = Starts(U, 2).solve(time_limit=0.5)
    overruns = (plan.worst_case - U.nominal) / U.deviation
    assert 0 <= overruns.min() <= overruns.max() <= 1 + 1e-9 and 0 < overruns.sum() <= 3 + 1e-9
    assert plan.simulate(plan.worst_case).cost <= plan.promise


@pytest.mark.sampled(3)
@pytest.mark.parametrize("seed", range(60))
def test_a_resource_conflict_is_found_just_where_brute_force_finds_one(seed):
    rng = np.random.default_rng(seed)
    n = 9
    waits = np.triu(rng.random((n, n)) < rng.uniform(0.15, 0.5), 1)
    waits[0] = False  # So that no task alone needs the most.
    is_before = np.linalg.matrix_power(waits + np.eye(n), n) - np.eye(n) > 0
    demand = np.append([1, 1], rng.integers(0, 5, n - 2)) * rng.choice([1, 0.1, np.pi])
    groups = (list(each) for k in range(1, n + 1) for each in itertools.combinations(range(n), k))
    peak = max(demand[each].sum() for each in groups if not is_before[np.ix_(each, each)].any())
    after = {j: np.flatnonzero(waits[:, j]).tolist() for j in range(n)}

    def evaluate(capacity):
        shop = rs.Shop(None, capacity=[capacity], demand=demand[:, None])
        return rs.Static(rs.Scenarios([np.ones(n)]), shop).evaluate(after=after, time_limit=0)

    assert evaluate(peak).promise <= n
    with pytest.raises(rs.RobschedError, match="resource conflict"):
        evaluate(peak * (1 - 1e-9))
