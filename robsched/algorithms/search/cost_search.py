"""The search that lists and sequences share: rules of thumb, and then annealing.

The scheduler answers nature's latest points, and each plan's valuation gives nature's next one.
"""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterator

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
from robsched.common.arrays import Floats, Ints
from robsched.common.tolerances import PRECISION
from robsched.sets.maxima import Maxima
from robsched.solvers.clock import Clock

Draft = tuple[Ints, Ints]
"""An order of all the tasks, and each task's machine."""

_RULES_TRIED = 24
_ROUNDS = 16
_POOL = 24
_TURNS_A_CHECK = 8
_SECONDS_FOR_A_CHECK = 2.0
"""Kept back, so that time does not run out before the best plan is valued thoroughly."""
_CAREFUL_PLACES = 3000
"""The rounds of a careful turn, times the tasks."""
_PATIENCE = 100
"""With this many tasks the search ends after one barren turn, and with fewer after two."""
_HEATS = 0.1, 0.03, 0.3
_STEPS_PER_WORK = 15_000
_MOST_WORK_A_ROUND = 250
_REAL_GAIN = 0.005


class CostSearch(ABC):
    share = 1.0
    """What the annealing kernel takes a task to delay its machine by."""

    def __init__(self, problem: Problem, clock: Clock) -> None:
        self.problem = problem
        self.clock = clock
        self.split = task_costs_of(problem.cost)
        self.machines = min(problem.rules.machines, problem.rules.n)
        self.point = problem.region.argmax(np.ones(problem.rules.n))
        self.urgency = Urgency(self.split, self.point)
        self._rng = np.random.default_rng(0)
        self._pool = list[Floats]()
        self._promise = np.inf
        self._best = np.inf, self.placed(np.argsort(self.point), self.point)
        """The least quick promise, and its draft."""

    @abstractmethod
    def placed(self, order: Ints, point: Floats) -> Draft: ...

    @abstractmethod
    def valued(self, draft: Draft, work: float) -> Found[AnyPlan]: ...

    def special(self) -> Iterator[Draft]:
        """Drafts from methods that suit only this kind of plan."""
        return iter(())

    def tidied(self, draft: Draft) -> Draft:
        """The same plan, with tasks that run at about the same time near each other."""
        return draft[0].copy(), draft[1].copy()

    def plans(self, start: Draft | None, patient: bool) -> Iterator[Found[AnyPlan]]:
        reserve = min(0.6 * self.clock.seconds_left(), _SECONDS_FOR_A_CHECK)
        if start is not None:
            yield from self._try(start, THOROUGH)
            yield from self._try(start)
        for rule in (self.urgency.by_ratio, self.urgency.by_due_date):
            yield from self._try(self.placed(rule(self.point), self.point))
            self.clock.spend()
        for draft in itertools.chain(self.special(), self._by_rules()):
            yield from self._try(draft)
            self.clock.spend()
        links = _links(self.split.cost)
        checked = None
        barren = 0.0
        for turn in itertools.count():
            before = self._best[0]
            yield from self._anneal(links, turn, reserve)
            if is_hurried := self.clock.seconds_left() < reserve:
                reserve = -np.inf
            has_gained = before - self._best[0] > _REAL_GAIN * abs(before)
            barren = 0 if has_gained else barren + max(self.split.n / _PATIENCE, 0.5)
            is_last = barren >= 1 and not patient
            # A thorough valuation is dear, so it comes only now and then.
            if checked is not self._best and (is_last or is_hurried or turn % _TURNS_A_CHECK == 0):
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
        self._pool = [*others[1 - _POOL :], found.suspect]
        if found.promise + PRECISION * abs(found.promise) < self._promise:
            self._promise = found.promise
            yield found

    def _by_rules(self) -> Iterator[Draft]:
        """Each rule is applied to the mean of nature's answers so far, as in fictitious play."""
        point = self.point
        clock = self.clock
        for turn in range(max(min(_RULES_TRIED, 10_000 // len(point)), 2)):
            foresight = (2.0, 0.5, 8.0, 1.0)[turn % 4]
            order = self.urgency.by_apparent_cost(point, self.machines, foresight, clock)
            yield self.placed(order, point)
            point = point + (self._pool[-1] - point) / (turn / 2 + 2)

    def _anneal(
        self, links: tuple[Ints, Floats], turn: int, reserve: float
    ) -> Iterator[Found[AnyPlan]]:
        """Go on from the best plan, and let nature answer after every round.

        Among scenarios, the pool soon holds all that matter. Elsewhere a long run only learns to
        exploit the pool, so every other turn takes short steps, each from the best plan.
        """
        n = self.split.n
        cost = self.split.cost
        rng = self._rng
        anneal = load_kernels("search.cost_annealing", self.clock).anneal
        draft = self._best[1]
        steps = len(links[0]) + n * (1 if self.share else 1 + self.machines / 2)
        most = _MOST_WORK_A_ROUND * _STEPS_PER_WORK / steps
        moves = min(n * n * (2 + turn), most)
        slope = np.abs(cost.slopes).max(axis=0)[n:].sum() / n
        heat = slope * self.point.mean() * min(moves / n**2, 1) * _HEATS[turn % len(_HEATS)]
        temperatures = np.append(heat * np.geomspace(1, 0.02, _ROUNDS - 3), [0, 0, 0])
        if is_careful := turn % 2 == 0 and not self.problem.region.is_finite:
            temperatures = np.zeros(min(_CAREFUL_PLACES // n + 4, 4 * n))
            moves = min(n, most)
        for temperature in temperatures:
            if self.clock.seconds_left() < reserve:
                return
            before = self._best
            rows = np.array(self._pool)
            self.clock.spend(2 + moves * steps * (1 + len(rows) / 8) / 2 / _STEPS_PER_WORK)
            draft = self.tidied(before[1] if is_careful else draft)
            values = np.zeros((cost.layers[-1].matrix.shape[1] + 1, len(rows)))
            values[:n] = rows.T
            draws = rng.random((int(moves) + 1, 4))
            allowances = temperature * rng.exponential(size=len(draws))
            anneal(*draft, values, self.machines, self.share, *links, draws, allowances)
            yield from self._try(draft)
            if is_careful:
                moves = min(max(moves * (0.8 if self._best is before else 2), 20), 4 * n, most)


def _links(cost: Maxima) -> tuple[Ints, Floats]:
    """The cost as the kernel reads it."""
    links = []
    weights = []
    for layer in cost.layers:
        matrix = layer.matrix
        owner = layer.owner * (layer is not cost.layers[-1])
        counts = np.diff(matrix.indptr)
        empty = matrix.indptr[:-1][counts == 0]
        lasts = np.maximum(counts, 1).cumsum() - 1
        sources = np.insert(matrix.indices, empty, 0)
        slopes = np.insert(matrix.data, empty, 0)
        targets = np.zeros(len(sources), np.int64)
        offsets = np.zeros(len(sources))
        targets[lasts] = (matrix.shape[1] + owner) * np.where(np.diff(owner, prepend=-1), -1, 1)
        offsets[lasts] = layer.offset
        links.append(np.column_stack([sources, targets]))
        weights.append(np.column_stack([slopes, offsets]))
    return np.concatenate(links), np.concatenate(weights)


def effort_on_identical_machines(job: Job, plays: bool, share: float) -> Effort | None:
    """What a `CostSearch` wants, if the scheduler plays its kind of plan."""
    return Effort(weight=1, share=share) if plays and job.problem.waiting > FEW_TASKS else None
