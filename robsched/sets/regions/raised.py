"""A region with some durations put in, and others raised to the time that they have run."""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from robsched.common.arrays import Bools, Floats
from robsched.sets.regions.algebra import affine_image, intersection
from robsched.sets.regions.budgeted import Budgeted, budget_region
from robsched.sets.regions.corners import Corners
from robsched.sets.regions.points import Points
from robsched.sets.regions.region import Evidence, Region
from robsched.sets.regions.union import parts_of, union


@dataclass(frozen=True, eq=False)
class Raised:
    """The points max(d, least) for d in `source`, with `exactly` put in. NaN stands for nothing.

    They do not form a convex set: a raised task gains nothing from the first part of its overrun.
    """

    source: Region
    exactly: Floats
    least: Floats

    @cached_property
    def is_cut(self) -> Bools:
        """For each task, whether `least` lies inside its range."""
        lower, upper = self.source.box
        return (lower < self.least) & (self.least < upper) & np.isnan(self.exactly)

    @property
    def is_exact(self) -> bool:
        """Whether `around` has just these points."""
        return not self.is_cut.any() or all(map(_is_stretched_exactly, parts_of(self.source)))

    def at(self, rows: Floats) -> Floats:
        """What becomes of points of the source."""
        return np.where(np.isnan(self.exactly), np.fmax(rows, self.least), self.exactly)

    def above(self) -> Region:
        """A region of the source's kind with, for each of the points, one that is no shorter."""
        return _joined([self._stretched(part) for part in parts_of(self.source)])

    def around(self) -> Region:
        """A region that holds the points, and has none longer than `above` has."""
        return _joined([self._around(part) for part in parts_of(self.source)])

    def exact(self) -> Region:
        """The points themselves. There is a part for each choice of the cut tasks."""
        cut = np.flatnonzero(self.is_cut)
        groups = (g for size in range(len(cut) + 1) for g in itertools.combinations(cut, size))
        return _joined([self.part(np.isin(np.arange(self.source.n), group)) for group in groups])

    def part(self, is_raised: Bools) -> Region | None:
        """The points at which, of the cut tasks, just these take no more than `least`."""
        is_raised = is_raised & self.is_cut
        longer = np.where(self.is_cut & ~is_raised, self.least, np.nan)
        part = self.source.given(Evidence(np.full(len(longer), np.nan), longer, 0.0))
        # In a budget set, any task can be shortened without a change to the others.
        if part is not None and is_raised.any() and not isinstance(part, Budgeted):
            lower, upper = self.source.box
            widths = np.where(is_raised, self.least, upper) - lower
            part = intersection(part, budget_region(lower, widths, len(lower)))
        if part is None:
            return None
        exactly = np.where(is_raised, self.least, self.exactly)
        return Raised(part, exactly, np.where(self.is_cut, np.nan, self.least)).above()

    def one_point(self) -> Region:
        """One of the points, with a great total."""
        return Points(self.at(self.source.heaviest()[None]))

    def _chords(self, part: Region) -> tuple[Floats, Floats]:
        """The offsets and slopes that take both ends of each range to where they belong."""
        lower, upper = part.box
        low = self.at(lower)
        high = self.at(upper)
        slopes = np.divide(high - low, upper - lower, out=0 * low, where=upper > lower)
        is_kept = np.isnan(self.exactly) & ~(self.least > lower)
        return np.where(is_kept, 0.0, low - slopes * lower), np.where(is_kept, 1.0, slopes)

    def _stretched(self, part: Region) -> Region:
        if isinstance(part, Points):
            return Points(self.at(part.rows))
        offsets, slopes = self._chords(part)
        if not slopes.any():
            return Points(offsets[None])
        return affine_image(offsets, [_diagonal(slopes)], [part])

    def _around(self, part: Region) -> Region | None:
        if not self.is_cut.any() or isinstance(part, Points | Corners | Budgeted):
            return self._stretched(part)
        offsets, slopes = self._chords(part)
        # A chord is farthest above max(d, least) at the kink.
        excess = np.where(self.is_cut, offsets + slopes * self.least - self.least, 0.0).clip(0)
        below = budget_region(-excess, excess, part.n)
        widened = affine_image(
            offsets, [_diagonal(slopes), _diagonal(1 + 0 * excess)], [part, below]
        )
        longer = np.where(self.is_cut, self.least, np.nan)
        return widened.given(Evidence(np.full(part.n, np.nan), longer, widened.tie))


def _is_stretched_exactly(part: Region) -> bool:
    return isinstance(part, Points | Corners) or (isinstance(part, Budgeted) and part.is_box)


def _diagonal(entries: Floats) -> sparse.csr_array:
    matrix = sparse.diags_array(entries, format="csr")
    matrix.eliminate_zeros()
    return matrix


def _joined(parts: list[Region | None]) -> Region:
    joined = union(parts)
    assert joined is not None
    return joined
