"""What has happened so far, as a user's table says it."""

import math
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from robsched.common import inputs
from robsched.common.arrays import Task
from robsched.common.times import in_seconds
from robsched.common.tolerances import CANCELLATION
from robsched.errors import RobschedError

if TYPE_CHECKING:
    import pandas as pd

_FORM = "a table with the columns task, machine, start and end, such as run.progress"


class Row(NamedTuple):
    """One task that has started."""

    task: Task
    machine: Hashable | None
    """None where the table does not say."""
    start: float
    end: float
    """NaN while it runs."""
    mode: Hashable | None = None

    @property
    def is_running(self) -> bool:
        """Whether it has no end yet."""
        return math.isnan(self.end)


@dataclass(frozen=True)
class Progress:
    """The tasks that have started by `now`. The names need not be those of any set or shop."""

    rows: tuple[Row, ...] = ()
    now: float = 0.0

    def to_frame(self, with_modes: bool) -> "pd.DataFrame":
        """The table that `read_progress` takes."""
        import pandas as pd

        frame = pd.DataFrame(self.rows, columns=Row._fields, dtype=object)
        frame = frame.astype({"start": float, "end": float}).infer_objects()
        return frame if with_modes else frame.drop(columns="mode")


def read_progress(table: Any, now: Any) -> Progress:
    """Check the arguments of `solve`, as far as that needs no set and no shop."""
    if now is None:
        if table is not None:
            raise RobschedError("progress needs now=, the time at which the table was true.")
        return Progress()
    present = _time(now, "now")
    if math.isnan(present):
        raise RobschedError(f"now must be a time; got {now!r}.")
    rows: dict[Task, Row] = {}
    for record in _records(table):
        row = _row(record, present)
        if row.task in rows:
            raise RobschedError(
                f"progress has task {row.task!r} twice. Of a task that was tried again, keep only "
                "the last row."
            )
        rows[row.task] = row
    return Progress(tuple(rows.values()), present)


def _records(table: Any) -> list[Mapping[str, Any]]:
    """The rows of a frame, of a mapping of columns, or of a sequence of mappings or tuples."""
    if table is None:
        return []
    if inputs.is_pandas(table) and table.ndim == 2:
        is_by_task = "task" not in table.columns and table.index.name == "task"
        table = table.reset_index() if is_by_task else table
        if repeated := [name for name in Row._fields if list(table.columns).count(name) > 1]:
            raise RobschedError(f"progress has the column {repeated[0]!r} twice.")
        table = {name: table[name] for name in table.columns}
    try:
        if isinstance(table, Mapping):
            columns = zip(*map(_cells, table.values()), strict=True)
            return [dict(zip(table, cells, strict=True)) for cells in columns]
        return [r if isinstance(r, Mapping) else Row(*_cells(r))._asdict() for r in _cells(table)]
    except (TypeError, ValueError):
        raise RobschedError(f"progress must be {_FORM}; got {table!r:.80}.") from None


def _cells(given: Iterable[Any]) -> list[Any]:
    if isinstance(given, str | bytes | Mapping):
        raise TypeError
    return list(given)


def _row(record: Mapping[str, Any], now: float) -> Row:
    if missing := [name for name in ("task", "start") if name not in record]:
        raise RobschedError(f"progress has no column {missing[0]!r}. It must be {_FORM}.")
    task = _name(record["task"], "task")
    if task is None:
        raise RobschedError("progress has a row with no task.")
    # A column that is misspelt must not make a running task of a finished one.
    if "end" not in record and record.keys() - set(Row._fields):
        raise RobschedError(f"progress has no column 'end'. It must be {_FORM}.")
    start = _time(record["start"], f"In progress, the start of task {task!r}")
    end = _time(record.get("end"), f"In progress, the end of task {task!r}")
    if math.isnan(start):
        raise RobschedError(
            f"In progress, task {task!r} has no start. Leave out a task that has not started."
        )
    rounding = CANCELLATION * now
    if end < start - rounding:
        raise RobschedError(
            f"In progress, task {task!r} ends at {end:.12g}, before its start at {start:.12g}."
        )
    for verb, time in (("starts", start), ("ends", end)):
        if time > now + rounding:
            raise RobschedError(
                f"In progress, task {task!r} {verb} at {time:.12g}, after now, which is "
                f"{now:.12g}. The table holds only what has happened."
            )
    start = min(start, now)
    machine, mode = (_name(record.get(kind), kind) for kind in ("machine", "mode"))
    return Row(task, machine, start, float(np.clip(end, start, now)), mode)


def _is_empty(cell: Any) -> bool:
    import pandas as pd

    return bool(pd.api.types.is_scalar(cell) and (pd.isna(cell) or cell == ""))


def _name(cell: Any, kind: str) -> Hashable | None:
    if _is_empty(cell):
        return None
    name = cell.item() if isinstance(cell, np.generic) else cell
    try:
        hash(name)
    except TypeError:
        raise RobschedError(f"In progress, {name!r} cannot be the name of a {kind}.") from None
    return name  # type: ignore[no-any-return]


def _time(cell: Any, what: str) -> float:
    """A time from 0 on, or NaN for an empty cell."""
    if _is_empty(cell):
        return math.nan
    try:
        time = math.inf if isinstance(cell, bool) else float(in_seconds(cell, what))
    except (TypeError, ValueError):
        time = math.inf
    if not 0 <= time < math.inf:
        raise RobschedError(f"{what} must be a finite time, counted from 0; got {cell!r}.")
    return time
