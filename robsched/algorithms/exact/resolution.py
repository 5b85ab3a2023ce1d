"""What a search cannot resolve, where the cost is a small difference of large times."""

from collections.abc import Callable

import numpy as np

from robsched.common.arrays import Floats
from robsched.common.tolerances import BLUNT, BLURRED_TIES
from robsched.sets.regions.region import Region

NOTE = (
    "The cost is a small difference of large times, which is too fine for a proof. Take the common "
    "offset out of the durations, if you can."
)


def blur(region: Region, size: float, cost: float, least: float = 0.0) -> float:
    """How far off a value near `cost` may be, if that is more than the usual tolerances.

    A search's tolerances follow `size`, what a typical duration costs, and are at `least` that
    share of it. They are harmless unless it dwarfs both the cost and what the durations vary by.
    """
    if BLUNT * abs(cost) >= size:
        return 0.0
    lower, upper = region.box
    spread = float((upper - lower).max() or np.ptp(upper))
    if not 0 < BLUNT * spread < np.median(upper):
        return 0.0
    tie = BLURRED_TIES * region.tie
    if (rows := region.scenarios) is not None and np.diff(np.unique(rows)).min() > 2 * region.tie:
        tie = 0.0  # Scenarios are compared exactly, unless they look alike.
    return size * max(region.n * tie / region.scale, least)


def erring_upward(
    search: Callable[[float], tuple[float, Floats | None]],
    region: Region,
    size: float,
    floor: float,
    cutoff: float,
) -> tuple[float, Floats | None]:
    """A value that can be promised, from a search that takes a floor and also gives a point."""
    lowered = floor - blur(region, size, floor)
    value, point = search(lowered)
    if value <= lowered:
        return floor, point
    return max(value, min(max(value + blur(region, size, value), floor), cutoff)), point
