"""Bounds on a static split, from the most that one machine can collect of prices on the tasks.

Within a makespan, each machine collects at most its best knapsack, and together they must collect
all the prices. That holds for any prices.
"""

from typing import Self

import numpy as np

from robsched.arrays import Floats
from robsched.solvers.clock import Clock
from robsched.tolerances import CANCELLATION, PRECISION

FEW_OPTIONS, MOST_ENTRIES = 32, 1_000_000
_ROUNDS, _ENTRIES_PER_WORK = 400, 2_000
_PACE, _BLUR = 0.02, 0.01

Options = tuple[Floats, Floats]
"""What is paid up front, and the tasks' weights. A worst load is the least sum of any option."""


def priced_bound(
    few: Options,
    safe: Options,
    speeds: Floats,
    even: float,
    clock: Clock,
    least: Floats,
    spared: int = 0,
) -> float:
    """A bound above an `even` load. Prices are sought with `few` options, and `safe` ones prove.

    A task gets dearer while the best knapsacks leave it out. The bound still holds if any `spared`
    of the tasks weigh only their `least`.
    """
    knapsacks, work = Knapsacks(few, speeds), 1 + few[1].size / _ENTRIES_PER_WORK
    makespan, prices = knapsacks.prices_of_copies(even)
    best, drift = (0.0, prices), np.zeros(len(prices))
    rounds = int(min(_ROUNDS, 8 * len(prices), max(clock.work_left(), 0.0) / work))
    for turn in range(rounds):
        if clock.expired(work):
            break
        fading = 0.02 ** (turn / rounds)
        makespan, covers = knapsacks.priced(prices).step(makespan, _BLUR * fading)
        best = max(best, (makespan, prices), key=lambda pair: pair[0])
        drift = 0.9 * drift + 0.1 * (1 - covers)
        prices = prices * np.exp(_PACE * fading * drift)
    proof = Knapsacks(safe, speeds).priced(best[1])
    return proof.least_makespan(0.0 if spared else even, (safe[1] - least).max(axis=1), spared)


class Knapsacks:
    """One fractional knapsack for each option."""

    def __init__(self, options: Options, speeds: Floats) -> None:
        self.paid, weights = options
        self.weights = np.maximum(weights, CANCELLATION * weights.max())
        self.speeds, self.counts = np.unique(speeds, return_counts=True)

    def prices_of_copies(self, makespan: float) -> tuple[float, Floats]:
        """A first guess: the share of a machine that a task takes among copies of itself."""
        total = self.speeds @ self.counts
        for _ in range(8):
            free = 1 - self.paid / (makespan * total / self.counts.sum())
            prices = (self.weights / np.maximum(free, CANCELLATION)[:, None]).min(axis=0)
            makespan = (makespan + prices.sum() / total) / 2
        return makespan, prices

    def priced(self, prices: Floats) -> Self:
        self._total, rates = prices.sum(), prices / self.weights
        self._order = np.argsort(-rates, axis=1)
        self._rates = np.take_along_axis(rates, self._order, axis=1)
        self._sorted = np.take_along_axis(self.weights, self._order, axis=1)
        self._carried, self._gained = (
            self._sorted.cumsum(axis=1),
            prices[self._order].cumsum(axis=1),
        )
        return self

    def step(self, makespan: float, blur: float) -> tuple[float, Floats]:
        """Newton's step to the least makespan, and how often the best knapsacks hold each task."""
        covers, collected, slope = np.zeros(self.weights.shape), 0.0, 0.0
        for speed, count in zip(self.speeds, self.counts, strict=True):
            gains, rates = self._gains(speed * makespan)
            best = gains.argmax()
            shares = np.exp((gains - gains[best]) / (blur * self._total / self.counts.sum()))
            taken = (speed * makespan - self.paid[:, None] - self._carried) / self._sorted + 1
            covers += (count * shares / shares.sum())[:, None] * taken.clip(0, 1)
            collected, slope = collected + count * gains[best], slope + count * speed * rates[best]
        step = np.clip((self._total - collected) / slope, -makespan / 10, makespan / 10)
        return makespan + step, np.bincount(self._order.ravel(), covers.ravel()).astype(float)

    def least_makespan(self, low: float, relief: Floats, spared: int) -> float:
        """Within a smaller one, the prices cannot be collected. `low` is a known bound.

        By option, each of the `spared` tasks leaves its machine at most `relief` more room.
        """
        high = float((self.paid + self.weights.sum(axis=1)).min() / self.speeds.max())
        precision = PRECISION * (low or high / self.counts.sum())
        while high > low + precision:
            middle = (low + high) / 2
            gains = np.array([self._gains(speed * middle)[0].max() for speed in self.speeds])
            extras = (
                (self._gains(speed * middle, count * relief)[0].max() - gain) / count
                for speed, gain in zip(self.speeds, gains, strict=True)
                for count in range(1, spared + 1)
            )
            collected = self.counts @ gains + spared * max(extras, default=0.0)
            is_short = collected < self._total * (1 - PRECISION)
            low, high = (middle, high) if is_short else (low, middle)
        return low

    def _gains(self, load: float, relief: Floats | float = 0.0) -> tuple[Floats, Floats]:
        """By threshold, what is collected within this load, and the rate at which that grows."""
        rooms, rows = np.maximum(load - self.paid, 0.0) + relief, np.arange(len(self.paid))
        last = rows, (self._carried[:, :-1] < rooms[:, None]).sum(axis=1)
        missing = np.maximum(self._carried[last] - rooms, 0.0)
        return self._gained[last] - missing * self._rates[last], self._rates[last]
