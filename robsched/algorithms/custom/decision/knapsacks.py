"""What one machine can collect of prices on the tasks, within a limit on its worst load.

A worst load is the least, over the options, of what is paid up front plus the tasks' weights. So
the tasks that fit make one of several knapsacks, and that gives a cut for any prices at all.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from robsched.common.arrays import Floats
from robsched.common.tolerances import CANCELLATION, PRECISION
from robsched.sets.regions.prices import Prices
from robsched.solvers.clock import Clock


@dataclass(frozen=True)
class _Settings:
    few_options: int = 12
    """While prices are sought, since every step sorts the tasks for each option."""
    many_options: int = 100
    """In a cut, which loses less the closer they are."""
    steps: int = 40
    stride: float = 0.06
    """The share by which a price first moves in a step."""
    blur: float = 0.01
    """Knapsacks within this share of the best count too, so that the steps do not zigzag."""
    entries_per_work: int = 1_500


_SETTINGS = _Settings()


class Options(NamedTuple):
    """What each pays up front; and options × tasks, the weights."""

    paid: Floats
    weights: Floats


class _Ranked:
    """Rows × options × tasks, in the order of what a task collects for its weight."""

    def __init__(self, options: Options, prices: Floats) -> None:
        self.order = np.argsort(options.weights / prices[:, None], axis=2)
        self.sizes = np.take_along_axis(options.weights[None], self.order, axis=2)
        self.gains = np.take_along_axis(prices[:, None], self.order, axis=2)
        self._loads = options.paid[:, None] + self.sizes.cumsum(axis=2)

    def taken(self, rooms: Floats) -> Floats:
        """The share of each task in the best knapsacks, whose rooms are rows × options."""
        return np.asarray(((rooms[..., None] - self._loads) / self.sizes + 1).clip(0, 1))

    def collected(self, rooms: Floats) -> Floats:
        """What those collect."""
        return np.asarray((self.taken(rooms) * self.gains).sum(axis=2))


@dataclass(frozen=True, eq=False)
class Knapsacks:
    """Its methods take several rows of prices at once."""

    few: Options
    safe: Options
    """They overstate no load."""

    @classmethod
    def of(cls, inner: Prices | Floats, weights: Floats) -> Self:
        """For weighted durations that range over a set with exact prices, or that are known."""
        if not isinstance(inner, Prices):
            known = Options(np.zeros(1), _positive(weights * inner)[None])
            return cls(known, known)
        steps = inner.ladder(weights, _SETTINGS.few_options)[0]
        few = Options(inner.budget * steps, _positive(inner.charges(weights, steps[:, None])))
        steps, lowest = inner.ladder(weights, _SETTINGS.many_options)
        safe = Options(inner.budget * lowest, _positive(inner.charges(weights, steps[:, None])))
        return cls(few, safe)

    def first_prices(self, rooms: Floats) -> Floats:
        """For each room, the share of it that each task takes among copies of itself."""
        free = np.maximum(1 - self.few.paid / rooms[:, None], CANCELLATION)
        prices = (self.few.weights / free[..., None]).min(axis=1)
        return np.asarray(prices / prices.mean(axis=1, keepdims=True))

    def lines(
        self, prices: Floats, lows: Floats, highs: Floats, clock: Clock
    ) -> tuple[Floats, Floats]:
        """By row, a line that is above what is collected, from the low room to the high one.

        It is given by its height at the low room, and its slope.
        """
        ranked = _Ranked(self.safe, prices)
        clock.expired(2 + ranked.sizes.size / _SETTINGS.entries_per_work)
        lows = lows[:, None]
        highs = highs[:, None]
        first = ranked.collected(lows)
        most = ranked.collected(highs).max(axis=1, keepdims=True)
        gain = most - first.max(axis=1, keepdims=True)
        slopes = np.divide(gain, highs - lows, out=0 * gain, where=highs > lows)
        # A knapsack is furthest above a line once it has all the tasks that are steeper.
        is_steeper = ranked.gains > slopes[..., None] * ranked.sizes
        peaks = np.clip(self.safe.paid + (ranked.sizes * is_steeper).sum(axis=2), lows, highs)
        above = np.maximum(first, ranked.collected(peaks) - slopes * (peaks - lows))
        return (above + PRECISION * most).max(axis=1), slopes[:, 0]

    def sought(self, demands: Floats, rooms: Floats, prices: Floats, clock: Clock) -> Floats:
        """Prices at which these shares of the tasks need the most machines, from a guess.

        A task gets dearer while the best knapsacks hold less of it than is demanded.
        """
        settings = _SETTINGS
        best = prices.copy()
        most = np.zeros(len(rooms))
        drift = np.zeros(prices.shape)
        for step in range(settings.steps):
            ranked = _Ranked(self.few, prices)
            if clock.expired(1.5 + ranked.sizes.size / settings.entries_per_work):
                break
            fading = 0.05 ** (step / settings.steps)
            taken = ranked.taken(rooms[:, None])
            collected = (taken * ranked.gains).sum(axis=2)
            top = collected.max(axis=1, keepdims=True) + CANCELLATION
            machines = (prices * demands).sum(axis=1) / top[:, 0]
            best[machines > most] = prices[machines > most]
            most = np.maximum(most, machines)
            shares = np.exp((collected / top - 1) / (settings.blur * fading)) + CANCELLATION
            covers = np.empty(taken.shape)
            np.put_along_axis(covers, ranked.order, taken, axis=2)
            covered = np.einsum("ro,roj->rj", shares / shares.sum(axis=1, keepdims=True), covers)
            drift = 0.7 * drift + 0.3 * (demands - machines[:, None] * covered).clip(-1, 1)
            prices = prices * np.exp(settings.stride * fading * drift)
        return best


def _positive(weights: Floats) -> Floats:
    return np.asarray(np.maximum(weights, CANCELLATION * (weights.max() or 1.0)))
