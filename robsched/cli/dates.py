"""The flags about dates, and the dated columns that they let a sheet have."""

import datetime
import re
from argparse import Namespace
from dataclasses import replace
from typing import Any

from robsched.common import tables
from robsched.common.calendars import Calendar, calendar_of
from robsched.errors import RobschedError
from robsched.files.cells.dates import is_date, moment
from robsched.files.content.omissions import DEADLINES
from robsched.files.content.sheet import Sheet
from robsched.files.source import Source, naming
from robsched.files.table import Numeral, Table, is_missing, quoted

_ZONE = re.compile(r":\d\d(?:\.\d+)? ?(?:z|utc|gmt|[+-]\d\d:?\d\d)$", re.I)


def dating(options: Namespace) -> dict[str, Any]:
    """The keywords for a schedule's frame, file and picture."""
    given = options.holidays
    holidays = given and [day for days in given for day in days.split(",") if day.strip()]
    return {"start": options.start, "workweek": options.workweek, "holidays": holidays}


def calendar_for(options: Namespace, source: Source) -> Calendar | None:
    """Check the flags. Without --start there is no calendar."""
    return calendar_of(**dating(options), unit=source.report.unit)


def time_or_date(calendar: Calendar | None, time: float) -> str:
    """A time as the user reads it. A date has its time of day only where that is not midnight."""
    if calendar is None:
        return tables.number(time)
    date = calendar.dates([time])[0].tz_localize(None).ceil("s")
    return str(date).removesuffix(":00").removesuffix(" 00:00")


def with_dates_read(options: Namespace, source: Source) -> Source:
    """Return the source with times in place of the dates of its releases and its deadlines."""
    if (calendar := calendar_for(options, source)) is None:
        return source

    def read(sheet: Sheet) -> Sheet:
        """Deadlines with words among them are no reason to refuse a sheet, and stay unread."""
        table = sheet.table
        due = [
            c for c, name in enumerate(table.names) if source.report.unused.get(name) == DEADLINES
        ]
        dated = [column for column in due if all(map(is_date, table.filled(column)))]
        columns = [*table.having("release"), *dated]
        return replace(sheet, table=undated(table, columns, calendar, source, may_be_early=True))

    with naming(source.name):
        sheets = list(map(read, source.sheets))
        return replace(source, sheets=sheets, sheet=source.sheet and read(source.sheet))


def undated(
    table: Table, columns: list[int], calendar: Calendar, source: Source, may_be_early: bool
) -> Table:
    """Put times in those of the columns that have dates. An early one, if allowed, is time 0."""
    rows = [row._replace(cells=list(row.cells)) for row in table.rows]
    units = list(table.units)
    for column in columns:
        if not any(map(is_date, table.column(column))):
            continue
        dated = [row for row in rows if not is_missing(row.cells[column])]
        dates = [
            date_in(r.cells[column], table.place(r, column), source.options.dates) for r in dated
        ]
        for row, time in zip(dated, calendar.times(dates).tolist(), strict=True):
            if time < 0 and not may_be_early:
                cell = quoted(row.cells[column])
                raise RobschedError(f"{table.place(row, column)}: {cell} is before --start")
            row.cells[column] = Numeral(f"{max(time, 0.0):.15f}")
        units[column] = source.report.unit
    return replace(table, rows=rows, units=units)


def date_in(cell: str, place: str, order: str | None) -> datetime.datetime:
    """The one date that a cell can mean."""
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
