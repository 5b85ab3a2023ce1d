"""A run that has left its set: the forecast, failures, and going on from its progress.

With -m "", FORECAST_SEEDS=2000 runs it at length.
"""

import os
import warnings

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import robsched as rs
from tests.checker import ends_of, length_of, random_shop, with_more_rules
from tests.plans.test_live_promises import POLICIES, random_model, random_set

SEEDS = range(1, 1 + int(os.environ.get("FORECAST_SEEDS", "16")))


def random_problem(rng, has_more_rules):
    n = int(rng.choice([4, 5, 9]))
    shop = random_shop(rng, n, rng.choice([0, 0.25, 0.6]))
    return n, with_more_rules(rng, shop, n) if has_more_rules else shop, random_set(rng, n)


def play(rng, run, shop, wild, tame, turn):
    """Tasks take `wild` durations and may fail. After so many events, all take `tame` ones.

    Returns the starts, the ends, and the forecasts from then on.
    """
    starts, ends = np.full((2, len(wild)), np.nan)
    forecasts = []
    before = {}
    latest = {}
    pairs = run.start()
    for step in range(10 * len(wild) + 40):
        for task, machine in pairs:
            starts[task] = run.now
            before.setdefault(task, latest.get(machine))
            latest[machine] = task
        modes = run.progress.set_index("task")["mode"] if "modes" in shop else {}
        for task, machine in run.running.items():
            d = (wild if step < turn else tame)[task]
            length = length_of(shop, task, machine, modes.get(task), before[task], d)
            ends[task] = max(starts[task] + length, run.now)
        forecast = run.forecast
        assert np.isfinite(forecast)
        assert forecast == run.promise or run.promise == np.inf
        if step >= turn and run.promise == np.inf:
            forecasts.append((run.now, forecast))
        if run.done:
            break
        time = min([*ends[list(run.running)], np.inf if run.next_event is None else run.next_event])
        ending = [task for task in run.running if ends[task] <= time + 1e-12]
        if time > run.now + 0.01 and rng.random() < 0.25:
            time = (run.now + time) / 2
            fails = ending and step < turn and rng.random() < 0.5
            pairs = run.fail(ending[0], at=time) if fails else run.advance(to=time)
        else:
            pairs = run.finish(*ending, at=time) if ending else run.advance(to=time)
    assert run.done
    return starts, ends, forecasts


@pytest.mark.sampled(6)
@pytest.mark.parametrize("seed", SEEDS)
def test_no_forecast_is_beaten_while_the_rest_stays_in_the_set(seed):
    rng = np.random.default_rng(seed)
    n, shop, U = random_problem(rng, has_more_rules=seed % 3 == 0)
    model, objective = random_model(rng, POLICIES[seed % 4], n)
    plan = model(U, rs.Shop(**shop)).solve(None, work=300)
    for replan, tame in zip(
        [False, True, False], [*U.sample(2, seed), plan.worst_case], strict=True
    ):
        run = plan.dispatcher(replan)
        wild = U.ranges()[1] * rng.uniform(0.5, 2, n)
        with warnings.catch_warnings(action="ignore", category=rs.OutsideSetWarning):
            starts, ends, forecasts = play(rng, run, shop, wild, tame.clip(0), rng.integers(1, n))
        cost = objective(cp.Constant(starts), cp.Constant(ends_of(shop, ends))).value
        table = run.progress.set_index("task").sort_index()
        assert np.allclose(table["start"], starts) and np.allclose(table["end"], ends)
        assert all(cost <= forecast + 1e-4 for _, forecast in forecasts), (replan, cost, forecasts)
        if model in POLICIES:
            assert all(time <= forecast + 1e-4 for time, forecast in forecasts)
            assert run.forecast == pytest.approx(cost, abs=1e-4)


def test_a_forecast_has_the_whole_budget_again():
    U = rs.Budget([2, 2, 2], [1, 1, 1], 1)
    run = rs.Static(U, 1).evaluate(allocation=[[0, 1, 2]]).dispatcher()
    run.start()
    run.finish(0, at=3)
    assert run.forecast == run.promise == 7
    with pytest.warns(rs.OutsideSetWarning):
        run.advance(to=8)
    assert (run.forecast, run.promise) == (11, np.inf)


@pytest.mark.parametrize("replan", [False, True])
@pytest.mark.parametrize("policy", POLICIES[:4])
def test_a_task_of_fixed_time_may_fail_and_be_late_too(policy, replan):
    shop = rs.Shop(1, modes={0: [{"scale": 0, "extra": 4}]}, links=[(0, 1, "FS", 3)])
    run = policy(rs.Box([1, 1], [2, 2]), shop).solve().dispatcher(replan)
    run.start()
    with pytest.warns(rs.OutsideSetWarning, match="failed"):
        run.fail(0, at=3)
    assert run.forecast >= 3 + 4 + 3 + 2
    run.advance(to=20)
    assert run.forecast >= 20 + 3 + 2
    run.finish(0, at=21)
    assert (run.forecast, run.next_event) == (26, 24)


def test_a_bad_failure_changes_nothing():
    run = rs.Static(rs.Box([1, 1, 1], [2, 2, 2]), 1).evaluate(allocation=[[0, 1, 2]]).dispatcher()
    with pytest.raises(rs.RobschedError, match="start"):
        run.fail(0, at=0)
    run.start()
    run.finish(0, at=1)
    faults = [
        (0, 2, "already finished"),
        (2, 2, "not started"),
        (7, 2, "no task"),
        (1, 0, "backwards"),
    ]
    for task, time, message in faults:
        with pytest.raises(rs.RobschedError, match=message):
            run.fail(task, at=time)
    assert (run.now, run.promise, run.running) == (1, 5, {1: 0})


def test_a_whole_bad_day(tmp_path):
    def durations(tasks):
        return rs.Budget({task: hours[task] for task in tasks}, dict.fromkeys(tasks, 1), 1)

    hours = {"hip": 3, "knee": 2, "eye": 1, "hand": 2, "foot": 2, "spine": 4, "urgent": 1}
    booked = list(hours)[:-1]
    rooms = rs.Shop(["A", "B"], after={"foot": "knee"}, eligible={"hip": ["A"], "knee": ["B"]})

    # A late start.
    model = rs.Static(durations(booked), rooms)
    plan = model.solve(now=0.5)
    assert plan.promise == model.solve().promise + 0.5 == 8.5
    run = model.evaluate(allocation=[["hip", "spine"], ["knee", "eye", "hand", "foot"]])
    run = model.solve(now=0.5, start=run).dispatcher()
    assert (run.start(), run.now) == ([("hip", "A"), ("knee", "B")], 0.5)

    # An overrun beyond the set.
    with pytest.warns(rs.OutsideSetWarning, match="'knee' is still running"):
        assert run.finish("hip", at=4) == [("spine", "A")]
    assert run.finish("knee", at=4.5) == [("eye", "B")]
    assert (run.promise, run.forecast) == (np.inf, 10.5)

    # A retry.
    assert run.fail("eye", at=5) == [("eye", "B")]
    assert run.forecast == 11

    # A new task and a cancelled one.
    today = durations([task for task in hours if task != "hand"])
    run = rs.Adaptive(today, rooms).solve(progress=run.progress, now=run.now).dispatcher()
    assert (run.start(), run.running, run.promise) == ([], {"spine": "A", "eye": "B"}, 10)

    # A lost machine, with the task that ran on it.
    left = rs.Adaptive(today, rs.Shop(["A"], after={"foot": "knee"}))
    run.advance(to=5.5)
    with pytest.raises(rs.RobschedError, match="drop that row"):
        left.solve(progress=run.progress, now=run.now)
    plan = left.solve(progress=run.progress.query("task != 'eye'"), now=run.now)
    assert (plan.promise, plan.status) == (13, "optimal")

    # A restart from saved files: of the plan, and later of the progress.
    plan.save(tmp_path / "plan.json")
    run = rs.load(tmp_path / "plan.json").dispatcher()
    assert (run.start(), run.now, run.promise) == ([], 5.5, 13)
    assert len(run.finish("spine", at=9)) == 1
    run.progress.to_csv(tmp_path / "progress.csv")
    run = left.solve(progress=pd.read_csv(tmp_path / "progress.csv"), now=9).dispatcher()
    run.start()
    while not run.done:
        (task,) = run.running
        run.finish(task, at=run.now + hours[task])
    table = run.progress.set_index("task")
    assert run.forecast == run.now == 13 and set(table.index) == set(today.tasks)
    assert table.loc["knee"].tolist() == ["B", 0.5, 4.5]
