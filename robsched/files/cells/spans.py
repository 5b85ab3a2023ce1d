"""Durations from a start and an end."""

import datetime as dt
import re

import numpy as np

from robsched.common.arrays import Floats
from robsched.errors import RobschedError
from robsched.files.cells.dates import is_date, moment
from robsched.files.cells.durations import is_duration, read_durations
from robsched.files.options import Options
from robsched.files.refusals import Refusal, by_column, by_option
from robsched.files.report import Report
from robsched.files.table import Numeral, Table, is_missing, listed, quoted

_TIME_OF_DAY = re.compile(r"([01]?\d|2[0-4]):[0-5]\d(:[0-5]\d(\.\d+)?)? ?([ap]m)?", re.IGNORECASE)
_DAY = 86400
_ORIGIN = dt.datetime(2000, 1, 1)


def is_time_of_day(cell: str) -> bool:
    """Tell whether a cell reads like 9:30 or 9:30:15 pm, with no date."""
    return _TIME_OF_DAY.fullmatch(cell) is not None


def is_stamp(cell: str) -> bool:
    """Tell whether a cell holds a time of day, with or without a date."""
    return is_time_of_day(cell) or (":" in cell and is_date(cell))


def is_value(cell: str) -> bool:
    """Tell whether a cell is a number, a duration, a date or a time of day."""
    return is_duration(cell) or is_time_of_day(cell) or is_date(cell)


def with_spans(table: Table, start: int, end: int, options: Options, report: Report) -> Table:
    """Add each row's time from its start to its end, as the duration."""
    columns = [start, end]
    cells = table.filled(start) + table.filled(end)
    if any(is_time_of_day(cell) or is_date(cell) for cell in cells[:1]):
        spans = _seconds_between(table, columns, options)
        if all(map(is_time_of_day, cells)) and (spans < 0).any():
            late = [table.rows[k].place for k in np.flatnonzero(spans < 0)]
            report.doubt(f"These are taken to end on the next day: {listed(late)}.")
            spans[spans < 0] += _DAY
        has_hours = any(":" in cell for cell in cells) or np.nansum(spans % _DAY)
        if not has_hours and "end" not in table.stated:
            raise Refusal(
                f"{table.header.place}: dates alone do not say whether last days and weekends "
                "count. Add a column 'duration'",
                by_column("For the calendar days between the dates", "end", table.label(end)),
            )
        unit: str | None = "s" if np.nansum(spans % 60) else "min" if has_hours else "d"
        spans = spans / {"s": 1, "min": 60, "d": _DAY}[str(unit)]
    else:
        times, unit = read_durations(table, columns, options, report)
        spans = times[:, 1] - times[:, 0]
    if (spans < 0).any():
        row = table.rows[int((spans < 0).argmax())]
        raise Refusal(f"{table.place(row, end)}: {quoted(row.cells[end])} is before the start")
    report.use(table, "start", [start])
    report.use(table, "end", [end])
    # A column of units has had its effect.
    table = table.with_role("ignore", table.having("unit"))
    lengths = ["" if np.isnan(span) else Numeral(span) for span in spans.tolist()]
    name = f"{table.label(end)} - {table.label(start)}"
    return table.with_column(name, "duration", lengths, unit)


def _seconds_between(table: Table, columns: list[int], options: Options) -> Floats:
    readings = []
    failures = []
    for style in [options.dates] if options.dates else ["dmy", "mdy"]:
        try:
            times = np.array([_seconds(table, column, style) for column in columns])
            readings.append(np.round(times[1] - times[0], 6))
        except RobschedError as error:
            failures.append(error)
    if not readings:
        raise failures[0]
    readings = [spans for spans in readings if not (spans < 0).any()] or readings[:1]
    if (differs := np.abs(readings[0] - readings[-1]) > 0).any():
        raise Refusal(
            f"{table.rows[int(differs.argmax())].place}: the dates have either the day or the "
            "month first, and the duration depends on it",
            by_option("To say which", "dates", "dmy", "mdy"),
        )
    spans: Floats = readings[0]
    return spans


def _seconds(table: Table, column: int, style: str) -> list[float]:
    """Return the times in a column. All starts and ends have a date, or none has."""
    cells = (row.cells[c] for row in table.rows for c in table.having("start", "end"))
    day = "" if is_date(next(cell for cell in cells if not is_missing(cell))) else "2000-01-01 "
    times = []
    for row in table.rows:
        cell = row.cells[column]
        time = moment(day + cell, style) if not day or is_time_of_day(cell) else None
        if time is None and not is_missing(cell):
            like = "a time of day" if day else "a date"
            raise RobschedError(
                f"{table.place(row, column)}: {quoted(cell)} is not {like} like the others"
            )
        times.append(np.nan if time is None else (time - _ORIGIN).total_seconds())
    return times
