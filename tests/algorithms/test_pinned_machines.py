"""The order of a machine's own tasks, against every fixed plan."""

import itertools
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

import robsched as rs
from robsched.algorithms.bounds.pinned import order_bottlenecks
from robsched.algorithms.core.problem import Problem
from robsched.sets.base import region_of
from robsched.shops.shop import rules_of
from tests.algorithms.alone import findings
from tests.small_shops import (
    EXACT_KINDS,
    KINDS,
    best_static,
    budget_corners,
    plan_times,
    random_region,
    times_of,
)


def flow_shop(jobs, machines):
    after = {task: [task - jobs] for task in range(jobs, jobs * machines)}
    return rs.Shop(
        machines, after=after, eligible=[[k] for k in range(machines) for _ in range(jobs)]
    )


def stacked_budgets(rng, jobs):
    """A budget for each of two machines, and the corners of that set."""
    base = rng.integers(1, 9, (2, jobs)) * 1.0
    spread = rng.integers(0, 9, (2, jobs)) * 1.0
    stacked = cp.hstack([rs.Budget(*each, 1) for each in zip(base, spread, strict=True)])
    corners = itertools.product(budget_corners(np.ones(jobs), 1.0), repeat=2)
    return region_of(rs.as_set(stacked)), (base + spread * list(corners)).reshape(-1, 2 * jobs)


def outcome(problem, points):
    """The highest bound and the lowest promise, which is checked at the points."""
    found = findings(order_bottlenecks, problem, 20_000)
    for each in found:
        if each.plan is not None:
            assert times_of(problem.rules, each.plan, points)[1].max() <= each.promise + 1e-6
    return max(each.bound for each in found), min(each.promise for each in found)


@pytest.mark.sampled(3)
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", [*KINDS, "stacked"])
def test_a_flow_shop_of_two_machines_is_solved_exactly(kind, seed):
    rng = np.random.default_rng([seed, len(kind)])
    region, points = stacked_budgets(rng, 4) if kind == "stacked" else random_region(rng, 8, kind)
    rules = rules_of(flow_shop(4, 2), None, 8)
    bound, promise = outcome(Problem(rules, region), points)
    assert bound == pytest.approx(promise, rel=1e-6)
    if kind in (*EXACT_KINDS, "stacked"):
        orders = itertools.product(*map(itertools.permutations, (range(4), range(4, 8))))
        machine_of = np.arange(8) // 4
        ends = (plan_times(rules, machine_of, one + two, [], points)[1] for one, two in orders)
        assert bound == pytest.approx(min(each.max() for each in ends))


@pytest.mark.sampled(4)
@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("kind", EXACT_KINDS)
def test_no_fixed_plan_beats_the_bound(kind, seed):
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    n = 4 if seed % 4 == 3 else 5
    eligible = [
        [0],
        [0],
        *([[0], [1], [2], [1, 2], [0, 1]][k] for k in rng.integers(5, size=n - 2)),
    ]
    names = rng.permutation(n).tolist()
    shop = rs.Shop(
        3,
        eligible=eligible,
        after={names[j]: [i for i in names[:j] if rng.random() < 0.4] for j in range(n)},
        release=rng.integers(0, 6, n) * (seed % 2),
        available=rng.integers(0, 4, 3) * (seed % 3 == 0),
        speed=rng.choice([0.5, 1, 2], (3, n)),
    )
    rules = rules_of(shop, None, n)
    if n == 4:
        rules = replace(rules, capacity=np.array([3.0]), demand=rng.integers(0, 4, (n, 1)) * 1.0)
    region, points = random_region(rng, n, kind)
    bound, _ = outcome(Problem(rules, region), points)
    assert 0 < bound <= best_static(rules, points) + 1e-9


def test_fifty_jobs_with_a_budget_for_each_machine_are_proved():
    nominal = np.random.default_rng(0).uniform(10, 50, (2, 50))
    stacked = cp.hstack([rs.Budget(row, row / 2, 10) for row in nominal])
    assert rs.Static(stacked, flow_shop(50, 2)).solve(work=20_000).status == "optimal"
