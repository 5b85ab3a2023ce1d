"""The ellipsoidal set."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from robsched.common import inputs
from robsched.common.arrays import Task
from robsched.common.mistakes import checking_keywords
from robsched.common.times import in_seconds, unit_in
from robsched.sets.base import UncertaintySet
from robsched.sets.regions.points import Points
from robsched.sets.regions.shapes import Ellipsoidal


class Ellipsoid(UncertaintySet):
    """The durations center + axes·u, with ‖u‖₂ ≤ radius.

    Parameters
    ----------
    center
        Each task's central duration.
    axes
        A matrix with one row a task, or a vector that stands for a diagonal matrix.
    radius
        The greatest length of u.
    tasks
        The tasks' names. By default they are read from pandas labels.
    """

    @checking_keywords()
    def __init__(
        self,
        center: ArrayLike,
        axes: ArrayLike,
        radius: float = 1,
        tasks: Iterable[Task] | None = None,
    ) -> None:
        names = inputs.choose_names(tasks, inputs.labels_of(center), inputs.labels_of(axes, 0))
        self.center = inputs.by_task(center, "center", names)
        n = len(self.center)
        if inputs.array(axes, "axes").ndim == 2:
            columns = np.transpose(axes)
            self.axes = inputs.by_task(columns, "axes", names, n, dimensions=2).T
            matrix = sparse.csr_array(self.axes)
        else:
            self.axes = inputs.by_task(axes, "axes", names, n)
            matrix = sparse.diags_array(self.axes, format="csr")
        self.radius = inputs.nonnegative(in_seconds(radius, "radius"), "radius")
        super().__init__(n, names)
        self._time_unit = unit_in(center)
        matrix = matrix * self.radius
        matrix.eliminate_zeros()
        self._region = Ellipsoidal(self.center, matrix) if matrix.nnz else Points(self.center[None])

    def _formula(self) -> str:
        return f"Ellipsoid(radius={self.radius:g})"
