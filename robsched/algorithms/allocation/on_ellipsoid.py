"""The bound of a static split on an ellipsoid whose tasks vary independently."""

import numpy as np

from robsched.algorithms.allocation.knapsacks import (
    FEW_OPTIONS,
    MOST_ENTRIES,
    Options,
    priced_bound,
)
from robsched.arrays import Floats
from robsched.sets.regions.shapes import Ellipsoidal
from robsched.solvers.clock import Clock

_MOST_OPTIONS = 1_500


def is_upright(region: Ellipsoidal) -> bool:
    """Whether each axis moves one task only."""
    return bool(np.bincount(region.axes.indices, minlength=1).max() <= 1)


def ellipsoid_bound(region: Ellipsoidal, speeds: Floats, clock: Clock, spared: int = 0) -> float:
    """A worst load is Σ center + √(Σ squares), and √s is the least of r/2 + s/2r over all r."""
    squares, even = (
        region.axes.power(2).sum(axis=1),
        region.support(np.ones(region.n)) / speeds.sum(),
    )
    if even <= 0 or not squares.any():
        return max(even, 0.0)

    def options(count: int, is_safe: bool) -> Options:
        """A safe one stands for all r from the one before it, and so pays for that."""
        roots = np.sqrt(squares.sum()) * np.linspace(0, 1, count + 1) ** 1.5
        paid = roots[:-1] if is_safe else roots[1:]
        return paid / 2, region.center + squares / roots[1:, None] / 2

    safe = options(int(np.clip(MOST_ENTRIES // region.n, FEW_OPTIONS, _MOST_OPTIONS)), True)
    return priced_bound(
        options(FEW_OPTIONS, False), safe, speeds, even, clock, region.center, spared
    )
