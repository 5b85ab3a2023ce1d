"""Bounds on a static split, from the most that one machine can collect of prices on the tasks.

Within a makespan, each machine collects at most its best knapsack, and together they must collect
all the prices. That holds for any prices.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from robsched.common.arrays import Floats
from robsched.common.tolerances import CANCELLATION, PRECISION
from robsched.sets.regions.prices import Prices
from robsched.sets.regions.region import Region
from robsched.solvers.clock import Clock

_ENTRIES_PER_WORK = 2_000
MOST_INNER_SETS = 2
"""Those that a first guess ranks highest get the search for prices."""


@dataclass(frozen=True)
class _Settings:
    """Of the search for prices. Any prices give a true bound."""

    few_options: int = 32
    """While prices are sought, since every round sorts the tasks for each option."""
    most_options: int = 1_500
    """In the proof, which is made once, and loses less the closer they are."""
    most_entries: int = 1_000_000
    """Options times tasks there."""
    rounds: int = 400
    """By then the steps have faded to nothing."""
    stride: float = 0.02
    """The share by which a price first moves in a round. It is small, as prices overshoot."""
    blur: float = 0.01
    """Knapsacks within this share of the best count too, so that the steps do not zigzag."""


_SETTINGS = _Settings()

Options = tuple[Floats, Floats]
"""What is paid up front, and the tasks' weights. A worst load is the least sum of any option."""


def knapsack_bound(region: Region, paces: Floats, clock: Clock, spared: int = 0) -> float:
    """A bound that, unlike hindsight, knows that nature has the whole set for each machine.

    It is the best that the region's inner sets give. `paces` broadcasts to machines × tasks,
    with a row for each machine. The bound still holds if any `spared` of the tasks are kept from
    overrunning.
    """
    inner = list(region.inner_prices)
    if len(inner) > MOST_INNER_SETS:
        inner = sorted(inner, key=lambda each: -_guess(each, paces))[:MOST_INNER_SETS]
    bound = 0.0
    for done, prices in enumerate(inner):
        if not done or not clock.expired():
            bound = max(
                bound, _bound_on(prices, paces, clock.share(1 / (len(inner) - done)), spared)
            )
    return bound


def _guess(inner: Prices, paces: Floats) -> float:
    """The load of a machine that has its share of each task, and the set to itself."""
    fastest = paces.min(axis=0) * np.ones(len(inner.base))
    machines = (fastest / paces).max(axis=1).sum()
    steps = inner.ladder(fastest, _SETTINGS.few_options)[0]
    charges = inner.charges(fastest, steps[:, None]).sum(axis=1)
    return float((inner.budget * steps + charges / machines).min())


def _bound_on(inner: Prices, paces: Floats, clock: Clock, spared: int) -> float:
    """The bound on a set with exact prices.

    Prices on the tasks are sought with a few options, and a task gets dearer while the best
    knapsacks leave it out. Then many options prove the bound. Each of those pays for the lowest
    price of the budget that it stands for, and so overstates no load.
    """
    fastest = paces.min(axis=0) * np.ones(len(inner.base))
    speeds = (fastest / paces).max(axis=1)
    if (even := inner.support(fastest) / speeds.sum()) <= 0:
        return 0.0

    def options(count: int, is_safe: bool) -> Options:
        """So many prices of the budget. A safe one pays for the lowest that it stands for."""
        steps, lowest = inner.ladder(fastest, count)
        paid = inner.budget * (lowest if is_safe else steps)
        return paid, inner.charges(fastest, steps[:, None])

    few = options(_SETTINGS.few_options, False)
    many = min(_SETTINGS.most_entries // len(fastest), _SETTINGS.most_options)
    safe = options(max(many, _SETTINGS.few_options), True)
    least = fastest * inner.base
    speeds = speeds[speeds > 0]
    knapsacks = _Knapsacks(few, speeds)
    work = 1 + few[1].size / _ENTRIES_PER_WORK
    makespan, prices = knapsacks.prices_of_copies(even)
    best = (0.0, prices)
    drift = np.zeros(len(prices))
    rounds = int(min(_SETTINGS.rounds, 8 * len(prices), max(clock.work_left(), 0.0) / work))
    for turn in range(rounds):
        if clock.expired(work):
            break
        fading = 0.02 ** (turn / rounds)
        makespan, covers = knapsacks.priced(prices).step(makespan, _SETTINGS.blur * fading)
        best = max(best, (makespan, prices), key=lambda pair: pair[0])
        drift = 0.9 * drift + 0.1 * (1 - covers)
        prices = prices * np.exp(_SETTINGS.stride * fading * drift)
    proof = _Knapsacks(safe, speeds).priced(best[1])
    return proof.least_makespan(0.0 if spared else even, (safe[1] - least).max(axis=1), spared)


class _Knapsacks:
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
        """Sort the tasks of each knapsack by what they collect for their weight."""
        self._total = prices.sum()
        rates = prices / self.weights
        self._order = np.argsort(-rates, axis=1)
        self._rates = np.take_along_axis(rates, self._order, axis=1)
        self._sorted = np.take_along_axis(self.weights, self._order, axis=1)
        self._carried = self._sorted.cumsum(axis=1)
        self._gained = prices[self._order].cumsum(axis=1)
        return self

    def step(self, makespan: float, blur: float) -> tuple[float, Floats]:
        """Newton's step to the least makespan, and how often the best knapsacks hold each task."""
        covers = np.zeros(self.weights.shape)
        collected = 0.0
        slope = 0.0
        for speed, count in zip(self.speeds, self.counts, strict=True):
            gains, rates = self._gains(speed * makespan)
            best = gains.argmax()
            shares = np.exp((gains - gains[best]) / (blur * self._total / self.counts.sum()))
            taken = (speed * makespan - self.paid[:, None] - self._carried) / self._sorted + 1
            covers += (count * shares / shares.sum())[:, None] * taken.clip(0, 1)
            collected += count * gains[best]
            slope += count * speed * rates[best]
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
        """By option, what is collected within this load, and the rate at which that grows."""
        rooms = np.maximum(load - self.paid, 0.0) + relief
        rows = np.arange(len(self.paid))
        last = rows, (self._carried[:, :-1] < rooms[:, None]).sum(axis=1)
        missing = np.maximum(self._carried[last] - rooms, 0.0)
        return self._gained[last] - missing * self._rates[last], self._rates[last]
