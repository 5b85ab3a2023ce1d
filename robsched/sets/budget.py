"""The budget set of Bertsimas and Sim."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from robsched.common import inputs
from robsched.common.arrays import Floats, Task
from robsched.common.mistakes import checking_keywords
from robsched.common.times import unit_in
from robsched.errors import RobschedError
from robsched.sets.base import UncertaintySet
from robsched.sets.regions.budgeted import budget_region
from robsched.sets.regions.corners import corners_region


class Budget(UncertaintySet):
    """The durations nominal + deviation·u, with 0 ≤ u ≤ 1 and Σu ≤ gamma.

    Parameters
    ----------
    nominal
        Each task's least duration.
    deviation
        Each task's largest overrun.
    gamma
        How many full overruns can happen together. It need not be whole.
    tasks
        The tasks' names. By default they are read from pandas labels.
    discrete
        Whether each u is 0 or 1, so that at most gamma tasks overrun, and each does so in full.
    """

    _is_discrete = False

    @checking_keywords()
    def __init__(
        self,
        nominal: ArrayLike,
        deviation: ArrayLike,
        gamma: float,
        tasks: Iterable[Task] | None = None,
        *,
        discrete: bool = False,
    ) -> None:
        if not isinstance(discrete, bool | np.bool_):
            raise RobschedError(f"discrete must be True or False; got {discrete!r}.")
        self._is_discrete = bool(discrete)
        names = inputs.choose_names(tasks, inputs.labels_of(nominal), inputs.labels_of(deviation))
        self.nominal = inputs.by_task(nominal, "nominal", names)
        self.deviation = inputs.by_task(deviation, "deviation", names, len(self.nominal))
        self.gamma = inputs.nonnegative(gamma, "gamma", finite=False)
        fix = "Take the least duration as nominal, and the largest overrun as the deviation."
        inputs.require_at_least(self.deviation, 0.0, names, "The deviation is negative", fix)
        super().__init__(len(self.nominal), names)
        self._time_unit = unit_in(nominal, deviation)
        region = corners_region if discrete else budget_region
        self._region = region(self.nominal, self.deviation, self.gamma)

    def _formula(self) -> str:
        return f"Budget(gamma={self.gamma:g}{', discrete=True' * self._is_discrete})"

    def _columns(self) -> dict[str, Floats]:
        return {"nominal": self.nominal, "deviation": self.deviation}
