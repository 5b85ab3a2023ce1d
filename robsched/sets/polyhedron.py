"""The polyhedral set."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from robsched.common import inputs
from robsched.common.arrays import Task
from robsched.common.mistakes import checking_keywords
from robsched.errors import RobschedError
from robsched.sets.base import UncertaintySet
from robsched.sets.regions.translation import region_from


class Polyhedron(UncertaintySet):
    """The durations with A d ≤ b.

    Nothing else is implied, not even d ≥ 0. An unbounded polyhedron can only be intersected.

    Parameters
    ----------
    A
        One row an inequality, one column a task.
    b
        The right-hand sides.
    tasks
        The tasks' names. By default they are read from pandas labels.
    """

    @checking_keywords()
    def __init__(self, A: ArrayLike, b: ArrayLike, tasks: Iterable[Task] | None = None) -> None:
        names = inputs.choose_names(tasks, inputs.labels_of(A))
        self.A = inputs.by_task(A.toarray() if sparse.issparse(A) else A, "A", names, dimensions=2)  # type: ignore[union-attr]
        self.b = inputs.array(b, "b")
        rows = inputs.labels_of(A, 0) if hasattr(A, "columns") else None
        sides = inputs.labels_of(b)
        if rows and sides and rows != sides and set(rows) == set(sides):
            self.b = self.b[inputs.positions(sides, rows, "b")]
        if self.b.shape != self.A.shape[:1]:
            raise RobschedError(
                f"The lengths differ: A has {len(self.A)} rows, and b the shape {self.b.shape}."
            )
        if not np.isfinite(self.b).all():
            raise RobschedError(f"b is NaN or infinite in row {np.argmin(np.isfinite(self.b))}.")
        self.b.flags.writeable = False
        super().__init__(self.A.shape[1], names)
        self._region = region_from(
            self.n, lambda d: [self.A @ d <= self.b], "The polyhedron", "A d ≤ b"
        )

    def _formula(self) -> str:
        return f"Polyhedron({len(self.b)} inequalities)"
