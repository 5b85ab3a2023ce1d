"""The promises and bounds of shops, against brute force."""

from dataclasses import replace

import numpy as np
import pytest

import robsched as rs
from robsched.algorithms.bounds.shop import makespan_bounds
from robsched.algorithms.core.problem import Problem
from robsched.algorithms.evaluate.chain import ChainCertificate
from robsched.algorithms.evaluate.lists import ListInShop
from robsched.algorithms.evaluate.priority import first_list, first_sequences
from robsched.algorithms.evaluate.worst_case import worst_case
from robsched.sets.regions.budgeted import Budgeted
from robsched.sets.regions.points import Points
from robsched.shops.graph import in_order
from robsched.shops.rules import Rules
from robsched.solvers.clock import Clock
from tests import small_shops as small

SEEDS = range(18)


@pytest.mark.parametrize("kind", small.KINDS)
def test_the_worst_case_of_sequences_is_attained_and_never_beaten(kind):
    for seed in SEEDS:
        rng, problem, points = small.case(seed, kind, 7)
        plan = first_sequences(problem, Clock(), rng.permutation(7)[: seed % 8].tolist())
        found = worst_case(problem, plan, Clock())
        ends = small.times_of(problem.rules, plan, np.vstack([found.suspect, points]))[1]
        assert ends.max() == pytest.approx(found.promise) == ends[0].max(), seed
        assert problem.region.contains(found.suspect, 1e-6)
        assert worst_case(problem, plan, Clock(0.0)).promise >= found.promise - 1e-7


@pytest.mark.sampled(2)
@pytest.mark.parametrize("kind", small.KINDS)
def test_no_point_beats_the_promise_of_a_list(kind):
    for seed in SEEDS:
        rng, problem, points = small.case(seed, kind, 7)
        rules, region = problem.rules, problem.region
        order = (
            in_order(rules.arcs, 7, rng.permutation(7))
            if seed % 2
            else first_list(problem, Clock())
        )
        points = np.vstack([rng.permutation(points)[:25], region.sample(8, rng)])
        worst = max(small.list_ends(rules, order, d).max() for d in points)
        promise = worst_case(problem, tuple(order), Clock()).promise
        assert worst <= promise + 1e-7, seed
        if kind == "scenarios":
            assert promise == pytest.approx(worst), seed


@pytest.mark.parametrize("kind", ["budget", "caps", "ellipsoid", "factors"])
def test_an_adversary_that_climbs_never_passes_the_certificate(kind):
    closest = 0.0
    for seed in SEEDS:
        rng, problem, _ = small.case(seed, kind, n := 9)
        rules, region, machines = problem.rules, problem.region, 2 + seed % 3
        rules = replace(Rules.plain(n, machines), arcs=rules.arcs[::2], release=rules.release)
        if seed % 2:
            speeds = rng.uniform(0.7, 1.3, (machines, 1 if seed % 4 == 1 else n))
            rules = replace(rules, speeds=speeds, available=rng.uniform(0, 6, machines))
        order = np.array(in_order(rules.arcs, n, rng.permutation(n)))
        listed = ListInShop(rules, order, Clock())
        promise, worst = ChainCertificate(listed.layout, Clock()).over(order, region)[0], 0.0
        point = region.argmax(rng.normal(size=n))
        for share in rng.random(300) ** 2:
            trial = point + share * (region.argmax(rng.normal(size=n)) - point)
            if (makespan := listed.times(trial, 1e-12).max()) >= worst:
                worst, point = makespan, trial
        closest = max(closest, worst / promise)
    assert 0.97 < closest <= 1 + 1e-9


def test_no_shorter_durations_pass_the_latest_ends():
    for seed in range(4 * len(SEEDS)):
        rng = np.random.default_rng(seed)
        rules, upper = small.random_rules(rng, 8), rng.integers(0, 7, 8) * 1.0
        order = in_order(rules.arcs, 8, rng.permutation(8))
        latest = ListInShop(rules, order, Clock()).latest_ends(upper * rules.pace_range[1])
        for d in upper * rng.choice([0, 0.3, 0.9, 1, 1, 1], (12, 8)):
            assert (small.list_ends(rules, order, d) <= latest + 1e-9).all(), seed


@pytest.mark.sampled(2)
@pytest.mark.parametrize("kind", small.KINDS)
def test_each_bound_holds_with_hindsight_at_its_point(kind):
    for seed in SEEDS[::3]:
        _, problem, _ = small.case(seed, kind, 4)
        bounds = list(makespan_bounds(problem, Clock()))
        assert np.all(np.diff([found.bound for found in bounds]) > 0)
        last = bounds[-1]
        assert problem.region.contains(last.suspect, 1e-6)
        assert last.bound <= small.best_static(problem.rules, last.suspect[None]) + 1e-7, seed
        assert next(makespan_bounds(problem, Clock(0.0))).bound <= last.bound


def test_a_fork_and_join_is_bounded_by_its_head_its_load_and_its_tail():
    arcs = np.array([*((0, j) for j in range(1, 9)), *((j, 9) for j in range(1, 9))])
    region = Budgeted(np.array([5.0, *[2] * 8, 3]), np.array([4.0, *[2] * 8, 0]), np.ones(10), 3.0)
    problem = Problem(replace(Rules.plain(10, 2), arcs=arcs), region)
    assert list(makespan_bounds(problem, Clock()))[-1].bound == pytest.approx(9 + 10 + 3)


def test_started_tasks_keep_their_starts():
    for seed in SEEDS:
        rng, problem, points = small.case(seed, "scenarios", 7)
        plan = first_sequences(problem, Clock(), rng.permutation(7).tolist())
        starts, ends = (times[0] for times in small.times_of(problem.rules, plan, points[:1]))
        started = sorted(plan.order.tolist(), key=lambda j: (starts[j], ends[j]))
        held = np.arange(problem.rules.machines)[:, None] == plan.machine_of
        rules = replace(problem.rules, release=starts, eligibility=held)
        again = first_sequences(Problem(rules, Points(points[:1])), Clock(), started)
        assert small.times_of(rules, again, points[:1])[0][0] == pytest.approx(starts), seed


def test_the_round_off_of_a_price_does_not_show_in_a_promise_that_is_attained():
    U = rs.Budget([12, 9, 14, 2, 6], [6, 7, 9, 1, 4], gamma=2)
    assert rs.Adaptive(U, rs.Shop(2, after={1: 0, 2: 0})).solve().promise == 12 + 6 + 14 + 9
