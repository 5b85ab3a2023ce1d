"""Promises for any cost that is layers of maxima, on any region and at any size.

None of these raises `LimitReached`: a crude promise comes first, and the clock limits the rest.
"""

from collections.abc import Callable
from typing import Never

import numpy as np

from robsched.algorithms.core.found import Found
from robsched.algorithms.evaluate.adversary import by_adversary
from robsched.algorithms.evaluate.chain_costs import along_chains
from robsched.algorithms.evaluate.chords import by_chords
from robsched.algorithms.evaluate.reach import CELLS_PER_WORK, Reach
from robsched.algorithms.evaluate.task_costs import TaskCosts
from robsched.algorithms.evaluate.timings import Chains, ListTimes, Waits
from robsched.common.arrays import Floats
from robsched.common.tolerances import PRECISION
from robsched.sets.maxima import Maxima
from robsched.sets.regions.region import Region
from robsched.sets.regions.union import parts_of
from robsched.solvers.clock import Clock

QUICK = 200.0
THOROUGH = 4000.0
"""The work that each step of a valuation may take: within a search, and for a plan to keep."""
_MOST_PIECES = 20_000
_MOST_CELLS = 4_000_000
_CLIMBS = 12
_TRIALS = 48


def worst_cost(
    cost: Maxima,
    split: TaskCosts | None,
    region: Region,
    timing: Callable[[Region], Reach],
    clock: Clock,
    work: float,
) -> Found[Never]:
    """A promise for a cost of the times that `timing` gives on each convex part of the region.

    Where the cost has a `split` into the tasks' own, that is used along chains.
    """
    cases = list[_Case]()
    for part in parts_of(region):
        if is_late := bool(cases) and clock.expired():
            part = region
        cases.append(_Case(cost, timing(part), clock, work))
        cases[-1].tighten(split)
        if is_late:
            break
    promise = max(max(case.promise, case.reached) for case in cases)
    return Found(None, promise, max(cases, key=lambda case: case.reached).suspect)


class _Case:
    """A promise and a point, which each step brings closer together."""

    def __init__(self, cost: Maxima, reach: Reach, clock: Clock, work: float) -> None:
        self._cost = cost
        self._reach = reach
        self._clock = clock
        self._work = work
        self.promise = np.inf
        self.reached = -np.inf
        self.suspect = reach.region.box[0]
        self._size = cost.width + sum(layer.matrix.nnz for layer in cost.layers)
        self._direction = np.ones(reach.region.n)

    def tighten(self, split: TaskCosts | None) -> None:
        cost = self._cost
        reach = self._reach
        region = self._reach.region
        rises = cost.rises_with(slice(region.n, None))
        is_convex = reach.is_linear or (rises and isinstance(reach, Waits))
        if (rows := region.vertices if is_convex else region.scenarios) is not None:
            count = max(_MOST_CELLS // self._size, 1)
            for first in range(0, len(rows), count):
                if first and self._clock.expired():
                    self._by_chords(reach)
                    return
                self._try(rows[first : first + count])
            self.promise = self.reached
            return
        self._climb(self._direction)
        if self._by_pieces() and reach.is_linear:
            return
        is_summed = False
        if split and isinstance(reach, Chains) and split.offset.shape[1] > 1:
            promise, direction = along_chains(split, reach, self._clock, self._work)
            if split.rest and promise < np.inf:
                promise += worst_cost(
                    split.rest, None, region, lambda _: reach, *self._limits
                ).promise
            self._offer(promise, direction)
            is_summed = promise < np.inf and region.outer_budget.is_exact
        if self._is_open() and not (is_summed and self._work <= QUICK):
            self._by_chords(reach)
        if isinstance(reach, ListTimes):
            if rises and not is_summed and self._is_open():
                mean = Chains(region, reach.chains, reach.begins, reach.pace, reach.share)
                self._by_chords(mean)
            self._wander()

    @property
    def _limits(self) -> tuple[Clock, float]:
        return self._clock, min(self._work, QUICK)

    def _is_open(self) -> bool:
        return bool(self.promise - self.reached > PRECISION * abs(self.reached))

    def _offer(self, promise: float, direction: Floats) -> None:
        self.promise = min(self.promise, promise)
        self._climb(direction)

    def _by_pieces(self) -> bool:
        """Bound every affine piece, if they are few. Tells whether there was time for all."""
        count = self._cost.count_pieces()
        reach = self._reach
        if len(self._cost.layers) > 1 and count > min(_MOST_PIECES, _MOST_CELLS / self._size):
            return False
        if count > 1 and self._clock.expired(5 + count / 100):
            return False
        offset, matrix = self._cost.pieces()
        clock = self._clock.limited(5 * self._work)
        bounds = reach.highest(offset, matrix, clock, each=False)
        slope = matrix[[bounds.argmax()]].toarray()[0]
        self._offer(float(bounds.max()), reach.direction(slope, self.suspect))
        return not self._is_open()

    def _by_chords(self, reach: Reach) -> None:
        chords = by_chords(self._cost, reach, self._clock, self._work)
        self._offer(chords.promise, reach.direction(chords.slope, self.suspect))
        if (
            self._work > QUICK
            and self._is_open()
            and reach is self._reach
            and reach.region.is_convex
        ):
            clock = self._clock.limited(2 * self._work)
            found = by_adversary(self._cost, reach, chords.ranges, self.suspect, clock)
            self.promise = min(self.promise, found.promise)
            if (point := found.suspect) is not None:
                if reach.region.contains(point, reach.region.tie):
                    self._try(point[None])
                slope = self._cost.gradient(reach.at(point[None])[0])
                self._climb(reach.direction(slope, point))

    def _climb(self, direction: Floats) -> None:
        """From one piece to the next, for as long as the cost rises."""
        reach = self._reach
        last = -np.inf
        for _ in range(_CLIMBS):
            point = reach.region.argmax(direction)
            argument = reach.at(point[None])
            value = float(self._cost.at(argument)[0])
            if value > self.reached:
                self.reached = value
                self.suspect = point
                self._direction = direction
            if self._clock.expired(3 + reach.region.work + self._size / 200) or value <= last:
                return
            direction = reach.direction(self._cost.gradient(argument[0]), point)
            last = value

    def _wander(self) -> None:
        """A list's cost is not convex, so points near the suspect are tried at random."""
        rng = np.random.default_rng(0)
        region = self._reach.region
        clock = self._clock.limited((self._work - QUICK) / 3)
        stale = 0
        work = _TRIALS * (self._reach.region.work + self._size / CELLS_PER_WORK) + region.n / 8
        while self._is_open() and stale < region.n and not clock.expired(work):
            is_moved = rng.random((_TRIALS, region.n)) < rng.uniform(2, 12) / region.n
            noise = np.exp(is_moved * rng.normal(0, 0.5, is_moved.shape))
            directions = self._direction * noise
            before = self.reached
            best = self._try(np.array([region.argmax(each) for each in directions]))
            stale += 1
            if self.reached > before:
                self._direction = directions[best]
                stale = 0

    def _try(self, rows: Floats) -> int:
        self._clock.expired(1 + len(rows) * self._size / CELLS_PER_WORK)
        values = self._cost.at(self._reach.at(rows))
        if values[best := int(values.argmax())] > self.reached:
            self.reached = float(values[best])
            self.suspect = rows[best]
        return best
