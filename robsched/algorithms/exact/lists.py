"""The best list: branch and bound against some points of the set.

A list that survives them all is evaluated exactly, and its worst durations join the points.
"""

import itertools
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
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
from robsched.algorithms.exact.evaluator import Evaluator, conclusion, evaluator_for
from robsched.algorithms.exact.openings import below
from robsched.algorithms.exact.strategies.on_budget import suits_kernel
from robsched.common.tolerances import REAL_GAIN, SETTLED
from robsched.game.formulas import Pieces
from robsched.game.position import members
from robsched.game.turns import Ordering
from robsched.solvers.clock import Clock, LimitReached

_MOST_POINTS = 400
_SOME_WORK = 3_000.0
_WORK_AROUND = 400.0
_MOST_ORDERS_OF_ENDS = 4**12


def is_within_reach(job: GameJob) -> bool:
    """Whether a search of all the lists may end."""
    facts = job.facts
    waiting = job.problem.waiting
    is_listed = facts.balances_loads or (facts.cost is not None and facts.cost.has_few_pieces)
    if not (facts.is_always_busy and is_listed and job.searches and waiting):
        return False
    if job.problem.region.is_finite:
        return facts.flow == "list" and waiting <= 60
    later = waiting - len(job.turn.position.idle) if facts.balances_loads else 0
    return (later <= 9 and waiting <= 12) or (job.is_patient and waiting <= 60)


def _effort(job: GameJob) -> Effort | None:
    """An adaptive game tries it too, for a while: its best list is often its best policy."""
    if not is_within_reach(job):
        return None
    waiting = job.problem.waiting
    is_last_try = job.facts.balances_loads and waiting - len(job.turn.position.idle) > 8
    if job.facts.flow == "adaptive" and (job.is_patient or not is_last_try):
        return Effort(work=20 * _SOME_WORK)
    is_hopeless = waiting > 12 and not job.is_patient
    return Effort(work=_SOME_WORK if is_hopeless else np.inf, is_last=job.facts.flow == "list")


_LISTS = Supports({PROGRESS}, (Cost.MAKESPAN, Cost.PIECEWISE), ("adaptive", "list"))


@method("list search", Gives.PROOF, _LISTS, _effort)
def search_lists(job: GameJob) -> Findings:
    """Lists are searched against the worst durations found so far, and each survivor is evaluated
    exactly.
    """
    evaluator = evaluator_for(job)
    search = _ListSearch(job, evaluator)
    for order in search.survivors(evaluator.order, lambda: below(job.best.promise, evaluator)):
        found = search.evaluate(order, max(job.best.bound, job.target), job.best.promise)
        if found.promise < job.best.promise:
            yield found
    if isinstance(job.turn, Ordering):
        yield from conclusion(job, evaluator)


def _effort_nearby(job: GameJob) -> Effort | None:
    """For where lists can be valued exactly, though there are too many to try them all."""
    if not (job.searches and suits_kernel(job.game, job.turn.position)) or is_within_reach(job):
        return None
    orders_of_ends = job.game.machines ** (job.problem.waiting - job.game.machines)
    return (
        Effort(patience=SCHEDULE.most_patience) if orders_of_ends <= _MOST_ORDERS_OF_ENDS else None
    )


@method("list search", Gives.PLAN, Supports(flows=_LISTS.flows), _effort_nearby)
def improve_lists(job: GameJob) -> Findings:
    """Lists near the best one are tried on hard durations, and each survivor is valued exactly."""
    rng = np.random.default_rng(0)
    search = _ListSearch(job, evaluator_for(job))
    best = search.evaluator.order

    def limit() -> float:
        return job.best.promise * (1 - REAL_GAIN)

    for turn in itertools.count():
        job.clock.spend()
        tasks = list(best)
        for first in rng.integers(len(tasks) - 1, size=min(turn, 1 + turn % 4)):
            second = min(first + rng.integers(1, 4), len(tasks) - 1)
            tasks[first], tasks[second] = tasks[second], tasks[first]
        with suppress(LimitReached):
            for order in search.survivors(tuple(tasks), limit, job.clock.limited(_WORK_AROUND)):
                found = search.evaluate(order, max(job.best.bound, job.target), limit())
                if found.promise < limit():
                    best = order
                    yield found


def _effort_on_ties(job: GameJob) -> Effort | None:
    problem = job.problem
    most = 8 if problem.region.is_finite and problem.balances_loads else 6
    is_short = problem.waiting <= most and is_within_reach(job)
    return Effort() if is_short and not problem.is_a_split else None


@method("lowest list", Gives.TIE_BREAK, replace(_LISTS, flows=["list"]), _effort_on_ties)
def prefer_lowest_list(job: GameJob) -> Findings:
    """Among equally good lists, take the first in dictionary order."""
    evaluator = evaluator_for(job)
    search = _ListSearch(job, evaluator)
    promise = job.best.promise
    limit = promise + SETTLED / 3 * evaluator.size_at(promise)
    for order in search.survivors(members(job.turn.position.waiting), lambda: limit):
        found = search.evaluate(order, below(promise, evaluator), limit)
        if found.promise < limit:
            yield replace(found, promise=promise)


class _ListSearch:
    def __init__(self, job: GameJob, evaluator: Evaluator) -> None:
        self.job = job
        self.evaluator = evaluator
        game = job.game
        region = job.knowledge.region
        rows = region.scenarios
        self.rows = region.argmax(np.ones(game.n))[None] if rows is None else rows
        if game.facts.balances_loads:
            nothing = np.zeros((game.n, game.n))
            self.pieces = Pieces(np.zeros(game.n), nothing, nothing, np.eye(game.n))
        else:
            assert game.facts.cost is not None
            own = game.facts.cost.pieces({})
            self.pieces = replace(
                own, on_d=own.on_d - own.on_start, on_end=own.on_end + own.on_start
            )
        self.search = None if evaluator.is_finite else evaluator.search()

    def survivors(
        self, tasks: tuple[int, ...], limit: Callable[[], float], clock: Clock | None = None
    ) -> Iterator[tuple[int, ...]]:
        """The lists that stay under the limit at all points so far, those nearest `tasks` first."""
        knowledge = self.job.knowledge
        pieces = self.pieces
        clock = clock or self.evaluator.clock
        weights = sparse.csr_array(pieces.on_end[:, list(tasks)])
        layout = weights.indptr.astype(np.int64), weights.indices.astype(np.int64), weights.data
        choice = np.full(len(tasks), -1, np.int64)
        place = np.zeros(1, np.int64)
        together = len(knowledge.position.idle)
        while True:
            rows = self.rows
            ends = np.nan_to_num(knowledge.begins + rows)
            limits = limit() - (pieces.offset + rows @ pieces.on_d.T + ends @ pieces.on_end.T)
            data = map(
                np.ascontiguousarray, (rows[:, list(tasks)], self.job.problem.free_times(rows))
            )
            step = partial(
                load_kernels("exact.row_lists", clock).next_list,
                *data,
                *layout,
                limits,
                together,
                choice,
                place,
            )
            if not run(step, clock):
                return
            yield tuple(tasks[index] for index in choice.tolist())

    def evaluate(self, order: tuple[int, ...], floor: float, cutoff: float) -> Found[Listing]:
        """The list's exact promise, clipped to [floor, cutoff]."""
        turn = self.job.game.under_list(self.job.turn.node, order)
        if self.search is None:
            return Found(order, *self.evaluator.value(turn, floor, cutoff))
        promise, point = self.search.value(turn, floor, cutoff)
        if point is not None:
            self.rows = np.vstack([point, self.rows[:_MOST_POINTS]])
        return Found(order, promise, point)
