import numpy as np
import pandas as pd
import pytest

import robsched as rs

KINDS = ["budget", "box", "ellipsoid", "hull", "scenarios"]
RUNS = np.array([[10.0, 20, 5], [12, 20, 9], [14, 20, 6], [11, 20, 5]])


def random_runs(count, n, noise):
    rng = np.random.default_rng(count * n)
    return rng.lognormal(1, 1, n) * rng.lognormal(0, noise, (count, n))


HISTORIES = {
    "many runs": random_runs(25, 3, 0.1),
    "wild runs": random_runs(12, 4, 1.0),
    "more tasks than runs": random_runs(4, 30, 0.5),
    "a constant task": RUNS,
    "one run": RUNS[:1],
    "two runs": RUNS[:2],
    "one task": RUNS[:, :1],
    "equal runs": np.full((3, 2), 0.1),
    "zeros": np.array([[0.0, 3, 0], [2, 0, 0], [0, 0, 0], [1, 4, 0]]),
    "tasks in step": np.outer([1.0, 2, 3, 5], [1, 2]),
}
every_kind = pytest.mark.parametrize("kind", KINDS)
every_history = pytest.mark.parametrize("runs", HISTORIES.values(), ids=HISTORIES)


def test_the_default_is_the_smallest_budget_over_the_observed_ranges():
    fitted = rs.fit(RUNS)
    assert isinstance(fitted, rs.Budget)
    assert fitted.nominal.tolist() == [10, 20, 5]
    assert fitted.deviation.tolist() == [4, 0, 4]
    assert fitted.gamma == 1.5
    assert rs.fit(RUNS, coverage=0.75).gamma == 1.25


def test_a_given_gamma_counts_overruns_from_the_median():
    fitted = rs.fit(RUNS, gamma=1)
    assert fitted.nominal.tolist() == [11.5, 20, 5.5]
    assert fitted.deviation.tolist() == [2.5, 0, 3.5]
    assert fitted.gamma == 1
    assert rs.fit(RUNS, gamma=1, coverage=0.75).deviation.tolist() == [2.5, 0, 0.5]


def test_lower_coverage_leaves_out_the_heaviest_runs():
    assert rs.fit(RUNS, "box", coverage=0.5).upper.tolist() == [11, 20, 5]
    assert rs.fit(RUNS, "hull", coverage=0.5).rows.tolist() == RUNS[[0, 3]].tolist()
    assert len(rs.fit(HISTORIES["many runs"], "scenarios", coverage=0.28).rows) == 7


def test_an_ellipsoid_follows_the_correlation():
    rng = np.random.default_rng(0)
    runs = 50 + rng.normal(size=(200, 1)) + 0.1 * rng.normal(size=(200, 2))
    fitted = rs.fit(runs, "ellipsoid")
    assert isinstance(fitted, rs.Ellipsoid)
    assert fitted.contains([52, 52])
    assert not fitted.contains([52, 48])


@every_kind
@every_history
def test_the_set_holds_every_run_and_nothing_negative(runs, kind):
    fitted = rs.fit(runs, kind)
    assert all(fitted.contains(run) for run in runs)
    lower, upper = fitted.ranges()
    assert lower.min() >= 0
    for j, direction in enumerate(np.eye(fitted.n)[:4]):
        assert -fitted.support(-direction) == pytest.approx(lower[j], abs=1e-5)
        assert fitted.support(direction) == pytest.approx(upper[j], abs=1e-5)


@every_kind
@every_history
def test_lower_coverage_gives_a_subset_that_holds_its_share(runs, kind):
    directions = np.random.default_rng(1).normal(size=(5, runs.shape[1]))
    outer = np.inf
    for coverage in (1, 0.7, 0.4, 0.01):
        fitted = rs.fit(runs, kind, coverage=coverage)
        assert sum(map(fitted.contains, runs)) >= coverage * len(runs)
        supports = np.array([fitted.support(direction) for direction in directions])
        assert (supports <= outer + 1e-5).all()
        outer = supports


@every_kind
def test_a_missing_cell_counts_as_the_median(kind):
    gaps = pd.DataFrame([[1, 5], [3, None], [None, None], [2, 9]], dtype="Int64")
    fitted, filled = rs.fit(gaps, kind), rs.fit([[1, 5], [3, 7], [2, 9]], kind)
    for direction in ([1, 1], [1, -1], [-2, 1]):
        assert fitted.support(direction) == pytest.approx(filled.support(direction))


@every_kind
def test_names_come_from_the_columns_or_from_tasks(kind):
    frame = pd.DataFrame(RUNS, columns=["a", "b", "c"])
    assert rs.fit(frame, kind).tasks == ("a", "b", "c")
    assert rs.fit(pd.DataFrame(RUNS), kind).tasks is None
    assert rs.fit(RUNS, kind, tasks=["x", "y", "z"]).tasks == ("x", "y", "z")
    assert rs.fit(frame, kind, tasks=["b", "c", "a"]).support([1, 0, 0]) == pytest.approx(20)


@pytest.mark.parametrize(
    ("history", "options", "message"),
    [
        (RUNS, {"kind": "ball"}, "one of budget, box"),
        (RUNS, {"kind": "hull", "gamma": 1}, "applies to a budget set"),
        (RUNS, {"gamma": -1}, "gamma"),
        (RUNS, {"coverage": 0}, "above 0 and at most 1"),
        (RUNS, {"coverage": 90}, "above 0 and at most 1"),
        (RUNS, {"coverage": np.nan}, "above 0 and at most 1"),
        (RUNS, {"tasks": ["a", "b"]}, "3 columns for 2 tasks"),
        (RUNS[0], {}, "one row a run"),
        (RUNS[:0], {}, "one row a run"),
        ({"a": [1, 2], "b": [3, 4]}, {}, "DataFrame"),
        ([[1, 2], [3]], {}, "equal length"),
        ([[1, -2]], {}, "Task 1 takes -2 in row 0"),
        ([[1, np.inf]], {}, "finite"),
        (pd.DataFrame({"a": [1], "b": [np.nan]}), {}, "'b' has no duration"),
        (pd.DataFrame({"a": [1], "b": ["slow"]}), {}, "must be numbers"),
        (pd.DataFrame([[1, 2]], columns=["a", "a"]), {}, "more than once"),
    ],
)
def test_bad_input_is_named(history, options, message):
    with pytest.raises(rs.RobschedError, match=message):
        rs.fit(history, **options)
