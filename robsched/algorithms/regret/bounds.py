"""Regrets that no plan beats, at any size."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from robsched.algorithms.core.problem import Problem
from robsched.algorithms.evaluate.priority import first_sequences
from robsched.algorithms.evaluate.timings import PlanTimes, times_of
from robsched.algorithms.evaluate.worst_case import worst_case
from robsched.algorithms.regret.floors import less, middle_of
from robsched.algorithms.regret.optima import Optima
from robsched.algorithms.regret.pairs import Plane
from robsched.algorithms.search.first_plans import promising_order
from robsched.common.arrays import Floats
from robsched.common.tolerances import ROUNDING
from robsched.sets.maxima import Maxima
from robsched.sets.regions.algebra import affine_image, intersection
from robsched.sets.regions.budgeted import Budgeted, budget_region
from robsched.sets.regions.points import Points
from robsched.sets.regions.region import Region
from robsched.sets.regions.shapes import Ellipsoidal
from robsched.solvers.clock import Clock, LimitReached


@dataclass(frozen=True)
class _Settings:
    """Every step gives a true bound, so these only trade time for tightness."""

    steps: int = 150
    """Of Frank–Wolfe, whose error falls as 1 / steps."""
    climbs: int = 4
    """A climb seldom gains after so many steps."""
    work_at_mean: float = 3_000.0
    work_a_solve: float = 8_000.0


_SETTINGS = _Settings()


def by_mixing(optima: Optima, clock: Clock) -> tuple[float, Floats]:
    """A bound for fixed sequences and a regular cost, and a point whose best plan is a good one.

    Let nature draw from some points. The cost of fixed sequences is convex, so on average it is
    at least the least cost at their mean. Hindsight pays only the mean of the least costs.
    """
    cost = optima.cost
    assert cost is not None
    region = optima.game.possible
    rng = np.random.default_rng(0)
    rival = _Rival(optima, cost, clock.share(0.7))
    mean = middle_of(optima.game.region)
    worst = region.heaviest()
    with_hindsight = np.inf
    with suppress(LimitReached):
        for step in range(_SETTINGS.steps):
            starts = worst, region.argmax(rng.normal(size=region.n))
            own = rival.times(mean)
            climbed = (rival.climb(own, start) for start in starts)
            _, least, worst = max(climbed, key=lambda each: each[0])
            share = 2 / (step + 2)
            mean = mean + share * (worst - mean)
            with_hindsight = with_hindsight + share * (least - with_hindsight) if step else least
    at_mean = optima.at(mean, clock.limited(_SETTINGS.work_at_mean)).bound
    return at_mean - with_hindsight - ROUNDING * abs(at_mean), mean


@dataclass
class _Rival:
    """Plans by a priority rule, knowing the durations."""

    optima: Optima
    cost: Maxima
    clock: Clock

    def times(self, point: Floats) -> PlanTimes:
        """Those of its plan for this point."""
        rules = self.optima.game.rules
        self.clock.spend(12 + rules.n / 10)
        problem = Problem(rules, Points(point[None]), self.cost)
        plan = first_sequences(problem, self.clock, promising_order(problem))
        return times_of(self.optima.game.region, plan.timing(rules))

    def climb(self, own: PlanTimes, point: Floats) -> tuple[float, float, Floats]:
        """The most that it gains on another plan near this point, its own cost there, and where."""
        region = self.optima.game.possible
        best = -np.inf, np.inf, point
        for _ in range(_SETTINGS.climbs):
            paid, rise = self._tangent(own, point)
            least, rivals_rise = self._tangent(self.times(point), point)
            if paid - least <= best[0]:
                break
            best = paid - least, min(least, paid), point
            self.clock.spend(region.work)
            point = region.argmax(rise - rivals_rise)
        return best

    def _tangent(self, times: PlanTimes, point: Floats) -> tuple[float, Floats]:
        argument = times.at(point[None])
        slope = times.direction(self.cost.gradient(argument[0]), point)
        return float(self.cost.at(argument)[0]), slope


def by_crowding(optima: Optima, clock: Clock) -> Iterator[float]:
    """Bounds for fixed sequences and the makespan.

    Nature spends its overruns on one machine, and hindsight spreads them. So on any part of the
    set, the regret is at least the best static promise less the most that hindsight needs.
    """
    game = optima.game
    if optima.rules.is_plain and (base := _base_of(game.region)) is not None:
        yield _by_shares(optima, base, clock)
        return
    for part in [game.region] if game.is_relaxed else _crowding_parts(game.region, game.machines):
        clock.spend()
        if (rows := part.scenarios) is not None:
            work = _SETTINGS.work_a_solve / len(rows)
            most = max(optima.at(row, clock.limited(work)).promise for row in rows)
        else:
            brief = clock.share(0.3).limited(_SETTINGS.work_a_solve / 2)
            most = optima.solve(replace(optima.job("list", part, brief), searches=False)).promise
        yield _best_static(optima, part, clock.share(0.6)) - most * (1 + ROUNDING)


def _best_static(optima: Optima, region: Region, clock: Clock) -> float:
    found = optima.solve(optima.job("static", region, clock.limited(_SETTINGS.work_a_solve)))
    return min(found.bound, found.promise)


def _base_of(region: Region) -> Floats | None:
    """A point to which any tasks may go back from their overruns, without leaving the region."""
    if isinstance(region, Ellipsoidal):
        is_upright = np.bincount(region.axes.indices, minlength=1).max() <= 1
        return region.center if is_upright else None
    return region.base if isinstance(region, Budgeted) else None


def _by_shares(optima: Optima, base: Floats, clock: Clock) -> float:
    """Hindsight needs little more than the mean load, which has 1/m of a machine's overruns.

    So the regret is nearly the static promise on a set that is shrunk by that share.
    """
    region = optima.game.region
    rules = optima.rules
    assert optima.cost is not None
    share = 1 / rules.machines
    above_mean = less(optima.cost, Plane(0.0, np.full(rules.n, share)))
    longest_first = tuple(np.argsort(-region.box[1], kind="stable").tolist())
    unevenness = worst_case(Problem(rules, region, above_mean), longest_first, clock).promise
    shrinking = sparse.diags_array(np.full(rules.n, 1 - share), format="csr")
    shrunk = affine_image(share * base, [shrinking], [region])
    mean = share * base.sum() * (1 + ROUNDING)
    return float(_best_static(optima, shrunk, clock) - mean - unevenness)


def _crowding_parts(region: Region, machines: int) -> Iterator[Region]:
    """The part in which no more tasks overrun than one machine has, and then the whole."""
    lower, upper = region.box
    share = np.count_nonzero(upper > lower) / machines
    if region.outer_budget.budget > share and region.contains(lower, region.tie):
        few = budget_region(lower, upper - lower, share)
        is_budget = region.outer_budget.is_exact and region.outer_budget.has_whole_caps
        if (part := few if is_budget else intersection(region, few)) is not None:
            yield part
    yield region
