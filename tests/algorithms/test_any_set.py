"""Bounds and promises that rest on prices, against brute force on every kind of set."""

import functools
import itertools

import numpy as np
import pytest

import robsched as rs
from robsched.algorithms import discrete
from robsched.algorithms.allocation.annealing import anneal_split
from robsched.algorithms.allocation.incumbent import Split
from robsched.algorithms.allocation.knapsacks import knapsack_bound
from robsched.algorithms.allocation.splits import bound_by_knapsacks
from robsched.algorithms.allocation.tables import has_tables
from robsched.algorithms.core.job import GameJob
from robsched.algorithms.core.problem import Problem
from robsched.algorithms.evaluate.lists import ListInShop
from robsched.algorithms.evaluate.makespan import worst_length
from robsched.algorithms.evaluate.paths import LongestPaths
from robsched.algorithms.evaluate.rising_prices import worst_at_rising_prices
from robsched.models.model import frozen_game
from robsched.sets.base import region_of
from robsched.sets.regions.corners import Corners
from robsched.shops.sequences import Sequences
from robsched.shops.shop import rules_of
from robsched.solvers.clock import Clock
from tests.algorithms.alone import findings
from tests.structured_sets import EXACT, SETS, drawn

CASES = [
    pytest.param(name, seed, marks=[pytest.mark.slow] * seed) for name in SETS for seed in (0, 1)
]


def _graph(n, rng):
    return {j: sorted(set(rng.integers(j, size=rng.integers(3)).tolist())) for j in range(1, n)}


def _worst_path(U, after, release, speed, machine_of):
    def paths_to(j):
        same = [i for i in range(j) if machine_of[i] == machine_of[j]]
        earlier = {*after.get(j, []), *same[-1:]}
        return [[j], *([*path, j] for i in earlier for path in paths_to(i))]

    return max(
        release[path[0]] + U.support(np.isin(range(U.n), path) / speed[machine_of])
        for j in range(U.n)
        for path in paths_to(j)
    )


@pytest.mark.parametrize(("name", "seed"), CASES)
def test_the_best_split_lies_between_the_bound_and_annealing(name, seed):
    U = drawn(name, 7, seed)
    paces = np.array([1.0, 1.0, 1.0] if seed else [1.0, 0.6])[:, None]
    support = functools.cache(lambda mine: U.support(np.array(mine, float)))

    def worst(split):
        return max(support(tuple(split == k)) * pace for k, (pace,) in enumerate(paces))

    best = min(map(worst, np.array(list(itertools.product(range(len(paces)), repeat=U.n)))))
    region = region_of(U)
    bound = knapsack_bound(region, paces, Clock(work=300))
    assert 0.7 * best * (name in EXACT) <= bound <= best * (1 + 1e-7)
    split = Split()
    split.offer_on(region, np.zeros(U.n, np.int64), len(paces), paces)
    anneal_split(split, region, paces * np.ones(U.n), Clock(work=300))
    assert split.value == pytest.approx(worst(split.machine_of))
    assert split.value <= best * (1.01 if has_tables(region) else 1.1)


def test_many_machines_of_any_speed_keep_a_group_together():
    shop = rs.Shop(16, speed=np.linspace(1, 2, 16))
    assert rs.Static(drawn("groups", 1000, 0), shop).solve(work=4_000).gap < 0.05


@pytest.mark.parametrize(("name", "seed"), CASES)
def test_rising_prices_cover_every_path(name, seed):
    n = 9
    U = drawn(name, n, seed)
    rng = np.random.default_rng(seed)
    after = _graph(n, rng)
    release = rng.integers(2, size=n) * rng.uniform(0, 20, n)
    speed = np.array([1, 1.5, 2])
    machine_of = rng.integers(3, size=n)
    truth = _worst_path(U, after, release, speed, machine_of)
    rules = rules_of(rs.Shop(3, after=after, release=release, speed=speed), None, n)
    network = LongestPaths.of(Sequences(machine_of, np.arange(n)).timing(rules), Clock())
    found = worst_at_rising_prices(network, region_of(U), Clock())
    assert network.makespan_at(found.suspect) <= truth * (1 + 1e-6) and U.contains(found.suspect)
    assert truth * (1 - 1e-7) <= found.promise <= truth * (1.05 if name in EXACT else 1.5)
    assert worst_length(network, region_of(U), Clock()).promise == pytest.approx(truth)


@pytest.mark.parametrize("name", ["groups", "total", "factors"])
@pytest.mark.parametrize("policy", [rs.Static, pytest.param(rs.TwoStage, marks=pytest.mark.slow)])
def test_a_sparse_graph_costs_a_split_little(name, policy):
    U = drawn(name, 60, 0)
    shop = rs.Shop(3, after=_graph(60, np.random.default_rng(0)))
    plan = policy(U, shop).solve(work=8_000)
    assert plan.gap < 0.05
    assert plan.simulate(plan.worst_case).makespan <= plan.promise * (1 + 1e-9)


@pytest.mark.parametrize(("name", "seed"), CASES)
def test_no_point_beats_the_promise_of_a_list(name, seed):
    n = 12
    U = drawn(name, n, seed)
    rng = np.random.default_rng(seed)
    shop = rs.Shop(3, after=_graph(n, rng), speed=[1, 1 + seed, 1 + seed / 2])
    listed = ListInShop(rules_of(shop, None, n), range(n), Clock())
    promise = listed.over(region_of(U)).promise
    corners = np.array([U.argmax(y) for y in rng.normal(1, 1, size=(40, n)) ** 3])
    mixed = [] if name == "union" else rng.dirichlet(np.full(40, 0.03), 200) @ corners
    assert max(listed.times(d, 1e-9).max() for d in [*corners, *mixed]) <= promise * (1 + 1e-7)


@pytest.mark.sampled(3)
@pytest.mark.parametrize("name", ["budget", "groups", "total", "factors", "union", "two norms"])
def test_the_bound_after_an_event_is_below_the_exact_promise(name):
    U = drawn(name, 5, 2)
    shop = rs.Shop(2, after={3: [0]} if name in ("groups", "total") else None)
    problem = Problem(rules_of(shop, None, U.n), region_of(U), flow="rounds", rounds=1)
    (found,) = findings(bound_by_knapsacks, problem, 300)
    exact = rs.TwoStage(U, shop).solve()
    assert exact.status == "optimal"
    assert 0.6 * exact.promise <= found.bound <= exact.promise * (1 + 1e-7)


@pytest.mark.parametrize("least", [0, 3])
def test_the_bound_on_corners_allows_for_tasks_that_end_at_once(least, monkeypatch):
    monkeypatch.setattr("robsched.sets.regions.corners.MOST_LISTED", 1)
    nominal = np.array([least] * 6 + [3] * 7, float)
    deviation = np.array([9, 9] + [0] * 10 + [1], float)
    U = rs.Budget(nominal, deviation, 2, discrete=True)
    job = GameJob.at_start(frozen_game(rs.TwoStage(U, 2))[1], Clock())
    discrete._bound_on_corners(job)
    listed = rs.Scenarios(Corners(nominal, deviation, 2).rows())
    assert least <= job.best.bound <= rs.TwoStage(listed, 2).solve().promise
