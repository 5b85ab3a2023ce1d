"""A warning of its own for each column that is left out, but looks as if it changes the answer."""

import re

from robsched.files.cells.dates import is_date
from robsched.files.cells.durations import is_duration, is_missing, plain_number
from robsched.files.columns.words import ESTIMATE_ROLES, role, sheet_role, suggests_time, words_in
from robsched.files.content.sheet import Sheet
from robsched.files.refusals import column_advice
from robsched.files.report import Report
from robsched.files.table import Table, quoted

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


def deadline_columns(table: Table) -> list[int]:
    """Return the columns that say by when a task is wanted."""
    return [
        column
        for column, name in enumerate(table.names)
        if table.roles[column] in (None, "note", "spare")
        and _DEADLINE.search(" ".join(words_in(name)))
        and any(is_duration(cell) or is_date(cell) for cell in table.column(column))
    ]


def note_omissions(sheet: Sheet, is_log: bool, report: Report) -> None:
    """Say of each such column what it seems to hold, and what follows from leaving it out."""
    table = sheet.table
    deadlines = deadline_columns(table)
    for column in range(len(table.names)):
        name = table.label(column)
        if name not in report.unused:
            continue
        if _DEMAND.search(" ".join(words_in(name))) and table.roles[column] != "spare":
            report.demands[name] = None
        elif column in deadlines and not is_log:
            report.deadlines[name] = None
        elif not table.format and (fact := _meaning(sheet, column, is_log, report)):
            report.doubt(f"Column {quoted(name)} is left out, but {fact}.")


def _meaning(sheet: Sheet, column: int, is_log: bool, report: Report) -> str | None:
    table = sheet.table
    name = table.label(column)
    phrase = " ".join(words_in(name))
    cells = [cell for cell in table.column(column)[:_MOST_ROWS] if not is_missing(cell)]
    if not any(cell.strip("0.,%") for cell in cells):
        return None
    are_numbers = 2 * sum(map(is_duration, cells)) > len(cells)
    if not is_log and (_PROGRESS.search(phrase) or any(map(_UNDER_WAY.fullmatch, cells))):
        return (
            "records progress. Every task is planned in full, from time 0. To plan what is left, "
            "give the remaining durations"
        )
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
        return None
    is_point = (role(name) or sheet_role(name)) in ("start", "end") or "start" in phrase
    if are_numbers and not is_point and (suggests_time(name) or _is_within_range(table, column)):
        has_ranges = not ESTIMATE_ROLES.isdisjoint(report.roles.values())
        return (
            "looks like durations. If it is further work, add it to the durations. To use it "
            f"instead, {column_advice('nominal' if has_ranges else 'duration', name)}"
        )
    return None


def _is_within_range(table: Table, column: int) -> bool:
    """Tell whether a column lies between the lower and upper durations, as likely ones do."""
    columns = [*table.having("lower")[:1], column, *table.having("upper")[:1]]
    rows = [[plain_number(r.cells[c], ".") or 0 for c in columns] for r in table.rows[:_MOST_ROWS]]
    return len(columns) == 3 and not table.having("nominal") and all(r == sorted(r) for r in rows)


def _names_other_rows(sheet: Sheet, column: int) -> bool:
    """Tell whether a column's cells list other tasks, with none for the first or the last."""
    table = sheet.table
    cells = table.column(column)
    filled = {
        k: cell for k, cell in enumerate(cells[:_MOST_ROWS]) if not is_missing(cell) and cell != "0"
    }
    if len(filled) == len(cells[:_MOST_ROWS]):
        return False
    for keys in (
        sheet.names,
        *(table.column(c) for c in table.having("id", "task") if c != column),
    ):
        rows = {key.casefold(): k for k, key in enumerate(keys)}
        lists = {k: re.split(r"\s*[,;|/+&]\s*", cell.casefold()) for k, cell in filled.items()}
        if all(rows.get(entry, k) != k for k, entries in lists.items() for entry in entries):
            return True
    return False
