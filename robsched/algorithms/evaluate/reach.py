"""How far linear functions of a cost's argument reach, as the durations range over a region."""

from functools import cached_property

import numpy as np
from scipy import sparse

from robsched.common.arrays import Floats
from robsched.sets.regions.region import Region
from robsched.solvers.clock import Clock
from robsched.solvers.program import Entries

CELLS_PER_WORK = 10_000
_CELLS_AT_ONCE = 500_000
"""Rows are made dense in batches of this size, between which the clock is read."""

Option = tuple[float, Entries]
"""An offset and slopes, on the entries of the argument."""


class Reach:
    """A cost's argument, here the durations themselves. Subclasses add a plan's starts and ends."""

    is_linear = True
    """Whether the argument is affine in the durations, so that `pulled` is exact."""

    def __init__(self, region: Region) -> None:
        self.region = region

    def at(self, rows: Floats) -> Floats:
        """The argument, for each row of durations."""
        return rows

    def pulled(self, slopes: Floats) -> tuple[Floats, Floats]:
        """For each row, the offset and slope of a function of the durations that is no less."""
        return np.zeros(len(slopes)), slopes

    def direction(self, slope: Floats, point: Floats) -> Floats:
        """How the durations should move from this point, to raise slope @ argument."""
        return np.asarray(self.pulled(slope[None])[1][0])

    def recurrence(self) -> list[tuple[int, list[Option]]]:
        """The entries of the argument that are the greatest of some options, with those."""
        return []

    @cached_property
    def box(self) -> tuple[Floats, Floats]:
        """The least and the greatest that each entry of the argument can be, or wider."""
        return self.region.box

    @cached_property
    def overrun(self) -> float:
        """The most by which the durations together exceed the budget's base."""
        return max(
            self.region.support(np.ones(self.region.n)) - self.region.outer_budget.base.sum(), 0.0
        )

    def highest(
        self, offset: Floats, matrix: sparse.csr_array, clock: Clock, each: bool = True
    ) -> Floats:
        """Bounds on the rows' greatest values. Without `each`, only the largest is made tight."""
        bounds = offset + over_box(matrix, *self.box)
        reached = -np.inf
        left = np.flatnonzero(np.diff(matrix.indptr))
        left = left[np.argsort(-bounds[left], kind="stable")]
        size = max(_CELLS_AT_ONCE // matrix.shape[1], 1)
        is_free = not each
        for first in range(0, len(left), size):
            rows = left[first : first + size]
            rows = rows if each else rows[bounds[rows] > reached]
            work = len(rows) * matrix.shape[1] / CELLS_PER_WORK
            # The first answer is never refused, so that a linear cost is exact on any clock.
            if not len(rows) or (clock.expired(work) and not is_free):
                break
            shifts, directions = self.pulled(matrix[rows].toarray())
            shifts = shifts + offset[rows]
            exact = self.region.supports(directions)
            outer = self.region.outer_budget.supports(directions) if exact is None else exact
            bounds[rows] = np.minimum(bounds[rows], shifts + outer)
            for place in np.argsort(-bounds[rows], kind="stable") if exact is None else ():
                if bounds[rows[place]] <= reached or (
                    clock.expired(self.region.work) and not is_free
                ):
                    break
                found = shifts[place] + self.region.support(directions[place])
                is_free = False
                bounds[rows[place]] = min(bounds[rows[place]], found)
                reached = -np.inf if each else max(reached, bounds[rows[place]])
            reached = -np.inf if each else max(reached, bounds[rows].max())
            is_free = False
        return bounds


def over_box(matrix: sparse.csr_array, lower: Floats, upper: Floats) -> Floats:
    """Each row's greatest value."""
    return np.asarray(matrix.maximum(0) @ upper + matrix.minimum(0) @ lower)
