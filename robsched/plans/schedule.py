"""What happened in one run."""

import csv
import re
from collections.abc import Hashable, Sequence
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

    from robsched.common.calendars import Date, Holidays, Workweek

_COLUMNS = ("task", "machine", "start", "end", "duration")
_FORMULA = re.compile(r"^(?= *\r)|(?:^|(?<=[\r\n]))(?= *[-=+@\t])")
"""Where one may begin. A spreadsheet that expects another separator ends a row at any break."""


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

    def to_frame(
        self,
        *,
        start: "Date | None" = None,
        workweek: "Workweek | None" = None,
        holidays: "Holidays | None" = None,
    ) -> "pd.DataFrame":
        """One row a task, with the columns task, machine, start, end and duration.

        The duration is the time for which it held its machine. A shop with setups adds the column
        setup, which is a part of that, and one with modes the column mode.

        Parameters
        ----------
        start
            The date of time 0, such as "2026-03-02". The columns start and end then hold dates, and
            a project has no column machine. Times are in the set's unit, or else in days.
        workweek
            A NumPy weekmask, such as "Mon Tue Wed Thu Fri". A time then counts working days.
        holidays
            Further dates on which nobody works.
        """
        import pandas as pd

        from robsched.common.calendars import calendar_of

        frame = pd.DataFrame(self._rows(), columns=list(self._columns()))
        if "mode" in frame:
            frame["mode"] = pd.Series(self._columns()["mode"], dtype=object)
        unit = None if self._timeline is None else self._timeline.unit
        calendar = calendar_of(start, workweek, holidays, unit)
        if calendar is None:
            return frame
        dated = frame.assign(start=calendar.dates(self.start), end=calendar.dates(self.end))
        return dated[shown_columns(self)]

    def to_csv(
        self,
        path: PathLike,
        *,
        start: "Date | None" = None,
        workweek: "Workweek | None" = None,
        holidays: "Holidays | None" = None,
    ) -> None:
        """Write `to_frame` for a spreadsheet. A line that looks like a formula gets a leading '."""
        frame = self.to_frame(start=start, workweek=workweek, holidays=holidays)
        write_csv(path, shown_frame(self, frame))

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        unit: str | None = None,
        start: "Date | None" = None,
        workweek: "Workweek | None" = None,
        holidays: "Holidays | None" = None,
    ) -> "Axes":
        """Draw a Gantt chart with the overruns, and the promise where the cost is a time.

        `unit` names the unit of time, as in "min". By default it is that of the set's file.
        `start`, `workweek` and `holidays` put dates on the axis, as in `to_frame`.
        """
        from robsched.common.calendars import calendar_of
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
        unit = unit or timeline.unit
        calendar = calendar_of(start, workweek, holidays, unit)
        return plot_gantt(timeline, promise, note, unit, ax, calendar)

    def _columns(self) -> dict[str, Sequence[Any]]:
        line = self._timeline
        durations = (self.end if line is None else line.end) - self.start
        times = self.start.tolist(), self.end.tolist(), durations.tolist()
        columns = dict[str, Sequence[Any]](
            zip(_COLUMNS, (self.tasks, self.machine, *times), strict=True)
        )
        if line is not None and line.setup is not None:
            columns["setup"] = line.setup.tolist()
        if line is not None and line.modes is not None:
            columns["mode"] = line.modes
        return columns

    def _rows(self) -> list[tuple[Any, ...]]:
        return list(zip(*self._columns().values(), strict=True))

    def _table(self) -> tuple[str, tables.Row, list[tables.Row]]:
        facts = {"makespan": self.makespan, "cost": self.cost, "promise": self.promise}
        if np.isclose(self.cost, self.makespan, rtol=TIE, atol=0):
            del facts["cost"]
        title = "Schedule: " + ", ".join(f"{name} {tables.number(v)}" for name, v in facts.items())
        cells = {name: column[:20] for name, column in self._columns().items()}
        for name in cells.keys() & {"task", "machine", "mode"}:
            cells[name] = ["" if each is None else tables.brief(each) for each in cells[name]]
        columns = shown_columns(self)
        shown = list(zip(*(cells[name] for name in columns), strict=True))
        return title, columns, tables.shortened(shown, 20, len(self.tasks))


def shown_columns(schedule: Schedule) -> list[str]:
    """The columns that mean something. In a project, each task has a machine of its own."""
    is_project = schedule._timeline is not None and schedule._timeline.lane_title == "task"
    return [name for name in schedule._columns() if name != "machine" or not is_project]


def shown_frame(schedule: Schedule, frame: "pd.DataFrame") -> "pd.DataFrame":
    """Those columns of its frame, with the names as they are: a frame makes 1 and 2.5 alike."""
    import pandas as pd

    names = {"task": schedule.tasks, "machine": schedule.machine}
    exact = {column: pd.Series(cells, dtype=object) for column, cells in names.items()}
    return frame.assign(**exact)[shown_columns(schedule)]


def write_csv(path: PathLike, frame: "pd.DataFrame") -> None:
    """Write it whole or not at all. A line that looks like a formula gets a leading '."""
    # Only a whole column knows whether its dates need their time of day.
    columns = [
        cells.astype(str) if cells.dtype.kind == "M" else cells for _, cells in frame.items()
    ]
    with (
        replacing(path) as draft,
        draft.open("w", encoding="utf-8-sig", errors="backslashreplace", newline="") as file,
    ):
        writer = csv.writer(file)
        writer.writerow(frame.columns)
        writer.writerows(zip(*(map(_as_text, cells) for cells in columns), strict=True))


def _as_text(cell: object) -> object:
    return _FORMULA.sub("'", cell) if isinstance(cell, str) else cell


def by_name(values: Values) -> dict[str, Any]:
    """Variables by their names on `s`. Of a name that is set repeatedly, the last value counts."""
    named = {label.split(".", 1)[-1]: value for label, value in values.items()}
    return {
        name: float(value) if value.ndim == 0 else value.copy()
        for name, value in named.items()
        if not name.startswith("_")
    }
