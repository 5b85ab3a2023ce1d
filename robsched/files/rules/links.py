"""Which task waits for which."""

import re
from collections import defaultdict
from contextlib import suppress

from robsched.errors import RobschedError
from robsched.files.columns.ways import label_columns
from robsched.files.columns.words import words_in
from robsched.files.content.sheet import Sheet
from robsched.files.limits import check_cells
from robsched.files.refusals import Refusal, by_column
from robsched.files.report import Report
from robsched.files.rules.lists import LINK_TYPES, UnknownName, check_link, entries_in
from robsched.files.table import LINKS, are_distinct, is_missing, listed, quoted

Pairs = set[tuple[int, int]]
"""Rows, of which the first must end before the second starts."""


def read_links(sheet: Sheet, report: Report) -> set[tuple[str, str]]:
    """Return the (before, after) pairs of names. A summary row stands for all under it."""
    _check_kinds(sheet)
    links: set[tuple[str, str]] = set()
    for first, then in _linked_rows(sheet, report):
        earlier = sheet.tasks_in(first)
        later = sheet.tasks_in(then)
        check_cells(len(links) + len(earlier) * len(later))
        links.update((one, other) for one in earlier for other in later)
    return links


def _linked_rows(sheet: Sheet, report: Report) -> Pairs:
    """Find the one column that all the links refer to, or else take each entry as it comes."""
    table = sheet.table
    keys = table.having("id") if "id" in table.stated and not table.format else []
    keys = keys or [column for column in table.having("id", "task") if table.names[column]]
    readings = {}
    for column in keys:
        with suppress(UnknownName):
            readings[table.label(column)] = _pairs(sheet, [table.column(column)])
    # Microsoft Project has a "Unique ID" too, and its links go by the plain one.
    plain = [pairs for name, pairs in readings.items() if words_in(name) == ["id"]]
    if not plain and len(set(map(frozenset, readings.values()))) > 1:
        raise Refusal(
            f"{table.header.place}: the links may refer to any of the columns "
            + listed(list(readings)),
            by_column("To choose one", "id", *readings),
        )
    if readings:
        return [*plain, *readings.values()][0]
    columns = [table.column(column) for column in table.having("id", "task")]
    if not any(cell.removesuffix(".0").isdecimal() for cells in columns for cell in cells):
        for column in table.having("outline"):
            with suppress(UnknownName):
                if are_distinct(codes := table.column(column)):
                    return _pairs(sheet, [codes, *columns])
        with suppress(UnknownName):
            return _pairs(sheet, [*columns, sheet.names])
        report.doubt(
            "The numbers in the links are taken to count the rows below the header from 1."
        )
        columns.append([str(number) for number in range(1, len(table.rows) + 1)])
    return _pairs(sheet, [*columns, sheet.names])


def _pairs(sheet: Sheet, keys: list[list[str]]) -> Pairs:
    table = sheet.table
    pairs = set()
    exact = defaultdict[str, dict[str | int, int]](dict)
    alike = defaultdict[str, dict[str | int, int]](dict)
    for cells in keys:
        for k, cell in enumerate(cells):
            if cell:
                # In a log, all the rows of a name are one task.
                task = k if k in sheet.members else sheet.names[k]
                exact[cell][task] = k
                alike[_spelling(cell)][task] = k

    def is_known(entry: str) -> bool:
        """Tell whether an entry names a task, exactly or up to spelling."""
        return entry in exact or _spelling(entry) in alike

    are_counted = len(keys) > 1 and not table.having("id")
    for column in table.having(*LINKS):
        # 0 stands for no task only where nothing else does, as rows may be counted from 0.
        has_blanks = are_counted and any(map(is_missing, table.column(column)))
        none = () if is_known("0") or has_blanks else ("0", "0.0")
        for k, row in enumerate(table.rows):
            cell = row.cells[column]
            try:
                for entry in entries_in("" if cell in none else cell, is_known):
                    other, *more = (exact.get(entry) or alike[_spelling(entry)]).values()
                    if more:
                        places = [table.rows[each].place for each in (other, *more)]
                        raise UnknownName(f"{quoted(entry)} may mean any of {listed(places)}")
                    pairs.add((other, k) if table.roles[column] == "predecessors" else (k, other))
            except UnknownName as error:
                others = dict.fromkeys(map(table.label, [0, *label_columns(table)]))
                raise UnknownName(
                    f"{table.place(row, column)}: {error.fact}",
                    by_column("If the links refer to another column", "id", *others),
                    by_column("To do without them", "ignore", table.label(column)),
                ) from None
            except RobschedError as error:
                raise RobschedError(f"{table.place(row, column)}: {error}") from None
    return pairs


def _spelling(name: str) -> str:
    """Spreadsheets and pandas write 7 as 7.0, and people are free with case and spaces."""
    return " ".join(re.sub(r"^#?0*(\d+)(?:\.0)?$", r"\1", name).casefold().split())


def _check_kinds(sheet: Sheet) -> None:
    """Check the columns that give the links' types and lags."""
    table = sheet.table
    spelt = {name or "finish-to-start": code for code, name in reversed(LINK_TYPES.items())}
    for column in table.having("link"):
        for row in table.rows:
            cell = row.cells[column]
            text = re.sub(
                r"([a-z]+)[ _-](?:to[ _-])?([a-z]+)",
                lambda m: spelt.get(f"{m[1]}-to-{m[2]}", m[0]),
                cell.lower(),
            )
            try:
                for word in re.findall(r"[a-z]+|\d+", text.lower()):
                    check_link(cell, word, word if word.isdecimal() else "")
            except RobschedError as error:
                raise RobschedError(f"{table.place(row, column)}: {error}") from None
