"""States a set's program on the durations alone, however its constraints were spelled."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from robsched.common.arrays import Bools, Floats, Ints
from robsched.common.tolerances import CANCELLATION, FAR
from robsched.solvers.program import Program

MOST_CELLS = 2_000_000
"""Limits times tasks."""


class Entangled(Exception):
    """The set has no form with separable limits, or its spelling hides that."""


def require(holds: Bools | np.bool_ | bool) -> None:
    """Give up, unless this holds everywhere."""
    if not np.all(holds):
        raise Entangled


class Ball(NamedTuple):
    """‖axes @ d + shift‖ ≤ radius."""

    axes: sparse.csr_array
    shift: Floats
    radius: float


class OnTasks(NamedTuple):
    """A box, `rows @ d ≤ sides`, and balls. It is the set, less what lies below some bends."""

    lower: Floats
    upper: Floats
    rows: Floats
    sides: Floats
    balls: list[Ball]
    own_lower: Floats
    """The set's own lower bounds, which those bends have raised."""
    turns: tuple[Ints, Floats]
    """Tasks, and the durations from which their use of some row rises."""


class Slacks:
    """The program as `matrix @ z + constant`, which is 0, then at least 0, then in the cones.

    Helper columns are replaced one kind at a time, until only the tasks are left.
    """

    def __init__(self, program: Program, n: int) -> None:
        matrix, self.constant, equalities, inequalities = program.standard_form()
        self.matrix = sparse.csr_array(-matrix)
        self.matrix.eliminate_zeros()
        self.n = n
        rows = np.arange(len(self.constant))
        self.is_equal = rows < equalities
        self.is_linear = rows < equalities + inequalities
        sizes = [len(cone.offset) for cone in program.cones]
        ends = equalities + inequalities + np.cumsum([0, *sizes])
        self.cones = list(map(slice, ends[:-1], ends[1:]))

    @property
    def _sizes(self) -> Ints:
        return np.asarray(np.diff(self.matrix.indptr))

    def _helpers(self) -> tuple[Ints, Ints, Floats]:
        """The rows, columns and values of the helper columns' entries."""
        entries = self.matrix.tocoo()
        kept = entries.col >= self.n
        return entries.row[kept], entries.col[kept], entries.data[kept]

    def _solve_for(self, rows: Ints, columns: Ints, values: Floats) -> bool:
        """Replace each column by what makes its first row 0. No row has another helper."""
        columns, first = np.unique(columns, return_index=True)
        rows = rows[first]
        shares = self.matrix[:, columns] @ sparse.diags_array(1 / values[first])
        sizes = abs(self.matrix) + abs(shares) @ abs(self.matrix[rows])
        matrix = self.matrix - shares @ self.matrix[rows]
        constant = self.constant - shares @ self.constant[rows]
        size = np.abs(self.constant) + abs(shares) @ np.abs(self.constant[rows])
        self.matrix = sparse.csr_array(matrix.multiply(abs(matrix) > CANCELLATION * sizes))
        self.matrix.eliminate_zeros()
        self.constant = np.where(np.abs(constant) > CANCELLATION * size, constant, 0.0)
        return bool(len(columns))

    def _drop_defined(self) -> bool:
        """An equation with one helper defines it."""
        rows, columns, values = self._helpers()
        kept = self.is_equal[rows] & (np.bincount(rows, minlength=1)[rows] == 1)
        return self._solve_for(rows[kept], columns[kept], values[kept])

    def _drop_loosening(self) -> bool:
        """A helper that only makes room, such as a norm's, is as large as its own bound allows."""
        rows, columns, values = self._helpers()
        is_cap = (values < 0) & (self._sizes[rows] == 1) & self.is_linear[rows]
        is_cap &= ~self.is_equal[rows]
        tightens = self.is_equal[rows] | (self.is_linear[rows] & (values < 0) & ~is_cap)
        is_free = np.bincount(columns, tightens, self.matrix.shape[1]) == 0
        for cone in self.cones:
            head = self.matrix[[cone.start]].toarray()[0]
            tail = np.sqrt(self.matrix[cone][1:].power(2).sum(axis=0))
            is_free &= head >= tail * (1 - CANCELLATION)
        caps = np.flatnonzero(is_cap & is_free[columns])
        caps = caps[np.argsort(self.constant[rows[caps]] / -values[caps], kind="stable")]
        return self._solve_for(rows[caps], columns[caps], values[caps])

    def _drop_bends(self) -> tuple[Ints, Floats]:
        """A helper above a few lines in one task, such as |d - a|, becomes the one that rises.

        Returns those tasks, and the duration at which each such line takes over.
        """
        rows, columns, values = self._helpers()
        require(self.is_linear[rows] & ~self.is_equal[rows])
        is_floor = values > 0
        require(np.bincount(rows, minlength=1)[rows[is_floor]] == 1)
        rows = rows[is_floor]
        columns = columns[is_floor]
        values = values[is_floor]
        require(self._sizes[rows] <= 2)
        on_tasks = self.matrix[rows][:, : self.n]
        tasks = (on_tasks != 0) @ np.arange(self.n)
        slopes = -on_tasks.sum(axis=1) / values
        heights = -self.constant[rows] / values
        rising = np.flatnonzero(slopes > 0)
        require(np.bincount(columns[rising], minlength=self.matrix.shape[1])[columns] == 1)
        own = np.zeros(self.matrix.shape[1], int)
        own[columns[rising]] = rising
        line = own[columns]
        require((tasks == tasks[line]) | (slopes == 0))
        crossings = np.full(len(rows), -np.inf)
        np.divide(heights - heights[line], slopes[line] - slopes, out=crossings, where=slopes <= 0)
        np.maximum.at(crossings, line, crossings.copy())
        self._solve_for(rows[rising], columns[rising], values[rising])
        require(not len(self._helpers()[0]))
        return tasks[rising], crossings[rising]

    def _bounds(self) -> tuple[Floats, Floats]:
        """What the rows with a single task say of it."""
        entries = self.matrix.tocoo()
        kept = (
            (self._sizes == 1)[entries.row] & self.is_linear[entries.row] & (entries.col < self.n)
        )
        rows, tasks, values = (each[kept] for each in (entries.row, entries.col, entries.data))
        levels = -self.constant[rows] / values
        lower = np.full(self.n, -np.inf)
        upper = np.full(self.n, np.inf)
        np.maximum.at(lower, tasks, np.where((values > 0) | self.is_equal[rows], levels, -np.inf))
        np.minimum.at(upper, tasks, np.where((values < 0) | self.is_equal[rows], levels, np.inf))
        return lower, upper

    def _used_directly(self) -> Ints:
        """The tasks that stand in a shared row themselves, and not through a bend."""
        rows, _, values = self._helpers()
        is_shared = self.is_linear & (self._sizes > 1)
        is_shared[rows[values > 0]] = False
        return np.unique(self.matrix[is_shared][:, : self.n].indices)

    def _disentangle(self) -> bool:
        """Combine as many equations as they have helpers, such as an ellipsoid's, to one each."""
        rows, columns, _ = self._helpers()
        columns = np.unique(columns[self.is_equal[rows]])
        rows = np.unique(rows[self.is_equal[rows]])
        if not 0 < len(rows) == len(columns) <= math.isqrt(MOST_CELLS):
            return False
        block = self.matrix[rows][:, columns].toarray()
        require(np.linalg.cond(block / np.abs(block).max(axis=1, keepdims=True)) < FAR)
        inverse = np.linalg.inv(block)
        solved = inverse @ self.matrix[rows].toarray()
        solved[:, columns] = np.eye(len(columns))
        order = np.arange(len(self.constant))
        order[rows] = len(order) + np.arange(len(rows))
        self.matrix = sparse.vstack([self.matrix, sparse.csr_array(solved)], "csr")[order]
        self.constant[rows] = inverse @ self.constant[rows]
        return True

    def on_tasks(self) -> OnTasks:
        """What is left when every helper is gone."""
        while self._drop_defined() or self._drop_loosening() or self._disentangle():
            pass
        lower = self._bounds()[0]
        direct = self._used_directly()
        bent, bends = self._drop_bends()
        is_shared = self.is_linear & (self._sizes > 1)
        require(~self.is_equal[is_shared])
        require((is_shared.sum() + len(self.cones)) * self.n <= MOST_CELLS)
        require(self._sizes[[cone.start for cone in self.cones]] == 0)
        matrix = self.matrix[:, : self.n]
        balls = [
            Ball(matrix[cone][1:], self.constant[cone][1:], self.constant[cone.start])
            for cone in self.cones
        ]
        turns = np.append(direct, bent), np.append(lower[direct], bends)
        return OnTasks(
            *self._bounds(),
            -matrix[is_shared].toarray(),
            self.constant[is_shared],
            balls,
            lower,
            turns,
        )
