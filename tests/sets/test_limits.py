"""Prices, inner sets and closed forms against a conic solver, on sets in many spellings."""

import itertools
import os

import cvxpy as cp
import numpy as np
import pytest
from scipy import optimize

import robsched as rs
from robsched.sets.base import region_of
from robsched.sets.regions.translation import constraints_from
from robsched.sets.regions.union import parts_of
from tests.structured_sets import EXACT, SETS, drawn


def _solved_support(U, y):
    """By CVXPY alone, part by part."""
    d = cp.Variable(U.n)
    problems = (
        cp.Problem(cp.Maximize(y @ d), constraints_from(part, d)) for part in parts_of(region_of(U))
    )
    return max(problem.solve(cp.CLARABEL) for problem in problems)


def _bound(prices, y, price):
    return price * prices.budget + prices.charges(y, price).sum()


def _directions(n, rng):
    return [np.ones(n), rng.exponential(size=n), rng.integers(2, size=n).astype(float)]


@pytest.mark.parametrize("name", SETS)
@pytest.mark.parametrize("unit", [1.0, pytest.param(1e4, marks=pytest.mark.slow)])
def test_prices_enclose_the_set_and_are_tight_where_they_claim(name, unit):
    U = drawn(name, 18, 1, unit)
    region = region_of(U)
    rng = np.random.default_rng(2)
    for y in _directions(U.n, rng):
        truth = unit * _solved_support(drawn(name, 18, 1), y)
        point = region.argmax(y)
        assert y @ point == pytest.approx(truth, rel=1e-6) and U.contains(point)
        for prices in (region.prices, region.prices_for(y)):
            for price in [0.0, prices.best(y), *(rng.random(4) * prices.dearest(y))]:
                assert _bound(prices, y, price) >= truth * (1 - 1e-7)
        if name in EXACT:
            prices = region.prices_for(y)
            assert _bound(prices, y, prices.best(y)) == pytest.approx(truth, rel=2e-3)
            assert all(each.is_exact for each in region.summands)


@pytest.mark.parametrize("name", SETS)
def test_inner_sets_lie_inside(name):
    U = drawn(name, 7, 3)
    inner = region_of(U).inner_prices
    assert inner or name not in EXACT
    for prices, y in itertools.product(inner, _directions(U.n, np.random.default_rng(4))):
        point = prices.argmax(y)
        assert prices.is_exact and U.contains(point) and U.contains(prices.base)
        least = optimize.minimize_scalar(
            lambda price, prices=prices, y=y: _bound(prices, y, price),
            bounds=(0, prices.dearest(y) + 1e-9),
            options={"xatol": 1e-10},
        )
        assert least.fun == pytest.approx(y @ point, rel=1e-6)


@pytest.mark.parametrize("name", SETS)
def test_what_observations_leave_keeps_true_prices(name):
    U = drawn(name, 18, 5)
    point = U.sample(1, 0)[0]
    left = U.given({0: point[0], 3: point[3]}, {5: 0.9 * point[5]})
    y = np.random.default_rng(6).random(U.n)
    truth = _solved_support(left, y)
    prices = region_of(left).prices_for(y)
    assert left.support(y) == pytest.approx(truth, rel=1e-6)
    assert _bound(prices, y, prices.best(y)) >= truth * (1 - 1e-6)


@pytest.mark.parametrize("gamma", [0.5, 1, 1.5, 3])
@pytest.mark.parametrize("lowest", [0.0, -0.5])
def test_the_corners_of_factors_give_their_support(gamma, lowest):
    rng = np.random.default_rng(7)
    loadings = rng.uniform(lowest, 1, (6, 3))
    U = rs.as_set(5 + loadings @ rs.Budget([0] * 3, [1, 2, 3], gamma))
    factors = region_of(U).summands[-1]
    for y in rng.random((20, 6)) ** 4:
        assert 5 * y.sum() + (factors.vertices @ y).max() == pytest.approx(U.support(y))


def _random_constraints(d, rng):
    """A box or none, and a few limits of any shape, around random places."""
    n = d.size
    a = rng.uniform(8, 12, n)
    b = rng.uniform(1, 3, n)

    def overruns():
        shift = rng.choice([0, 0, 0, 0.2]) * rng.normal(size=n)
        tasks = np.flatnonzero(rng.random(n) < rng.choice([0.6, 1]))
        return ((d - a) / b - shift)[tasks if len(tasks) else [0]]

    def limit(u):
        size = rng.uniform(0.6, 2)
        weights = rng.uniform(rng.choice([0, 0, -0.5]), 1, u.size)
        mixing = np.eye(u.size) + 0.3 * rng.normal(size=(u.size, u.size))
        spellings = [
            lambda: weights @ u <= size,
            lambda: cp.abs(cp.sum(u)) <= size,
            lambda: cp.sum(u) == size / 4,
            lambda: cp.norm(u, 1) <= size,
            lambda: cp.sum(cp.pos(u)) <= size,
            lambda: cp.sum(cp.neg(u)) <= size,
            lambda: cp.sum(cp.maximum(u, 2 * u - 0.5)) <= size,
            lambda: cp.sum(cp.abs(u)) + weights @ u <= size,
            lambda: cp.sum_largest(u, min(2, u.size)) <= size,
            lambda: cp.norm(u) <= size,
            lambda: cp.norm(cp.pos(u)) <= size,
            lambda: cp.norm(mixing @ u) <= size,
            lambda: cp.sum_squares(u) <= size,
            lambda: cp.norm(u) + cp.norm(u, 1) <= 2 * size,
            lambda: cp.norm(u) <= size + weights @ u / 4,
            lambda: cp.max(u) <= size / 2,
        ]
        return spellings[rng.integers(len(spellings))]()

    u = (d - a) / b
    boxes = [[u >= 0, u <= 1], [cp.abs(u) <= 1], [cp.norm(u, "inf") <= 1], [cp.norm(u) <= 2]]
    return [*boxes[rng.integers(4)], *(limit(overruns()) for _ in range(rng.integers(1, 4)))]


@pytest.mark.sampled(4)
@pytest.mark.parametrize("seed", range(int(os.environ.get("SPELLING_SEEDS", 100))))
def test_the_limits_found_in_random_constraints_are_true(seed):
    rng = np.random.default_rng(seed)
    d = cp.Variable(5)
    constraints = _random_constraints(d, rng)
    y = cp.Parameter(5)
    problem = cp.Problem(cp.Maximize(y @ d), constraints)
    y.value = np.ones(5)
    if not np.isfinite(problem.solve(cp.CLARABEL)):
        return
    region = region_of(
        rs.ConvexSet(5, lambda d: _random_constraints(d, np.random.default_rng(seed)))
    )
    for y.value in [*_directions(5, rng), *np.eye(5)[:2]]:
        truth = problem.solve(cp.CLARABEL)
        assert region.prices_for(y.value).support(y.value) >= truth - 1e-5
        for inner in region.inner_prices:
            assert inner.support(y.value) <= truth + 1e-5
            d.value = inner.argmax(y.value)
            assert max(np.max(each.violation()) for each in constraints) < 1e-6
