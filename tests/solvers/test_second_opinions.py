"""No solver's word alone becomes a promise or a bound."""

import json
from pathlib import Path

import clarabel
import cvxpy as cp
import numpy as np
import pyscipopt
import pytest

import robsched as rs
from robsched.solvers import scip
from robsched.solvers.clock import Clock
from robsched.solvers.program import INFEASIBLE, ProgramBuilder, Solution


def tardiness_promise():
    """With SCIP's own tolerance for 0, its presolve takes nature's program for infeasible."""
    data = json.loads(
        (Path(__file__).parents[1] / "data/tardiness-on-a-polyhedron.json").read_text()
    )
    low, high, due, release = (np.array(data[name]) for name in ("low", "high", "due", "release"))

    class Tardiness(rs.Static):
        @rs.adversary
        def cost(self, s):
            return np.array(data["weight"]) @ cp.pos(s.end - due * 0.1)

    A = np.vstack([np.eye(30), -np.eye(30), data["groups"]])
    U = rs.Polyhedron(A, np.r_[high, -low, data["limits"]] * 0.1)
    shop = rs.Shop(2, after=data["after"], release=release * 0.1, available=[3 * 0.1, 0])
    return Tardiness(U, shop).evaluate(allocation=data["allocation"], time_limit=None).promise


def test_scip_alone_finds_the_worst_tardiness_on_a_polyhedron(monkeypatch):
    monkeypatch.setattr(scip, "cross_checked", lambda program, cost, claim, *_: claim)
    assert tardiness_promise() == pytest.approx(119.6408, abs=1e-4)


def test_highs_finds_it_where_scip_does_not(monkeypatch):
    monkeypatch.setattr(scip, "ZERO_SHARE", 1.0)
    assert tardiness_promise() == pytest.approx(119.6408, abs=1e-4)


def knapsack():
    """The best load is worth 9."""
    builder = ProgramBuilder()
    columns = [builder.column(0.0, 1.0, integer=True) for _ in range(3)]
    builder.row(list(zip(columns, [5.0, 4.0, 3.0], strict=True)), -np.inf, 7.0)
    return builder.build(), -np.array([6.0, 5.0, 4.0])


@pytest.mark.parametrize("proves", ["a promise", "a bound"])
@pytest.mark.parametrize("claim", [INFEASIBLE, Solution(np.array([1.0, 0, 0]), -1.0, -1.0)])
def test_a_false_claim_of_scip_is_refuted(monkeypatch, claim, proves):
    monkeypatch.setattr(scip, "_optimize", lambda *_: claim)
    monkeypatch.setattr(scip, "_nodes_to_check", lambda *_: 100)
    solution = scip.solve_mixed_integer(*knapsack(), Clock(), proves=proves)
    assert solution.value == pytest.approx(-9)
    assert solution.bound == pytest.approx(-9)


def test_a_promise_needs_both_solvers_and_a_bound_only_no_refutation(monkeypatch):
    optimize = scip._optimize

    def then_stop(model, columns, start, clock):
        solution = optimize(model, columns, start, clock)
        clock.stop()
        return solution

    monkeypatch.setattr(scip, "_optimize", then_stop)
    assert scip.solve_mixed_integer(*knapsack(), Clock(), proves="a promise").bound == -np.inf
    assert scip.solve_mixed_integer(*knapsack(), Clock()).bound == pytest.approx(-9)


def test_a_vertex_that_is_not_the_best_gives_no_support(monkeypatch):
    class Hasty(pyscipopt.LP):
        def chgObj(self, column, cost):
            super().chgObj(column, cost * (column != 1))

    def triangle():
        return rs.Polyhedron([[-1, 0], [0, -1], [1, 2], [2, 1]], [0, 0, 4, 4])

    assert triangle().support([1, 1]) == pytest.approx(8 / 3)
    monkeypatch.setattr(pyscipopt, "LP", Hasty)
    with pytest.raises(rs.RobschedError, match="badly scaled"):
        triangle().support([1, 1])


def test_nor_does_a_point_of_a_cone_that_is_not_the_best(monkeypatch):
    def ball():
        return rs.ConvexSet(2, lambda d: [cp.norm(d - 2) <= 1, d[0] + 2 * d[1] <= 8.2])

    assert ball().support([1, 1]) == pytest.approx(4 + np.sqrt(2))
    solver = clarabel.DefaultSolver
    monkeypatch.setattr(
        clarabel,
        "DefaultSolver",
        lambda squares, cost, *rest: solver(squares, cost / 2 + 0.1 * cost[0], *rest),
    )
    with pytest.raises(rs.RobschedError, match="badly scaled"):
        ball().support([1, 1])
