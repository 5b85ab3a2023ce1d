"""Past runs, as every layout of a history yields them."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from robsched.common.arrays import Bools, Floats
from robsched.errors import RobschedError
from robsched.files.cells.summaries import real_tasks
from robsched.files.refusals import Way
from robsched.files.report import Report
from robsched.files.table import check_task_names, quoted


@dataclass(frozen=True)
class Labels:
    """The names of tasks or of runs, and where the file has each."""

    names: list[str]
    places: list[str]

    def where(self, keep: Bools) -> "Labels":
        """Return the marked labels."""
        return self.at(np.flatnonzero(keep))

    def at(self, indices: Iterable[int]) -> "Labels":
        """Return these labels, in this order."""
        chosen = list(indices)
        return Labels([self.names[k] for k in chosen], [self.places[k] for k in chosen])


@dataclass(frozen=True)
class History:
    """Durations with one row a run, in the file's order, and NaN for missing cells."""

    values: Floats
    runs: Labels
    tasks: Labels
    is_log: bool = False
    """Whether tasks come and go, so that a run has no need of them all."""


def table_history(
    values: Floats, runs: Labels, tasks: Labels, report: Report, *ways: Way
) -> History:
    """Return the history in a table, without its totals.

    ``ways`` are those out of a duplicate task.
    """
    if np.isnan(values).all():
        raise RobschedError("the table holds no durations")
    is_task = real_tasks(tasks.names, values.T, tasks.places)
    report.leave_out("summary", tasks.where(~is_task).names)
    values = values[:, is_task]
    tasks = tasks.where(is_task)
    check_task_names(tasks.names, tasks.places, *ways)
    return History(values, runs, tasks)


def observed(history: History) -> History:
    """Leave out the runs that have no duration, and refuse a task that has none."""
    missing = np.isnan(history.values)
    tasks = history.tasks
    if not tasks.names:
        raise RobschedError("there are no tasks, or none that ran to its end")
    if missing.all(axis=0).any():
        k = int(missing.all(axis=0).argmax())
        raise RobschedError(f"{tasks.places[k]}: task {quoted(tasks.names[k])} has no duration")
    is_run = np.asarray(~missing.all(axis=1))
    return replace(history, values=history.values[is_run], runs=history.runs.where(is_run))
