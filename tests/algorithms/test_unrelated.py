"""Splits among unrelated machines, against every split and against a plain integer program."""

import itertools

import cvxpy as cp
import numpy as np
import pytest

import robsched as rs
from robsched.algorithms.allocation.own_knapsacks import Loads
from robsched.algorithms.allocation.unrelated import narrowed
from robsched.algorithms.core.job import Job
from robsched.algorithms.core.problem import Problem
from robsched.shops.rules import Rules
from robsched.solvers.clock import Clock
from tests.small_shops import KINDS, random_region

ONE_PRICE = {"budget", "whole budget", "caps"}


def random_loads(rng, machines, n, is_whole):
    tables = rng.uniform(0, 4, (2, machines, n)) * (rng.random((2, machines, n)) < 0.9)
    levels = rng.uniform(-3, 3, machines)
    allowed = rng.random((machines, n)) < 0.8
    allowed[rng.integers(machines, size=n), np.arange(n)] = True
    if is_whole:
        return Loads(levels.round(), *tables.round(), allowed)
    return Loads(levels, *tables, allowed)


@pytest.mark.sampled(6)
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("kind", KINDS)
def test_no_split_beats_the_bound_and_one_meets_it_on_a_budget(kind, seed):
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    machines, n = (3, 7) if seed % 3 else (2, 8)
    loads = random_loads(rng, machines, n, is_whole=seed % 2)
    region, _ = random_region(rng, n, kind)
    subsets = np.array(list(itertools.product([0, 1], repeat=n)))
    by_subset = [
        [loads.levels[k] + loads.fixed[k] @ y + region.support(loads.paces[k] * y) for y in subsets]
        for k in range(machines)
    ]
    bits = 2 ** np.arange(n)[::-1]
    values = {
        split: max(by_subset[k][bits @ np.equal(split, k)] for k in range(machines))
        for split in itertools.product(*map(np.flatnonzero, loads.allowed.T))
    }
    best = min(values.values())
    job = Job(problem=Problem(Rules.plain(n, machines), region), clock=Clock())
    found = list(narrowed(loads, job, max(values.values()), job.clock))
    bound = max(each.bound for each in found)
    promise = min(values[tuple(each.plan)] for each in found if each.plan is not None)
    assert 0.5 * best < bound <= best + 1e-6
    if kind in ONE_PRICE:
        assert bound == pytest.approx(best, rel=1e-7)
        assert promise == pytest.approx(best, rel=1e-7)


def best_by_program(fixed, gains, gamma, levels, rows):
    """Bertsimas and Sim's counterpart, on HiGHS."""
    x = cp.Variable(fixed.shape, boolean=True)
    price = cp.Variable((len(fixed), 1), nonneg=True)
    excess = cp.Variable(fixed.shape, nonneg=True)
    makespan = cp.Variable()
    loads = levels + cp.sum(cp.multiply(fixed, x) + excess, axis=1) + gamma * price[:, 0]
    constraints = [*rows(x), excess + price >= cp.multiply(gains, x), loads <= makespan]
    return cp.Problem(cp.Minimize(makespan), constraints).solve("HIGHS", mip_rel_gap=0.0)


def once(x):
    return [cp.sum(x, axis=0) == 1]


ROWS = {
    "once": once,
    "barred": lambda x: [*once(x), x[0, :5] == 0, x[1, 3] == 1],
    "few on one machine": lambda x: [*once(x), cp.sum(x[0]) <= 1],
    "one task twice": lambda x: [cp.sum(x, axis=0) == 1 + np.eye(16)[0]],
}


@pytest.mark.parametrize(
    ("rows", "spread"),
    [
        ("once", 0.0),
        *(pytest.param(rows, 1.0, marks=pytest.mark.slow) for rows in ROWS),
    ],
)
def test_a_cost_of_own_loads_is_bounded_truly(rows, spread):
    rng = np.random.default_rng(len(rows))
    fixed = rng.uniform(1, 20, (4, 16))
    gains = spread * rng.uniform(0, 10, (4, 16))
    levels = rng.uniform(0, 9, 4)

    class Unrelated(rs.Static):
        @rs.stage
        def allocate(self, s):
            return ROWS[rows](s.x)

        @rs.adversary
        def cost(self, s):
            certain = levels + cp.sum(cp.multiply(fixed, s.x), axis=1)
            return cp.max(certain + cp.multiply(gains, s.x) @ s.d)

    plan = Unrelated(rs.Budget([0] * 16, [1] * 16, 1.5), 4).solve(work=5_000)
    best = best_by_program(fixed, gains, 1.5, levels, ROWS[rows])
    assert plan.bound <= best * (1 + 1e-6) <= plan.promise * (1 + 2e-6)
    assert plan.status == "optimal" or rows not in ("once", "barred")


@pytest.mark.slow
def test_a_table_of_speeds_is_proved():
    rng = np.random.default_rng(0)
    U = rs.Budget(rng.uniform(5, 50, 70), rng.uniform(0, 20, 70), 3)
    plan = rs.Static(U, rs.Shop(8, speed=rng.uniform(0.2, 3, (8, 70)))).solve(work=60_000)
    assert (plan.status, plan.method) == ("optimal", "knapsack search")
