"""Rows are merged or dropped only on evidence, and what is left out is named."""

import openpyxl
import pytest
from openpyxl.styles import Alignment

import robsched as rs


def lines(text):
    return text.replace("|", "\n") + "\n"


@pytest.fixture
def longest(save, ranges):
    """Read rows that are parted by bars, and return each task's greatest duration."""
    return lambda text, **how: [most for _, most in ranges(save(lines(text)), **how).values()]


NAMESAKES = {
    "a few": "Task,Date,Hours|a,2027-01-04,2|b,2027-01-04,3|c,2027-01-05,4|a,2027-01-05,7",
    "IDs": "ID,Task,Start,End,Days|1,a,1/4/27,1/5/27,2|2,b,1/6/27,1/8/27,3|3,a,1/9/27,1/13/27,4|"
    "4,b,1/14/27,1/20/27,7",
    "projects": "Project,Task,Date,Days|x,a,2027-01-04,2|x,b,2027-01-04,3|y,a,2027-02-01,4|"
    "y,b,2027-02-01,7",
    "merged cells": "Phase,Task,Min,Max|x,a,1,2|,b,1,3|y,a,1,4|,b,1,7",
    "headings": "Task,Days|Kitchen,|a,2|b,3|Bath,|a,4|b,7",
    "an agenda": "Activity,Start,End|a,9:00,9:02|break,9:02,9:05|b,9:05,9:09|break,9:09,9:16",
}


@pytest.mark.parametrize("text", NAMESAKES.values(), ids=NAMESAKES)
def test_namesakes_in_a_plan_are_all_work(longest, said, text):
    assert longest(text) == [2, 3, 4, 7]
    assert "Tasks that share a name" in said()


@pytest.mark.parametrize(
    "text",
    [
        "Task,Date,Duration|a,2027-01-01,2|b,2027-01-03,3|a,2027-01-10,4|b,2027-01-13,7",
        "Date,Task,Who,Hours|2027-03-01,a,x,2|2027-03-01,a,y,3|2027-03-02,b,x,4|2027-03-02,b,y,7",
    ],
)
def test_where_namesakes_may_be_runs_both_readings_are_named(longest, text):
    with pytest.raises(rs.RobschedError, match=r"duplicate task.*--column group=.*--layout long"):
        longest(text)


@pytest.mark.parametrize(
    "text",
    [
        "date,job,hours|2027-01-01,a,2|2027-01-01,b,3|2027-01-02,a,4|2027-01-02,b,7",
        "date,job,minutes|2027-01-01,a,2|2027-01-02,b,3|2027-01-03,a,4|2027-01-04,b,7",
        "job,days,result|a,2,passed|b,3,passed|a,4,passed|b,7,passed",
    ],
)
def test_a_log_shows_that_it_is_one(longest, text):
    assert longest(text) == [4, 7]


@pytest.mark.parametrize(
    "text",
    [
        "Job,Cutting,Drilling,Painting,Packing|A,3,4,5,2|B,2,6,4,3",
        "Machine/Job,J1,J2|A,3,4|B,2,6",
        "M1,M2,M3|3,4,5|2,6,4",
        ",1,2,3|M1,3,4,5|M2,2,6,4",
        "job,p1,p2|1,3,4|2,2,6",
        "Order,Lathe (min),Mill (min)|101,30,40|102,20,60",
        "Job,Time on M1,Time on M2|A,3,4|B,2,6",
        "Task,Worker 1,Worker 2|a,3,4|b,2,6",
    ],
)
def test_jobs_by_machines_are_no_history(longest, text):
    with pytest.raises(rs.RobschedError, match=r"job shop.*--layout task-rows"):
        longest(text)


def test_steps_may_be_tasks_where_there_are_runs(longest):
    assert longest("run,Step 1,Step 2|1,3,4|2,2,6") == [3, 6]
    assert longest("task,t1,t2|cutting,3,2|painting,4,6") == [3, 6]


SUMMARIES = {
    "numbers": "No.,Task,Days|1,P,8|1.1,a,3|1.2,b,5|2,Q,7|2.1,c,4|2.2,d,2",
    "numbers in names": "Task,Days|1. P,8|1.1 a,3|1.2 b,5|2. Q,4|2.1 c,4|2.2 d,2",
    "letters": "ID,Task,Days|A,P,5|A1,a,3|A2,b,5|B,Q,4|B1,c,4|B2,d,2",
    "indents": "Days,Task|7,P|3,  a|5,  b|5,Q|4,  c|2,  d",
    "bullets": "Task,Days|P,8|- a,3|- b,5|Q,6|- c,4|- d,2",
    "capitals": "Task,Days|PACK,8|a,3|b,5|MOVE,6|c,4|d,2",
    "phases": "Task,Days,After|Phase 1,8,|a,3,|b,5,a|Phase 2,4,|c,4,b|d,2,b",
    "types": "Task,Type,Days|P,Summary,5|a,Task,3|b,Task,5|Q,Summary,4|c,Task,4|d,Task,2",
    "levels": "Task,Level,Days|P,1,8|a,2,3|b,2,5|Q,1,4|c,2,4|d,2,2",
    "parents": "Task,Parent Task,Days|P,,|Q,,|a,P,3|b,P,5|c,Q,4|d,Q,2",
    "subtasks": "Task,Subtask,Days|P,,8|,a,3|,b,5|Q,,6|Q,c,4|Q,d,2",
    "stairs": "Phase,Task,Days|P,,8|,a,3|,b,5|Q,,6|,c,4|,d,2",
    "a pivot": "Phase,Task,Days|P,a,3|P,b,5|P Total,,8|Q,c,4|Q,d,2|Q Total,,6",
    "totals": "Task,Days|a,3|b,5|Total,8|c,4|d,2|Total for Q,6",
    "arithmetic": "Task,Min,Likely,Max|P,3,6,8|a,1,2,3|b,2,4,5|Q,4,5,6|c,3,3,4|d,1,2,2",
}


@pytest.mark.parametrize("text", SUMMARIES.values(), ids=SUMMARIES)
def test_a_row_that_contains_others_is_no_task(longest, said, text):
    assert longest(text) == [3, 5, 4, 2]
    assert "2 summary rows" in said()


def test_a_workbook_s_indents_are_an_outline(tmp_path, rules):
    book = openpyxl.Workbook()
    for row in (["Task", "Days", "After"], ["P", 6], ["a", 3], ["b", 5], ["c", 1, "P"]):
        book.active.append(row)
    for cell in ("A3", "A4"):
        book.active[cell].alignment = Alignment(indent=1)
    book.save(tmp_path / "plan.xlsx")
    assert rules(tmp_path / "plan.xlsx")["after"] == {"c": ("a", "b")}


@pytest.mark.parametrize(
    "text",
    [
        "Surgery,Minutes|Cataract,3|Hernia,5|Total knee,8|Eye,2",
        "Task,Days|a,3|b,5|c,8|  d,2",
        "Task,Days|a,3|b,5|c,8||Budget,2",
        "No.,Task,Days|1,a,3|1.5,b,5|2,c,8|3,d,2",
        "Task,Days|a,3|b,5|Write summary,8|d,2",
        "Task,Days|a,3|b,5|Paint all rooms,8|d,2",
    ],
)
def test_what_only_looks_like_a_summary_stays(longest, text):
    assert longest(text) == [3, 5, 8, 2]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Task,Days|a,3|Total station survey,3|b,5", [3, 3, 5]),
        ("Task,Type,Hours|Yoga,Group,8|a,Solo,3|b,Solo,2", [8, 3, 2]),
        ("Task,Hours|2 coats,9|2.5 mm cable,3|2.4 m fence,5", [9, 3, 5]),
        ("Task,Days|a,3|b,5||Budget,2|Price,3|c,8|d,2", [3, 5, 2, 3, 8, 2]),
        ("JobID,JobName,Elapsed,State|1,a,0:00:03,CD|2,a,0:00:04,CD|3,total,0:00:04,CD", [4, 4]),
    ],
)
def test_a_word_or_a_number_alone_drops_no_work(longest, text, expected):
    assert longest(text) == expected


@pytest.mark.parametrize("row", ["Support,ongoing", "Bath,Duration"])
def test_a_word_among_the_durations_does_not_drop_the_tasks_below(longest, row):
    with pytest.raises(rs.RobschedError, match=r"row 5.*is not a number"):
        longest(f"Task,Days|a,3|b,5||{row}|c,8|d,2")


def test_sums_that_may_be_chance_stay_aloud_and_others_stay_on_request(longest, said):
    assert longest("Task,Days|P,8|a,3|b,5|Q,6|c,4|d,2") == [8, 3, 5, 6, 4, 2]
    assert "each is the sum of the rows next to it: 'P', 'Q'" in said()
    assert longest(SUMMARIES["arithmetic"], columns={"outline": None}) == [8, 3, 5, 6, 4, 2]


def test_a_parent_may_be_a_predecessor(save, rules):
    path = save(lines("Task,Parent,Days|a,,3|b,a,7"))
    with pytest.raises(rs.RobschedError, match=r"outline=Parent.*predecessors=Parent"):
        rs.read(path)
    assert rules(path, columns={"predecessors": "Parent"})["after"] == {"b": ("a",)}
    assert rs.read(path, columns={"outline": "Parent"}).tasks == ("b",)


AROUND = {
    "figures": "Task,Days|a,3|b,5||Hours per day,8|Day rate,450|Editors,2",
    "names last": "Days,Task|3,a|5,b||3,Team size|9000,Budget",
    "filled down": "Task,Days,Seen|a,3,x|b,5,x|,,x|Team size,3,x|Budget,9000,x",
    "under a total": "Task,Days|a,3|b,5|Total,8|Contingency %,15|Daily rate,400",
    "no IDs": "ID,Task,Days|1,a,3|2,b,5||,Editors,3|,Presses,2",
    "results": "Task,O,M,P|a,1,2,3|b,1,2,5||Mean path,,4,",
    "a second table": "Task,Days|a,3|b,5||Resource,Days|Ann,20|Bo,15",
    "holidays": "Task,Days|a,3|b,5||Holidays|2027-01-01",
    "a footnote": "Task,Days|a,3|b,5|* by Ann,",
    "a table beside": "Task,Days,,Resource,Units|a,3,,Ann,1|b,5,,Bo,2|,,,Cy,1",
    "figures beside": "Task,Days,,,|a,3,,Budget,9000|b,5,,,",
    "bars": "Task,Days,W1,W2,W3|a,3,x,,|b,5,,x,x",
    "bars of ones": "Task,Days,1,2,3|a,3,1,,|b,5,,1,1",
    "hours by day": "Task,Hours,2027-01-04,2027-01-05,2027-01-06|a,3,1,2,|b,5,,1,4",
}


@pytest.mark.parametrize("text", AROUND.values(), ids=AROUND)
def test_what_stands_around_the_table_is_no_task(longest, said, text):
    assert longest(text) == [3, 5]
    assert "below the table" in said() or "beside the table" in said()


def test_tasks_under_a_blank_row_stay(longest, said):
    assert longest("Kitchen,Days|a,3||Bath,Days|b,5|c,1") == [3, 5, 1]
    assert "read like the rows above: 'b', 'c'" in said()


@pytest.mark.parametrize(
    ("name", "first", "second", "warning"),
    [
        ("Comes once done", "", "", None),
        ("Needed first", "", "a", "--column 'predecessors=Needed first'"),
        ("Guess", "2", "4", "--column nominal=Guess"),
        ("Setup time", "9", "1", "If it is further work"),
        ("Qty", "9", "1", "how often a task is done"),
        ("Due", "9", "1", "holds deadlines"),
        ("Status", "Done", "Open", "records progress"),
        ("RAM", "16G", "2G", "give its capacity"),
        ("Cost", "9", "1", None),
    ],
)
def test_a_column_that_may_matter_has_its_own_warning(longest, said, name, first, second, warning):
    assert longest(f"Task,Min,Max,{name}|a,1,3,{first}|b,2,5,{second}") == [3, 5]
    own = [line for line in said().splitlines() if line.startswith(f"Column {name!r} is left out")]
    assert [warning in line for line in own] == [True] * (warning is not None)


@pytest.mark.parametrize(
    "text", ["Day,Open,Close|Mon,08:00,17:00", "Resource,Date,Available Hours|Ann,2027-01-04,8"]
)
def test_a_calendar_holds_no_tasks(longest, text):
    with pytest.raises(rs.RobschedError, match="calendar of shifts"):
        longest(text)


def test_read_shop_is_not_advised_to_those_who_call_it(save, ranges, said):
    path = save(lines("task,days,after,crew|a,1,,2|b,2,a,3"))
    rs.read(path)
    assert rs.read_shop(path, capacity={"crew": 4}).machines is None
    assert list(ranges(path)) == ["a", "b"]
    assert not said()
    ranges(save(path.read_text(), "other.csv"))
    assert "Read them with rs.read_shop" in said()


def test_read_shop_is_not_advised_an_option_that_it_lacks(save):
    with pytest.raises(rs.RobschedError, match="duration=nominal") as refusal:
        rs.read_shop(save("task,nominal\na,1\n"))
    assert "--overrun" not in str(refusal.value)
