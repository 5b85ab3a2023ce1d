"""The box set."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from robsched.common import inputs
from robsched.common.arrays import Task
from robsched.common.mistakes import checking_keywords
from robsched.common.times import unit_in
from robsched.sets.base import UncertaintySet
from robsched.sets.regions.budgeted import budget_region


class Box(UncertaintySet):
    """The durations with lower ≤ d ≤ upper.

    Parameters
    ----------
    lower, upper
        Each task's least and greatest duration.
    tasks
        The tasks' names. By default they are read from pandas labels.
    """

    @checking_keywords()
    def __init__(
        self, lower: ArrayLike, upper: ArrayLike, tasks: Iterable[Task] | None = None
    ) -> None:
        names = inputs.choose_names(tasks, inputs.labels_of(lower), inputs.labels_of(upper))
        self.lower = inputs.by_task(lower, "lower", names)
        self.upper = inputs.by_task(upper, "upper", names, len(self.lower))
        inputs.require_at_least(
            self.upper, self.lower, names, "The box is empty: lower > upper", "Give lower first."
        )
        super().__init__(len(self.lower), names)
        self._time_unit = unit_in(lower, upper)
        self._region = budget_region(self.lower, self.upper - self.lower, np.inf)
