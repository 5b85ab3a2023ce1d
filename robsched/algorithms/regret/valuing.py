"""What fixed sequences or a list can promise of their regret, at any size."""

import itertools
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Never

import numpy as np

from robsched.algorithms.core.found import Found
from robsched.algorithms.core.job import GameJob
from robsched.algorithms.core.policy import Listing
from robsched.algorithms.core.problem import REGRET, Problem
from robsched.algorithms.evaluate.costs import QUICK
from robsched.algorithms.evaluate.worst_case import worst_case
from robsched.algorithms.regret.floors import Floors, less
from robsched.algorithms.regret.optima import Optima, excess
from robsched.algorithms.regret.pairs import Plane
from robsched.algorithms.regret.rivals import Rivals
from robsched.algorithms.regret.searches import regret_of_list
from robsched.common.arrays import Floats
from robsched.common.tolerances import REAL_GAIN
from robsched.errors import NumericalTrouble
from robsched.game.allocations import sequences_in, values_of
from robsched.game.formulas import SEQUENCES, Values
from robsched.game.payoff import Payoff
from robsched.sets.regions.points import Points
from robsched.sets.regions.region import Region
from robsched.sets.regions.union import parts_of
from robsched.sets.terms import TooManyPieces
from robsched.shops.sequences import Sequences
from robsched.solvers.clock import Clock, LimitReached

Fixed = Listing | Values
"""A list, or the values of a last decision."""


@dataclass(frozen=True)
class _Settings:
    """Each step gives a true promise, so these only trade time for tightness."""

    steps: int = 120
    """Of Frank–Wolfe toward the best floor, whose error falls as 1 / steps."""
    patience: int = 25
    """Steps without a real gain."""
    work: float = 4_000.0
    """For all of those steps."""
    work_a_point: float = 1_500.0
    """For the least cost in one scenario."""
    late_points: int = 200
    """Out of time, so many scenarios still get a floor of their own."""
    starts: int = 4
    """Random points to climb from, besides the one that sets the promise."""
    climbs: int = 6
    """A climb seldom gains after so many steps."""
    work_to_be_exact: float = 30_000.0
    tasks_in_exact_list: int = 8


_SETTINGS = _Settings()


def is_a_sequence(problem: Problem) -> bool:
    """Whether a list is no more than fixed sequences, since there is one machine."""
    return problem.rules.machines == 1 and problem.in_force <= {REGRET, "arcs", "release", "speeds"}


class Valuer:
    """Values the plans of one job. It never raises `LimitReached`."""

    def __init__(self, job: GameJob, optima: Optima) -> None:
        self.job = job
        self.optima = optima
        self.rivals = Rivals(optima, job.clock)
        self.floors = Floors(optima, job.clock)
        self.plain = replace(job.problem, further_rules=job.problem.further_rules - {REGRET})
        """The problem of the cost itself."""
        self.floor = self.floors.at(self.floors.centre)
        """The one that has served best."""
        self._lowest = np.inf
        self._refined = dict[bytes, float]()
        """By point, a bound on the least cost. At those that are `_solved`, it gets no better."""
        self._solved = set[bytes]()

    def safely(self, plan: Fixed) -> Found[Never]:
        """A promise, and a point that comes near it. On scenarios it is exact, given the time."""
        plan = self._simplest(plan)
        region = self.plain.region
        rows = region.scenarios
        if not isinstance(plan, tuple) and self.optima.is_concave:
            rows = region.vertices if self.optima.weights is None else self.rivals.corners(region)
        if rows is not None:
            return self._on_rows(plan, rows)
        parts = parts_of(region)
        work = _SETTINGS.work / len(parts)
        found = [self._by_floors(plan, part, self.job.clock.limited(work)) for part in parts]
        return max(found, key=lambda each: each.promise)

    def tightly(self, plan: Fixed) -> Found[Never]:
        """The same, and exact on any set if the problem is small."""
        plan = self._simplest(plan)
        found = self.safely(plan)
        region = self.plain.region
        rivals = Rivals(self.optima, self.job.clock.limited(_SETTINGS.work_to_be_exact))
        if region.is_finite or not rivals.are_few:
            return found
        with suppress(LimitReached, NumericalTrouble, TooManyPieces):
            if not isinstance(plan, tuple):
                return Found(None, *rivals.worst(self._payoff(plan), region))
            if len(plan) <= _SETTINGS.tasks_in_exact_list:
                exact = regret_of_list(self.job, rivals, plan)
                return min(found, exact, key=lambda each: each.promise)
        return found

    @property
    def guide(self) -> Problem:
        """An ordinary problem whose cost is near the regret, for the searches."""
        floor = self.floor
        if (rows := self.plain.region.scenarios) is not None and floor.offset > -np.inf:
            misses = self._floors_at(rows) - rows @ floor.slope
            spread = rows - rows.mean(axis=0)
            tilt = np.linalg.lstsq(spread, misses - misses.mean(), rcond=1e-2)[0]
            floor = Plane(float((misses - rows @ tilt).min()), floor.slope + tilt)
        cost = self.optima.cost
        return (
            self.plain
            if cost is None or floor.offset == -np.inf
            else replace(self.plain, cost=less(cost, floor))
        )

    def _simplest(self, plan: Fixed) -> Fixed:
        rules = self.plain.rules
        if not isinstance(plan, tuple) or not is_a_sequence(self.plain):
            return plan
        return values_of(Sequences(np.zeros(rules.n, int), np.array(plan)), rules)

    def _payoff(self, values: Values) -> Payoff:
        payoff = self.job.game.cost_alone(self.plain.position)
        return replace(payoff, decided={**values, SEQUENCES: sequences_in(values)})

    def _costs(self, plan: Fixed, rows: Floats) -> Floats:
        if not isinstance(plan, tuple):
            self.job.clock.expired(5 + rows.size / 1_000)
            return self._payoff(plan).at(rows)
        problem = replace(self.plain, cost=self.optima.cost)
        self.job.clock.expired(5.0 * len(rows))
        each = (replace(problem, region=Points(row[None])) for row in rows)
        return np.array([worst_case(one, plan, Clock()).promise for one in each])

    def _floors_at(self, rows: Floats) -> Floats:
        """The best that is known so far of the least cost at each row."""
        if self.optima.weights is not None:
            return self.optima.exactly(rows, Clock())
        known = np.array([self._refined.get(row.tobytes(), -np.inf) for row in rows])
        return np.asarray(np.maximum(known, self.floor.offset + rows @ self.floor.slope))

    def _on_rows(self, plan: Fixed, rows: Floats) -> Found[Never]:
        """The least cost is looked for only where the regret could be the greatest."""
        costs = self._costs(plan, rows)
        floors = self._floors_at(rows)
        clock = self.job.clock
        while True:
            regrets = excess(costs, floors)
            worst = int(regrets.argmax())
            row = rows[worst]
            key = row.tobytes()
            is_late = clock.expired() and regrets[worst] < np.inf
            if (
                self.optima.weights is not None
                or key in self._solved
                or (is_late and key in self._refined)
            ):
                return Found(None, float(regrets[worst]), row)
            if key in self._refined:
                least = self.optima.at(row, clock.limited(_SETTINGS.work_a_point)).bound
                self._solved.add(key)
            elif is_late and len(self._refined) > _SETTINGS.late_points:
                return Found(None, float(regrets[worst]), row)
            else:
                least = self.floors.tangent_at(row).at(row)
            floors[worst] = self._refined[key] = max(least, floors[worst])

    def _by_floors(self, plan: Fixed, region: Region, clock: Clock) -> Found[Never]:
        """Nature's point and the floor answer each other, and their means draw together."""
        if self.floor.offset == -np.inf:
            return Found(suspect=region.heaviest())
        values = {} if isinstance(plan, tuple) else self._payoff(plan).values
        fixed: Any = plan if isinstance(plan, tuple) else sequences_in(plan)
        cost = self.optima.formula.maxima(values)

        def against(floor: Plane) -> tuple[float, Floats]:
            """The worst case of the cost less this floor."""
            problem = replace(self.plain, region=region, cost=less(cost, floor))
            clock.expired(15.0)
            found = worst_case(problem, fixed, clock, QUICK)
            return found.promise, region.heaviest() if found.suspect is None else found.suspect

        point = self.floors.centre
        floor = best = self.floor
        promise = np.inf
        stale = 0
        for step in range(_SETTINGS.steps):
            claim, suspect = against(floor)
            stale = 0 if claim < promise * (1 - REAL_GAIN) else stale + 1
            if claim < promise:
                promise = claim
                best = floor
            if stale > _SETTINGS.patience or clock.expired():
                break
            share = 2 / (step + 3)
            point = point + share * (suspect - point)
            floor = floor.toward(self.floors.at(point), share)
        if promise < self._lowest:
            self._lowest = promise
            self.floor = best
        if self.job.facts.is_makespan:
            # Its own certificates can be far stronger than those of a general cost.
            longest = worst_case(replace(self.plain, region=region), fixed, clock).promise
            promise = min(promise, longest - self.floors.constant.offset)
        promise = float(excess(promise + best.at(point), best.at(point)))
        return Found(None, promise, self._climbed(against, region, against(best)[1]))

    def _climbed(
        self, against: Callable[[Plane], tuple[float, Floats]], region: Region, start: Floats
    ) -> Floats:
        """A point of high regret: nature answers the rival that is best at its last point."""
        rng = np.random.default_rng(0)
        best = -np.inf, start
        others = (region.argmax(rng.normal(size=region.n)) for _ in range(_SETTINGS.starts))
        for point in itertools.chain([start], others):
            if best[0] > -np.inf and self.job.clock.expired():
                break
            last = -np.inf
            for _ in range(_SETTINGS.climbs):
                claim, point = against(self.floors.tangent_at(point))
                if claim <= last or self.job.clock.seconds_left() < 0:
                    break
                best = max(best, (last := claim, point), key=lambda pair: pair[0])
        return best[1]
