"""Respells a set's program, so that its helper columns and its cones have numbers near 1."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from robsched.common.arrays import Floats
from robsched.common.tolerances import BLUNT, CANCELLATION, FAR
from robsched.solvers.program import Program
from robsched.solvers.scaling import column_units, scaled
from robsched.solvers.stack import Stack, finite_size, signatures
from robsched.solvers.tightening import implied_bounds, term_ranges, trimmed


def conditioned(program: Program) -> Program:
    """A program whose points, less some new last columns, are the same."""
    program = trimmed(_with_signs(program), CANCELLATION)
    program = _lifted(program) if program.cones else program
    small, units = scaled(program)
    back = sparse.diags_array(1 / units, format="csr")
    cones = tuple(replace(cone, matrix=cone.matrix @ back) for cone in small.cones)
    return replace(program, cones=cones)


def has_far_sides(program: Program, point: Floats) -> bool:
    """Whether some bound or side on the leading columns lies far beyond this point of them."""
    stack = Stack(program)
    n = len(point)
    slopes = stack.sums(np.abs(stack.values) * (stack.columns < n))
    sides = stack.constants[slopes > 0] / slopes[slopes > 0]
    sizes = np.append(sides, finite_size(program.lower[:n], program.upper[:n]))
    return bool(sizes.max() > FAR * np.abs(point).max())


def _with_signs(program: Program) -> Program:
    """State t ≥ 0 where two rows say t ≥ |x|, which no single row implies."""
    order = np.argsort(marks := signatures(program.matrix), kind="stable")
    is_pair = (np.diff(marks[order]) == 0) & np.isfinite(program.row_upper[order[1:]])
    one = order[:-1][is_pair]
    other = order[1:][is_pair]
    sums = program.matrix[one] + program.matrix[other]
    is_sign = np.diff(sums.indptr) == 1
    is_sign &= program.row_upper[one] == -program.row_upper[other]
    lower = program.lower.copy()
    signed = sums[is_sign]
    np.maximum.at(lower, signed.indices[signed.data < 0], 0.0)
    return replace(program, lower=lower)


def _lifted(program: Program) -> Program:
    """Give a column to each cone's row whose terms are far larger than the cone, and cancel."""
    stack = Stack(program)
    heights = stack.sums(term_ranges(stack, *implied_bounds(stack))[1]) + stack.offset
    terms = stack.maxima(np.abs(stack.values) * column_units(stack)[stack.columns])
    tails = np.unique(stack.tails)
    reach = stack.means(np.maximum(heights, 0.0))[tails]
    is_thin = (np.maximum(terms, stack.constants)[tails] > BLUNT * reach) & (reach > 0)
    thin = tails[is_thin]
    reach = reach[is_thin]
    if not len(thin):
        return program
    own = sparse.csr_array((reach, (thin, np.arange(len(thin)))), (stack.count, len(thin)))
    others = np.ones(stack.count)
    others[thin] = 0.0
    rows = sparse.hstack([sparse.diags_array(others) @ stack.matrix, own], "csr")
    links = [[program.matrix, None], [stack.matrix[thin], -own[thin]]]
    free = np.full(len(thin), np.inf)
    return Program(
        np.append(program.lower, -free),
        np.append(program.upper, free),
        sparse.block_array(links, format="csr"),
        np.append(program.row_lower, -stack.offset[thin]),
        np.append(program.row_upper, -stack.offset[thin]),
        stack.cones(rows, others * stack.offset),
    )
