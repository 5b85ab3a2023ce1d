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
_ATTEMPTS = ((0.0, 1e-11), (0.0, 1e-8), (2e-9, 1e-13), (2e-8, 1e-10), (1e-7, 1e-8), (1e-6, 1e-10))


def solve_conic(program: Program, cost: Floats) -> Solution:
    """Minimise `cost @ z` over a well-scaled program."""
    rows, side, equalities, inequalities = program.standard_form()
    cones = [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(inequalities)]
    matrix, cones = rows.tocsc(), cones + [_clarabel_cone(cone) for cone in program.cones]
    inward = np.concatenate(
        [np.zeros(equalities + inequalities), *map(_inner_point, program.cones)]
    )
    # Near a tangent there is next to no interior and the prices are huge, which stalls the method.
    # A slightly swollen cone cures that, and errs toward the safe side: a larger set.
    for swell, regularisation in _ATTEMPTS:
        result = _solve(matrix, side + swell * inward, cones, cost, swell, regularisation)
        status = str(result.status)
        if status in ("Solved", "AlmostSolved"):
            return Solution(np.array(result.x), result.obj_val, result.obj_val)
        if status == "PrimalInfeasible" or (status == "AlmostPrimalInfeasible" and swell):
            return INFEASIBLE
        if status in ("DualInfeasible", "AlmostDualInfeasible"):
            return UNBOUNDED
    raise RobschedError(f"The conic solver failed ({status}). Look for badly scaled numbers.")


def _solve(
    matrix: sparse.csc_array,
    side: Floats,
    cones: list[Any],
    cost: Floats,
    swell: float,
    regularisation: float,
) -> Any:
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    settings.static_regularization_constant = regularisation
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = max(_TOLERANCE, swell / 2)
    acceptable = max(_ACCEPTABLE, 2 * swell)
    settings.reduced_tol_feas = settings.reduced_tol_gap_abs = settings.reduced_tol_gap_rel = (
        acceptable
    )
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
