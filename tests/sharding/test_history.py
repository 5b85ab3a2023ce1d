"""From tests and reports to the times of files, and on to shards."""

import random
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import robsched as rs
from robsched.sharding.history import read_history
from robsched.sharding.partition import partition
from robsched.sharding.suite import Suite


def suite_of(*ids, root="/project"):
    return Suite([(Path(root, each.partition("::")[0]), each) for each in ids])


def write(path, *cases):
    path.parent.mkdir(parents=True, exist_ok=True)
    rows = [f'<testcase classname="{c}" name="{n}" time="{t}"/>' for c, n, t in cases]
    path.write_text(f"<testsuite>{''.join(rows)}</testsuite>")


def test_cases_are_found_under_junits_names(tmp_path):
    write(
        tmp_path / "1" / "a.xml",
        ("linux.t.test_a.A.B", "test_x[then]", 1),
        ("linux.t.test_a.A.B", "test_x[earlier]", 3),
        ("t.sub.test_a.A.B", "test_x@db", 7),
        ("t.v1.2.guide.rst", "guide.rst", 5),
        ("t.v1.2.guide.rst", "guide.rst", 1),
        ("t.test_gone", "test_x", 99),
    )
    ids = [f"t/test_a.py::A::B::test_x[{k}::.]" for k in range(4)]
    ids += ["t/sub/test_a.py::A::B::test_x", "t/v1.2/guide.rst::guide.rst"]
    for root in ("/project", "/home/linux"):
        suite = suite_of(*ids, root=root)
        history = read_history(tmp_path, None, suite)
        assert suite.files == ["sub/test_a.py", "test_a.py", "v1.2/guide.rst"]
        assert (history.milliseconds, history.notes) == ([[7000, 8000, 6000]], [])
        ids.reverse()


def test_a_gap_has_the_median_and_a_new_test_the_mean(tmp_path):
    write(tmp_path / "9" / "a.xml", ("a", "x", 1), ("b", "x", 6))
    write(tmp_path / "10" / "deep" / "a.xml", ("a", "x", 3))
    write(tmp_path / "11" / "a.xml", ("gone", "x", 3))
    history = read_history(tmp_path, None, suite_of("a.py::x", "b.py::x", "c.py::x"))
    assert history.milliseconds == [[3000, 6000, 4000], [1000, 6000, 4000]]
    assert history.runs == 2 and "1 new test" in history.notes[0]


@pytest.mark.parametrize("time", ["nan", "-1", "1e300", "soon", '"', "<"])
def test_a_damaged_report_is_left_out(tmp_path, time):
    write(tmp_path / "1" / "good.xml", ("a", "x", 2))
    write(tmp_path / "1" / "bad.xml", ("a", "x", time))
    for name, text in (("empty", ""), ("coverage", '<?xml version="1.0"?><coverage/>')):
        (tmp_path / "1" / f"{name}.xml").write_text(text)
    history = read_history(tmp_path, None, suite_of("a.py::x"))
    assert history.milliseconds == [[2000]] and "3 unreadable reports" in history.notes[0]


def test_only_the_latest_runs_count_and_never_the_one_under_way(tmp_path):
    for run in range(1, 31):
        write(tmp_path / f"run{run}" / "1" / "a.xml", ("a", "x", run))
    history = read_history(tmp_path, tmp_path / "run30" / "2" / "a.xml", suite_of("a.py::x"))
    assert history.milliseconds == [[1000 * run] for run in range(29, 9, -1)]
    loose = tmp_path / "run1" / "1"
    assert read_history(loose, tmp_path / "b.xml", suite_of("a.py::x")).runs == 1
    assert read_history(loose, loose / "b.xml", suite_of("a.py::x")).runs == 0


@pytest.mark.parametrize("has_history", [True, False])
def test_tests_timed_at_zero_or_not_at_all_are_spread(tmp_path, has_history):
    write(tmp_path / "1" / "a.xml", *[(f"f{k}", "x", "0.000") for k in range(12)])
    suite = suite_of(*[f"f{k}.py::x" for k in range(12)])
    history = read_history(tmp_path if has_history else None, None, suite)
    assert Counter(partition(history.milliseconds, 4)[0]) == dict.fromkeys(range(4), 3)


@pytest.mark.parametrize(("runs", "files", "shards"), [(1, 1, 1), (2, 3, 5), (3, 9, 2), (8, 60, 7)])
def test_each_promise_is_the_shards_worst_time_over_the_fitted_set(runs, files, shards):
    generator = random.Random(files)
    times = [[generator.randint(1, 900) for _ in range(files)] for _ in range(runs)]
    shard_of, promises = partition(times, shards)
    members = np.equal.outer(range(shards), shard_of)
    assert (members.sum(axis=0) == 1).all()
    assert promises == pytest.approx([rs.fit(times).support(row) for row in members])
    assert (np.array(times) @ members.T <= np.array(promises) + 1e-9).all()
