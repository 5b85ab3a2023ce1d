"""Bounds that the rows imply, and the same program without its needlessly large numbers."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from robsched.common.arrays import Floats
from robsched.common.tolerances import CANCELLATION, FAR, VIOLATION, WHOLE
from robsched.solvers.program import Program
from robsched.solvers.stack import Stack, finite_size

_ROUNDS = 12
_TAIL_ROOM = 1.5
"""Covers the √2 on the entries of a semidefinite cone."""


def implied_bounds(stack: Stack, give: float = CANCELLATION) -> tuple[Floats, Floats]:
    """Bounds on every point that misses no row by more than `give` of its size.

    They are good for orders of magnitude, not tight. Where they cross, the stated ones come back.
    """
    program = stack.program
    rows = stack.rows
    columns = stack.columns
    values = stack.values
    lower = program.lower
    upper = program.upper
    integers = list(program.integers)
    free = np.full(stack.count - stack.linear, np.inf)
    floor = np.append(program.row_lower, -free)
    ceiling = np.append(program.row_upper, free)
    floor[stack.heads] = -stack.offset[stack.heads]
    rising = values > 0
    with np.errstate(invalid="ignore", over="ignore"):
        for _ in range(_ROUNDS):
            least, most = term_ranges(stack, lower, upper)
            if len(stack.tails):
                heights = np.maximum(stack.sums(most) + stack.offset, 0.0)
                reach = _TAIL_ROOM * stack.means(heights + give * stack.constants)[stack.tails]
                reach = np.where(reach >= 0, reach, np.inf)
                floor[stack.tails] = -reach - stack.offset[stack.tails]
                ceiling[stack.tails] = reach - stack.offset[stack.tails]
            top = _room(stack, least, ceiling[rows], give) / values
            bottom = -_room(stack, -most, -floor[rows], give) / values
            before = (lower, upper)
            lower = lower.copy()
            upper = upper.copy()
            np.fmax.at(lower, columns, np.where(rising, bottom, top))
            np.fmin.at(upper, columns, np.where(rising, top, bottom))
            if integers:
                lower[integers] = np.ceil(lower[integers] - WHOLE)
                upper[integers] = np.floor(upper[integers] + WHOLE)
            if (lower > upper).any():
                return program.lower, program.upper
            moves = np.fmax(lower - before[0], before[1] - upper)
            if not ((moves > upper - lower) | (moves == np.inf)).any():
                break
    return lower, upper


def term_ranges(stack: Stack, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """The least and the greatest value of each entry's term."""
    ends = stack.values * lower[stack.columns], stack.values * upper[stack.columns]
    return np.minimum(*ends), np.maximum(*ends)


def _room(stack: Stack, least: Floats, sides: Floats, give: float) -> Floats:
    """How large each term can be, with the others of its row at their least."""
    is_open = np.isinf(least)
    finite = np.where(is_open, 0.0, least)
    others = stack.sums(finite - give * np.abs(finite))[stack.rows] - finite
    room = sides + give * np.abs(sides) - others
    return np.where(stack.sums(1.0 * is_open)[stack.rows] > is_open, np.inf, room)


def trimmed(program: Program, give: float = VIOLATION) -> Program:
    """The same points, with no far bound, far row, fixed term or needlessly steep switch."""
    stack = Stack(program)
    lower, upper = implied_bounds(stack, give)
    rows = stack.rows
    columns = stack.columns
    values = stack.values.copy()
    least, most = term_ranges(stack, lower, upper)
    free = np.full(stack.count - stack.linear, np.inf)
    sides = [np.append(-program.row_lower, free), np.append(program.row_upper, free)]
    reach = np.maximum(np.abs(lower), np.abs(upper))
    is_fixed = (lower == upper)[columns] & (rows < stack.linear)
    is_switch = stack.is_whole & (lower == 0) & (upper == 1)
    one_sided = np.isinf(sides).any(axis=0)
    changed = np.zeros(stack.count, dtype=bool)
    with np.errstate(invalid="ignore", over="ignore"):
        sizes = stack.sums(np.abs(values) * reach[columns])
        for sign, side, highest in zip((-1.0, 1.0), sides, (-least, most), strict=True):
            is_far = (side > FAR * sizes) & (side < np.inf)
            side[is_far] = np.inf
            # A switch need lift its row by no more than the row can be exceeded.
            excess = stack.sums(highest + CANCELLATION * np.abs(highest)) - side
            is_idle = (excess <= 0) & (side < np.inf) & (stack.maxima(np.abs(values)) > 0)
            is_steep = is_switch[columns] & (one_sided & (excess > 0))[rows]
            is_steep &= np.abs(values) > FAR * excess[rows]
            cut = np.where(is_steep, np.sign(values) * excess[rows], values)
            side -= stack.sums(np.maximum(sign * values, 0) - np.maximum(sign * cut, 0))
            is_idle &= stack.maxima(np.abs(values) * is_switch[columns]) > FAR * stack.sums(
                np.abs(values) * reach[columns] * ~is_switch[columns]
            )
            side[is_idle] = np.inf
            values = cut
            changed = changed | is_far | is_idle | (stack.sums(1.0 * is_steep) > 0)
    fixed = stack.sums(np.where(is_fixed, least, 0.0))
    # Rounding in the fixed terms must not make a row that they fill impossible.
    rounding = CANCELLATION * stack.sums(np.where(is_fixed, np.abs(least), 0.0))
    is_full = (stack.sums(1.0 * ~is_fixed) == 0) & (stack.sums(1.0 * is_fixed) > 0)
    slack = np.where(is_full, rounding + give * np.abs(fixed), 0.0)
    row_lower = -sides[0] - fixed - slack
    row_upper = sides[1] - fixed + slack
    is_kept = np.isfinite([row_lower, row_upper]).any(axis=0)
    is_kept &= ~(is_full & (row_lower <= 0) & (row_upper >= 0))
    # The bounds that justify a change must be stated, as their own reasons may be gone.
    stated = (lower == upper) | (finite_size(program.lower, program.upper) > FAR * reach)
    stated[columns[changed[rows]]] = True
    entries = values[~is_fixed], (rows[~is_fixed], columns[~is_fixed])
    return replace(
        program,
        lower=np.where(stated, lower, program.lower),
        upper=np.where(stated, upper, program.upper),
        matrix=sparse.csr_array(entries, shape=(stack.count, program.width))[is_kept],
        row_lower=row_lower[is_kept],
        row_upper=row_upper[is_kept],
        row_names={},
    )
