"""No prohibitive price, big switch, large constant or unit changes a minimum or its proof."""

import itertools

import cvxpy as cp
import numpy as np
import pytest

import robsched as rs


def _on_booleans(s, worst, big, unit):
    return [], worst + big * unit * (s.x[0, 0] + s.x[1, 1])


def _on_complements(s, worst, big, unit):
    return [], worst + big * unit * ((1 - s.x[1, 0]) + (1 - s.x[0, 1]))


def _on_overtime(s, worst, big, unit):
    return [s.y >= s.x[0, 0] + s.x[1, 1]], worst + big * unit * s.y


def _on_relief(s, worst, big, unit):
    return [s.x[0, 0] + s.x[1, 1] == 0], worst - unit * s.y + big * unit * s.y


def _in_a_row(s, worst, big, unit):
    return [big * s.x[0, 0] + big * s.x[1, 1] + cp.sum(s.x[0]) <= 9], worst


def _through_an_equality(s, worst, big, unit):
    return [s.y == big * (s.x[0, 0] + s.x[1, 1])], worst + unit * s.y


def _as_a_switch(s, worst, big, unit):
    rows = [s.x[0, 0] + s.x[1, 1] == 0, s.y >= 1, s.y <= big * s.on]
    return rows, worst + unit * (s.y + s.on - 2)


def _redundantly(s, worst, big, unit):
    rows = [s.x[0, 0] + s.x[1, 1] == 0, s.y <= big, s.x @ s.d + s.y * unit <= 100 * big * unit]
    return rows, worst + unit * s.y


WAYS = [
    _on_booleans,
    _on_complements,
    _on_overtime,
    _on_relief,
    _in_a_row,
    _through_an_equality,
    _as_a_switch,
    _redundantly,
]


def _sets(c, a):
    rows = np.array([c + a, c + a[::-1]])
    polyhedron = rs.Box(c, c + a) & rs.Polyhedron([1 / a], [1 + (c / a).sum()])
    return [
        (rs.Scenarios(rows), lambda x: (rows @ x).max()),
        (rs.Budget(c, a, 1), lambda x: c @ x + (a * x).max()),
        (rs.Ellipsoid(c, a), lambda x: c @ x + np.linalg.norm(a * x)),
        (polyhedron, lambda x: c @ x + (a * x).max()),
    ]


@pytest.mark.parametrize(
    "seed", [*range(4), *(pytest.param(s, marks=pytest.mark.slow) for s in range(4, 24))]
)
@pytest.mark.parametrize("way", WAYS)
def test_two_forbidden_places(way, seed):
    rng = np.random.default_rng([seed, WAYS.index(way)])
    unit, big = 10.0 ** rng.choice([-6, 0, 4, 12]), 10.0 ** rng.choice([6, 8, 10, 12, 15])
    if way is _on_complements:
        # Beyond this, the sum of the constants has lost the durations' digits.
        big = min(big, 1e8)
    U, support = _sets(unit * rng.uniform(4, 12, 5), unit * rng.uniform(1, 4, 5))[seed % 4]

    class Priced(rs.Static):
        @rs.stage
        def allocate(self, s):
            s.y, s.on = cp.Variable(nonneg=True), cp.Variable(boolean=True)
            return [*super().allocate(s), *way(s, 0, big, unit)[0]]

        @rs.adversary
        def cost(self, s):
            return way(s, cp.max(s.x @ s.d), big, unit)[1]

    splits = (np.array([0, 1, *rest]) for rest in itertools.product([0, 1], repeat=3))
    best = min(max(support(x), support(1 - x)) for x in splits)
    plan = Priced(U, 2).solve()
    assert (plan.promise, plan.bound) == pytest.approx((best, best), rel=1e-6, abs=0)
    assert plan.status == "optimal"
