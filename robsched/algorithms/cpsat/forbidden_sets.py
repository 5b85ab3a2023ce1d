"""The least groups of unordered tasks that do not fit together. A plan must order two of each."""

import numpy as np

from robsched.common.arrays import Bools, Ints
from robsched.common.tolerances import CANCELLATION
from robsched.solvers.clock import Clock

_MOST_SETS = 12_000
"""Each is a clause, and with more the cumulative constraints alone do better."""
_MOST_CELLS = 12_000_000
"""The largest array of groups that may be formed, to bound the memory."""


def forbidden_sets(
    capacity: Ints, demand: Ints, is_free: Bools, clock: Clock
) -> tuple[list[tuple[int, ...]], bool]:
    """The smallest ones, and whether that is all. is_free[i, j] says that i < j are unordered."""
    n = len(is_free)
    found: dict[tuple[int, ...], None] = {}
    # A group grows by later tasks that use one resource, until it no longer fits.
    resource, task = np.nonzero(demand.T)
    groups = task[:, None]
    used = demand[task]
    may_join = is_free[task] & (demand.T[resource] > 0)
    while len(groups):
        clock.spend(1 + may_join.size / 10_000)
        if may_join.sum() * max(n, groups.shape[1] * len(capacity)) > _MOST_CELLS:
            break
        parent, task = np.nonzero(may_join)
        groups = np.column_stack([groups[parent], task])
        used = used[parent] + demand[task]
        is_over = (used > capacity).any(axis=1)
        without_one = used[is_over, None] - demand[groups[is_over]]
        least = groups[is_over][(without_one <= capacity).all(axis=(1, 2))]
        if len(found) + len(least) > _MOST_SETS:
            break
        found.update(dict.fromkeys(map(tuple, least.tolist())))
        may_join = may_join[parent] & is_free[task]
        resource = resource[parent]
        each = np.arange(len(groups)), resource
        reach = used[each] + (may_join @ demand.astype(float))[each] * (1 + CANCELLATION)
        grows = ~is_over & (reach > capacity[resource])
        groups, used, may_join, resource = (a[grows] for a in (groups, used, may_join, resource))
    return list(found), not len(groups)
