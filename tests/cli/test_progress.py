import json
from pathlib import Path

import pytest

import robsched as rs

SHEET = """Task,Min (days),Max (days),Predecessors,Actual Start,Actual Finish,Deadline
dig,2,4,,{},{},
order,1,3,,{},,
pour,2,3,dig,,,{}
frame,3,5,"pour,order",,,{}
"""
TIMES = (0, 5, 4, 9, 13)
DATES = ("2026-03-02", "2026-03-09", "2026-03-06", "2026-03-13", "2026-03-19")
WEEK = ["--start", "2026-03-02", "--workweek", "1111100"]


def solve(run, cells, *flags):
    Path("house.csv").write_text(SHEET.format(*cells))
    return run("solve", "house.csv", *flags)


@pytest.mark.parametrize(
    ("cells", "flags"), [(TIMES, ["--now", 6]), (DATES, [*WEEK, "--now", "2026-03-10"])]
)
def test_a_sheets_actual_starts_and_finishes_are_progress(run, cells, flags):
    status, out, err = solve(run, cells, *flags, "--json", "--save", "plan.json")
    result = json.loads(out)
    assert (status, result["promise"], result["status"]) == (0, 14, "optimal")
    assert result["latest_end"] == {"dig": 5, "order": 7, "pour": 9, "frame": 14}
    assert result["slack"] == {"dig": None, "order": 2, "pour": 0, "frame": 0}
    assert result["deadlines"] == {"pour": True, "frame": False}
    assert "records progress" not in err and "Left out" not in err
    assert rs.load("plan.json").dispatcher().running == {"order": 1}


def test_a_project_shows_its_latest_ends_and_its_deadlines_as_dates(run):
    _, out, err = solve(run, DATES, *WEEK, "--now", "2026-03-10", "--out", "out.csv")
    assert "  dig    2026-03-09  done\n  order  2026-03-11  2\n" in out
    assert "Deadlines promised: 'pour' by 2026-03-13." in err
    assert "'frame' by 2026-03-19 (ends at 2026-03-20)" in err
    assert (
        Path("out.csv").read_text().splitlines()[1] == "dig,2026-03-02,2026-03-09,5.0,2026-03-09,"
    )


def test_progress_that_is_not_used_says_how_to_use_it(run):
    status, out, err = solve(run, TIMES, "--json")
    assert (status, json.loads(out)["promise"]) == (0, 12)
    assert "'Actual Start' is left out, but records progress" in err and "--now T" in err


@pytest.mark.parametrize(
    "table",
    [
        "task,machine,start,end\nhip,0,0,0.5\nknee,1,0.25,\n",
        ",task,machine,start,end\n0,hip,0.0,0.0,0.5\n1,knee,1.0,0.25,\n2,eye,,,\n",
        "Task;Started;Finished\nhip;0;0,5\nknee;0,25;\nold;0;0,1\n",
    ],
)
def test_a_file_of_progress(run, table):
    Path("so_far.csv").write_text(table)
    flags = ["--machines", 2, "--progress", "so_far.csv", "--now", 0.5, "--json"]
    status, out, err = run("solve", "day.csv", *flags)
    assert status == 0 and json.loads(out)["promise"] == pytest.approx(0.5 + 0.5866 + 0.48)
    assert ("'old'" in err) == ("old" in table)


def test_its_times_are_converted_to_the_plans_unit(run):
    Path("so_far.csv").write_text("task,start (h),end (h)\ndig,0,16\norder,8,\n")
    status, out, _ = solve(run, TIMES, "--progress", "so_far.csv", "--now", 2, "--json")
    assert status == 0 and json.loads(out)["latest_end"] == {
        "dig": 2,
        "order": 4,
        "pour": 5,
        "frame": 10,
    }


@pytest.mark.parametrize(
    ("table", "flags", "words"),
    [
        ("task,start,end\ndig,0,1\n", [], "needs --now"),
        ("task,start,end\ndig,0,1\n", ["--now", "soon"], "--now must be a number"),
        ("task,start,end\ndig,0,1\n", ["--now", "2026-03-04"], "needs --start"),
        ("task,start,end\ndig,0,1\n", [*WEEK, "--now", "2026-02-04"], "is before --start"),
        ("task,start,end\ndig,2026-03-02,\n", ["--now", 3], "a date needs --start"),
        ("task,start,end\ndig,2026-02-02,\n", [*WEEK, "--now", 3], "is before --start"),
        ("task,start,end\ndig,0,4\n", ["--now", 3], "after now"),
        ("task,start,end\ndig,,2\n", ["--now", 3], "an end needs its start"),
        ("task,start,end\ndgi,0,\n", ["--now", 3], "Did you mean 'dig'"),
        ("task,start,took\ndig,0,2\n", ["--now", 3], "no column 'end'"),
        ("task,start,end\ndig,0,1\n", ["--now", 3, "--out", "so_far.csv"], "it is the input"),
    ],
)
def test_bad_progress_is_refused_and_writes_nothing(run, table, flags, words):
    Path("so_far.csv").write_text(table)
    status, out, err = solve(run, TIMES, "--progress", "so_far.csv", "--save", "p.json", *flags)
    assert (status, out) == (2, "") and words in err and not Path("p.json").exists()
    assert Path("so_far.csv").read_text() == table
