"""Hands a program to a solver, without the columns that are fixed."""

from dataclasses import replace

import numpy as np

from robsched.common.arrays import Floats
from robsched.common.tolerances import PRECISION, VIOLATION
from robsched.solvers.clock import Clock
from robsched.solvers.convex import minimise_convex
from robsched.solvers.program import INFEASIBLE, Program, Solution, unit_vector
from robsched.solvers.scip import Claim, solve_mixed_integer

_ENTRIES_PER_WORK = 15
_LARGE = 60_000
"""With so many entries, each takes twice the work."""


def work_of(program: Program) -> float:
    """About what its linear relaxation takes to solve."""
    size = program.width + program.matrix.nnz
    return float(20 + size / _ENTRIES_PER_WORK * (1 + size / _LARGE))


def solved(
    program: Program,
    clock: Clock,
    cost: Floats | None = None,
    start: Floats | None = None,
    gap: float = PRECISION,
    proves: Claim = "a bound",
) -> Solution:
    """By default it minimises the promise. The solver gets only the rows with a free column."""
    cost = unit_vector(program.width, 0) if cost is None else program.padded(cost)
    is_free = program.lower < program.upper
    point = np.where(is_free, 0.0, program.lower)
    matrix = program.matrix[:, is_free]
    used = program.matrix @ point
    lower = program.row_lower - used
    upper = program.row_upper - used
    has_free = np.diff(matrix.indptr) > 0
    slack = VIOLATION * (abs(program.matrix) @ np.abs(point))
    is_broken = ~has_free & ((lower > slack) | (upper < -slack))
    if (program.lower > program.upper).any() or is_broken.any():
        return INFEASIBLE
    cones = tuple(
        replace(cone, matrix=cone.matrix[:, is_free], offset=cone.offset + cone.matrix @ point)
        for cone in program.cones
    )
    whole = np.flatnonzero(np.isin(np.flatnonzero(is_free), program.integers)).tolist()
    box = (program.lower[is_free], program.upper[is_free])
    rows = (matrix[has_free], lower[has_free], upper[has_free])
    small = Program(*box, *rows, cones, tuple(whole))
    clock.expired(work_of(small))
    if whole:
        guess = None if start is None else start[is_free]
        found = solve_mixed_integer(
            small, cost[is_free], clock, start=guess, gap=gap, proves=proves
        )
    else:
        found = minimise_convex(small, cost[is_free], clock)
    if found.point is None:
        return found
    point[is_free] = found.point
    return replace(found, point=point)
