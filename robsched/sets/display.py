"""What a printed set says of its first tasks, with no long solve."""

from contextlib import suppress

from robsched.common.arrays import Floats
from robsched.sets.regions.conic import Conic, Unbounded
from robsched.sets.regions.image import Image
from robsched.sets.regions.region import Region
from robsched.sets.regions.union import Union

_MOST_TASKS_TO_SOLVE = 200


def range_columns(region: Region, count: int) -> dict[str, Floats]:
    """The ranges of the first tasks; none if they are infinite, or would take large programs."""
    is_known = "ranges" in vars(region)
    with suppress(Unbounded):
        if is_known or not _takes_large_programs(region):
            least, greatest = region.ranges if is_known else region.first_ranges(count)
            return {"least": least, "greatest": greatest}
    return {}


def _takes_large_programs(region: Region) -> bool:
    if isinstance(region, Image):
        return any(map(_takes_large_programs, region.sources))
    if isinstance(region, Union):
        return any(map(_takes_large_programs, region.parts))
    return isinstance(region, Conic) and region.n > _MOST_TASKS_TO_SOLVE
