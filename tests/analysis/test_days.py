"""Sweeps and backtests: plans against days, and their pictures."""

import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import robsched as rs
from robsched.cli import main
from tests.plots.legibility import LONG, drawn_texts, faults

NAMES = list("abcd")
DAYS = pd.DataFrame([[4, 3, 2, 2], [6, 3, 2, np.nan], [6, 5, 3, 4]], columns=NAMES)
LOG = """date,task,minutes
2026-03-01,hip,50
2026-03-01,hip,60
2026-03-01,eye,20
2026-03-02,hip,55
2026-03-02,eye,25
2026-03-02,eye,30
2026-03-03,eye,20
2026-03-03,hip,50
2026-03-03,hip,50
2026-03-03,hip,70
"""


class Waiting(rs.Static):
    @rs.adversary
    def cost(self, s):
        return cp.sum(s.end)


def static(gamma):
    return rs.Static(rs.Budget([4, 3, 2, 2], [2, 2, 1, 2], gamma, tasks=NAMES), 2)


@pytest.fixture(autouse=True)
def closing_figures():
    yield
    plt.close("all")


@pytest.fixture
def log(tmp_path):
    (tmp_path / "log.csv").write_text(LOG)
    return tmp_path / "log.csv"


def test_a_sweep_solves_each_value():
    table = rs.sweep(static, (gamma for gamma in (0, 1, 4)))
    assert list(table) == ["value", "promise", "bound", "gap"]
    assert table.to_numpy().tolist() == [[0, 6, 6, 0], [1, 8, 8, 0], [4, 9, 9, 0]]


def test_a_sweep_runs_each_plan_on_the_days_by_name():
    table = rs.sweep(static, [0, 4], DAYS[NAMES[::-1]])
    for row in table.itertuples():
        shares = static(row.value).solve().allocation.values()
        costs = np.max([DAYS[tasks].sum(axis=1) for tasks in shares], axis=0)
        assert (row.mean, row.p95) == pytest.approx((costs.mean(), np.percentile(costs, 95)))
        assert row.held == (costs <= row.promise).mean()
    assert table["held"][0] < table["held"][1] == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((static(1), [1]), "make must be a function"),
        ((lambda gamma: static(gamma).uncertainty, [1]), r"make\(1\) gives a Budget"),
        ((static, []), "one or more"),
        ((static, 3), "one or more"),
        ((static, [1], [[1, 2, 3]]), "3 entries for 4 tasks"),
        ((static, [1], [4, 3, 2, 2]), "single row"),
        ((static, [1], [[4, 3, -2, 2]]), "negative.*'c'"),
        ((static, [1], DAYS.rename(columns={"a": "z"})), "'[az]'"),
    ],
)
def test_bad_input_to_a_sweep_is_named(arguments, message):
    with pytest.raises(rs.RobschedError, match=message):
        rs.sweep(*arguments)


@pytest.mark.filterwarnings("ignore:Rows of one name")
def test_a_backtest_keeps_each_day_of_a_log_whole(log):
    table = rs.backtest(log, 2)
    assert table[["run", "hindsight", "held"]].to_numpy().tolist() == [["2026-03-03", 100, False]]
    assert rs.backtest(rs.read_history(log), 1, train=1)["makespan"].tolist() == [110, 190]
    shop = rs.Shop(2, eligible={"hip": [0]})
    assert rs.backtest(log, shop)["makespan"].tolist() == [170]


def test_a_backtest_takes_a_confidence():
    history = np.random.default_rng(0).gamma(9, 2, (6, 3))
    promise = rs.Static(rs.fit(history[:4], confidence=0.9), 2).solve().promise
    assert set(rs.backtest(history, 2, model="static", confidence=0.9)["promise"]) == {promise}


def test_the_command_draws_a_backtest(log, capsys):
    picture = log.with_suffix(".svg")
    assert main(["backtest", str(log), "--machines", "2", "--plot", str(picture)]) == 0
    assert "first 2 whole days" in capsys.readouterr().out
    assert "held on 0 of 1" in picture.read_text()


def test_a_backtest_of_another_cost_draws_that_cost():
    table = rs.backtest(DAYS, 1, model=Waiting)
    assert table["cost"][0] > table["makespan"][0] == 18
    ax = rs.plot_comparison(table)
    assert ax.get_ylabel() == "cost" and ax.lines[1].get_ydata().tolist() == [table["cost"][0]]


def test_a_sweep_is_drawn_in_the_order_of_its_values():
    ax = rs.plot_comparison(rs.sweep(static, [4, 0, 1], DAYS), unit="h")
    assert ax.lines[0].get_xydata().tolist() == [[0, 6], [1, 8], [4, 9]]
    assert {"100%", "cost (h)", "mean"} <= {text for text, _ in drawn_texts(ax.figure)}


@pytest.mark.sampled(4)
@pytest.mark.parametrize("count", [1, 4, 60])
@pytest.mark.parametrize("label", [float, lambda k: LONG.format(k, k), lambda k: f"$_{k}{{$"])
def test_the_pictures_are_legible(count, label):
    costs = np.linspace(1e6, 2e7, count)
    labels = list(map(label, range(count)))
    shared = {"promise": 1.5e7, "held": costs < 1.5e7}
    sweep = {"value": labels, "bound": -np.inf, "mean": costs, "p95": np.inf}
    backtest = {"run": labels, "makespan": costs, "hindsight": costs, "longest_first": costs}
    for columns in (sweep, backtest):
        assert faults(rs.plot_comparison(pd.DataFrame(shared | columns)).figure) == []
