"""Promises for any cost that is layers of maxima, on any region and at any size.

None of these raises `LimitReached`: a crude promise comes first, and the clock limits the rest.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Never

import numpy as np

from robsched.algorithms.core.found import Found
from robsched.algorithms.evaluate.adversary import by_adversary
from robsched.algorithms.evaluate.chain_costs import along_chains
from robsched.algorithms.evaluate.chords import by_chords
from robsched.algorithms.evaluate.reach import CELLS_PER_WORK, Reach
from robsched.algorithms.evaluate.task_costs import task_costs_of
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
"""A cost's pieces multiply out. Beyond so many, chords are quicker than listing them."""
_MOST_CELLS = 4_000_000
"""The entries of an array that is worked on between two looks at the clock."""
_CLIMBS = 12
"""A climb seldom takes more than a few steps, so this only guards against a slow creep."""
_TRIALS = 48
"""Random points tried at once, since a list is simulated on many rows as fast as on few."""


def worst_cost(
    cost: Maxima, region: Region, times: Callable[[Region], Reach], clock: Clock, work: float
) -> Found[Never]:
    """A promise for a cost of the argument that `times` gives on each convex part of the region."""
    cases = list[_Case]()
    for part in parts_of(region):
        # Out of time, one crude promise for the whole region covers the parts that are left.
        is_late = bool(cases) and clock.expired()
        cases.append(_Case(cost, times(region if is_late else part), clock, work))
        cases[-1].tighten(may_separate=True)
        if is_late:
            break
    promise = max(max(case.promise, case.reached) for case in cases)
    return Found(None, promise, max(cases, key=lambda case: case.reached).suspect)


@dataclass
class _Case:
    """A promise, and the cost that is `reached` at a suspect. Each step brings them closer."""

    cost: Maxima
    reach: Reach
    clock: Clock
    work: float
    promise: float = np.inf
    reached: float = -np.inf

    def __post_init__(self) -> None:
        self.region = self.reach.region
        self.suspect = self.region.box[0]
        self.size = self.cost.width + sum(layer.matrix.nnz for layer in self.cost.layers)
        self.direction = np.ones(self.region.n)

    def tighten(self, may_separate: bool) -> None:
        """Take the steps that suit the cost and the plan, the cheapest first."""
        reach = self.reach
        region = self.region
        rises = self.cost.rises_with(slice(region.n, None))
        is_convex = reach.is_linear or (rises and isinstance(reach, Waits))
        if (rows := region.vertices if is_convex else region.scenarios) is not None:
            self._by_rows(rows)
            return
        self._climb(self.direction)
        if self._by_pieces() and reach.is_linear:
            return
        is_summed = may_separate and self._task_by_task() and region.outer_budget.is_exact
        if self._is_open() and not (is_summed and self.work <= QUICK):
            self._by_chords(reach)
        if isinstance(reach, ListTimes):
            if rises and not is_summed and self._is_open():
                self._by_chords(Chains(region, reach.chains, reach.begins, reach.pace, reach.share))
            self._wander()

    def _is_open(self) -> bool:
        return self.promise - self.reached > PRECISION * abs(self.reached)

    def _offer(self, promise: float, direction: Floats) -> None:
        self.promise = min(self.promise, promise)
        self._climb(direction)

    def _by_rows(self, rows: Floats) -> None:
        """The worst case is among these points."""
        count = max(_MOST_CELLS // self.size, 1)
        for first in range(0, len(rows), count):
            if first and self.clock.expired():
                self._by_chords(self.reach)
                return
            self._try(rows[first : first + count])
        self.promise = self.reached

    def _by_pieces(self) -> bool:
        """Bound every affine piece, if they are few. Tells whether that closed the gap."""
        count = self.cost.count_pieces()
        if len(self.cost.layers) > 1 and count > min(_MOST_PIECES, _MOST_CELLS / self.size):
            return False
        if count > 1 and self.clock.expired(5 + count / 100):
            return False
        offset, matrix = self.cost.pieces()
        bounds = self.reach.highest(offset, matrix, self.clock.limited(5 * self.work), each=False)
        slope = matrix[[bounds.argmax()]].toarray()[0]
        self._offer(float(bounds.max()), self.reach.direction(slope, self.suspect))
        return not self._is_open()

    def _task_by_task(self) -> bool:
        """Add the worst of the tasks' own costs to that of the rest. Tells whether it could."""
        if not isinstance(self.reach, Chains):
            return False
        task_costs = task_costs_of(self.cost)
        if task_costs.offset.shape[1] == 1:
            return False
        promise, direction = along_chains(task_costs, self.reach, self.clock, self.work)
        if task_costs.rest and promise < np.inf:
            rest = _Case(task_costs.rest, self.reach, self.clock, min(self.work, QUICK))
            rest.tighten(may_separate=False)
            promise += max(rest.promise, rest.reached)
        self._offer(promise, direction)
        return promise < np.inf

    def _by_chords(self, reach: Reach) -> None:
        """Chords, and for a plan to keep also nature's program, which needs their ranges."""
        promise, slope, ranges = by_chords(self.cost, reach, self.clock, self.work)
        self._offer(promise, reach.direction(slope, self.suspect))
        if self.work > QUICK and self._is_open() and reach is self.reach and self.region.is_convex:
            clock = self.clock.limited(2 * self.work)
            found = by_adversary(self.cost, reach, ranges, self.suspect, clock)
            self.promise = min(self.promise, found.promise)
            if (point := found.suspect) is not None:
                if self.region.contains(point, self.region.tie):
                    self._try(point[None])
                self._climb(reach.direction(self.cost.gradient(reach.at(point[None])[0]), point))

    def _climb(self, direction: Floats) -> None:
        """From one piece to the next, for as long as the cost rises."""
        last = -np.inf
        for _ in range(_CLIMBS):
            point = self.region.argmax(direction)
            argument = self.reach.at(point[None])
            value = float(self.cost.at(argument)[0])
            if value > self.reached:
                self.reached = value
                self.suspect = point
                self.direction = direction
            if self.clock.expired(3 + self.region.work + self.size / 200) or value <= last:
                return
            direction = self.reach.direction(self.cost.gradient(argument[0]), point)
            last = value

    def _wander(self) -> None:
        """A list's cost is not convex, so points near the suspect are tried at random."""
        rng = np.random.default_rng(0)
        n = self.region.n
        clock = self.clock.limited((self.work - QUICK) / 3)
        stale = 0
        work = _TRIALS * (self.region.work + self.size / CELLS_PER_WORK) + n / 8
        while self._is_open() and stale < n and not clock.expired(work):
            is_moved = rng.random((_TRIALS, n)) < rng.uniform(2, 12) / n
            directions = self.direction * np.exp(is_moved * rng.normal(0, 0.5, is_moved.shape))
            best = self._try(np.array(list(map(self.region.argmax, directions))))
            stale += 1
            if best is not None:
                self.direction = directions[best]
                stale = 0

    def _try(self, rows: Floats) -> int | None:
        """The row that becomes the suspect, if one does."""
        self.clock.expired(1 + len(rows) * self.size / CELLS_PER_WORK)
        values = self.cost.at(self.reach.at(rows))
        if not values[best := int(values.argmax())] > self.reached:
            return None
        self.reached = float(values[best])
        self.suspect = rows[best]
        return best
