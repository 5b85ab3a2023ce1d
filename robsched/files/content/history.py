"""Past runs, as every layout of a history yields them."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from robsched.common.arrays import Bools, Floats
from robsched.errors import RobschedError
from robsched.files.cells.summaries import real_tasks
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

    def once(self) -> tuple["Labels", list[int]]:
        """Return each name once, at its first place, and the position of every label in those."""
        first = dict[str, int]()
        for k, name in enumerate(self.names):
            first.setdefault(name, k)
        position = {name: j for j, name in enumerate(first)}
        return self.at(first.values()), [position[name] for name in self.names]


@dataclass(frozen=True)
class History:
    """Durations with one row a run, in the file's order, and NaN for missing cells."""

    values: Floats
    runs: Labels
    tasks: Labels
    is_log: bool = False
    """Whether tasks come and go, so that a run has no need of them all."""


def table_history(values: Floats, runs: Labels, tasks: Labels, report: Report) -> History:
    """Return the history in a table whose rows are not its tasks, without the tasks' totals."""
    is_task = real_tasks(tasks.names, values.T, tasks.places)
    report.leave_out("summary", tasks.where(~is_task).names)
    tasks = tasks.where(is_task)
    check_task_names(tasks.names, tasks.places)
    return History(values[:, is_task], runs, tasks)


def observed(history: History) -> History:
    """Leave out the runs that have no duration, and refuse a task that has none."""
    missing = np.isnan(history.values)
    tasks = history.tasks
    if not tasks.names:
        raise RobschedError("there are no tasks, or none that ran to its end")
    if missing.all():
        raise RobschedError("the table holds no durations")
    if missing.all(axis=0).any():
        k = int(missing.all(axis=0).argmax())
        raise RobschedError(f"{tasks.places[k]}: task {quoted(tasks.names[k])} has no duration")
    is_run = np.asarray(~missing.all(axis=1))
    return replace(history, values=history.values[is_run], runs=history.runs.where(is_run))
