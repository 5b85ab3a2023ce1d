"""The summary rows of a project, each of which stands for the rows under it."""

from collections import defaultdict

from robsched.errors import RobschedError
from robsched.files.cells.dates import moment
from robsched.files.columns.words import words_in
from robsched.files.options import column_advice
from robsched.files.report import Report
from robsched.files.table import Table, listed

Members = dict[int, list[int]]


def outline(table: Table, reasons: dict[int, str], report: Report) -> Members:
    """Return the rows under each summary row, by levels such as 2 or by codes such as 1.2.

    ``reasons`` has the rows that are already known to be no tasks.
    """
    words = {column: set(words_in(table.names[column])) for column in table.having("outline")}
    columns = sorted(words, key=lambda column: "level" not in words[column])
    for column in columns + table.having("id") * table.is_project:
        cells = {k: c.removesuffix(".0").strip(".") for k, c in enumerate(table.column(column))}
        cells = {k: cell for k, cell in cells.items() if cell and reasons.get(k) != "summary"}
        levels = {k: int(cell) for k, cell in cells.items() if cell.isdecimal() and len(cell) < 3}
        are_codes = len(set(cells.values())) == len(cells)
        said = words.get(column, {"wbs"})
        if cells and (
            "level" in said or not ("wbs" in said or are_codes or len(levels) < len(cells))
        ):
            for k in sorted(set(range(len(table.rows))) - {*levels, *reasons})[:1]:
                raise RobschedError(
                    f"{table.place(table.rows[k], column)}: the level must be a whole number. To "
                    f"do without the outline, {column_advice('ignore', table.label(column))}"
                )
            members = _by_levels(levels)
        elif are_codes:
            members = _by_codes(cells)
        else:
            continue
        if members or column in words:
            report.use(table, "outline", [column])
            return members
    if table.is_project:
        _note_unmarked(table, report)
    return {}


def _by_levels(levels: dict[int, int]) -> Members:
    members = defaultdict(list)
    above = list[int]()
    for k, level in levels.items():
        above = [each for each in above if levels[each] < level]
        for each in above:
            members[each].append(k)
        above.append(k)
    return dict(members)


def _by_codes(codes: dict[int, str]) -> Members:
    members = defaultdict(list)
    rows = {code: k for k, code in codes.items()}
    for k, code in codes.items():
        while code := code[:100].rpartition(".")[0]:
            if code in rows:
                members[rows[code]].append(k)
    return dict(members)


def _note_unmarked(table: Table, report: Report) -> None:
    """An export may lose the indents. A summary's dates then still span the rows below it."""
    columns = table.having("start")[:1] + table.having("end")[:1]
    places = {}
    for style in ("dmy", "mdy") if len(columns) == 2 else ():
        starts, ends = ([moment(cell, style) for cell in table.column(c)] for c in columns)
        for k in range(len(starts) - 2):
            begun = list(filter(None, starts[k : k + 3]))
            ended = list(filter(None, ends[k : k + 3]))
            if (
                len(begun) == len(ended) == 3
                and begun[0] == begun[1] < begun[2]
                and ended[0] >= max(ended)
            ):
                places[k] = table.rows[k].place
    if places:
        report.doubt(
            f"These count as tasks, but their dates span the rows below as a summary's do: "
            f"{listed([places[k] for k in sorted(places)])}. If they are summaries, add a column "
            "'Outline Level'."
        )
