"""The best list: branch and bound against some points of the set.

A list that survives them all is evaluated exactly, and its worst durations join the points.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy import sparse

from robsched.algorithms.exact.openings import below
from robsched.algorithms.exact.valuation import Valuer
from robsched.algorithms.heuristics.certified_list import free_times
from robsched.algorithms.job import Job
from robsched.algorithms.kernels import kernels, run
from robsched.algorithms.policy import Policy
from robsched.arrays import Floats
from robsched.game.formulas import Pieces
from robsched.game.position import members
from robsched.game.turns import Dispatching, Ordering
from robsched.sets.regions.points import Points
from robsched.tolerances import SETTLED

METHOD = "list search"
_MOST_POINTS = 400


def list_policy(job: Job, order: tuple[int, ...]) -> Policy:
    """Follow this order of the waiting tasks."""
    policy, turn = Policy(order=order, rule="order"), job.turn
    opening = (policy.follow(turn),) if isinstance(turn, Dispatching | Ordering) else ()
    return Policy(opening, order, rule="order")


def search_lists(job: Job, valuer: Valuer) -> None:
    """Leave the best list in the job, or raise `LimitReached`."""
    search = _ListSearch(job, valuer)
    lists = search.survivors(valuer.order, lambda: below(job.best.promise, valuer))
    for order in lists:
        floor = max(job.best.bound, job.enough)
        promise, suspect = search.evaluate(order, floor, job.best.promise)
        job.offer(promise, list_policy(job, order), METHOD, suspect)
        if job.is_done:
            break
    if isinstance(job.turn, Ordering) and job.best.promise > job.enough:
        job.best.raise_bound(job.best.promise)
        job.best.method = METHOD


def prefer_lowest_list(job: Job, valuer: Valuer) -> None:
    """Among equally good lists, take the first in dictionary order."""
    search, best = _ListSearch(job, valuer), job.best
    limit = best.promise + SETTLED / 3 * valuer.size_at(best.promise)
    for order in search.survivors(members(job.turn.position.waiting), lambda: limit):
        promise, suspect = search.evaluate(order, below(best.promise, valuer), limit)
        if promise < limit:
            job.adopt(best.promise, list_policy(job, order), best.method, suspect)
            return


class _ListSearch:
    def __init__(self, job: Job, valuer: Valuer) -> None:
        self.job, self.valuer, game = job, valuer, job.game
        region = job.knowledge.region
        self.rows = (
            region.rows if isinstance(region, Points) else region.argmax(np.ones(game.n))[None]
        )
        if game.shape.is_plain:
            self.pieces = Pieces(np.zeros(game.n), np.zeros((game.n, game.n)), np.eye(game.n))
        else:
            assert game.shape.cost is not None
            self.pieces = game.shape.cost.pieces({})
        self.search = None if valuer.is_finite else valuer.search()

    def survivors(
        self, tasks: tuple[int, ...], limit: Callable[[], float]
    ) -> Iterator[tuple[int, ...]]:
        """The lists that stay under the limit at all points so far, those nearest `tasks` first."""
        knowledge, pieces, clock = self.job.knowledge, self.pieces, self.valuer.clock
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
            return self.valuer.value(turn, floor, cutoff)
        promise, point = self.search.value(turn, floor, cutoff)
        if point is not None:
            self.rows = np.vstack([point, self.rows[:_MOST_POINTS]])
        return promise, point
