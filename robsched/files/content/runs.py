"""Which run each row belongs to. Taking namesakes as runs merges work, so it needs evidence."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from robsched.files.cells.dates import is_date, is_run_label, moment
from robsched.files.cells.durations import ALL_UNITS
from robsched.files.cells.outcomes import outcome
from robsched.files.cells.summaries import is_summary
from robsched.files.columns.roles import section_columns, unknown_text
from robsched.files.columns.words import words_in
from robsched.files.options import Options
from robsched.files.refusals import Refusal, by_column
from robsched.files.report import Report
from robsched.files.table import Table, are_distinct, quoted

_CALENDAR = {"date", "day", "week", "month", "start", "due", "deadline", "finish", "end"}
_MEASURED = {"elapsed", "actual", "runtime", "took"}
_FULL_GRID = 0.75
"""The share of the pairs of a task and a date that a history has, and a plan does not."""
_MANY_RUNS = 4
"""The rows that a name has on average, from which on a dated table is a log."""


def mostly_recur(names: Sequence[str]) -> bool:
    """Tell a log, whose names mostly come again, from a plan with a few namesakes."""
    return 2 * sum(count for count in Counter(names).values() if count > 1) > len(names)


def are_runs(table: Table, task: int, duration: int, runs: list[int], options: Options) -> bool:
    """Tell whether the table is a log, with its runs in the columns `runs` if it has any."""
    if table.format or options.layout == "long":
        return table.repeats == "are runs" or options.layout == "long" or bool(runs)
    groups = table.having("group") if "group" in table.stated else []
    names = ["::".join(row.cells[c] for c in (*groups, task)) for row in table.rows]
    if are_distinct(names):
        return bool(runs) and ("run" in table.stated or not groups)
    if "run" in table.stated:
        return bool(runs) or not table.is_project
    # A column such as "run" or "commit" says so itself. Plans have dates too.
    if any(not _is_calendar(table, column) for column in runs):
        return True
    word = re.findall(r"[a-z]*$", table.rows[0].cells[duration].casefold())[0]
    unit = table.units[duration] or ALL_UNITS.get(word)
    is_marked = bool(runs or table.having("start", "end", "status") or "task" in table.stated)
    if is_marked and unit in ("s", "ms") and not table.is_project:
        return True
    is_measured = _is_measured(table, duration, runs)
    sections = map(table.column, section_columns(table))
    is_once_a_section = any(are_distinct(cells, names) for cells in sections)
    is_in_days = unit in ("d", "wk", "mo") and table.having("start")
    if not is_measured and (is_once_a_section or is_in_days):
        return False
    dates = list(map(table.column, runs))
    fills = (len(set(zip(cells, names, strict=True))) / len(set(cells)) for cells in dates)
    fill = max(fills, default=0) / len(set(names))
    if fill >= _FULL_GRID and any(are_distinct(cells, names) for cells in dates):
        return True
    if table.is_project or not (is_marked and mostly_recur(names)):
        return False
    if is_measured:
        return True
    # A column such as "Role" may be all that parts the rows of one name and date.
    parts = (cells for cells in map(table.column, unknown_text(table)) if not are_distinct(cells))
    has_parts = any(are_distinct(names, *dates, cells) for cells in parts)
    if not runs or table.having("start", "end") or (has_parts and not are_distinct(names, *dates)):
        return False
    # Only the dates are left to speak for a log. People plan in hours and days.
    is_long = len(names) >= _MANY_RUNS * len(set(names))
    return is_long or unit == "min" or (unit is None and fill > 0.5)


def _is_calendar(table: Table, column: int) -> bool:
    words = set(words_in(table.names[column]))
    has_dates = table.roles[column] != "run" and is_date(table.rows[0].cells[column])
    return (has_dates or bool(words & _CALENDAR)) and not words & {"run", "build"}


def _is_measured(table: Table, duration: int, runs: list[int]) -> bool:
    """Tell whether the rows record what happened: by the clock, or with a pass or a failure."""
    columns = [*runs, *table.having("start", "end")]
    clocks = [cell for column in columns for cell in table.column(column)[:20] if ":" in cell]
    states = {cell for column in table.having("status") for cell in table.column(column)}
    has_spans = bool(table.having("start") and table.having("end"))
    return (
        any(not cell.endswith(("00:00:00", " 00:00", " 0:00")) for cell in clocks)
        or not {"passed", "failed"}.isdisjoint(map(outcome, states))
        or not _MEASURED.isdisjoint(words_in(table.names[duration]))
        or (has_spans and not any(map(is_date, table.rows[0].cells)))
    )


def find_run_columns(table: Table, task: int, duration: int) -> list[int]:
    """Return the columns that may tell runs apart, dates first."""
    named = table.having("run", "batch")
    found = [column for column in named if any(table.column(column))]
    if "run" not in table.stated:
        repeats = not are_distinct(table.column(task))
        if table.format or (not repeats and (table.stated or table.is_project)):
            return []
        if not found and repeats and not table.is_project:
            others = [c for c, role in enumerate(table.roles) if role in (None, "id", "start")]
            first = table.rows[0].cells
            found = [c for c in others if c not in (task, duration) and is_run_label(first[c])]
    if named and not found:
        raise table.refusal(table.rows[0], named[0], "the run is missing")
    return sorted(found, key=lambda column: not is_date(table.rows[0].cells[column]))


def without_summary_runs(
    table: Table, runs: list[int], report: Report, task: int | None = None
) -> Table:
    """Drop the rows whose run is such as "Total", or that have no run and whose task is."""
    rows = []
    for row in table.rows:
        labels = [row.cells[column] for column in runs]
        if labels and not any(labels) and task is not None:
            labels = [row.cells[task]]
        if totals := list(filter(is_summary, labels)):
            report.leave_out("summary", totals if task is None else [row.cells[task] or row.place])
        else:
            rows.append(row)
    return replace(table, rows=rows)


def run_keys(table: Table, names: list[str], run_columns: list[int], options: Options) -> list[str]:
    """Return each row's run, which is empty where only the order of the rows tells."""
    if not run_columns or not names:
        return [""] * len(names)
    for row in table.rows:
        if not any(row.cells[column] for column in run_columns):
            raise table.refusal(row, run_columns[0], "the run is missing")
    columns = [table.column(column) for column in run_columns]
    joined = [" ".join(cells).strip() for cells in zip(*columns, strict=True)]
    # The coarsest column that holds each task once a run; a time stamp may differ in every row.
    usable = [c for c in columns if all(c) and are_distinct(c, names)]
    keys = min(usable, key=lambda cells: len(set(cells)), default=joined)
    if len(set(names)) > 1 and are_distinct(keys):
        if not are_distinct(names):
            return _days(columns[0], options)
        raise Refusal(
            f"{table.header.place}: column {quoted(table.names[run_columns[0]])} differs in every "
            "row, so it does not group the rows into runs",
            by_column("If the rows are one run", "run", ""),
        )
    if keys is columns[0] or not is_date(columns[0][0]):
        return keys
    # A run's first date goes into its label, which puts it in time order.
    labels = dict(zip(reversed(keys), reversed(joined), strict=True))
    return [labels[key] for key in keys]


def _days(stamps: list[str], options: Options) -> list[str]:
    """Group time stamps by day, where it is clear which day each is."""
    days = set()
    for style in [options.dates] if options.dates else ["dmy", "mdy"]:
        moments = [moment(stamp, style) for stamp in stamps]
        if None not in moments:
            days.add(tuple(each.date().isoformat() for each in moments if each))
    return list(days.pop()) if len(days) == 1 else [""] * len(stamps)
