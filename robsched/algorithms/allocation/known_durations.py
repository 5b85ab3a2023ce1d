"""The best allocation of known durations (P||Cmax)."""

import math
from contextlib import suppress
from functools import lru_cache, partial

import numpy as np

from robsched.algorithms.allocation.heuristics import by_list, rebalance
from robsched.algorithms.allocation.incumbent import Split, loads_of
from robsched.algorithms.core.grid import common_step
from robsched.algorithms.core.kernels import load_kernels, run
from robsched.common.arrays import Floats, Ints
from robsched.common.tolerances import CANCELLATION, CLOSE_ENOUGH, PRECISION, WHOLE
from robsched.game.position import NONE
from robsched.sets.regions.points import Points
from robsched.solvers.clock import Clock, LimitReached

_FEW = 14
"""Among so few tasks, bin completion ends before a local search would pay."""
_MOST_TASKS = 400
"""Among more, it has no chance of settling what the local search has left open."""
_MOST_UNITS = 1e6
"""A makespan of more steps of the grid is as good as continuous."""


def split_known(split: Split, durations: Floats, pinned: Ints, machines: int, clock: Clock) -> None:
    """Settle `split` by bin completion at one capacity after another, or raise `LimitReached`."""
    packer = _Packer(split, durations, pinned, machines)
    packer.offer(by_list(durations, pinned, machines))
    if not split.is_settled and len(packer.waiting) > _FEW:
        rebalance(split, Points(durations[None]), pinned, machines, clock)
    work = 64.0
    while not packer.is_settled():
        if len(packer.waiting) > _MOST_TASKS:
            raise LimitReached
        packer.sweep(clock, work)
        work *= 4


def best_split_within(
    durations: Floats, pinned: Ints, machines: int, clock: Clock, enough: float = -np.inf
) -> Split:
    """The best allocation and bound that the clock allows."""
    split = Split(enough=enough)
    with suppress(LimitReached):
        split_known(split, durations, pinned, machines, clock)
    return split


def makespan_bound(durations: Floats, pinned: Ints, machines: int) -> float:
    """A lower bound on the makespan of known durations, by counting alone."""
    return _Packer(Split(), durations, pinned, machines).split.bound


@lru_cache(maxsize=512)  # A search comes back to each scenario many times.
def _grid(values: tuple[float, ...]) -> float:
    return common_step(np.array(values))


class _Packer:
    """Works in whole steps of the durations' grid, where they have one."""

    def __init__(self, split: Split, durations: Floats, pinned: Ints, machines: int) -> None:
        self.split = split
        self.durations = durations
        self.pinned = pinned
        self.machines = machines
        is_small = len(durations) <= _MOST_TASKS
        grid = _grid(tuple(durations.tolist())) if is_small else common_step(durations)
        self.unit = grid or 1.0
        self.is_whole = grid > 0
        sizes = np.round(durations / grid) if grid else durations
        waiting = np.flatnonzero(pinned == NONE)
        self.waiting = waiting[np.argsort(-sizes[waiting], kind="stable")]
        self.sizes = sizes[self.waiting]
        self.loads = loads_of(pinned, sizes, machines)
        split.bound = max(split.bound, self._bound() * self.unit)

    def _bound(self) -> float:
        loads = self.loads.tolist()
        m = self.machines
        sums = [0.0, *np.cumsum(self.sizes).tolist()]
        bound = max(max(loads), (sums[-1] + sum(loads)) / m)
        # Among the k largest tasks, the machines with the most of them share the load of that many.
        for count in range(1, len(sums)):
            each = -(-count // m)
            crowded = count - (each - 1) * m
            bound = max(bound, min(loads) + (sums[count] - sums[count - each * crowded]) / crowded)
        return math.ceil(bound - WHOLE) if self.is_whole else bound

    def offer(self, machine_of: Ints) -> None:
        """Offer an allocation at its makespan in the true durations."""
        self.split.offer(machine_of, float(np.bincount(machine_of, self.durations).max()))

    def is_settled(self) -> bool:
        """Where the ways are vast, a split very near the bound is taken for the best."""
        split = self.split
        if self._is_vast() and split.value <= split.bound * (1 + CLOSE_ENOUGH):
            split.enough = max(split.enough, split.value)
        return split.is_settled

    def _is_vast(self) -> bool:
        return len(self.sizes) > 2 * _FEW and not (
            self.is_whole and self.split.bound < _MOST_UNITS * self.unit
        )

    def sweep(self, clock: Clock, work: float) -> None:
        """Try capacities from both ends of the gap, giving each the same work."""
        split = self.split
        unit = self.unit
        least = split.bound * (1 + (CLOSE_ENOUGH / 2 if self._is_vast() else PRECISION / 2))
        low = 0.0
        capacity = max(least, min(split.enough, split.limit * (1 - CANCELLATION))) / unit
        while not self.is_settled():
            high = split.limit / unit * (1 - CANCELLATION)
            if self.is_whole:
                capacity = math.floor(capacity)
                high = math.floor(high)
            if high < low:
                return
            capacity = min(capacity, high)
            try:
                if not self._fits(capacity, clock.limited(work)):
                    split.bound = max(split.bound, (capacity + self.is_whole) * unit)
                    if capacity == high:
                        split.exhaust()
                    low = capacity + self.is_whole
            except LimitReached:
                clock.spend(0.0)
                if capacity == high:
                    return
                low = capacity + self.is_whole
            capacity = (low + split.limit / unit) / 2 if self.is_whole else np.inf

    def _fits(self, capacity: float, clock: Clock) -> bool:
        order = np.argsort(-self.loads, kind="stable")
        rooms = capacity - self.loads[order]
        spare = rooms.sum() - self.sizes.sum()
        if rooms[0] < 0 or spare < 0:
            return False
        depth = len(self.sizes) + self.machines + 1
        frames = np.zeros((depth, 3), np.int64)
        amounts = np.zeros((depth, 2))
        frames[0, 2] = -1
        amounts[0] = (rooms[0], spare)
        owner = np.full(len(self.sizes), -1, np.int64)
        fill = load_kernels("allocation.packing", clock).fill_machines
        place = np.zeros(1, np.int64)
        if not run(partial(fill, self.sizes, rooms, owner, frames, amounts, place), clock):
            return False
        machine_of = self.pinned.copy()
        machine_of[self.waiting] = order[owner]
        self.offer(machine_of)
        return True
