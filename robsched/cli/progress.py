"""The progress in a file of its own, or in a sheet's actual starts and finishes."""

import math
import warnings
from argparse import Namespace
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from robsched.cli.dates import calendar_for, date_in, undated
from robsched.common.arrays import Floats
from robsched.common.names import Names
from robsched.errors import RobschedError
from robsched.files.cells.dates import is_date
from robsched.files.cells.durations import read_durations, seconds_in
from robsched.files.columns.words import phrase_of, role, sheet_role
from robsched.files.content.estimates import Estimates
from robsched.files.content.omissions import ACTUALS, PROGRESS, actual_columns
from robsched.files.formats.recognition import load_table
from robsched.files.report import Report, counted
from robsched.files.rules.shop import times_in
from robsched.files.source import Source, naming
from robsched.files.table import Table, is_missing, listed
from robsched.sets.base import UncertaintySet
from robsched.shops.shop import Shop, machine_names, mode_names

Rows = list[dict[str, Any]]


def read_progress(options: Namespace, source: Source) -> tuple[Rows | None, float | None]:
    """Return the rows, with their names still as text, and the present time."""
    if options.now is None:
        if options.progress:
            raise RobschedError("--progress needs --now, the time at which the file was true.")
        return None, None
    now = _now(options, source)
    if options.progress:
        with naming(options.progress):
            rows = _in_file(Path(options.progress), options, source)
    else:
        with naming(source.name):
            rows = _in_sheet(options, source)
    for name, fact in source.report.unused.items() if rows else ():
        if fact in (PROGRESS, ACTUALS):
            source.report.unused[name] = ""
    return rows, now


def with_names(rows: Rows, uncertainty: UncertaintySet, shop: Shop) -> Rows:
    """Put the set's and the shop's own names in place of text. Warn of tasks that are gone."""
    tasks = Names("task", uncertainty.tasks, uncertainty.n)
    task_names = _by_text(tasks)
    machines = _by_text(machine_names(shop, uncertainty.n))
    modes = {tasks.names[j]: _by_text(names) for j, names in mode_names(shop, tasks).items()}
    gone = [r["task"] for r in rows if r["task"] not in task_names and not math.isnan(r["end"])]
    if gone:
        message = f"The progress has {counted(len(gone), 'finished task')} that the plan lacks"
        warnings.warn(f"{message}: {listed(gone)}.", stacklevel=1)
    named = []
    for row in rows:
        task = task_names.get(row["task"], row["task"])
        machine = machines.get(row["machine"], row["machine"])
        mode = modes.get(task, {}).get(row["mode"], row["mode"])
        named.append(row | {"task": task, "machine": machine, "mode": mode})
    return named


def _by_text(names: Names) -> dict[str, Hashable]:
    """`to_csv` guards a name that looks like a formula, and pandas may write 1 as 1.0."""
    return {form.format(name): name for form in ("'{}", "{}.0", "{}") for name in names.names}


def _now(options: Namespace, source: Source) -> float:
    text = options.now.strip()
    if not is_date(text):
        with suppress(ValueError):
            return float(text)
        raise RobschedError(
            f"--now must be a number, in the unit of the results, or a date; got {text!r}."
        )
    if (calendar := calendar_for(options, source)) is None:
        raise RobschedError("--now is a date, and so needs --start, the date of time 0.")
    (now,) = calendar.times([date_in(text, "--now", source.options.dates)]).tolist()
    if now < 0:
        raise RobschedError(f"--now {text} is before --start.")
    return float(now)


def _in_sheet(options: Namespace, source: Source) -> Rows:
    """A sheet that has no such columns has no progress: its plan only starts late."""
    sheet = source.sheet
    columns = actual_columns(sheet.table) if sheet else []
    names = [sheet.table.label(column) for column in columns] if sheet else []
    if sheet is None or not columns or any(name in source.report.roles for name in names):
        return []
    for name, column, meaning in zip(names, columns, ("start", "end"), strict=True):
        source.report.unused.pop(name, None)
        source.report.use(sheet.table, f"actual {meaning}", [column])
    tasks = _in_times(sheet.tasks, columns, options, source)
    if any(is_date(cell) and ":" not in cell for cell in sheet.tasks.column(columns[1])):
        source.report.doubt(
            f"A date in {names[1]!r} is read as the start of that day. For work that took the "
            "whole day, write the next day, or add the time."
        )
    times = times_in(replace(sheet, table=tasks), columns, source)
    is_named = not isinstance(source.times, Estimates) or source.times.are_named
    labels = sheet.labels.names if is_named else list(map(str, range(len(times))))
    return _rows(tasks, columns[0], times, {"task": labels})


def _in_file(path: Path, options: Namespace, source: Source) -> Rows:
    sheet = source.sheet
    hours = seconds_in(sheet.table, source.options)["d"] / 3600 if sheet else None
    how = replace(source.options, sheet=None, columns=None, hours_per_day=hours)
    if source.report.unit in ("ms", "s", "min", "h", "d"):
        how = replace(how, unit=source.report.unit)
    table = load_table(path, path.absolute().parent, [], how, Report())
    meanings = [
        "mode" if phrase_of(name) == "mode" else sheet_role(name) or role(name)
        for name in table.names
    ]
    if missing := [each for each in ("task", "start", "end") if each not in meanings]:
        raise RobschedError(
            f"it has no column {missing[0]!r}. It needs task, start and end, and may have machine"
        )
    columns = actual_columns(table) or [meanings.index("start"), meanings.index("end")]
    table = _in_times(table, columns, options, source)
    times, unit = read_durations(table, columns, how, Report())
    if unit != source.report.unit and unit is not None:
        if source.report.unit is None:
            raise RobschedError(f"its times are in {unit}, and the durations' unit needs --unit")
        seconds = seconds_in(table, how)
        times = times * seconds[unit] / seconds[source.report.unit]
    labels: list[str] = [each for each in ("task", "machine", "mode") if each in meanings]
    cells = {label: table.column(meanings.index(label)) for label in labels}
    return _rows(table, columns[0], times, cells)


def _in_times(table: Table, columns: list[int], options: Namespace, source: Source) -> Table:
    """The table with times in place of any dates in these columns."""
    if (calendar := calendar_for(options, source)) is not None:
        return undated(table, columns, calendar, source, may_be_early=False)
    for row, column in ((row, column) for row in table.rows for column in columns):
        if is_date(row.cells[column]):
            place = table.place(row, column)
            raise RobschedError(f"{place}: a date needs --start, the date of time 0")
    return table


def _rows(table: Table, start: int, times: Floats, cells: dict[str, list[str]]) -> Rows:
    """Those of the tasks that have started."""
    rows: Rows = []
    for k, (begin, end) in enumerate(times.tolist()):
        if math.isnan(begin) and not math.isnan(end):
            raise RobschedError(f"{table.place(table.rows[k], start)}: an end needs its start")
        given = {
            label: str(column[k])
            for label, column in cells.items()
            if label == "task" or not is_missing(column[k])
        }
        if not math.isnan(begin):
            rows.append({"machine": None, "mode": None, "start": begin, "end": end} | given)
    return rows
