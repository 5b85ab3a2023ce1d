"""Sets of any size with the structures that users write, each in one or more spellings."""

import cvxpy as cp
import numpy as np

import robsched as rs


def _written(constraints):
    return lambda a, b, g: rs.ConvexSet(len(a), lambda d: constraints((d - a) / b, g))


def _box(a, b):
    return rs.Box(a, a + b)


def _by_group(a, b, groups):
    return _box(a, b) & rs.Polyhedron(groups / b, 1.5 + groups @ (a / b))


def _stacked(a, b, groups):
    half = len(a) // 2
    parts = [rs.Budget(a[:half], b[:half], 1.5), rs.Ellipsoid(a[half:], b[half:] / 2)]
    return rs.as_set(cp.hstack(parts))


def _factors(a, b, groups):
    common = rs.Budget(np.zeros(len(groups)), np.ones(len(groups)), 1.5)
    return rs.as_set(rs.Budget(a, 0.3 * b, 2) + (0.7 * b * groups).T @ common)


def _mixing(b, groups):
    return b[:, None] * np.linalg.cholesky(0.7 * np.eye(len(b)) + 0.3 * groups.T @ groups)


def _runs(a, b, count):
    rng = np.random.default_rng(0)
    return a + b * (rng.random((count, len(a))) + rng.random((count, 1))) / 2


EXACT = {
    "budget": lambda a, b, g: rs.Budget(a, b, 2.5),
    "ellipsoid": lambda a, b, g: rs.Ellipsoid(a + b / 2, b / 2, 1.5),
    "groups": _by_group,
    "groups and budget": lambda a, b, g: _by_group(a, b, g) & rs.Budget(a, b, 3),
    "total": lambda a, b, g: _box(a, b) & rs.Polyhedron([np.ones(len(a))], [(a + b / 4).sum()]),
    "ball": lambda a, b, g: _box(a, b) & rs.Ellipsoid(a, b, 1.5),
    "ball off centre": lambda a, b, g: _box(a, b) & rs.Ellipsoid(a + b * (g[0] - 0.1) / 3, b, 2),
    "ball and budget": lambda a, b, g: rs.Budget(a, b, 3) & rs.Ellipsoid(a, b, 1.2),
    "stacked": _stacked,
    "norm": _written(lambda u, g: [u >= 0, u <= 1, cp.norm(u) <= 1.5]),
    "squares": _written(lambda u, g: [cp.abs(u) <= 0.9, cp.sum_squares(u) <= 2]),
    "two norms": _written(lambda u, g: [cp.norm(u, 1) <= 2.5, cp.norm(u, "inf") <= 0.9]),
    "overruns only": _written(lambda u, g: [u >= -0.5, u <= 1, g @ cp.pos(u) <= 1.5]),
}
"""Those that are sums of boxes with separable limits."""
SETS = EXACT | {
    "factors": _factors,
    "union": lambda a, b, g: rs.Budget(a, b, 2) | rs.Budget(1.1 * a, b / 2, 1),
    "hull": lambda a, b, g: rs.Hull(_runs(a, b, 60)),
    "fitted": lambda a, b, g: rs.fit(_runs(a, b, 3 * len(a)), "ellipsoid"),
    "correlated": lambda a, b, g: rs.Ellipsoid(a + b / 2, _mixing(b, g) / 4, 1.5),
    "box and correlated": lambda a, b, g: _box(a, b) & rs.Ellipsoid(a, _mixing(b, g - 0.2), 1.5),
    "ordered": _written(lambda u, g: [u >= 0, u <= 1, u[1:] - u[:-1] <= 0.3, cp.sum(u) <= 3]),
    "bends apart": _written(
        lambda u, g: [u >= 0, u <= 1, cp.sum(cp.pos(u - 0.5)) <= 1, cp.sum(u) <= 3]
    ),
    "centres apart": lambda a, b, g: rs.Budget(a, b, 3) & rs.Ellipsoid(a + b / 20, b, 1.2),
    "between totals": _written(lambda u, g: [u >= 0, u <= 1, cp.sum(u) <= 3, cp.sum(u) >= 2]),
}


def drawn(name, n, seed, unit=1.0):
    """The set of this name, on n drawn tasks in three groups."""
    rng = np.random.default_rng(seed)
    a = rng.uniform(2, 10, n)
    b = a * rng.uniform(0.1, 1, n)
    groups = (rng.permutation(n) % 3 == np.arange(3)[:, None]).astype(float)
    return SETS[name](unit * a, unit * b, groups)
