"""When a local search gives up."""

from collections.abc import Iterator

import numpy as np

from robsched.algorithms.problem import Found
from robsched.solvers.clock import Clock

_REAL_GAIN = 0.001
_MOST_IDLE_WORK = 25_000.0
_WORK_AT_ONCE = 200.0
_STAGES = 20
_PLENTY = 1e12


class Patience:
    """Holds the best plan, and counts the work on `clock` since that last got notably better."""

    def __init__(self, start: Found, n: int, clock: Clock, is_endless: bool) -> None:
        self.best, self.n, self.is_endless = start, n, is_endless
        self.clock, self.limit = clock.limited(_PLENTY), min(_MOST_IDLE_WORK, 100 + n**3 / 4)
        self._level, self._work_then = start.promise, _PLENTY

    def turns(self) -> Iterator[tuple[int, float]]:
        """The number of each round, and its work. Each is longer than the last, up to a point."""
        turn, work = 0, 50.0
        while self.is_endless or self._work_then - self.clock.work < self.limit:
            self.clock.spend()
            yield turn, work
            turn, work = turn + 1, min(1.6 * work, self.limit * (2 if self.is_endless else 0.5))

    def cooling(self, work: float, step: float, hot: float) -> Iterator[tuple[float, int]]:
        """Temperatures, each with a number of moves that cost `step`. It ends with the clock.

        Where the moves are too few to repair what heat would undo, it begins cooler.
        """
        stages = max(min(_STAGES, int(work / step / 2)), int(work / _WORK_AT_ONCE), 1)
        steps = int(work / stages / step) + 1
        share = min(1.0, steps * stages / self.n**2 / 10) ** 0.5
        for heat in np.geomspace(1, 0.1, stages) * hot * share:
            if step > _WORK_AT_ONCE or self.clock.expired(0.5 + step * (steps + 1)):
                return
            yield heat, steps

    def takes(self, found: Found) -> bool:
        """Whether it is the best so far."""
        if found.promise >= self.best.promise:
            return False
        self.best = found
        if found.promise + _REAL_GAIN * abs(found.promise) < self._level:
            self._level, self._work_then = found.promise, self.clock.work
        return True
