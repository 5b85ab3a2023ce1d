"""Tame programs, solved by HiGHS, keep their minimum in every disguise."""

import numpy as np
import pytest
from scipy import optimize, sparse

from robsched.solvers.clock import Clock
from robsched.solvers.convex import minimise_convex
from robsched.solvers.program import Program, unit_vector
from robsched.solvers.scip import solve_mixed_integer

WHOLE, WIDTH = 4, 9


def tame(rng, is_mixed):
    """Column 0 is the largest of three costs, and the next ones may be boolean."""
    rows = rng.integers(-4, 6, (8, WIDTH)) * (rng.random((8, WIDTH)) < 0.6) * 1.0
    rows[:, 0] = [-1] * 3 + [0] * 5
    sides = rows[:, 1:] @ rng.integers(0, 2, WIDTH - 1) + rng.integers(-1, 4, 8)
    sides[:3] = -rng.integers(0, 30, 3)
    lower = np.array([-np.inf, *[0] * (WIDTH - 2), -np.inf])
    upper = np.array([np.inf, *[1] * WHOLE, 5, 5, np.inf, np.inf])
    is_whole = np.array([0, *[is_mixed] * WHOLE, 0, 0, 0, 0], dtype=bool)
    limits = {"bounds": optimize.Bounds(lower, upper), "integrality": is_whole}
    limits |= {"constraints": optimize.LinearConstraint(rows, ub=sides)}
    limits |= {"options": {"mip_rel_gap": 0, "presolve": False}}
    if not optimize.milp(np.zeros(WIDTH), **limits).success:
        return rows, sides, lower, upper, is_whole, np.inf
    result = optimize.milp(unit_vector(WIDTH, 0), **limits)
    return rows, sides, lower, upper, is_whole, result.fun if result.success else -np.inf


def disguised(seed):
    rng = np.random.default_rng(seed)
    rows, sides, lower, upper, is_whole, least = tame(rng, seed % 2)
    big = 10.0 ** rng.integers(6, 16)
    if np.isfinite(least):
        if rng.random() < 0.6:  # An option that relieves some rows, at a prohibitive price.
            option = np.append(np.full(3, big), -rng.integers(0, 3, 5))
            is_boolean = seed % 2 and rng.random() < 0.5
            rows, is_whole = np.column_stack([rows, option]), np.append(is_whole, bool(is_boolean))
            lower, upper = np.append(lower, 0), np.append(upper, 1 if is_boolean else np.inf)
        if rng.random() < 0.4:
            lower, upper = np.maximum(lower, -big), np.minimum(upper, big)
        if rng.random() < 0.4:
            rows = np.vstack([rows, rng.normal(size=(3, len(lower)))])
            sides = np.append(sides, np.full(3, big))
    units = np.where(is_whole, 1.0, 10.0 ** rng.integers(-6, 13, len(lower)))
    sizes = 10.0 ** rng.integers(-6, 13, len(sides))
    matrix, free = sparse.csr_array(rows * sizes[:, None] / units), np.full(len(sides), -np.inf)
    whole = tuple(np.flatnonzero(is_whole).tolist())
    program = Program(lower * units, upper * units, matrix, free, sides * sizes, integers=whole)
    return mirrored(program, rng) if seed % 4 > 1 else program, units[0], least


def mirrored(program, rng):
    """The same with some rows and columns negated."""
    rows, columns = (rng.choice([-1.0, 1.0], size) for size in program.matrix.shape)
    columns[0] = 1.0
    bounds = np.sort([program.lower * columns, program.upper * columns], axis=0)
    sides = np.sort([program.row_lower * rows, program.row_upper * rows], axis=0)
    matrix = sparse.csr_array(program.matrix.toarray() * np.outer(rows, columns))
    return Program(*bounds, matrix, *sides, integers=program.integers)


def solved(program):
    cost = unit_vector(program.width, 0)
    if program.integers:
        return solve_mixed_integer(program, cost, Clock())
    return minimise_convex(program, cost)


@pytest.mark.parametrize(
    "first", [0, *(pytest.param(s, marks=pytest.mark.slow) for s in range(100, 600, 100))]
)
def test_a_disguise_changes_no_minimum(first, capfd):
    doubts = 0
    for seed in range(first, first + 100):
        program, unit, least = disguised(seed)
        solution = solved(program)
        assert solution.bound / unit <= least + 1e-5 and least - 1e-5 <= solution.value / unit, seed
        if solution.proved:
            assert solution.bound / unit == pytest.approx(least, abs=1e-4), seed
            assert solution.value / unit == pytest.approx(least, abs=1e-4), seed
        doubts += bool(solution.doubt)
        assert solution.proved != bool(solution.doubt), seed
    assert doubts <= 2 and capfd.readouterr() == ("", "")
