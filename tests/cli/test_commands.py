import json
import subprocess
import sys

import pytest

import robsched as rs

PROBLEM = ["day.csv", "--machines", "2", "--gamma", "2.5"]


@pytest.mark.parametrize(
    ("policy", "promise"),
    [("adaptive", 1.829556), ("two-stage", 1.829556), ("list", 1.829556), ("static", 1.9525)],
)
def test_solve_prints_json(run, policy, promise):
    status, out, err = run("solve", *PROBLEM, "--policy", policy, "--json")
    facts = json.loads(out)
    assert (status, err, facts["status"], facts["first"][0]) == (0, "", "optimal", "hip")
    assert (facts["promise"], facts["bound"]) == pytest.approx((promise, promise), abs=1e-6)


def test_a_list_comes_whole(run):
    assert json.loads(run("solve", *PROBLEM, "--policy", "list", "--json")[1])["order"] == [
        "hip",
        "knee",
        "eye",
    ]


def test_solve_prints_the_allocation_and_writes_files(run, tmp_path):
    _, out, _ = run(
        "solve", *PROBLEM, "--policy", "static", "--save", "plan.json", "--plot", "plan.png"
    )
    assert "machine 0  hip, knee" in out and "0.00% (optimal)" in out
    assert rs.load("plan.json").first == ("hip", "eye")
    assert (tmp_path / "plan.png").read_bytes().startswith(b"\x89PNG")


def test_solve_says_what_a_budget_means_and_show_that_tasks_wait(run, tmp_path):
    (tmp_path / "job.csv").write_text("task,nominal,deviation,after\na,1,1,\nb,2,1,a\n")
    for file, has_waits in (("job.csv", True), ("day.csv", False)):
        flags = "--gamma 1.5 --machines 2 --policy static --save plan.json"
        assert "at most 1.5 full ones" in run("solve", file, *flags.split())[1]
        assert ("also wait" in run("show", "plan.json")[1]) == has_waits


def test_compare(run, tmp_path):
    assert json.loads(run("compare", *PROBLEM, "--json")[1])["static"]["promise"] == pytest.approx(
        1.9525
    )
    assert "two-stage  1.82956" in run("compare", *PROBLEM, "--plot", "all.svg")[1]
    assert (tmp_path / "all.svg").exists()


def test_backtest(run):
    assert "held on 0 of the next 1" in run("backtest", "past.csv", "--machines", "2")[1]
    facts = json.loads(run("backtest", "past.csv", "--machines", "2", "--json")[1])
    assert (facts["held"], facts["runs"][0]["hindsight"]) == (0, 9)


def test_study_writes_its_tables_and_figures(run, tmp_path):
    status, out, _ = run(
        "study", "type2", "--instances", "3", "--jobs", "1", "--out", "small", "--json"
    )
    facts = json.loads(out)
    assert status == 0 and list(facts) == ["adaptive", "two-stage", "list", "static"]
    assert all(
        each["promise"] >= each["max_makespan"] - 1e-9 >= each["makespan"]
        for each in facts.values()
    )
    assert {"summary.csv", "results.csv", "cdfs.png"} <= {
        path.name for path in (tmp_path / "small").iterdir()
    }


@pytest.mark.slow
def test_the_large_study(run, tmp_path):
    status, out, _ = run("study", "large", "--instances", "1", "--scenarios", "1", "--jobs", "1")
    assert status == 0 and len(out.splitlines()) == 1 + 3 * 6 * 3
    assert {path.name for path in (tmp_path / "study-large").glob("*.png")} == {
        "ratios.png",
        "times.png",
        "cdfs.png",
    }


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["solve", "missing.csv", "--machines", "2"], "missing.csv"),
        (["solve", "day.csv"], "--machines"),
        (["solve", "day.csv", "--machines", "0"], "machines"),
        (["solve", "day.csv", "--machines", "2", "--gamma", "-1"], "gamma"),
        (["solve", *PROBLEM, "--time-limit", "nan"], "time_limit"),
        (["solve", *PROBLEM, "--save", "no/plan.json"], "no folder"),
        (["solve", *PROBLEM, "--save", "day.csv"], "is the input"),
        (["solve", *PROBLEM, "--plot", "plan.doc"], ".png"),
        (["solve", *PROBLEM, "--out", "plan.ods"], ".xlsx"),
        (["solve", *PROBLEM, "--out", "a.csv", "--save", "a.csv"], "another flag"),
        (["solve", *PROBLEM, "--tasks", "past.csv", "--out", "past.csv"], "is the input"),
        (["solve", *PROBLEM, "--column", "task"], "needs a '='"),
        (["solve", *PROBLEM, "--capacity", "4"], "crew=4"),
        (["solve", *PROBLEM, "--work", "5", "--time-limit", "5"], "not allowed with"),
        (["show", "day.csv"], "not a saved plan"),
        (["show", "missing.json"], "missing.json"),
        (["backtest", "day.csv", "--machines", "2"], "day.csv"),
        (["study", "type1", "--instances", "0"], "--instances"),
        (["study", "type1", "--jobs", "many"], "--jobs"),
    ],
)
def test_bad_input_exits_with_2_and_one_line(run, arguments, message):
    status, out, err = run(*arguments)
    assert (status, out, len(err.splitlines())) == (2, "", 1) and message in err


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "robsched", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "solve" in result.stdout and "numpy" not in result.stderr
