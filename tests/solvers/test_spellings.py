"""A set means the same however it is spelled, in any unit, and with any redundant number."""

import itertools

import cvxpy as cp
import numpy as np
import pytest

import robsched as rs


def _with_helper(d, c, a):
    u = cp.Variable(len(c))
    return [d == c + cp.multiply(a, u), cp.norm(u) <= 1]


def _rotated(d, c, a):
    t = cp.Variable(len(c))
    cones = cp.SOC(t + 1, cp.vstack([2 * (d - c), t - 1]))
    return [cones, (1 / a**2) @ t <= 1]


def _semidefinite(d, c, a):
    column = cp.reshape(d - c, (len(c), 1), order="C")
    return [cp.bmat([[np.diag(a**2), column], [column.T, np.ones((1, 1))]]) >> 0]


ELLIPSOIDS = {
    "norm": lambda d, c, a: [cp.norm((d - c) / a) <= 1],
    "squares": lambda d, c, a: [cp.sum(cp.square(d - c) / a**2) <= 1],
    "sum_squares": lambda d, c, a: [cp.sum_squares(cp.multiply(a[0] / a, d - c)) <= a[0] ** 2],
    "quad_form": lambda d, c, a: [cp.quad_form(d - c, np.diag(1 / a**2)) <= 1],
    "helper": _with_helper,
    "rotated": _rotated,
    "far bounds": lambda d, c, a: [cp.norm((d - c) / a) <= 1, d <= 1e15 * c, d >= -1e9 * c],
    "far row": lambda d, c, a: [*_with_helper(d, c, a), cp.sum(d) <= 1e12 * c.sum()],
    "far ball": lambda d, c, a: [cp.norm((d - c) / a) <= 1, cp.norm(d) <= 1e9 * c.sum()],
}


def _budget_rows(d, c, a, rng):
    rows = np.vstack([np.eye(len(c)), -np.eye(len(c)), 1 / a])
    sides = np.concatenate([c + a, -c, [1.5 + (c / a).sum()]])
    sizes = 10.0 ** rng.integers(-9, 10, len(sides))
    return [(rows * sizes[:, None]) @ d <= sides * sizes]


def _budget_helper(d, c, a, rng):
    u = cp.Variable(len(c))
    return [d == c + cp.multiply(a, u), u >= 0, u <= 1, cp.sum(u) <= 1.5]


BUDGETS = {
    "rows": _budget_rows,
    "helper": _budget_helper,
    "norms": lambda d, c, a, rng: [d >= c, d <= c + a, cp.norm1((d - c) / a) <= 1.5],
    "far rows": lambda d, c, a, rng: [
        *_budget_helper(d, c, a, rng),
        rng.normal(size=(9, len(c))) @ d <= 1e13 * c.sum(),
    ],
}


def draw(seed):
    rng = np.random.default_rng(seed)
    unit = 10.0 ** rng.choice([-6, -3, 0, 3.5, 9, 12])
    thinness = 10.0 ** -rng.integers(0, 7, 4) if seed % 2 else 1.0
    return rng, unit * rng.uniform(4, 9, 4), unit * rng.uniform(1, 3, 4) * thinness


def best_split(support):
    loads = map(np.array, itertools.product([0.0, 1.0], repeat=4))
    return min(max(support(x), support(1 - x)) for x in loads)


def check(U, support, rng, solves=True):
    size = support(np.ones(4))
    for y in rng.normal(size=(3, 4)):
        assert U.support(y) == pytest.approx(support(y), abs=3e-7 * size)
    if solves:
        plan, best = rs.Static(U, 2).solve(), best_split(support)
        assert (plan.promise, plan.bound) == pytest.approx((best, best), rel=1e-6, abs=0)
        assert plan.status == "optimal"


def seeds(quick, long):
    return [*range(quick), *(pytest.param(s, marks=pytest.mark.slow) for s in range(quick, long))]


@pytest.mark.parametrize("seed", seeds(4, 16))
@pytest.mark.parametrize("spelling", [*ELLIPSOIDS, "semidefinite"])
def test_ellipsoids(spelling, seed):
    rng, c, a = draw(seed)
    U = rs.ConvexSet(4, lambda d: ELLIPSOIDS.get(spelling, _semidefinite)(d, c, a))
    check(U, lambda y: y @ c + np.linalg.norm(a * y), rng)


@pytest.mark.parametrize("seed", seeds(4, 16))
@pytest.mark.parametrize("spelling", BUDGETS)
def test_budgets(spelling, seed):
    rng, c, a = draw(seed)
    U = rs.ConvexSet(4, lambda d: BUDGETS[spelling](d, c, a, rng))
    check(U, lambda y: y @ c + np.sort(np.maximum(a * y, 0))[-2:] @ [0.5, 1], rng)


@pytest.mark.parametrize("seed", seeds(4, 16))
@pytest.mark.parametrize("exact", [False, True])
def test_balls_of_fourth_powers(exact, seed):
    rng, c, a = draw(seed)
    U = rs.ConvexSet(4, lambda d: [cp.power(d - c, 4, approx=not exact) @ a**-4 <= 1])
    check(U, lambda y: y @ c + np.linalg.norm(a * y, 4 / 3), rng)


@pytest.mark.parametrize("seed", seeds(4, 16))
def test_a_box_far_wider_than_a_tilted_polyhedron_blunts_nothing(seed):
    rng, c, _ = draw(2 * seed)
    tilt = np.linalg.qr(rng.normal(size=(4, 4)))[0]
    rows, radius = np.vstack([tilt, -tilt]), c.min() / 4
    U = rs.Box(0 * c, 1e14 * c) & rs.Polyhedron(rows, rows @ c + radius)
    check(U, lambda y: y @ c + radius * np.abs(tilt @ y).sum(), rng)
    assert not U.contains(c + 1.001 * radius * tilt[0])
