import numpy as np
import pytest

import robsched as rs
from robsched.cli import main
from robsched.sets.margins import past_record

RUNS = np.random.default_rng(0).gamma(9, 2, (12, 5))
KINDS = ["budget", "box", "ellipsoid"]


@pytest.mark.parametrize(("count", "confidence"), [(4, 0.8), (9, 0.9), (25, 0.99)])
def test_the_margin_is_what_a_new_value_passes_the_record_by(count, confidence):
    draws = np.random.default_rng(1).normal(size=(200_000, 1 + round(count**0.5)))
    excess = draws[:, 0] - draws[:, 1:].max(axis=1)
    assert past_record(count, confidence) == pytest.approx(
        np.quantile(excess, confidence), abs=0.02
    )


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("runs", [RUNS, RUNS + 100, RUNS[:3]], ids=["wide", "narrow", "few"])
def test_more_confidence_gives_a_larger_set(kind, runs):
    sets = [rs.fit(runs, kind, confidence=each) for each in (None, 0.9, 0.99)]
    for direction in np.random.default_rng(2).exponential(size=(5, 5)):
        low, middle, high = (U.support(direction) for U in sets)
        assert low < middle < high
    assert all(sets[1].contains(run) for run in runs) and sets[2].ranges()[0].min() >= 0


@pytest.mark.parametrize("count", [2, 3, 10])
def test_one_normal_task_stays_in_its_range_as_often_as_stated(count):
    draws = np.random.default_rng(3).normal(100, 5, (count + 1, 4000))
    upper = rs.fit(draws[:count], "box", confidence=0.9).ranges()[1]
    assert 0.885 <= (draws[count] <= upper).mean() < 0.99


def test_a_promise_holds_on_heavy_tails_with_a_common_factor():
    rng = np.random.default_rng(4)
    held = []
    for n, machines in [(5, 2), (5, 4), (20, 4), (20, 12)] * 5:
        runs = rng.lognormal(3, 1, n) * (1 + rng.pareto(2.5, (210, n)))
        runs *= rng.lognormal(0, 0.2, (210, 1))
        plan = rs.Static(rs.fit(runs[:10], confidence=0.9), machines).solve(None, work=20)
        loads = [runs[10:, tasks].sum(axis=1) for tasks in plan.allocation.values()]
        held.append((np.max(loads, axis=0) <= plan.promise).mean())
    assert np.mean(held) >= 0.88


def test_a_constant_task_gets_no_margin():
    assert rs.fit([[0.1, 1], [0.1, 2], [0.1, 4]], confidence=0.99).ranges()[1][0] == 0.1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *(({"confidence": each}, "above 0 and below 1") for each in (0, 1, 90, np.nan, [0.9])),
        ({"confidence": 0.9, "gamma": 2}, "gamma.*Give one"),
        ({"confidence": 0.9, "coverage": 0.5}, "coverage.*Give one"),
        ({"confidence": 0.9, "kind": "hull"}, "'hull' allows only"),
        ({"confidence": 0.9, "history": RUNS[:1]}, "two or more runs"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(rs.RobschedError, match=message):
        rs.fit(**({"history": RUNS} | options))


def test_files_and_commands_take_it(tmp_path, capsys):
    path = tmp_path / "ci.csv"
    path.write_text("date,build,test\n2026-03-02,14,30\n2026-03-01,10,34\n2026-03-03,11,31\n")
    upper = rs.fit([[14, 30], [10, 34], [11, 31]], confidence=0.9).ranges()[1]
    assert rs.read(path, confidence=0.9).ranges()[1] == pytest.approx(upper) and upper[1] > 36
    assert main(["solve", str(path), "--machines", "2", "--confidence", "0.9", "--json"]) == 0
    assert f'"promise": {str(upper[1])[:6]}' in capsys.readouterr().out
    path.write_text("task,lower,upper\na,1,2\nb,1,3\n")
    with pytest.raises(rs.RobschedError, match="needs a history"):
        rs.read(path, confidence=0.9)
