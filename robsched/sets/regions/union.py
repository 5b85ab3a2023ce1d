"""A union of regions."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import cvxpy as cp
import numpy as np

from robsched.common.arrays import Floats
from robsched.sets.regions.points import Points
from robsched.sets.regions.prices import Prices
from robsched.sets.regions.region import Dual, Evidence, Region
from robsched.solvers.cvx import opaque
from robsched.solvers.program import Program, unit_vector

_MOST_INNER = 8
"""Parts that give inner sets. A sum of sets may have thousands."""


@dataclass(frozen=True, eq=False)
class Union(Region):
    """Two or more parts, none of them a union."""

    parts: tuple[Region, ...]

    is_convex = False

    @property
    def n(self) -> int:
        """That of any part."""
        return self.parts[0].n

    @property
    def is_polyhedral(self) -> bool:
        """It is if every part is."""
        return all(part.is_polyhedral for part in self.parts)

    @cached_property
    def relaxed(self) -> Region:
        """Part by part, so it is still not convex."""
        parts = tuple(part.relaxed for part in self.parts)
        return self if parts == self.parts else Union(parts)

    @cached_property
    def normalised(self) -> Region:
        """Part by part."""
        return union(part.normalised for part in self.parts) or self

    @property
    def spans_relaxed(self) -> bool:
        """It does if every part does."""
        return all(part.spans_relaxed for part in self.parts)

    @cached_property
    def ranges(self) -> tuple[Floats, Floats]:
        """The extremes over the parts."""
        return _around([part.ranges for part in self.parts])

    @cached_property
    def box(self) -> tuple[Floats, Floats]:
        """The box around the parts' boxes."""
        return _around([part.box for part in self.parts])

    @property
    def work(self) -> float:
        """That of all the parts."""
        return sum(part.work for part in self.parts)

    @cached_property
    def inner_prices(self) -> tuple[Prices, ...]:
        """Those of the parts, the heaviest first."""
        parts = sorted(self.parts, key=lambda part: -part.heaviest().sum())
        return tuple(each for part in parts[:_MOST_INNER] for each in part.inner_prices)

    def argmax(self, direction: Floats) -> Floats:
        """The best of the parts' points."""
        return max((part.argmax(direction) for part in self.parts), key=direction.dot)

    def support_expression(self, direction: cp.Expression) -> cp.Expression:
        """The largest of the parts' supports."""
        return cp.maximum(*(opaque(part.support_expression(direction)) for part in self.parts))

    def dual(self, directions: cp.Expression) -> Dual:
        """The largest of the parts' bounds, each with dual variables of its own."""
        duals = [part.dual(directions) for part in self.parts]
        largest = cp.maximum(*(opaque(bounds) for bounds, _ in duals))
        return largest, [c for _, each in duals for c in each]

    def given(self, evidence: Evidence) -> Region | None:
        """What is left of the parts that still agree."""
        parts = [left for part in self.parts if (left := part.given(evidence)) is not None]
        # A part that lets a running task end now, but no later, has been ruled out.
        lasting = [
            part
            for part in parts
            if all(
                part.support(unit_vector(self.n, j)) > evidence.longer_than[j] + evidence.tie
                for j in np.flatnonzero(~np.isnan(evidence.longer_than)).tolist()
            )
        ]
        return union(lasting or parts)

    def programs(self) -> Iterator[Program]:
        """Those of each part in turn."""
        for part in self.parts:
            yield from part.programs()

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Each part alike, whatever its volume."""
        chosen = rng.integers(len(self.parts), size=count)
        points = np.empty((count, self.n))
        for index in np.unique(chosen):
            points[chosen == index] = self.parts[index].sample(int((chosen == index).sum()), rng)
        return points


def parts_of(region: Region) -> tuple[Region, ...]:
    """A union's parts. Any other region is its own only part."""
    return region.parts if isinstance(region, Union) else (region,)


def union(regions: Iterable[Region | None]) -> Region | None:
    """The union in its simplest form, or None when it is empty."""
    parts = [part for region in regions if region is not None for part in parts_of(region)]
    parts = [part.listed() for part in parts] if len(parts) > 1 else parts
    rows = [part.rows for part in parts if isinstance(part, Points)]
    parts = [part for part in parts if not isinstance(part, Points)]
    if rows:
        parts.append(Points(np.concatenate(rows)))
    if len(parts) > 1:
        return Union(tuple(parts))
    return parts[0] if parts else None


def _around(boxes: list[tuple[Floats, Floats]]) -> tuple[Floats, Floats]:
    return np.min(boxes, axis=0)[0], np.max(boxes, axis=0)[1]
