"""Sets give the same answers from any thread, and nothing touches the warning filters."""

import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import cvxpy as cp
import numpy as np
import pytest

import robsched as rs
from robsched.solvers import cvx


@pytest.fixture
def pool():
    usual = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    with ThreadPoolExecutor(4) as threads:
        yield threads
    sys.setswitchinterval(usual)


@pytest.mark.parametrize("is_round", [False, True])
def test_even_tied_points_depend_on_no_other_call(pool, is_round):
    rng = np.random.default_rng(1)
    lower, rows = rng.uniform(2, 8, 8), rng.integers(0, 2, (4, 8))
    directions = rng.integers(0, 2, (60 if is_round else 600, 8))

    def make():
        U = rs.Box(lower, 2 * lower) & rs.Polyhedron(rows, 1.3 * rows @ lower)
        return U & rs.Ellipsoid(lower, lower) if is_round else U

    alone = list(map(make().argmax, directions[::-1]))[::-1]
    assert np.array_equal(list(pool.map(make().argmax, directions)), alone)


def test_a_translation_warns_of_nothing_and_changes_no_filter(monkeypatch):
    x, cube = cp.Variable(5), cp.Variable((2, 2, 2))
    vast = sum(x[k % 5] for k in range(5001))
    constraints = [cp.geo_mean(x) >= 1, cp.power(x, np.pi) <= 9, cube >= 0, vast <= 1e5]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        with monkeypatch.context() as patch:
            for name in ("catch_warnings", "simplefilter", "filterwarnings"):
                patch.delattr(warnings, name)
            cvx.to_program(constraints, [x])
    assert not caught


def test_solves_in_threads_agree_and_leave_the_filters_alone(pool):
    class Together(rs.Static):
        @rs.stage
        def allocate(self, s):
            return [*super().allocate(s), s.x[:, 0] == s.x[:, 2]]

    U = rs.Budget([4, 3, 5, 2, 6], [2, 3, 1, 2, 1], 1.5) & rs.Polyhedron([[1, 1, 0, 0, 0]], [10])
    alone, before = Together(U, 2).solve().promise, list(warnings.filters)
    assert set(pool.map(lambda _: Together(U, 2).solve().promise, range(12))) == {alone}
    assert warnings.filters == before
