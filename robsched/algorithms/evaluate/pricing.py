"""The search on a line for the best price of a set's budget."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy import optimize

from robsched.algorithms.core.layout import can_afford
from robsched.common.arrays import Floats
from robsched.sets.regions.prices import Prices
from robsched.solvers.clock import Clock, LimitReached

_SCANNED = 8
"""Prices in the coarse scan."""
_REFINED = 16
"""Steps of Brent's method after it. Any price is valid, so neither count affects safety."""


def cheapest(
    prices: Prices, total: Callable[[float], float], weights: Floats, clock: Clock, work: float
) -> tuple[float, float]:
    """The least of price · budget + total(price) that it finds, and that price.

    `total` adds up charges for at most these weights, and takes this much work.
    """
    dearest = prices.dearest(weights)
    tried = [(total(0.0), 0.0)]

    def value(root: float) -> float:
        """The total at a price, on a scale that is finer near 0, relative to that at price 0."""
        if not can_afford(clock, work, len(tried)):
            raise LimitReached
        price = float(dearest * root**3)
        tried.append((price * prices.budget + total(price), price))
        return tried[-1][0] / tried[0][0]

    if dearest > 0 and tried[0][0] > 0:
        with suppress(LimitReached):
            # The total need not be convex, so a coarse scan picks the valley.
            root = min(np.arange(0.5, _SCANNED) / _SCANNED, key=value)
            bounds = max(root - 1 / _SCANNED, 0), root + 1 / _SCANNED
            options = {"maxiter": _REFINED}
            optimize.minimize_scalar(value, bounds=bounds, method="bounded", options=options)
    return min(tried)
