"""Games at the edges of the numerics and of the language."""

import math

import cvxpy as cp
import numpy as np
import pytest

import robsched as rs
from tests import brute_force
from tests.catalogue import assert_keeps_promise, hard_points, random_budget

U = rs.Budget([4, 3, 5, 2], [2, 3, 1, 2], 1.5)


def with_cost(base, cost):
    return type("Custom", (base,), {"cost": lambda self, s: cost(s)})


@pytest.mark.sampled(3)
@pytest.mark.parametrize("gap", [0, 1e-12, 2e-9, 3e-9, 8e-9, 1.2e-8, 1e-7, 5e-7, 1e-6, 1e-5])
@pytest.mark.parametrize(
    "make", [lambda *a: rs.Budget(*a, 1.5), rs.Ellipsoid], ids=["budget", "ellipsoid"]
)
@pytest.mark.parametrize("model", [rs.Adaptive, rs.TwoStage])
def test_no_near_tie_falls_between_the_events(model, make, gap):
    near, tied = (make([3, 3 + each, 4, 5, 6], [0, 0, 2, 2, 2]) for each in (gap, 0))
    plan = model(near, 2).solve()
    assert plan.promise == pytest.approx(model(tied, 2).solve().promise, rel=1e-5)
    assert_keeps_promise(plan, [plan.worst_case, near.argmax(np.ones(5))], replan=[False])


def test_a_near_tie_on_scip():
    near = rs.Budget([3, 3 + 3e-9, 4, 5], [0, 0, 2, 2], 1.5)
    fast, plain = (rs.Adaptive(near, 2).solve(method=method) for method in ("auto", "scip"))
    assert plain.promise == pytest.approx(fast.promise)


@pytest.mark.slow
def test_durations_of_very_different_sizes():
    V = rs.Ellipsoid([454.03, 2.1e-5, 3.18e-5, 0.0197], [357.96, 1.8e-5, 1.52e-5, 0.0139])
    plan = with_cost(rs.StaticList, lambda s: cp.sum(s.end))(V, 3).solve()
    assert_keeps_promise(plan, [V.argmax([1, 0, 0, 0]), *hard_points(V)])


@pytest.mark.sampled(3)
@pytest.mark.parametrize("base", [rs.Adaptive, rs.StaticList])
@pytest.mark.parametrize("method", ["auto", "scip"])
@pytest.mark.parametrize(("offset", "weight"), [(2e6, 0), (-1e7, 0), (0, 1e4), (0, 1e7), (0, 1e9)])
def test_offsets_and_steep_penalties(base, offset, weight, method):
    def cost(weight, s):
        return cp.max(s.end) + weight * cp.pos(s.end[0] - 7)

    model = with_cost(base, lambda s: offset + cost(weight, s))
    gentle = with_cost(base, lambda s: cost(min(weight, 100), s))(U, 2).solve().promise
    plan = model(U, 2).solve(method=method)
    assert (plan.promise, plan.status) == (pytest.approx(offset + gentle, rel=1e-6), "optimal")
    assert_keeps_promise(plan, hard_points(U), replan=[False])


def test_a_penalty_that_cannot_be_avoided_is_not_infeasibility():
    model = with_cost(rs.Adaptive, lambda s: cp.max(s.end) + 1e8 * cp.pos(cp.max(s.end) - 10))
    assert model(U, 2).solve().promise == pytest.approx(10.4 + 0.4e8, rel=1e-6)


def test_a_load_is_not_a_makespan_once_a_machine_waits():
    class Loads(with_cost(rs.Adaptive, lambda s: cp.max(s.x @ s.d))):
        def dispatch(self, s):
            return rs.Start(s.waiting if 0 in s.finished else [0])

    plan = Loads(rs.Scenarios([[2, 2, 4]]), 2).solve()
    schedule = plan.simulate([2, 2, 4])
    assert (plan.promise, schedule.cost, schedule.makespan) == (4, 4, 6)


def test_machines_freed_at_different_times_are_not_alike():
    class Pairs(rs.TwoStage):
        @rs.adversary(before="allocate")
        def observe_again(self, s):
            return rs.Finish()

        @rs.stage(before="allocate")
        def dispatch_again(self, s):
            return rs.Start(s.waiting)

    assert Pairs(rs.Scenarios([[1, 2, 3, 4]]), 2).solve().promise == 5


def test_an_allocation_orders_its_tasks_for_any_convex_cost():
    U = rs.Scenarios([[1, 2, 3, 4]])
    plan = with_cost(rs.TwoStage, lambda s: cp.sum_squares(s.end))(U, 2).solve()
    assert (plan.promise, plan.status) == (pytest.approx(1 + 4 + 25 + 25), "optimal")
    with pytest.raises(rs.RobschedError, match="multiplies a time by a variable"):
        with_cost(rs.TwoStage, lambda s: s.x[0] @ s.end)(U, 2).solve()


def test_dispatch_under_a_later_allocation_is_not_left_to_a_program():
    class Tangled(with_cost(rs.Adaptive, lambda s: cp.max(s.end) + s.y)):
        @rs.stage(before="dispatch")
        def hedge(self, s):
            s.y = cp.Variable(bounds=[0, 1])
            return []

        @rs.adversary(before="dispatch")
        def peek(self, s):
            return rs.Reveal([0])

        @rs.stage(before="dispatch")
        def allocate(self, s):
            return [cp.sum(s.x, axis=0) == 1, s.x[0, :3] == 1]

    with pytest.raises(rs.RobschedError, match=r"'hedge'.*whole numbers"):
        Tangled(rs.Scenarios([[1, 2, 3, 4], [2, 2, 3, 4]]), 2).solve()


def test_a_rushed_plan_minds_a_constraint_on_one_branch():
    class Branching(rs.Adaptive):
        def dispatch(self, s):
            return [rs.Start(s.waiting)] + ([s.end[3] <= 4] if s.finished == [1] else [])

    box = rs.Box([2, 3, 1, 1.5], [6, 5, 4, 2])
    assert_keeps_promise(Branching(box, 2).solve(time_limit=0), [[6, 3, 4, 2], *hard_points(box)])


def test_the_rolling_horizon_remembers_an_opening_constraint():
    class Urgent(with_cost(rs.StaticList, lambda s: cp.sum(s.end))):
        def order(self, s):
            return [rs.Order(s.waiting)] + ([] if s.finished else [s.end[3] <= 6])

    row = [1, 2, 2, 5, 2]
    expected = brute_force.static_list([row], 2, lambda e: sum(e) if e[3] <= 6 else math.inf)
    assert Urgent(rs.Scenarios([row]), 2).solve().simulate(row, replan=True).cost == expected


def test_the_rolling_horizon_reallocates_under_the_original_rules():
    class Even(rs.Static):
        def allocate(self, s):
            return [*super().allocate(s), cp.sum(s.x[0, s.waiting]) == 3]

    V = random_budget(1, 6)
    plan, costs = Even(V, 2).solve(), []
    for d in V.sample(4, 0):
        schedule = plan.simulate(d, replan=True)
        assert schedule.machine.count(0) == 3 and schedule.cost <= plan.promise * (1 + 1e-6)
        costs.append(plan.simulate(d).cost - schedule.cost)
    assert np.abs(costs).max() > 0


def test_a_deadline_is_not_blurred_by_an_unrelated_long_task():
    class Deadline(with_cost(rs.StaticList, lambda s: s.end[1] + s.end[2])):
        def order(self, s):
            return [rs.Order(s.waiting), s.end[0] <= 1]

    V = rs.Budget([0.5, 0.6, 0.7, 1e7], [0.3, 0.3, 0.3, 0], 2)
    assert Deadline(V, 2).solve().promise == pytest.approx(2.4, rel=1e-5)
