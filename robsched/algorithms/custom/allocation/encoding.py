"""A model's program as annealing sees it: as a function of an assignment.

An assignment gives each task a machine, or the number after the last machine if it has none.
"""

from collections.abc import Iterator

import numpy as np
from scipy import optimize, sparse

from robsched.algorithms.allocation.annealing import Landscape
from robsched.algorithms.allocation.tables import has_tables
from robsched.algorithms.custom.allocation.structure import Structure
from robsched.common.arrays import Floats, Ints
from robsched.common.tolerances import CANCELLATION


class Encoding:
    """Columns outside `s.x` follow it, where one row defines them. The rest are fixed."""

    def __init__(self, structure: Structure) -> None:
        self.structure = structure
        self.linear = linear = structure.linear
        program = linear.program
        m, n = linear.x.shape
        unit_of = structure.unit_of
        self.allowed = np.ones((unit_of.max() + 1, m + 1), bool)
        np.logical_and.at(self.allowed, unit_of, structure.allowed)
        places = linear.x.ravel(), (unit_of * (m + 1) + np.arange(m)[:, None]).ravel()
        spread = sparse.csr_array((np.ones(m * n), places), (program.width + 1, self.allowed.size))
        self._base = np.append(np.clip(0.0, program.lower, program.upper), 1.0)
        self._base[linear.x] = 0.0
        self.is_fixed = np.append(program.lower < program.upper, False)
        self.is_fixed[0] = self.is_fixed[linear.x] = False
        inequalities, sides = linear.inequalities()
        self._find_limits(inequalities, sides)
        followers, rows, entries = self._followers()
        self._base[followers] = 0.0
        self.is_fixed[followers] = False
        mixer = sparse.csr_array(
            (1 / entries, (followers, rows)), (len(self._base), len(program.row_upper))
        )
        self._base += mixer @ (program.row_upper - program.matrix @ self._base[:-1])
        self._spread = spread - mixer @ program.matrix @ spread[:-1]
        own = sparse.eye_array(program.width, format="csr")[followers]
        sides = np.concatenate([sides, program.upper[followers], -program.lower[followers]])
        rows = sparse.hstack(
            [sparse.vstack([inequalities, own, -own]), sparse.csr_array(-sides[:, None])], "csr"
        )
        self._rows = rows[np.isfinite(sides)]
        is_load = (structure.loads[0] >= 0) | ~np.diff(linear.slopes.indptr[::n]).astype(bool)
        self.is_exact = has_tables(linear.region) and bool(is_load.all())
        """Whether annealing sees the pieces' worst cases as they are, not only at some points."""
        self.is_whole = not self.is_fixed.any() and not program.cones
        """Whether an assignment determines the whole point, so that SCIP need not complete it."""

    def _find_limits(self, rows: sparse.csr_array, sides: Floats) -> None:
        """Some columns only make room for `s.x`, such as CVXPY's own for a maximum.

        Each is as large as the rows without `s.x` allow.
        """
        linear = self.linear
        self._prices = linear.offsets[: linear.costs].mean(axis=0)[:-1]
        is_priced = (abs(linear.offsets).sum(axis=0) + abs(linear.slopes).sum(axis=0))[:-1] > 0
        has_x = np.diff(rows[:, linear.x.ravel()].indptr) > 0
        is_limit = self.is_fixed[:-1] & ~is_priced & (rows[has_x].maximum(0).sum(axis=0) == 0)
        self._limits = np.flatnonzero(is_limit)
        self._caps = (rows[~has_x], sides[~has_x])
        is_own = (rows.maximum(0).sum(axis=0) == 0) & np.isfinite(linear.program.upper)
        own = np.flatnonzero(is_limit & is_own)
        self._base[own] = linear.program.upper[own]
        self.is_fixed[own] = False

    def _followers(self) -> tuple[Ints, Ints, Floats]:
        """Each such column, its row, and its entry there. A whole one must stay whole."""
        program = self.linear.program
        fixed = np.flatnonzero(self.is_fixed)
        entries = program.matrix[:, fixed].tocoo()
        rows = entries.row
        columns = fixed[entries.col]
        alone = np.bincount(rows, minlength=1)[rows] == 1
        is_round = (abs(program.matrix).sum(axis=1) == np.diff(program.matrix.indptr))[rows]
        is_round &= (np.abs(entries.data) == 1) & (
            program.row_upper[rows].round() == program.row_upper[rows]
        )
        is_whole = np.isin(columns, program.integers)
        is_equal = (program.row_lower == program.row_upper)[rows]
        is_only = np.bincount(columns, minlength=1)[columns] == 1
        fits = np.flatnonzero(alone & np.where(is_whole, is_round & (is_equal | is_only), is_equal))
        fits = fits[np.unique(columns[fits], return_index=True)[1]]
        return columns[fits], rows[fits], entries.data[fits]

    def landscape(self, around: Floats | None) -> Landscape:
        """With the fixed columns as they are at a point. Without one, their rows are left out."""
        linear = self.linear
        machine, weights = self.structure.loads
        base = self._fixed_at(around)
        # A piece that is no load is taken at its latest worst durations.
        pieces = linear.at(linear.points(1)[:, 0] * (machine < 0)[:, None])
        rows = sparse.vstack([pieces, self._rows], "csr")
        on_units = rows @ self._spread
        levels = rows @ base
        sizes = abs(rows).sum(axis=1)
        on_units.data[np.abs(on_units.data) <= CANCELLATION * sizes[on_units.tocoo().row]] = 0.0
        on_units.eliminate_zeros()
        is_kept = (np.diff(on_units.indptr) > 0) | (levels > CANCELLATION * sizes)
        is_kept[: linear.pieces] = True
        if around is None:
            is_free = abs(rows) @ self.is_fixed > 0
            is_free[: linear.costs] = False
            levels[is_free] = (
                -2 * (abs(on_units).sum(axis=1) + linear.region.scale * weights.sum())[is_free]
            )
        placing = self.structure.unit_of, self.allowed, machine, weights, linear.costs
        return Landscape(linear.region, *placing, on_units[is_kept].tocsc(), levels[is_kept])

    def point(self, assignment: Ints, around: Floats | None) -> Floats:
        """The program's point for an assignment, with the fixed columns as they are `around`."""
        taken = np.zeros(self.allowed.shape)
        taken[self.structure.unit_of, assignment] = 1.0
        return np.asarray(self._fixed_at(around) + self._spread @ taken.ravel())[:-1]

    def assignment(self, point: Floats) -> Ints:
        """The assignment at a point of the program."""
        x = point[self.linear.x]
        return np.where(x.max(axis=0) > 0.5, x.argmax(axis=0), len(x))

    def nearest(self, machine_of: Ints, renames: bool) -> Ints:
        """An allowed assignment that keeps units whole. With `renames`, machines may be swapped."""
        unit_of = self.structure.unit_of
        allowed = self.allowed
        votes = np.zeros(allowed.shape)
        np.add.at(votes, (unit_of, machine_of), 1.0)
        if renames:
            names = optimize.linear_sum_assignment(votes[:, :-1].T @ ~allowed[:, :-1])[1]
            votes[:, names] = votes[:, :-1].copy()
        votes[:, :-1] += np.random.default_rng(0).random(votes[:, :-1].shape) / 2
        return np.asarray(np.where(allowed, votes, -1.0).argmax(axis=1)[unit_of])

    def cheaper(self, point: Floats, rng: np.random.Generator) -> Iterator[Floats]:
        """The point with a fixed whole number a step cheaper, and perhaps another a step dearer."""
        program = self.linear.program
        prices = self._prices
        columns = np.intersect1d(program.integers, np.flatnonzero(self.is_fixed[:-1] * prices))
        steps = np.sign(prices)
        downs, ups = (
            [j for j in columns.astype(int) if program.lower[j] <= moved[j] <= program.upper[j]]
            for moved in (point - steps, point + steps)
        )
        for down in sorted(
            rng.permutation(downs), key=lambda j: -abs(prices[j]) * rng.uniform(0.8, 1)
        ):
            cheap = [up for up in rng.permutation(ups) if abs(prices[up]) < abs(prices[down])]
            for up in ([], cheap[:1])[: 1 + bool(cheap)]:
                changed = point.copy()
                changed[down] -= steps[down]
                changed[up] += steps[up]
                yield changed

    def _fixed_at(self, point: Floats | None) -> Floats:
        if point is None:
            return self._base
        rows, sides = self._caps
        point = point.copy()
        entries = rows[:, self._limits].maximum(0).tocoo()
        rooms = sides - rows @ point
        growth = (self.linear.program.upper - point)[self._limits]
        np.minimum.at(growth, entries.col, rooms[entries.row] / entries.data)
        point[self._limits] += np.where(growth < np.inf, growth, 0.0)
        return np.where(self.is_fixed, np.append(point, 1.0), self._base)
