import csv
import io

import openpyxl
import pytest

import robsched as rs

DIAMOND = {"b": ("a",), "c": ("a",), "d": ("b", "c")}


def diamond(one, both, none=""):
    rows = [("a", none), ("b", one), ("c", one), ("d", both)]
    return "task,duration,predecessors\n" + "".join(f'{t},2,"{links}"\n' for t, links in rows)


LINKED = {
    **{mark: diamond("a", f"b{mark}c") for mark in (",", "; ", " ", "|", "/", "+", " & ", "\n")},
    "and": diamond("a", "b, and c", "none"),
    "letter case": diamond("A", "B C", "-"),
    "run together": diamond("a", "BC", "—"),
    "Python lists": diamond("['a']", "['b', 'c']", "[]"),
    "row numbers": diamond("1", "2;3"),
    "0 for none": diamond("1.0", "2 3", "0"),
    "link types": diamond("1FS", "2FS+0 days,c (FS)"),
    "no quotation marks": "task,duration,depends on\na,2,\nb,2,a\nc,2,a\nd,2,b,c\n",
    "successors": "task,duration,Successors\na,2,b c\nb,2,d\nc,2,d\nd,2,\n",
    "two columns": "task,time,Predecessor 1,Predecessor 2\na,2,,\nb,2,a,\nc,2,a,\nd,2,b,c\n",
    "IDs": "ID,Name,Duration,Deps\n30,a,2,\n10,b,2,30\n20,c,2,30\n5,d,2,10;20\n",
    "two IDs": "Unique ID,ID,Name,Days,After\n3,1,a,2,\n1,2,b,2,1\n2,3,c,2,1\n4,4,d,2,2 3\n",
    "PERT": "Activity,Immediate Predecessor(s),o,m,p\na,,1,2,2\nb,a,1,2,2\nc,a,1,2,2\nd,b c,1,2,2",
    "arrows": "task,from,to,duration\na,1,2,2\nb,2,3,2\nc,2,3,2\nd,3,4,2\n",
    "past runs": "task,after,run 1,run 2\na,,2,1\nb,a,2,1\nc,a,2,1\nd,b;c,2,1\n",
    "headings": "task,duration,after\nPhase,,\na,2,\nb,2,a\nc,2,a\nLater,,\nd,2,b c\n",
    "codes": "WBS,Task,Duration,After\n1,a,2,\n2,both,,1\n2.1,b,2,\n2.2,c,2,\n3,d,2,2\n",
    "Jira": "Summary,Issue key,Original Estimate,Outward issue link (Blocks),Outward issue link "
    "(Blocks)\na,P-1,2,P-2,P-3\nb,P-2,2,P-4,\nc,P-3,2,P-4,\nd,P-4,2,,\n",
    "Primavera": "task_code,task_name,target_drtn,pred_list\n"
    "Activity ID,Activity Name,Original Duration(d),Predecessor Details\n"
    'House,,6,\na,Dig,2,\nb,Pour,2,a: FS\nc,Pipe,2,a: FS 0\nd,Roof,2,"b: FS, c: FS"\n',
    "Markdown": "|task|time|needs|\n|---|--:|---|\n|a|2||\n|b|2|a|\n|c|2|a|\n|d|2|b, c|\n",
    "JSON": '{"a": {"duration": 2}, "b": {"duration": 2, "after": "a"}, '
    '"c": {"duration": 2, "after": ["a"]}, "d": {"duration": 2, "after": ["b", "c"]}}',
}


@pytest.mark.parametrize("content", LINKED.values(), ids=LINKED)
def test_links_as_people_type_them(save, ranges, rules, said, content):
    path = save(content, "plan.txt")
    assert {task: most for task, (_, most) in ranges(path).items()} == dict.fromkeys("abcd", 2)
    assert "rs.read_shop" in said()
    assert rules(path, 3) == {"machines": 3, "after": DIAMOND}


@pytest.mark.parametrize(
    ("header", "cells", "links", "warning"),
    [
        ("after", "1SS+2d", [("a", "SS", 2)], "count the rows"),
        ("after", "b: FF 2", [("b", "FF", 2)], ""),
        ("after", '"1FS+1 day,2FF"', [("a", "FS", 1), ("b", "FF", 0)], "count the rows"),
        ("after", "a+4h", [("a", "FS", 0.5)], "A day is taken to be 8 hours"),
        ("after", "1AA+1w", [("a", "SS", 5)], "a week 5 days"),
        ("after", "1FS+50%", [("a", "FS", 3)], "share of the likely duration"),
        ("after", "1FS-2 days", [("a", "SS", 4)], "negative lag"),
        ("after", "1FS -150%", [("a", "SS", 0)], "negative lag"),
        ("after", "1FF-1d", [("a", "SS", 3)], "negative lag"),
        ("after,lag", "a,2", [("a", "FS", 2)], ""),
        ("after,lag (hours)", "a,4", [("a", "FS", 0.5)], "8 hours"),
        ("after,link type,lag", "a b,Start to Start,1;2", [("a", "SS", 1), ("b", "SS", 2)], ""),
    ],
)
def test_links_of_every_kind(save, rules, said, header, cells, links, warning):
    blank = "," * header.count(",")
    text = f"task,duration,{header}\na,6 days,{blank}\nb,3 days,{blank}\nc,2 days,{cells}\n"
    assert rules(save(text))["links"] == tuple((task, "c", *rest) for task, *rest in links)
    assert warning in said() if warning else not said()


def test_a_link_passes_through_a_task_that_is_left_out(save, rules):
    text = "task,time,after\na,1,\nb,1,aSS+1\nc,1,b+2\nd,1,bFF\n"
    found = rules(save(text), tasks=["a", "c"])
    assert found["links"] == (("a", "c", "SS", 3),)


def test_a_name_may_hold_a_separator(save, rules):
    text = 'task,time,after\n"cut, and dry",1,\nR&D,1,\nend,1,"R&D, cut, and dry"\n'
    assert rules(save(text))["after"] == {"end": ("R&D", "cut, and dry")}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (diamond("a", "2SF"), r"row 5, column 'predecessors': '2SF' is a start-to-finish link"),
        (diamond("1FS+2 days", "2"), "the unit of '2' is unclear.*--unit"),
        ("task,time,after,link type\na,1,,\nb,1,a,Start to Finish\n", "start-to-finish"),
        ("task,time,after,link type\na,1,,\nb,1,a,soon\n", "'soon' in column 'link type'"),
        ("task,time,after,lag\na,1,,\nb,1,,\nc,1,a b,1;2;3\n", "for all the links or for each"),
        (diamond("a", "b,x"), "row 5, column 'predecessors': 'x' is not a task"),
        (diamond("0", "1,2"), "'0' is not a task"),
        (diamond("1", "23"), "'23' is not a task"),
        ("id,task,time,after\n7,a,1,\n8,b,1,1\n", "'1' is not a task"),
        ("id,task,time,after\n1,a,1,\n2,a,1,\n3,b,1,a\n", "'a' may mean any of 'row 2', 'row 3'"),
        ("no,task,time,after\n1,2,1,\n2,1,1,\n3,3,1,1\n", "any of the columns .*--column id=no"),
        (diamond("d", "b"), "cycle"),
        ("task,time,release\na,1,2026-01-05\n", "is a date.*--column ignore=release"),
        ("task,time,release\na,1 h,5\nb,2 min,0\n", "unclear.*--unit"),
    ],
)
def test_what_a_shop_cannot_express_is_refused_by_name(save, content, message):
    with pytest.raises(rs.RobschedError, match=f"times.csv: .*{message}"):
        rs.read_shop(save(content))


def resaved(rows, separator=",", encoding="utf-8"):
    stream = io.StringIO()
    csv.writer(stream, delimiter=separator).writerows(rows)
    return stream.getvalue().encode(encoding)


def as_workbook(rows):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append([int(cell) if cell.isdecimal() else cell for cell in row])
    book.save(stream)
    return stream.getvalue()


def changed(rows, change):
    return [[change(cell) for cell in row] for row in rows]


SAVINGS = {
    "as it is": resaved,
    "UTF-16 with tabs": lambda rows: resaved(rows, "\t", "utf-16"),
    "cp1252": lambda rows: resaved(rows, encoding="cp1252"),
    "semicolons": lambda rows: resaved(changed(rows, lambda c: c.replace("1.5", "1,5")), ";"),
    "capitals": lambda rows: resaved([[cell.upper() for cell in rows[0]], *rows[1:]]),
    "dates": lambda rows: resaved(
        changed(rows, lambda c: f"Mon {c[8:]}/1/26" if c.startswith("2026") else c)
    ),
    "empty rows": lambda rows: resaved([part for row in rows for part in (row, [""] * 9, [])]),
    "title": lambda rows: resaved([["House, plan 2"], ["Start", "2026-01-05"], [], *rows]),
    "workbook": lambda rows: as_workbook([["House"], [], *rows]),
}


@pytest.mark.parametrize("saving", SAVINGS.values(), ids=SAVINGS)
def test_a_project_sheet_reads_alike_however_it_is_saved(save, sample, ranges, rules, said, saving):
    path = save(saving(list(csv.reader(sample("project.csv").read_text("utf-8").splitlines()))))
    sketch, review, frame, last = "Sketch, rough", "Review (3)", "Frame", "Review (7)"
    assert ranges(path) == {sketch: (3, 3), review: (1, 1), frame: (7.5, 7.5), last: (0.5, 0.5)}
    assert rules(path) == {
        "machines": None,
        "after": {review: (sketch,), frame: (review, sketch), last: (frame, review, sketch)},
        "capacity": {"Bob": 1, "Crane": 2, "Zoë": 1},
        "demand": {
            sketch: {"Zoë": 1},
            review: {"Zoë": 1, "Bob": 0.5},
            frame: {"Crane": 2},
            last: {"Zoë": 1},
        },
    }
    for fact in ("2 summary rows", "1 inactive row: 'Paint'", "8 hours", "--capacity"):
        assert fact in said()


def test_the_length_of_a_day(save, ranges, said):
    path = save("task,duration,after\na,1w 1d 2h,\nb,6 h,a\n")
    assert ranges(path, hours_per_day=6, unit="h") == {"a": (38, 38), "b": (6, 6)}
    assert "A day" not in said()
    assert ranges(save("task,duration\na,1d\nb,6 h\n"), unit="h")["a"] == (24, 24)
    assert "24 hours" in said()


def test_a_summary_with_no_outline_is_named(save, said):
    rs.read(
        save(
            "Task,Duration,Start,Finish,Predecessors\nPhase,5d,1/5/26,1/9/26,\n"
            "Dig,2d,1/5/26,1/6/26,\nPour,3d,1/7/26,1/9/26,2\nDone,~0,1/9/26,1/9/26,3\n"
        )
    )
    assert "as a summary's do: 'row 2'." in said()


def test_release_times_have_the_unit_of_the_set(save, rules):
    path = save("task,nominal (h),deviation (h),release (min)\na,1,1,30\nb,2,1,\n")
    assert rules(path)["release"] == {"a": 0.5}
    assert rules(path, unit="s")["release"] == {"a": 1800}
    by_row = save("task,duration,ready time,unit\na,1,2,hours\nb,30,5,min\n")
    assert rules(by_row)["release"] == {"a": 7200, "b": 300}


def test_machines(save, rules):
    path = save('task,duration,machine\na,1,gpu\nb,2,"cpu, gpu"\nc,3,any\n')
    eligible = {"a": ("gpu",), "b": ("cpu", "gpu")}
    assert rules(path) == {"machines": ("cpu", "gpu"), "eligible": eligible}
    assert rules(path, 3) == {"machines": ("cpu", "gpu", "1"), "eligible": eligible}
    assert rules(path, ["gpu", "cpu"])["machines"] == ("gpu", "cpu")
    assert rules(path, 1, columns={"ignore": "machine"}) == {"machines": 1}
    with pytest.raises(rs.RobschedError, match="leaves out 'gpu'"):
        rs.read_shop(path, 1)


def test_where_a_task_once_ran_is_no_rule(save, rules, said):
    assert rules(save("run,task,time,machine\n1,a,1,x\n2,a,2,y\n"), 2) == {"machines": 2}
    assert "1 column: 'machine'" in said()


def test_the_operations_of_a_job_form_a_chain(save, rules):
    shop = rules(save("job,operation,machine,time\n1,1,0,3\n1,2,1,2\n2,2,0,1\n2,1,1,4\n"))
    assert shop["after"] == {"1.2": ("1.1",), "2.2": ("2.1",)}
    assert shop["eligible"] == {"1.1": (0,), "1.2": (1,), "2.2": (0,), "2.1": (1,)}


def test_a_capacity_makes_a_column_a_demand(save, rules, said):
    path = save("task,duration,Crew Size,resources\na,1,3,2 x welder\nb,2,,Welder; steel[5 t]\n")
    assert rules(path, capacity={"crew_size": 4, "welder": 3}) == {
        "machines": None,
        "capacity": {"crew_size": 4, "welder": 3},
        "demand": {"a": {"crew_size": 3, "welder": 2}, "b": {"welder": 1}},
    }
    assert "give its capacity" not in said()
    rs.read_shop(path)
    assert "give its capacity (--capacity" in said()
    with pytest.raises(rs.RobschedError, match="names 'crane', which is neither"):
        rs.read_shop(path, capacity={"crane": 1})


def test_tasks_with_no_names_are_indices(save, rules):
    assert rules(save("nominal,deviation,after\n1,1,\n2,1,1\n"))["after"] == {1: (0,)}


def test_a_link_holds_through_a_task_that_is_gone(save, rules):
    assert rules(save(diamond("a", "b")), tasks=["d", "a", "new"])["after"] == {"d": ("a",)}


def test_links_follow_the_ids_when_another_column_names_the_tasks(save, rules):
    path = save("Activity,What,Duration,After\nA,dig,1,\nB,pour,2,A\n")
    assert rules(path, columns={"task": "What"})["after"] == {"pour": ("dig",)}


def test_a_total_is_no_level_and_an_unreadable_level_is_refused(save, ranges):
    text = "ID,Name,Duration,Outline Level\n1,Phase,8,1\n2,a,3,2\n3,b,5,2\nTotal,,16,5\n"
    assert ranges(save(text)) == {"a": (3, 3), "b": (5, 5)}
    with pytest.raises(rs.RobschedError, match="row 2, column 'Outline Level'"):
        rs.read(save(text.replace("8,1", "8,#REF!")))


def test_a_row_that_is_left_out_lends_no_links_to_its_namesake(save, rules):
    text = "ID,Name,Duration,After,Active\n1,check,1,,yes\n2,b,1,1,yes\n3,check,1,2,no\n"
    assert rules(save(text))["after"] == {"b": ("check",)}


def test_what_only_looks_like_an_id_is_named(save, said):
    rs.read(save("ID,task,duration,Parent ID,number\n1,a,1,7,8\n2,b,2,7,6\n"))
    assert "2 columns: 'Parent ID', 'number'" in said()
