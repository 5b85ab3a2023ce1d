"""A region with the structure of a budget set, of which a box is a special case."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import cvxpy as cp
import numpy as np
from scipy import optimize, sparse

from robsched.common.arrays import Floats
from robsched.common.tolerances import CANCELLATION, NEGLIGIBLE
from robsched.sets.regions.limits import Limits
from robsched.sets.regions.points import Points
from robsched.sets.regions.prices import BudgetPrices
from robsched.sets.regions.region import Dual, Evidence, Region
from robsched.solvers.cvx import opaque
from robsched.solvers.program import Program, unit_vector

_LEAST_TILT = 0.001
_MOST_CORNERS = 1_000


@dataclass(frozen=True, eq=False)
class Budgeted(Region):
    """base + deviation·u with 0 ≤ u ≤ cap and Σu ≤ gamma. Caps under 1 come from conditioning."""

    base: Floats
    deviation: Floats
    cap: Floats
    gamma: float

    varies_freely = True

    @property
    def n(self) -> int:
        """One task for each entry of `base`."""
        return len(self.base)

    @property
    def is_box(self) -> bool:
        """Whether the budget lets every task overrun at once."""
        return bool(self.gamma >= self.cap.sum())

    @cached_property
    def ranges(self) -> tuple[Floats, Floats]:
        """A task is longest when it has the budget to itself."""
        return self.base, self.base + self.deviation * np.minimum(self.cap, self.gamma)

    @cached_property
    def dominant_point(self) -> Floats | None:
        """A box has one."""
        return self.ranges[1] if self.is_box else None

    @cached_property
    def outer_budget(self) -> BudgetPrices:
        """The region itself."""
        deviation = np.where(self.cap > 0, self.deviation, 0.0)
        return BudgetPrices(self.base, deviation, self.gamma, True, self.cap)

    @cached_property
    def summands(self) -> tuple[Limits, ...]:
        """Itself, with the budget as its one limit."""
        width = self.ranges[1] - self.base
        linear = np.divide(1.0, self.deviation * self.gamma, out=0 * width, where=width > 0)[None]
        return (Limits.of(self.base, width, linear, 0 * linear),)

    def prices_for(self, weights: Floats) -> BudgetPrices:
        """One price serves all weights."""
        return self.outer_budget

    def corners(self, only_highest: bool) -> Floats | None:
        """Some tasks overrun in full, and one more with what is left of the budget."""
        varying = np.flatnonzero(self.deviation).tolist()
        whole, part = divmod(min(self.gamma, len(varying)), 1)
        sizes = range(int(whole) * only_highest, int(whole) + 1)
        count = sum(math.comb(len(varying), size) for size in sizes) * (len(varying) if part else 1)
        if count > _MOST_CORNERS or not self.outer_budget.has_whole_caps:
            return None
        steps = []
        for chosen in (each for size in sizes for each in combinations(varying, size)):
            step = np.isin(np.arange(self.n), chosen).astype(float)
            lasts = set(varying).difference(chosen) if part and len(chosen) == whole else ()
            steps += [step + unit_vector(self.n, last, part) for last in sorted(lasts)]
            steps += [] if lasts and only_highest else [step]
        return np.asarray(self.base + self.deviation * np.array(steps))

    @property
    def work(self) -> float:
        """That of one sort."""
        return 0.3 + self.n / 1000

    def supports(self, directions: Floats) -> Floats | None:
        """The sum of the largest gains, unless some caps are partial."""
        return self.outer_budget.supports(directions) if self.outer_budget.has_whole_caps else None

    def argmax(self, direction: Floats) -> Floats:
        """A fractional knapsack."""
        return self.outer_budget.argmax(direction)

    def support_expression(self, direction: cp.Expression) -> cp.Expression:
        """The sum of the largest gains, unless some caps are partial."""
        gains = opaque(cp.multiply(self.deviation, direction))
        gains = gains if gains.is_nonneg() else cp.pos(gains)
        if self.gamma == 0:
            return self.base @ direction
        if self.is_box:
            return self.base @ direction + self.cap @ gains
        if np.all(self.cap[self.deviation > 0] == 1):
            # cp.sum_largest fails on a fractional count once the variables have values.
            shares = np.minimum(self.gamma - np.arange(np.ceil(self.gamma)), 1.0)
            return self.base @ direction + cp.dotsort(gains, shares)
        return super().support_expression(direction)

    def dual(self, directions: cp.Expression) -> Dual:
        """Bertsimas and Sim's: a price on the budget, and each gain's excess over that price."""
        count = directions.shape[0]
        gains = directions @ sparse.diags_array(self.deviation, format="csc")
        excess = cp.Variable((count, self.n), nonneg=True, name="excess")
        bounds = directions @ self.base + excess @ self.cap
        if self.is_box:
            return bounds, [excess >= gains]
        price = cp.Variable((count, 1), nonneg=True, name="budget_price")
        return bounds + self.gamma * price[:, 0], [excess + price @ np.ones((1, self.n)) >= gains]

    def given(self, evidence: Evidence) -> Region | None:
        """Again a budget set, with what was seen in its base and the rest of the budget."""
        lower, upper = evidence.limits()
        slack = evidence.tolerance
        top = self.base + self.deviation * self.cap
        if (lower > top + slack).any() or (upper < self.base - slack).any():
            return None
        base = np.clip(lower, self.base, top)
        divisor = np.where(self.deviation > 0, self.deviation, np.inf)
        if (np.maximum(base - self.base - slack, 0) / divisor).sum() > self.gamma:
            return None
        # Rounding in a duration must not count as budget spent: the deviation may be tiny.
        used = np.maximum(base - self.base - 4 * np.spacing(np.abs(base)), 0) / divisor
        cap = np.where(upper < np.inf, 0.0, np.maximum(self.cap - used, 0.0))
        deviation = np.where(cap > 0, self.deviation, 0.0)
        return Budgeted(base, deviation, cap, max(self.gamma - float(used.sum()), 0.0))

    def programs(self) -> Iterator[Program]:
        """Bounds and the budget's row, with no column for u."""
        lower, upper = self.ranges
        counted = (self.deviation > NEGLIGIBLE * self.scale) & (not self.is_box)
        weights = np.divide(1.0, self.deviation, out=np.zeros(self.n), where=counted)
        matrix = sparse.csr_array(weights[None][: int(counted.any())])
        limit = self.gamma + matrix @ self.base
        yield Program(lower, upper, matrix, np.full(len(limit), -np.inf), limit)

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Exactly uniform, by rejection from exponentials tilted to spend gamma on average."""
        free = (self.cap > 0) & (self.gamma > 0)
        caps = self.cap[free]
        kept = [np.empty((0, int(free.sum())))]
        rate = _tilt(caps, self.gamma)
        while sum(map(len, kept)) < count:
            uniform = rng.random((max(64, min(8 * count, 2_000_000 // self.n)), len(caps)))
            u = -np.log1p(uniform * np.expm1(-rate * caps)) / rate if rate else uniform * caps
            spare = self.gamma - u.sum(axis=1)
            kept.append(u[(spare >= 0) & (rng.exponential(size=len(u)) >= rate * spare)])
        points = np.tile(self.base, (count, 1))
        points[:, free] += self.deviation[free] * np.concatenate(kept)[:count]
        return points


def budget_region(base: Floats, deviation: Floats, gamma: float) -> Region:
    """A budget set with whole caps, or a single point if nothing can overrun."""
    if gamma == 0 or not deviation.any():
        return Points(base[None])
    return Budgeted(base, deviation, (deviation > 0).astype(float), min(gamma, float(len(base))))


def _tilt(caps: Floats, gamma: float) -> float:
    """The rate at which exponentials cut off at `caps` sum to `gamma` on average."""

    def surplus(rate: float) -> float:
        """By how much they exceed `gamma` on average at this rate."""
        tails = caps * np.exp(-rate * caps) / -np.expm1(-rate * caps)
        return float((1 / rate - tails).sum() - gamma)

    if not len(caps) or surplus(_LEAST_TILT) <= 0:
        return 0.0
    return float(optimize.brentq(surplus, _LEAST_TILT, 2 * len(caps) / gamma + 1))


def budget_levels(region: Budgeted, most_partial: int, most: int) -> Floats | None:
    """What a worst case may have spent of the budget along a path, unless that is too much to list.

    All its overruns but one are at their caps. So up to that one it has spent a sum of caps, and
    from there on it has a sum of caps left. A path has at most `most_partial` caps below 1.
    """
    caps = np.unique(np.append(region.cap[(region.cap < 1) & (region.deviation > 0)], 0.0))
    sums = np.arange(int(region.gamma) + 1.0)
    for _ in range(most_partial):
        if len(sums) * len(caps) > 8 * most:
            return None
        sums = _distinct(np.add.outer(sums, caps).ravel(), region.gamma)
    levels = _distinct(np.append(sums, region.gamma - sums), region.gamma)
    return levels if len(levels) <= most else None


def loose_caps(region: Budgeted) -> Floats:
    """The caps to compare differences of levels with."""
    return np.where(region.deviation > 0, region.cap + 4 * CANCELLATION * region.gamma, 0.0)


def _distinct(levels: Floats, gamma: float) -> Floats:
    levels = np.unique(levels.clip(0, gamma))
    return np.asarray(levels[np.diff(levels, prepend=-np.inf) > CANCELLATION * gamma])
