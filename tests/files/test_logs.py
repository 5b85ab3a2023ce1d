import pytest

import robsched as rs

CASES = (
    "Case No,Date,Kind,Surgeon,In,Out\n7,1/3/26,hip,A,1/3/26 7:05,1/3/26 9:17\n"
    "8,1/3/26,eye,A,1/3/26 9:30,1/3/26 10:00\n9,1/3/26,hip,B,1/3/26 11:00,1/3/26 1:40 PM\n"
)
SPAN = {"start": "in", "end": "OUT"}


def test_columns_name_any_role(save, ranges, said):
    path = save(CASES)
    with pytest.raises(rs.RobschedError, match="--column"):
        rs.read(path)
    assert ranges(path, columns=SPAN | {"task": "Kind"}) == {"hip": (132, 160), "eye": (30, 30)}
    assert "1 column: 'Surgeon'" in said()
    assert ranges(path, columns=SPAN | {"task": "case_no"}, unit="h")["8"] == (0.5, 0.5)
    german = save("Plan\nAufgabe,Kosten,Dauer,Abweichung\na,900,1,2\nb,50,3,4\n")
    roles = {"nominal": "Dauer", "deviation": "Abweichung"}
    assert ranges(german, columns=roles) == {"a": (1, 3), "b": (3, 7)}


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"cost": "Kind"}, "no role 'cost'. The roles are task"),
        ({"task": "Type"}, "'Type', which is none of 'Case No'"),
        ({"task": ["Kind", "Surgeon"]}, "several columns"),
        ({"task": "Kind", "start": "Out", "end": "In"}, "row 2, column 'In'.*before the start"),
        ({"task": "Kind", "start": "In"}, "task, start and end"),
        (["task"], "mapping"),
    ],
)
def test_wrong_columns_are_refused(save, columns, message):
    with pytest.raises(rs.RobschedError, match=message):
        rs.read(save(CASES), columns=columns)


@pytest.mark.parametrize(
    ("start", "end", "duration"),
    [
        ("23:30", "00:15", 45),
        ("8:00 AM", "1:15 pm", 315),
        ("2026-01-05T10:00:00.25Z", "2026-01-05T12:00:01+02:00", 0.75),
        ("31.01.2026 23:00", "01.02.2026 01:00", 120),
        ("1767600000", "1767600090", 90),
    ],
)
def test_a_duration_from_start_to_end(save, ranges, start, end, duration):
    assert ranges(save(f"task,start,end\na,{start},{end}\n")) == {"a": (duration, duration)}


@pytest.mark.parametrize(
    ("content", "message", "options", "longest"),
    [
        ("task,start,end\na,1/3/26 23:00,1/4/26 1:00\n", "--dates", {"dates": "mdy"}, 120),
        ("task,start,end\na,2026-01-05,2026-01-07\n", "end=end", {"columns": {"end": "end"}}, 2),
        ("task,time,len\na,08:00,90\n", "duration=len", {"columns": {"duration": "len"}}, 90),
        ("task,plan,a,b,c\na,2,500,1,1\n", "--column", {"columns": {"duration": "plan"}}, 2),
        ("task,time,elapsed\na,1,2\n", "duration=time", {"columns": {"duration": "time"}}, 1),
        (
            "who,what,time,date\nx,a,1,1/1/26\nx,a,3,1/1/26\n",
            "task=who",
            {"columns": {"task": "what"}},
            3,
        ),
        ("run,task,time\n1,a,1\n1,a,4\n", "--column run=", {"columns": {"run": None}}, 4),
        ("a,b,duration\n1,2,3\n4,5,9\n", "--layout", {"layout": "task-columns"}, 4),
    ],
)
def test_the_flag_in_a_refusal_works(save, ranges, content, message, options, longest):
    with pytest.raises(rs.RobschedError, match=message):
        rs.read(save(content))
    assert ranges(save(content), **options)["a"][1] == longest


@pytest.mark.parametrize(
    "content",
    [
        "task,nominal,deviation,odd\na,1,2,3\n",
        "task,odd,r1,r2\na,x,1,2\nb,y,3,4\n",
        "date,a,odd\n2026-01-01,1,x\n2026-01-02,2,y\n",
        "run,task,seconds,odd\n1,a,1,5\n2,a,2,6\n",
    ],
)
def test_a_column_is_used_or_named(save, said, content):
    rs.read(save(content), columns={"ignore": "odd"})
    assert not said()
    rs.read(save(content))
    assert "1 column: 'odd'" in said()


def test_runs_with_odd_labels_still_read(save, ranges, said):
    path = save("task,linux,mac,windows,bsd\na,1,2,3,2\nb,10,12,15,11\n")
    assert ranges(path) == {"a": (1, 3), "b": (10, 15)}
    assert "'linux', 'mac', 'windows', 'bsd'" in said()


def test_tasks_may_be_called_like_roles(save, ranges):
    path = save("date,deps,start,end,release\n2026-01-01,1,2,3,4\n2026-01-02,2,3,4,5\n")
    assert list(ranges(path)) == ["deps", "start", "end", "release"]
    assert list(ranges(save("design,code\n3,8\n4,12\n"))) == ["design", "code"]


def test_overrun(save, ranges):
    path = save("task,nominal\na,10\nb,4\n")
    assert ranges(path, overrun="50%") == ranges(path, overrun=0.5) == {"a": (10, 15), "b": (4, 6)}
    assert rs.read(save('{"a": 10}', "a.json"), overrun=2, gamma=0.5).support([1]) == 20
    for wrong in ("50", "half", -1, float("nan"), True):
        with pytest.raises(rs.RobschedError, match="a share such as 50%"):
            rs.read(path, overrun=wrong)
    with pytest.raises(rs.RobschedError, match="ranges of its own"):
        rs.read(save("task,lower,upper\na,1,2\n"), overrun=0.5)
