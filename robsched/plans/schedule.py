"""What happened in one run."""

import csv
from collections.abc import Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from robsched.common import tables
from robsched.common.arrays import Floats, Task
from robsched.common.atomic import PathLike, replacing
from robsched.common.tolerances import OPTIMAL, TIE
from robsched.game.formulas import Values
from robsched.plots.timeline import Timeline

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_COLUMNS = ("task", "machine", "start", "end", "duration")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@dataclass(frozen=True, eq=False, repr=False)
class Schedule(tables.Tabular):
    """The outcome of a plan under some durations.

    Attributes
    ----------
    cost
        The model's own objective; infinite if these durations break one of its constraints.
    promise
        What the plan promised.
    values
        The variables of every stage, by their names on `s`.
    machines
        The number of machines.
    tasks, machine, start, end
        The tasks that ran, in the order of starting, and for each its machine and its times.
    """

    cost: float
    promise: float
    values: dict[str, Any]
    machines: int
    tasks: tuple[Task, ...]
    machine: tuple[Hashable, ...]
    start: Floats
    end: Floats
    _timeline: Timeline | None = None

    @property
    def makespan(self) -> float:
        """The time at which the last task ends."""
        return float(self.end.max(initial=0.0))

    def to_frame(self) -> "pd.DataFrame":
        """One row a task, with the columns task, machine, start, end and duration."""
        import pandas as pd

        return pd.DataFrame(self._rows(), columns=_COLUMNS)

    def to_csv(self, path: PathLike) -> None:
        """Write `to_frame` for a spreadsheet. A name that looks like a formula gets a leading '."""
        with replacing(path) as draft, draft.open("w", encoding="utf-8-sig", newline="") as file:
            writer = csv.writer(file)
            writer.writerow(_COLUMNS)
            writer.writerows(map(_as_text, row) for row in self._rows())

    def plot(self, ax: "Axes | None" = None, *, unit: str | None = None) -> "Axes":
        """Draw a Gantt chart with the overruns, and the promise where the cost is a time.

        `unit` names the unit of time, as in "min". By default it is that of the set's file.
        """
        from robsched.plots.gantt import plot_gantt

        is_a_time = bool(np.isclose(self.cost, self.makespan, rtol=OPTIMAL, atol=0))
        note = (
            ""
            if is_a_time
            else f"cost {tables.number(self.cost)}, promised {tables.number(self.promise)}"
        )
        timeline = self._timeline or Timeline.plain(
            self.machines, self.tasks, self.machine, self.start, self.end
        )
        promise = self.promise if is_a_time else None
        return plot_gantt(timeline, promise, note, unit or timeline.unit, ax)

    def _rows(self) -> list[tuple[Task, Hashable, float, float, float]]:
        times = self.start.tolist(), self.end.tolist(), (self.end - self.start).tolist()
        return list(zip(self.tasks, self.machine, *times, strict=True))

    def _table(self) -> tuple[str, tables.Row, list[tables.Row]]:
        facts = {"makespan": self.makespan, "cost": self.cost, "promise": self.promise}
        if np.isclose(self.cost, self.makespan, rtol=TIE, atol=0):
            del facts["cost"]
        title = "Schedule: " + ", ".join(f"{name} {tables.number(v)}" for name, v in facts.items())
        rows = [(tables.brief(j), tables.brief(k), *times) for j, k, *times in self._rows()[:20]]
        return title, _COLUMNS, tables.shortened(rows, 20, len(self.tasks))


def _as_text(cell: object) -> object:
    is_risky = isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS)
    return f"'{cell}" if is_risky else cell


def by_name(values: Values) -> dict[str, Any]:
    """Variables by their names on `s`. Of a name that is set repeatedly, the last value counts."""
    named = {label.split(".", 1)[-1]: value for label, value in values.items()}
    return {
        name: float(value) if value.ndim == 0 else value.copy()
        for name, value in named.items()
        if not name.startswith("_")
    }
