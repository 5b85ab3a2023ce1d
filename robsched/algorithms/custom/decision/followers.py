"""Gives each of a model's variables the value that its rows force, as a spreadsheet would.

The promise wants to be low, and is held up by its rows. Those want their other columns low or high,
which are held by further rows, and so on. A column *follows* the rows that hold it, and the rows
that are left over are constraints. For a flag, a quoted date or a maximum that is exact. A column
that is pulled both ways is *free*: a search may also raise it above what its rows force.
"""

import heapq

import numpy as np
from scipy import sparse

from robsched.algorithms.custom.decision.linear import inequalities
from robsched.common.arrays import Bools, Floats, Ints
from robsched.common.tolerances import CANCELLATION
from robsched.solvers.program import Program, entries_of


class Followers:
    """The rows as `matrix @ y ≤ sides`, where y is the point with `signs` that make low good."""

    def __init__(self, program: Program, inputs: Ints, around: Floats) -> None:
        """The plan gives the `inputs`. A cone is taken by its tangents `around` some points."""
        rows, self.sides = inequalities(_with_tangents(program, around))
        self.is_whole = np.isin(np.arange(program.width), program.integers)
        is_own = program.lower < program.upper
        is_own[inputs] = False
        for cone in program.cones:
            is_own[cone.matrix.indices] &= cone.kind == "soc"
        peeling = _Peeling(rows @ sparse.diags_array(is_own * 1.0), program, is_own, self.is_whole)
        self.signs = peeling.signs
        self.owner = np.array(peeling.owner, np.int64)
        """By row, the column that follows it, or -1."""
        self.prices = np.abs(peeling.prices)
        """By column, about what a unit of it adds to the promise."""
        self.depth = peeling.depths()
        """A column follows only shallower ones. Inputs have the depth -1."""
        self.matrix = sparse.csr_array(rows @ sparse.diags_array(self.signs))
        ends = np.array([program.lower, program.upper]) * self.signs
        self.lower = np.where(self.is_whole, np.ceil(ends.min(axis=0)), ends.min(axis=0))
        self.upper = np.where(self.is_whole, np.floor(ends.max(axis=0)), ends.max(axis=0))
        entries = self.matrix.tocoo()
        is_held = self.owner[entries.row] == entries.col
        self.grip = np.ones(len(self.sides))
        """By row, what a unit of its follower takes off it."""
        self.grip[entries.row[is_held]] = -entries.data[is_held]
        self.is_free = np.zeros(program.width, bool)
        self.is_free[entries.col[(entries.data < 0) & ~is_held]] = True
        self._is_held = np.isin(np.arange(program.width), self.owner) | np.isfinite(self.lower)
        self.is_free = is_own & (self.is_free | (~self._is_held & (self.prices > 0)))

    def floors_at(self, values: Floats) -> Floats:
        """The least that each column is to be: a free one keeps this value."""
        inside = np.clip(values, self.lower, self.upper)
        return np.where(self.is_free | ~self._is_held, inside, self.lower)

    def slack(self, values: Floats) -> Floats:
        """By row, what rounding may add to it."""
        sizes = np.maximum(np.abs(values), self.is_whole)
        return np.asarray(CANCELLATION * (abs(self.matrix) @ sizes + np.abs(self.sides)))

    def levels(self, values: Floats) -> Floats:
        """By row, how far it is broken."""
        return np.asarray(self.matrix @ values - self.sides - self.slack(values))

    def settled(self, values: Floats, floors: Floats) -> Floats:
        """These values, with each follower as low as its rows and its floor allow."""
        values = values.copy()
        for depth in range(self.depth.max() + 1):
            columns = self.depth == depth
            rows = np.flatnonzero((self.owner >= 0) & columns[self.owner])
            owners = self.owner[rows]
            values[columns] = 0.0
            forgiven = self.slack(values)[rows] * self.is_whole[owners]
            excess = self.matrix[rows] @ values - self.sides[rows] - forgiven
            needs = floors.copy()
            np.maximum.at(needs, owners, excess / self.grip[rows])
            needs = np.where(self.is_whole, np.ceil(needs), needs)
            values[columns] = np.minimum(needs, self.upper)[columns]
        return values


class _Peeling:
    """Hands out the rows, from the promise outwards."""

    def __init__(
        self, rows: sparse.csr_array, program: Program, is_own: Bools, is_whole: Bools
    ) -> None:
        rows = sparse.csr_array(rows)
        rows.eliminate_zeros()
        self._rows = entries_of(rows)
        self._columns = entries_of(sparse.csr_array(rows.T))
        self._program = program
        self._is_own = is_own
        self._is_last = is_whole | (np.isfinite(program.lower) & np.isfinite(program.upper))
        """A column that can absorb any amount gets the first pick of the rows."""
        self.signs = np.ones(program.width)
        self.prices = np.zeros(program.width)
        self.prices[0] = 1.0
        self.owner = [-1] * len(self._rows)
        self._readers: list[set[int]] = [set() for _ in self._columns]
        self._is_done = ~is_own
        for column in np.flatnonzero(is_own).tolist():
            self._spread_from(column)

    def depths(self) -> Ints:
        """The length of the longest chain of followers that leads to each column."""
        depth = np.where(self._is_own, 0, -1)
        pairs = [(column, reader) for column, own in enumerate(self._readers) for reader in own]
        columns, readers = np.array(pairs, np.int64).reshape(-1, 2).T
        while (depth[readers] <= depth[columns]).any():
            np.maximum.at(depth, readers, depth[columns] + 1)
        return depth

    def _spread_from(self, first: int) -> None:
        queue = [(0, False, 0.0, first)]
        while queue:
            step, *_, column = heapq.heappop(queue)
            if self._is_done[column]:
                continue
            self._is_done[column] = True
            for other, pull in self._take_rows(column).items():
                self.prices[other] += pull * abs(self.prices[column])
                rank = bool(self._is_last[other]), abs(float(self.prices[other]))
                heapq.heappush(queue, (step + 1, *rank, other))

    def _take_rows(self, column: int) -> dict[int, float]:
        """Let it follow all the rows that it can. Gives the other columns in those, with slopes."""
        self.signs[column] = sign = self._sign_of(column)
        later = self._later_than(column)
        pulls = dict[int, float]()
        for row, entry in self._columns[column]:
            if self.owner[row] >= 0 or entry * sign > 0:
                continue
            others = [pair for pair in self._rows[row] if pair[0] != column]
            if any(other in later for other, _ in others):
                continue
            self.owner[row] = column
            for other, slope in others:
                self._readers[other].add(column)
                pulls[other] = max(pulls.get(other, 0.0), slope / abs(entry), key=abs)
        return pulls

    def _sign_of(self, column: int) -> float:
        """Without a price, it goes the way in which it is alone in more rows, or has a bound."""
        if self.prices[column]:
            return float(np.sign(self.prices[column]))
        entries = self._columns[column]
        alone = sum(-np.sign(entry) for row, entry in entries if len(self._rows[row]) == 1)
        is_held = self._program.lower[column] > -np.inf or any(entry < 0 for _, entry in entries)
        return 1.0 if alone >= 0 and is_held else -1.0

    def _later_than(self, column: int) -> set[int]:
        """The columns that follow this one, however indirectly."""
        found = set[int]()
        fresh = self._readers[column]
        while fresh:
            found |= fresh
            fresh = {reader for each in fresh for reader in self._readers[each]} - found
        return found


def _with_tangents(program: Program, points: Floats) -> Program:
    """Each second-order cone as the half-spaces that touch it in these points' directions."""
    rows = []
    sides = []
    for cone in program.cones:
        if cone.kind == "soc":
            tails = ((cone.matrix @ points.T).T + cone.offset)[:, 1:]
            norms = np.linalg.norm(tails, axis=1, keepdims=True)
            normals = np.insert(tails / np.where(norms > 0, norms, 1.0), 0, -1.0, axis=1)
            rows.append(sparse.csr_array(normals) @ cone.matrix)
            sides += list(-normals @ cone.offset)
    return program.with_cuts(sparse.vstack(rows), sides) if rows else program
