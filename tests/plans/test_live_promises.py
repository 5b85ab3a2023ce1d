"""No live run ends above a finite promise that it gave, unless it warned.

With -m "", LIVE_SEEDS=3000 runs it at length.
"""

import os
import warnings

import cvxpy as cp
import numpy as np
import pytest

import robsched as rs
from tests.checker import ends_of, length_of, random_shop, with_more_rules

SEEDS = list(dict.fromkeys([577, *range(int(os.environ.get("LIVE_SEEDS", "240")))]))
MORE_RULES = 100_000
"""From this seed on, a shop has links, setups or modes."""
SEEDS += [MORE_RULES + seed for seed in SEEDS[: len(SEEDS) // 12]]
POLICIES = [rs.Static, rs.StaticList, rs.TwoStage, rs.Adaptive, rs.Hindsight]


def random_set(rng, n):
    nominal = rng.integers(2, 9, n) * (rng.random(n) < 0.9) * 1.0
    spread = rng.integers(1, 6, n) * 1.0
    rows = rng.integers(0, 10, (4, n))
    budget = rs.Budget(nominal, spread, rng.choice([1, 1.5, 2]))
    kinds = [
        lambda: budget,
        lambda: budget,
        lambda: rs.Scenarios(rows),
        lambda: rs.Scenarios(rows),
        lambda: rs.Box(nominal, nominal + spread),
        lambda: rs.Hull(rows),
        lambda: rs.Ellipsoid(nominal + 2, spread / 3),
        lambda: rs.Budget(nominal, spread, 1, discrete=True),
        lambda: budget & rs.Polyhedron([np.ones(n)], [nominal.sum() + 3]),
        lambda: budget | rs.Scenarios(rows),
    ]
    return kinds[rng.integers(len(kinds))]()


def random_model(rng, policy, n):
    """A class, and its cost as a function of the starts and the ends."""
    due = rng.integers(3, 15, n)
    weights = rng.integers(0, 4, n)
    costs = [
        lambda start, end: weights @ end,
        lambda start, end: cp.max(end - due),
        lambda start, end: cp.sum(cp.pos(end - due)),
        lambda start, end: cp.max(cp.abs(end - due)),
        lambda start, end: cp.max(end) - start[0],
    ]
    if rng.random() < 0.5:
        return policy, lambda start, end: cp.max(end)
    objective = costs[rng.integers(len(costs))]

    class Costed(policy):
        @rs.adversary
        def cost(self, s):
            return objective(s.start, s.end)

    return Costed, objective


def random_days(rng, U):
    """A day in the set, two with early ends and zeros, and one with overruns as well."""
    inside, *others = U.sample(4, int(rng.integers(1000)))
    yield inside
    for day, most in zip(others, [1, 1, 1.6], strict=True):
        day = np.maximum(day, U.ranges()[1] * (rng.random(U.n) < 0.15))
        factors = rng.uniform(0, most, U.n) * (rng.random(U.n) < 0.75)
        yield np.where(rng.random(U.n) < 0.45, factors, 1) * day


def play(rng, plan, shop, d, replan):
    """The starts, the ends, and each time with its promise. Some moments are seen too late."""
    run = plan.dispatcher(replan)
    starts, ends = np.full((2, len(d)), np.nan)
    now = 0.0
    promises = []
    latest = {}
    is_punctual = rng.random() < 0.7
    pairs = run.start() or (run.reveal(dict(enumerate(d))) if run.awaiting else [])
    while True:
        for task, machine in pairs:
            mode = run.progress.set_index("task")["mode"][task] if "modes" in shop else None
            starts[task] = now
            ends[task] = now + length_of(shop, task, machine, mode, latest.get(machine), d[task])
            latest[machine] = task
        promises.append((now, run.promise))
        if run.done:
            return starts, np.array(ends_of(shop, ends)), promises
        times = [ends[task] for task in run.running]
        if run.next_event is not None and (is_punctual or not times):
            times.append(run.next_event)
        share = rng.uniform(0.1, 0.95) if rng.random() < 0.3 and min(times) > now + 0.01 else 1
        now = max(now, (1 - share) * now + share * min(times))
        if run.next_event is not None and now > run.next_event + 1e-9:
            promises.clear()  # They were for a run that is told of each moment in time.
        ending = [task for task in run.running if ends[task] <= now + 1e-12]
        pairs = run.finish(*ending, at=now) if ending else run.advance(to=now)


@pytest.mark.sampled(8)
@pytest.mark.parametrize("seed", SEEDS)
def test_no_run_beats_a_promise_without_a_warning(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.choice([3, 4, 4, 5, 5, 9]))
    shop = random_shop(rng, n, rng.choice([0, 0.25, 0.5, 0.8]))
    shop = with_more_rules(rng, shop, n) if seed >= MORE_RULES else shop
    U = random_set(rng, n)
    model, objective = random_model(rng, POLICIES[seed % len(POLICIES)], n)
    plan = model(U, rs.Shop(**shop)).solve(None, work=300)
    for number, d in enumerate(random_days(rng, U)):
        replan = n < 9 and rng.random() < 0.3
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            starts, ends, promises = play(rng, plan, shop, np.maximum(d, 0), replan)
        cost = objective(cp.Constant(starts), cp.Constant(ends)).value
        warned = [each for each in caught if each.category is rs.OutsideSetWarning]
        for first, then, kind, lag in shop.get("links", ()):
            assert (
                kind == "FF"
                or (starts if kind == "SS" else ends)[first] + lag <= starts[then] + 1e-6
            )
        times, values = np.array(promises).T
        assert len(warned) <= 1 and not np.isnan(ends).any()
        assert cost <= values[-1] + 1e-4
        assert bool(warned) == (values[-1] == np.inf)
        if not warned:
            assert cost <= values.min() + 1e-4, (number, replan, cost, promises)
            assert values.max() < np.inf
        if model in POLICIES:
            assert (times <= values + 1e-4).all(), (number, replan, promises)
        if number == 0 and not {"release", "available", "links"} & shop.keys():
            assert not warned  # The day is in the set, and no moment can be missed.


def test_an_early_end_prunes_no_path():
    U = rs.Budget([20, 50, 60, 40, 40], [30, 30, 40, 30, 40], 1)
    model = rs.Static(U, rs.Shop(2, after={1: 0, 3: 2, 4: 3}))
    run = model.evaluate(allocation=[[2, 3, 4], [0, 1]]).dispatcher()
    run.start()
    run.finish(2, at=30)
    run.finish(3, at=49)
    assert run.promise == pytest.approx(100)


def test_a_promise_covers_every_day_that_would_not_warn():
    model = rs.Static(rs.Scenarios([[1, 2, 1], [2, 6, 1]]), 2)
    run = model.evaluate(allocation=[[0, 2], [1]]).dispatcher()
    run.start()
    run.finish(0, at=1)
    assert run.promise == pytest.approx(6)
    run.finish(2, at=2)
    run.finish(1, at=5)
    assert run.promise == 5


@pytest.mark.parametrize("replan", [False, True])
@pytest.mark.parametrize("policy", POLICIES[:4])
def test_the_clock_cannot_pass_the_promise(policy, replan):
    run = policy(rs.Box([4, 3], [6, 6]), 2).solve().dispatcher(replan)
    run.start()
    assert (run.advance(to=6), run.promise) == ([], 6)
    with pytest.warns(rs.OutsideSetWarning, match="is still running after 6.1"):
        run.advance(to=6.1)
    assert run.promise == np.inf
