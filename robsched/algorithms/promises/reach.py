"""How far linear functions of a cost's argument reach, as the durations range over a region."""

from functools import cached_property

import numpy as np
from scipy import sparse

from robsched.arrays import Floats
from robsched.sets.regions.budgeted import Budgeted
from robsched.sets.regions.points import Vertices
from robsched.sets.regions.region import Region
from robsched.sets.regions.shapes import Ellipsoidal
from robsched.solvers.clock import Clock
from robsched.solvers.program import Entries

CELLS_PER_WORK = 10_000
_CELLS_AT_ONCE = 500_000
_NARROW = 1000
"""A range this many times narrower than the widest would swamp a direction that divides by it."""

Option = tuple[float, Entries]
"""An offset and slopes, on the entries of the argument."""


class Reach:
    """Here the argument is the durations themselves. Subclasses add a plan's starts and ends."""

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
        return self.region.box

    @cached_property
    def budget(self) -> Budgeted:
        """A budget set around the region, with no cap below 1."""
        if isinstance(region := self.region, Budgeted):
            deviation = np.where(region.cap > 0, region.deviation, 0.0)
            return Budgeted(region.base, deviation, np.ones(region.n), region.gamma)
        lower, upper = region.box
        widths = np.maximum(upper - lower, (upper - lower).max() / _NARROW) * (upper > lower)
        direction = np.divide(1.0, widths, out=np.zeros(region.n), where=widths > 0)
        spent = float(direction @ (region.argmax(direction) - lower))
        return Budgeted(lower, widths, np.ones(region.n), max(spent, 0.0))

    @cached_property
    def overrun(self) -> float:
        """The most by which the durations together exceed the budget's base."""
        return max(self.region.support(np.ones(self.region.n)) - self.budget.base.sum(), 0.0)

    @cached_property
    def work(self) -> float:
        """Of one `argmax`."""
        return argmax_work(self.region)

    def highest(
        self, offset: Floats, matrix: sparse.csr_array, clock: Clock, each: bool = True
    ) -> Floats:
        """Bounds on the rows' greatest values. Without `each`, only the largest is made tight."""
        bounds, reached = offset + over_box(matrix, *self.box), -np.inf
        left = np.flatnonzero(np.diff(matrix.indptr))
        left = left[np.argsort(-bounds[left], kind="stable")]
        size, is_free = max(_CELLS_AT_ONCE // matrix.shape[1], 1), not each
        for first in range(0, len(left), size):
            rows = left[first : first + size]
            rows = rows if each else rows[bounds[rows] > reached]
            work = len(rows) * matrix.shape[1] / CELLS_PER_WORK
            # The first answer is never refused, so that a linear cost is exact on any clock.
            if not len(rows) or (clock.expired(work) and not is_free):
                break
            shifts, directions = self.pulled(matrix[rows].toarray())
            shifts, exact = shifts + offset[rows], _supports(self.region, directions)
            outer = _supports(self.budget, directions) if exact is None else exact
            assert outer is not None
            bounds[rows] = np.minimum(bounds[rows], shifts + outer)
            for place in np.argsort(-bounds[rows], kind="stable") if exact is None else ():
                if bounds[rows[place]] <= reached or (clock.expired(self.work) and not is_free):
                    break
                found, is_free = shifts[place] + self.region.support(directions[place]), False
                bounds[rows[place]] = min(bounds[rows[place]], found)
                reached = -np.inf if each else max(reached, bounds[rows[place]])
            reached, is_free = -np.inf if each else max(reached, bounds[rows].max()), False
        return bounds


def over_box(matrix: sparse.csr_array, lower: Floats, upper: Floats) -> Floats:
    """Each row's greatest value."""
    return np.asarray(matrix.maximum(0) @ upper + matrix.minimum(0) @ lower)


def argmax_work(region: Region) -> float:
    if isinstance(region, Vertices):
        return 0.2 + region.rows.size / (10 * CELLS_PER_WORK)
    if isinstance(region, Budgeted | Ellipsoidal):
        return 0.3 + region.n / 1000
    return 2 + region.n / 20 if region.is_polyhedral else 20 + region.n / 2


def _supports(region: Region, directions: Floats) -> Floats | None:
    """The support of every row at once, where it has a closed form."""
    if isinstance(region, Vertices):
        return np.asarray((directions @ region.rows.T).max(axis=1))
    if isinstance(region, Ellipsoidal):
        spread = np.linalg.norm(directions @ region.axes, axis=1)
        return np.asarray(directions @ region.center + spread)
    if isinstance(region, Budgeted) and (region.cap[region.deviation > 0] == 1).all():
        gains, whole = np.maximum(directions * region.deviation, 0), int(region.gamma)
        gains = -np.partition(-gains, min(whole, region.n - 1), axis=1)
        shares = np.clip(region.gamma - np.arange(region.n), 0, 1)
        return np.asarray(directions @ region.base + gains @ shares)
    return None
