import copy
import pickle

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import robsched as rs
from robsched.sets.base import region_of
from tests.catalogue import LOADINGS, NOMINAL, ROWS, SETS, SPREAD, budget

every_set = pytest.mark.parametrize("kind", SETS)


@every_set
def test_the_helpers_agree(kind):
    U = SETS[kind]()
    lower, upper = U.ranges()
    points = U.sample(20, seed=1)
    assert points.shape == (20, 4) and np.array_equal(points, U.sample(20, seed=1))
    assert (points >= lower - 1e-6).all() and (points <= upper + 1e-6).all()
    assert all(map(U.contains, points))
    for task, axis in enumerate(np.eye(4)):
        assert (U.argmax(-axis)[task], U.argmax(axis)[task]) == pytest.approx(
            (lower[task], upper[task])
        )
        assert U.contains(U.argmax(axis)) and not U.contains(U.argmax(axis) + 1e-3 * axis)


@every_set
def test_given_keeps_just_the_points_that_agree(kind):
    U = SETS[kind]()
    d = U.sample(1, seed=2)[0]
    left = U.given(finished={1: d[1]}, running={3: d[3] - 0.05})
    lower, upper = left.ranges()
    assert left.contains(d) and all(map(U.contains, left.sample(5, seed=0)))
    assert (lower[1], upper[1]) == pytest.approx((d[1], d[1]), abs=1e-6)
    assert lower[3] >= d[3] - 0.05 - 1e-6
    with pytest.raises(rs.RobschedError, match="empty"):
        U.given(running={0: 100})


def test_given_on_a_budget_spends_it():
    left = rs.Budget([1, 1, 1], [2, 2, 2], 1.5).given(finished={0: 2}, running={1: 1.5})
    assert np.array(left.ranges()) == pytest.approx(np.array([[2, 1.5, 1], [2, 3, 2.5]]))


def test_a_running_task_is_strictly_longer():
    U = rs.Scenarios([[0.3, 0.1 + 0.2], [0.3, 0.5]])
    assert U.given(finished={0: 0.3}, running={1: 0.3}).ranges()[0].tolist() == [0.3, 0.5]


@every_set
def test_sets_pickle_and_print(kind):
    U = SETS[kind]()
    for twin in (pickle.loads(pickle.dumps(U)), copy.deepcopy(U)):
        assert type(twin) is type(U) and twin.id != U.id
        assert twin.support(SPREAD) == pytest.approx(U.support(SPREAD))
    assert "over 4 tasks" in repr(U) and "<table>" in U._repr_html_()


def test_sets_never_change():
    nominal = NOMINAL.copy()
    U = rs.Budget(nominal, SPREAD, 1)
    nominal[0] = U.ranges()[0][1] = 99
    assert U.ranges()[0].tolist() == NOMINAL.tolist()
    for name in ("gamma", "nominal", "value", "tasks"):
        with pytest.raises(rs.RobschedError, match="never changes"):
            setattr(U, name, np.ones(4))
    with pytest.raises(ValueError, match="read-only"):
        pickle.loads(pickle.dumps(U)).nominal[0] = 5


@pytest.mark.parametrize("n", [3, 200])
def test_samples_are_uniform(n):
    ones = np.ones(n)
    # In a uniform n-dimensional body that scales about a point, gauge**n is uniform on [0, 1].
    gauges = [
        rs.Box(0 * ones, ones).sample(2000, 0).max(axis=1),
        rs.Budget(0 * ones, ones, 0.8).sample(2000, 0).sum(axis=1) / 0.8,
        np.linalg.norm(rs.Ellipsoid(0 * ones, 2 * ones).sample(2000, 0), axis=1) / 2,
    ]
    u = rs.Budget(0 * ones, ones, 0.3 * n + 0.5).sample(2000, 0)
    gauges.append(np.maximum(u.max(axis=1), u.sum(axis=1) / (0.3 * n + 0.5)))
    for gauge in gauges:
        assert stats.kstest(gauge**n, "uniform").pvalue > 1e-3


def test_budget_samples_match_plain_rejection():
    u = np.random.default_rng(0).random((40_000, 5))
    ours = rs.Budget(np.zeros(5), np.ones(5), 1.7).sample(4000, 1)
    assert stats.ks_2samp(u[u.sum(axis=1) <= 1.7, 0], ours[:, 0]).pvalue > 1e-3


def test_names_align_by_label():
    nominal, deviation = pd.Series({"a": 1, "b": 2, "c": 3}), pd.Series({"c": 30, "a": 10, "b": 20})
    U, V = (
        rs.Budget(nominal, deviation, 1),
        rs.Box({"c": 0, "b": 0, "a": 0}, {"a": 5, "b": 6, "c": 7}),
    )
    assert U.tasks == ("a", "b", "c") and U.deviation.tolist() == [10, 20, 30]
    assert U.support(pd.Series({"c": 1, "b": 0, "a": 0})) == 33
    assert U.contains({"c": 3, "b": 2, "a": 11})
    assert (U & V).ranges()[1] == pytest.approx([5, 6, 7])
    assert (U | V).ranges()[1] == pytest.approx([11, 22, 33])
    total = rs.as_set(U + 2 * V)
    assert total.tasks == U.tasks and total.ranges()[1] == pytest.approx([21, 34, 47])
    assert rs.worst_case((U + V)[0]).value == 16
    assert rs.Scenarios(pd.DataFrame({"b": [1], "a": [2]}), tasks=["a", "b"]).rows.tolist() == [
        [2, 1]
    ]
    assert rs.Scenarios(pd.DataFrame(ROWS)).tasks is None


def test_a_factor_model_does_not_inherit_the_factors_names():
    factors = rs.Box([-1, -1], [1, 1], tasks=["load", "cache"])
    assert rs.as_set(NOMINAL[:2] + LOADINGS[:2] @ factors).tasks is None
    named = rs.as_set(NOMINAL + LOADINGS @ factors, tasks=list("abcd"))
    assert named.ranges()[1] == pytest.approx(NOMINAL + np.abs(LOADINGS).sum(axis=1))
    assert (
        rs.Static(NOMINAL + LOADINGS @ factors, 2).solve().promise
        == rs.Static(named, 2).solve().promise
    )


def test_names_stay_text_in_html():
    html = rs.Box([0], [1], tasks=["<b>&"])._repr_html_()
    assert "&lt;b&gt;&amp;" in html


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: rs.Box([1, 3], [2, 2], tasks=["a", "b"]), "empty.*'b'"),
        (lambda: rs.Box([1, 1], [2, np.inf]), "unbounded.*task 1"),
        (lambda: rs.Box([], []), "empty"),
        (lambda: rs.Budget([1, np.nan], [1, 1], 1, tasks=["a", "b"]), "NaN for task 'b'"),
        (lambda: rs.Budget([1, 2], [1], 1), "lengths differ"),
        (lambda: rs.Budget([1, 2], [1, -1], 1), "negative for task 1"),
        (lambda: rs.Budget([1], [1], -1), "gamma"),
        (lambda: rs.Budget([1], [1], np.nan), "gamma"),
        (lambda: rs.Budget([1], [1], cp.Parameter(value=1)), "never changes"),
        (lambda: rs.Budget(["x"], [1], 1), "nominal must be numbers"),
        (lambda: rs.Budget([1, 2], [1, 1], 1, tasks=["a", "a"]), "'a' is named more than once"),
        (lambda: rs.Budget(pd.Series({"a": 1}), pd.Series({"b": 1}), 1), "lacks 'a' and has 'b'"),
        (lambda: rs.Scenarios([[1, 2], [3]]), "equal length"),
        (lambda: rs.Scenarios([1, 2]), "table"),
        (lambda: rs.Ellipsoid([1, 2], np.ones((3, 2))), "lengths differ"),
        (lambda: rs.Polyhedron([[1], [-1]], [1, -2]), "empty"),
        (lambda: rs.Polyhedron([[0.0]], [-1]), "empty"),
        (lambda: rs.Polyhedron([[1, 1]], [1, 2]), "lengths differ"),
        (
            lambda: rs.Polyhedron(-np.eye(2), [0, 0], tasks=["a", "b"]).ranges(),
            "unbounded in task 'a'",
        ),
        (lambda: rs.Static(rs.ConvexSet(2, lambda d: [cp.exp(d) <= 9]), 2), "unbounded"),
        (lambda: rs.ConvexSet(2, lambda d: [cp.norm(d) >= 1]), "not convex"),
        (lambda: rs.ConvexSet(2, lambda d: [d == cp.Variable(2, boolean=True)]), "not convex"),
        (lambda: rs.ConvexSet(2, lambda d: [cp.norm(d) <= 1, d >= 1]), "empty"),
        (lambda: rs.UncertaintySet(2).ranges(), "must define constraints"),
        (lambda: budget() & rs.Box(np.zeros(4), np.ones(4)), "intersection.*empty"),
        (lambda: budget() & rs.Scenarios([np.zeros(4)]), "intersection.*empty"),
        (lambda: budget() | rs.Box([0], [1]), "different tasks"),
        (lambda: rs.Box({"a": 0}, {"a": 1}) & rs.Box({"b": 0}, {"b": 1}), "tasks differ"),
        (
            lambda: rs.as_set(rs.Box({"a": 0}, {"a": 1}) + rs.Box({"b": 0}, {"b": 1})),
            "tasks differ",
        ),
        (lambda: rs.as_set(cp.square(budget())), "not affine"),
        (lambda: rs.as_set(cp.maximum(budget(), 2)), "not affine"),
        (lambda: rs.as_set(budget() + cp.Variable(4)), "Variable"),
        (lambda: rs.Static([1, 2, 3], 2), "rs.Scenarios"),
        (lambda: budget().given(finished={"z": 1}), "no task 'z'"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(rs.RobschedError, match=message):
        make()


@every_set
def test_select_is_the_projection(kind):
    U = SETS[kind]()
    part = U.select([3, 1])
    for y in np.random.default_rng(0).normal(size=(4, 2)):
        assert part.support(y) == pytest.approx(U.support([0, y[1], 0, y[0]]), abs=1e-6)
    assert part.contains(U.sample(1, seed=0)[0, [3, 1]])


def test_select_keeps_names_and_structure():
    names = ["a", "b", "c", "d"]
    for U in (
        rs.Budget(NOMINAL, SPREAD, 3.5, names),
        rs.Scenarios(ROWS, names),
        rs.Hull(ROWS, names),
        rs.Ellipsoid(NOMINAL, SPREAD, tasks=names),
    ):
        part = U.select(["d", "a"])
        assert part.tasks == ("d", "a") and type(region_of(part)) is type(region_of(U))
    for tasks, message in (([], "at least"), (["a", 0], "more than once"), (["z"], "no task")):
        with pytest.raises(rs.RobschedError, match=message):
            U.select(tasks)
