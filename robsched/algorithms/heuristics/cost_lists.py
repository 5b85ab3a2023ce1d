"""Lists on plain machines, for any cost on the times."""

from collections.abc import Iterator, Sequence

import numpy as np

from robsched.algorithms.heuristics.certified_list import lawler_order
from robsched.algorithms.heuristics.cost_search import Draft, Search
from robsched.algorithms.problem import Found, Problem
from robsched.algorithms.promises.costs import worst_cost_of_list
from robsched.algorithms.promises.reach import argmax_work
from robsched.arrays import Floats, Ints
from robsched.sets.regions.points import Points
from robsched.solvers.clock import Clock


def lists_for_cost(
    problem: Problem, clock: Clock, start: Sequence[int] | None = None, patient: bool = False
) -> Iterator[Found]:
    """Ever better lists. The first comes even on an expired clock."""
    search = _Lists(problem, clock)
    draft = None if start is None else search.placed(np.array(start), search.point)
    return search.plans(draft, patient)


class _Lists(Search):
    def __init__(self, problem: Problem, clock: Clock) -> None:
        super().__init__(problem, clock)
        # Only scenarios are valued by running the list. Elsewhere the certificate counts.
        self.share = 0.0 if isinstance(problem.region, Points) else 1 / self.machines

    def placed(self, order: Ints, point: Floats) -> Draft:
        return order.astype(np.int64), np.zeros(len(order), np.int64)

    def valued(self, draft: Draft, work: float) -> Found:
        return worst_cost_of_list(self.problem, draft[0].tolist(), self.clock, work)

    def special(self) -> Iterator[Draft]:
        if len(self.split.cost.layers[-1].owner) == 1:
            return
        urgency, region, machines = self.urgency, self.problem.region, self.machines

        def lateness(tasks: Ints, ends: Floats) -> Floats:
            self.clock.spend(argmax_work(region))
            return np.asarray(urgency.rate[tasks] * (ends - urgency.due[tasks]))

        order, _ = lawler_order(
            region, np.arange(region.n), machines, machines, self.clock, lateness
        )
        yield self.placed(np.array(order), self.point)
