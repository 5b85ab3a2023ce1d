"""Small files of the kinds that people have, from the command line."""

import json
from pathlib import Path
from xml.etree import ElementTree

import pytest

import robsched as rs

CASES, FORMATS = Path(__file__).parent / "cases", Path(__file__).parents[1] / "files" / "formats"
SPAN = ["--column", "start=Wheels In", "--column", "end=Wheels Out"]


@pytest.mark.parametrize(
    ("name", "flags", "promise", "unit", "counts", "warning"),
    [
        ("predecessors.csv", [], 18, None, (3, None, 2), ""),
        ("release.csv", [], 112, None, (3, None, 0), ""),
        ("msproject-min.csv", [], 8.5, "d", (3, 1, 2), "A day is taken to be 8 hours"),
        ("msproject.csv", [], 8, "d", (2, 1, 1), "1 summary row: 'Phase one'"),
        ("crash-costs.csv", [], 9, None, (3, 1, 2), "'min_duration', 'crash_cost'"),
        ("crash-costs.csv", ["--overrun", "50%"], 13.5, None, (3, 1, 2), "'crash_cost'"),
        ("quantity.csv", [], 165, None, (2, None, 0), "'quantity'"),
        ("unit-column.csv", [], 3 * 3600, "s", (3, None, 0), ""),
        ("unit-column.csv", ["--unit", "h"], 3, "h", (3, None, 0), ""),
        (
            "unknown-columns.csv",
            ["--column", "duration=hours of work"],
            20,
            None,
            (2, 1, 0),
            "cost",
        ),
        ("case-log.csv", SPAN, 160, "min", (3, 1, 0), "'Code'"),
        ("or-repeat.csv", [], 140, "min", (2, 3, 0), "runs of one task"),
        ("start-time-only.csv", ["--column", "duration=length"], 105, None, (2, 2, 0), "'time'"),
        ("start-end-dated.csv", [], 105, "min", (2, 2, 0), ""),
        ("long-failed.csv", [], 110, None, (2, 2, 0), "1 failed row"),
        ("deleted-task", [], 500, None, (3, 3, 0), "last run: 1 task, 'old'"),
        ("deleted-task", ["--tasks", "today.txt"], 12, None, (2, 3, 0), "'old'"),
        ("one-file-a-shard", [], 20, None, (4, 3, 0), "shards of 3 runs"),
        ("hung-run.csv", [], 3600, None, (3, 5, 0), "'b' took 3600 in run '2026-01-07' (row 4)"),
        ("classname.csv", [], 2.5, None, (3, 1, 0), ""),
        ("sacct-P.csv", [], 3600, "s", (2, 1, 0), "4 job step rows"),
        ("sacct-days.csv", [], 93600, "s", (2, 1, 0), ""),
        ("pert-te.csv", ["--gamma", "0"], 4, None, (2, None, 0), "'Expected', 'Variance'"),
        ("go-test.jsonl", [], 4, "s", (2, 1, 0), ""),
        ("parallel_runtime.log", [], 4, "s", (2, 1, 0), ""),
    ],
)
def test_a_file_solves(run, name, flags, promise, unit, counts, warning):
    Path("today.txt").write_text("a\nb\n")
    status, out, err = run("solve", CASES / name, "--machines", 4, "--json", *flags)
    facts = json.loads(out)
    assert (status, facts["promise"], facts["unit"]) == (0, pytest.approx(promise), unit)
    assert tuple(facts["read"][key] for key in ("tasks", "runs", "links")) == counts
    assert warning in err if warning else not err


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("name", "lower", "upper"),
    [
        ("or-repeat.csv", [120, 90], [140, 95]),
        ("start-end-dated.csv", [90, 30], [105, 45]),
        ("long-failed.csv", [100, 50], [110, 55]),
    ],
)
def test_the_ranges_of_a_log(name, lower, upper):
    assert [limit.tolist() for limit in rs.read(CASES / name).ranges()] == [lower, upper]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("unknown-columns.csv", "--column 'duration=hours of work'"),
        ("case-log.csv", "--column task="),
        ("start-time-only.csv", "--column duration=length"),
        ("mean-std.csv", "'std' gives no range, as it sets no limit to a duration. Add a column"),
    ],
)
def test_a_file_is_refused(run, name, message):
    status, out, err = run("solve", CASES / name, "--machines", 4)
    assert (status, out) == (2, "") and message in err


@pytest.mark.parametrize(
    ("name", "optimum"), [("project.sm", 9), ("project.rcp", 9), ("jobs.fjs", 7)]
)
def test_a_benchmark_has_its_own_machines(run, name, optimum):
    # No two jobs of the project can overlap: 4 + 3 + 2. The flexible shop's machine 1 has 3 + 4.
    facts = json.loads(run("solve", FORMATS / name, "--policy", "static", "--json")[1])
    assert (facts["promise"], facts["status"]) == (pytest.approx(optimum), "optimal")


def test_what_was_read_is_said(run):
    out = " ".join(run("solve", CASES / "msproject.csv")[1].split())
    assert "promise 8 d" in out and "2 tasks, 1 run, 1 link; times in d" in out
    assert "task 'Name'" in out and "predecessors 'Predecessors'" in out


def test_compare_and_backtest_keep_the_links(run):
    Path("linked.csv").write_text("task,after,run 1,run 2,run 3\na,,1,2,2\nb,a,3,4,3\n")
    compared = json.loads(run("compare", "linked.csv", "--machines", 2, "--json")[1])
    assert [each["promise"] for each in compared.values()] == pytest.approx([6] * 4)
    tested = json.loads(run("backtest", "linked.csv", "--machines", 2, "--json")[1])
    assert (tested["promise"], tested["runs"][0]["makespan"]) == pytest.approx((6, 5))


def test_control_characters_reach_no_terminal_or_plot(run):
    source = [CASES / "control-in-plot.csv", "--machines", 4]
    _, *solved = run("solve", *source, "--policy", "static", "--plot", "x.svg", "--save", "p.json")
    _, *shown = run("show", "p.json", "--machine", 0)
    _, *refused = run("solve", "\x1b[2J.csv", "--machines", 4)
    assert "".join(solved + shown + refused).replace("\n", "").isprintable()
    assert "a ]0;x b" in solved[0] and ElementTree.parse("x.svg").getroot().tag.endswith("svg")
