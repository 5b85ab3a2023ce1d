"""Costs that no policy beats, in any shop: bounds on the best schedule at a few hard points."""

from collections.abc import Iterator
from typing import Never

import numpy as np

from robsched.algorithms.bounds.deadlines import floor_at
from robsched.algorithms.bounds.relaxed_shop import RelaxedShop
from robsched.algorithms.bounds.time_prices import TimePrices
from robsched.algorithms.core.found import Found
from robsched.algorithms.core.job import Findings, Job
from robsched.algorithms.core.layout import LAID_OUT_RULES
from robsched.algorithms.core.method import ALL_FLOWS, FEW_TASKS, Effort, Gives, Supports, method
from robsched.algorithms.core.problem import Cost, Problem
from robsched.algorithms.evaluate.task_costs import task_costs_of
from robsched.algorithms.evaluate.urgency import Urgency
from robsched.common.arrays import Floats
from robsched.sets.regions.budgeted import Budgeted
from robsched.solvers.clock import Clock

_WORK_A_METHOD = 2500.0
_STEPS = 150
_PRICE_STEPS = 30
_ROWS_TRIED = 64


def cost_bounds(problem: Problem, clock: Clock) -> Iterator[Found[Never]]:
    """Rising bounds that hold even with hindsight, for plans that run every task.

    Those of a static problem hold only for fixed sequences.
    """
    best = -np.inf
    for bound in _Bounds(problem, clock).each():
        if bound > best:
            yield Found(bound=(best := bound))


class _Bounds:
    def __init__(self, problem: Problem, clock: Clock) -> None:
        is_static = problem.flow == "static"
        self._region = problem.region
        self._clock = clock
        self._split = task_costs_of(problem.cost)
        self._shop = RelaxedShop(problem.rules)
        self._n = problem.rules.n
        cost = self._split.cost
        rules = problem.rules
        never_waits = not (len(rules.arcs) or rules.release.any() or rules.has_resources)
        # The cost of fixed sequences is then convex, so no mixture of points is worse than all.
        is_convex = never_waits or cost.rises_with(slice(self._n, None))
        self._may_mix = self._region.is_convex or (is_static and is_convex)
        self._is_split = is_static and not (len(rules.arcs) or rules.has_resources)
        self._work = self._region.work + self._shop.work
        self._point = self._argmax(np.ones(self._n))
        self._hardest = -np.inf, self._point

    def each(self) -> Iterator[float]:
        split = self._split
        n = self._n
        yield floor_at(split.cost, split, self._shop, self._point)[0]
        for share in sorted(self._shop.shares, key=lambda share: -share @ self._point)[:3]:
            yield from self._by_smith(share, self._point, self._may_mix)
        if (rows := self._region.scenarios) is not None:
            share = max(self._shop.shares, key=self._point.dot)
            weights = self._smith(share, np.abs(split.cost.slopes).max(axis=0), self._point)[2]
            for row in rows[np.argsort(-rows @ weights)[: min(_ROWS_TRIED, 1 + 20_000 // n)]]:
                yield from self._by_smith(share, np.maximum(row, 0), False, steps=12)
                yield self._floor(row)[0]
        if split.rest is not None:
            yield from self._by_deadlines()
            yield from self._by_crowding()
        has_one_pace = (self._shop.fastest == self._shop.slowest).all()
        # A task on a slow machine may be cut short, unless that could raise its cost.
        if split.slopes[..., 1:].any() and (has_one_pace or (split.slopes[..., 2] >= 0).all()):
            yield from self._by_prices()

    def _argmax(self, direction: Floats) -> Floats:
        return np.maximum(self._region.argmax(direction), 0)

    def _noted(self, bound: float, point: Floats) -> float:
        if bound > self._hardest[0]:
            self._hardest = bound, point
        return bound

    def _floor(self, point: Floats) -> tuple[float, Floats | None]:
        self._clock.spend(self._work + 10 + self._n / 30)
        bound, crowd = floor_at(self._split.cost, self._split, self._shop, point)
        return self._noted(bound, point), crowd

    def _by_smith(
        self, share: Floats, point: Floats, may_mix: bool, steps: int = _STEPS
    ) -> Iterator[float]:
        """The cost is at least any mean of its pieces. Frank–Wolfe finds the mean and the point."""
        cost = self._split.cost
        clock = self._clock.limited(_WORK_A_METHOD)
        times = self._smith(share, np.abs(cost.slopes).max(axis=0), point)[1]
        offset = 0.0
        slope = np.zeros(cost.width)
        best = -np.inf
        for step in range(steps):
            self._clock.spend(0)
            if clock.expired(self._work + 3 * len(cost.layers) + self._n / 150):
                break
            part = 2 / (step + 2)
            piece = cost.gradient(times)
            offset += part * (cost.at(times[None])[0] - piece @ times - offset)
            slope += part * (piece - slope)
            least, answer, direction = self._smith(share, slope, point)
            if offset + least > best:
                yield self._noted(best := offset + least, point)
            times += 2 / (step + 3) * (answer - times)
            if may_mix:
                point = point + part * (self._argmax(direction) - point)
            elif step % 10 == 9 and steps == _STEPS:
                point = self._argmax(direction)

    def _smith(self, share: Floats, slope: Floats, point: Floats) -> tuple[float, Floats, Floats]:
        """A bound on slope @ (d, start, end), times that reach it, and roughly its slope in d.

        The tasks' midpoints are no better than on one machine that has all the capacity, where
        Smith's rule is optimal (Eastman, Even and Isaacs).
        """
        shop = self._shop
        on_durations, on_starts, on_ends = np.split(slope, 3)
        pace = np.where(on_ends >= on_starts, shop.fastest, shop.slowest)
        weights = np.maximum(on_starts + on_ends, 0)
        loads = share * point
        heads = shop.heads(point)
        ratios = np.divide(weights, loads, out=np.full(self._n, np.inf), where=loads > 0)
        order = np.argsort(-ratios)
        queued = np.empty(self._n)
        behind = np.empty(self._n)
        queued[order] = heads.min() + loads[order].cumsum() - loads[order] / 2
        behind[order] = weights[order][::-1].cumsum()[::-1] - weights[order] / 2
        middles = max(queued, heads + shop.fastest * point / 2, key=weights.dot)
        middles = np.where(on_starts + on_ends < 0, shop.horizon(point), middles)
        times = np.concatenate([point, middles - pace * point / 2, middles + pace * point / 2])
        direction = on_durations + (on_ends - on_starts) * pace / 2 + share * behind
        return float(slope @ times), times, direction

    def _by_deadlines(self) -> Iterator[float]:
        """Nature overruns among the earliest due tasks, then among those that force the cost."""
        order = Urgency(self._split, self._point).by_due_date(self._point)
        counts = np.unique(np.linspace(self._n, 1, min(24, 2 + 20_000 // self._n)).astype(int))
        for count in counts[::-1]:
            bound, crowd = self._floor(
                self._argmax(np.isin(np.arange(self._n), order[:count]).astype(float))
            )
            yield bound
            if crowd is not None and bound >= self._hardest[0]:
                yield self._floor(self._argmax(crowd))[0]

    def _by_crowding(self) -> Iterator[float]:
        """Against a lateness, nature spends a whole budget on one machine of fixed sequences.

        Either every machine has few tasks, which can all overrun, or one has many.
        """
        region = self._region
        cost = self._split.cost
        tasks, slopes = self._split.terms
        is_lateness = len(cost.layers) == 1 and (tasks < self._n).all() and (slopes >= 0).all()
        if not (self._is_split and is_lateness and isinstance(region, Budgeted)):
            return
        own = np.flatnonzero(slopes[:, 2] > 0)
        counted = np.unique(tasks[own])
        ranges = np.zeros(self._n)
        ranges[counted] = (region.ranges[1] - region.base)[counted]
        few = 1
        many = len(counted)
        while few <= many:
            count = (few + many) // 2
            point, fuller = (
                region.base + ranges * min(region.gamma / k, 1) for k in (count, count + 1)
            )
            self._clock.spend(self._work + 10 + self._n / 30)
            spread = floor_at(cost, self._split, self._shop, point)[0]
            load = np.sort((self._shop.fastest * fuller)[counted])[: count + 1].sum()
            crowded = (cost.layers[0].offset[own] + slopes[own, 2] * load).min()
            crowded = crowded if count < len(counted) else np.inf
            yield min(spread, crowded)
            few, many = (count + 1, many) if crowded < spread else (few, count - 1)

    def _by_prices(self) -> Iterator[float]:
        split = self._split
        point = self._hardest[1]
        prices = TimePrices(split, self._shop, point)
        for turn in range(8):
            bound, direction = prices.improve(point, _PRICE_STEPS, self._clock)
            yield bound + (floor_at(split.rest, split, self._shop, point)[0] if split.rest else 0)
            if self._may_mix and 1 <= turn < 6:
                point = point + (self._argmax(direction) - point) / (turn + 2)


def _effort(job: Job) -> Effort:
    return Effort(share=0.3) if job.problem.waiting > FEW_TASKS else Effort(work=20.0)


@method("cost bounds", Gives.BOUND, Supports(LAID_OUT_RULES, [Cost.PIECEWISE], ALL_FLOWS), _effort)
def bound_cost(job: Job) -> Findings:
    """No policy beats a relaxation of the cost at some hard durations."""
    return cost_bounds(job.problem, job.clock)
