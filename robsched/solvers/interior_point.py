"""Everything said to Clarabel, which solves the continuous conic programs."""

from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from robsched.arrays import Floats
from robsched.errors import NumericalTrouble
from robsched.solvers.program import INFEASIBLE, UNBOUNDED, Cone, Program, Solution
from robsched.tolerances import CONIC_ACCEPTED, CONIC_ATTEMPTS, CONIC_SOUGHT, STEEP


def solve_conic(program: Program, cost: Floats) -> Solution:
    """Minimise `cost @ z` over a well-scaled program."""
    rows, side, equalities, inequalities = program.standard_form()
    # Clarabel's tolerances follow the largest side, so far ones are left out unless they matter.
    is_far = np.zeros(len(side), dtype=bool)
    is_far[equalities:][:inequalities] = side[equalities:][:inequalities] > STEEP
    if is_far.any():
        near = rows[~is_far], side[~is_far], equalities, inequalities - int(is_far.sum())
        solution = _minimise(program, cost, *near)
        if solution.point is None:
            if solution is INFEASIBLE:
                return solution
        elif (rows[is_far] @ solution.point <= side[is_far]).all():
            return solution
    return _minimise(program, cost, rows, side, equalities, inequalities)


def _minimise(
    program: Program,
    cost: Floats,
    rows: sparse.csr_array,
    side: Floats,
    equalities: int,
    inequalities: int,
) -> Solution:
    cones = [clarabel.ZeroConeT(equalities), clarabel.NonnegativeConeT(inequalities)]
    matrix, cones = rows.tocsc(), cones + [_clarabel_cone(cone) for cone in program.cones]
    inward = np.concatenate(
        [np.zeros(equalities + inequalities), *map(_inner_point, program.cones)]
    )
    # Near a tangent there is next to no interior and the prices are huge, which stalls the method.
    # A slightly swollen cone cures that, and errs toward the safe side: a larger set.
    for swell, regularisation in CONIC_ATTEMPTS:
        try:
            result = _solve(matrix, side + swell * inward, cones, cost, swell, regularisation)
        except BaseException as error:
            # A panic in Clarabel's Rust is no Exception.
            if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
                raise
            status = str(error)
            continue
        status = str(result.status)
        # An "Almost" status meets the reduced tolerances, which are set below to those of a proof.
        if status in ("Solved", "AlmostSolved") and np.isfinite(result.x).all():
            bound = min(result.obj_val, result.obj_val_dual)
            return Solution(np.array(result.x), result.obj_val, bound)
        if status == "PrimalInfeasible" or (status == "AlmostPrimalInfeasible" and swell):
            return INFEASIBLE
        if status == "DualInfeasible" and cost.any():
            # A ray shows only that the program is unbounded if it has a point.
            return INFEASIBLE if solve_conic(program, 0 * cost).point is None else UNBOUNDED
    raise NumericalTrouble(f"The conic solver failed ({status}). Look for badly scaled numbers.")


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
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = max(CONIC_SOUGHT, swell / 2)
    acceptable = max(CONIC_ACCEPTED, 2 * swell)
    settings.reduced_tol_infeas_abs = settings.reduced_tol_infeas_rel = acceptable
    settings.reduced_tol_feas = settings.reduced_tol_gap_abs = settings.reduced_tol_gap_rel = (
        acceptable
    )
    no_squares = sparse.csc_array((len(cost), len(cost)))
    return clarabel.DefaultSolver(no_squares, cost, matrix, side, cones, settings).solve()


def _clarabel_cone(cone: Cone) -> Any:
    match cone.kind:
        case "soc":
            return clarabel.SecondOrderConeT(len(cone.offset))
        case "psd":
            return clarabel.PSDTriangleConeT(cone.order)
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
            point[np.cumsum(np.arange(1, cone.order + 1)) - 1] = 1.0
        case "exp":
            point[:] = -1.0, 1.0, 1.0
        case _:
            point[:-1] = 1.0
    return point
