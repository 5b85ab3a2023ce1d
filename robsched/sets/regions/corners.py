"""The corners of a budget set, at which each task overruns in full or not at all."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import cvxpy as cp
import numpy as np
from scipy import sparse, special

from robsched.common.arrays import Floats, Ints
from robsched.sets.regions.budgeted import budget_region
from robsched.sets.regions.points import Points
from robsched.sets.regions.region import Dual, Evidence, Region
from robsched.solvers.program import Program

# Saved plans rely on these: they may rise, but never fall.
MOST_LISTED = 2_000
_MOST_ENTRIES = 100_000


@dataclass(frozen=True, eq=False)
class Corners(Region):
    """base + deviation·u, where u is 0 or 1 and Σu ≤ overruns."""

    base: Floats
    deviation: Floats
    overruns: int

    is_convex = False

    @property
    def n(self) -> int:
        """One task for each entry of `base`."""
        return len(self.base)

    @cached_property
    def relaxed(self) -> Region:
        """The budget set, which is its convex hull since the budget is whole."""
        return budget_region(self.base, self.deviation, float(self.overruns))

    @cached_property
    def ranges(self) -> tuple[Floats, Floats]:
        """Those of the budget set."""
        return self.relaxed.ranges

    @cached_property
    def _varying(self) -> Ints:
        return np.flatnonzero(self.deviation)

    def listed(self, shared_by: int = 1) -> Region:
        """The corners are counted first, as there may be astronomically many."""
        most = min(MOST_LISTED, _MOST_ENTRIES // self.n) ** (1 / shared_by)
        count = 0
        for size in range(self.overruns + 1):
            if (count := count + math.comb(len(self._varying), size)) > most:
                return self
        return Points(self.rows())

    def rows(self) -> Floats:
        """Every corner, those with the fewest overruns first."""
        sizes = range(self.overruns + 1)
        groups = [list(group) for size in sizes for group in combinations(self._varying, size)]
        rows = np.tile(self.base, (len(groups), 1))
        for row, group in zip(rows, groups, strict=True):
            row[group] += self.deviation[group]
        return rows

    def argmax(self, direction: Floats) -> Floats:
        """The budget set's, which is always a corner."""
        return self.relaxed.argmax(direction)

    def support_expression(self, direction: cp.Expression) -> cp.Expression:
        """The budget set's: a set and its convex hull have the same support."""
        return self.relaxed.support_expression(direction)

    def dual(self, directions: cp.Expression) -> Dual:
        """The budget set's, which is exact for the same reason."""
        return self.relaxed.dual(directions)

    def given(self, evidence: Evidence) -> Region | None:
        """A task that has outlasted its base duration overruns in full."""
        least = np.nextafter(evidence.longer_than + evidence.tie, np.inf)
        least = np.fmax(least, evidence.exactly - evidence.tolerance)
        return self.between(least, evidence.exactly + evidence.tolerance)

    def between(self, least: Floats, most: Floats) -> Region | None:
        """The points within these limits. NaN is no limit."""
        ends = np.array([self.base, self.base + self.deviation])
        may_keep, may_overrun = ~((ends < least) | (ends > most))
        left = self.overruns - int((~may_keep).sum())
        if left < 0 or not (may_keep | may_overrun).all():
            return None
        deviation = np.where(may_keep & may_overrun, self.deviation, 0.0)
        return corners_region(np.where(may_keep, ends[0], ends[1]), deviation, left)

    def programs(self) -> Iterator[Program]:
        """A binary for each task that can overrun."""
        steps = sparse.diags_array(self.deviation, format="csc")[:, self._varying]
        program = self._mixing(self.base, steps, -np.inf, self.overruns)
        yield replace(program, integers=tuple(range(self.n, program.width)))

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Each point alike."""
        sizes = np.arange(self.overruns + 1)
        odds = special.softmax(
            -special.gammaln([sizes + 1, len(self._varying) - sizes + 1]).sum(axis=0)
        )
        points = np.tile(self.base, (count, 1))
        for point, size in zip(points, rng.choice(sizes, count, p=odds), strict=True):
            group = rng.choice(self._varying, size, replace=False)
            point[group] += self.deviation[group]
        return points


def corners_region(base: Floats, deviation: Floats, gamma: float) -> Region:
    """The corners with at most `gamma` overruns, or a single point if there can be none."""
    overruns = int(min(gamma, int(np.count_nonzero(deviation))))
    return Corners(base, deviation, overruns) if overruns else Points(base[None])
