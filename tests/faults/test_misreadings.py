"""Nothing that a user writes is silently read as something else."""

import datetime as dt
import os
import subprocess
import sys
from types import MappingProxyType

import cvxpy as cp
import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import ndimage, sparse, special, stats

import robsched as rs
from robsched.cli import main

U = rs.Budget([4, 3, 5, 2], [2, 3, 1, 2], 1)
W = np.array([1.0, 2.0, 3.0, 4.0])


def promise(cost, uncertainty=U):
    model = type("Mine", (rs.Static,), {"cost": rs.adversary(lambda self, s: cost(s))})
    return model(uncertainty, 2).solve().promise


ON_A_VECTOR = [
    *(np.argmax, np.argmin, np.argsort, np.sort, np.median, np.unique, np.count_nonzero, np.flip),
    *(np.cumsum, np.any, np.all, np.mean, np.average, np.nonzero, np.transpose, np.nanmax),
    *(np.array, np.asarray, np.ones_like, np.linalg.norm, any, all),
    *(stats.rankdata, stats.gmean, special.softmax, ndimage.maximum_position, pd.Series),
    lambda v: np.roll(v, 1),
    lambda v: np.where(v, 1, 0),
    lambda v: np.where(W > 2, v, 0),
    lambda v: np.percentile(v, 90),
    lambda v: np.array_equal(v, W),
    lambda v: np.concatenate([v, v]),
    lambda v: np.hstack([v[0], v]),
    lambda v: np.average(W, weights=v),
    lambda v: np.array(v).argmax(),
    lambda v: np.count_nonzero([v[0], v[1]]),
    lambda v: np.where(v[0], 1, 0),
    lambda v: any(v[j] for j in range(4)),
    lambda v: W.dot(v),
    lambda v: pd.Series(W) - v,
    lambda v: pd.DataFrame({"weight": W, "end": v}),
    lambda v: pd.DataFrame({"weight": W}).assign(end=v),
]


@pytest.mark.parametrize("function", ON_A_VECTOR)
def test_no_function_takes_a_vector_for_one_object(function):
    for vector in (
        lambda s: s.end,
        lambda s: 2 * s.x[0],
        lambda s: cp.Variable(4) + 1,
        lambda s: U,
    ):
        with pytest.raises(rs.RobschedError, match=r"cannot take a CVXPY expression\. Use"):
            promise(lambda s: (function(vector(s)), cp.max(s.end))[1])  # noqa: B023


@pytest.mark.parametrize("function", [np.flip, np.argmax, np.sort, np.median, stats.rankdata])
def test_nor_a_set_outside_a_move(function):
    for vector in (U, 2 * U + 1):
        with pytest.raises(rs.RobschedError, match="cannot take a CVXPY expression"):
            function(vector)


def rows_by_name(s):
    rows = [s.x[0], s.x[1]]
    return cp.max(cp.hstack([row @ s.d for row in np.array(rows)]))


@pytest.mark.parametrize(
    "cost",
    [
        lambda s: cp.max(s.end) * np.size(s.end) / np.shape(s.x)[1] * np.ndim(s.d),
        lambda s: cp.max(np.reshape(s.end, (2, 2))),
        lambda s: cp.max(np.dot(s.x, s.d)),
        lambda s: cp.maximum(np.inner(s.x[0], s.d), np.dot(s.x[1], s.d)),
        lambda s: cp.max(np.dot(np.eye(4), s.end)),
        lambda s: cp.max(sparse.eye_array(4) @ s.end),
        lambda s: cp.max(sparse.csr_matrix(np.eye(4)) @ s.end),
        lambda s: cp.max(np.sum([s.end, s.end], axis=0)) / 2,
        lambda s: cp.max(np.mean([s.end, s.end], axis=0)),
        lambda s: np.sum([cp.max(s.end), 0]),
        lambda s: np.dot([0.5, 0.5], [cp.max(s.end)] * 2),
        lambda s: cp.max(cp.hstack(list(np.flip([s.end[j] for j in range(4)])))),
        lambda s: cp.max(cp.hstack(list(np.hstack([s.end[j] for j in range(4)])))),
        lambda s: cp.max(cp.hstack([row @ s.d for row in np.array([s.x[0], s.x[1]])])),
        lambda s: cp.max(s.end - pd.Series(np.zeros(4))),
        lambda s: cp.max(pd.Series({"ends": s.end, "starts": s.start})["ends"]),
        lambda s: cp.max(s.end) or 0,
        rows_by_name,
    ],
)
def test_what_reads_an_expression_rightly_still_does(cost):
    assert promise(cost) == pytest.approx(10)


def test_other_use_of_cvxpy_is_as_it_was():
    x = cp.Variable(3)
    assert np.argmax(x) == 0 and not hasattr(x, "__array__") and any(x)
    assert (x + np.array([1, 2, 3], "m8[m]")).args[1].value.tolist() == [1, 2, 3]
    assert "Budget" in repr(pd.DataFrame({"set": [U, U]})) and np.array([U, U]).shape == (2,)


@pytest.mark.parametrize("kind", [dict, MappingProxyType])
def test_the_values_of_a_mapping_are_not_dropped(kind):
    machines = kind(dict.fromkeys(range(4), 0))
    calls = [
        type("A", (rs.Adaptive,), {"dispatch": lambda _, s: rs.Start(machines)})(U, 2).solve,
        type("B", (rs.StaticList,), {"order": lambda _, s: rs.Order(machines)})(U, 2).solve,
        type("C", (rs.Hindsight,), {"reveal": lambda _, s: rs.Reveal(machines)})(U, 2).solve,
        lambda: rs.StaticList(U, 2).evaluate(order=machines),
        lambda: U.select(machines),
    ]
    for call in calls:
        with pytest.raises(rs.RobschedError, match=r"list\(mapping\)"):
            call()
    for call in (rs.fit, lambda history: rs.backtest(history, 1)):
        with pytest.raises(rs.RobschedError, match="DataFrame"):
            call(kind({"a": [1, 2], "b": [3, 4]}))


def test_a_set_of_tasks_runs_in_the_tasks_order():
    names = [f"task {k}" for k in range(9)]
    model = rs.Static(rs.Scenarios([range(1, 10)], names), rs.Shop(1, release={"task 8": 36}))
    plan = model.evaluate(allocation=[set(names)])
    assert (plan.allocation[0], plan.promise) == (names, pytest.approx(45))


def test_labelled_rows_are_read_by_label():
    rows = [pd.Series({"a": 1, "b": 5}), pd.Series({"b": 6, "a": 2})]
    assert rs.Scenarios(rows).rows.tolist() == [[1, 5], [2, 6]]
    assert rs.Hull(rows, tasks=["b", "a"]).rows.tolist() == [[5, 1], [6, 2]]
    A = pd.DataFrame([[1], [-1]], index=["most", "least"])
    assert rs.Polyhedron(A, pd.Series({"least": -1, "most": 3})).b.tolist() == [3, -1]


SPELLINGS = [
    lambda minutes: [dt.timedelta(minutes=m) for m in minutes],
    lambda minutes: [pd.Timedelta(minutes=minutes[0]), np.timedelta64(minutes[1], "m")],
    lambda minutes: [60.0 * minutes[0], np.timedelta64(minutes[1], "m")],
    lambda minutes: np.array(minutes, "m8[m]"),
    lambda minutes: np.array(minutes, "m8[m]").astype("m8[ns]"),
    lambda minutes: pd.to_timedelta(minutes, unit="min"),
    lambda minutes: pd.to_timedelta(minutes, unit="min").array,
    lambda minutes: pd.Series(pd.to_timedelta(minutes, unit="min")),
]


@pytest.mark.parametrize("times", SPELLINGS)
def test_timedeltas_are_seconds(times):
    low, high = times([4, 3]), times([6, 5])
    box = rs.Box(low, high)
    sets = [
        box,
        rs.Box(dict(enumerate(low)), dict(enumerate(high))),
        rs.Budget(low, times([2, 2]), 2),
        rs.Scenarios([low, high]),
        rs.Hull(pd.DataFrame([list(low), list(high)])),
        rs.Ellipsoid(times([5, 4]), times([1, 1])),
        rs.Ellipsoid(times([5, 4]), [times([1, 0]), times([0, 1])]),
        rs.Ellipsoid(times([5, 4]), [1, 1], dt.timedelta(minutes=1)),
        rs.Polyhedron(np.eye(2), high) & rs.Box(low, [999, 999]),
        rs.ConvexSet(2, lambda d: [d >= low, d <= high]),
        rs.as_set(2 * rs.Box([0, 0], [60, 60]) + low),
        rs.fit([low, high]),
        rs.fit(pd.DataFrame([list(low), list(high), [pd.NaT, low[1]]])),
    ]
    for each in sets:
        assert np.ravel(each.ranges()) == pytest.approx([240, 180, 360, 300])
    assert box.contains(low) and box.given({0: high[0]}).ranges()[0][0] == pytest.approx(360)
    assert rs.worst_case(cp.max(cp.maximum(box, times([7, 1])))).value == pytest.approx(420)

    shop = rs.Shop(2, release=low, available=times([1, 1]))
    plan = rs.Static(box, shop).solve(pd.Timedelta("1min"))
    assert (plan.promise, plan.simulate(low).makespan) == pytest.approx((600, 480))
    assert promise(lambda s: cp.sum(cp.pos(s.end - low)), box) == pytest.approx(240)
    run = rs.Static(box, 2).solve().dispatcher()
    run.start()
    run.advance(to=low[1])
    run.finish(0, 1, at=low[0])
    assert run.promise == pytest.approx(240)


def test_timedeltas_in_a_model_a_backtest_and_a_comparison(tmp_path):
    class Late(rs.Static):
        def cost(self, s):
            return cp.sum(s.end - self.due) + self.grace.total_seconds()

    due = pd.Series(pd.to_timedelta(["1min", "2min"]), index=["a", "b"])
    model = Late(rs.Box(due, 2 * due), 2)
    model.due, model.grace = due[::-1], dt.timedelta(seconds=1)
    model.solve().save(tmp_path / "plan.json")
    assert rs.load(tmp_path / "plan.json", model).promise == pytest.approx(181)
    limit = dt.timedelta(minutes=1)
    table = rs.backtest(pd.DataFrame([due, 2 * due, due]), 1, time_limit=limit)
    assert table[["promise", "makespan"]].to_numpy().tolist() == [[360, 180]]
    assert set(rs.compare(model.uncertainty, 1, time_limit=limit)["promise"]) == {360}


@pytest.mark.parametrize(
    ("time", "fault"),
    [
        (dt.datetime(2030, 1, 1), "not a date"),
        (dt.time(9), "not a date"),
        (np.datetime64("2030-01-01", "ns"), "not a date"),
        (pd.Timestamp("2030-01-01", tz="UTC"), "not a date"),
        (np.timedelta64(1, "M"), "no fixed length"),
        (np.timedelta64("NaT", "s"), "NaT|NaN|nan"),
        (pd.NaT, "NaT|NaN|nan"),
    ],
)
def test_what_is_no_length_of_time_is_refused(time, fault):
    run = rs.Static(U, 2).solve().dispatcher()
    run.start()
    calls = [
        lambda: rs.Box([time], [time]),
        lambda: rs.Box(np.array([time]), [1]),
        lambda: rs.Shop(1, release=[time]),
        lambda: rs.as_set(U + time),
        lambda: run.advance(time),
        lambda: promise(lambda s: cp.max(s.end - time)),
    ]
    for call in calls:
        with pytest.raises(rs.RobschedError, match=fault):
            call()


@pytest.mark.parametrize(
    ("unit", "seconds"),
    [("W", 604_800), ("D", 86_400), ("10ms", 0.01), ("ns", 1e-9), ("as", 1e-18)],
)
def test_each_unit_of_numpy(unit, seconds):
    assert rs.Box([0], np.array([1], f"m8[{unit}]")).upper.tolist() == [seconds]


def test_a_timedelta_is_no_count():
    minute = np.timedelta64(1, "m")
    for call in (lambda: rs.Budget([1], [1], minute), lambda: rs.Shop(1, speed=[minute])):
        with pytest.raises(rs.RobschedError, match="must be a"):
            call()


NAMES = ["tests/テスト\u3000a.py", "t.py::test[1\xa0km]", "tests/می\u200cشود.py", "cafe\u0301.py"]


def test_show_prints_names_exactly_or_not_at_all(tmp_path, capsys):
    path = tmp_path / "plan.json"
    rs.Static(rs.Scenarios([[1, 2, 3, 4]], NAMES), 1).solve().save(path)
    command = [sys.executable, "-m", "robsched", "show", path, "--machine", "0"]
    shown = subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    assert sorted(shown.decode().split("\n")) == sorted(["", *NAMES])
    rs.Static(rs.Scenarios([[1, 2]], ["a", "b\nc"]), 1).solve().save(path)
    assert main(["show", str(path), "--machine", "0"]) == 2
    printed = capsys.readouterr()
    assert not printed.out and "--json" in printed.err


def test_todays_names_reach_the_shard_and_the_workbook(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    cases = "".join(f'<testcase name="{name}" time="{k + 1}"/>' for k, name in enumerate(NAMES))
    (tmp_path / "run.xml").write_text(f"<testsuite>{cases}</testsuite>", encoding="utf-8")
    (tmp_path / "today.txt").write_text("\n".join(NAMES), encoding="utf-8")
    solve = (
        "solve run.xml --tasks today.txt --machines 1 --policy static --save p.json --out o.xlsx"
    )
    assert main(solve.split()) == 0
    assert rs.load("p.json").promise == 10
    capsys.readouterr()
    assert main(["show", "p.json", "--machine", "0"]) == 0
    assert sorted(capsys.readouterr().out.split("\n")) == sorted(["", *NAMES])
    cells = openpyxl.load_workbook("o.xlsx").active["A"][1:]
    assert sorted(cell.value for cell in cells) == sorted(NAMES)


def test_a_refusal_of_xml_points_at_the_users_line(tmp_path):
    (tmp_path / "coverage.xml").write_text('<?xml version="1.0"?><coverage lines="3"/>')
    with pytest.raises(rs.RobschedError) as caught:
        rs.read(tmp_path / "coverage.xml")
    assert "at test_misreadings.py" in str(caught.value) and "pyexpat" not in str(caught.value)


OWN_START = """
import robsched as rs
class Opening(rs.Adaptive):
    def dispatch(self, s):
        first = [2, 3]
        if not hasattr(s, "start"):
            s.start = first
        return rs.Start(s.start if len(s.waiting) == 4 else s.waiting)
"""
LATE_ANNOTATIONS = """
import robsched as rs
class Typed(rs.Static):
    def cost(self, s: Unknown) -> Unknown:
        return super().cost(s)
    def forgotten(self, now: Unknown.State):
        return [now.x[0, 0] == 1]
"""


@pytest.mark.parametrize("has_source", [True, False])
def test_a_start_that_is_set_from_a_local_is_seen(has_source, tmp_path):
    path, names = tmp_path / "mine.py", {"__name__": "mine"}
    if has_source:
        path.write_text(OWN_START)
    exec(compile(OWN_START, str(path), "exec"), names)
    assert names["Opening"](U, 2).solve().first == (2, 3)


@pytest.mark.skipif(sys.version_info < (3, 14), reason="annotations are evaluated at once")
def test_annotations_are_never_evaluated():
    exec(LATE_ANNOTATIONS, names := {"__name__": "mine"})
    model = names["Typed"](U, 2)
    assert model.solve().promise == pytest.approx(10) and "'forgotten'" in model.explain()
