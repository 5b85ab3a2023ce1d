"""A warning of its own for each column that is left out, but looks as if it changes the answer."""

import re

from robsched.files.cells.dates import is_date
from robsched.files.cells.durations import is_duration, rough_numbers
from robsched.files.columns.words import ESTIMATE_ROLES, phrase_of, role, sheet_role, suggests_time
from robsched.files.content.sheet import Sheet
from robsched.files.refusals import column_advice
from robsched.files.report import Report
from robsched.files.table import Table, is_missing, mostly

_DEADLINE = re.compile(
    r"\b(?:deadlines?|due|frist|d j|(?:finish|complete|needed|required|done|deliver) by|"
    r"(?:target|delivery|need|promised?) (?:date|finish|end)|must finish|no later than|sla)\b"
)
_PROGRESS = re.compile(
    r"\b(?:progress|remaining|done|fortschritt|actual (?:start|finish|end))\b|"
    r"(?:%|percent|pct|percentage)(?: work)? complet|complet\w* (?:%|percent|pct)|"
    r"^complete$|^completion$"
)
_UNDER_WAY = re.compile(
    r"done|completed?|finished|closed|in[ _-]progress|started|ongoing|wip", re.I
)
_LINKS = re.compile(
    r"\b(?:pred|succ|depend|prereq|link|block|wait(?:s|ing)? (?:for|on)|"
    r"prior\b|previous|next|follow)"
)
_COUNT = re.compile(
    r"quantity|qty|count|repeats?|repetitions|times|occurrences|frequency|(?:batch|lot) size"
)
_DEMAND = re.compile(
    r"resource|demand|crew|workers|staff|people|"
    r"cores|cpus?\b|gpus?\b|\bmem|\bram\b|threads"
)
_CONSTRAINT = re.compile(r"\b(?:constraint|must start|lag|lead time)\b")
_MOST_ROWS = 500
DEMANDS = (
    "looks like the demands for a resource. To use it, give its capacity (--capacity NAME=UNITS)"
)
DEADLINES = (
    "holds deadlines. None is promised: a plan aims at the last end alone. `robsched solve` says "
    "which it keeps, if they are all times, or all dates and it is given --start"
)
_IN_FULL = "records progress. Every task is planned in full, from time 0. To plan what is left, "
PROGRESS = _IN_FULL + (
    "give a table of each started task's start and end: progress= and now= in solve, or "
    "--progress FILE --now T"
)
ACTUALS = _IN_FULL + "give `robsched solve` the present time, as --now T"


def note_omissions(table: Table, sheet: Sheet | None, is_log: bool, report: Report) -> None:
    """Record the columns that hold data, but were neither read nor ignored on request."""
    for column, given in enumerate(table.roles):
        name = table.label(column)
        is_free = given != "ignore" and name not in report.roles and not report.unused.get(name)
        if is_free and any(table.column(column)):
            report.unused[name] = _meaning(sheet, column, is_log, report) if sheet else ""


def actual_columns(table: Table) -> list[int]:
    """Return the columns of the actual starts and of the actual ends, or none without both."""
    found = {
        sheet_role(name): column
        for column, name in enumerate(table.names)
        if phrase_of(name).startswith("actual ") and table.roles[column] != "ignore"
    }
    return [found["start"], found["end"]] if {"start", "end"} <= found.keys() else []


def _meaning(sheet: Sheet, column: int, is_log: bool, report: Report) -> str:
    """Say what a column seems to hold and what follows from leaving it out, if anything does."""
    table = sheet.table
    name = table.label(column)
    phrase = phrase_of(name)
    if _DEMAND.search(phrase) and table.roles[column] != "spare":
        return DEMANDS
    is_due = _DEADLINE.search(phrase) and table.roles[column] in (None, "note", "spare")
    if is_due and not is_log and any(is_duration(c) or is_date(c) for c in table.column(column)):
        return DEADLINES
    cells = table.filled(column, _MOST_ROWS)
    if table.format or not any(cell.strip("0.,%") for cell in cells):
        return ""
    are_numbers = mostly(is_duration, cells)
    if not is_log and (_PROGRESS.search(phrase) or any(map(_UNDER_WAY.fullmatch, cells))):
        return ACTUALS if column in actual_columns(table) else PROGRESS
    if _CONSTRAINT.search(phrase) and not is_log:
        return "may hold back some starts, and the promise does not allow for that"
    if _LINKS.search(phrase) or (not is_log and _names_other_rows(sheet, column)):
        return (
            "looks like links, without which the promise is too early. For tasks that come first, "
            f"{column_advice('predecessors', name)}. For those that follow, "
            + column_advice("successors", name)
        )
    if are_numbers and _COUNT.fullmatch(phrase):
        return "may say how often a task is done. Each is planned once, at its duration"
    # Such as PERT's "Expected", which is worked out, and a least duration, which needs rushing.
    if role(name) == "lower" or (role(name) == "nominal" and "nominal" in report.roles.values()):
        return ""
    is_point = (role(name) or sheet_role(name)) in ("start", "end") or "start" in phrase
    if are_numbers and not is_point and (suggests_time(name) or _is_within_range(table, column)):
        has_ranges = not ESTIMATE_ROLES.isdisjoint(report.roles.values())
        return (
            "looks like durations. If it is further work, add it to the durations. To use it "
            f"instead, {column_advice('nominal' if has_ranges else 'duration', name)}"
        )
    return ""


def _is_within_range(table: Table, column: int) -> bool:
    """Tell whether a column lies between the lower and upper durations, as likely ones do."""
    columns = [*table.having("lower")[:1], column, *table.having("upper")[:1]]
    rows = rough_numbers(table.rows[:_MOST_ROWS], columns)
    return len(columns) == 3 and not table.having("nominal") and all(r == sorted(r) for r in rows)


def _names_other_rows(sheet: Sheet, column: int) -> bool:
    """Tell whether a column's cells list other tasks, with none for the first or the last."""
    table = sheet.table
    cells = enumerate(table.column(column)[:_MOST_ROWS])
    filled = {k: cell.casefold() for k, cell in cells if not is_missing(cell) and cell != "0"}
    if len(filled) == len(table.rows[:_MOST_ROWS]):
        return False
    links = [(k, e) for k, cell in filled.items() for e in re.split(r"\s*[,;|/+&]\s*", cell)]
    for keys in [sheet.names, *(table.column(c) for c in table.having("id", "task"))]:
        rows = {key.casefold(): k for k, key in enumerate(keys)}
        if all(rows.get(entry, k) != k for k, entry in links):
            return True
    return False
