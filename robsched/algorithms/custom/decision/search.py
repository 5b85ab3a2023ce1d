"""Holds the best completed plan, and improves it by annealing and by solving parts on SCIP."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from robsched.algorithms.core.annealing import SCHEDULE
from robsched.algorithms.core.job import GameJob
from robsched.algorithms.core.policy import Listing
from robsched.algorithms.custom.decision.annealing import Annealing
from robsched.algorithms.custom.decision.completion import POINTS, Completion
from robsched.algorithms.custom.decision.programs import solved
from robsched.algorithms.custom.decision.sheet import sheet_of
from robsched.algorithms.custom.decision.structure import Structure
from robsched.algorithms.custom.decision.valuation import Attempt, Draft
from robsched.algorithms.custom.decision.view import Decision
from robsched.algorithms.evaluate.priority import first_sequences
from robsched.algorithms.search.first_plans import completed
from robsched.common.arrays import Floats, Ints
from robsched.common.tolerances import PRECISION, REAL_GAIN
from robsched.game.allocations import continued
from robsched.game.position import NONE, allocation_matrix, machines_in
from robsched.game.starting import Listed, modes_of
from robsched.game.timing import resumed_rules
from robsched.shops.graph import in_order
from robsched.shops.rules import Rules
from robsched.shops.sequences import Sequences
from robsched.solvers.clock import Clock
from robsched.solvers.program import Program


@dataclass(frozen=True)
class _Settings:
    growth: float = 2.5
    """Each round is so much longer than the last, as each also takes work to lay out."""
    least_patience: float = 1_500.0
    """Enough for a few rounds, however few the tasks are."""
    longest_round: float = 8_000.0
    work_for_part: float = 400.0
    """Many small parts gain more than a few large ones. Their size adapts to this."""
    work_to_repair: float = 3_000.0
    """For SCIP to meet the constraints, where annealing has failed to."""
    rounds_of_cuts: int = 3
    """How often a program is solved again, if other durations are worse for its solution."""


_SETTINGS = _Settings()


class Search:
    """Its best attempt keeps the constraints if any has. The promise is still to be proved."""

    def __init__(self, job: GameJob, decision: Decision, structure: Structure) -> None:
        self.job = job
        self.decision = decision
        self.structure = structure
        self.completion = Completion(job, decision, structure)
        self.best: Attempt | None = None
        self.is_infeasible = False
        """Whether it is proved that no fixed plan keeps the constraints."""
        self._latest: Attempt | None = None
        """The best that is sequences, from which annealing goes on."""
        self._rng = np.random.default_rng(0)
        self._unit = 0.0
        self._has_saved = False
        self._part_size = 40.0
        self._rounds = itertools.count()
        self._work = SCHEDULE.first_round

    def offer(
        self, machine_of: Ints, order: Sequence[int], clock: Clock, hint: Floats | None = None
    ) -> None:
        """Complete the plan that runs the tasks on these machines, in about this order."""
        problem = self.job.problem
        if self.decision.orders:
            sequences = completed(problem.position, problem.region, clock, order, machine_of)
        else:
            sequences = Sequences(machine_of, np.arange(len(machine_of)))
        self.offer_sequences(sequences, clock, hint)

    def offer_sequences(self, plan: Sequences, clock: Clock, hint: Floats | None = None) -> None:
        """Complete these sequences, and the list of their starts where lists can be played."""
        draft = Draft(self.job, plan)
        attempt = self.completion.completed(draft, hint, clock)
        if _is_better(attempt, self._latest, or_as_good=True):
            self._latest = attempt
        if self.decision.plays_sequences:
            self._keep(attempt)
        if self.decision.plays_lists:
            starts = draft.graph.times(self.job.problem.region.box[1][None])[0][0]
            rules = self.job.game.rules
            by_start = plan.order[np.argsort(starts[plan.order], kind="stable")]
            self.offer_list(tuple(in_order(rules.list_order, rules.n, by_start)), clock, plan)

    def offer_list(self, listing: Listing, clock: Clock, near: Sequences | None = None) -> None:
        """Complete a list. Its tasks run about as in the sequences that are `near`."""
        modes = modes_of(listing)
        near = near or first_sequences(
            self.job.problem, clock, listing, np.array(modes) if modes else None
        )
        listing = listing if near.modes is None else Listed(listing, near.modes)
        self._keep(self.completion.completed(Draft(self.job, near, listing), None, clock))

    def rounds(self, clock: Clock) -> Iterator[None]:
        """Yields after each, and ends once they have long brought no real gain."""
        patience = SCHEDULE.patience(self.job.problem.waiting) + _SETTINGS.least_patience
        left = patience
        level = self._latest
        for number in self._rounds:
            clock.spend()
            work = min(self._work, max(0.8 * clock.work_left(), SCHEDULE.first_round))
            self._work = min(_SETTINGS.growth * self._work, _SETTINGS.longest_round, patience / 3)
            spending = clock.limited(left)
            self._anneal(number, work, clock.limited(np.inf) if left < 2 * work else spending)
            if not self.decision.orders:
                self._solve_on_scip(number, spending)
            yield
            left = min(spending.work, left - work)
            if _is_better(self._latest, level, REAL_GAIN):
                level = self._latest
                left = patience
            if (left < 0 and not self.job.is_patient) or self.is_infeasible:
                return

    def _keep(self, attempt: Attempt) -> None:
        if _is_better(attempt, self.best):
            self.best = attempt

    def _anneal(self, number: int, work: float, clock: Clock) -> None:
        start = self._latest
        assert start is not None
        problem = self.job.problem
        region = problem.region
        rules = resumed_rules(problem.position, region.heaviest().clip(0))
        if not self.decision.orders:
            rules = Rules.plain(rules.n, rules.machines)
        has_prices = region.vertices is None and (region.prices.is_exact or number % 2 == 0)
        annealing = Annealing(self.completion, rules, start, not has_prices, clock)
        saves = (number % 2 == 0 or self._has_saved) and annealing.economise(self._rng)
        unit = self._unit or abs(start.value) / rules.n or 1.0
        self._unit = annealing.run(work, unit, number) or self._unit
        bins, order, hint = annealing.result()
        own = np.where(bins == NONE, NONE, np.arange(rules.n))
        machine_of = own if rules.has_own_machines else bins
        scheme = annealing.scheme
        plan = None
        # Resources are handed on as the search had them, which only its own scheme knows.
        if rules.has_resources and NONE not in bins and scheme.place(order, machine_of):
            plan = continued(scheme.sequences(order), problem.position)
        elif scheme.modes is not None and not rules.has_resources:
            plan = continued(Sequences(machine_of, order, modes=scheme.modes), problem.position)
        if plan is None:
            self.offer(machine_of, order.tolist(), clock, hint)
        else:
            self.offer_sequences(plan, clock, hint)
        self._has_saved = saves and _is_better(self._latest, start)

    def _solve_on_scip(self, number: int, clock: Clock) -> None:
        """It sees what annealing cannot: free variables that must change along with the tasks."""
        best = self.best
        assert best is not None
        if best.excess:
            if number % 4 == 1:
                self._repair(best, clock.limited(_SETTINGS.work_to_repair))
            return
        sheet, followers = self.completion.sheet(best.point, clock)
        is_seen = not (followers.is_free.any() or sheet.program.cones or len(sheet.points) > 1)
        is_seen &= self._latest is not None and not self._latest.excess
        for _ in range(number % 4 == 3 if is_seen else 3):
            self._solve_a_part(clock)

    def _at_points(self) -> Program:
        suspects = self.completion.suspects
        return sheet_of(self.structure.linear, None, suspects, suspects.latest(POINTS)).program

    def _repair(self, near: Attempt, clock: Clock) -> None:
        """Find the point that keeps the constraints with the fewest changes of machine."""
        x = self.structure.linear.x
        changes = np.zeros(len(near.point))
        changes[x] = 1 - 2 * near.point[x]
        while self.best is not None and self.best.excess and not clock.expired():
            found = solved(self._at_points(), clock, changes, gap=0.2)
            if found.point is None:
                self.is_infeasible = found.bound == np.inf
                return
            self._offer_point(found.point, clock)

    def _solve_a_part(self, clock: Clock) -> None:
        """Free some units of a few machines. Parts grow for as long as SCIP can finish them."""
        best = self.best
        assert best is not None
        columns = self.structure.linear.x
        x = best.point[columns]
        unit_of = self.structure.unit_of
        rng = self._rng
        size = self._part_size
        count = min(len(x), max(int(rng.integers(2, 5)), int(size / (unit_of.max() + 1))))
        loads = x @ self.job.problem.region.box[1]
        ranks = np.argsort(np.argsort(loads)) + rng.uniform(-0.4, 0.4, len(x)) * len(x)
        machines = np.argsort(-ranks if rng.random() < 0.5 else rng.random(len(x)))[:count]
        near = np.unique(unit_of[x[machines].any(axis=0) | ~x.any(axis=0)])
        units = rng.permutation(near)[: int(size / count) + 1]
        is_free = np.outer(np.isin(np.arange(len(x)), machines), np.isin(unit_of, units))
        for _ in range(_SETTINGS.rounds_of_cuts):
            clock.expired(30 + columns.size / 50)
            part = self._at_points().within(x[~is_free], x[~is_free], columns[~is_free].tolist())
            start = np.append(best.point, np.full(part.width - len(best.point), np.nan))
            limited = clock.limited(_SETTINGS.work_for_part)
            found = solved(part, limited, None, start, REAL_GAIN / 4, "nothing")
            if found.point is None or found.value + PRECISION * abs(found.value) >= best.value:
                break
            self._offer_point(found.point, clock)
            if self.best is not best or clock.expired():
                break
        self._part_size = max(size * (1.5 if found.proved else 0.7), 12.0)

    def _offer_point(self, point: Floats, clock: Clock) -> None:
        point = point[: self.structure.linear.program.width]
        x = point[self.structure.linear.x].round()
        machine_of = machines_in(x)
        if np.array_equal(allocation_matrix(machine_of, len(x)), x):
            self.offer(machine_of, (), clock, point)
        else:
            draft = Draft(self.job, Sequences(machine_of, np.arange(len(machine_of))))
            self._keep(self.completion.of_point(draft, point, clock))


def _is_better(
    one: Attempt | None, other: Attempt | None, gain: float = PRECISION, or_as_good: bool = False
) -> bool:
    """Whether it breaks the constraints by less, or else promises less by this share."""
    if one is None or other is None:
        return other is None
    gain = -gain if or_as_good else gain
    if one.excess or other.excess:
        return one.excess * (1 + gain) < other.excess
    return one.value + gain * abs(one.value) < other.value or (
        or_as_good and one.value <= other.value
    )
