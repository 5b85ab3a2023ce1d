"""An attack on the one thing that must never fail. HYPOTHESIS_PROFILE=long runs it at length."""

import itertools
from functools import partial
from unittest import mock

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import robsched as rs
from examples.rounds import rounds
from robsched.solvers.clock import Clock
from tests import brute_force as brute
from tests.catalogue import MODELS, as_isolated_points, assert_keeps_promise, hard_points


class Chained(rs.Adaptive):
    def dispatch(self, s):
        return rs.Start([task for task in s.waiting if task != 1 or 0 in s.finished])


class TotalTime(rs.Adaptive):
    def cost(self, s):
        return cp.sum(s.end)


class Lopsided(rs.TwoStage):
    def cost(self, s):
        return cp.max(cp.multiply(1 + np.arange(s.machines), s.x @ s.d))


def lopsided(a, rows, machines, _):
    return max(
        (k + 1) * load for row in rows for k, load in enumerate(brute.loads(a, row, machines))
    )


ENUMERATIONS = {model: brute.BY_MODEL[model.__name__] for model in MODELS} | {
    rounds(2): partial(brute.adaptive, rounds=2),
    Chained: partial(
        brute.adaptive, ready=lambda waiting, done: [j for j in waiting if j != 1 or 0 in done]
    ),
    TotalTime: partial(brute.adaptive, cost=sum),
    Lopsided: partial(brute.adaptive, rounds=1, last_stage=partial(brute.static, cost=lopsided)),
}
models = st.sampled_from(list(ENUMERATIONS))
units = st.sampled_from([1.0, 0.1, 1e-3, 1e6, 1 / 3])
patience = st.sampled_from([None, None, None, 0, 5, 50, 500])
methods = st.sampled_from(["auto", "auto", "auto", "scip"])


def vectors(n, least=0, most=5):
    return st.lists(st.integers(least, most), min_size=n, max_size=n)


def solve(model, method, looks):
    """Run out of time at the given look at the clock."""
    calls, expired = itertools.count(), Clock.expired

    def counted(clock, work=0.0):
        if clock._parent is None and looks is not None and next(calls) >= looks:
            clock.stop()
        return expired(clock, work)

    with mock.patch.object(Clock, "expired", counted):
        return model.solve(method=method)


@given(st.data(), models, st.integers(1, 3), units, methods, patience)
def test_finite_sets_with_near_ties(data, model, machines, unit, method, looks):
    n = data.draw(st.integers(2, 4))
    coarse = data.draw(st.lists(vectors(n), min_size=1, max_size=4))
    nudges = data.draw(st.lists(vectors(n, 0, 1), min_size=len(coarse), max_size=len(coarse)))
    # Whole numbers so large that a nudge is a near-tie, while the enumeration stays exact.
    fine = data.draw(st.sampled_from([1, 10**3, 10**6]))
    rows = (np.array(coarse) * fine + nudges).tolist()
    points = np.array(rows) * (unit / fine)
    make = data.draw(st.sampled_from([rs.Scenarios, as_isolated_points]))
    plan = solve(model(make(points), machines), method, looks)
    optimum = ENUMERATIONS[model](rows, machines) * (unit / fine)
    slack = 1e-6 * optimum + 1e-9 * unit
    assert plan.bound - slack <= optimum <= plan.promise + slack
    if looks is None:
        assert plan.status == "optimal"
    assert_keeps_promise(plan, points)


@st.composite
def continuous_sets(draw, n, unit):
    base = unit * np.array(draw(vectors(n)), float)
    spread = unit * np.array(draw(vectors(n, 0, 3))) * draw(st.sampled_from([1, 1, 0.37, 1e-4]))
    budget = rs.Budget(base, spread, draw(st.sampled_from([0.5, 1, 1.3, 2])))
    rows = unit * np.array(draw(st.lists(vectors(n), min_size=2, max_size=3)))
    return draw(
        st.sampled_from(
            [
                lambda: budget,
                lambda: budget,
                lambda: rs.Hull(rows),
                lambda: budget | rs.Scenarios(rows),
                lambda: rs.Scenarios(rows) + rs.Box(0 * base, spread),
                lambda: rs.Ellipsoid(base + spread, spread),
                lambda: (
                    rs.Box(base, base + spread)
                    & rs.Polyhedron([np.ones(n)], [base.sum() + spread.max()])
                ),
            ]
        )
    )()


@given(st.data(), models, st.integers(1, 3), units, methods, patience)
def test_continuous_sets(data, model, machines, unit, method, looks):
    n = data.draw(st.integers(2, 4))
    U = rs.as_set(data.draw(continuous_sets(n, unit)))
    plan, exact = solve(model(U, machines), method, looks), model(U, machines).solve()
    slack = 2e-6 * exact.promise + 1e-9 * unit
    assert exact.status == "optimal"
    assert plan.bound - slack <= exact.promise <= plan.promise + slack
    assert U.contains(plan.worst_case)
    points = np.maximum([plan.worst_case, exact.worst_case, *hard_points(U, 2)], 0)
    assert model(rs.Scenarios(points), machines).solve().promise <= exact.promise + slack
    assert_keeps_promise(plan, points)


@given(st.lists(st.integers(0, 60), min_size=1, max_size=8), st.integers(1, 4), units)
def test_known_durations(durations, machines, unit):
    plan = rs.Hindsight(rs.Scenarios([unit * np.array(durations)]), machines).solve()
    optimum = unit * brute.static([durations], machines, held={0: 0})
    assert (plan.bound, plan.promise) == pytest.approx((optimum, optimum), rel=1e-7)
