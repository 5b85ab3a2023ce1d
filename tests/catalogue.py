"""One set of every kind and combination, over four tasks."""

import cvxpy as cp
import numpy as np

import robsched as rs

NOMINAL = np.array([2.0, 3.1, 1.4, 2.6])
SPREAD = np.array([1.5, 0.8, 1.2, 1.9])
ROWS = np.array([[3, 2, 3, 5.5], [4.5, 2, 3.5, 4], [4.75, 2, 3, 4], [2.5, 3.5, 3, 4], [0.25, 5, 3.5, 4]])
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
    u = d - NOMINAL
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
}
