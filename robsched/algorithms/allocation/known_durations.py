"""The best allocation of known durations (P||Cmax)."""

import math
from contextlib import suppress
from functools import lru_cache, partial

import numpy as np

from robsched.algorithms.allocation.heuristics import by_list, rebalance
from robsched.algorithms.allocation.incumbent import Split, loads_of
from robsched.algorithms.core.kernels import load_kernels, run
from robsched.common.arrays import Floats, Ints
from robsched.common.tolerances import CANCELLATION, CLOSE_ENOUGH, PRECISION, WHOLE
from robsched.game.position import NONE
from robsched.sets.regions.points import Points
from robsched.solvers.clock import Clock, LimitReached

_FEW = 14
_MOST_TASKS = 400
_FINEST_GRID = 1e7


def split_known(split: Split, durations: Floats, held: Ints, machines: int, clock: Clock) -> None:
    """Settle `split`, or raise `LimitReached`."""
    packer = _Packer(split, durations, held, machines)
    packer.offer(by_list(durations, held, machines))
    if not split.is_settled and len(packer.waiting) > _FEW:
        rebalance(split, Points(durations[None]), held, machines, clock)
    work = 64.0
    while not packer.is_settled():
        if len(packer.waiting) > _MOST_TASKS:
            raise LimitReached
        packer.sweep(clock, work)
        work *= 4


def best_makespan(durations: Floats, machines: int) -> float:
    """The least makespan that about a second's work finds; proved up to a few dozen tasks."""
    split = Split()
    with suppress(LimitReached):
        split_known(split, durations, np.full(len(durations), NONE), machines, Clock(work=10_000.0))
    return split.value


def makespan_bound(durations: Floats, held: Ints, machines: int) -> float:
    """A lower bound on the makespan of known durations."""
    return _Packer(Split(), durations, held, machines).split.bound


@lru_cache(maxsize=512)  # A search comes back to each scenario many times.
def _grid(values: tuple[float, ...]) -> float:
    """The largest step of which all values are multiples, or 0."""
    top = max(values)
    step = 0.0
    for value in values:
        while value > top / _FINEST_GRID / 100:
            step, value = value, abs(math.remainder(step, value))
        if 0 < step < top / _FINEST_GRID:
            return 0.0
        if step:  # Undo the drift of the remainders.
            anchor = next(v for v in values if v > step / 2)
            step = anchor / round(anchor / step)
    is_exact = step > 0 and all(
        abs(math.remainder(v, step)) <= CANCELLATION / 10 * top for v in values
    )
    return step if is_exact else 0.0


class _Packer:
    """Works in whole steps of the durations' grid, where they have one."""

    def __init__(self, split: Split, durations: Floats, held: Ints, machines: int) -> None:
        self.split = split
        self.durations = durations
        self.held = held
        self.machines = machines
        grid = (_grid if len(durations) <= _MOST_TASKS else _grid.__wrapped__)(
            tuple(durations.tolist())
        )
        self.unit = grid or 1.0
        self.is_whole = grid > 0
        sizes = np.round(durations / grid) if grid else durations
        waiting = np.flatnonzero(held == NONE)
        self.waiting = waiting[np.argsort(-sizes[waiting], kind="stable")]
        self.sizes = sizes[self.waiting]
        self.loads = loads_of(held, sizes, machines)
        split.bound = max(split.bound, self._bound() * self.unit)

    def _bound(self) -> float:
        sizes = self.sizes.tolist()
        loads = self.loads.tolist()
        m = self.machines
        sums = [0.0, *np.cumsum(self.sizes).tolist()]
        bound = max(max(loads), (sums[-1] + sum(loads)) / m)
        # Among the k largest tasks, the machines with the most of them share the load of that many.
        for count in range(1, len(sizes) + 1):
            each = -(-count // m)
            crowded = count - (each - 1) * m
            bound = max(bound, min(loads) + (sums[count] - sums[count - each * crowded]) / crowded)
        return math.ceil(bound - WHOLE) if self.is_whole else bound

    def offer(self, machine_of: Ints) -> None:
        self.split.offer(machine_of, float(np.bincount(machine_of, self.durations).max()))

    def is_settled(self) -> bool:
        split = self.split
        if self._is_vast() and split.value <= split.bound * (1 + CLOSE_ENOUGH):
            split.enough = max(split.enough, split.value)
        return split.is_settled

    def _is_vast(self) -> bool:
        return len(self.sizes) > 2 * _FEW and not (
            self.is_whole and self.split.bound < 1e6 * self.unit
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
        place = np.zeros(1, np.int64)
        step = partial(
            load_kernels("allocation.packing", clock).fill_machines,
            self.sizes,
            rooms,
            owner,
            frames,
            amounts,
            place,
        )
        if not run(step, clock):
            return False
        machine_of = self.held.copy()
        machine_of[self.waiting] = order[owner]
        self.offer(machine_of)
        return True
