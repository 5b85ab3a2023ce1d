"""Costs that no policy beats, in any shop: bounds on the best schedule at a few hard points."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Never

import numpy as np

from robsched.algorithms.bounds.deadlines import floor_at
from robsched.algorithms.bounds.relaxed_shop import RelaxedShop
from robsched.algorithms.bounds.time_prices import TimePrices
from robsched.algorithms.core.fixed_modes import FixedModes
from robsched.algorithms.core.found import Found
from robsched.algorithms.core.job import Findings, Job
from robsched.algorithms.core.layout import LAID_OUT_RULES
from robsched.algorithms.core.method import ALL_FLOWS, FEW_TASKS, Effort, Gives, Supports, method
from robsched.algorithms.core.problem import MODE_COSTS, Cost, Problem
from robsched.algorithms.evaluate.task_costs import task_costs_of
from robsched.algorithms.evaluate.urgency import Urgency
from robsched.common.arrays import Floats
from robsched.sets.regions.budgeted import Budgeted
from robsched.solvers.clock import Clock


@dataclass(frozen=True)
class _Settings:
    """Every step gives a true bound, so these only trade time for tightness."""

    work_a_pool: float = 2500.0
    """A quarter of a second, so that a large shop has time left for the other bounds."""
    pools: int = 3
    """The busiest, as the others seldom bind."""
    steps: int = 150
    """Of Frank–Wolfe, whose error falls as 1 / steps."""
    steps_a_scenario: int = 12
    """Fewer, since only the mean of the pieces is sought there."""
    scenarios: int = 64
    """The heaviest that are tried."""


_SETTINGS = _Settings()
_MOST_DURATIONS = 20_000
"""Points times tasks, so that a large shop is bounded at fewer points."""


def cost_bounds(problem: Problem, clock: Clock) -> Iterator[Found[Never]]:
    """Rising bounds that hold even with hindsight, for plans that run every task.

    Those of a static problem hold only for fixed sequences.
    """
    rules = problem.rules
    if rules.modes is not None:
        least = FixedModes(problem, problem.position.picks)
        if least.keeps_the_cost and problem.cost and problem.cost.rises_with(slice(rules.n, None)):
            yield from (
                Found(bound=f.bound + least.cost) for f in cost_bounds(least.problem, clock)
            )
        return
    ends_later = rules.setups is not None or (
        rules.links is not None and len(rules.links.holds.lags)
    )
    if ends_later and not (problem.cost and problem.cost.rises_with(slice(2 * rules.n, None))):
        return  # The bounds take each end to be as soon after its start as the work allows.
    best = -np.inf
    for bound in _Bounds(problem, clock).each():
        if bound > best:
            yield Found(bound=(best := bound))


class _Bounds:
    def __init__(self, problem: Problem, clock: Clock) -> None:
        rules = problem.rules
        is_static = problem.flow == "static"
        self.region = problem.region
        self.clock = clock
        self.task_costs = task_costs_of(problem.cost)
        self.cost = self.task_costs.cost
        self.shop = RelaxedShop(rules, clock)
        self.n = rules.n
        are_apart = not (len(rules.list_order) or rules.has_resources)
        # The cost of fixed sequences is then convex, so no mixture of points is worse than all.
        never_waits = are_apart and not rules.release.any()
        is_convex = never_waits or self.cost.rises_with(slice(rules.n, None))
        self.may_mix = self.region.is_convex or (is_static and is_convex)
        self.is_split = is_static and are_apart
        self.work = self.region.work + self.shop.work
        self.steepest = np.abs(self.cost.slopes).max(axis=0)
        self.point = self._argmax(np.ones(rules.n))
        self.hardest = -np.inf, self.point

    def each(self) -> Iterator[float]:
        """Bounds by each argument that suits the cost, the quickest first."""
        task_costs = self.task_costs
        yield floor_at(self.cost, task_costs, self.shop, self.point)[0]
        shares = sorted(self.shop.shares, key=lambda share: -share @ self.point)
        shares = shares or [np.zeros(self.n)]
        for share in shares[: _SETTINGS.pools]:
            yield from self._by_smith(share, self.point, may_move=True)
        if (rows := self.region.scenarios) is not None:
            weights = self._smith(shares[0], self.steepest, self.point)[2]
            count = min(_SETTINGS.scenarios, 1 + _MOST_DURATIONS // self.n)
            for row in rows[np.argsort(-rows @ weights)[:count]]:
                yield from self._by_smith(shares[0], np.maximum(row, 0), may_move=False)
                yield self._floor(row)[0]
        if task_costs.rest is not None:
            yield from self._by_deadlines()
            yield from self._by_crowding()
        has_one_pace = (self.shop.fastest == self.shop.slowest).all()
        # A task on a slow machine may be cut short, unless that could raise its cost.
        slopes = task_costs.slopes
        if slopes[..., 1:].any() and (has_one_pace or (slopes[..., 2] >= 0).all()):
            yield from self._by_prices()

    def _argmax(self, direction: Floats) -> Floats:
        return np.maximum(self.region.argmax(direction), 0)

    def _noted(self, bound: float, point: Floats) -> float:
        if bound > self.hardest[0]:
            self.hardest = bound, point
        return bound

    def _floor(self, point: Floats) -> tuple[float, Floats | None]:
        self.clock.spend(self.work + 10 + self.n / 30)
        bound, crowd = floor_at(self.cost, self.task_costs, self.shop, point)
        return self._noted(bound, point), crowd

    def _by_smith(self, share: Floats, point: Floats, may_move: bool) -> Iterator[float]:
        """The cost is at least any mean of its pieces. Frank–Wolfe finds the mean and the point."""
        cost = self.cost
        clock = self.clock.limited(_SETTINGS.work_a_pool)
        times = self._smith(share, self.steepest, point)[1]
        offset = 0.0
        slope = np.zeros(cost.width)
        best = -np.inf
        for step in range(_SETTINGS.steps if may_move else _SETTINGS.steps_a_scenario):
            self.clock.spend(0)
            if clock.expired(self.work + 3 * len(cost.layers) + self.n / 150):
                break
            part = 2 / (step + 2)
            piece = cost.gradient(times)
            offset += part * (cost.at(times[None])[0] - piece @ times - offset)
            slope += part * (piece - slope)
            least, answer, direction = self._smith(share, slope, point)
            if offset + least > best:
                yield self._noted(best := offset + least, point)
            times += 2 / (step + 3) * (answer - times)
            if may_move and self.may_mix:
                point = point + part * (self._argmax(direction) - point)
            elif may_move and step % 10 == 9:
                point = self._argmax(direction)

    def _smith(self, share: Floats, slope: Floats, point: Floats) -> tuple[float, Floats, Floats]:
        """A bound on slope @ (d, start, end), times that reach it, and roughly its slope in d.

        The tasks' midpoints are no better than on one machine that has all the capacity, where
        Smith's rule is optimal (Eastman, Even and Isaacs).
        """
        shop = self.shop
        on_durations, on_starts, on_ends = np.split(slope, 3)
        pace = np.where(on_ends >= on_starts, shop.fastest, shop.slowest)
        weights = np.maximum(on_starts + on_ends, 0)
        loads = share * point
        heads = shop.heads(point)
        ratios = np.divide(weights, loads, out=np.full(self.n, np.inf), where=loads > 0)
        order = np.argsort(-ratios)
        queued = np.empty(self.n)
        behind = np.empty(self.n)
        queued[order] = heads.min() + loads[order].cumsum() - loads[order] / 2
        behind[order] = weights[order][::-1].cumsum()[::-1] - weights[order] / 2
        middles = max(queued, heads + shop.fastest * point / 2, key=weights.dot)
        middles = np.where(on_starts + on_ends < 0, shop.horizon(point), middles)
        times = np.concatenate([point, middles - pace * point / 2, middles + pace * point / 2])
        direction = on_durations + (on_ends - on_starts) * pace / 2 + share * behind
        return float(slope @ times), times, direction

    def _by_deadlines(self) -> Iterator[float]:
        """Nature overruns among the earliest due tasks, then among those that force the cost."""
        ranks = np.argsort(Urgency(self.task_costs, self.point).by_due_date(self.point))
        counts = np.unique(
            np.linspace(self.n, 1, min(24, 2 + _MOST_DURATIONS // self.n)).astype(int)
        )
        for count in counts[::-1]:
            bound, crowd = self._floor(self._argmax(1.0 * (ranks < count)))
            yield bound
            if crowd is not None and bound >= self.hardest[0]:
                yield self._floor(self._argmax(crowd))[0]

    def _by_crowding(self) -> Iterator[float]:
        """Against a lateness, nature spends a whole budget on one machine of fixed sequences.

        Either every machine has few tasks, which can all overrun, or one has many.
        """
        region = self.region
        cost = self.cost
        tasks = self.task_costs.term_task
        slopes = self.task_costs.term_slopes
        is_lateness = len(cost.layers) == 1 and (tasks < self.n).all() and (slopes >= 0).all()
        if not (self.is_split and is_lateness and isinstance(region, Budgeted)):
            return
        own = np.flatnonzero(slopes[:, 2] > 0)
        counted = np.unique(tasks[own])
        ranges = np.zeros(self.n)
        ranges[counted] = (region.ranges[1] - region.base)[counted]
        few = 1
        many = len(counted)
        while few <= many:
            count = (few + many) // 2
            point, fuller = (
                region.base + ranges * min(region.gamma / k, 1) for k in (count, count + 1)
            )
            self.clock.spend(self.work + 10 + self.n / 30)
            spread = floor_at(cost, self.task_costs, self.shop, point)[0]
            load = np.sort((self.shop.fastest * fuller)[counted])[: count + 1].sum()
            crowded = (cost.layers[0].offset[own] + slopes[own, 2] * load).min()
            crowded = crowded if count < len(counted) else np.inf
            yield min(spread, crowded)
            few, many = (count + 1, many) if crowded < spread else (few, count - 1)

    def _by_prices(self) -> Iterator[float]:
        """The tasks' own costs by prices on the machines' time, plus a floor under the rest."""
        point = self.hardest[1]
        rest = self.task_costs.rest
        prices = TimePrices(self.task_costs, self.shop, point)
        for tariff in prices.climb(point, self.region if self.may_mix else None, self.clock):
            floor = floor_at(rest, self.task_costs, self.shop, tariff.point)[0] if rest else 0.0
            yield tariff.bound + floor


def _effort(job: Job) -> Effort:
    return Effort(share=0.3) if job.problem.waiting > FEW_TASKS else Effort(work=20.0)


_SHOPS = Supports({*LAID_OUT_RULES, "modes", MODE_COSTS}, [Cost.PIECEWISE], ALL_FLOWS)


@method("cost bounds", Gives.BOUND, _SHOPS, _effort)
def bound_cost(job: Job) -> Findings:
    """No policy beats a relaxation of the cost at some hard durations."""
    return cost_bounds(job.problem, job.clock)
