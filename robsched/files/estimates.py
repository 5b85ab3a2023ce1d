"""Tables with one row a task and a range for its duration."""

from dataclasses import dataclass
from itertools import compress

import numpy as np

from robsched.arrays import Floats
from robsched.errors import RobschedError
from robsched.files.columns import only_column, task_column
from robsched.files.durations import read_durations
from robsched.files.options import Options, advice
from robsched.files.summaries import is_summary, real_tasks
from robsched.files.table import Table, check_task_names, listed, quoted

_ROLES = ("lower", "nominal", "deviation", "upper")


@dataclass(frozen=True)
class Estimates:
    """Each task's least and greatest duration, and its nominal one with the overrun beyond it."""

    lower: Floats
    nominal: Floats
    deviation: Floats
    upper: Floats
    tasks: list[str] | None


def read_estimates(table: Table, options: Options) -> Estimates:
    """Read nominal and deviation, lower and upper, or another pair that gives a range."""
    columns = _find_columns(table)
    values = read_durations(table, list(columns.values()), options)
    places = [row.place for row in table.rows]
    named_by = task_column(table)
    names = places if named_by is None else table.column(named_by)
    # The word "Total" need not stand in the column of names.
    labels = [
        name or next(filter(is_summary, row.cells), "")
        for name, row in zip(names, table.rows, strict=True)
    ]
    keep = real_tasks(labels, values, places)
    values, rows = values[keep], list(compress(table.rows, keep))
    names, places = list(compress(names, keep)), list(compress(places, keep))
    check_task_names(names, places)
    if np.isnan(values).any():
        i, j = np.argwhere(np.isnan(values))[0]
        place = table.place(rows[i], list(columns.values())[j])
        raise RobschedError(f"{place}: the duration is missing")

    given = dict(zip(columns, values.T, strict=True))
    for low, high in (("lower", "nominal"), ("nominal", "upper"), ("lower", "upper")):
        if low in given and high in given and (given[low] > given[high]).any():
            raise RobschedError(
                f"{places[(given[low] > given[high]).argmax()]}: "
                f"{quoted(table.names[columns[low]])} is above {quoted(table.names[columns[high]])}"
            )
    nominal = given["nominal"] if "nominal" in given else given["lower"]
    deviation = given["deviation"] if "deviation" in given else given["upper"] - nominal
    upper = given.get("upper", nominal + deviation)
    if (differs := ~np.isclose(upper, nominal + deviation, rtol=0.01, atol=0)).any():
        raise RobschedError(
            f"{places[differs.argmax()]}: nominal plus deviation is not the upper duration. "
            "Remove one of the three columns"
        )
    lower = given.get("lower", nominal)
    return Estimates(lower, nominal, deviation, upper, None if named_by is None else names)


def _find_columns(table: Table) -> dict[str, int]:
    found = {wanted: only_column(table, wanted) for wanted in _ROLES}
    if found["nominal"] is None and found["lower"] is None:
        found["nominal"] = only_column(table, "duration")
    columns = {wanted: column for wanted, column in found.items() if column is not None}
    if not (columns.keys() & {"nominal", "lower"} and columns.keys() & {"deviation", "upper"}):
        raise RobschedError(
            f"{table.header.place}: estimates need the columns nominal and deviation, or lower "
            f"and upper, but the columns are {listed(table.names)}. If these are past runs, "
            + advice("layout", "task-rows", "task-columns")
        )
    return columns
