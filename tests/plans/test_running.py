"""Simulation, the rolling horizon and the dispatcher."""

import warnings

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import robsched as rs
from examples.deadline import Deadline
from examples.inspect_first import InspectFirst
from examples.outsourcing import LateOutsourcing
from examples.overtime import Overtime
from tests.catalogue import MODELS, ROWS, hard_points, random_budget, random_rows
from tests.hidden_rules import Precedence, Restricted, Speeds

FIVE = rs.Budget([4, 3, 5, 2, 3], [2, 3, 1, 2, 1], 1.5)
NAMED = rs.Scenarios(ROWS, tasks=list("abcd"))
both_modes = pytest.mark.parametrize("replan", [False, True])


def live(plan, d, replan=False):
    """Drive a dispatcher. Returns each task's machine and start, and the promise at each step."""
    run, now, starts, promises = plan.dispatcher(replan), 0.0, {}, []
    pairs = run.start()
    while not run.done:
        starts |= {task: (machine, now) for task, machine in pairs}
        promises.append(run.promise)
        if run.awaiting:
            pairs = run.reveal({task: d[task] for task in run.awaiting})
            continue
        ends = {task: starts[task][1] + d[task] for task in run.running}
        now = min(ends.values())
        pairs = run.finish(*(task for task, end in ends.items() if end <= now + 1e-12), at=now)
    return starts, [*promises, run.promise]


def assert_valid(schedule, d):
    frame = schedule.to_frame()
    assert frame["task"].is_unique and frame["duration"].tolist() == pytest.approx(
        np.array(d)[frame["task"]]
    )
    for _, own in frame.groupby("machine"):
        assert (own["start"].to_numpy()[1:] >= own["end"].to_numpy()[:-1] - 1e-9).all()


@both_modes
@pytest.mark.parametrize(
    "U", [FIVE, rs.Scenarios(random_rows(1, 5, 6, most=5))], ids=["budget", "scenarios"]
)
@pytest.mark.parametrize("model", [*MODELS, Speeds, Precedence, InspectFirst, Overtime])
def test_the_dispatcher_acts_as_the_simulation_and_keeps_each_promise(model, U, replan):
    plan = model(U, 2).solve()
    for d in hard_points(U, 1):
        schedule, (starts, promises) = plan.simulate(d, replan), live(plan, d, replan)
        assert_valid(schedule, d)
        assert [starts[task][0] for task in schedule.tasks] == list(schedule.machine)
        assert [starts[task][1] for task in schedule.tasks] == pytest.approx(schedule.start)
        assert promises == sorted(promises, reverse=True) and promises[0] <= plan.promise
        assert schedule.cost == pytest.approx(promises[-1], abs=1e-6)


@pytest.mark.sampled(5)
@both_modes
@pytest.mark.parametrize("model", MODELS[:4])
@pytest.mark.parametrize("seed", range(4))
def test_a_plan_never_uses_a_duration_it_has_not_seen(model, seed, replan):
    rows = random_rows(seed, 5, 12, most=3)
    U, points = (
        (rs.Scenarios(rows), np.array(rows))
        if seed % 2
        else (rs.Budget(np.ones(5), np.full(5, 2), 3), 1 + np.array(rows) % 3 * 0.6)
    )
    plan = model(U, 2).solve()
    runs = [plan.simulate(d, replan).to_frame().set_index("task") for d in points]
    for one in runs:
        for other in runs:
            ends = pd.concat([one["end"], other["end"]], axis=1)
            first_news = (
                ends[
                    ~np.isclose(one["duration"].sort_index(), other["duration"].sort_index())[
                        ends.index
                    ]
                ]
                .min()
                .min()
            )
            early = [
                run[run["start"] < first_news - 1e-9][["machine", "start"]].sort_index()
                for run in (one, other)
            ]
            pd.testing.assert_frame_equal(*early)


@pytest.mark.sampled(4, first=1)
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("n", [6, 14, 40])
def test_the_rolling_horizon_leaves_no_machine_idle(model, n):
    U = random_budget(n, n)
    plan = model(U, 3).solve(time_limit=0.2)
    for d in hard_points(U, 1):
        schedule = plan.simulate(d, replan=True)
        frame = schedule.to_frame()
        assert_valid(schedule, d)
        assert len(frame) == n and schedule.cost <= plan.promise * (1 + 1e-6)
        assert frame.groupby("machine")["end"].max().min() >= frame["start"].max() - 1e-9


def test_the_rolling_horizon_improves_on_a_static_plan():
    U = random_budget(0, 8)
    plan = rs.Static(U, 2).solve()
    fixed, rolling = (
        [plan.simulate(d, mode).makespan for d in U.sample(20, 0)] for mode in (False, True)
    )
    assert np.mean(rolling) < np.mean(fixed)


def test_the_promise_outranks_keeping_a_slow_machine_busy():
    class Crawl(Speeds):
        speed = np.array([1.0, 0.01])

    assert set(Crawl(FIVE, 2).solve().simulate(FIVE.nominal, replan=True).machine) == {0}


def test_the_rolling_horizon_respects_a_models_rules():
    plan = Restricted(FIVE, 2).solve()
    for d in hard_points(FIVE, 3):
        schedule = plan.simulate(d, replan=True)
        on = dict(zip(schedule.tasks, schedule.machine, strict=True))
        assert (on[0], on[1], on[2]) == (1, 0, 0) and on[3] != on[4]
        assert schedule.makespan <= plan.promise * (1 + 1e-6)


@both_modes
@pytest.mark.parametrize(
    "U", [FIVE, rs.Scenarios(random_rows(1, 5, most=5))], ids=["budget", "scenarios"]
)
@pytest.mark.parametrize("model", [*MODELS, Precedence, InspectFirst, Overtime, Restricted])
def test_outside_the_set_the_run_warns_once_and_goes_on(model, U, replan):
    assert_warns_once(model(U, 2).solve(), [4, 3, 40, 2, 3], replan)


SHORT = [0.1, 0.2, 0, 0.1, 0.3]


class Balance(rs.Static):
    def cost(self, s):
        return cp.max(s.x @ s.d) - cp.min(s.x @ s.d)


@both_modes
@pytest.mark.parametrize("model", [rs.TwoStage, Precedence, InspectFirst, Overtime, Balance])
def test_an_early_end_warns_where_the_promise_may_fail(model, replan):
    assert_warns_once(model(FIVE, 2).solve(), SHORT, replan)


@pytest.mark.sampled(5)
@both_modes
@pytest.mark.parametrize(
    "U",
    [FIVE, rs.Scenarios(random_rows(1, 5)), rs.Ellipsoid(FIVE.nominal, [1] * 5)],
    ids=["budget", "scenarios", "ellipsoid"],
)
@pytest.mark.parametrize("model", [rs.Static, rs.StaticList, Restricted, Speeds])
def test_an_early_end_keeps_the_promise_of_a_split_or_a_list(model, U, replan):
    plan, rng = model(U, 2).solve(), np.random.default_rng(0)
    for d in [SHORT, *(point * rng.choice([1, 0.99, 0.47], 5) for point in hard_points(U, 2))]:
        promises = live(plan, d, replan)[1]
        assert (
            plan.simulate(d, replan).cost - 1e-6
            <= min(promises)
            <= max(promises)
            <= plan.promise + 1e-6
        )


def test_an_early_end_buys_no_overrun_beyond_the_budget():
    assert_warns_once(rs.Static(FIVE, 2).solve(), [6, 6, 6, 0.1, 3], replan=False)


def assert_warns_once(plan, d, replan):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        starts, promises = live(plan, d, replan)
    assert [each.category for each in caught] == [rs.OutsideSetWarning]
    assert len(starts) == 5 and promises[-1] == np.inf


def test_the_warning_names_the_task():
    run = rs.Adaptive(NAMED, 2).solve().dispatcher()
    run.start()
    with pytest.warns(rs.OutsideSetWarning, match="no longer applies: task 'a' took 1.5"):
        run.finish("a", at=1.5)
    run = (
        rs.StaticList(rs.Box({"a": 1, "b": 1, "c": 1}, {"a": 9, "b": 2, "c": 1}), 2)
        .solve()
        .dispatcher()
    )
    run.start()
    with pytest.warns(rs.OutsideSetWarning, match="task 'b' is still running after 5"):
        run.finish("a", at=5)


def test_a_broken_constraint_costs_infinity():
    with pytest.warns(rs.OutsideSetWarning):
        assert Deadline(FIVE, 3).solve().simulate([20] * 5).cost == np.inf


def test_a_refused_call_changes_nothing():
    run = rs.Adaptive(NAMED, 2).solve().dispatcher()
    with pytest.raises(rs.RobschedError, match="start"):
        run.finish("a", at=1)
    assert run.start() == [("a", 0), ("d", 1)]
    assert run.finish("a", at=3) == [("c", 0)]
    for attempt, message in [
        (lambda: run.finish("z", at=4), "no task 'z'"),
        (lambda: run.finish("d", "a", at=4), "'a' has already finished"),
        (lambda: run.finish("d", "d", at=4), "twice"),
        (lambda: run.finish("b", at=4), "not started"),
        (lambda: run.finish("d", at=2), "backwards"),
        (lambda: run.finish("d", at=np.nan), "finite"),
        (lambda: run.finish(at=4), "at least one"),
        (lambda: run.reveal({"b": 1}), "not waiting"),
        (run.start, "already started"),
    ]:
        with pytest.raises(rs.RobschedError, match=message):
            attempt()
    assert run.finish("d", at=5.5) == [("b", 1)]
    assert (run.finish("c", at=6), run.finish("b", at=7.5), run.done) == ([], [], True)


def test_simultaneous_finishes_free_both_machines():
    run = rs.Adaptive(rs.Scenarios([[2, 2, 1, 1]]), 2).solve().dispatcher()
    assert (run.start(), run.finish(1, 0, at=2)) == ([(0, 0), (1, 1)], [(2, 0), (3, 1)])


def test_a_reveal_may_come_in_parts():
    plan = InspectFirst(FIVE, 2).solve()
    run = plan.dispatcher()
    assert (plan.first, run.start(), run.reveal({0: 4}), run.awaiting) == (
        (None, None),
        [],
        [],
        (1,),
    )
    assert len(run.reveal({1: 3})) == 2


def test_results_speak_in_names():
    plan = rs.Adaptive(NAMED, 2).solve()
    assert plan.first == ("a", "d") and list(plan.worst_case.index) == list("abcd")
    shuffled = pd.Series(ROWS[0], list("abcd"))[::-1]
    assert (
        plan.simulate(shuffled).tasks
        == plan.simulate(shuffled.to_dict()).tasks
        == ("a", "d", "c", "b")
    )
    for bad, message in (
        ([1, 2], "lengths"),
        ([1, 2, np.nan, 1], "NaN for task 'c'"),
        ([1, -2, 1, 1], "'b'"),
    ):
        with pytest.raises(rs.RobschedError, match=message):
            plan.simulate(bad)


def test_later_variables_come_with_the_schedule():
    plan = LateOutsourcing(rs.Scenarios(random_rows(0, 5, 2)), 2).solve()
    schedule = plan.simulate(plan.worst_case)
    assert plan.values == {}
    assert set(schedule.tasks) == set(np.flatnonzero(schedule.values["outsourced"] == 0))


def test_names_stay_text_in_exports(tmp_path):
    plan = rs.Static(rs.Scenarios([[1, 2, 3]], tasks=["=1+1", "<i>é</i>", "a,b"]), 2).solve()
    schedule = plan.simulate([1, 2, 3])
    schedule.to_csv(tmp_path / "day.csv")
    assert set(pd.read_csv(tmp_path / "day.csv")["task"]) == {"'=1+1", "<i>é</i>", "a,b"}
    for shown in (plan, schedule):
        assert "<i>" not in shown._repr_html_() and "<i>é</i>" in repr(shown)


@pytest.mark.parametrize("model", [rs.Static, rs.StaticList])
@pytest.mark.parametrize("kind", ["budget", "ellipsoid", "hull", "polyhedron"])
def test_the_promise_of_a_run_gains_from_early_ends(model, kind):
    U = rs.Budget([4, 3, 5, 2], [2, 3, 1, 2], 1.5)
    U = {
        "budget": U,
        "ellipsoid": rs.Ellipsoid(U.nominal + 1, U.deviation / 3),
        "hull": rs.Hull([[6, 3, 5, 4], [4, 6, 6, 2]]),
        "polyhedron": U & rs.Polyhedron([[1, 1, 0, 0]], [10]),
    }[kind]
    plan, d = model(U, 2).solve(), [1.0, 0.7, 1.9, 0.4]
    run, promises = plan.dispatcher(), [plan.promise]
    ends = {task: d[task] for task, _ in run.start()}
    while not run.done:
        now = ends.pop(task := min(ends, key=ends.get))
        ends |= {task: now + d[task] for task, _ in run.finish(task, at=now)}
        promises.append(run.promise)
    assert min(promises) == promises[-1] == pytest.approx(now)
    assert promises[3] < plan.promise - 1
