"""Whether rows of one name are runs of one task. That merges work, so it needs evidence."""

import re
from collections import Counter
from collections.abc import Sequence

from robsched.files.cells.dates import is_date
from robsched.files.cells.durations import ALL_UNITS
from robsched.files.cells.outcomes import outcome
from robsched.files.columns.roles import unknown_text
from robsched.files.columns.words import is_section, words_in
from robsched.files.options import Options
from robsched.files.table import Table, are_distinct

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
    unit = _unit(table, duration)
    is_marked = bool(runs or table.having("start", "end", "status") or "task" in table.stated)
    if is_marked and unit in ("s", "ms") and not table.is_project:
        return True
    is_measured = _is_measured(table, duration, runs)
    if not is_measured and (_has_sections(table, names) or (unit == "d" and table.having("start"))):
        return False
    fill = max((_fill(table.column(column), names) for column in runs), default=0)
    if fill >= _FULL_GRID and _come_once_in(table, names, runs):
        return True
    if table.is_project or not (is_marked and mostly_recur(names)):
        return False
    if is_measured:
        return True
    if not runs or table.having("start", "end") or _has_parts(table, names, runs):
        return False
    # Only the dates are left to speak for a log. People plan in hours and days.
    is_long = len(names) >= _MANY_RUNS * len(set(names))
    return is_long or unit == "min" or (unit is None and fill > 0.5)


def _unit(table: Table, duration: int) -> str | None:
    """Return the unit of the durations, with weeks and months as days."""
    word = re.search(r"[a-z]*$", table.rows[0].cells[duration].casefold())
    unit = table.units[duration] or ALL_UNITS.get(word[0] if word else "")
    return "d" if unit in ("wk", "mo") else unit


def _is_calendar(table: Table, column: int) -> bool:
    words = set(words_in(table.names[column]))
    is_dated = words & _CALENDAR or (
        table.roles[column] != "run" and is_date(table.column(column)[0])
    )
    return bool(is_dated) and not words & {"run", "build"}


def _fill(dates: list[str], names: list[str]) -> float:
    return len(set(zip(dates, names, strict=True))) / (len(set(dates)) * len(set(names)))


def _come_once_in(table: Table, names: list[str], columns: list[int]) -> bool:
    return any(are_distinct(table.column(c), names) for c in columns)


def _has_sections(table: Table, names: list[str]) -> bool:
    """Tell whether each name comes once in each phase or project."""
    sections = [column for column, name in enumerate(table.names) if is_section(name)]
    return _come_once_in(table, names, [c for c in sections if table.roles[c] != "ignore"])


def _is_measured(table: Table, duration: int, runs: list[int]) -> bool:
    """Tell whether the rows record what happened: by the clock, or with a pass or a failure."""
    columns = [*runs, *table.having("start", "end")]
    clocks = [cell for column in columns for cell in table.column(column)[:20] if ":" in cell]
    states = {cell for column in table.having("status") for cell in table.column(column)}
    return (
        any(not cell.endswith(("00:00:00", " 00:00", " 0:00")) for cell in clocks)
        or not {"passed", "failed"}.isdisjoint(map(outcome, states))
        or not _MEASURED.isdisjoint(words_in(table.names[duration]))
        or (
            bool(table.having("start") and table.having("end"))
            and not any(map(is_date, table.rows[0].cells))
        )
    )


def _has_parts(table: Table, names: list[str], runs: list[int]) -> bool:
    """Tell whether a column such as "Role" is all that parts the rows of one name and date."""
    keys = [
        (name, *(row.cells[c] for c in runs)) for name, row in zip(names, table.rows, strict=True)
    ]
    return not are_distinct(keys) and any(
        len(set(zip(keys, table.column(column), strict=True))) == len(keys)
        and not are_distinct(table.column(column))
        for column in unknown_text(table)
    )
