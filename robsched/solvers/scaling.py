"""Rescaling, so that a solver's absolute tolerances mean the same in any unit."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from robsched.common.arrays import Floats
from robsched.common.tolerances import STEEP
from robsched.solvers.program import Cone, Program
from robsched.solvers.stack import Stack, finite_size, medians
from robsched.solvers.tightening import implied_bounds

_SWEEPS = 12


def scaled(program: Program, known: Floats | None = None) -> tuple[Program, Floats]:
    """The program over z / units, and those units.

    `known` gives the units of the leading columns, or 0 for none. Integer columns keep the unit 1.
    """
    stack = Stack(program)
    units = column_units(stack, known)
    terms = stack.maxima(np.abs(stack.values) * units[stack.columns])
    sizes = power_of_two(terms[: stack.linear])
    result = replace(
        program,
        lower=program.lower / units,
        upper=program.upper / units,
        matrix=_rescaled(program.matrix, sizes, units),
        row_lower=program.row_lower / sizes,
        row_upper=program.row_upper / sizes,
        cones=_cones(stack, units, np.maximum(terms, stack.constants)) if program.cones else (),
    )
    return result, units


def _cones(stack: Stack, units: Floats, sizes: Floats) -> tuple[Cone, ...]:
    """Each cone with heads of one size, and no number over 1. Neither changes its points."""
    divisors = np.ones(stack.count)
    divisors[stack.heads] = power_of_two(sizes[stack.heads])
    divisors[stack.tails] = stack.means(divisors)[stack.tails]
    divisors *= power_of_two(stack.by_cone(sizes / divisors))
    return stack.cones(_rescaled(stack.matrix, divisors, units), stack.offset / divisors)


def column_units(stack: Stack, known: Floats | None = None, by_middle: bool = False) -> Floats:
    """Spread magnitudes from the constants and the settled columns to the other columns.

    A row is as large as its largest term, or `by_middle` as its middle one.
    """
    program = stack.program
    rows = stack.rows
    columns = stack.columns
    values = np.abs(stack.values)
    units = np.zeros(program.width)
    if known is not None:
        units[: len(known)] = known
    units[list(program.integers)] = 1.0
    if units.all():
        return units
    lower, upper = implied_bounds(stack)
    least = np.maximum(np.maximum(lower, -upper), 0.0)
    most = np.maximum(-lower, upper)
    most[most == 0] = np.inf
    # A row that holds at 0 may be redundant, and its side any large number.
    is_loose = np.zeros(stack.count, dtype=bool)
    is_loose[: stack.linear] = (program.row_lower <= 0) & (program.row_upper >= 0)
    by_bounds = finite_size(lower, upper)
    for _ in range(_SWEEPS):
        terms = values * units[columns]
        is_open = units[columns] == 0
        largest = stack.maxima(terms)
        sizes = stack.middles(terms) if by_middle else np.maximum(stack.constants, largest)
        sizes[is_loose & (stack.constants > STEEP * largest)] = 0.0
        if program.cones:
            sizes = _across_cones(stack, sizes)
        if not (is_open & (sizes[rows] > 0)).any():
            sizes = stack.constants
        if (voting := is_open & (sizes[rows] > 0)).any():
            voted, votes = medians(columns[voting], sizes[rows[voting]] / values[voting])
            units[voted] = power_of_two(np.clip(votes, least[voted], most[voted]))
        elif (bounded := (units == 0) & (by_bounds > 0)).any():
            units[bounded] = power_of_two(by_bounds[bounded])
        else:
            break
        if units.all():
            break
    return np.where(units > 0, units, 1.0)


def _across_cones(stack: Stack, sizes: Floats) -> Floats:
    """Size a tail by its heads, and a head that has no size yet by its tails."""
    tails = stack.tails
    heads = stack.heads
    shared = stack.by_cone(sizes)
    unknown = sizes[heads] == 0
    shared[heads] = sizes[heads]
    shared[tails] = np.maximum(sizes, stack.means(sizes))[tails]
    shares = np.bincount(tails, stack.weights * unknown, stack.count)[tails[unknown]]
    rest = (sizes / stack.means(np.where(sizes > 0, sizes, 1.0)))[tails[unknown]]
    with np.errstate(over="ignore"):
        np.maximum.at(shared, heads[unknown], np.nan_to_num(rest ** (1 / shares), posinf=0.0))
    return shared


def _rescaled(matrix: sparse.csr_array, divisors: Floats, units: Floats) -> sparse.csr_array:
    data = matrix.data * units[matrix.indices] / np.repeat(divisors, np.diff(matrix.indptr))
    return sparse.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)


def power_of_two(sizes: Floats) -> Floats:
    """Scaling by a power of two loses no digit. A size of 0 gives 1."""
    return np.asarray(np.exp2(np.round(np.log2(np.where(sizes > 0, sizes, 1.0)))))
