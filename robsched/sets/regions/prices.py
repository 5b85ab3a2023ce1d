"""A set's support as a sum over the tasks, once its budget has a price.

For weights y ≥ 0 and any price θ ≥ 0,

    support(y) ≤ θ · budget + Σ charges(y, θ).

That is weak duality for the one constraint that ties the tasks together. So any price gives a true
promise, and a method can work task by task on the charges. Several constraints are priced in fixed
ratios, which makes them one.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import optimize

from robsched.common.arrays import Floats, Ints
from robsched.common.tolerances import CANCELLATION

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
    ratios: Floats = field(default_factory=lambda: np.ones(1), kw_only=True)
    """The share of what is paid that goes to each of the set's limits.

    No charge rises when more is paid for every one of them, whatever the ratios.
    """

    @abstractmethod
    def charges(self, weights: Floats, price: Floats | float) -> Floats:
        """Each task's term. It never rises with the price. A column of prices gives a row each."""

    @abstractmethod
    def best(self, weights: Floats) -> float:
        """The price that bounds the support of these weights most tightly."""

    def support(self, weights: Floats) -> float:
        """The bound at the best price."""
        price = self.best(weights)
        return price * self.budget + float(self.charges(weights, price).sum())

    def dearest(self, weights: Floats) -> float:
        """A price above which none is better, for these weights or any lower ones."""
        return 2 * self.best(weights)

    def ladder(self, weights: Floats, count: int) -> tuple[Floats, Floats]:
        """At most so many rising prices, each with the lowest price that it stands for.

        Between them they cover the best price for every subset of the tasks. The steps are finer
        at low prices, where the charges change fastest.
        """
        prices = self.best(weights) * np.linspace(0, 1, count + 1) ** 1.5
        return prices[1:], prices[:-1]

    def near(self, weights: Floats, share: Floats) -> Floats:
        """A fixed number of prices, in steps of 5% around the best for a share of the weights."""
        with_one_more = np.sqrt(share**2 + weights**2 / len(weights))
        return np.asarray(self.best(with_one_more) * 1.05**_NEARBY)


@dataclass(frozen=True, eq=False)
class BudgetPrices(Prices):
    """Overruns u ≤ cap, in units of the deviations, with Σ u ≤ budget."""

    cap: Floats

    def charges(self, weights: Floats, price: Floats | float) -> Floats:
        """A task overruns in full wherever that gains more than the price."""
        gains = np.maximum(weights * self.deviation - price, 0.0)
        return np.asarray(weights * self.base + np.minimum(self.cap, self.budget) * gains)

    def best(self, weights: Floats) -> float:
        """The gain at which the budget runs out."""
        gains = weights * self.deviation
        order = np.argsort(-gains, kind="stable")
        last = np.searchsorted(self.cap[order].cumsum(), self.budget, side="right")
        return float(np.append(gains[order], 0.0)[last])

    def argmax(self, weights: Floats) -> Floats:
        """A fractional knapsack: the budget goes to the largest gains first."""
        gains = weights * self.deviation
        useful = np.flatnonzero(gains > 0)
        order = useful[np.argsort(-gains[useful], kind="stable")]
        caps = self.cap[order]
        point = self.base.copy()
        point[order] += self.deviation[order] * np.clip(self.budget - caps.cumsum() + caps, 0, caps)
        return point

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
    """Overruns e ≤ deviation, with linear @ e + square @ e² ≤ budget."""

    linear: Floats
    square: Floats

    def _overruns(self, weights: Floats, price: Floats | float) -> Floats:
        """Each task overruns until more would cost what it gains."""
        gain = np.maximum(weights - price * self.linear, 0.0)
        steepness = 2 * price * self.square
        in_full = np.where(gain > 0, self.deviation, 0 * steepness)
        return np.asarray(np.divide(gain, steepness, out=in_full, where=gain < steepness * in_full))

    def charges(self, weights: Floats, price: Floats | float) -> Floats:
        """What a task's best overrun gains, less what it costs."""
        overruns = self._overruns(weights, price)
        rate = weights - price * (self.linear + self.square * overruns)
        return np.asarray(weights * self.base + rate * overruns)

    def _use(self, overruns: Floats) -> float:
        return float(overruns @ (self.linear + self.square * overruns))

    def best(self, weights: Floats) -> float:
        """The price at which the overruns just use up the budget."""

        def excess(price: float) -> float:
            return self._use(self._overruns(weights, price)) - self.budget

        if excess(0.0) <= 0:
            return 0.0
        # At this price the whole budget costs more than all the overruns gain.
        highest = 2 * float(weights @ self.deviation) / self.budget
        return float(optimize.brentq(excess, 0.0, highest, xtol=np.finfo(float).tiny, disp=False))

    def argmax(self, weights: Floats) -> Floats:
        """The overruns at the best price. Any that jump at that price share what budget is left."""
        price = self.best(weights)
        less = self._overruns(weights, price * (1 + CANCELLATION))
        more = self._overruns(weights, price * (1 - CANCELLATION))
        jump = self._use(more) - self._use(less)
        share = (self.budget - self._use(less)) / jump if jump > 0 else 0.0
        return self.base + less + min(max(share, 0.0), 1.0) * (more - less)

    @cached_property
    def variance(self) -> Floats | None:
        """With which the overruns add at most √(variance @ y²), if every one has a square."""
        if (self.deviation[self.square == 0] > 0).any():
            return None
        return self.budget / np.where(self.square > 0, self.square, np.inf)


@dataclass(frozen=True, eq=False)
class SummedPrices(Prices):
    """Those of a sum of sets, each on some of the tasks, with its price in a fixed ratio."""

    summands: tuple[tuple[Ints, Prices, float], ...]

    @classmethod
    def of(cls, summands: list[tuple[Ints, Prices]], weights: Floats) -> "SummedPrices":
        """With the ratios that are best for these weights."""
        rated = [(tasks, each, each.best(weights[tasks])) for tasks, each in summands]
        base = np.zeros(len(weights))
        deviation = np.zeros(len(weights))
        for tasks, each in summands:
            base[tasks] += each.base
            deviation[tasks] += each.deviation
        budget = sum(each.budget * ratio for _, each, ratio in rated)
        paid = np.concatenate([each.budget * ratio * each.ratios for _, each, ratio in rated])
        return cls(base, deviation, budget, False, tuple(rated), ratios=paid / (budget or 1.0))

    def charges(self, weights: Floats, price: Floats | float) -> Floats:
        """The sum of the summands' charges."""
        total = np.zeros(np.broadcast_shapes(np.shape(weights), np.shape(price)))
        for tasks, each, ratio in self.summands:
            total[..., tasks] += each.charges(weights[..., tasks], ratio * price)
        return total

    def best(self, weights: Floats) -> float:
        """The price that pays as much as the summands' own best prices do."""
        paid = sum(each.budget * each.best(weights[tasks]) for tasks, each, _ in self.summands)
        return paid / self.budget if self.budget else 0.0

    def dearest(self, weights: Floats) -> float:
        """Likewise for the summands' dearest prices."""
        paid = sum(each.budget * each.dearest(weights[tasks]) for tasks, each, _ in self.summands)
        return paid / self.budget if self.budget else 0.0
