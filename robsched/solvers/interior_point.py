"""Everything said to Clarabel, which solves the continuous conic programs."""

from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from robsched.common.arrays import Floats
from robsched.common.tolerances import (
    BLUNT,
    CONIC_ACCEPTED,
    CONIC_ATTEMPTS,
    CONIC_SOUGHT,
    OPTIMAL,
    STEEP,
)
from robsched.errors import NumericalTrouble
from robsched.solvers.clock import Clock, LimitReached
from robsched.solvers.program import INFEASIBLE, UNBOUNDED, Cone, Program, Solution


class ConicForm:
    """A well-scaled program as Clarabel takes it."""

    def __init__(self, program: Program, keeps_far_sides: bool = False) -> None:
        self.program = program
        rows, side, equalities, inequalities = program.standard_form()
        # The tolerances follow the largest side, so far ones are left out unless they matter.
        is_far = np.zeros(len(side), dtype=bool)
        if not keeps_far_sides:
            is_far[equalities:][:inequalities] = side[equalities:][:inequalities] > STEEP
        self._far = (rows[is_far], side[is_far]) if is_far.any() else None
        self._matrix = (rows[~is_far] if is_far.any() else rows).tocsc()
        self._side = side[~is_far]
        self._counts = (equalities, inequalities - int(is_far.sum()))

    def minimise(self, cost: Floats, clock: Clock | None = None) -> Solution:
        """Solve without the far sides, and again with them if the answer needs them."""
        solution = self._minimise(cost, clock)
        if self._far is None or solution is INFEASIBLE:
            return solution
        if solution.point is not None and (self._far[0] @ solution.point <= self._far[1]).all():
            return solution
        return ConicForm(self.program, keeps_far_sides=True).minimise(cost, clock)

    def _minimise(self, cost: Floats, clock: Clock | None) -> Solution:
        cones = [clarabel.ZeroConeT(self._counts[0]), clarabel.NonnegativeConeT(self._counts[1])]
        cones += map(_clarabel_cone, self.program.cones)
        inward = np.concatenate(
            [np.zeros(sum(self._counts)), *map(_inner_point, self.program.cones)]
        )
        # Near a tangent there is next to no interior and the prices are huge, which stalls the
        # method. A slightly swollen cone cures that, and errs toward the safe side: a larger set.
        for swell, regularisation in CONIC_ATTEMPTS:
            settings = _settings(swell, regularisation)
            settings.time_limit = np.inf if clock is None else max(clock.seconds_left(), 0.0)
            problem = cost, self._matrix, self._side + swell * inward, cones, settings
            try:
                result = clarabel.DefaultSolver(
                    sparse.csc_array((len(cost),) * 2), *problem
                ).solve()
            except BaseException as error:
                # A panic in Clarabel's Rust is no Exception.
                if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
                    raise
                status = str(error)
                continue
            # An "Almost" status meets the reduced tolerances, which are set to those of a proof.
            status = str(result.status)
            if (
                status in ("Solved", "AlmostSolved")
                and np.isfinite(point := np.array(result.x)).all()
                and self._is_proof(np.array(result.z), point, cost, swell)
            ):
                return Solution(point, result.obj_val, min(result.obj_val, result.obj_val_dual))
            if status == "PrimalInfeasible" or (status == "AlmostPrimalInfeasible" and swell):
                return INFEASIBLE
            if status == "DualInfeasible" and cost.any():
                # A ray shows only that the program is unbounded if it has a point.
                return INFEASIBLE if self._minimise(0 * cost, clock).point is None else UNBOUNDED
            if status == "MaxTime":
                raise LimitReached
        raise NumericalTrouble(
            f"The conic solver failed ({status}). Look for badly scaled numbers."
        )

    def _is_proof(self, prices: Floats, point: Floats, cost: Floats, swell: float) -> bool:
        """Whether the prices account for the cost, so that no point of this size is cheaper.

        Clarabel measures what is left over against the prices themselves, which may be huge.
        """
        rest = np.abs(self._matrix.T @ prices + cost)
        size = 1 + np.abs(cost) @ np.abs(point)
        return bool((rest * (1 + np.abs(point))).max() <= max(OPTIMAL, BLUNT * swell) * size)


def _settings(swell: float, regularisation: float) -> Any:
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1
    settings.static_regularization_constant = regularisation
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = max(CONIC_SOUGHT, swell / 2)
    acceptable = max(CONIC_ACCEPTED, 2 * swell)
    settings.reduced_tol_infeas_abs = settings.reduced_tol_infeas_rel = acceptable
    settings.reduced_tol_feas = settings.reduced_tol_gap_abs = settings.reduced_tol_gap_rel = (
        acceptable
    )
    return settings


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
