"""Orders of the tasks by rules of thumb, with weights and due dates read off any cost."""

import numpy as np

from robsched.algorithms.evaluate.task_costs import TaskCosts
from robsched.common.arrays import Floats, Ints
from robsched.common.tolerances import ROUNDING
from robsched.solvers.clock import Clock


class Urgency:
    """Each task's weight and due date, as a cost implies them at some durations."""

    def __init__(self, task_costs: TaskCosts, point: Floats) -> None:
        n = task_costs.n
        cost = task_costs.cost
        self.least, self.most = (each[n : 2 * n] + each[2 * n :] for each in cost.slopes)
        """Each task's weight while it is early, and once it is late."""
        terms, rates = task_costs.lateness_terms()
        tasks = task_costs.term_task[terms]
        on_duration, on_start, _ = task_costs.term_slopes[terms].T
        due = -(cost.layers[0].offset[terms] + (on_duration - on_start) * point[tasks]) / rates
        self.due = np.full(n, np.inf)
        self.rate = np.ones(n)
        """A task's first term to turn positive is rate · (end − due)."""
        ranked = np.argsort(-due, kind="stable")
        self.due[tasks[ranked]] = due[ranked]
        self.rate[tasks[ranked]] = rates[ranked]

    def by_due_date(self, point: Floats) -> Ints:
        """Jackson's rule: the earliest due date first, and of equals the longest task."""
        return np.lexsort((-point, self.due))

    def by_ratio(self, point: Floats) -> Ints:
        """Smith's rule: the most weight for its duration first."""
        return np.argsort(-np.arctan2(self.most / (np.ptp(self.most) or 1), _relative(point)))

    def by_apparent_cost(
        self, point: Floats, machines: int, foresight: float, clock: Clock
    ) -> Ints:
        """Smith's rule, with a weight that grows as the due date nears (Vepsalainen and Morton).

        `foresight` is how early it starts to grow, in mean durations.
        """
        if (self.least == self.most).all():
            return self.by_ratio(point)
        lengths = _relative(point)
        slack = (np.where(self.due < np.inf, self.due, 0) - point) / (point.mean() or 1.0)
        extra = (self.most - self.least) / lengths
        least = self.least / lengths
        order = np.empty(len(point), np.int64)
        now = 0.0
        for place in range(len(point)):
            clock.spend(0.15 + len(point) / 6000)
            nearness = 1 / (1 + np.maximum(slack - now, 0) / (4 * foresight)) ** 4
            order[place] = task = (least + extra * nearness).argmax()
            least[task] = -np.inf
            now += lengths[task] / machines
        return order


def _relative(point: Floats) -> Floats:
    return np.asarray(np.maximum(point / (point.mean() or 1.0), ROUNDING))
