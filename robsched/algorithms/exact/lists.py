"""The best list: branch and bound against some points of the set.

A list that survives them all is evaluated exactly, and its worst durations join the points.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse

from robsched.algorithms.core.annealing import SCHEDULE
from robsched.algorithms.core.found import Found
from robsched.algorithms.core.job import Findings, GameJob
from robsched.algorithms.core.kernels import load_kernels, run
from robsched.algorithms.core.method import Effort, Gives, Supports, method
from robsched.algorithms.core.policy import Listing
from robsched.algorithms.core.problem import PROGRESS, Cost
from robsched.algorithms.exact.evaluator import conclusion, evaluator_for
from robsched.algorithms.exact.reach import REACH
from robsched.algorithms.exact.strategies.on_budget import suits_kernel
from robsched.common.tolerances import REAL_GAIN, SETTLED
from robsched.game.formulas import Pieces
from robsched.game.position import members
from robsched.game.turns import Ordering
from robsched.solvers.clock import Clock, LimitReached


@dataclass(frozen=True)
class _Settings:
    points: int = 400
    """The most that are kept to try lists on. Each slows every step of the kernel."""
    work_to_try: float = 3_000.0
    """Enough to improve on a first list, where no proof is to be expected."""
    work_nearby: float = 400.0
    """For the lists around one shaken list, before the next is shaken."""
    orders_of_ends: int = 4**12
    """The most orders in which a list's tasks may end, if it is to be valued exactly."""


_SETTINGS = _Settings()


def is_within_reach(job: GameJob) -> bool:
    """Whether a search of all the lists may end."""
    facts = job.facts
    waiting = job.problem.waiting
    is_listed = facts.balances_loads or (facts.cost is not None and facts.cost.has_few_pieces)
    if not (facts.is_always_busy and is_listed and job.searches and waiting):
        return False
    if job.problem.region.is_finite:
        return facts.flow == "list" and waiting <= REACH.with_luck
    later = waiting - len(job.turn.position.idle) if facts.balances_loads else 0
    return (later <= REACH.later_in_list and waiting <= REACH.tasks) or (
        job.is_patient and waiting <= REACH.with_luck
    )


def _effort(job: GameJob) -> Effort | None:
    """An adaptive game tries it too, for a while: its best list is often its best policy."""
    if not is_within_reach(job):
        return None
    waiting = job.problem.waiting
    is_last_try = job.facts.balances_loads and waiting - len(job.turn.position.idle) > REACH.later
    if job.facts.flow == "adaptive" and (job.is_patient or not is_last_try):
        return Effort(work=20 * _SETTINGS.work_to_try)
    is_hopeless = waiting > REACH.tasks and not job.is_patient
    return Effort(
        work=_SETTINGS.work_to_try if is_hopeless else np.inf, is_last=job.facts.flow == "list"
    )


_LISTS = Supports({PROGRESS}, (Cost.MAKESPAN, Cost.PIECEWISE), ("adaptive", "list"))


@method("list search", Gives.PROOF, _LISTS, _effort)
def search_lists(job: GameJob) -> Findings:
    """Lists are searched against the worst durations found so far, and each survivor is evaluated
    exactly.
    """
    search = _ListSearch(job)
    evaluator = search.evaluator
    yield from search.under(lambda: evaluator.below(job.best.promise), evaluator.order, job.clock)
    if isinstance(job.turn, Ordering):
        yield from conclusion(job, evaluator)


def _effort_nearby(job: GameJob) -> Effort | None:
    """For where lists can be valued exactly, though there are too many to try them all."""
    if not (job.searches and suits_kernel(job.game, job.turn.position)) or is_within_reach(job):
        return None
    orders_of_ends = job.game.machines ** (job.problem.waiting - job.game.machines)
    return (
        Effort(patience=SCHEDULE.most_patience)
        if orders_of_ends <= _SETTINGS.orders_of_ends
        else None
    )


@method("list search", Gives.PLAN, Supports(flows=_LISTS.flows), _effort_nearby)
def improve_lists(job: GameJob) -> Findings:
    """Lists near the best one are tried on hard durations, and each survivor is valued exactly."""
    rng = np.random.default_rng(0)
    search = _ListSearch(job)
    best = search.evaluator.order
    for turn in itertools.count():
        job.clock.spend()
        tasks = list(best)
        for first in rng.integers(len(tasks) - 1, size=min(turn, 1 + turn % 4)):
            second = min(first + rng.integers(1, 4), len(tasks) - 1)
            tasks[first], tasks[second] = tasks[second], tasks[first]
        clock = job.clock.limited(_SETTINGS.work_nearby)
        with suppress(LimitReached):
            for found in search.under(lambda: job.best.promise * (1 - REAL_GAIN), tasks, clock):
                best = found.plan or best
                yield found


def _effort_on_ties(job: GameJob) -> Effort | None:
    problem = job.problem
    most = (
        REACH.tied_on_scenarios
        if problem.region.is_finite and problem.balances_loads
        else REACH.tied
    )
    is_short = problem.waiting <= most and is_within_reach(job)
    return Effort() if is_short and not problem.is_a_split else None


@method("lowest list", Gives.TIE_BREAK, replace(_LISTS, flows=["list"]), _effort_on_ties)
def prefer_lowest_list(job: GameJob) -> Findings:
    """Among equally good lists, take the first in dictionary order."""
    search = _ListSearch(job)
    promise = job.best.promise
    limit = promise + SETTLED / 3 * search.evaluator.size_at(promise)
    for found in search.under(lambda: limit, members(job.turn.position.waiting), job.clock):
        yield replace(found, promise=promise)


class _ListSearch:
    """The points that lists are tried on, and the cost as pieces in the durations and the ends."""

    def __init__(self, job: GameJob) -> None:
        self.job = job
        self.evaluator = evaluator_for(job)
        n = job.game.n
        region = job.knowledge.region
        rows = region.scenarios
        self.rows = region.heaviest()[None] if rows is None else rows
        if job.facts.balances_loads:
            nothing = np.zeros((n, n))
            self.pieces = Pieces(np.zeros(n), nothing, nothing, np.eye(n))
        else:
            assert job.facts.cost is not None
            own = job.facts.cost.pieces({})
            self.pieces = replace(
                own, on_d=own.on_d - own.on_start, on_end=own.on_end + own.on_start
            )

    def under(
        self, limit: Callable[[], float], tasks: Sequence[int], clock: Clock
    ) -> Iterator[Found[Listing]]:
        """The lists that promise less than the limit, which may fall; those near `tasks` first."""
        job = self.job
        pieces = self.pieces
        weights = sparse.csr_array(pieces.on_end[:, tasks])
        layout = weights.indptr.astype(np.int64), weights.indices.astype(np.int64), weights.data
        choice = np.full(len(tasks), -1, np.int64)
        place = np.zeros(1, np.int64)
        together = len(job.turn.position.idle)
        kernel = load_kernels("exact.row_lists", clock).next_list
        while True:
            rows = self.rows
            ends = np.nan_to_num(job.knowledge.begins + rows)
            limits = limit() - (pieces.offset + rows @ pieces.on_d.T + ends @ pieces.on_end.T)
            data = map(np.ascontiguousarray, (rows[:, tasks], job.problem.free_times(rows)))
            if not run(partial(kernel, *data, *layout, limits, together, choice, place), clock):
                return
            order = tuple(tasks[index] for index in choice.tolist())
            turn = job.game.under_list(job.turn.node, order)
            floor = min(max(job.best.bound, job.target), self.evaluator.below(job.best.promise))
            promise, point = self.evaluator.value(turn, floor, limit())
            if point is not None:
                self.rows = np.vstack([point, rows[: _SETTINGS.points]])
            if promise < limit():
                yield Found(order, promise, point)
