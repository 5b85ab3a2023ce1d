"""Split files among shards, the same on every machine and with nothing to compile."""

import numpy as np
from numpy.typing import ArrayLike

from robsched.algorithms.allocation.heuristics import offer_greedy, rebalance
from robsched.algorithms.allocation.incumbent import Split, worst_points
from robsched.game.position import NONE
from robsched.sets.base import region_of
from robsched.sets.fit import fit
from robsched.solvers.clock import Clock

_WORK = 600.0
"""A limit on work and not on time, which would differ between machines."""


def partition(runs: ArrayLike, shards: int) -> tuple[list[int], list[float]]:
    """Each file's shard, and each shard's longest time over the set that is fitted to the runs."""
    region = region_of(fit(runs))
    pinned = np.full(region.n, NONE)
    clock = Clock(work=_WORK)
    split = Split()
    offer_greedy(split, region, pinned, shards, clock)
    rebalance(split, region, pinned, shards, clock)
    assert split.machine_of is not None
    return split.machine_of.tolist(), worst_points(region, split.machine_of, shards)[0].tolist()
