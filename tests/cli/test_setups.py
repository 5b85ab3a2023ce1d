"""The flag --setup."""

import json
from pathlib import Path

import pytest

JOBS = "job,minutes,ink\na,10,red\nb,10,blue\nc,10,red\n"
INKS = "from,red,blue,green\nred,,30,1\nblue,0.1 h,,1\ngreen,1,1,\n"
BY_JOB = ";c;b;a;gone\na;1;9;0;0\nb;9;0;2,5;0\nc;0;9;9;0\ngone;0;0;0;0\n"


def solve(run, jobs, setup, *flags):
    Path("jobs.csv").write_text(jobs)
    Path("setup.csv").write_text(setup)
    given = "setup.csv" if "\n" in setup else setup
    return run("solve", "jobs.csv", "--policy", "static", "--setup", given, "--json", *flags)


@pytest.mark.parametrize(
    ("jobs", "setup", "promise"),
    [
        (JOBS, "5", 40),
        (JOBS, "30s", 31),
        (JOBS.replace("ink", "Family"), "5", 35),
        (JOBS, INKS, 36),
        (JOBS, BY_JOB, 33.5),
    ],
)
def test_changeovers_count(run, jobs, setup, promise):
    status, out, _ = solve(run, jobs, setup, "--machines", 1)
    assert (status, json.loads(out)["promise"]) == (0, pytest.approx(promise))


@pytest.mark.parametrize(
    ("jobs", "setup", "message"),
    [
        (JOBS, "-1", "is negative"),
        (JOBS, "nowhere.csv", "nowhere.csv"),
        (JOBS, INKS.replace("30", "-30"), "row 2, column 'blue': '-30' is negative"),
        (JOBS, INKS.replace("\ngreen,1,1,", ""), "the same names"),
        (JOBS.replace("blue", "pink"), INKS, "no row for the task 'a'"),
        (JOBS.replace("blue", "pink").replace("ink\na", "family\na"), INKS, "family 'pink'"),
        (JOBS.replace("minutes", "duration"), "5 min", "--unit"),
    ],
)
def test_bad_changeovers_are_refused(run, jobs, setup, message):
    status, _, err = solve(run, jobs, setup, "--machines", 1)
    assert status == 2 and message in err


def test_changeovers_need_machines(run):
    assert "--machines" in solve(run, JOBS, "5")[2]
