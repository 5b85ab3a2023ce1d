"""Times as dates, and what a schedule's outputs keep of units and names."""

import csv
import datetime
import json

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import robsched as rs
from robsched.common.calendars import calendar_of

WEEK = "Mon Tue Wed Thu Fri"


def chain(*durations, tasks=None):
    """One task after another on one machine."""
    U = rs.Box(list(durations), list(durations), tasks=tasks)
    plan = rs.Static(U, 1).evaluate(allocation=[list(tasks or range(len(durations)))])
    return plan.simulate(list(durations))


def ends(schedule, **dating):
    return [f"{end:%d %H:%M}" for end in schedule.to_frame(**dating)["end"]]


@pytest.mark.parametrize(
    ("dating", "expected"),
    [
        ({"start": "2026-03-02"}, ["07 00:00", "08 12:00"]),
        ({"start": datetime.date(2026, 3, 2), "workweek": WEEK}, ["09 00:00", "10 12:00"]),
        ({"start": "2026-03-02 18:00", "workweek": "1111100"}, ["09 18:00", "11 06:00"]),
        ({"start": "2026-03-01 18:00", "workweek": WEEK}, ["09 00:00", "10 12:00"]),
        (
            {"start": np.datetime64("2026-03-02"), "workweek": WEEK, "holidays": "2026-03-09"},
            ["10 00:00", "11 12:00"],
        ),
        ({"start": pd.Timestamp("2026-03-05", tz="America/New_York")}, ["10 00:00", "11 12:00"]),
    ],
)
def test_times_become_dates(dating, expected):
    assert ends(chain(5, 1.5), **dating) == expected


def test_working_days_are_numpys_and_convert_back():
    holidays = pd.to_datetime(["2026-12-25", "2027-01-01"])
    calendar = calendar_of("2026-12-19", [1, 1, 0, 1, 1, 0, 1], holidays, None)
    days = np.arange(40)
    expected = np.busday_offset("2026-12-19", days, "forward", "1101101", holidays.date.tolist())
    assert (calendar.dates(days) == expected).all()
    assert calendar.times(calendar.dates(days + 0.25)) == pytest.approx(days + 0.25)
    assert calendar.times([datetime.datetime(2026, 12, 23, 15)]).tolist() == [3]
    assert calendar.dates([1 - 1e-12, np.nan]).tolist() == [pd.Timestamp("2026-12-21"), pd.NaT]


def test_timedeltas_keep_their_length():
    hours = pd.to_timedelta([2, 3], "h")
    assert ends(chain(*hours), start="2026-03-02 08:00") == ["02 10:00", "02 13:00"]
    sets = [rs.Budget(hours, hours, 1), rs.Scenarios([hours]), rs.fit(pd.DataFrame([hours] * 2))]
    assert all(", in s" in repr(U) for U in sets)


@pytest.mark.parametrize(
    ("dating", "words"),
    [
        ({"start": "01/02/2026"}, "must be a date"),
        ({"start": 20260302}, "must be a date"),
        ({"start": pd.NaT}, "must be a date"),
        ({"start": "9999-12-31"}, "past the last date"),
        ({"workweek": WEEK}, "need start"),
        ({"start": "2026-03-02", "workweek": "Mon-Fri"}, "at least one working day"),
        ({"start": "2026-03-02", "workweek": "0000000"}, "at least one working day"),
        ({"start": "2026-03-02", "holidays": ["2026-03-03"]}, "need workweek"),
        ({"start": "2026-03-02", "workweek": WEEK, "holidays": ["Easter"]}, "holidays.*'Easter'"),
        ({"start": "2026-03-02", "unit": "sprints"}, "'sprints' cannot become dates"),
        ({"start": "2026-03-02", "workweek": WEEK, "unit": "h"}, "counts days"),
    ],
)
def test_bad_calendars_are_refused(dating, words):
    schedule = chain(5, 1.5)
    with pytest.raises(rs.RobschedError, match=words):
        (schedule.plot if "unit" in dating else schedule.to_frame)(**dating)


def test_a_picture_has_each_date_at_its_time_and_a_milestone_on_top():
    ax = chain(5, 3, 0).plot(start="2026-03-02", workweek=WEEK)
    ticks = {label.get_text(): label.get_position()[0] for label in ax.get_xticklabels()}
    assert (ticks["03 Mar"], ticks["09 Mar"]) == (1, 5) and "07 Mar" not in ticks
    assert ax.get_title("right") == "promise 8 d: Thu 12 Mar 2026"
    promise, milestone = ax.lines
    assert milestone.get_xdata().tolist() == [8] and milestone.zorder > promise.zorder
    plt.close("all")


def test_a_loaded_plan_keeps_its_unit(tmp_path):
    (tmp_path / "day.csv").write_text("task,low (min),high (min)\na,10,30\n")
    path = tmp_path / "plan.json"
    rs.Static(rs.read(tmp_path / "day.csv"), 1).evaluate(allocation=[["a"]]).save(path)
    assert ends(rs.load(path).simulate([30]), start="2026-03-02") == ["02 00:30"]
    path.write_text(json.dumps(json.loads(path.read_text()) | {"unit": ["min"]}))
    with pytest.raises(rs.RobschedError, match="damaged"):
        rs.load(path)


def test_a_csv_takes_any_name_and_no_line_of_it_is_a_formula(tmp_path):
    names = {"a\n=1+1": "a\n'=1+1", "b\r\n @x": "b\r\n' @x", "\rc": "'\rc", "d\udc80": "d\\udc80"}
    chain(1, 1, 1, 1, tasks=list(names)).to_csv(tmp_path / "day.csv")
    with (tmp_path / "day.csv").open(encoding="utf-8-sig", newline="") as file:
        _, *rows = csv.reader(file)
    assert [row[0] for row in rows] == list(names.values())
    assert rows[0][1:] == ["0", "0.0", "1.0", "1.0"]
