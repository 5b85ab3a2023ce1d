"""Files shaped like people's own give their right promise, or advice that works."""

import json
import re
import shlex
from pathlib import Path

import pytest

PEOPLE = Path(__file__).parent / "people"
CASES = Path(__file__).parent / "cases"


@pytest.mark.parametrize(
    ("command", "promise", "warning"),
    [
        ("phases_dated.csv 1", 27, "ID added"),
        ("feature_roles.csv 1 --column task=Feature --column duration=Hours", 104, "'Role' added"),
        ("three_point_phases.csv 1", 30, "'Phase' added"),
        ("slow_start.xml 1", 9.5, "outside its cases"),
        ("by_file.xml 2 --column task=file", 7, "no file attribute"),
        ("banner_and_legend.csv 1", 19, "a chart beside the table"),
        ("notes_below.csv 1", 23, "3 rows from row 6 on"),
        ("figures_below.csv 1", 24, "'Team size', 'Budget'"),
        ("delta_duration.csv 1", 29, "taken to hold the likely ones"),
        ("plan_and_actual.csv 1", 20, "'PLAN START'"),
        ("type_names_tasks.csv 3", 12, "'TaskType'"),
        ("links_to.csv 3", 18, ""),
        ("phase_totals.csv 1", 28, "2 summary rows"),
        ("indented.csv 1", 14, "3 summary rows"),
        ("parent_column.csv 1", 22, "2 summary rows"),
        ("ninja_log 1", 2600, "no links"),
        ("run_results.json 1", 19.5, "lacks 1 node"),
        ("run_results.json 3", 12.5, "lacks 1 node"),
        ("align_benchmark.tsv 1", 95, "no links"),
        ("memory_units.csv 3 --capacity Memory=32", 17, ""),
        ("memory_units.csv 3 --capacity Memory=40960MB", 12, ""),
        ("start_to_start.csv 4", 13, ""),
        ("finish_to_finish.csv 3", 11, ""),
        ("lead.csv 3", 11, "read as a start-to-start link from the likely duration"),
        ("percent_complete.csv 3", 23, "'% Complete' is left out, but records progress"),
    ],
)
def test_the_promise(run, command, promise, warning):
    name, machines, *flags = command.split()
    status, out, err = run("solve", PEOPLE / name, "--machines", machines, "--json", *flags)
    assert (status, json.loads(out)["promise"]) == (0, pytest.approx(promise))
    assert warning in err if warning else not err


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("jobs_by_operations.csv", "a flow shop or a job shop"),
        ("machine_rows.csv", "a flow shop or a job shop"),
        ("manifest.json", "dbt's manifest, which holds no durations. Pass run_results.json"),
        ("press_hours.csv", "a calendar of shifts"),
    ],
)
def test_a_refusal_says_what_the_file_is(run, name, message):
    status, _, err = run("solve", PEOPLE / name, "--machines", 3)
    assert status == 2 and message in err


def test_deadlines_are_promised_or_not(run):
    _, _, err = run("solve", PEOPLE / "deadline.csv", "--machines", 1)
    assert "Deadlines missed in the worst case: 'Proofs' by 6 (ends at 9)." in err
    assert "Deadlines promised: 'Layout' by 10, 'Binding' by 20." in err
    assert "Left out" not in err


@pytest.mark.parametrize("policy", ["static", "list"])
def test_a_deadline_is_promised_only_for_the_whole_set(run, policy):
    # The worst case spends the budget on b, and so ends a at 2, but a may take 4.
    Path("due.csv").write_text("task,nominal,deviation,after,due\na,2,2,,3\nb,1,9,a,\nc,1,0,a,6\n")
    _, _, err = run("solve", "due.csv", "--gamma", 1, "--policy", policy)
    assert "Deadlines not promised: 'a' by 3 (only by 4)" in err
    assert re.search("Deadlines promised: [^.]*'c' by 6", err)


def test_dated_deadlines_are_named_as_not_promised(run):
    Path("due.csv").write_text("task,days,due date\na,2,2027-01-05\nb,1,2027-01-04\n")
    status, _, err = run("solve", "due.csv", "--machines", 1)
    assert status == 0 and "'due date' is left out, but holds deadlines. None is promised" in err


UNCLEAR = {
    "roles": "Task,Assignee,Hours\nReview,Ann,2\nReview,Bob,3\nTest,Ann,8\nTest,Bob,6\n",
    "kinds": "Category,Work item,Duration\nGround,Dig,3\nGround,Pour,7\nTop,Roof,2\n",
    "half done": "Task,Planned Duration,Actual Duration\nDig,3,4\nPour,7,\n",
    "two units": "Task,Hours,Days\nDig,3,\nPour,7,1\n",
    "German": "Vorgang;Dauer;Abweichung\nDig;3;1\nPour;7;2\n",
    "parents": "Task,Parent,Days\nDig,,3\nPour,Dig,7\nRoof,Pour,2\n",
    "two faults": 'task,time,elapsed\na,"1,250",15\nb,2,1:30:00\n',
    "three columns": "task,nominal,deviation,upper\na,1,2,7\n",
    "links": "Code,Name,Duration,After\nx1,a,1,\nx2,b,1,x1\n",
    "log": (CASES / "case-log.csv").read_text(),
    "matrix": (PEOPLE / "machine_rows.csv").read_text(),
}


@pytest.mark.parametrize("content", UNCLEAR.values(), ids=UNCLEAR)
def test_all_advice_works(run, content):
    Path("in.csv").write_text(content)
    status, _, err = run("solve", "in.csv", "--machines", 1)
    offers = re.findall(r" \((--(?:'[^']*'|[^')])*)\)", err)
    assert status == 2 and offers
    for flags in offers:
        assert run("solve", "in.csv", "--machines", 1, *shlex.split(flags))[0] == 0, flags


def test_advice_that_fails_is_not_given(run):
    Path("in.csv").write_text(UNCLEAR["two units"])
    _, _, err = run("solve", "in.csv", "--machines", 1)
    assert "duration=Hours" in err and "duration=Days" not in err
    Path("in.csv").write_text('task,time\na,"1,250"\nb,soon\n')
    _, _, err = run("solve", "in.csv", "--machines", 1)
    assert "--decimal" not in err and "'soon' is not a number" in err
