"""Models and runs that once beat their promise, or claimed a proof that they did not have."""

import _thread
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import cvxpy as cp
import numpy as np
import pytest

import robsched as rs
from robsched.solvers.clock import Clock
from tests.algorithms.test_anytime import after_calls
from tests.catalogue import as_isolated_points, assert_keeps_promise, hard_points, random_budget


def assert_optimal(plan, value):
    assert (plan.promise, plan.status) == (pytest.approx(value, rel=1e-6), "optimal")


@pytest.mark.parametrize("reaction", ["swallows", "replaces"])
def test_a_handler_in_a_move_cannot_hide_what_it_reads(reaction):
    class Chain(rs.Adaptive):
        def dispatch(self, s):
            def is_ready(task):
                try:
                    return task == 0 or task - 1 in s.finished
                except BaseException:
                    if reaction == "replaces":
                        raise KeyError(task) from None
                    return True

            return rs.Start(list(filter(is_ready, range(s.n))))

    assert_optimal(Chain(rs.Scenarios([[1, 1, 1]]), 2).solve(), 3)


def test_an_entry_of_the_tasks_is_a_name_and_a_bare_integer_an_index():
    class Inspect(rs.Static):
        @rs.adversary(before="allocate")
        def inspect(self, s):
            return rs.Reveal([s.tasks[0], 2])

        def cost(self, s):
            return s.d[s.tasks[0]] + 10 * s.d[2] + 100 * cp.sum(s.x[:, s.tasks[1]])

    plan = Inspect(rs.Scenarios([[1, 2, 3], [5, 2, 3]], tasks=[1, 7, 0]), 2).solve()
    assert plan.dispatcher().awaiting == (1, 0)
    assert_optimal(plan, 135)


@pytest.mark.parametrize("make", [rs.Scenarios, as_isolated_points])
@pytest.mark.parametrize("nudge", [1e-9, 3e-9, 5e-9, 7.2e-9, 1e-8, 2e-8])
def test_near_ties_are_read_alike_by_the_search_and_the_run(make, nudge):
    rows = np.array([[1.0, 5, 3, 2, 6, 7], [1, 5, 3, 2, 2, 9]]) + np.array([[0], [nudge]])
    assert_keeps_promise(rs.Adaptive(make(rows), 2).solve(), rows)


@pytest.mark.parametrize("unit", [1e-8, 1.0, 1e12])
def test_a_cost_that_cancels_is_judged_in_its_own_unit(unit):
    class Balance(rs.Hindsight):
        def cost(self, s):
            return cp.max(s.x @ s.d) - cp.min(s.x @ s.d)

    plan = Balance(rs.Scenarios(unit * np.array([[1, 1, 2], [2, 1, 1], [1, 2, 1]])), 2).solve()
    assert plan.bound <= plan.promise <= 1e-9 * unit


@pytest.mark.parametrize("model", [rs.Static, rs.TwoStage, rs.Adaptive, rs.StaticList])
def test_a_steep_penalty_that_is_never_paid_changes_nothing(model):
    class Penalised(model):
        def cost(self, s):
            return cp.max(s.end) + 1e13 * cp.sum(cp.pos(s.end - 100))

    U = random_budget(3, 4)
    assert_optimal(Penalised(U, 2).solve(), model(U, 2).solve().promise)


def test_each_row_of_a_constraint_is_judged_by_its_own_size():
    class Capped(rs.TwoStage):
        def allocate(self, s):
            return [*super().allocate(s), cp.sum(s.x, axis=1) <= np.array([1, 10**6])]

    class Hire(rs.Adaptive):
        @rs.stage(before="dispatch")
        def hire(self, s):
            s.h = cp.Variable(2, boolean=True)
            return []

        @rs.stage
        def audit(self, s):
            return [np.array([[1, 1], [3e9, 2e9]]) @ s.h <= np.array([1, 8e9])]

        def cost(self, s):
            return cp.max(s.end) - cp.sum(s.h)

    rows = [[2, 7, 6, 8], [5, 5, 8, 6]]
    assert_optimal(plan := Capped(rs.Scenarios(rows), 2).solve(), 17)
    assert_keeps_promise(plan, rows)
    assert Hire(rs.Scenarios([[3, 2, 2, 1], [2, 3, 2, 1]]), 2).solve().values["h"].sum() == 1


@pytest.mark.parametrize(
    "rule",
    [
        lambda s: cp.square(s.end) <= np.array([1e9, 1e9, 1]),
        lambda s: cp.max(cp.square(s.end) - np.array([1e9, 1e9, 1])) <= 0,
        lambda s: s.end <= np.array([1e12, 1e12, 1]),
    ],
)
def test_a_far_deadline_hides_no_near_one(rule):
    class Due(rs.Adaptive):
        def dispatch(self, s):
            return [rs.Start(s.waiting), rule(s)]

    with pytest.raises(rs.RobschedError, match="infeasible"):
        Due(rs.Scenarios([[3, 3, 2]]), 2).solve()


def test_a_prohibitive_recourse_blunts_no_proof():
    class Stock(rs.Model):
        @rs.stage
        def buy(self, s):
            s.bought = cp.Variable(3)
            return [s.bought == 2]

        @rs.adversary
        def reveal(self, s):
            return rs.Reveal(s.waiting)

        @rs.stage
        def top_up(self, s):
            s.extra, s.lost = cp.Variable(3, nonneg=True), cp.Variable(3, nonneg=True)
            return [s.bought + s.extra + s.lost >= s.d, cp.sum(s.extra) <= 30]

        @rs.adversary
        def cost(self, s):
            return cp.sum(s.bought) + np.array([2, 3, 5]) @ s.extra + 1e10 * cp.sum(s.lost)

    assert_optimal(Stock(rs.Budget([4, 3, 5], [2, 4, 1], 2), 1).solve(), 45)


class Uneven(rs.Adaptive):
    def dispatch(self, s):
        return rs.Start([task for task in s.waiting if task == 0 or task - 1 in s.finished])

    def cost(self, s):
        return cp.max(s.x[:, s.finished] @ s.d[s.finished] / np.array([1.0, 1.0, 4.0]))


class Late(rs.TwoStage):
    def __init__(self, U, machines):
        super().__init__(U, machines)
        self.out = cp.Variable(U.n, boolean=True)
        self.a, self.b = cp.Variable(boolean=True), cp.Variable(boolean=True)

    def allocate(self, s):
        s.out, s.a, s.b = self.out, self.a, self.b
        return [cp.sum(s.x, axis=0) + s.out == 1, cp.sum(s.out) <= s.a + s.b]

    def cost(self, s):
        return cp.max(s.x @ s.d) + 1.5 * s.a + 2.5 * s.b


@pytest.mark.slow
def test_workers_learn_that_machines_differ():
    assert_optimal(Uneven(rs.Scenarios([[1, 1]]), 3).solve(jobs=2), 0.5)


def test_workers_tell_variables_apart_whatever_their_numbers():
    model = Late(rs.Scenarios(np.random.default_rng(0).integers(1, 9, (3, 4))), 2)
    model.a.id = model.b.id = model.out.id
    alone = Late(model.uncertainty, 2).solve().promise
    assert_optimal(model.solve(jobs=2), alone)


def test_threads_share_a_model_and_a_plan_and_leave_the_process_alone():
    U = rs.Scenarios([[4, 3, 5], [2, 6, 5], [3, 3, 8]])
    model, points = Late(U, 2), hard_points(U, 3)
    plan, before = model.solve(), (list(warnings.filters), sys.getrecursionlimit())
    calls = [lambda d=d: plan.simulate(d, replan=True).cost for d in points] + [
        lambda: model.solve().promise
    ] * 2
    alone, interval = [call() for call in calls], sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            assert list(pool.map(lambda call: call(), calls)) == pytest.approx(alone)
    finally:
        sys.setswitchinterval(interval)
    assert (list(warnings.filters), sys.getrecursionlimit()) == before


def test_the_events_of_many_machines_are_listed_on_the_clock():
    class OneArc(rs.Adaptive):
        def dispatch(self, s):
            return rs.Start([task for task in s.waiting if task != 49 or 0 in s.finished])

    # There are 2^40 events, so this ends only if their listing is charged as work.
    plan = OneArc(U := random_budget(0, 50), 40).solve(None, work=500)
    assert_keeps_promise(plan, hard_points(U, 1), replan=[False])
    assert "crude" in repr(plan) and "rs.Shop" in repr(plan)
    assert "crude" in OneArc(U, 40).explain()


def test_a_cost_on_the_machines_of_dispatched_tasks_has_a_plan_at_once():
    class Fast(rs.Adaptive):
        def cost(self, s):
            return cp.max(s.x @ s.d / np.linspace(1, 2, s.machines))

    plan = Fast(U := random_budget(0, 60), 8).solve(None, work=0)
    assert plan.promise == pytest.approx(U.support(np.ones(60)))
    assert_keeps_promise(plan, hard_points(U, 1), replan=[False])


@pytest.mark.parametrize("kind", ["study", "compare", "backtest"])
def test_ctrl_c_stops_what_is_made_of_many_solves(kind, monkeypatch, tmp_path):
    instance = rs.study.budget_instance(0, 6, scenarios=4)
    run = {
        "study": lambda: rs.study.run([instance], [rs.TwoStage], checkpoints=tmp_path),
        "compare": lambda: rs.compare(instance.uncertainty, 2, models=[rs.TwoStage]),
        "backtest": lambda: rs.backtest(instance.scenarios, 2, train=3, model=rs.TwoStage),
    }[kind]
    after_calls(monkeypatch, 2, lambda _: _thread.interrupt_main())
    with pytest.raises(KeyboardInterrupt):
        run()
    assert list(tmp_path.iterdir()) == []


def test_a_solve_does_not_wait_for_a_cluster_past_its_limit(monkeypatch):
    distributed = pytest.importorskip("distributed")
    U, seconds_left = random_budget(0, 6), Clock.seconds_left
    with distributed.Client(n_workers=0, processes=False, dashboard_address=None) as client:
        monkeypatch.setattr(client, "nthreads", lambda: {"absent": 2})
        monkeypatch.setattr(Clock, "seconds_left", lambda *a, **k: min(seconds_left(*a, **k), 0.2))
        plan = rs.TwoStage(U, 2).solve(jobs=client)
    assert plan.status == "feasible"
    assert_keeps_promise(plan, hard_points(U, 1), replan=[False])
