"""Everything said to Clarabel, which solves the continuous conic programs."""

import math
from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from robsched.arrays import Floats
from robsched.errors import RobschedError
from robsched.solvers.program import INFEASIBLE, UNBOUNDED, Cone, Program, Solution

_TOLERANCE = 1e-10
_ACCEPTABLE = 2e-8
_PENALTY = 1e5


def solve_conic(program: Program, cost: Floats) -> Solution:
    """Minimise `cost @ z` over a well-scaled program."""
    rows = sparse.vstack([program.matrix, sparse.eye_array(program.width, format="csr")], "csr")
    lower = np.concatenate([program.row_lower, program.lower])
    upper = np.concatenate([program.row_upper, program.upper])
    equal = lower == upper
    above, below = np.isfinite(upper) & ~equal, np.isfinite(lower) & ~equal
    blocks = [rows[equal], rows[above], -rows[below], *(-cone.matrix for cone in program.cones)]
    sides = [upper[equal], upper[above], -lower[below], *(cone.offset for cone in program.cones)]
    inequalities = int(above.sum() + below.sum())
    cones = [clarabel.ZeroConeT(int(equal.sum())), clarabel.NonnegativeConeT(inequalities)]
    cones += [_clarabel_cone(cone) for cone in program.cones]
    matrix, side = sparse.vstack(blocks, "csr").tocsc(), np.concatenate(sides)

    result = _solve(matrix, side, cones, cost)
    status = str(result.status)
    if status == "PrimalInfeasible":
        return INFEASIBLE
    if status in ("DualInfeasible", "AlmostDualInfeasible"):
        return UNBOUNDED
    if status in ("Solved", "AlmostSolved"):
        return Solution(np.array(result.x), result.obj_val, result.obj_val)

    # A set with next to no interior stalls the method. Let it swell, at a price.
    inward = [np.zeros(equal.sum()), np.ones(inequalities), *map(_inner_point, program.cones)]
    swell = sparse.csc_array(-np.concatenate(inward)[:, None])
    matrix = sparse.block_array([[matrix, swell], [None, sparse.csc_array([[-1.0]])]], format="csc")
    side, cones = np.append(side, 0.0), [*cones, clarabel.NonnegativeConeT(1)]
    least = _solve(matrix, side, cones, np.append(0 * cost, 1.0))
    if "PrimalInfeasible" in str(least.status) or least.x[-1] > _ACCEPTABLE:
        return INFEASIBLE
    result = _solve(matrix, side, cones, np.append(cost, _PENALTY))
    if not (result.r_prim < 1e-6 and result.x[-1] < 1e-6):
        raise RobschedError(
            f"The conic solver failed ({result.status}). Check the set for badly scaled numbers."
        )
    point = np.array(result.x[:-1])
    return Solution(point, float(cost @ point), float(cost @ point))


def _solve(matrix: sparse.csc_array, side: Floats, cones: list[Any], cost: Floats) -> Any:
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = _TOLERANCE
    settings.reduced_tol_feas = _ACCEPTABLE
    settings.reduced_tol_gap_abs = settings.reduced_tol_gap_rel = _ACCEPTABLE
    no_squares = sparse.csc_array((len(cost), len(cost)))
    return clarabel.DefaultSolver(no_squares, cost, matrix, side, cones, settings).solve()


def matrix_order(cone: Cone) -> int:
    """The order of the matrix whose triangle a semidefinite cone holds."""
    return (math.isqrt(8 * len(cone.offset) + 1) - 1) // 2


def _clarabel_cone(cone: Cone) -> Any:
    match cone.kind:
        case "soc":
            return clarabel.SecondOrderConeT(len(cone.offset))
        case "psd":
            return clarabel.PSDTriangleConeT(matrix_order(cone))
        case "exp":
            return clarabel.ExponentialConeT()
        case "power":
            return clarabel.PowerConeT(cone.weights[0])
        case _:
            return clarabel.GenPowerConeT(list(cone.weights), 1)


def _inner_point(cone: Cone) -> Floats:
    point = np.zeros(len(cone.offset))
    match cone.kind:
        case "soc":
            point[0] = 1.0
        case "psd":
            point[np.cumsum(np.arange(1, matrix_order(cone) + 1)) - 1] = 1.0
        case "exp":
            point[:] = -1.0, 1.0, 1.0
        case _:
            point[:-1] = 1.0
    return point
