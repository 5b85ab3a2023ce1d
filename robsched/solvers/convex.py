"""A convex program that a search extends, solves and takes back."""

import threading
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from robsched.common.arrays import Floats
from robsched.common.tolerances import CONIC_ATTEMPTS, NOISE, VIOLATION
from robsched.errors import NumericalTrouble
from robsched.solvers.checking import Audit
from robsched.solvers.clock import Clock, LimitReached
from robsched.solvers.interior_point import ConicForm
from robsched.solvers.program import (
    INFEASIBLE,
    NOTHING,
    UNBOUNDED,
    Program,
    Solution,
)
from robsched.solvers.refinement import Refinement
from robsched.solvers.scaling import scaled
from robsched.solvers.simplex import IncrementalLP
from robsched.solvers.stack import Stack

Mark = tuple[int, int, int]
_MOST_DENSE = 10_000


class GrowingProgram(IncrementalLP):
    """A stack of well-scaled columns, rows and cones, with a cost to minimise.

    The linear part is always solved first: it is fast and exact, and often settles the matter.
    """

    _conic_point: Floats | None = None
    _used_cones = False

    @classmethod
    def of(cls, program: Program) -> "GrowingProgram":
        """One that begins as this program, less its whole numbers."""
        growing = cls()
        growing.embed(program, [])
        return growing

    def embed(self, part: Program, columns: list[int]) -> list[int]:
        """Append a program on these first columns, which keep their bounds. Returns its rows."""
        n = len(columns)
        columns = [*columns, *self.add_columns(part.lower[n:].tolist(), part.upper[n:].tolist())]
        self.record.cones += [cone.moved(columns, self.columns) for cone in part.cones]
        return [
            self.add_row([(columns[j], value) for j, value in entries], lower, upper)
            for entries, lower, upper in part.rows()
        ]

    def mark(self) -> Mark:
        """The present size, to `rewind` to."""
        return self.columns, self.rows, len(self.record.cones)

    def rewind(self, mark: Mark) -> None:
        """Take back all that was added since `mark`. Changes of bounds stay."""
        columns, rows, cones = mark
        self.shrink(columns, rows)
        del self.record.cones[cones:]

    def minimum(self, cutoff: float = np.inf) -> float:
        """The minimum, or any lower bound on it that reaches `cutoff`."""
        value = self.solve()
        self._conic_point = None
        self._used_cones = value < cutoff and bool(self.record.cones)
        if not self._used_cones:
            return value
        cost = np.zeros(self.columns)
        cost[list(self._costs)] = list(self._costs.values())
        solution = ConicForm(self.record.build()).minimise(cost)
        self._conic_point = solution.point
        return solution.value

    def binding_rows(self) -> list[int] | None:
        """Rows that suffice to prove the last minimum, or None if all may be needed."""
        if self._used_cones:
            return None
        return [row for row, weight in enumerate(self.multipliers) if weight]

    def point(self) -> Floats:
        """Where the last finite minimum was reached."""
        return super().point() if self._conic_point is None else self._conic_point


def minimise_convex(program: Program, cost: Floats, clock: Clock | None = None) -> Solution:
    """Minimise over a continuous program in any unit, precisely relative to the minimum itself."""

    def attempt(small: Program, weights: Floats, _: Floats) -> Solution:
        """One solve at one scale, which proves nothing if the clock stops it."""
        try:
            return _Scaled(small, clock).minimise(weights)
        except LimitReached:
            return NOTHING

    return Refinement(cost, attempt).minimise(program)


class ConvexSolver:
    """Minimises any linear cost over one continuous program, in any unit and from any thread."""

    def __init__(self, program: Program) -> None:
        self._program = program

    def minimise(self, cost: Floats, clock: Clock | None = None) -> Solution:
        """A checked minimum. `cost` may stop short of the last columns."""
        solution = minimise_convex(self._program, self._program.padded(cost), clock)
        if solution.point is None and solution.doubt:
            raise NumericalTrouble(solution.doubt)
        return solution

    def argmin(self, cost: Floats) -> Solution:
        """Much faster when repeated, but precise only relative to the size of the program."""
        solver, units = self._scaled
        weights = cost * units[: len(cost)]
        size = float(np.abs(weights).max()) or 1.0
        try:
            solution = solver.minimise(weights / size)
        except NumericalTrouble:
            return self.minimise(cost)
        if solution.point is None:
            return solution
        point = np.minimum(
            np.maximum(solution.point * units, self._program.lower), self._program.upper
        )
        if not self._holds(point):
            return self.minimise(cost)
        return Solution(point, solution.value * size, solution.bound * size)

    @cached_property
    def _scaled(self) -> tuple["_Scaled", Floats]:
        program, units = scaled(self._program)
        return _Scaled(program), units

    @cached_property
    def _stack(self) -> Stack:
        return Stack(self._program)

    def _holds(self, point: Floats) -> bool:
        program = self._program
        if not program.cones:
            rows, sides = self._inequalities
            if not len(sides) or (rows.dot(point) - sides).max() <= 0:
                return True
        tolerance = CONIC_ATTEMPTS[-1][0] if program.cones else VIOLATION
        return Audit(self._stack, point, self._scaled[1]).holds(tolerance, NOISE)

    @cached_property
    def _inequalities(self) -> tuple[Any, Floats]:
        """Where `rows @ point ≤ sides`, every row holds whatever the size of its terms."""
        program = self._program
        sides = np.append(program.row_upper, -program.row_lower)
        if len(sides) * program.width <= _MOST_DENSE:
            rows = np.vstack([dense := program.matrix.toarray(), -dense])
        else:
            rows = sparse.vstack([program.matrix, -program.matrix], "csr")
        return rows, sides + VIOLATION * np.abs(sides)


class _Scaled:
    """A well-scaled program. No answer depends on earlier ones, or on other threads."""

    def __init__(self, program: Program, clock: Clock | None = None) -> None:
        self._clock = clock
        self._lock = threading.Lock()
        self._form = ConicForm(program) if program.cones else None
        if self._form is None:
            self._lp = IncrementalLP(forgets=True)
            self._lp.add_columns(program.lower.tolist(), program.upper.tolist())
            for row in program.rows():
                self._lp.add_row(*row)
                if clock is not None and not self._lp.rows % 512:
                    clock.spend(0.0)
            if clock is not None:
                self._lp.stop_after(clock.seconds_left())

    def minimise(self, cost: Floats) -> Solution:
        """The solver's own answer. `cost` may stop short of the last columns."""
        if self._form is not None:
            return self._form.minimise(self._form.program.padded(cost), self._clock)
        with self._lock:
            self._lp.set_cost(dict(enumerate(cost.tolist())))
            value = self._lp.solve()
            if -np.inf < value < np.inf:
                return Solution(self._lp.point(), value, value)
        return INFEASIBLE if value > 0 else UNBOUNDED
