"""Inputs that once gave a wrong number or a raw error, in the solvers and the sets."""

import cvxpy as cp
import numpy as np
import pytest

import robsched as rs
from robsched.errors import NumericalTrouble
from robsched.solvers import cvx, scip
from robsched.solvers.clock import Clock
from robsched.solvers.convex import GrowingProgram
from robsched.solvers.program import ProgramBuilder


def test_a_thin_ball_with_a_helper_variable():
    center = np.array([1700001171.0, 1700000000.0084, 1700000073.0, 1700076000.0, 1700000000.063])
    axes, u = np.array([901.0, 0.003, 20.0, 40000.0, 0.01]), cp.Variable(5)
    U = rs.ConvexSet(5, lambda d: [d == center + cp.multiply(axes, u), cp.norm(u) <= 1])
    assert rs.Static(U, 4).solve().bound == pytest.approx(3400000000.08, rel=1e-6)


def test_a_prohibitive_price_on_an_assignment():
    class Priced(rs.Static):
        @rs.adversary
        def cost(self, s):
            return cp.max(s.x @ s.d) + cp.sum(cp.multiply(1e9 * np.eye(2, s.n), s.x))

    plan = Priced(rs.Scenarios([[11, 12, 8, 5, 10]]), 2).solve()
    assert (plan.promise, plan.bound) == pytest.approx((24, 24))


def test_squares_in_seconds():
    center, axes = 3600 * np.array([6, 5, 7]), 3600 * np.array([2, 3, 3])
    U = rs.ConvexSet(3, lambda d: [cp.sum(cp.square(d - center) / axes**2) <= 1])
    assert rs.Static(U, 2).solve().bound == pytest.approx(3600 * (11 + 13**0.5))


def test_an_unbounded_master_is_not_infeasible():
    class Forward(rs.Model):
        @rs.stage
        def ahead(self, s):
            s.y = cp.Variable(nonneg=True)
            return []

        @rs.adversary
        def reveal(self, s):
            return rs.Reveal(s.waiting)

        @rs.stage
        def settle(self, s):
            s.z, s.w = cp.Variable(), cp.Variable()
            return [s.w == s.d[1], s.z >= 4 * s.w + s.y * (2 - s.d[0]) + 3 * s.d[0]]

        @rs.adversary
        def cost(self, s):
            return s.z

    assert Forward(rs.Box([1, 1], [3, 3]), 1).solve().promise == pytest.approx(18)


def test_a_ray_does_not_make_an_empty_program_unbounded():
    program = GrowingProgram()
    program.add_columns([-np.inf] * 3, [np.inf] * 3)
    program.set_cost({0: 1.0})
    program.add_row([(1, 1.0), (2, 1.0)], 1.0)
    assert program.minimum() == -np.inf
    program.add_row([(1, 1.0), (2, 1.0)], -np.inf, 0.0)
    assert program.minimum() == np.inf


def test_replanning_on_a_set_without_interior():
    class Inspect(rs.Static):
        @rs.adversary(before="allocate")
        def inspect(self, s):
            return rs.Reveal([0])

        @rs.stage
        def allocate(self, s):
            return [*super().allocate(s), (s.x @ s.d)[0] <= 9.5 * 0.1 / 2]

    U = rs.ConvexSet(3, lambda d: [d >= 0.1 * np.array([1, 1, 3]), cp.sum(d) == 0.8])
    plan = Inspect(U, 2).solve()
    assert plan.simulate([0.1, 0.25, 0.45], replan=True).cost <= plan.promise + 1e-9


def test_a_slice_of_a_box_has_a_plan():
    lower = np.random.default_rng(0).uniform(1, 9, 60)
    plan = rs.Adaptive(rs.Box(lower, 2 * lower)[:50], 7).solve(time_limit=0)
    assert 2 * lower[:50].sum() / 7 <= plan.promise <= 2 * lower[:50].sum() / 7 + 18


def knapsack():
    weights, builder = np.random.default_rng(0).uniform(1, 2, (3, 25)), ProgramBuilder()
    columns = [builder.column(0, 1, integer=True) for _ in range(25)]
    for row in weights:
        builder.row(list(zip(columns, row, strict=True)), -np.inf, 15.0)
    return builder.build(), -weights.sum(axis=0)


@pytest.mark.parametrize("kind", [KeyboardInterrupt, ZeroDivisionError])
def test_an_exception_inside_scip_comes_out_as_itself(kind, capfd):
    ticks = iter(range(100_000))

    def tick():
        if next(ticks) == 5:
            raise kind

    with pytest.raises(kind):
        scip.solve_mixed_integer(*knapsack(), Clock(on_tick=tick))
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("known", [25, 20])
def test_a_start_is_the_least_that_comes_back(known):
    (program, cost), start = knapsack(), np.full(25, np.nan)
    start[:known] = np.arange(known) < 8
    solution = scip.solve_mixed_integer(program, cost, Clock(), start=start, gap=0.5)
    assert solution.bound <= solution.value <= cost[:8].sum() + 1e-9


def test_a_solver_that_fails_proves_nothing(monkeypatch):
    def fail(*_):
        raise NumericalTrouble

    monkeypatch.setattr(scip, "_optimize", fail)
    solution = scip.solve_mixed_integer(*knapsack(), Clock())
    assert (solution.point, solution.bound, solution.proved) == (None, -np.inf, False)
    assert "badly scaled" in solution.doubt


def test_what_cvxpy_cannot_translate_is_a_robsched_error():
    x = cp.Variable(2)
    for constraint in (cp.norm(x) >= 1, x @ np.array([np.inf, 1]) <= 1):
        with pytest.raises(rs.RobschedError):
            cvx.to_program([constraint], [x])


def test_the_forecast_of_a_translation_grows_with_it():
    def forecast(count, size):
        x = cp.Variable((size, size))
        return cvx.translation_seconds([x @ np.ones((size, size)) <= k for k in range(count)])

    assert forecast(1, 3) < 0.01 and forecast(1000, 3) > 0.1 and forecast(1, 400) > 10
