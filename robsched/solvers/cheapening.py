"""Lowers prohibitive prices to ones that a solver can see past, and drops far sides.

That only adds points, so every bound stays true. And a point that takes none of those options is a
point of the program as it was.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from robsched.common.arrays import Floats
from robsched.common.tolerances import BLUNT, FAR, NOISE, STEEP
from robsched.solvers.checking import Audit
from robsched.solvers.program import Program
from robsched.solvers.scaling import column_units
from robsched.solvers.stack import Stack
from robsched.solvers.tightening import implied_bounds


def cheapened(program: Program, audit: Audit | None) -> Program:
    """Rows are sized at the audited point, or without one, by their ordinary terms."""
    stack = Stack(program)
    rows = stack.rows
    columns = stack.columns
    values = stack.values
    sizes = _ordinary(stack) if audit is None else Audit(stack, audit.point, audit.units).sizes
    ordinary = sizes if audit is None else stack.sums(np.abs(values * audit.point[columns]))
    steps = np.zeros(program.width)
    is_near = stack.constants <= STEEP * ordinary
    np.maximum.at(steps, columns, (sizes * is_near)[rows] / np.abs(values))
    steps = np.where(
        stack.is_whole, 1.0, np.minimum(steps, np.abs(implied_bounds(stack)).max(axis=0))
    )
    signs = np.zeros(stack.count)
    signs[: stack.linear] = 1.0 * np.isinf(program.row_lower) - np.isinf(program.row_upper)
    is_unused = audit is None or np.abs(audit.point) <= NOISE * steps
    prices = signs[rows] * values * (steps * _ways(program) * is_unused)[columns]
    is_dear = prices > (STEEP / BLUNT if audit is None else FAR) * sizes[rows]
    is_dear &= sizes[rows] > 0
    if not is_dear.any():
        return program
    values = values.copy()
    values[is_dear] *= FAR * sizes[rows[is_dear]] / prices[is_dear]
    matrix = sparse.csr_array((values, (rows, columns)), (stack.count, program.width))
    return replace(program, matrix=matrix[: stack.linear])


def without_far_sides(small: Program) -> Program:
    """A scaled program without the bounds and sides that are too far out for a solver."""
    sides = {name: getattr(small, name) for name in ("lower", "row_lower", "upper", "row_upper")}
    outward = {name: -1.0 if "lower" in name else 1.0 for name in sides}
    is_far = {
        name: (outward[name] * side > STEEP) & np.isfinite(side) for name, side in sides.items()
    }
    if not any(each.any() for each in is_far.values()):
        return small
    near = {name: np.where(is_far[name], outward[name] * np.inf, sides[name]) for name in sides}
    return replace(small, **near)  # type: ignore[arg-type]


def _ways(program: Program) -> Floats:
    """1 for a column that can only rise from 0, −1 for one that can only fall, and else 0."""
    return np.asarray(1.0 * (program.lower == 0) - (program.upper == 0))


def _ordinary(stack: Stack) -> Floats:
    """Each row's largest term that is not steep beside its middle one, or any that is no option."""
    units = column_units(stack, by_middle=True)
    terms = np.abs(stack.values) * units[stack.columns]
    least = stack.middles(terms)
    is_option = (stack.is_whole | (_ways(stack.program) != 0))[stack.columns]
    np.minimum.at(least, stack.rows, np.where(is_option, np.inf, terms))
    return stack.maxima(terms * (terms <= FAR * least[stack.rows]))
