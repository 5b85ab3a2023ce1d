"""Floors under what the tasks must wait for one another on one machine.

Of two tasks, one delays the other: by Smith's rule that costs min(w_j·p_i, w_i·p_j). The sum over
all pairs is concave in the durations, so no tangent lies under it.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from robsched.common.arrays import Bools, Floats
from robsched.sets.regions.region import Region
from robsched.sets.regions.shapes import Ellipsoidal
from robsched.solvers.clock import Clock

_WIDTHS = (0.02, 0.05, 0.1, 0.2, 0.4)
"""How far from a tie the parabolas may touch, as shares of the furthest that a pair can move."""
_CELLS_PER_WORK = 4_000


@dataclass(frozen=True, eq=False)
class Plane:
    """An affine function."""

    offset: float
    slope: Floats

    def at(self, point: Floats) -> float:
        """Its value."""
        return float(self.offset + self.slope @ point)

    def toward(self, other: "Plane", share: float) -> "Plane":
        """The mean in which the other has this share."""
        offset = (1 - share) * self.offset + share * other.offset
        return Plane(offset, (1 - share) * self.slope + share * other.slope)


class Pairs:
    """For tasks of these weights, each of which takes `share` times its duration."""

    def __init__(self, weights: Floats, share: Floats, region: Region, clock: Clock) -> None:
        self.region = region
        self.clock = clock
        self.rates = np.outer(share, weights)
        """What a unit of the row's duration costs, if the column's task waits for it."""
        np.fill_diagonal(self.rates, 0.0)
        lower, upper = region.box
        self.scale = np.divide(1.0, upper - lower, out=np.zeros(region.n), where=upper > lower)
        short = self.rates * lower[:, None]
        long = self.rates * upper[:, None]
        self.both_short = np.minimum(short, short.T)
        self.row_long = np.minimum(long, short.T)
        self.both_long = np.minimum(long, long.T)
        clock.expired(self.rates.size / _CELLS_PER_WORK)

    def floor_at(self, point: Floats) -> Plane:
        """A floor that is high at this point."""
        planes = [self._by_corners(point), *self._by_parabolas]
        return max(planes, key=lambda plane: plane.at(point))

    def tangent_at(self, point: Floats) -> Plane:
        """The waits in the order that is best at this point. It is a floor nowhere else."""
        self.clock.expired(1 + self.rates.size / _CELLS_PER_WORK)
        return Plane(0.0, (self.rates * self._goes_first(point)).sum(axis=1))

    def _goes_first(self, point: Floats) -> Bools:
        delays = self.rates * point[:, None]
        return np.asarray(
            np.where(delays == delays.T, ~np.tri(len(point), dtype=bool), delays < delays.T)
        )

    def _by_corners(self, point: Floats) -> Plane:
        """For each pair, a plane through three corners of its rectangle, and under the fourth."""
        self.clock.expired(1 + self.rates.size / _CELLS_PER_WORK)
        lower = self.region.box[0]
        overrun = (point - lower) * self.scale
        is_low = overrun[:, None] + overrun <= 1
        crossed = self.row_long + self.row_long.T - self.both_long
        at_lower = np.where(is_low, self.both_short, crossed).sum() / 2
        gains = np.where(is_low, self.row_long - self.both_short, self.both_long - self.row_long.T)
        slope = gains.sum(axis=1) * self.scale
        return Plane(float(at_lower - slope @ lower), slope)

    @cached_property
    def _by_parabolas(self) -> list[Plane]:
        """An ellipsoid is far from the corners of its box, and a quadratic is bounded on it.

        A pair loses z⁺ on its order at the centre, where z is affine, and z⁺ ≤ (z + t)² / 4t.
        """
        region = self.region
        if not isinstance(region, Ellipsoidal):
            return []
        axes = region.axes.toarray()
        covariance = axes @ axes.T
        rates = self.rates
        delays = rates * region.center[:, None]
        margins = delays.T - delays
        is_first = self._goes_first(region.center)
        own = rates**2 * np.diag(covariance)[:, None]
        reach = np.sqrt(np.maximum(own + own.T - 2 * rates * rates.T * covariance, 0.0))
        may_swap = is_first & (reach > margins)
        planes = []
        for width in _WIDTHS:
            self.clock.expired(5 + rates.size * (20 + region.n / 10) / _CELLS_PER_WORK)
            touch = np.where(may_swap, np.maximum(margins, width * reach), 1.0)
            curvature = may_swap / (4 * touch)
            shift = touch - margins
            both = curvature + curvature.T
            form = np.diag((both * rates**2).sum(axis=1)) - both * rates * rates.T
            tilt = 2 * curvature * shift
            losses = ((tilt - tilt.T) * rates).sum(axis=1)
            most = (curvature * shift**2).sum() + np.linalg.eigvalsh(axes.T @ form @ axes).max()
            slope = (rates * is_first).sum(axis=1) - losses
            planes.append(Plane(float(losses @ region.center - max(most, 0.0)), slope))
        return planes
