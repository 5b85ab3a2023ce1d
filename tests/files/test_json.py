import json

import numpy as np
import pytest

import robsched as rs

RECORDS = [
    {"task": "a", "nominal": 1.125, "deviation": 2},
    {"task": "b", "nominal": 3, "deviation": 4},
]


@pytest.mark.parametrize(
    "document",
    [
        RECORDS,
        {"version": 1, "tasks": RECORDS},
        {"a": {"lower": 1.125, "upper": 3.125}, "b": {"upper": 7, "lower": 3}},
        {"tasks": ["a", "b"], "nominal": [1.125, 3], "deviation": [2, 4]},
        {"nominal": {"a": 1.125, "b": 3}, "deviation": {"b": 4, "a": 2}},
        [["task", "nominal", "deviation"], ["a", 1.125, 2], ["b", "3", "4"]],
    ],
)
def test_estimates(save, document):
    box = rs.read(save(json.dumps(document), "times.json"))
    assert box.tasks == ("a", "b")
    assert (box.lower.tolist(), box.upper.tolist()) == ([1.125, 3], [3.125, 7])


@pytest.mark.parametrize(
    "document",
    [
        {"a": [1, 3], "b": [2, 4]},
        [{"a": 1, "b": 2}, {"b": 4, "a": 3}],
        {"2026-01-02": {"a": 3, "b": 4}, "2026-01-01": {"a": 1, "b": 2}},
        {"a": {"run 1": 1, "run 2": 3}, "b": {"run 1": 2, "run 2": 4}},
        {"run": [1, 1, 2, 2], "task": ["a", "b", "a", "b"], "seconds": [1, 2, 3, 4]},
    ],
)
def test_histories(save, document):
    history = rs.read_history(save(json.dumps(document), "times.json"))
    assert history.to_dict("list") == {"a": [1, 3], "b": [2, 4]}


@pytest.mark.parametrize("name", ["durations.json", ".test_durations"])
@pytest.mark.parametrize("shape", [dict, list])
def test_one_run_keeps_its_names_exact(save, name, shape):
    run = {"t.py::test[e\u0301] ": 1.125, "nominal": 2, "Total": 3.125}
    budget = rs.read(save(json.dumps(shape(run.items())), name))
    assert budget.tasks == tuple(run)
    assert budget.nominal.tolist() == [1.125, 2, 3.125]
    assert not budget.deviation.any()


def test_one_file_a_run(save, tmp_path):
    paths = [save('{"b": 4, "c": 5}', "run10.json"), save('{"a": 1, "b": 2}', "run9.json")]
    save("not a run", "README.md")
    for source in (tmp_path, str(tmp_path), paths):
        history = rs.read_history(source)
        assert history.index.tolist() == ["run9", "run10"]
        np.testing.assert_array_equal(history[["a", "b", "c"]], [[1, 2, np.nan], [np.nan, 4, 5]])


def test_files_of_one_name_are_ordered_by_their_folders(save):
    paths = [save(f'{{"a": {day}}}', f"2026-01-0{day}/.test_durations") for day in (2, 1)]
    assert rs.read_history(paths)["a"].tolist() == [1, 2]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"a": 1, "a": 2}', "duplicate name 'a'"),
        ('{"a": 1,\n"b": 2,}', "row 2, .*not valid JSON"),
        ('{"a": "slow"}', "task 'a'.*'slow' is not a number"),
        ('{"a": true}', "is not a number"),
        ('{"a": Infinity}', "is not a number"),
        ('{"a": 1, "b": null}', "'b' has no duration"),
        ('{"a": 1, "b": [2]}', "must be {task: seconds}"),
        ('{"nominal": [1, 2], "deviation": [1]}', "differ in length"),
        ("{}", "no tasks"),
        pytest.param("[" * 100_000, "nested too deeply", id="deep"),
    ],
)
def test_a_fault_is_named(save, content, message):
    with pytest.raises(rs.RobschedError, match=f"times.json: .*{message}"):
        rs.read(save(content, "times.json"))


def test_the_faulty_one_of_several_files_is_named(save):
    good, table = save('{"a": 1}', "good.json"), save("task,lower,upper\na,1,2\n")
    with pytest.raises(rs.RobschedError, match=r"times\.csv: each of several files"):
        rs.read([good, table])
