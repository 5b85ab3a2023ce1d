"""Bounds on a region's support that are sums over the tasks, once its budget has a price.

At any point d, the tasks share out gamma so that y·d ≤ charge(y, price) + price·share for each
task, weight y ≥ 0 and price. So support(y) ≤ price·gamma + Σ charges(y, price).
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from robsched.algorithms.layout import can_afford
from robsched.arrays import Floats
from robsched.sets.regions.budgeted import Budgeted
from robsched.sets.regions.region import Region
from robsched.sets.regions.shapes import Ellipsoidal
from robsched.solvers.clock import Clock, LimitReached
from robsched.tolerances import CONSTANT

_SCANNED, _REFINED = 8, 16


@dataclass(frozen=True, eq=False)
class Envelope:
    region: Budgeted
    variance: Floats | None = None
    """For an ellipsoid within that box: the excess is at most the root of variance @ y²."""

    def charges(self, weights: Floats, price: float) -> Floats:
        region = self.region
        if self.variance is None or price == 0:
            excess = np.minimum(region.cap, region.gamma) * (weights * region.deviation - price)
        else:
            excess = weights * np.minimum(region.deviation, weights * self.variance / (4 * price))
        return np.asarray(weights * region.base + np.maximum(excess, 0.0))

    def cheapest(
        self, total: Callable[[float], float], weights: Floats, clock: Clock, work: float
    ) -> tuple[float, float]:
        """The least of price·gamma + total(price) that it finds, and that price.

        `total` adds up charges for at most these weights, and takes this much work.
        """
        reach = weights * self.region.deviation
        dearest = reach.max() if self.variance is None else np.sqrt(self.variance @ weights**2)
        tried = [(total(0.0), 0.0)]

        def value(root: float) -> float:
            if not can_afford(clock, work, len(tried)):
                raise LimitReached
            price = float(dearest * root**3)
            tried.append((price * self.region.gamma + total(price), price))
            return tried[-1][0] / tried[0][0]

        if dearest > 0 and tried[0][0] > 0:
            with suppress(LimitReached):
                # The total need not be convex, so a coarse scan picks the valley.
                root = min(np.arange(0.5, _SCANNED) / _SCANNED, key=value)
                bounds, options = (
                    (max(root - 1 / _SCANNED, 0), root + 1 / _SCANNED),
                    {"maxiter": _REFINED},
                )
                optimize.minimize_scalar(value, bounds=bounds, method="bounded", options=options)
        return min(tried)


def envelope_of(region: Region) -> Envelope:
    if isinstance(region, Budgeted):
        return Envelope(region)
    (lower, upper), whole = region.box, np.ones(region.n)
    if isinstance(region, Ellipsoidal):
        sizes = abs(region.axes)
        box = Budgeted(region.center, upper - region.center, whole, 1.0)
        return Envelope(box, sizes @ sizes.sum(axis=0))
    # A range that is mere rounding would swamp the direction, so it counts in full.
    is_wide = upper - lower > CONSTANT * region.scale
    base, deviation = np.where(is_wide, lower, upper), np.where(is_wide, upper - lower, 0.0)
    direction = np.divide(region.scale, deviation, out=np.zeros(region.n), where=is_wide)
    spent = direction @ (region.argmax(direction) - base) / region.scale
    return Envelope(Budgeted(base, deviation, whole, max(float(spent), 0.0)))
