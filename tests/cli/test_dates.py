import datetime
from pathlib import Path

import openpyxl
import pytest

import robsched as rs

SHEET = "task;low ({0});high ({0});after;release\ndig;{1};{1};;{2}\npour;1,5;{1};dig;{3}\n"
WEEK = ["--start", "2026-03-02", "--workweek", "1111100"]


def solve(run, *flags, unit="days", high=2, releases=("", "2026-03-07")):
    Path("house.csv").write_text(SHEET.format(unit, high, *releases))
    return run("solve", "house.csv", "--policy", "static", *flags)


def test_a_project_is_read_and_written_in_working_days(run):
    flags = [*WEEK, "--holidays", "2026-03-03,2026-03-10", "--holidays", "2026-12-25"]
    assert solve(run, *flags, "--out", "out.csv", "--plot", "out.svg", "--save", "p.json")[0] == 0
    assert Path("out.csv").read_text("utf-8-sig").splitlines() == [
        "task,start,end,duration,latest_end,slack",
        "dig,2026-03-02,2026-03-05,2.0,2026-03-05,2.0",
        "pour,2026-03-09,2026-03-12,2.0,2026-03-12,0.0",
    ]
    assert "promise 6 d: Thu 12 Mar 2026" in Path("out.svg").read_text()
    schedule = rs.load("p.json").simulate([2, 2])
    assert "machine" not in repr(schedule) and "machine" in schedule.to_frame()


@pytest.mark.parametrize(
    ("flags", "end"),
    [
        (["--start", "2026-03-02T08:00+01:00"], datetime.datetime(2026, 3, 7, 16)),
        ([*WEEK, "--unit", "d"], datetime.datetime(2026, 3, 11)),
    ],
)
def test_hours_become_dates_in_a_workbook(run, flags, end):
    sheet = {"unit": "h", "high": 16, "releases": ("01/02/2026", "07/03/2026")}
    assert solve(run, *flags, "--dates", "dmy", "--out", "out.xlsx", **sheet)[0] == 0
    header, _, last = openpyxl.load_workbook("out.xlsx").active.values
    assert header == ("task", "start", "end", "duration", "latest_end", "slack")
    assert last[2] == last[4] == end


@pytest.mark.parametrize(
    ("flags", "releases", "words"),
    [
        (WEEK, ("", "07/03/2026"), "--dates dmy"),
        (WEEK, ("3", "2026-03-07"), "not a date like the others"),
        (WEEK, ("", "2026-03-07T10:00Z"), "time zone"),
        (["--start", "soon"], ("", "1"), "must be a date"),
        (["--workweek", "1111100"], ("", "1"), "need start"),
    ],
)
def test_doubtful_dates_are_refused_before_the_solve(run, flags, releases, words):
    status, out, err = solve(run, *flags, "--save", "p.json", releases=releases)
    assert (status, out) == (2, "") and words in err and not Path("p.json").exists()


def test_a_dated_release_without_a_start_names_the_flag(run):
    status, _, err = solve(run)
    assert status == 2 and "is a date" in err and "--start" in err


def test_advice_is_tried_with_the_dates_read(run):
    Path("house.csv").write_text("task;low;high;release\ndig;1,500;2,500;2026-03-07\n")
    flags = ["solve", "house.csv", "--machines", "1", "--policy", "static", *WEEK]
    status, _, err = run(*flags)
    assert status == 2 and "--decimal ," in err
    assert run(*flags, "--decimal", ",")[0] == 0
