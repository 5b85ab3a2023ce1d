"""A region as long durations see it: a sum of boxes, each cut by a few separable limits.

Promises and bounds on makespans need only the support of weights y ≥ 0. For those, most sets in use
are such a sum exactly, and any other lies below one.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize, sparse
from scipy.sparse import csgraph

from robsched.common.arrays import Bools, Floats, Ints
from robsched.common.tolerances import CANCELLATION, FAR
from robsched.sets.regions.prices import BallPrices, BudgetPrices, Prices, SummedPrices

_CHORDS = 8
"""A square is cut into so many lines while the ratios of prices are sought. Any are valid."""
_MOST_ALONE = 3
"""Among more summands, one alone has too little of the uncertainty to give a good inner set."""


@dataclass(frozen=True, eq=False)
class Limits:
    """A summand: base + e on some tasks, with 0 ≤ e ≤ width and linear @ e + square @ e² ≤ 1."""

    tasks: Ints
    base: Floats
    width: Floats
    linear: Floats
    """Limits × tasks, like `square`. No entry is negative."""
    square: Floats
    heaviest: Floats | None = None
    """Where the limits only enclose the summand: a true point of it, with the greatest total."""
    vertices: Floats | None = None
    """True points of it, among which every y ≥ 0 has its maximum, if those are listed."""

    @classmethod
    def of(cls, base: Floats, width: Floats, linear: Floats, square: Floats) -> "Limits":
        """On all the tasks, with no width that a task cannot reach and no limit that is idle."""
        root = linear + np.sqrt(linear**2 + 4 * square)
        alone = np.divide(2.0, root, out=np.full(root.shape, np.inf), where=root > 0)
        width = np.minimum(width, alone.min(axis=0, initial=np.inf))
        binds = linear @ width + square @ width**2 > 1 + CANCELLATION
        is_open = width > 0
        return cls(
            np.arange(len(base)), base, width, linear[binds] * is_open, square[binds] * is_open
        )

    @classmethod
    def at(cls, point: Floats) -> "Limits":
        """Those of a single point."""
        return cls.of(point, 0 * point, *np.zeros((2, 0, len(point))))

    @property
    def is_exact(self) -> bool:
        """Whether they are the summand, as weights y ≥ 0 see it."""
        return self.heaviest is None

    @property
    def has_one_price(self) -> bool:
        """Whether one price gives its support exactly."""
        return self.is_exact and len(self.linear) <= 1

    def apart(self) -> tuple["Limits", ...]:
        """Exact limits as summands that share no task. Those under no limit make one of them."""
        touches = sparse.csr_array(self.linear + self.square > 0)
        labels = csgraph.connected_components(
            sparse.block_array([[None, touches.T], [touches, None]])
        )[1]
        of_task, of_limit = np.split(labels, [len(self.tasks)])
        of_task = np.where(np.isin(of_task, of_limit), of_task, -1)
        return tuple(self._on(of_task == label, of_limit == label) for label in np.unique(of_task))

    def _on(self, tasks: Bools, limits: Bools) -> "Limits":
        cells = np.ix_(limits, tasks)
        box = self.base[tasks], self.width[tasks]
        return Limits(self.tasks[tasks], *box, self.linear[cells], self.square[cells])

    def stretched(self, tasks: Ints, factors: Floats) -> "Limits":
        """With its durations times these positive factors, as these other tasks."""
        return Limits(
            tasks,
            self.base * factors,
            self.width * factors,
            self.linear / factors,
            self.square / factors**2,
            None if self.heaviest is None else self.heaviest * factors,
            None if self.vertices is None else self.vertices * factors,
        )

    def prices_for(self, weights: Floats) -> BudgetPrices | BallPrices:
        """Of the one limit that the others imply and that is tightest for these weights."""
        if len(self.linear) <= 1:
            return self._own_prices
        ratios = self._ratios(weights)
        return self._priced(ratios @ self.linear, ratios @ self.square, False)

    @cached_property
    def _own_prices(self) -> BudgetPrices | BallPrices:
        return self._priced(self.linear.sum(axis=0), self.square.sum(axis=0), self.is_exact)

    def _priced(self, linear: Floats, square: Floats, is_exact: bool) -> BudgetPrices | BallPrices:
        if square.any():
            return BallPrices(self.base, self.width, 1.0, is_exact, linear, square)
        uses = linear * self.width
        unit = float(uses.max()) or 1.0
        caps = np.where(uses > unit * (1 - CANCELLATION), 1.0, uses / unit)
        deviation = np.divide(self.width, caps, out=0 * caps, where=caps > 0)
        base = self.base + self.width * (caps == 0)
        return BudgetPrices(base, deviation, min(1 / unit, float(caps.sum())), is_exact, caps)

    def _ratios(self, weights: Floats) -> Floats:
        """The limits' shadow prices, which add up to 1."""
        gains = weights * self.width
        count = _CHORDS if self.square.any() else 1
        ends = np.arange(1.0, 2 * count, 2)[:, None] * self.width / count
        slopes = (self.linear[:, None] + self.square[:, None] * ends) * self.width
        found = optimize.linprog(
            -np.tile(gains / (gains.max() or 1.0), count),
            sparse.csr_array(slopes.reshape(len(slopes), -1)),
            np.ones(len(slopes)),
            bounds=(0, 1 / count),
        )
        ratios = -found.ineqlin.marginals if found.success else np.zeros(len(slopes))
        # A limit that is slack for these weights still has a say for others.
        ratios = np.maximum(ratios, (ratios.max() or 1.0) / FAR)
        return np.asarray(ratios / ratios.sum())

    @property
    def hard_point(self) -> Floats:
        """A true point of the summand, with a large total."""
        if self.heaviest is not None:
            return self.heaviest
        point = self.prices_for(ones := np.ones(len(self.tasks))).argmax(ones)
        overruns = point - self.base
        used = self.linear @ overruns + self.square @ overruns**2
        return np.asarray(self.base + overruns / used.max(initial=1.0))

    @property
    def narrowest(self) -> tuple[Floats, Floats]:
        """The linear and square terms of one limit that implies all the others."""
        linear = self.linear.max(axis=0, initial=0.0)
        if len(self.linear) == 1 or self.square.any(axis=1).all():
            return linear, self.square.max(axis=0, initial=0.0)
        # A chord lies above its square.
        return (self.linear + self.square * self.width).max(axis=0), 0 * linear


def prices_of(summands: Sequence[Limits], weights: Floats) -> Prices:
    """Of a set around the sum, which is as tight as they allow for these weights."""
    first, *others = summands
    if not others and np.array_equal(first.tasks, np.arange(len(weights))):
        return first.prices_for(weights)
    priced = [(each.tasks, each.prices_for(weights[each.tasks])) for each in summands]
    return SummedPrices.of(list(priced), weights)


def inner_prices_of(summands: Sequence[Limits], n: int) -> Iterator[Prices]:
    """Exact prices of sets inside the sum: some summands share one limit, and the rest stand still.

    Each summand keeps its own limit then, as it has only a part of the shared one.
    """
    varying = [each for each in summands if each.is_exact and len(each.linear)]
    apart = []
    is_taken = np.zeros(n, bool)
    for each in sorted(varying, key=lambda each: -each.width.sum()):
        if not is_taken[each.tasks].any():
            is_taken[each.tasks] = True
            apart.append(each)
    alone = [[each] for each in varying if [each] != apart and len(varying) <= _MOST_ALONE]
    for moving in [apart, *alone] if apart else []:
        base, width, linear, square = np.zeros((4, n))
        for each in summands:
            base[each.tasks] += each.base if each in moving else each.hard_point
        for each in moving:
            width[each.tasks] = each.width
            linear[each.tasks], square[each.tasks] = each.narrowest
        yield Limits.of(base, width, linear[None], square[None]).prices_for(np.ones(n))
