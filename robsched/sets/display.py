"""What a printed set says of its first tasks, with no long solve."""

import numpy as np

from robsched.common.arrays import Floats
from robsched.sets.regions.conic import Conic, Unbounded
from robsched.sets.regions.image import Image
from robsched.sets.regions.region import Region
from robsched.sets.regions.union import Union
from robsched.solvers.program import unit_vector

_MOST_TASKS_TO_SOLVE = 200


def first_ranges(region: Region, count: int) -> dict[str, Floats]:
    """The ranges of the first tasks; none if they are infinite, or would take large programs."""
    if "ranges" in vars(region):
        return {"least": region.ranges[0], "greatest": region.ranges[1]}
    if _takes_large_programs(region):
        return {}
    try:
        lower, upper = (
            np.array([region.argmax(unit_vector(region.n, j, sign))[j] for j in range(count)])
            for sign in (-1.0, 1.0)
        )
    except Unbounded:
        return {}
    return {"least": lower + 0.0, "greatest": upper + 0.0}


def _takes_large_programs(region: Region) -> bool:
    if isinstance(region, Image):
        return any(map(_takes_large_programs, region.sources))
    if isinstance(region, Union):
        return any(map(_takes_large_programs, region.parts))
    return isinstance(region, Conic) and region.n > _MOST_TASKS_TO_SOLVE
