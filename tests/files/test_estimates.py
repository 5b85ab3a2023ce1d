import pytest

import robsched as rs

CLEAN = "task,nominal,deviation\ncafé,1200.5,30\nb,90,0.25\n"
SEMICOLONS = "task;nominal;deviation\ncafé;1200,5;30\nb;90;0,25\n"
HEADER = "task,nominal,deviation\n"

SAME = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "separate accents": CLEAN.replace("é", "e\u0301"),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "decimal commas": SEMICOLONS,
    "thousands points": SEMICOLONS.replace("1200", "1.200"),
    "thousands spaces": SEMICOLONS.replace("1200", "1\u00a0200"),
    "thousands commas": CLEAN.replace("1200.5", '"1,200.5"'),
    "declared separator": "sep=;\n" + SEMICOLONS,
    "spaces": CLEAN.replace(",", " , "),
    "header case": CLEAN.replace(HEADER, "Task Name,NOMINAL,Max. Overrun\n"),
    "unknown word for task": CLEAN.replace("task", "Eingriff"),
    "title": "Theatre list, week 3\nExported,2026-01-05\n\n" + CLEAN,
    "title with commas": "Rooms 1, 2, 3\n" + SEMICOLONS,
    "group names": ",Estimate,\n" + CLEAN,
    "units row": CLEAN.replace(HEADER, HEADER + ",min,min\n"),
    "blank rows": CLEAN.replace("\n", ",\n,,\n  \n"),
    "repeated header": CLEAN.replace("b,", HEADER + "b,"),
    "code fence": f"```csv\n{CLEAN}```\n",
    "total": CLEAN + "Total (min):,1290.5,30.25\n",
    "total without a name": CLEAN + ",1290.5,30.25\n",
    "total and mean": CLEAN + "Summe,1290.5,\nMean,645.25,15.1\n",
    "other columns": "id,deviation,room,nominal,task\n1,30,4,1200.5,café\n2,.25,5,9e1,b\n",
    "lower and upper": "task,lower,upper\ncafé,1200.5,1230.5\nb,90,90.25\n",
    "nominal and upper": "task,expected,worst case\ncafé,1200.5,1230.5\nb,90,90.25\n",
    "clock times": HEADER + "café,0:20:00.5,0:00:30\nb,00:01:30,0:00:00.25\n",
    "minutes and seconds": HEADER + "café,20:00.5,0:30\nb,1:30,0:00.25\n",
    "units in cells": HEADER + "café,20m 0.5s,30 s\nb,1.5 min,250ms\n",
    "units in the header": "task,nominal (s),deviation_ms\ncafé,1200.5,30000\nb,90,250\n",
    "full width": "ｔａｓｋ,most likely（s）,max overrun【ms】\ncafé,１２００.５,30000\nb,90,250\n",
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_a_file_as_people_save_it_reads_like_a_clean_one(save, content):
    box = rs.read(save(content))
    assert isinstance(box, rs.Box)
    assert box.tasks == ("café", "b")
    assert box.lower.tolist() == [1200.5, 90]
    assert box.upper.tolist() == [1230.5, 90.25]


def test_a_code_page_is_guessed_aloud_or_named(save):
    with pytest.warns(UserWarning, match="row 2 is not UTF-8.*--encoding"):
        assert rs.read(save(CLEAN.encode("cp1252"))).tasks == ("café", "b")
    with pytest.warns(UserWarning, match="not UTF-8"):
        mixed = CLEAN.encode().replace(b"caf", b"\xe7af")
        assert rs.read(save(mixed)).tasks == ("çafé", "b")
    russian = save(CLEAN.replace("café", "шов").encode("cp1251"))
    assert rs.read(russian, encoding="cp1251").tasks == ("шов", "b")


def test_gamma_makes_a_budget_set(save):
    path = save("task,min,likely,max\na,1,2,5\nb,3,3,4\n")
    budget = rs.read(path, gamma=1.5)
    assert (budget.nominal.tolist(), budget.deviation.tolist()) == ([2, 3], [3, 1])
    assert budget.gamma == 1.5
    assert rs.read(path, kind="box").lower.tolist() == [1, 3]


def test_tasks_need_no_names(save):
    assert rs.read(save("nominal,deviation\n1,2\n3,4\n")).tasks is None


def test_odd_names_stay_tasks(save):
    names = ("s", "NA", "007", "=1+1", "total", "Total knee replacement", "sum", "max")
    text = HEADER + "".join(f"{name},{k + 1},{9 - k}\n" for k, name in enumerate(names))
    assert rs.read(save(text)).tasks == names


@pytest.mark.parametrize(
    ("content", "option", "answers"),
    [
        ("task;nominal;deviation\na;1.250;1\n", "decimal", {".": 1.25, ",": 1250}),
        (HEADER + 'a,"1,250",1\n', "decimal", {".": 1250, ",": 1.25}),
        (HEADER + "a,15,1:30:00\n", "unit", {"s": 15, "min": 15}),
        (HEADER + "a,1:30,1:30:00\n", "unit", {"s": 90, "min": 90, "h": 1.5}),
    ],
)
def test_an_option_settles_what_is_ambiguous(save, content, option, answers):
    path = save(content)
    with pytest.raises(rs.RobschedError, match=rf"times.csv: row 2, .*{option}=.*--{option} "):
        rs.read(path)
    for value, nominal in answers.items():
        assert rs.read(path, **{option: value}).lower.tolist() == [nominal]


def test_clock_times_take_the_unit_of_the_header(save):
    box = rs.read(save("task,nominal (min),deviation (min)\na,1:30:00,15\nb,2:15,0:30\n"))
    assert box.upper.tolist() == [105, 165]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (HEADER + "a,1,2\n\na,3,4\n", "row 4: duplicate task 'a', first seen in row 2"),
        (HEADER + "a,1,2\nb,about 3,4\n", "row 3, column 'nominal': 'about 3' is not a number"),
        (HEADER + "a,1,20%\n", "'20%' is not a number"),
        (HEADER + "a,10²,1\n", "is not a number"),
        (HEADER + "a,1,\n", "row 2, column 'deviation': the duration is missing"),
        (HEADER + "a,-1,2\n", "is negative"),
        (HEADER + "a,1e999,2\n", "too large"),
        (HEADER + "a,1,2\n,3,4\n", "row 3: the task has no name"),
        (HEADER + "a,1,5,2\n", "row 2: '2' has no column name"),
        (HEADER + 'a,1.5,"2,5"\n', "does not fit the decimal mark"),
        (HEADER + '"a,1,2\nb,3,4\n"c",5,6\n', "row 2: a quotation mark is not closed"),
        (HEADER + "a,1,2\nb,3,4\nTotal,9,9\n", "row 4: 'Total' is not the sum"),
        ("task,lower,upper\na,1,2\nb,4,3\n", "row 3: 'lower' is above 'upper'"),
        ("task,nominal,deviation,upper\na,1,2,7\n", "is not the upper duration"),
        ("task,nominal,nominal,deviation\na,1,2,7\n", "could each be the nominal column"),
        ("task,nominal\na,1\n", "need the columns nominal and deviation"),
        ("task,nominal,deviation (%)\na,1,20\n", "need the columns nominal and deviation"),
        ("task,mean,std\na,1,2\n", "need the columns nominal and deviation"),
        ("Aufgabe,Dauer,Abweichung\na,1,2\nb,3,4\n", "--layout"),
        ("a,1,2\nb,3,4\n", "where the header should be"),
        (HEADER + "a,,\n\nPhase:,,\n", "the duration is missing"),
        (HEADER, "no data below the header"),
        ("\n", "empty"),
    ],
)
def test_a_fault_is_named_with_its_place(save, content, message):
    with pytest.raises(rs.RobschedError, match=f"times.csv: .*{message}"):
        rs.read(save(content))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "budget"}, "needs gamma"),
        ({"kind": "box", "gamma": 1}, "not to a box"),
        ({"kind": "hull"}, "--set budget"),
        ({"coverage": 0.9}, "needs a history"),
        ({"gamma": -1}, "gamma"),
        ({"layout": "wide"}, "--layout task-rows"),
        ({"encoding": "hex"}, "not a text encoding"),
        ({"encoding": "ascii"}, "row 2 is not ascii"),
        ({"sheet": "Sheet1"}, "XLSX workbooks only"),
        ({"sheet": 0}, "must be text"),
    ],
)
def test_options_that_do_not_apply_are_refused(save, options, message):
    with pytest.raises(rs.RobschedError, match=message):
        rs.read(save(CLEAN), **options)


def test_estimates_are_not_a_history(save):
    with pytest.raises(rs.RobschedError, match="holds estimates"):
        rs.read_history(save(CLEAN))
