"""The best list: branch and bound against some points of the set.

A list that survives them all is evaluated exactly, and its worst durations join the points.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from robsched.algorithms.allocation.splits import is_the_answer as is_a_split
from robsched.algorithms.exact import narrowing
from robsched.algorithms.exact.evaluator import Evaluator, evaluator_for, prove
from robsched.algorithms.exact.openings import below
from robsched.algorithms.exact.strategies.on_budget import suits_kernel
from robsched.algorithms.heuristics.certified_list import best_certified_list, free_times
from robsched.algorithms.heuristics.patience import Patience
from robsched.algorithms.job import Job
from robsched.algorithms.kernels import kernels, run
from robsched.algorithms.policy import Policy
from robsched.algorithms.problem import Found
from robsched.arrays import Floats
from robsched.game.formulas import Pieces
from robsched.game.position import members
from robsched.game.turns import Deciding, Ordering
from robsched.sets.regions.points import Points
from robsched.solvers.clock import Clock, LimitReached
from robsched.tolerances import REAL_GAIN, SETTLED

_MOST_POINTS = 400
_SOME_WORK, _WORK_AROUND = 3_000.0, 400.0
_MOST_ORDERS_OF_ENDS = 4**12


def has_certificate(job: Job) -> bool:
    return job.facts.balances_loads and not isinstance(job.turn, Deciding)


def offer_certified(job: Job) -> None:
    job.order, promise = best_certified_list(job.knowledge, job.clock)
    if job.facts.flow != "rounds":
        job.offer(promise, Policy.of_list(job.turn, job.order))


def is_within_reach(job: Job) -> bool:
    """An adaptive game on a continuous set tries it too: its best list is often its best policy."""
    facts, waiting = job.facts, job.waiting
    is_listed = facts.balances_loads or (facts.cost is not None and facts.cost.has_few_pieces)
    if not (facts.is_always_busy and is_listed and job.may_search and waiting) or is_a_split(job):
        return False
    if job.is_finite:
        return facts.flow == "list" and waiting <= 60
    later = waiting - len(job.turn.position.idle) if facts.balances_loads else 0
    return (later <= 9 and waiting <= 12) or (job.is_patient and waiting <= 60)


def is_the_answer(job: Job) -> bool:
    return job.facts.flow == "list" and is_within_reach(job)


def search_lists(job: Job) -> None:
    """Leave the best list in the job, or raise `LimitReached`."""
    evaluator = evaluator_for(job)
    is_last_try = job.facts.balances_loads and job.waiting - len(job.turn.position.idle) > 8
    if job.facts.flow == "adaptive" and (job.is_patient or not is_last_try):
        evaluator = replace(evaluator, clock=job.clock.limited(20 * _SOME_WORK))
    elif job.waiting > 12 and not job.is_patient:
        evaluator = replace(evaluator, clock=job.clock.limited(_SOME_WORK))
    search = _ListSearch(job, evaluator)
    for order in search.survivors(evaluator.order, lambda: below(job.best.promise, evaluator)):
        promise, suspect = search.evaluate(order, max(job.best.bound, job.target), job.best.promise)
        if promise < job.best.promise:
            job.order = order
            job.adopt(promise, Policy.of_list(job.turn, order), suspect)
        if job.is_done:
            break
    if isinstance(job.turn, Ordering):
        prove(job, evaluator)


def may_be_improved(job: Job) -> bool:
    """Whether lists can be valued exactly, though there are too many to try them all."""
    if not (job.is_at_start and job.may_search and suits_kernel(job.game, job.turn.position)):
        return False
    orders_of_ends = job.game.machines ** (job.waiting - job.game.machines)
    is_left = not narrowing.applies(job) and not is_within_reach(job) and not is_a_split(job)
    return is_left and orders_of_ends <= _MOST_ORDERS_OF_ENDS


def improve_lists(job: Job) -> None:
    """Search the lists that end differently from the best one, after a few swaps in it."""
    rng, best = np.random.default_rng(0), job.best
    patience = Patience(Found(None, best.promise), 4 * job.waiting, job.clock, is_endless=False)
    search = _ListSearch(job, replace(evaluator_for(job), clock=patience.clock))

    def limit() -> float:
        return best.promise * (1 - REAL_GAIN)

    for turn, _ in patience.turns():
        tasks, clock = list(job.order), patience.clock.limited(_WORK_AROUND)
        for first in rng.integers(job.waiting - 1, size=min(turn, 1 + turn % 4)):
            second = min(first + rng.integers(1, 4), job.waiting - 1)
            tasks[first], tasks[second] = tasks[second], tasks[first]
        with suppress(LimitReached):
            for order in search.survivors(tuple(tasks), limit, clock):
                promise, suspect = search.evaluate(order, max(best.bound, job.target), limit())
                if promise < limit():
                    job.order = order
                    job.adopt(promise, Policy.of_list(job.turn, order), suspect)
                    patience.takes(Found(None, promise))
                if job.is_done:
                    return


def is_short(job: Job) -> bool:
    most = 8 if job.is_finite and job.facts.balances_loads else 6
    return job.waiting <= most and is_the_answer(job)


def prefer_lowest_list(job: Job) -> None:
    """Among equally good lists, take the first in dictionary order."""
    evaluator, best = evaluator_for(job), job.best
    search, limit = (
        _ListSearch(job, evaluator),
        best.promise + SETTLED / 3 * evaluator.size_at(best.promise),
    )
    for order in search.survivors(members(job.turn.position.waiting), lambda: limit):
        promise, suspect = search.evaluate(order, below(best.promise, evaluator), limit)
        if promise < limit:
            job.adopt(best.promise, Policy.of_list(job.turn, order), suspect)
            return


class _ListSearch:
    def __init__(self, job: Job, evaluator: Evaluator) -> None:
        self.job, self.evaluator, game = job, evaluator, job.game
        region = job.knowledge.region
        self.rows = (
            region.rows if isinstance(region, Points) else region.argmax(np.ones(game.n))[None]
        )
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
        knowledge, pieces, clock = self.job.knowledge, self.pieces, clock or self.evaluator.clock
        weights = sparse.csr_array(pieces.on_end[:, list(tasks)])
        layout = weights.indptr.astype(np.int64), weights.indices.astype(np.int64), weights.data
        choice, place = np.full(len(tasks), -1, np.int64), np.zeros(1, np.int64)
        together = len(knowledge.position.idle)
        while True:
            rows = self.rows
            ends = np.nan_to_num(knowledge.begins + rows)
            limits = limit() - (pieces.offset + rows @ pieces.on_d.T + ends @ pieces.on_end.T)
            data = map(np.ascontiguousarray, (rows[:, list(tasks)], free_times(knowledge, rows)))
            step = partial(
                kernels(clock).next_list, *data, *layout, limits, together, choice, place
            )
            if not run(step, clock):
                return
            yield tuple(tasks[index] for index in choice.tolist())

    def evaluate(
        self, order: tuple[int, ...], floor: float, cutoff: float
    ) -> tuple[float, Floats | None]:
        turn = self.job.game.under_list(self.job.turn.node, order)
        if self.search is None:
            return self.evaluator.value(turn, floor, cutoff)
        promise, point = self.search.value(turn, floor, cutoff)
        if point is not None:
            self.rows = np.vstack([point, self.rows[:_MOST_POINTS]])
        return promise, point
