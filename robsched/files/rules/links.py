"""Which task waits for which."""

import re
from collections import defaultdict
from contextlib import suppress

from robsched.errors import RobschedError
from robsched.files.columns.ways import label_columns
from robsched.files.columns.words import words_in
from robsched.files.content.sheet import Sheet
from robsched.files.refusals import Refusal, by_column
from robsched.files.report import Report
from robsched.files.rules.lags import Written
from robsched.files.rules.lists import Entry, UnknownName, entries_in, kind_of
from robsched.files.table import LINKS, Table, are_distinct, is_missing, listed, quoted

_SPELT_OUT = re.compile(r"\b(finish|start)[ _-](?:to[ _-])?(finish|start)\b", re.I)
_TERM = re.compile(r"(?:pr_)?(?P<type>[a-z]{2}\b)?[\s:]*(?P<lag>[+−-]?\s*\d.*)?", re.I)


def linked_rows(sheet: Sheet, report: Report) -> set[Written]:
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


def _pairs(sheet: Sheet, keys: list[list[str]]) -> set[Written]:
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
                entries = list(entries_in("" if cell in none else cell, is_known))
                for (entry, kind, lag), lag_column in _qualified(entries, table, k, column):
                    other, *more = (exact.get(entry) or alike[_spelling(entry)]).values()
                    if more:
                        places = [table.rows[each].place for each in (other, *more)]
                        raise UnknownName(f"{quoted(entry)} may mean any of {listed(places)}")
                    ends = (other, k) if table.roles[column] == "predecessors" else (k, other)
                    place = (lag, k, lag_column) if re.search("[1-9]", lag) else ()
                    pairs.add(Written(*ends, kind or "FS", *place))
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


def _qualified(
    entries: list[Entry], table: Table, row: int, column: int
) -> list[tuple[Entry, int]]:
    """Add what the columns of types and lags say, with the column of each lag.

    Such a column goes with the nearest list on its left: for all its entries, or for each in turn.
    """
    lists = sorted(table.having("predecessors") or table.having("successors"))
    found = [(entry, column) for entry in entries]
    for other in table.having("link") if entries else ():
        cell = table.rows[row].cells[other]
        if max((c for c in lists if c < other), default=lists[0]) != column or is_missing(cell):
            continue
        coded = _SPELT_OUT.sub(lambda words: words[1][0] + words[2][0], cell)
        parts = re.split(r"[;,|]" if len(entries) > 1 else ";", coded)
        terms = [_TERM.fullmatch(part.strip()) for part in parts]
        terms *= len(entries) if len(terms) == 1 else 1
        for place, term in enumerate(terms):
            kind = term and kind_of(cell, term["type"] or "")
            if term is None or len(terms) != len(entries) or (term["type"] and not kind):
                raise RobschedError(
                    f"{quoted(cell)} in column {quoted(table.label(other))} is not a type or a "
                    "lag, such as SS or 2d, for all the links or for each"
                )
            entry, source = found[place]
            lag = entry.lag or term["lag"] or ""
            found[place] = (
                Entry(entry.task, entry.kind or kind or "", lag),
                source if entry.lag else other,
            )
    return found
