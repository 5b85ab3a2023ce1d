"""The convex hull of scenarios."""

from collections.abc import Iterable

from numpy.typing import ArrayLike

from robsched.common import inputs
from robsched.common.arrays import Task
from robsched.common.mistakes import checking_keywords
from robsched.common.times import unit_in
from robsched.sets.base import UncertaintySet
from robsched.sets.regions.shapes import ConvexHull


class Hull(UncertaintySet):
    """Every mixture of these rows of durations: Σ wᵢ·rowᵢ, with w ≥ 0 and Σw = 1.

    Parameters
    ----------
    rows
        One row a scenario, one column a task.
    tasks
        The tasks' names. By default they are read from pandas labels.
    """

    @checking_keywords()
    def __init__(self, rows: ArrayLike, tasks: Iterable[Task] | None = None) -> None:
        names = inputs.choose_names(tasks, inputs.labels_of(rows))
        self.rows = inputs.by_task(rows, "rows", names, dimensions=2)
        super().__init__(self.rows.shape[1], names)
        self._time_unit = unit_in(rows)
        self._region = ConvexHull(self.rows)

    def _formula(self) -> str:
        return f"Hull({len(self.rows)} rows)"
