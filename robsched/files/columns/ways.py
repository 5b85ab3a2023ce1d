"""The columns that may settle a refusal, most likely first."""

from itertools import combinations

from robsched.files.cells.dates import is_date
from robsched.files.cells.durations import is_duration, rough_numbers
from robsched.files.cells.spans import is_stamp
from robsched.files.columns.roles import holds_text
from robsched.files.columns.words import is_measure, suggests_time, words_in
from robsched.files.refusals import Choice, Way, by_column, by_option
from robsched.files.table import LINKS, Table, are_distinct, mostly

_NO_TIMES = {"cost", "rate", "price", "capacity", "size", "start", "deadline", "due"}
_LAYOUTS = {
    "estimates": "If the rows are estimates",
    "task-rows": "If each column is a past run",
    "task-columns": "If each row is a past run",
}
_MOST_ROWS = 200
"""Looked at to find the candidates. The trial reads them all."""


def layout_ways(*layouts: str) -> list[Way]:
    """Offer each of these layouts."""
    return [by_option(_LAYOUTS[layout], "layout", layout) for layout in layouts]


def duration_ways(table: Table) -> list[Way]:
    """Offer the columns that may hold durations, ranges of them, or starts and ends."""
    numeric = numeric_columns(table)
    likely = [column for column in numeric if suggests_time(table.names[column])] or numeric
    stamps = [c for c in range(len(table.names)) if any(map(is_stamp, table.filled(c, _MOST_ROWS)))]
    words = {c: set(words_in(table.names[c])) for c in stamps}
    pairs = [
        (start, end)
        for first, last in (("in", "out"), ("start", "end"))
        for start, end in combinations(stamps[:10], 2)
        if first in words[start] and last in words[end]
    ]
    spans: list[Choice] = [
        {"columns": {"start": table.label(start), "end": table.label(end)}}
        for start, end in pairs or combinations(stamps[:3], 2)
    ]
    return [
        by_column("If one column holds the durations", "duration", *map(table.label, likely)),
        Way("If columns give each task's range", _ranges(table, likely)),
        Way("If two give the start and the end", spans),
    ]


def numeric_columns(table: Table) -> list[int]:
    """Return the columns whose cells may be durations."""
    return [
        column
        for column, role in enumerate(table.roles)
        if role not in ("id", "task", "ignore", *LINKS, "outline", "start", "end")
        and not is_measure(table.names[column])
        and _NO_TIMES.isdisjoint(words_in(table.names[column]))
        and mostly(is_duration, table.filled(column, _MOST_ROWS))
    ]


def _ranges(table: Table, numeric: list[int]) -> list[Choice]:
    """Offer two or three columns as a range, if they rise from one to the next in every row."""
    if len(numeric) not in (2, 3):
        return []
    if all(row == sorted(row) for row in rough_numbers(table.rows[:_MOST_ROWS], numeric)):
        roles = ["lower", "upper"] if len(numeric) == 2 else ["lower", "nominal", "upper"]
    elif len(numeric) == 2:
        roles = ["nominal", "deviation"]
    else:
        return []
    return [{"columns": dict(zip(roles, map(table.label, numeric), strict=True))}]


def repeat_ways(table: Table, task: int | None) -> list[Way]:
    """Offer the columns that tell rows of one name apart."""
    names = table.column(task or 0)
    # A start that gives the duration cannot take another role.
    dated = table.having("run", "batch", *["start"] * (not table.having("end")))
    columns = [c for c in dict.fromkeys(label_columns(table) + dated) if c != task]
    alone = [c for c in columns if c not in dated and are_distinct(table.column(c))]
    pairs = [c for c in columns if c not in alone and are_distinct(table.column(c), names)]
    return [
        by_column("If each row is work of its own", "group", *map(table.label, pairs * all(names))),
        by_column("If another column names the tasks", "task", *map(table.label, alone)),
    ]


def label_columns(table: Table) -> list[int]:
    """Return the columns of words or of IDs."""
    return [
        column
        for column, role in enumerate(table.roles)
        if role not in ("ignore", *LINKS, "status", "unit")
        and (role in ("id", "task", "outline") or holds_text(table, column))
        and not any(map(is_date, table.filled(column, _MOST_ROWS)[:1]))
    ]
