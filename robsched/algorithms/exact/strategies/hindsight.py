"""A shortcut for the makespan: durations that beat a reply even if the scheduler knows them."""

import itertools
from functools import cache

import numpy as np

from robsched.algorithms.exact.strategies.rules import Nature
from robsched.arrays import Floats, Ints
from robsched.game.position import NONE
from robsched.game.turns import Dispatching
from robsched.sets.regions.budgeted import Budgeted

_MOST_SPLITS = 1024
_DIRECTIONS = 24


class Hindsight:
    """Works in nature's units."""

    def __init__(self, nature: Nature) -> None:
        self.nature, region = nature, nature.region
        self.budget = region if isinstance(region, Budgeted) else None
        if self.budget is not None:
            self.orders = spending_orders(self.budget.deviation, _DIRECTIONS)
            self.rows = np.arange(_DIRECTIONS)[:, None]
            self.base, self.deviation = (
                self.budget.base / nature.unit,
                self.budget.deviation / nature.unit,
            )
            self.divisor = np.where(self.deviation > 0, self.deviation, np.inf)

    def applies_to(self, turn: Dispatching) -> bool:
        is_small = len(turn.position.busy) ** len(turn.tasks) <= _MOST_SPLITS
        return is_small and len(turn.machines) == 1 and self.nature.region.is_convex

    def forced_after(self, turn: Dispatching, d: Floats) -> list[float]:
        """For each task that might start, a makespan that nature can then force.

        `d` is a point of the region that agrees with all that has been seen.
        """
        position, instants = turn.position, turn.position.instants()
        heads = np.zeros((position.n, len(position.busy)))
        for machine, task in enumerate(position.busy):
            for link, _ in instants[position.last if task == NONE else task][1]:
                heads[link, machine] = 1.0
        points = d[None] if self.budget is None else np.vstack([d, self._spent(turn, d, heads)])
        shares, starts = _splits(len(turn.tasks), len(position.busy), turn.machines[0])
        loads = (points @ heads).T[:, :, None] + points[:, turn.tasks] @ shares
        forced: list[float] = loads.max(axis=0)[:, starts].min(axis=2).max(axis=0).tolist()
        return forced

    def _spent(self, turn: Dispatching, d: Floats, heads: Floats) -> Floats:
        """Points at which the budget left is spent."""
        assert self.budget is not None
        position, ends = turn.position, d @ heads
        is_known = np.array([position.known >> task & 1 for task in range(position.n)], bool)
        least = np.where(is_known, d, self.base)
        for machine, task in enumerate(position.busy):
            if task != NONE:
                elapsed = ends[turn.machines[0]] - (ends[machine] - d[task])
                least[task] = max(least[task], min(elapsed + self.nature.margin, d[task]))
        used = (least - self.base) / self.divisor
        caps = np.where(is_known, 0.0, self.budget.cap - used)[self.orders]
        spent = np.empty(caps.shape)
        left = self.budget.gamma - used.sum() - caps.cumsum(axis=1) + caps
        spent[self.rows, self.orders] = np.maximum(np.minimum(left, caps), 0.0)
        return np.asarray(least + spent * self.deviation)


def spending_orders(deviation: Floats, count: int) -> Ints:
    """Many ways to spend a budget, all of them near the way that adds most in total."""
    tilts = np.random.default_rng(0).uniform(0.0, 1.0, (count, len(deviation)))
    tilts *= np.linspace(0.0, 1.5, count)[:, None]
    return np.argsort(-deviation * (1 + tilts), axis=1, kind="stable")


@cache
def _splits(tasks: int, machines: int, idle: int) -> tuple[Floats, Ints]:
    """Every split as machines × tasks × splits, and for each task those that put it on `idle`."""
    splits = np.array(list(itertools.product(range(machines), repeat=tasks))).T
    shares = np.asarray(splits == np.arange(machines)[:, None, None], dtype=float)
    return shares, np.array([np.flatnonzero(row == idle) for row in splits])
