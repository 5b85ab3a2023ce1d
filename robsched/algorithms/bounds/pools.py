"""What tasks compete for: groups of machines, and resources."""

from dataclasses import dataclass, field

import numpy as np

from robsched.algorithms.core.layout import Layout
from robsched.common.arrays import Floats

_MOST_CELLS = 2_000_000
"""Pools times tasks: each pool has a share for every task."""
_MOST_GROUPS = 64
"""Sets of eligible machines that get a pool. Those with the most tasks a machine come first."""


@dataclass(frozen=True, eq=False)
class Pool:
    """Tasks keep its members busy for at least share @ d, as a weighted mean."""

    share: Floats
    weights: Floats = field(default_factory=lambda: np.ones(1))
    available: Floats = field(default_factory=lambda: np.zeros(1))
    """Of its members, in rising order. A resource is a single member."""

    def span(self, heads: Floats, loads: Floats, tails: Floats) -> float:
        """A makespan that these tasks need, however many of the members they use."""
        weights = self.weights
        size = len(weights)
        packed = 0.0
        if (weights == weights[0]).all():
            # Each member has a first and a last task, and one has k + 1 of the k·size + 1 longest.
            weights = weights[: len(heads)]
            heads = np.sort(heads)[:size]
            tails = np.sort(tails)[:size]
            sums = np.append(0.0, np.sort(size * loads)[::-1].cumsum())
            k = np.arange((len(loads) - 1) // size + 1)
            packed = heads[0] + (sums[k * size + 1] - sums[k * size - k]).max() + tails[0]
        else:
            heads = heads.min(keepdims=True)
            tails = tails.min(keepdims=True)
        waits = np.maximum(self.available[: len(weights)], heads) + tails
        return float(
            max(packed, (((weights * waits).cumsum() + loads.sum()) / weights.cumsum()).min())
        )


def pools_of(layout: Layout, fastest: Floats) -> list[Pool]:
    """The machines, the groups of them that some tasks are limited to, and the resources."""
    pools = _machine_pools(layout)
    for capacity, demand in zip(layout.capacity, layout.demand.T, strict=True):
        pools.append(Pool(fastest * demand / capacity))
        # Only one task at a time needs more than a half, and only two need more than a third.
        for most in (1, 2):
            counts = np.maximum((demand * (most + 1) - 1) // capacity, 0)
            if counts.sum() > most:
                pools.append(Pool(fastest * counts / most))
    return pools


def _machine_pools(layout: Layout) -> list[Pool]:
    n = len(layout.release)
    machines = len(layout.available)
    if not machines:
        return []
    is_allowed = layout.paces < np.inf
    groups = [np.ones(machines, bool)]
    if not is_allowed.all():
        packed = np.packbits(is_allowed, axis=1)
        keys = np.ascontiguousarray(packed).view(f"V{packed.shape[1]}").ravel()
        _, tasks, counts = np.unique(keys, return_index=True, return_counts=True)
        most = min(_MOST_GROUPS, 1 + 10 * _MOST_CELLS // is_allowed.size, 1 + _MOST_CELLS // n)
        chosen = is_allowed[tasks[np.argsort(-counts / is_allowed[tasks].sum(axis=1))[:most]]]
        groups += [group for group in chosen if not group.all()]
    relative = layout.paces.min(axis=1, keepdims=True) / layout.paces
    typical = relative.sum(axis=0) / np.maximum(is_allowed.sum(axis=0), 1)
    pools = []
    for group in (group & (typical > 0) for group in groups):
        # Any weights on the machines give a bound: the last end is at least their weighted mean.
        weights = typical[group] / typical[group].sum()
        is_inside = ~is_allowed[:, ~group].any(axis=1)
        share = np.where(is_inside, (layout.paces[:, group] * weights).min(axis=1), np.zeros(n))
        soonest = np.argsort(layout.available[group], kind="stable")
        pools.append(Pool(share, weights[soonest], layout.available[group][soonest]))
    return pools
