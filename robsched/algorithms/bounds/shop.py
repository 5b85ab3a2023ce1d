"""Makespans that no policy beats in a shop, even with hindsight."""

import itertools
from collections.abc import Iterator
from typing import Never

import numpy as np

from robsched.algorithms.bounds.hindsight import bound_by_hindsight
from robsched.algorithms.bounds.relaxed_shop import RelaxedShop
from robsched.algorithms.core.fixed_modes import FixedModes
from robsched.algorithms.core.found import Found
from robsched.algorithms.core.grid import common_step
from robsched.algorithms.core.job import Findings, Job
from robsched.algorithms.core.kernels import load_kernels
from robsched.algorithms.core.layout import LAID_OUT_RULES, can_afford, layout_of
from robsched.algorithms.core.method import ALL_FLOWS, Effort, Gives, Supports, method
from robsched.algorithms.core.problem import MODE_COSTS, Problem
from robsched.algorithms.evaluate.makespan import worst_length
from robsched.algorithms.evaluate.paths import LongestPaths
from robsched.common.arrays import Floats, Ints
from robsched.common.tolerances import TIE
from robsched.sets.regions.union import parts_of
from robsched.solvers.clock import Clock

_ANCESTORS_IN_ALL = 1_000_000
"""Shared among the tasks, so that raising the heads takes a bounded time at any size."""
_ANCESTORS_PER_WORK = 1500
_WORK_ON_POINTS = 10_000.0
"""For all points but the first, which has the whole clock. Later ones add little."""
_WORK_ON_PATH = 2000.0
"""Any path gives a bound, so the search for the worst may be cut short."""
_MOST_LENGTHS = 1_000_000
"""Tasks times machines, among whose lengths a common step is sought."""
_CLIMBS = 4
"""Steps from each point. They soon come back to one that was seen."""


def makespan_bounds(problem: Problem, clock: Clock) -> Iterator[Found[Never]]:
    """Rising bounds, each with the point of the region that proves it. It stops with the clock."""
    if problem.rules.modes is not None:
        least = FixedModes(problem, problem.position.picks)
        for found in makespan_bounds(least.problem, clock):
            yield Found(suspect=least.restore(found.suspect), bound=found.bound + least.cost)
        return
    best = -np.inf
    for found in _Bounds(problem, clock).each():
        if found.bound > best:
            best = found.bound
            yield found


class _Bounds:
    """Heads, loads and tails, as for the one-machine bounds of a job shop, at some hard points."""

    def __init__(self, problem: Problem, clock: Clock) -> None:
        self.region = problem.region
        self.clock = clock
        self.shop = RelaxedShop(problem.rules, clock)
        self.pace = self.shop.fastest
        timing = self.shop.timing
        self.forwards = LongestPaths.of(timing, clock)
        self.backwards = LongestPaths.of(timing.reversed(), clock)
        self.loops = load_kernels("bounds.heads", clock)

    def each(self) -> Iterator[Found[Never]]:
        """The worst path and the worst loads first, and then stronger bounds at those points."""
        region = self.region
        clock = self.clock
        path = worst_length(self.forwards, region, clock.limited(_WORK_ON_PATH)).suspect
        assert path is not None
        quick = [(self.forwards.makespan_at(path), path)]
        earliest = self.shop.timing.earliest[: region.n]
        for pool in self.shop.pools:
            point = region.argmax(pool.share)
            tasks = pool.share > 0
            loads = (pool.share * point)[tasks]
            quick.append((pool.span(earliest[tasks], loads, 0 * loads), point))
            if not can_afford(clock, 1 + 2 * self.forwards.work, len(quick)):
                break
        if (setups := self.shop.rules.setups) is not None:
            # Setups take the time of whichever machines are used, and so count in full for some.
            rates = self.shop.rates
            point = region.argmax(self.pace)
            lost = rates.min() * setups.least_in_all(len(rates))
            quick.append(((self.pace @ point + lost) / rates.sum(), point))
        bounds, points = zip(*sorted(quick, key=lambda pair: -pair[0]), strict=True)
        yield Found(suspect=points[0], bound=bounds[0])
        vertices = (part.vertices for part in parts_of(region) if part.vertices is not None)
        seen = set[bytes]()
        work = clock.limited(_WORK_ON_POINTS)
        for point in itertools.chain(points, [region.argmax(self.pace)], *vertices):
            # The bound at a point is a weighted sum, which another point may make larger still.
            for _ in range(_CLIMBS):
                if point.tobytes() in seen:
                    break
                seen.add(point.tobytes())
                if (result := self.at(point.clip(0), work if len(seen) > 1 else clock)) is None:
                    return
                yield Found(suspect=point, bound=self.rounded(result[0], point))
                point = region.argmax(result[1])

    def at(self, point: Floats, clock: Clock) -> tuple[float, Floats] | None:
        """A bound for known durations, and about the weight that each has in it."""
        forwards = self.heads(self.forwards, point, clock)
        backwards = forwards and self.heads(self.backwards, point, clock)
        if forwards is None or backwards is None:
            return None
        n = len(point)
        heads = forwards[0][:n]
        tails = backwards[0][:n]
        through = heads + self.pace * point + tails
        bound = float(through.max())
        group = np.array([through.argmax()])
        weights = self.pace
        rising = np.argsort(heads, kind="stable")
        for pool in self.shop.pools:
            if clock.expired(2 + 10 * self.forwards.work):
                break
            tasks = rising[pool.share[rising] > 0]
            loads = pool.share * point
            tail = self.loops.preemptive_tail(heads[tasks], loads[tasks], tails[tasks])
            urgent = tasks[tails[tasks] >= tail]
            urgent = urgent[(heads[urgent] + loads[urgent][::-1].cumsum()[::-1]).argmax() :]
            for some in (tasks, urgent):
                if (span := pool.span(heads[some], loads[some], tails[some])) > bound:
                    bound = span
                    group = some
                    weights = pool.share
        direction = np.zeros(n)
        direction[group] = weights[group]
        for times, reasons in (forwards, backwards):
            task = group[times[group].argmin()]
            while reasons[task, 0] >= 0:
                other, which = reasons[task]
                if which < 0 and other < n:
                    direction[other] += self.pace[other]
                elif which >= 0 and not clock.expired(self.forwards.work):
                    is_between = ((times >= times[other]) & (times < times[task]))[:n]
                    direction += self.shop.shares[which] * is_between
                task = other
        return bound, direction

    def heads(
        self, network: LongestPaths, point: Floats, clock: Clock
    ) -> tuple[Floats, Ints] | None:
        """By node: how soon it can start, and the ancestor and pool that are the reason."""
        n = len(network.task)
        timing = self.shop.timing
        order = timing.order if network is self.forwards else timing.order[::-1]
        heads = network.earliest.copy()
        reasons = np.full((n, 2), -1)
        data = (
            timing.lengths(point[None])[order, 0],
            np.pad((self.shop.shares * point).T, ((0, 1), (0, 0)))[network.task].copy(),
            heads,
            reasons,
        )
        reach = min(n, _ANCESTORS_IN_ALL // n)
        work = n * (1 + reach) * (1 + len(self.shop.pools) / 20) / _ANCESTORS_PER_WORK
        rounds = int(work / 100) + 1
        for k in range(rounds):
            if clock.expired(1 + work / rounds):
                return None
            self.loops.raise_heads(
                *network.graph, *data, reach, n * k // rounds, n * (k + 1) // rounds
            )
        reasons[:, 0] = np.where(reasons[:, 0] < 0, -1, order[reasons[:, 0]])
        return heads[np.argsort(order)], reasons[np.argsort(order)]

    def rounded(self, bound: float, point: Floats) -> float:
        """Some best schedule ends at a sum of lengths and of the shop's fixed times."""
        rules = self.shop.rules
        paces = self.pace[:, None] if np.array_equal(*rules.pace_range) else layout_of(rules).paces
        if paces.shape[1] * rules.n > _MOST_LENGTHS:
            return bound
        lengths = np.where(paces < np.inf, paces, 0.0) * point[:, None]
        step = common_step(np.append(lengths, rules.fixed_times))
        return max(bound, step * float(np.ceil(bound / step * (1 - TIE)))) if step else bound


def _effort(job: Job) -> Effort | None:
    """Where the hindsight bound holds, it gives all these bounds and more."""
    return None if bound_by_hindsight.supports.covers(job.problem) else Effort(share=0.25)


@method(
    "shop bounds",
    Gives.BOUND,
    Supports({*LAID_OUT_RULES, "modes", MODE_COSTS}, flows=ALL_FLOWS),
    _effort,
)
def bound_makespan(job: Job) -> Findings:
    """No policy beats the worst path, nor the worst load on the machines or on a resource."""
    return makespan_bounds(job.problem, job.clock)
