"""A set's support as a sum over the tasks, once its budget has a price.

For weights y ≥ 0 and any price θ ≥ 0,

    support(y) ≤ θ · budget + Σ charges(y, θ).

That is weak duality for the one constraint that ties the tasks together. So any price gives a true
promise, and a method can work task by task on the charges.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from robsched.common.arrays import Floats

_NEARBY = np.array([0, 1, -1, 2, -2, 4, -4, 7, -7, 12, -12, 20, -20, 32, -32])
"""Steps away from a best price: all the small ones, and a few large."""


@dataclass(frozen=True, eq=False)
class Prices(ABC):
    """A box from `base` to `base + deviation`, whose overruns share a budget."""

    base: Floats
    deviation: Floats
    budget: float
    is_exact: bool
    """Whether the best price gives the support itself, so that lower bounds can rest on it."""

    @abstractmethod
    def charges(self, weights: Floats, price: Floats | float) -> Floats:
        """Each task's term. It never rises with the price. A column of prices gives a row each."""

    @abstractmethod
    def dearest(self, weights: Floats) -> float:
        """A price above which none is better, for these weights or any lower ones."""

    @abstractmethod
    def ladder(self, weights: Floats, count: int) -> tuple[Floats, Floats]:
        """At most so many rising prices, each with the lowest price that it stands for.

        Between them they cover the best price for every subset of the tasks.
        """

    @abstractmethod
    def near(self, weights: Floats, share: Floats) -> Floats:
        """A fixed number of prices, most of them near the best for this share of the weights."""


@dataclass(frozen=True, eq=False)
class BudgetPrices(Prices):
    """Overruns u ≤ cap, in units of the deviations, with Σ u ≤ budget."""

    cap: Floats

    def charges(self, weights: Floats, price: Floats | float) -> Floats:
        """A task overruns in full wherever that gains more than the price."""
        gains = np.maximum(weights * self.deviation - price, 0.0)
        return np.asarray(weights * self.base + np.minimum(self.cap, self.budget) * gains)

    def dearest(self, weights: Floats) -> float:
        """At the largest gain, nothing overruns."""
        return float((weights * self.deviation).max())

    def ladder(self, weights: Floats, count: int) -> tuple[Floats, Floats]:
        """The best price is 0, or a gain at which the tasks that gain more use up the budget."""
        gains = weights * self.deviation
        order = np.argsort(-gains, kind="stable")
        highest = np.searchsorted(self.cap[order].cumsum(), self.budget)
        every = np.unique(np.append(gains[order[highest:]], 0.0))
        kept = np.unique(np.linspace(0, len(every) - 1, count).round().astype(int))
        return every[kept], every[np.append(0, kept[:-1] + 1)]

    def near(self, weights: Floats, share: Floats) -> Floats:
        """The gains that rank near the one at which the share's budget runs out, and a spread."""
        gains = weights * self.deviation
        n = len(gains)
        order = np.argsort(-gains, kind="stable")
        best = np.searchsorted((self.cap * (share > 0))[order].cumsum(), self.budget)
        spread = np.linspace(0, 1, 17) ** 1.5 * n
        ranks = np.append(spread, best + _NEARBY * (1 + n // 400)).astype(int)
        return np.asarray(np.append(gains[order], 0.0)[ranks.clip(0, n)].clip(0))

    @property
    def has_whole_caps(self) -> bool:
        """Whether every task that can overrun at all can do so in full."""
        return bool((self.cap[self.deviation > 0] == 1).all())

    def supports(self, directions: Floats) -> Floats:
        """The support of each row, if the caps are whole, and else an upper bound on it."""
        n = len(self.base)
        gains = np.maximum(directions * self.deviation, 0)
        gains = -np.partition(-gains, min(int(self.budget), n - 1), axis=1)
        return np.asarray(directions @ self.base + gains @ (self.budget - np.arange(n)).clip(0, 1))


@dataclass(frozen=True, eq=False)
class BallPrices(Prices):
    """Overruns that add at most √(variance @ y²), the least of θ + variance @ y² / 4θ."""

    variance: Floats

    def charges(self, weights: Floats, price: Floats | float) -> Floats:
        """A task pays for its part of the variance, or else for its whole range."""
        spread = weights * self.variance / np.where(price, 4 * price, np.nan)
        return np.asarray(weights * (self.base + np.fmin(self.deviation, spread)))

    def dearest(self, weights: Floats) -> float:
        """Twice the best price for all the weights."""
        return float(np.sqrt(self.variance @ weights**2))

    def ladder(self, weights: Floats, count: int) -> tuple[Floats, Floats]:
        """Steps that are finer at low prices, where the charges change fastest."""
        prices = self.dearest(weights) / 2 * np.linspace(0, 1, count + 1) ** 1.5
        return prices[1:], prices[:-1]

    def near(self, weights: Floats, share: Floats) -> Floats:
        """Steps of 5% around the best price for the share with one more task."""
        norm = np.sqrt((share**2 + weights**2 / len(weights)) @ self.variance)
        return np.asarray(norm / 2 * 1.05**_NEARBY)
