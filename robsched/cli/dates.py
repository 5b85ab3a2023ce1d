"""The flags about dates, and the dated releases that they let a sheet have."""

import datetime
import re
from argparse import Namespace
from dataclasses import replace
from typing import Any

from robsched.common.calendars import Calendar, calendar_of
from robsched.errors import RobschedError
from robsched.files.cells.dates import is_date, moment
from robsched.files.source import Source, naming
from robsched.files.table import Numeral, Table, is_missing, quoted

_ZONE = re.compile(r":\d\d(?:\.\d+)? ?(?:z|utc|gmt|[+-]\d\d:?\d\d)$", re.I)


def dating(options: Namespace) -> dict[str, Any]:
    """The keywords for a schedule's frame, file and picture."""
    given = options.holidays
    holidays = given and [day for days in given for day in days.split(",") if day.strip()]
    return {"start": options.start, "workweek": options.workweek, "holidays": holidays}


def with_dates_read(options: Namespace, source: Source) -> Source:
    """Check the flags, and return the source with times in place of its releases' dates."""
    calendar = calendar_of(**dating(options), unit=source.report.unit)
    if calendar is None:
        return source
    with naming(source.name):
        sheets = [replace(s, table=_undated(s.table, calendar, source)) for s in source.sheets]
    return replace(source, sheets=sheets)


def _undated(table: Table, calendar: Calendar, source: Source) -> Table:
    """A date before the start is time 0."""
    rows = [row._replace(cells=list(row.cells)) for row in table.rows]
    units = list(table.units)
    for column in table.having("release"):
        if not any(map(is_date, table.column(column))):
            continue
        dated = [row for row in rows if not is_missing(row.cells[column])]
        dates = [
            _date(r.cells[column], table.place(r, column), source.options.dates) for r in dated
        ]
        for row, time in zip(dated, calendar.times(dates).tolist(), strict=True):
            row.cells[column] = Numeral(f"{max(time, 0.0):.12f}")
        units[column] = source.report.unit
    return replace(table, rows=rows, units=units)


def _date(cell: str, place: str, order: str | None) -> datetime.datetime:
    readings = [moment(cell, each) for each in ([order] if order else ["dmy", "mdy"])]
    found = {each for each in readings if each is not None}
    if not found:
        fault = "is not a date like the others in its column"
    elif len(found) > 1:
        fault = "has either the day or the month first: pass --dates dmy or --dates mdy"
    elif _ZONE.search(cell):
        fault = "has a time zone. Write it without one, on the clock of --start"
    else:
        return found.pop()
    raise RobschedError(f"{place}: {quoted(cell)} {fault}")
