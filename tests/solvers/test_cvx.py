"""What robsched relies on in CVXPY beyond its documented interface."""

import cvxpy as cp
import numpy as np
import pytest

from robsched.solvers import cvx
from robsched.solvers.clock import Clock
from robsched.solvers.convex import ConvexSolver
from robsched.solvers.program import ProgramBuilder
from robsched.solvers.scip import solve_mixed_integer

CONES = [
    lambda z: [cp.norm(z, 1) <= 2, z[0] == z[1], z >= -0.5],
    lambda z: [cp.norm(z - 1) <= 2],
    lambda z: [cp.log_sum_exp(cp.hstack([z, -z])) <= 3],
    lambda z: [cp.bmat([[1, z[0], z[1]], [z[0], 1, z[2]], [z[1], z[2], 1]]) >> 0],
    lambda z: [cp.geo_mean(z, approx=False) >= 1, z <= 3],
    lambda z: [cp.sum(cp.power(z, 1.3, approx=False)) <= 4],
]


@pytest.mark.parametrize("describe", CONES)
def test_the_conic_form_has_the_same_minimum(describe):
    z, cost = cp.Variable(3), np.array([1.0, -2.0, 0.5])
    program, _ = cvx.to_program(describe(z), [z])
    expected = cp.Problem(cp.Minimize(cost @ z), describe(z)).solve(cp.CLARABEL)
    assert ConvexSolver(program).minimise(cost).value == pytest.approx(expected, abs=1e-6)


def test_leading_variables_come_first_by_rows():
    matrix, scalar = cp.Variable((2, 3), nonneg=True), cp.Variable()
    target = np.arange(6.0).reshape(2, 3)
    program, columns = cvx.to_program([scalar == 7, matrix == target], [matrix, scalar])
    assert program.lower[:7].tolist() == [0, 1, 2, 3, 4, 5, 7]
    assert columns[0].tolist() == target.tolist()


def test_trees_are_compared_by_form_and_leaves():
    x, y = cp.Variable((2, 2)), cp.Variable((2, 2))
    assert cvx.same_tree(cp.sum(x, axis=0) == 1, cp.sum(x, axis=0) == 1)
    for other in (
        cp.sum(x, axis=1) == 1,
        cp.sum(x, axis=0) == 2,
        cp.sum(x, axis=0) <= 1,
        cp.sum(y, axis=0) == 1,
    ):
        assert not cvx.same_tree(cp.sum(x, axis=0) == 1, other)


def test_whole_entries():
    assert cvx.whole_entries(cp.Variable((1, 2), boolean=True)).tolist() == [[1, 1]]
    assert cvx.whole_entries(cp.Variable(integer=True)) == np.inf
    assert not cvx.whole_entries(cp.Variable(2)).any()


def test_a_violated_empty_row_is_infeasible_on_scip():
    builder = ProgramBuilder()
    builder.column(0, 1, integer=True)
    builder.row([], 1.0, np.inf)
    assert solve_mixed_integer(builder.build(), np.ones(1), Clock()).bound == np.inf


def test_scip_survives_many_small_cones():
    z = cp.Variable((50, 2))
    program, _ = cvx.to_program([cp.norm(z, axis=1) <= 1], [z])
    cost = np.zeros(program.width)
    cost[:100:2] = 1
    assert solve_mixed_integer(program, cost, Clock()).value == pytest.approx(-50, abs=1e-3)


@pytest.mark.parametrize("describe", [lambda z: cp.norm(z - 1) <= 2, lambda z: cp.abs(z - 1) <= 2])
def test_a_convex_solve_whose_time_is_up_proves_nothing(describe):
    z = cp.Variable(600)
    solver = ConvexSolver(cvx.to_program([describe(z)], [z])[0])
    solution = solver.minimise(np.ones(600), Clock(0))
    assert (solution.bound, solution.proved, solution.doubt) == (-np.inf, False, "")
    assert solver.minimise(np.ones(600), Clock(600)).proved
