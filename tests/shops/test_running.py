"""Runs in a shop, at any size and on any durations."""

import pickle
import warnings

import cvxpy as cp
import numpy as np
import pytest

import robsched as rs
from tests.catalogue import MODELS, hard_points, random_budget, random_rows
from tests.checker import faults_of, random_shop
from tests.shops.test_exact import NoWaiting, with_cost


def live(plan, shop, d, replan=False):
    """Drive a dispatcher as a real shop would. Gives the ends, and the promises on the way."""
    run, now, ends, promises = plan.dispatcher(replan), 0.0, {}, []
    pairs = run.start() or (run.reveal(dict(enumerate(d))) if run.awaiting else [])
    while True:
        for task, machine in pairs:
            speed = shop["speed"][machine] if "speed" in shop else 1
            ends[task] = now + d[task] / (speed[task] if np.ndim(speed) else speed)
        promises.append(run.promise)
        if run.done:
            return [ends[task] for task in range(len(d))], promises
        now = min(
            [ends[task] for task in run.running] + [run.next_event] * (run.next_event is not None)
        )
        ending = [task for task in run.running if ends[task] <= now + 1e-12]
        pairs = run.finish(*ending, at=now) if ending else run.advance(to=now)


@pytest.mark.filterwarnings("ignore::robsched.errors.OutsideSetWarning")
@pytest.mark.sampled(10)
@pytest.mark.parametrize("seed", range(30))
def test_every_run_obeys_the_shop(seed, tmp_path):
    rng, n = np.random.default_rng(seed), 4
    shop, rows = random_shop(rng, n, 0.6), random_rows(seed, n, 3, least=0)
    for model in [*MODELS, NoWaiting]:
        plan = model(rs.Scenarios(rows), rs.Shop(**shop)).solve()
        plan.save(tmp_path / "plan.json")
        copies = rs.load(tmp_path / "plan.json", model), pickle.loads(pickle.dumps(plan))
        for d in [*rows, *random_rows(seed + 99, n, 2, least=0, most=12)]:
            for replan in (False, True):
                schedule, (ends, promises) = plan.simulate(d, replan), live(plan, shop, d, replan)
                assert faults_of(schedule, shop, d) == []
                assert schedule.end[np.argsort(schedule.tasks)] == pytest.approx(ends)
                assert schedule.makespan <= (min(promises) if d in rows else promises[-1]) + 1e-6
                if d in rows:
                    assert max(promises) <= plan.promise + 1e-6
            assert {repr(each.simulate(d)) for each in copies} == {repr(plan.simulate(d))}


@pytest.mark.sampled(5)
@pytest.mark.parametrize("seed", range(12))
def test_a_large_shop_gets_a_true_promise(seed):
    rng, n = np.random.default_rng(seed), 42
    shop, budget = random_shop(rng, n, 0.6), random_budget(seed, n)
    U = [budget, rs.Ellipsoid(budget.nominal, budget.deviation), rs.Scenarios(budget.sample(5, 0))][
        seed // 3 % 3
    ]
    due, plans = rng.uniform(0, 60, n), []
    for model in [*MODELS, NoWaiting]:
        model = with_cost(model, lambda s: cp.sum(cp.pos(s.end - due))) if seed % 2 else model
        plans.append(plan := model(U, rs.Shop(**shop)).solve(None, work=300))
        for d, replan in zip(
            [plan.worst_case, *hard_points(U, 1)], [False, False, seed % 6 == 2], strict=True
        ):
            schedule = plan.simulate(d, replan)
            assert faults_of(schedule, shop, d) == []
            assert schedule.cost <= plan.promise * (1 + 1e-6)
    assert 0 <= plans[4].bound <= min(plan.promise for plan in plans) * (1 + 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("machines", [2, None])
def test_a_very_long_chain(machines):
    n = 100_000
    shop = rs.Shop(machines, after={j: j - 1 for j in range(1, n)})
    plan = rs.Static(rs.Budget(np.ones(n), np.ones(n), 3), shop).solve()
    assert (plan.promise, plan.status) == (n + 3, "optimal")
    assert plan.simulate(np.ones(n)).makespan == n


PIPELINE = rs.Box({"build": 4, "unit": 3, "docs": 2}, {"build": 8, "unit": 5, "docs": 6})
NAMED = rs.Shop(
    ["big", "small"],
    after={"unit": "build"},
    release={"docs": 3},
    eligible={"build": "big", "unit": "big", "docs": "small"},
)


def test_results_speak_in_names():
    plan = rs.Static(PIPELINE, NAMED).solve()
    assert plan.allocation == {"big": ["build", "unit"], "small": ["docs"]}
    assert (plan.first, plan.order, plan.after) == (("build", None), None, None)
    assert plan.simulate([4, 3, 2]).machine == ("big", "small", "big")
    run = plan.dispatcher()
    assert (run.start(), run.next_event) == ([("build", "big")], 3)
    assert run.advance(to=2) == []
    assert (run.advance(to=3), run.next_event) == ([("docs", "small")], None)
    assert run.running == {"build": "big", "docs": "small"}
    with pytest.raises(rs.RobschedError, match="backwards"):
        run.advance(to=1)


@pytest.mark.parametrize("model", [rs.Static, rs.TwoStage, rs.Adaptive, rs.StaticList])
def test_a_task_that_is_handed_out_late_starts_late(model):
    run = model(PIPELINE, NAMED).solve().dispatcher()
    run.start()
    assert run.promise == 13
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert run.finish("build", at=7.5) == [("unit", "big"), ("docs", "small")]
    assert run.promise == pytest.approx(7.5 + 6)
    run.finish("unit", at=12)
    run.finish("docs", at=13.5)
    assert run.done and run.promise == pytest.approx(13.5)


def test_a_release_that_delays_nothing_costs_nothing_when_it_is_seen_late():
    run = (
        rs.Static(PIPELINE, rs.Shop(2, after={"unit": "build"}, release={"unit": 1}))
        .solve()
        .dispatcher()
    )
    run.start()
    run.finish("docs", at=2)
    assert (run.promise, run.next_event) == (13, None)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "machines",
    [
        {"machines": None},
        {"machines": 2, "eligible": [[0], [1], [1], [0], [1], [0]], "speed": [1, 2]},
        {
            "machines": 3,
            "eligible": [[0, 1], [2], [0, 1], [0, 1], [2], [2]],
            "available": [0, 2, 1],
        },
    ],
    ids=["project", "job shop", "pools"],
)
def test_an_early_end_keeps_the_promise_of_a_list_whose_machines_do_not_matter(machines, seed):
    rng, U = np.random.default_rng(seed), random_budget(seed, 6)
    shop = deep_graph(seed, 6, **machines, capacity=[3], demand=rng.integers(0, 3, (6, 1)).tolist())
    plan = rs.StaticList(U, rs.Shop(**shop)).evaluate(order=range(6))
    for d in (plan.worst_case, *U.sample(2, seed)):
        ends, promises = live(plan, shop, d * np.where(rng.random(6) < 0.4, rng.random(6), 1))
        assert max(ends) <= promises[-1] + 1e-9 and max(promises) <= plan.promise


def test_a_warning_gives_the_range_that_a_task_has_left():
    plan = rs.Static(rs.Budget([2, 3], [1, 1], 1), 2).solve()
    with pytest.warns(rs.OutsideSetWarning, match=r"took 3.5 \(its range is 2 to 3\)"):
        plan.simulate([3.5, 3.5])


def test_an_early_end_under_a_list_on_uneven_machines_is_no_comfort():
    U, shop = rs.Scenarios([[3, 1, 0.5], [3, 5, 8]]), rs.Shop(2, speed=[1, 0.5])
    plan = rs.StaticList(U, shop).evaluate(order=[0, 1, 2])
    with pytest.warns(rs.OutsideSetWarning) as caught:
        assert plan.simulate([3, 1, 8]).cost == 18 > plan.promise
    assert caught[0].filename == __file__


@pytest.mark.parametrize("second", [0.1 + 0.2, 0.3 + 1e-10])
def test_releases_that_differ_by_rounding_are_one_instant(second):
    run = (
        rs.Adaptive(rs.Scenarios([[1, 1]]), rs.Shop(2, release=[0.3, second])).solve().dispatcher()
    )
    assert (run.start(), len(run.advance(to=0.3)), run.next_event) == ([], 2, None)


def test_compare_backtest_and_the_study_take_a_shop(tmp_path):
    shop, history = rs.Shop(2, after={2: [0, 1]}), np.array(random_rows(0, 3, 6), float)
    assert set(rs.compare(rs.Scenarios(history), shop)["promise"]) == {
        (history[:, :2].max(1) + history[:, 2]).max()
    }
    table, ends = rs.backtest(history, shop, train=4), history[4:, :2].max(1) + history[4:, 2]
    assert table["hindsight"].tolist() == table["makespan"].tolist() == ends.tolist()
    instance = rs.study.Instance(rs.Scenarios(history), history[4:])
    results = rs.study.run(
        [instance], [rs.Static, rs.Adaptive], machines=shop, checkpoints=tmp_path
    )
    assert results["makespan"].tolist() == results["hindsight"].tolist() == 2 * ends.tolist()


def deep_graph(seed, n, **shop):
    rng = np.random.default_rng(seed)
    after = [[int(i) for i in range(max(j - 6, 0), j) if rng.random() < 0.25] for j in range(n)]
    return {"machines": 3, "after": after, **shop}


def idle_beside_a_ready_task(schedule, after):
    """The time that tasks spent ready while some machine was idle."""
    starts, ends = (times[np.argsort(schedule.tasks)] for times in (schedule.start, schedule.end))
    ready, events = np.array([ends[each].max(initial=0) for each in after]), np.sort([0, *ends])
    middles = (events[1:] + events[:-1])[:, None] / 2
    is_idle = ((starts < middles) & (middles < ends)).sum(axis=1) < schedule.machines
    return np.diff(events) @ (is_idle & ((ready < middles) & (middles < starts)).any(axis=1))


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_replanning_run_starts_tasks_sooner_within_the_promise(seed):
    n, U = 24, rs.study.budget_instance(seed, 24).uncertainty
    rules = [{}, {"speed": [1, 2, 1]}, {"capacity": [3], "demand": [[1], [2], [0]] * 8}][seed % 3]
    shop = deep_graph(seed, n, **rules)
    plan, idle = rs.Adaptive(U, rs.Shop(**shop)).solve(None), np.zeros(2)
    for d in [plan.worst_case, 0.8 * plan.worst_case, U.sample(1, seed)[0]]:
        fixed, eager = plan.simulate(d), plan.simulate(d, replan=True)
        assert faults_of(eager, shop, d) == []
        assert eager.makespan <= plan.promise + 1e-6
        idle += [idle_beside_a_ready_task(each, shop["after"]) for each in (fixed, eager)]
    assert eager.makespan <= min(live(plan, shop, d, replan=True)[1]) + 1e-6
    if not rules:
        assert idle[0] > 0
        assert idle[1] <= idle[0] / 2


def test_a_printed_plan_leaves_out_the_orderings_that_follow_from_others():
    shop = rs.Shop(2, capacity=[1], demand=[[1]] * 4)
    model = rs.Static(rs.Budget([1, 2, 3, 4], [1] * 4, 1), shop)
    plan = model.evaluate(allocation=[[0, 1], [2, 3]], after={1: [0], 2: [0, 1], 3: [1, 2]})
    assert [line.split() for line in str(plan).splitlines() if "after" in line] == [
        ["2", "after", "1"]
    ]
    assert plan.after[3] == [1, 2]
