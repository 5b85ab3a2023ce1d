"""Lists on plain machines, for any cost on the times."""

from collections.abc import Iterator

import numpy as np

from robsched.algorithms.core.found import Found
from robsched.algorithms.core.job import Findings, Job
from robsched.algorithms.core.method import Effort, Gives, Supports, method
from robsched.algorithms.core.policy import Listing
from robsched.algorithms.core.problem import Cost, Problem
from robsched.algorithms.evaluate.lawler import lawler_order
from robsched.algorithms.evaluate.worst_case import worst_case
from robsched.algorithms.search.cost_search import CostSearch, Draft, effort_on_identical_machines
from robsched.common.arrays import Floats, Ints
from robsched.solvers.clock import Clock


def _effort(job: Job) -> Effort | None:
    return effort_on_identical_machines(job, job.problem.plays_lists, 0.8)


@method("local search on lists", Gives.IMPROVEMENT, Supports(costs=[Cost.PIECEWISE]), _effort)
def lists_for_cost(job: Job) -> Findings:
    """Lists are improved against hard durations, and each gets a certificate."""
    search = _Lists(job.problem, job.clock)
    start = job.best_list
    return search.plans(
        search.placed(np.array(start), search.point) if start else None, job.goes_on
    )


class _Lists(CostSearch):
    hedges = (0.5,)
    """A certificate lies above the cost at every point, so the worst of them says less."""

    def __init__(self, problem: Problem, clock: Clock) -> None:
        super().__init__(problem, clock)
        # Only scenarios are valued by running the list. Elsewhere the certificate counts.
        self.share = 0.0 if problem.region.is_finite else 1 / self.machines

    def placed(self, order: Ints, point: Floats) -> Draft:
        """A list needs no machines."""
        return order.astype(np.int64), np.zeros(len(order), np.int64)

    def valued(self, draft: Draft, work: float) -> Found[Listing]:
        """By the list's certificate, or on scenarios by running it."""
        return worst_case(self.problem, tuple(draft[0].tolist()), self.clock, work)

    def special(self) -> Iterator[Draft]:
        """Lawler's order, which has the least certificate for a largest lateness."""
        if len(self.costs.cost.layers[-1].owner) == 1:
            return
        urgency = self.urgency
        region = self.problem.region
        machines = self.machines

        def lateness(tasks: Ints, ends: Floats) -> Floats:
            self.clock.spend(region.work)
            return np.asarray(urgency.rate[tasks] * (ends - urgency.due[tasks]))

        order, _ = lawler_order(
            region, np.arange(region.n), machines, machines, self.clock, lateness
        )
        yield self.placed(np.array(order), self.point)
