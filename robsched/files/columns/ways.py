"""The columns that may settle a refusal, most likely first."""

from itertools import combinations

from robsched.files.cells.dates import is_date
from robsched.files.cells.durations import is_duration, is_missing, plain_number
from robsched.files.cells.spans import is_time_of_day
from robsched.files.columns.roles import holds_text
from robsched.files.columns.words import is_measure, suggests_time, words_in
from robsched.files.refusals import Choice, Way, by_column
from robsched.files.table import Table

_NO_TIMES = {"cost", "rate", "price", "capacity", "size", "start", "deadline", "due"}
_MOST_ROWS = 200
"""Looked at to find the candidates. The trial reads them all."""


def duration_ways(table: Table) -> list[Way]:
    """Offer the columns that may hold durations, ranges of them, or starts and ends."""
    numeric = numeric_columns(table)
    likely = [column for column in numeric if suggests_time(table.names[column])] or numeric
    stamps = [c for c in range(len(table.names)) if any(map(_is_stamp, _sample(table, c)))]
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
        if role not in ("id", "task", "ignore", "predecessors", "successors", "outline")
        and role not in ("start", "end")
        and not is_measure(table.names[column])
        and _NO_TIMES.isdisjoint(words_in(table.names[column]))
        and 2 * sum(map(is_duration, cells := _sample(table, column))) > len(cells)
    ]


def _ranges(table: Table, numeric: list[int]) -> list[Choice]:
    """Offer two or three columns as a range, if they rise from one to the next in every row."""
    if len(numeric) not in (2, 3):
        return []
    rows = [[plain_number(r.cells[c], ".") or 0 for c in numeric] for r in table.rows[:_MOST_ROWS]]
    order = sorted(range(len(numeric)), key=lambda k: sum(row[k] for row in rows))
    if all([row[k] for k in order] == sorted(row) for row in rows) and order == sorted(order):
        roles = ["lower", "upper"] if len(numeric) == 2 else ["lower", "nominal", "upper"]
    elif len(numeric) == 2:
        roles = ["nominal", "deviation"]
    else:
        return []
    return [{"columns": dict(zip(roles, map(table.label, numeric), strict=True))}]


def name_way(table: Table) -> Way:
    """Offer the columns that may name the tasks."""
    columns = [c for c in label_columns(table) if table.roles[c] != "id"] + table.having("id")
    return by_column("If another column names the tasks", "task", *map(table.label, columns))


def repeat_ways(table: Table, task: int | None) -> list[Way]:
    """Offer the columns that tell rows of one name apart."""
    names = table.column(task or 0)
    # A start that gives the duration cannot take another role.
    dated = table.having("run", "batch", *["start"] * (not table.having("end")))
    columns = [c for c in dict.fromkeys(label_columns(table) + dated) if c != task]
    alone = [c for c in columns if len(set(table.column(c))) == len(names)]
    pairs = [c for c in columns if len(set(zip(table.column(c), names, strict=True))) == len(names)]
    alone = [c for c in alone if c not in dated]
    pairs = [c for c in pairs if c not in alone] * all(names)
    return [
        by_column("If each row is work of its own", "group", *map(table.label, pairs)),
        by_column("If another column names the tasks", "task", *map(table.label, alone)),
    ]


def label_columns(table: Table) -> list[int]:
    """Return the columns of words or of IDs."""
    return [
        column
        for column, role in enumerate(table.roles)
        if role not in ("ignore", "predecessors", "successors", "status", "unit")
        and (role in ("id", "task", "outline") or holds_text(table, column))
        and not any(map(is_date, _sample(table, column)[:1]))
    ]


def _sample(table: Table, column: int) -> list[str]:
    cells = (row.cells[column] for row in table.rows[:_MOST_ROWS])
    return [cell for cell in cells if not is_missing(cell)]


def _is_stamp(cell: str) -> bool:
    return is_time_of_day(cell) or (":" in cell and is_date(cell))
