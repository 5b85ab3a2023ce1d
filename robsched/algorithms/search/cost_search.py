"""The search that lists and sequences share: rules of thumb, and then annealing.

The scheduler answers nature's latest points, and each plan's valuation gives nature's next one.
"""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from robsched.algorithms.core.found import Found
from robsched.algorithms.core.job import Job
from robsched.algorithms.core.kernels import load_kernels
from robsched.algorithms.core.method import FEW_TASKS, Effort
from robsched.algorithms.core.policy import AnyPlan
from robsched.algorithms.core.problem import Problem
from robsched.algorithms.evaluate.costs import QUICK, THOROUGH
from robsched.algorithms.evaluate.task_costs import task_costs_of
from robsched.algorithms.evaluate.urgency import Urgency
from robsched.algorithms.search.goals import flat_cost
from robsched.common.arrays import Floats, Ints
from robsched.common.tolerances import PRECISION
from robsched.solvers.clock import Clock

Draft = tuple[Ints, Ints]
"""An order of all the tasks, and each task's machine."""

_STEPS_PER_WORK = 15_000


@dataclass(frozen=True)
class _Settings:
    """A turn is one cooling. After each of its rounds, nature answers the plan."""

    rules_tried: int = 24
    """Each is a step of fictitious play, whose mean has settled by then."""
    rounds: int = 16
    most_work_a_round: float = 250.0
    """About that of a quick valuation, so that neither side takes all the time."""
    pool: int = 48
    """How many of nature's answers a plan is annealed against. Each slows every move."""
    heats: tuple[float, ...] = (0.1, 0.03, 0.3)
    """First temperatures, relative to the cost of one task's delay. None suits every cost."""
    careful_rounds: int = 3000
    """Those of a careful turn, times the tasks."""
    most_careful_rounds: int = 24
    """Among few tasks, more of them only take time from the turns that leave a local optimum."""
    turns_a_check: int = 8
    seconds_for_a_check: float = 2.0
    """Kept back, so that time does not run out before the best plan is valued thoroughly."""
    real_gain: float = 0.005
    """Quick promises are about this rough, so a turn that gains less has converged."""
    tasks_to_trust_a_turn: int = 100
    """With fewer, a turn is so short that it takes two barren ones to tell."""


_SETTINGS = _Settings()


class CostSearch(ABC):
    """On identical machines, where a move is valued without placing every task anew."""

    share = 1.0
    """What the annealing kernel takes a task to delay its machine by."""
    hedges: tuple[float, ...] = (0.05, 0.2)
    """By turn, the weight of the pool's mean cost. It guards against points that are not in the
    pool, but much of it leads to a plan that is best for the mean."""

    def __init__(self, problem: Problem, clock: Clock) -> None:
        self.problem = problem
        self.clock = clock
        self.costs = task_costs_of(problem.cost)
        self.machines = min(problem.rules.machines, problem.rules.n)
        self.point = problem.region.heaviest()
        self.urgency = Urgency(self.costs, self.point)
        self._rng = np.random.default_rng(0)
        self._pool = list[Floats]()
        self._promise = np.inf
        self._best = np.inf, self.placed(np.argsort(self.point), self.point)
        """The least quick promise, and its draft."""

    @abstractmethod
    def placed(self, order: Ints, point: Floats) -> Draft:
        """The draft that runs the tasks in this order, under these durations."""

    @abstractmethod
    def valued(self, draft: Draft, work: float) -> Found[AnyPlan]:
        """The draft as a plan, with its promise."""

    def special(self) -> Iterator[Draft]:
        """Drafts from methods that suit only this kind of plan."""
        return iter(())

    def tidied(self, draft: Draft) -> Draft:
        """The same plan, with tasks that run at about the same time near each other."""
        return draft[0].copy(), draft[1].copy()

    def plans(self, start: Draft | None, goes_on: bool) -> Iterator[Found[AnyPlan]]:
        """Ever better plans, until it has converged. The first comes even on an expired clock."""
        reserve = min(0.6 * self.clock.seconds_left(), _SETTINGS.seconds_for_a_check)
        if start is not None:
            yield from self._try(start, THOROUGH)
            yield from self._try(start)
        for rule in (self.urgency.by_ratio, self.urgency.by_due_date):
            yield from self._try(self.placed(rule(self.point), self.point))
            self.clock.spend()
        for draft in itertools.chain(self.special(), self._by_rules()):
            yield from self._try(draft)
            self.clock.spend()
        checked = None
        barren = 0.0
        for turn in itertools.count():
            before = self._best[0]
            yield from self._anneal(turn, reserve)
            if is_hurried := self.clock.seconds_left() < reserve:
                reserve = -np.inf
            has_gained = before - self._best[0] > _SETTINGS.real_gain * abs(before)
            barren = (
                0
                if has_gained
                else barren + max(self.costs.n / _SETTINGS.tasks_to_trust_a_turn, 0.5)
            )
            is_last = barren >= 1 and not goes_on
            # A thorough valuation is dear, so it comes only now and then.
            if checked is not self._best and (
                is_last or is_hurried or turn % _SETTINGS.turns_a_check == 0
            ):
                yield from self._try((checked := self._best)[1], THOROUGH)
            if is_last:
                return

    def _try(self, draft: Draft, work: float = QUICK) -> Iterator[Found[AnyPlan]]:
        found = self.valued(draft, work)
        assert found.suspect is not None
        # Drafts are ranked by quick promises alone: a thorough one would outrank better drafts.
        if work == QUICK and found.promise < self._best[0]:
            self._best = found.promise, draft
        others = [row for row in self._pool if (row != found.suspect).any()]
        self._pool = [*others[1 - _SETTINGS.pool :], found.suspect]
        if found.promise + PRECISION * abs(found.promise) < self._promise:
            self._promise = found.promise
            yield found

    def _by_rules(self) -> Iterator[Draft]:
        """Each rule is applied to the mean of nature's answers so far, as in fictitious play."""
        point = self.point
        clock = self.clock
        for turn in range(max(min(_SETTINGS.rules_tried, 10_000 // len(point)), 2)):
            foresight = (2.0, 0.5, 8.0, 1.0)[turn % 4]
            order = self.urgency.by_apparent_cost(point, self.machines, foresight, clock)
            yield self.placed(order, point)
            point = point + (self._pool[-1] - point) / (turn / 2 + 2)

    def _anneal(self, turn: int, reserve: float) -> Iterator[Found[AnyPlan]]:
        """Go on from the best plan, and let nature answer after every round.

        Among scenarios, the pool soon holds all that matter. Elsewhere a long run only learns to
        exploit the pool, so every other turn takes short steps, each from the best plan.
        """
        n = self.costs.n
        cost = self.costs.cost
        rng = self._rng
        anneal = load_kernels("search.cost_annealing", self.clock).anneal
        draft = self._best[1]
        steps = len(flat_cost(cost, self.point[:, None])[0]) + n * (
            1 if self.share else 1 + self.machines / 2
        )
        most = _SETTINGS.most_work_a_round * _STEPS_PER_WORK / steps
        moves = min(n * n * (2 + turn), most)
        slope = np.abs(cost.slopes).max(axis=0)[n:].sum() / n
        heat = (
            slope
            * self.point.mean()
            * min(moves / n**2, 1)
            * _SETTINGS.heats[turn % len(_SETTINGS.heats)]
        )
        temperatures = np.append(heat * np.geomspace(1, 0.02, _SETTINGS.rounds - 3), [0, 0, 0])
        if is_careful := turn % 2 == 0 and not self.problem.region.is_finite:
            temperatures = np.zeros(
                min(_SETTINGS.careful_rounds // n + 4, _SETTINGS.most_careful_rounds)
            )
            moves = min(n, most)
        for temperature in temperatures:
            if self.clock.seconds_left() < reserve:
                return
            before = self._best
            rows = np.array(self._pool)
            self.clock.spend(2 + moves * steps * (1 + len(rows) / 8) / 2 / _STEPS_PER_WORK)
            draft = self.tidied(before[1] if is_careful else draft)
            draws = rng.random((int(moves) + 1, 4))
            allowances = temperature * rng.exponential(size=len(draws))
            hedge = self.hedges[turn % len(self.hedges)]
            flat = flat_cost(cost, rows.T)
            anneal(*draft, self.machines, self.share, hedge, flat, draws, allowances)
            yield from self._try(draft)
            if is_careful:
                moves = min(max(moves * (0.8 if self._best is before else 2), 20), 4 * n, most)


def effort_on_identical_machines(job: Job, plays: bool, share: float) -> Effort | None:
    """What a `CostSearch` wants, if the scheduler plays its kind of plan."""
    return Effort(weight=1, share=share) if plays and job.problem.waiting > FEW_TASKS else None
