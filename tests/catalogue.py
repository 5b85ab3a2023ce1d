"""Instances and checks that many tests share: first, one set of every kind, over four tasks."""

import functools
import itertools
import operator

import cvxpy as cp
import numpy as np

import robsched as rs

NOMINAL = np.array([2.0, 3.1, 1.4, 2.6])
SPREAD = np.array([1.5, 0.8, 1.2, 1.9])
ROWS = np.array(
    [[3, 2, 3, 5.5], [4.5, 2, 3.5, 4], [4.75, 2, 3, 4], [2.5, 3.5, 3, 4], [0.25, 5, 3.5, 4]]
)
LOADINGS = np.array([[1.0, 0.2], [-0.6, 0.5], [0.3, -0.7], [0.4, 0.9]])


class Diamond(rs.UncertaintySet):
    """A user's own set, known only by its constraints."""

    def __init__(self, center, radius):
        super().__init__(len(center))
        self.center, self.radius = center, radius

    def constraints(self, d):
        return [cp.norm1(d - self.center) <= self.radius]


def budget(gamma=1.6):
    return rs.Budget(NOMINAL, SPREAD, gamma)


def ellipsoid():
    return rs.Ellipsoid(NOMINAL, 0.6 * SPREAD, radius=1.2)


def semidefinite(d):
    u = 1.5 * (d - NOMINAL)
    return [cp.bmat([[1 + u[0], u[1], u[2]], [u[1], 1 - u[0], u[3]], [u[2], u[3], 1]]) >> 0]


SETS = {
    "box": lambda: rs.Box(NOMINAL, NOMINAL + SPREAD),
    "budget": budget,
    "polyhedron": lambda: rs.Polyhedron(
        np.vstack([-np.eye(4), np.eye(4), np.ones(4), [1, -1, 0, 1]]),
        np.r_[-NOMINAL, NOMINAL + SPREAD, 11.5, 3.0],
    ),
    "ellipsoid": ellipsoid,
    "flat ellipsoid": lambda: rs.Ellipsoid(NOMINAL, LOADINGS),
    "scenarios": lambda: rs.Scenarios(ROWS),
    "hull": lambda: rs.Hull(ROWS),
    "3-norm ball": lambda: rs.ConvexSet(4, lambda d: [cp.norm(d - NOMINAL, 3) <= 1]),
    "exponential": lambda: rs.ConvexSet(4, lambda d: [d >= NOMINAL, cp.log_sum_exp(d) <= 4.3]),
    "power": lambda: rs.ConvexSet(
        4, lambda d: [d >= NOMINAL, cp.sum(cp.power(d, 1.7, approx=False)) <= 24]
    ),
    "semidefinite": lambda: rs.ConvexSet(4, semidefinite),
    "subclass": lambda: Diamond(NOMINAL, 1.3),
    "factor model": lambda: rs.as_set(NOMINAL + LOADINGS @ rs.Box([-1, -1], [1, 1])),
    "minkowski sum": lambda: rs.as_set(budget() + rs.Ellipsoid(np.zeros(4), np.full(4, 0.3))),
    "scenarios & polyhedron": lambda: rs.Scenarios(ROWS) & rs.Polyhedron([[1, 0, 0, 1]], [8.6]),
    "scenarios + box": lambda: rs.as_set(rs.Scenarios(ROWS) + rs.Box(np.zeros(4), np.full(4, 0.2))),
    "budget | budget": lambda: budget() | rs.Budget(NOMINAL[::-1], SPREAD, 1.0),
    "ellipsoid & box": lambda: ellipsoid() & rs.Box(NOMINAL - 0.3, NOMINAL + 0.7),
    "ellipsoid | scenarios": lambda: ellipsoid() | rs.Scenarios([[3, 3, 2, 2], [3, 3, 1, 3]]),
    "conditioned": lambda: budget().given(finished={2: 1.7}, running={0: 2.4}),
    "discrete budget": lambda: rs.Budget(NOMINAL, SPREAD, 2, discrete=True),
}

MODELS = [rs.Static, rs.StaticList, rs.TwoStage, rs.Adaptive, rs.Hindsight]
THREE_TASKS = {"nominal": [0.058, 0.1945, 0.5866], "deviation": [0.95, 0.75, 0.48], "gamma": 2.5}
TIES = [[5, 1, 1, 3, 3], [2, 5, 4, 2, 1], [5, 1, 1, 3, 2], [3, 3, 5, 2, 1], [3, 2, 1, 5, 3]]


def random_rows(seed, n, count=5, least=1, most=6):
    """Small whole numbers, so that ties are common."""
    return np.random.default_rng(seed).integers(least, most + 1, (count, n)).tolist()


def random_budget(seed, n, share=0.3):
    rng = np.random.default_rng(seed)
    nominal = rng.uniform(0.5, 5, n)
    return rs.Budget(nominal, nominal * rng.uniform(0.5, 1, n), share * n)


def as_isolated_points(rows):
    """The scenarios as a union of convex sets, which the algorithms take for continuous."""
    return functools.reduce(operator.or_, (rs.Hull([row]) for row in rows))


def hard_points(U, count=4, seed=0):
    """Sampled and extreme points of a set."""
    directions = np.random.default_rng(seed).normal(0.3, 1, (count, U.n))
    return [*U.sample(count, seed), *map(U.argmax, directions)]


def assert_keeps_promise(plan, points, replan=(False, True)):
    for d, mode in itertools.product(points, replan):
        cost = plan.simulate(d, replan=mode).cost
        assert cost <= plan.promise + 1e-6 * abs(plan.promise) + 1e-7 * max(d), (d, mode)


def assert_ordered(promises):
    sa, sl, two, ar, ph = (promises[model] for model in MODELS)
    slack = 1 + 1e-6
    assert ph <= ar * slack and ar <= two * slack and two <= sa * slack and ar <= sl * slack
