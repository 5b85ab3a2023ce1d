"""Fixed sequences on plain machines, for any cost on the times."""

from collections.abc import Iterator

import numpy as np

from robsched.algorithms.heuristics.cost_search import Draft, Search
from robsched.algorithms.problem import Found, Problem
from robsched.algorithms.promises.costs import worst_cost
from robsched.algorithms.promises.timings import list_schedule
from robsched.arrays import Floats, Ints
from robsched.shops.sequences import Sequences
from robsched.solvers.clock import Clock


def sequences_for_cost(
    problem: Problem, clock: Clock, start: Sequences | None = None, patient: bool = False
) -> Iterator[Found]:
    """Ever better plans. The first comes even on an expired clock, and `start` runs every task."""
    draft = None if start is None else (start.order, start.machine_of)
    return _Sequences(problem, clock).plans(draft, patient)


class _Sequences(Search):
    def placed(self, order: Ints, point: Floats) -> Draft:
        return order, list_schedule(order, self.machines, point[None])[1][0]

    def valued(self, draft: Draft, work: float) -> Found:
        return worst_cost(self.problem, Sequences(draft[1], draft[0]), self.clock, work)

    def tidied(self, draft: Draft) -> Draft:
        order, machine_of = draft
        lengths = np.maximum(self.point, 0)[None]
        starts = Sequences(machine_of, order).times(self.problem.rules, lengths)[0][0]
        # With more machines than tasks, the kernel knows only as many as there are tasks.
        numbers = np.unique(machine_of, return_inverse=True)[1].astype(np.int64)
        return order[np.argsort(starts[order], kind="stable")].astype(np.int64), numbers
