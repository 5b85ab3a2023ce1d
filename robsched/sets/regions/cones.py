"""Cones and their duals as CVXPY constraints."""

import cvxpy as cp
import numpy as np

from robsched.solvers.program import Cone, Program


def constraints_of(program: Program, leading: cp.Expression) -> list[cp.Constraint]:
    """The program's constraints on its leading columns, with new variables for the others."""
    others = program.width - leading.size
    z = cp.hstack([leading, cp.Variable(others)]) if others else leading
    switches = list(program.integers)
    constraints = [z[switches] == cp.Variable(len(switches), boolean=True)] if switches else []
    matrix, side, equalities, inequalities = program.standard_form()
    if equalities:
        constraints.append(matrix[:equalities] @ z == side[:equalities])
    if inequalities:
        rows = slice(equalities, equalities + inequalities)
        constraints.append(matrix[rows] @ z <= side[rows])
    for cone in program.cones:
        v = cone.matrix @ z + cone.offset
        constraints += _by_entropies(cone, v) if "power" in cone.kind else [in_cone(cone, v)]
    return constraints


def _by_entropies(cone: Cone, v: cp.Expression) -> list[cp.Constraint]:
    """A power cone as exponential ones, since `cp.suppfunc` cannot dualise it.

    Π xᵢ^wᵢ ≥ t just where Σ wᵢ t log(t / xᵢ) ≤ 0.
    """
    weights = cone.exponents
    t = cp.Variable()
    return [v[-1] <= t, -v[-1] <= t, weights @ cp.rel_entr(t * np.ones(len(weights)), v[:-1]) <= 0]


def in_cone(cone: Cone, v: cp.Expression) -> cp.Constraint:
    """The constraint that `v` lies in a cone of this kind and shape."""
    match cone.kind:
        case "soc":
            return cp.SOC(v[0], v[1:])
        case "exp":
            return cp.ExpCone(v[0], v[1], v[2])
        case "power":
            return cp.PowCone3D(v[0], v[1], v[2], cone.weights[0])
        case "genpower":
            return cp.PowConeND(v[:-1], v[-1], np.array(cone.weights))
        case _:
            order = cone.order
            rows, columns = np.tril_indices(order)
            entry = np.zeros((order, order), dtype=int)
            entry[rows, columns] = entry[columns, rows] = np.arange(len(rows))
            weights = np.where(np.eye(order), 1.0, np.sqrt(0.5))
            return cp.multiply(weights, v[entry]) >> 0


def in_dual_cone(cone: Cone, v: cp.Expression) -> cp.Constraint:
    """The same for its dual cone. The second-order and semidefinite cones are their own."""
    match cone.kind:
        case "exp":
            return cp.ExpCone(-v[1], -v[0], np.e * v[2])
        case "power" | "genpower":
            return in_cone(cone, v / np.append(cone.exponents, 1.0))
        case _:
            return in_cone(cone, v)
