import json

import pytest

import robsched as rs

SHARDS = {(1, 1): {"a": 1, "b": 2}, (1, 2): {"c": 3}, (2, 1): {"c": 6}, (2, 2): {"a": 4, "b": 5}}


@pytest.mark.parametrize(
    "name",
    [
        "run{0}-shard{1}.json",
        "shard-{1}-of-2/build{0}.json",
        "2026-01-0{0}/durations{1}.json",
        "times_{0}_{1}.json",
        "build{0}-node{1}/.test_durations",
    ],
)
def test_shards_merge_into_runs(save, tmp_path, said, name):
    paths = [save(json.dumps(times), name.format(*key)) for key, times in SHARDS.items()]
    for source in (tmp_path, paths[::-1]):
        history = rs.read_history(source)[["a", "b", "c"]]
        assert history.to_numpy().tolist() == [[1, 2, 3], [4, 5, 6]]
    assert "4 files are taken as shards of 2 runs" in said()


def test_a_folder_of_reports_is_one_run(save, tmp_path, ranges, said):
    for name, inside in (("A", ""), ("B", ""), ("C", "<skipped/>")):
        case = f'<testcase name="t" time="2">{inside}</testcase>'
        save(f'<testsuite name="{name}">{case}</testsuite>', f"TEST-{name}.xml")
    save("Tests run: 1", "A.txt")
    assert ranges(tmp_path) == {"A::t": (2, 2), "B::t": (2, 2)}
    assert "'A.txt'" in said() and "Missing" not in said()


def test_files_in_different_units(save, ranges):
    paths = [save("task,minutes\na,2\n", "1.csv"), save("task,seconds\na,90\n", "2.csv")]
    assert ranges(paths) == {"a": (90, 120)}


def test_todays_tasks(save, ranges, said):
    path = save("run,a,b,old\n1,1,3,500\n2,2,6,\n")
    rs.read(path)
    assert "absent from the last run: 1 task, 'old'" in said() and "1 of 6 durations" in said()
    today = save("b\r\nnew\r\n\r\na\r\n".encode("utf-16"), "today.txt")
    assert ranges(path, tasks=today) == {"b": (3, 6), "new": (2, 4), "a": (1, 2)}
    assert "1 new task is the mean of the others, 2 to 4: 'new'" in said()
    estimates = save("task,lower,upper\na,1,2\nb,3,6\n")
    assert ranges(estimates, tasks=["a", "b", "c"])["c"] == (2, 4)


def test_todays_tests_are_spelt_as_the_runner_spells_them(save, sample, ranges):
    one, file = "tests/test_shop.py::TestCart::test_add[a&b]", "tests/test_shop.py"
    today = save(f"{one}\n{file}\n\n2 tests collected in 0.01s\n", "today.txt")
    assert ranges(sample("report.xml"), tasks=today) == {one: (1200.5, 1200.5), file: (9, 9)}


@pytest.mark.parametrize(
    ("tasks", "message"),
    [
        ([], "no tasks"),
        (["a", "a"], "duplicate"),
        (["x"], "none of today's"),
        ("no.txt", "no such"),
    ],
)
def test_a_wrong_list_of_tasks_is_refused(save, tasks, message):
    with pytest.raises(rs.RobschedError, match=message):
        rs.read(save("task,lower,upper\na,1,2\n"), tasks=tasks)


def test_only_a_freak_that_matters_is_named(save, said):
    rs.read(save("run,big,tiny,hung\n1,100,0.01,10\n2,150,0.5,11\n3,90,0.01,300\n"))
    assert said().startswith("Task 'hung' took 300 in run '3' (row 4)") and "tiny" not in said()
