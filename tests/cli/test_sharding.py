import csv
import json
import os
import random
import subprocess
import sys
from pathlib import Path

import openpyxl
import pytest

ROOT = Path(__file__).parents[2]
SPLIT = ["--machines", "3", "--policy", "static", "--work", "2000"]


def write_reports(folder, seed):
    """The same three runs of 30 tests, in another order and other shards for each seed."""
    times, order = random.Random(0), random.Random(seed)
    for run in range(3):
        cases = [
            f'<testcase classname="tests.test_{k % 12}" name="{k}" time="0.{times.randint(1, 5)}"/>'
            for k in range(30)
        ]
        order.shuffle(cases)
        for shard in range(2):
            path = Path(folder, str(run), f"shard-{shard}.xml")
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(f"<testsuite>{''.join(cases[shard::2])}</testsuite>")
    today = [f"tests/test_{k}.py" for k in range(1, 15)]
    order.shuffle(today)
    Path("today.txt").write_text("\n".join(today))
    paths = sorted(Path(folder).glob("*/*.xml"))
    order.shuffle(paths)
    return paths, today


def in_a_process(*arguments, **environment):
    command = [sys.executable, "-X", "importtime", "-m", "robsched", *map(str, arguments)]
    environment = os.environ | {"PYTHONPATH": str(ROOT)} | environment
    return subprocess.run(command, capture_output=True, text=True, check=True, env=environment)


def test_each_of_todays_tests_is_in_one_shard_whatever_the_order(run):
    splits = []
    for seed in range(3):
        paths, today = write_reports(f"reports{seed}", seed)
        _, out, _ = run(
            "solve", *paths, "--tasks", "today.txt", *SPLIT, "--save", "p.json", "--json"
        )
        splits.append([run("show", "p.json", "--machine", k)[1].splitlines() for k in range(3)])
        assert list(map(set, splits[-1])) == list(map(set, json.loads(out)["allocation"]))
    assert splits[0] == splits[1] == splits[2]
    assert sorted(task for shard in splits[0] for task in shard) == sorted(today)


def test_the_order_of_a_logs_rows_does_not_change_the_split(run):
    generator, outputs = random.Random(1), set()
    rows = [f"spec/{k % 9}.rb:{generator.randint(1, 30)}\n" for k in range(25)]
    for _ in range(3):
        generator.shuffle(rows)
        Path("times.log").write_text("".join(rows))
        outputs.add(run("solve", "times.log", *SPLIT)[1])
    assert len(outputs) == 1 and "machine 2" in outputs.pop()


@pytest.mark.slow
def test_hash_seeds_do_not_change_the_split(run):
    write_reports("reports", 0)
    arguments = ["solve", "reports", "--tasks", "today.txt", *SPLIT]
    assert len({in_a_process(*arguments, PYTHONHASHSEED=seed).stdout for seed in "12"}) == 1


def test_show_reads_the_first_format_without_cvxpy():
    plan = ROOT / "tests" / "data" / "format-1" / "static-ellipsoid.json"
    shown = in_a_process("show", plan, "--machine", 1)
    assert shown.stdout == "2\n3\n" and "cvxpy" not in shown.stderr


def test_show_takes_a_machines_name(run):
    Path("shop.csv").write_text("task,time,machine,after\nlast,1,gpu,b\nb,2,gpu,\nc,3,cpu,\n")
    run("solve", "shop.csv", "--policy", "static", "--save", "p.json")
    assert run("show", "p.json", "--machine", "gpu")[:2] == (0, "b\nlast\n")
    assert json.loads(run("show", "p.json", "--json")[1]) == {
        "machines": ["cpu", "gpu"],
        "allocation": [["c"], ["b", "last"]],
    }
    assert "has no machine '2'" in run("show", "p.json", "--machine", 2)[2]


def test_show_refuses_a_plan_with_no_allocation(run):
    run("solve", "day.csv", "--machines", 2, "--gamma", 2.5, "--save", "p.json")
    for plan in ("p.json", ROOT / "tests" / "data" / "format-1" / "list-budget.json"):
        status, out, err = run("show", plan, "--machine", 0)
        assert (status, out) == (2, "") and "--policy static" in err


def test_names_stay_text_in_the_schedule(run):
    Path("odd.csv").write_text("task,low,high,machine,after\n=1+1,1,2,=A1,\n007,2,3,=A1,=1+1\n")
    for name in ("out.xlsx", "out.csv"):
        assert run("solve", "odd.csv", "--policy", "static", "--out", name)[0] == 0
    _, *rows = openpyxl.load_workbook("out.xlsx").active.iter_rows()
    values = [[cell.value for cell in row] for row in rows]
    assert values == [["=1+1", "=A1", 0, 2, 2], ["007", "=A1", 2, 5, 3]]
    assert {cell.data_type for row in rows for cell in row[:2]} == {"s"}
    _, first, _ = csv.reader(Path("out.csv").read_text("utf-8-sig").splitlines())
    assert first[:2] == ["'=1+1", "'=A1"]
