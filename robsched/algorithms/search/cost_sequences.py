"""Fixed sequences on plain machines, for any cost on the times."""

import numpy as np

from robsched.algorithms.core.found import Found
from robsched.algorithms.core.job import Findings, Job
from robsched.algorithms.core.method import Effort, Gives, Supports, method
from robsched.algorithms.core.problem import Cost
from robsched.algorithms.evaluate.list_runs import list_schedule
from robsched.algorithms.evaluate.worst_case import worst_case
from robsched.algorithms.search.cost_search import CostSearch, Draft, effort_on_identical_machines
from robsched.common.arrays import Floats, Ints
from robsched.shops.sequences import Sequences


def _effort(job: Job) -> Effort | None:
    return effort_on_identical_machines(job, job.problem.plays_sequences, 1.0)


@method("local search", Gives.IMPROVEMENT, Supports(costs=[Cost.PIECEWISE]), _effort)
def sequences_for_cost(job: Job) -> Findings:
    """Fixed sequences are improved against hard durations, and each gets a proven promise."""
    start = job.best_sequences
    draft = None if start is None else (start.order, start.machine_of)
    return _Sequences(job.problem, job.clock).plans(draft, job.goes_on)


class _Sequences(CostSearch):
    def placed(self, order: Ints, point: Floats) -> Draft:
        """Each task goes where a list would put it."""
        return order, list_schedule(order, np.zeros((1, self.machines)), point[None])[1][0]

    def valued(self, draft: Draft, work: float) -> Found[Sequences]:
        """By the worst case of the machines' chains."""
        return worst_case(self.problem, Sequences(draft[1], draft[0]), self.clock, work)

    def tidied(self, draft: Draft) -> Draft:
        """By start times, so that a move to a near place is a small change."""
        order, machine_of = draft
        lengths = np.maximum(self.point, 0)[None]
        starts = Sequences(machine_of, order).timing(self.problem.rules).times(lengths)[0][0]
        # With more machines than tasks, the kernel knows only as many as there are tasks.
        numbers = np.unique(machine_of, return_inverse=True)[1].astype(np.int64)
        return order[np.argsort(starts[order], kind="stable")].astype(np.int64), numbers
