"""A convex program that a search extends, solves and takes back."""

from collections.abc import Sequence

import numpy as np

from robsched.arrays import Floats
from robsched.solvers.interior_point import solve_conic
from robsched.solvers.program import (
    INFEASIBLE,
    UNBOUNDED,
    Cone,
    Entries,
    Program,
    ProgramBuilder,
    Solution,
)
from robsched.solvers.scaling import scaled
from robsched.solvers.scip import IncrementalLP

Mark = tuple[int, int, int]


class GrowingProgram:
    """A stack of well-scaled columns, rows and cones, with a cost to minimise.

    The linear part is always solved first: it is fast and exact, and often settles the matter.
    """

    def __init__(self) -> None:
        self._lp = IncrementalLP()
        self._record = ProgramBuilder()
        self._cost: dict[int, float] = {}
        self._conic_point: Floats | None = None
        self._used_cones = False

    @classmethod
    def of(cls, program: Program) -> "GrowingProgram":
        growing = cls()
        columns = growing.add_columns(program.lower.tolist(), program.upper.tolist())
        for row in program.rows():
            growing.add_row(*row)
        growing.add_cones(program.cones, columns)
        return growing

    def add_columns(self, lower: list[float], upper: list[float]) -> range:
        first = self._lp.columns
        self._lp.add_columns(lower, upper)
        self._record.bounds += zip(lower, upper, strict=True)
        return range(first, self._lp.columns)

    def add_row(self, entries: Entries, lower: float, upper: float = np.inf) -> int:
        self._lp.add_row(entries, lower, upper)
        self._record.rows.append((entries, lower, upper))
        return self._lp.rows - 1

    def add_cones(self, cones: Sequence[Cone], columns: Sequence[int]) -> None:
        self._record.cones += [cone.moved(columns, self._lp.columns) for cone in cones]

    def set_bounds(self, column: int, lower: float, upper: float) -> None:
        self._lp.set_bounds(column, lower, upper)
        self._record.bounds[column] = lower, upper

    def set_cost(self, cost: dict[int, float]) -> None:
        for column in self._cost.keys() | cost.keys():
            self._lp.set_cost(column, cost.get(column, 0.0))
        self._cost = cost

    def mark(self) -> Mark:
        return self._lp.columns, self._lp.rows, len(self._record.cones)

    def rewind(self, mark: Mark) -> None:
        """Take back all that was added since `mark`."""
        columns, rows, cones = mark
        self._lp.shrink(columns, rows)
        del self._record.bounds[columns:], self._record.rows[rows:], self._record.cones[cones:]

    def minimum(self, cutoff: float = np.inf) -> float:
        """The minimum, or any lower bound on it that reaches `cutoff`."""
        value = self._lp.solve()
        self._conic_point, self._used_cones = None, value < cutoff and bool(self._record.cones)
        if not self._used_cones:
            return value
        cost = np.zeros(self._lp.columns)
        cost[list(self._cost)] = list(self._cost.values())
        solution = solve_conic(self._record.build(), cost)
        self._conic_point = solution.point
        return solution.value

    def binding_rows(self) -> list[int] | None:
        """Rows that suffice to prove the last minimum, or None if all may be needed."""
        weights = None if self._used_cones else self._lp.multipliers()
        return None if weights is None else [row for row, weight in enumerate(weights) if weight]

    def point(self) -> Floats:
        """Where the last finite minimum was reached."""
        return self._lp.point() if self._conic_point is None else self._conic_point


class ConvexSolver:
    """Minimises any linear cost over one continuous program, in any unit."""

    def __init__(self, program: Program, known_units: Floats | None = None) -> None:
        self._program, self._units = scaled(program, known_units)
        self._linear = None if program.cones else GrowingProgram.of(self._program)

    def minimise(self, cost: Floats) -> Solution:
        """`cost` may stop short of the last columns."""
        weights = np.zeros(len(self._units))
        weights[: len(cost)] = cost * self._units[: len(cost)]
        size = float(np.abs(weights).max()) or 1.0
        if self._linear is None:
            solution = solve_conic(self._program, weights / size)
            value, point = solution.value, solution.point
        else:
            self._linear.set_cost({int(j): weights[j] / size for j in np.flatnonzero(weights)})
            value = self._linear.minimum()
            point = self._linear.point() if np.isfinite(value) else None
        if point is None:
            return INFEASIBLE if value > 0 else UNBOUNDED
        return Solution(point * self._units, value * size, value * size)
