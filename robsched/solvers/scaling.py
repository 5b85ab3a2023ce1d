"""Rescaling, so that a solver's absolute tolerances mean the same in any unit."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from robsched.arrays import Floats
from robsched.solvers.program import Program

_SWEEPS = 6


def scaled(program: Program, known: Floats | None = None) -> tuple[Program, Floats]:
    """The program over z / units, and those units.

    `known` gives the units of the leading columns. Integer columns keep the unit 1.
    """
    units = _column_units(program, known)
    matrix = _times_columns(program.matrix, units)
    sizes = _row_maxima(matrix)
    sizes[sizes == 0] = 1.0
    sizes = _power_of_two(sizes)
    matrix.data /= np.repeat(sizes, np.diff(matrix.indptr))
    cones = []
    for cone in program.cones:
        rows = _times_columns(cone.matrix, units)
        size = max(np.abs(rows.data).max(initial=0.0), np.abs(cone.offset).max()) or 1.0
        cones.append(replace(cone, matrix=rows / size, offset=cone.offset / size))
    result = replace(
        program,
        lower=program.lower / units,
        upper=program.upper / units,
        matrix=matrix,
        row_lower=program.row_lower / sizes,
        row_upper=program.row_upper / sizes,
        cones=tuple(cones),
    )
    return result, units


def _column_units(program: Program, known: Floats | None) -> Floats:
    """Spread magnitudes from the constants and the settled columns to the other columns."""
    units = np.zeros(program.width)
    units[list(program.integers)] = 1.0
    if known is not None:
        units[: len(known)] = known
    matrix = sparse.vstack([program.matrix, *(cone.matrix for cone in program.cones)], "csr")
    constants = [_finite_size(program.row_lower, program.row_upper)]
    constants += [np.full(len(cone.offset), np.abs(cone.offset).max()) for cone in program.cones]
    constant = np.concatenate(constants)
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    by_bounds = _finite_size(program.lower, program.upper)
    for _ in range(_SWEEPS):
        sizes = np.maximum(constant, _row_maxima(_times_columns(matrix, units)))
        first = program.matrix.shape[0]
        for cone in program.cones:
            together = slice(first, first := first + len(cone.offset))
            sizes[together] = sizes[together].max()
        voting = (sizes[rows] > 0) & (units[matrix.indices] == 0) & (matrix.data != 0)
        columns = matrix.indices[voting]
        if len(columns):
            votes = np.log(sizes[rows[voting]] / np.abs(matrix.data[voting]))
            counts = np.bincount(columns, minlength=program.width)
            totals = np.bincount(columns, votes, minlength=program.width)
            units[counts > 0] = _power_of_two(np.exp(totals[counts > 0] / counts[counts > 0]))
        elif (bounded := (units == 0) & (by_bounds > 0)).any():
            units[bounded] = _power_of_two(by_bounds[bounded])
        else:
            break
    return np.where(units > 0, units, 1.0)


def _finite_size(lower: Floats, upper: Floats) -> Floats:
    sides = np.abs([lower, upper])
    return np.asarray(np.where(np.isfinite(sides), sides, 0.0).max(axis=0, initial=0.0))


def _times_columns(matrix: sparse.csr_array, units: Floats) -> sparse.csr_array:
    data = (matrix.data * units[matrix.indices], matrix.indices, matrix.indptr)
    return sparse.csr_array(data, shape=matrix.shape)


def _row_maxima(matrix: sparse.csr_array) -> Floats:
    maxima = np.zeros(matrix.shape[0])
    np.maximum.at(
        maxima, np.repeat(np.arange(len(maxima)), np.diff(matrix.indptr)), abs(matrix.data)
    )
    return maxima


def _power_of_two(sizes: Floats) -> Floats:
    """Scaling by a power of two loses no digit."""
    return np.asarray(np.exp2(np.round(np.log2(sizes))))
