"""Games unlike the examples, and overrides that must not be taken for the built-in moves."""

import math
from functools import partial

import cvxpy as cp
import numpy as np
import pytest

import robsched as rs
from tests import brute_force as brute
from tests.catalogue import as_isolated_points, assert_keeps_promise, random_budget, random_rows

both_kinds = pytest.mark.parametrize("make", [rs.Scenarios, as_isolated_points])
some_seeds = pytest.mark.parametrize("seed", range(3))


def check(model, U, rows, expected, machines=2):
    plan = model(U, machines).solve()
    assert (plan.promise, plan.status) == (pytest.approx(expected, abs=1e-6), "optimal")
    assert_keeps_promise(plan, rows)


@both_kinds
@pytest.mark.parametrize("seed", [0, 2])
def test_a_dispatch_that_departs_only_late(make, seed):
    class Late(rs.Adaptive):
        @rs.stage
        def dispatch(self, s):
            return rs.Start([] if len(s.waiting) == 1 and s.running else s.waiting)

    def ready(waiting, done):
        return [] if len(waiting) == 1 and len(done) < 4 else waiting

    rows = random_rows(seed, 5, 3)
    expected = brute.adaptive(rows, 2, ready=ready)
    assert expected > brute.adaptive(rows, 2)
    check(Late, make(rows), rows, expected)


@pytest.mark.sampled(4)
@both_kinds
@some_seeds
def test_machines_that_differ_in_one_late_state(make, seed):
    class Late(rs.TwoStage):
        @rs.stage
        def allocate(self, s):
            return super().allocate(s) + (
                [] if 0 in s.finished else [s.x[1, 1] == 1, s.x[0, 3] == 1]
            )

    def cost(a, rows, machines, state):
        is_allowed = 0 in state[1] or (a[1] == 1 and a[3] == 0)
        return brute.largest_load(a, rows, machines) if is_allowed else math.inf

    rows = random_rows(seed, 4, 4)
    check(
        Late,
        make(rows),
        rows,
        brute.adaptive(rows, 2, 1, last_stage=partial(brute.static, cost=cost)),
    )


def test_a_state_hidden_behind_a_handler_or_an_attribute_is_still_a_read():
    class Guarded(rs.Adaptive):
        @rs.stage
        def dispatch(self, s):
            try:
                return rs.Start(np.asarray(s.waiting)[:1])
            except Exception:
                return rs.Start(s.waiting)

    rows = random_rows(0, 4, 3)
    check(
        Guarded,
        rs.Scenarios(rows),
        rows,
        brute.adaptive(rows, 2, ready=lambda waiting, _: waiting[:1]),
    )


@both_kinds
@some_seeds
def test_a_list_with_deadlines(make, seed):
    class Urgent(rs.StaticList):
        @rs.stage
        def order(self, s):
            return [rs.Order(s.waiting), s.end[3] <= 6]

    rows = random_rows(seed, 4, 3)
    expected = brute.static_list(rows, 2, lambda ends: max(ends) if ends[3] <= 6 else math.inf)
    check(Urgent, make(rows), rows, expected)


@both_kinds
def test_a_list_and_a_continuous_due_date(make):
    class Quote(rs.StaticList):
        @rs.stage
        def quote(self, s):
            s.due = cp.Variable()
            return [s.end <= s.due]

        @rs.adversary
        def cost(self, s):
            return 2 * s.due

    rows = random_rows(1, 4, 3)
    check(Quote, make(rows), rows, 2 * brute.static_list(rows, 2))


def test_a_continuous_variable_before_adaptive_dispatch():
    class Quote(rs.Adaptive):
        @rs.stage(before="dispatch")
        def quote(self, s):
            s.due = cp.Variable()
            return []

        @rs.adversary
        def cost(self, s):
            return s.due + 3 * cp.pos(cp.max(s.end) - s.due)

    rows = random_rows(2, 4, 3)
    check(Quote, rs.Scenarios(rows), rows, brute.adaptive(rows, 2))


@both_kinds
def test_a_boolean_before_adaptive_dispatch(make):
    class Insured(rs.Adaptive):
        @rs.stage(before="dispatch")
        def insure(self, s):
            s.cover = cp.Variable(2, boolean=True)
            return [cp.sum(s.cover) <= 1]

        @rs.adversary
        def cost(self, s):
            return cp.max(s.end) + 0.5 * cp.sum(s.cover) + s.end[:2] @ (1 - s.cover) / 4

    def cost(cover, ends):
        return max(ends) + 0.5 * sum(cover) + np.dot(ends[:2], 1 - np.array(cover)) / 4

    rows = random_rows(3, 4, 3)
    expected = min(brute.adaptive(rows, 2, cost=partial(cost, c)) for c in [(0, 0), (0, 1), (1, 0)])
    check(Insured, make(rows), rows, expected)


@both_kinds
def test_an_allocation_and_then_an_adaptive_order(make):
    class Sequenced(rs.Adaptive):
        @rs.stage(before="dispatch")
        def allocate(self, s):
            return [cp.sum(s.x, axis=0) == 1]

    rows = random_rows(4, 4, 3)
    check(Sequenced, make(rows), rows, brute.static(rows, 2))


@pytest.mark.sampled(3)
@pytest.mark.parametrize("method", ["auto", "scip"])
@pytest.mark.parametrize("base", [rs.TwoStage, rs.Hindsight])
def test_a_variable_that_stands_for_the_makespan(base, method):
    class Epigraph(base):
        def allocate(self, s):
            s.t = cp.Variable(nonneg=True)
            return [*super().allocate(s), s.x @ s.d <= s.t, s.t <= 1.001 * expected]

        def cost(self, s):
            return 2 * s.t

    U = random_budget(2, 4)
    expected = base(U, 2).solve().promise
    plan = Epigraph(U, 2).solve(method=method)
    assert (plan.promise, plan.status) == (pytest.approx(2 * expected), "optimal")
    assert_keeps_promise(plan, [plan.worst_case, *U.sample(2, 0)])


def test_a_smooth_cost_on_scenarios():
    class Squares(rs.Static):
        @rs.adversary
        def cost(self, s):
            return cp.sum_squares(s.x @ s.d)

    def cost(a, rows, machines, _):
        return max(np.square(brute.loads(a, row, machines)).sum() for row in rows)

    rows = random_rows(5, 5, 3)
    check(Squares, rs.Scenarios(rows), rows, brute.static(rows, 2, cost))


@both_kinds
def test_total_tardiness(make):
    class Tardy(rs.Adaptive):
        @rs.adversary
        def cost(self, s):
            return cp.sum(cp.pos(s.end - 4))

    rows = random_rows(6, 4, 3)
    check(
        Tardy,
        make(rows),
        rows,
        brute.adaptive(rows, 2, cost=lambda ends: sum(max(e - 4, 0) for e in ends)),
    )


def test_recourse_with_uncertain_prices():
    class Buyer(rs.Model):
        @rs.stage
        def hedge(self, s):
            s.early = cp.Variable(bounds=[0, 1])
            return []

        @rs.adversary
        def prices(self, s):
            return rs.Reveal(s.waiting)

        @rs.stage
        def buy(self, s):
            s.late = cp.Variable(2, nonneg=True)
            return [s.early + cp.sum(s.late) == 1]

        @rs.adversary
        def cost(self, s):
            return 2.5 * s.early + s.late @ s.d

    # The worst prices are equal, at 2, and not at a vertex.
    assert Buyer(rs.Budget([1, 1], [2, 2], 1), 1).solve().promise == pytest.approx(2, abs=1e-6)


def test_three_stages_on_scenarios():
    class Stock(rs.Model):
        @rs.stage
        def first(self, s):
            s.a = cp.Variable(nonneg=True)
            return []

        @rs.adversary
        def monday(self, s):
            return rs.Reveal([0])

        @rs.stage
        def second(self, s):
            s.b = cp.Variable(nonneg=True)
            return [s.a >= s.d[0], s.a + s.b >= cp.sum(s.d)]

        @rs.adversary
        def tuesday(self, s):
            return rs.Reveal([1])

        @rs.stage
        def third(self, s):
            s.waste = cp.Variable()
            return [s.waste >= s.a + s.b - cp.sum(s.d)]

        @rs.adversary
        def cost(self, s):
            return s.a + 1.2 * s.b + s.waste

    rows = [[1, 1], [1, 4], [3, 1], [3, 2]]

    def worst(a):
        return max(
            a
            + 1.2 * (b := max(max(sum(r) for r in rows if r[0] == row[0]) - a, 0))
            + a
            + b
            - sum(row)
            for row in rows
        )

    check(Stock, rs.Scenarios(rows), rows, min(map(worst, np.linspace(3, 6, 61))), machines=1)


@pytest.mark.parametrize("unit", [1e-3, 1e6])
def test_a_custom_model_in_any_unit(unit):
    class Slow(rs.TwoStage):
        @rs.adversary
        def cost(self, s):
            return cp.max(cp.multiply([1.0, 1.3], s.x @ s.d))

    U = random_budget(0, 4)
    scaled = rs.Budget(unit * U.nominal, unit * U.deviation, U.gamma)
    assert Slow(scaled, 2).solve().promise == pytest.approx(
        unit * Slow(U, 2).solve().promise, rel=1e-6
    )
