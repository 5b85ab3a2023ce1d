"""Past runs, as every layout of a history yields them."""

from dataclasses import dataclass
from itertools import compress

import numpy as np

from robsched.arrays import Bools, Floats
from robsched.errors import RobschedError
from robsched.files.summaries import real_tasks
from robsched.files.table import check_task_names, quoted


@dataclass(frozen=True)
class Labels:
    """The names of tasks or of runs, and where the file has each."""

    names: list[str]
    places: list[str]

    def where(self, keep: Bools) -> "Labels":
        """Return the marked labels."""
        return Labels(list(compress(self.names, keep)), list(compress(self.places, keep)))


@dataclass(frozen=True)
class History:
    """Durations with one row a run, in the file's order, and NaN for missing cells."""

    values: Floats
    runs: Labels
    tasks: Labels


def table_history(values: Floats, runs: Labels, tasks: Labels, remedy: str = "") -> History:
    """Return the history in a table, without totals and without empty runs.

    ``remedy`` ends the message about a duplicate task.
    """
    if np.isnan(values).all():
        raise RobschedError("the table holds no durations")
    is_task = real_tasks(tasks.names, values.T, tasks.places)
    values, tasks = values[:, is_task], tasks.where(is_task)
    check_task_names(tasks.names, tasks.places, remedy)
    return observed_history(values, runs, tasks)


def observed_history(values: Floats, runs: Labels, tasks: Labels) -> History:
    """Leave out the runs that have no duration, and refuse a task that has none."""
    missing = np.isnan(values)
    if missing.all(axis=0).any():
        k = int(missing.all(axis=0).argmax())
        raise RobschedError(f"{tasks.places[k]}: task {quoted(tasks.names[k])} has no duration")
    is_run = np.asarray(~missing.all(axis=1))
    return History(values[is_run], runs.where(is_run), tasks)
