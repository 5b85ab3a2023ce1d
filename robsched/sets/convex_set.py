"""A set given by CVXPY constraints."""

from collections.abc import Callable, Iterable

import cvxpy as cp

from robsched.common.arrays import Task
from robsched.common.mistakes import checking_keywords
from robsched.errors import RobschedError
from robsched.sets.base import UncertaintySet
from robsched.sets.regions.translation import region_from


class ConvexSet(UncertaintySet):
    """The durations that some convex CVXPY constraints allow.

    Parameters
    ----------
    n
        The number of tasks.
    constraints
        Takes the vector d and returns constraints on it, which may have variables of their own.
        It is called once.
    tasks
        The tasks' names.
    """

    @checking_keywords()
    def __init__(
        self,
        n: int,
        constraints: Callable[[cp.Variable], list[cp.Constraint]],
        tasks: Iterable[Task] | None = None,
    ) -> None:
        super().__init__(n, tasks)
        if not callable(constraints):
            raise RobschedError(
                "ConvexSet needs a function of d, such as lambda d: [d >= 0, d <= 1]."
            )
        self._region = region_from(self.n, constraints, "The ConvexSet")
