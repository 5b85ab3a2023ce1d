"""Solves from progress, against a brute force that shares no code with the library.

With -m "", PROGRESS_SEEDS=2000 runs it at length.
"""

import itertools
import math
import os
from collections import defaultdict

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import robsched as rs
from tests.checker import faults_of, random_shop, speed_of, with_more_rules

SEEDS = range(int(os.environ.get("PROGRESS_SEEDS", "14")))
POLICIES = [rs.Static, rs.StaticList, rs.TwoStage, rs.Adaptive, rs.Hindsight]
NAMED = rs.Budget([2, 3, 4], [1, 1, 1], 1, tasks=["a", "b", "c"])


def random_progress(rng, shop, d, count):
    """Some tasks have started, with no regard for the shop's rules."""
    now = float(rng.integers(0, 9))
    table = []
    for task in rng.permutation(len(d))[:count].tolist():
        machine = task if shop["machines"] is None else int(rng.integers(shop["machines"]))
        start = float(rng.integers(0, now + 1))
        end = start + d[task] / speed_of(shop, task, machine)
        is_free = all(row["machine"] != machine or row["end"] is not None for row in table)
        if end <= now or is_free:
            end = end if end <= now else None
            table.append({"task": task, "machine": machine, "start": start, "end": end})
    return table, now


def rows_left(rows, shop, table, now):
    """The scenarios under the first reading, or else under the second."""
    rows = np.array(rows, float)
    fits = np.ones(len(rows), bool)
    for row in table:
        task = row["task"]
        spent = (now if row["end"] is None else row["end"]) - row["start"]
        work = spent * speed_of(shop, task, row["machine"])
        if row["end"] is None:
            fits &= (rows[:, task] > work) | (work == 0)
            rows[:, task] = np.maximum(rows[:, task], work)
        else:
            fits &= rows[:, task] == work
            rows[:, task] = work
    return rows[fits] if fits.any() else rows


def may_start(shop, task, machine, now, running, ends):
    demand = np.array(shop.get("demand", np.zeros((task + 1, 0))))
    held = sum(demand[each] for each in running) if "demand" in shop else 0
    return (
        all(machine != other for other, _ in running.values())
        and (machine == task if shop["machines"] is None else True)
        and ("eligible" not in shop or machine in shop["eligible"][task])
        and ("release" not in shop or shop["release"][task] <= now)
        and ("available" not in shop or shop["available"][machine] <= now)
        and all(first in ends for first in ("after" in shop and shop["after"][task]) or ())
        and ((held + demand[task] <= shop.get("capacity", 0)) | (demand[task] == 0)).all()
    )


def adaptive_value(rows, shop, table, now, cost):
    """The scheduler may start anything that the shop allows, or wait for the next event."""
    n = len(rows[0])
    moments = sorted({*shop.get("release", ()), *shop.get("available", ())})

    def act(rows, now, running, ends, first=0):
        if len(ends) == n:
            return cost(np.array([ends[task] for task in range(n)]))
        values = [observe(rows, now, running, ends)]
        for task in set(range(first, n)) - running.keys() - ends.keys():
            for machine in range(shop["machines"] or n):
                if may_start(shop, task, machine, now, running, ends):
                    values.append(act(rows, now, running | {task: (machine, now)}, ends, task + 1))
        return min(values)

    def observe(rows, now, running, ends):
        moment = next((time for time in moments if time > now), math.inf)
        groups = defaultdict(list)
        for row in rows:
            times = {j: start + row[j] / speed_of(shop, j, k) for j, (k, start) in running.items()}
            if (time := min([moment, *times.values()])) == math.inf:
                return math.inf
            groups[time, frozenset(j for j in times if times[j] == time)].append(row)
        return max(
            act(
                group,
                time,
                {task: job for task, job in running.items() if task not in ended},
                ends | dict.fromkeys(ended, time),
            )
            for (time, ended), group in groups.items()
        )

    running = {r["task"]: (r["machine"], r["start"]) for r in table if r["end"] is None}
    return act(rows, now, running, {r["task"]: r["end"] for r in table if r["end"] is not None})


def assert_goes_on(schedule, shop, table, now, d):
    """The facts stand, and every other task keeps to the shop from now on."""
    runs = {row.task: row for row in schedule.to_frame().itertuples()}
    assert sorted(runs) == list(range(len(d)))
    for row in table:
        run = runs[row["task"]]
        assert (run.machine, run.start) == (row["machine"], row["start"])
        assert run.end == pytest.approx(row["end"] or max(run.end, now * (row["end"] is None)))
    for task in runs.keys() - {row["task"] for row in table}:
        run = runs[task]
        moment = run.start + 1e-5
        others = [each for each in runs.values() if each.task != task and each.start <= moment]
        running = {each.task: (each.machine, each.start) for each in others if each.end > moment}
        ends = {each.task: each.end for each in others if each.end <= moment}
        assert moment >= now and may_start(shop, task, run.machine, moment, running, ends)
        assert run.duration == pytest.approx(d[task] / speed_of(shop, task, run.machine))


def with_cost(policy, weights):
    class Weighted(policy):
        @rs.adversary
        def cost(self, s):
            return weights @ cp.pos(s.end - 6)

    return policy if weights is None else Weighted


@pytest.mark.sampled(7)
@pytest.mark.parametrize("seed", SEEDS)
def test_small_solves_are_exact_whatever_the_progress_broke(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.integers(3, 6))
    shop = random_shop(rng, n, rng.choice([0, 0.4, 0.8]))
    rows = rng.integers(1, 7, (4, n))
    day = rows[0] if rng.random() < 0.5 else rng.integers(1, 9, n)
    table, now = random_progress(rng, shop, day, rng.integers(n - 3, n + 1))
    now = now if table or now else 1.0
    weights = rng.integers(0, 4, n) if seed % 3 == 0 else None
    left = rows_left(rows, shop, table, now)

    def cost(ends):
        return ends.max() if weights is None else weights @ np.maximum(ends - 6, 0)

    promises = {}
    for policy in POLICIES:
        model = with_cost(policy, weights)(rs.Scenarios(rows), rs.Shop(**shop))
        plan = model.solve(None, work=30_000, progress=table, now=now)
        schedules = [plan.simulate(d, replan=k == 1) for k, d in enumerate(left)]
        for schedule, d in zip(schedules, left, strict=True):
            assert_goes_on(schedule, shop, table, now, d)
            assert cost(schedule.end[np.argsort(schedule.tasks)]) <= plan.promise + 1e-6
        assert plan.status == "optimal", policy
        promises[policy] = plan.promise
    assert promises[rs.Adaptive] == pytest.approx(adaptive_value(left, shop, table, now, cost))
    hindsight = max(adaptive_value([row], shop, table, now, cost) for row in left)
    assert promises[rs.Hindsight] == pytest.approx(hindsight)
    assert min(promises[rs.Static], promises[rs.StaticList]) >= promises[rs.Adaptive] - 1e-6


@pytest.mark.sampled(7)
@pytest.mark.parametrize("seed", SEEDS)
def test_larger_solves_keep_their_promises_and_their_bounds(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.choice([9, 16]))
    shop = random_shop(rng, n, rng.choice([0, 0.3, 0.7]), most_machines=4)
    nominal, deviation = rng.integers(1, 6, (2, n))
    budget = rs.Budget(nominal, deviation, rng.choice([1, 2.5]))
    U = [budget, rs.Scenarios(budget.sample(5, seed)), budget, rs.Hull(budget.sample(4, seed))][
        seed % 4
    ]
    day = U.sample(1, seed)[0] * rng.choice([1, 1.4])
    table, now = random_progress(rng, shop, day, n // 2)
    weights = rng.integers(0, 4, n) if seed % 3 == 0 else None
    plans = [
        with_cost(policy, weights)(U, rs.Shop(**shop)).solve(
            None, work=400, progress=table, now=now
        )
        for policy in (rs.Static, rs.StaticList, rs.Adaptive)
    ]
    assert plans[2].bound <= min(plan.promise for plan in plans) + 1e-6
    for plan, other in itertools.product(plans, plans):
        d = other.worst_case
        schedule = plan.simulate(d)
        assert_goes_on(schedule, shop, table, now, d)
        assert schedule.cost <= plan.promise * (1 + 1e-6)
        assert -np.inf < plan.bound and "dropped" not in repr(plan)


def cut_at(schedule, now):
    """The progress of a schedule. An end is that of the work, which a link may not count yet."""
    day = schedule.to_frame()
    ends = day["start"] + day["duration"]
    return day.assign(end=ends.where(ends <= now))[day["start"] < now]


@pytest.mark.sampled(7)
@pytest.mark.parametrize("seed", SEEDS)
def test_links_setups_and_modes_run_on_from_progress(seed):
    rng = np.random.default_rng(seed)
    n = int(rng.choice([4, 5, 10]))
    shop = with_more_rules(rng, random_shop(rng, n, rng.choice([0, 0.4])), n)
    rows = rng.integers(1, 7, (3, n))
    U = rs.Scenarios(rows)
    earlier = rs.Static(U, rs.Shop(**shop)).solve(None, work=3000 if n < 10 else 200)
    day = earlier.simulate(rows[0])
    now = float(rng.integers(1, day.makespan + 2)) - 0.25
    table = cut_at(day, now)
    rows[:, table["task"]] = rows[0, table["task"]]
    weights = rng.integers(0, 4, n) if seed % 3 == 0 else None
    facts = day.to_frame().set_index("task").loc[table["task"], ["machine", "start", "duration"]]
    plans = []
    for policy in (rs.Static, rs.StaticList, rs.Adaptive):
        model = with_cost(policy, weights)(rs.Scenarios(rows), rs.Shop(**shop))
        plans.append(
            plan := model.solve(None, work=20_000 if n < 10 else 400, progress=table, now=now)
        )
        costs = []
        for k, d in enumerate(rows):
            schedule = plan.simulate(d, replan=k == 2 and policy is rs.Adaptive)
            frame = schedule.to_frame().set_index("task")
            assert faults_of(schedule, shop, d) == []
            assert np.allclose(frame.loc[facts.index, facts.columns].astype(float), facts)
            assert (frame["start"].drop(facts.index) >= now).all()
            costs.append(schedule.cost)
        assert max(costs) <= plan.promise + 1e-6 and "dropped" not in repr(plan)
        assert policy is rs.Adaptive or max(costs) == pytest.approx(plan.promise)
        assert n == 10 or plan.status == "optimal"
    assert plans[2].bound <= min(plan.promise for plan in plans) + 1e-6


@pytest.mark.sampled(8)
@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize(
    ("rules", "table", "promise"),
    [
        # The last task on a machine decides its next setup, even if it took less than its own.
        ({"setup": [[0, 5, 9], [0, 0, 3], [0, 0, 0]]}, [(0, 0, 0, 2), (1, 0, 2, 4)], 5 + 3 + 2),
        ({"setup": 4}, [(0, "gone", 0, 2), (1, "gone", 2, 4)], 5 + 2),
        # A lag runs on from a finished task, and from a start.
        ({"links": [(1, 2, "FS", 3)]}, [(0, 0, 0, 2), (1, 0, 2, 4)], 4 + 3 + 2),
        ({"links": [(1, 2, "SS", 9)]}, [(0, 0, 0, 2), (1, 0, 4, None)], 4 + 9 + 2),
        # A link that was broken is over, but an end is still held.
        ({"links": [(2, 0, "FS", 9), (2, 1, "FF", 4)]}, [(0, 0, 0, 2), (1, 0, 2, 4)], 5 + 2 + 4),
        # The stock is spent, and more than spent.
        ({"stock": {"cash": 3}}, [(0, 0, 0, 2, 0), (1, 0, 2, 3, 1)], 5 + 2),
        ({"stock": {"cash": 3}}, [(0, 0, 0, 1, 1), (1, 0, 2, 3, 1)], 5 + 2),
        ({"stock": {"cash": 3}}, [(0, 0, 0, 2, 0), (1, 0, 2, 4, 0)], 5 + 1),
    ],
)
def test_what_the_past_leaves_behind(policy, rules, table, promise):
    modes = [[{}, {"scale": 0.5, "demand": {"cash": 2}}]] * 3 if "stock" in rules else None
    model = policy(rs.Box([1] * 3, [2] * 3), rs.Shop(1, modes=modes, **rules))
    plan = model.solve(progress=table, now=5)
    assert (plan.promise, plan.status) == (pytest.approx(promise), "optimal")
    assert plan.simulate([2, 2, 2]).makespan == pytest.approx(promise)


@pytest.mark.parametrize(
    ("rules", "row", "message"),
    [
        ({"setup": 1}, ("gone", 0, 0, 2), "a setup on machine 0 depends on it"),
        ({"setup": 1}, ("a", None, 0, 2), "task 'a' needs its machine"),
        ({"modes": {"a": {"slow": {}, "fast": {"scale": 0.5}}}}, ("a", 0, 0, 2), "needs the mode"),
    ],
)
def test_what_progress_leaves_open_is_not_guessed(rules, row, message):
    with pytest.raises(rs.RobschedError, match=message):
        rs.Static(NAMED, rs.Shop(2, **rules)).solve(progress=[row], now=3)


@pytest.mark.parametrize("gamma", [0.5, 1, 1.5])
@pytest.mark.parametrize("others", [0, 12])
def test_a_running_task_gains_nothing_from_the_overrun_that_it_has_had(gamma, others):
    # Task 0 fits no point. Task 1 has run for 6, which half its overrun would explain.
    U = rs.Budget([1, 4, 3, *[0.1] * others], [0, 4, 1, *[0] * others], gamma)
    table = [(0, 0, 0, 5), (1, 1, 0, None)]
    plan = rs.Static(U, rs.Shop(None, after={2: 1})).solve(progress=table, now=6)
    true = {0.5: 9.5, 1: 11, 1.5: 11.5}[gamma]
    assert plan.bound <= true + 1e-9 and true <= plan.promise + 1e-9
    assert plan.status == "optimal" or (others and gamma % 1 and plan.gap < 0.06)


def test_a_solve_from_progress_is_nearly_as_tight_as_a_fresh_one():
    rng = np.random.default_rng(0)
    U = rs.Budget(rng.uniform(1, 10, 60), rng.uniform(0, 5, 60), 4)
    fresh = rs.Static(U, 4).solve(None, work=1500)
    table = cut_at(fresh.simulate(U.nominal), 30)
    plan = rs.Static(U, 4).solve(None, work=1500, progress=table, now=30, start=fresh)
    assert plan.gap < fresh.gap + 0.02 and plan.promise <= fresh.promise


@pytest.mark.parametrize(
    ("table", "now", "message"),
    [
        ([("a", "x", 3, 2)], 5, "task 'a' ends at 2, before its start at 3"),
        ([("a", "x", 3, 6)], 5, "task 'a' ends at 6, after now"),
        ([("a", "x", 6, None)], 5, "task 'a' starts at 6, after now"),
        (
            [("a", "x", 0, None), ("b", "x", 1, None)],
            5,
            "'a' and 'b' are both running on machine 'x'",
        ),
        ([("a", "x", 0, 2), ("a", "y", 2, None)], 5, "task 'a' twice"),
        ([("a", "x", 0, 2), (0, "y", 2, None)], 5, "task 'a' twice"),
        ([("z", "x", 0, None)], 5, "task 'z', which does not exist.* drop its row"),
        ([("a", "w", 0, None)], 5, "machine 'w', which does not exist.* drop that row"),
        ([(task, None, 0, None) for task in "abc"], 5, "all 2 machines run other tasks"),
        ([("a", "x", None, 2)], 5, "task 'a' has no start"),
        ([("a", "x", -1, 2)], 5, "start of task 'a' must be a finite time"),
        ([("a", "x", "soon", 2)], 5, "start of task 'a' must be a finite time"),
        ([("a", "x", pd.Timestamp("2026-01-01"), 2)], 5, "not a date"),
        ([{"task": "a", "start": 0, "finish": 2}], 5, "no column 'end'"),
        ([{"job": "a", "start": 0, "end": 2}], 5, "no column 'task'"),
        ("progress.csv", 5, "must be a table"),
        ([("a", "x", 0, 2)], None, "needs now="),
        ([], -1, "now must be a finite time"),
        ([], math.nan, "now must be a time"),
    ],
)
def test_bad_progress_is_refused(table, now, message):
    with pytest.raises(rs.RobschedError, match=message):
        rs.Adaptive(NAMED, rs.Shop(["x", "y"])).solve(progress=table, now=now)


def test_every_spelling_of_a_table_means_the_same():
    frame = pd.DataFrame({"task": ["a", "b"], "machine": 0, "start": [0, 3], "end": [3, None]})
    seconds = {name: pd.to_timedelta(frame[name], "s") for name in ("start", "end")}
    tables = [
        frame,
        frame.set_index("task"),
        frame.assign(**seconds),
        frame.drop(columns="machine"),
    ]
    tables += [frame.to_dict("list"), frame.to_dict("records"), frame.itertuples(index=False)]
    for table in tables:
        plan = rs.Static(NAMED, 2).solve(progress=table, now=pd.Timedelta(seconds=4))
        assert (plan.promise, plan.first) == (pytest.approx(8), (None, "c"))


def test_a_lost_machine_of_unknown_speed_spends_no_budget():
    U = rs.Budget([4, 4], [4, 4], 1)
    plan = rs.Static(U, rs.Shop(["fast"], speed=[2])).solve(progress=[(0, "slow", 0, 4)], now=4)
    schedule = plan.simulate(plan.worst_case)
    assert (plan.promise, schedule.machine, schedule.end.tolist()) == (8, ("slow", "fast"), [4, 8])
