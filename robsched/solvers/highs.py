"""Everything said to HiGHS, which gives a second opinion on SCIP's bounds.

SciPy's copy cannot be interrupted and prints stray lines, so this is the one that CVXPY loads.
"""

from dataclasses import replace
from typing import Any

import highspy
import numpy as np

from robsched.common.arrays import Floats
from robsched.common.tolerances import FEASIBILITY, NOISE, VIOLATION
from robsched.errors import NumericalTrouble
from robsched.solvers.checking import Audit
from robsched.solvers.clock import Clock
from robsched.solvers.program import NOTHING, Program, Solution
from robsched.solvers.stack import Stack

_SETTINGS = {
    "output_flag": False,
    "parallel": "off",
    "mip_feasibility_tolerance": FEASIBILITY,
    "small_matrix_value": 1e-12,
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 0.0,
    # There is hardly ever a better point, and the searches for one would take half the time.
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
}


def cross_checked(
    program: Program, cost: Floats, claim: Solution, nodes: int, clock: Clock, must_agree: bool
) -> Solution:
    """The claim, unless a search of so many nodes finds a point below its bound.

    The program is linear and well scaled. If the two `must_agree` and the search does not end, the
    weaker of their bounds is all that counts.
    """
    margin = VIOLATION * max(abs(claim.bound), 1.0) if claim.bound < np.inf else 0.0
    cutoff = claim.bound - margin
    rival = _minimise_below(program, cost, cutoff, nodes, clock)
    if rival.point is not None and rival.value < cutoff:
        audit = Audit(Stack(program), rival.point, np.ones(program.width))
        if audit.holds(VIOLATION, NOISE):
            return replace(rival, bound=min(rival.bound, rival.value))
    if must_agree and rival.doubt:
        raise NumericalTrouble(rival.doubt)
    if must_agree and not rival.proved and rival.bound < cutoff:
        return replace(claim, bound=rival.bound, proved=False)
    return claim


def _minimise_below(
    program: Program, cost: Floats, cutoff: float, nodes: int, clock: Clock
) -> Solution:
    if (seconds := clock.seconds_left()) <= 0:
        return NOTHING
    solver = highspy.Highs()
    limits = {"objective_bound": float(cutoff), "mip_max_nodes": nodes, "time_limit": seconds}
    for name, value in (_SETTINGS | limits).items():
        solver.setOptionValue(name, value)
    rows = program.matrix.copy()
    rows.sum_duplicates()
    whole = np.array(program.integers, dtype=np.int32)
    solver.addVars(program.width, program.lower, program.upper)
    solver.changeColsCost(program.width, np.arange(program.width), cost)
    solver.changeColsIntegrality(len(whole), whole, np.ones(len(whole), np.uint8))
    sides = program.row_lower, program.row_upper
    solver.addRows(rows.shape[0], *sides, rows.nnz, rows.indptr[:-1], rows.indices, rows.data)

    def stop_with_the_clock(event: Any) -> None:
        """Lets Ctrl-C, which stops the clock, end the search."""
        event.interrupt(clock.seconds_left() <= 0)

    solver.cbMipInterrupt.subscribe(stop_with_the_clock)
    solver.run()
    status = solver.getModelStatus().name
    has_ended = status in ("kOptimal", "kInfeasible", "kObjectiveBound")
    is_stopped = status in ("kSolutionLimit", "kTimeLimit", "kInterrupt")
    if not (has_ended or is_stopped):
        return replace(NOTHING, doubt=f"HiGHS failed ({status}). Look for badly scaled numbers.")
    bound = solver.getInfo().mip_dual_bound
    if not (solution := solver.getSolution()).value_valid:
        return Solution(None, np.inf, bound, has_ended)
    point = np.clip(solution.col_value, program.lower, program.upper)
    point[whole] = np.round(point[whole])
    return Solution(point, float(cost @ point), bound, has_ended)
