"""A region as long durations see it: a sum of boxes, each cut by a few separable limits.

Promises and bounds on makespans need only the support of weights y ≥ 0. For those, most sets in use
are such a sum exactly, and any other lies below one.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import optimize, sparse
from scipy.sparse import csgraph

from robsched.common.arrays import Bools, Floats, Ints
from robsched.common.tolerances import CANCELLATION, FAR
from robsched.sets.regions.prices import BallPrices, BudgetPrices, Prices, SummedPrices

_CHORDS = 8
"""A square is cut into so many lines while the ratios of prices are sought. Any are valid."""
_SHARES = (1.0, 0.7, 0.5, 0.25, 0.1)
"""Of the widths, in inner sets. Shorter ones suit machines with more tasks."""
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
    inside: "Limits | None" = None
    """Where the limits only enclose the summand: exact ones of a set within it, if any is known."""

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

    def families(self) -> Iterator[tuple["Limits", ...]]:
        """Sets around it with one price a summand. Each keeps some limits that share no task."""
        touches = self.linear + self.square > 0
        left = np.argsort(-touches.sum(axis=1), kind="stable").tolist()
        while left:
            is_kept = np.zeros(len(touches), bool)
            is_limited = np.zeros(len(self.tasks), bool)
            for limit in left:
                if not is_limited[touches[limit]].any():
                    is_kept[limit] = True
                    is_limited |= touches[limit]
            left = [limit for limit in left if not is_kept[limit]]
            yield self._on(np.ones(len(self.tasks), bool), is_kept).apart()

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
            self.inside and self.inside.stretched(tasks, factors),
        )

    def prices_for(self, weights: Floats) -> BudgetPrices | BallPrices:
        """Of the one limit that the others imply and that is tightest for these weights."""
        if len(self.linear) <= 1:
            return self._own_prices
        ratios = self._ratios(weights)
        ratios /= ratios.sum()
        return replace(
            self._priced(ratios @ self.linear, ratios @ self.square, False), ratios=ratios
        )

    @property
    def work(self) -> float:
        """What `prices_for` and the search for a best price cost, in a clock's units."""
        size = len(self.tasks) * (_CHORDS if self.square.any() else 1)
        return 1 + 3 * self.square.any() + (20 + size / 30) * (len(self.linear) > 1)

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
        return BudgetPrices(base, deviation, 1 / unit if caps.any() else 0.0, is_exact, caps)

    def _ratios(self, weights: Floats) -> Floats:
        """The limits' shadow prices."""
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
        return np.asarray(np.maximum(ratios, (ratios.max() or 1.0) / FAR))

    @property
    def hard_point(self) -> Floats:
        """A true point of the summand, with a large total."""
        if self.heaviest is not None:
            return self.heaviest
        point = self.prices_for(ones := np.ones(len(self.tasks))).argmax(ones)
        overruns = point - self.base
        used = self.linear @ overruns + self.square @ overruns**2
        return np.asarray(self.base + overruns / used.max(initial=1.0))

    @cached_property
    def narrowed(self) -> tuple["Limits", ...]:
        """Sets inside it, each with a single limit that implies all the others."""
        if not self.is_exact:
            return self.inside.narrowed if self.inside else ()
        if len(self.linear) <= 1:
            return (self,)
        if self.square.any(axis=1).all():
            return (self._under(self.width, self.linear, self.square),)
        # A chord lies above its square, and the nearer to it the shorter the widths are.
        widths = (self.width * share for share in (_SHARES if self.square.any() else [1.0]))
        merged = [self._under(w, self.linear + self.square * w, 0 * self.square) for w in widths]
        return tuple(merged[: 1 + np.argmax([each.hard_point.sum() for each in merged])])

    def _under(self, width: Floats, linear: Floats, square: Floats) -> "Limits":
        uses = linear.max(axis=0)[None], square.max(axis=0)[None]
        return replace(Limits.of(self.base, width, *uses), tasks=self.tasks)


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
    varying = [each for each in summands if len(each.linear) and each.narrowed]
    apart = []
    is_taken = np.zeros(n, bool)
    for each in sorted(varying, key=lambda each: -each.width.sum()):
        if not is_taken[each.tasks].any():
            is_taken[each.tasks] = True
            apart.append(each)
    alone = [[each] for each in varying if [each] != apart and len(varying) <= _MOST_ALONE]
    for moving in [apart, *alone] if apart else []:
        still = np.zeros(n)
        for each in summands:
            still[each.tasks] += 0.0 if each in moving else each.hard_point
        for k in range(max(len(each.narrowed) for each in moving)):
            yield _sharing([each.narrowed[k % len(each.narrowed)] for each in moving], still)


def _sharing(summands: list[Limits], offset: Floats) -> Prices:
    """Of summands that share no task, and have at most one limit each."""
    base, width, linear, square = np.zeros((4, len(offset)))
    for each in summands:
        base[each.tasks] = each.base
        width[each.tasks] = each.width
        linear[each.tasks] = each.linear.sum(axis=0)
        square[each.tasks] = each.square.sum(axis=0)
    return Limits.of(offset + base, width, linear[None], square[None]).prices_for(width)
