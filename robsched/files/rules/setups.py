"""Changeover times: one duration, or a file with a table of from × to."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from robsched.common.arrays import Floats
from robsched.errors import RobschedError
from robsched.files.cells.durations import is_duration, read_durations, seconds_in
from robsched.files.columns.words import words_in
from robsched.files.formats.decoding import decode
from robsched.files.formats.delimited import delimited_rows
from robsched.files.formats.workbook import workbook_rows
from robsched.files.limits import check_cells, load_bytes
from robsched.files.source import Source, naming
from robsched.files.table import Row, Table, listed, quoted


def setup_rules(given: str, source: Source, tasks: list[str]) -> dict[str, Any]:
    """Return a shop's `setup`, and its `family` if a column beside the tasks gives one."""
    if is_duration(given):
        with naming("--setup"):
            time = _times(Row("", ["", ""]), [Row("its value", ["", given])], ".", source)
        return {"setup": float(time[0, 0])} | _family(source, tasks, None)
    with naming(given):
        table = _changeovers(Path(given), source)
        names = set(table)
        if family := _family(source, tasks, names):
            return {"setup": table} | family
        if missing := [task for task in tasks if task not in names]:
            raise RobschedError(
                f"the table has no row for the task {quoted(missing[0])}, and no column beside the "
                f"tasks holds only its names: {listed(list(table))}"
            )
    return {"setup": {first: {then: table[first][then] for then in tasks} for first in tasks}}


def _changeovers(path: Path, source: Source) -> dict[str, dict[str, float]]:
    """Return the times by what comes first, which names the rows, and by what follows."""
    content = load_bytes(path)
    separator = ","
    if content.startswith(b"PK\x03\x04"):
        rows = workbook_rows(content, None)
    else:
        text = decode(content, source.options.encoding, str(path), source.report)
        rows, separator = delimited_rows(text)
    header, *rows = [row for row in rows if row.width] or [Row("", [])]
    firsts = [row.cells[0] for row in rows]
    thens = [cell for cell in header.cells[1:] if cell]
    width = len(thens) + 1
    check_cells(width * len(rows))
    if not rows or sorted(firsts) != sorted(set(thens)) or header.cells[1:width] != thens:
        raise RobschedError(
            "a table of changeovers has the same names, each once, down its first column (from) "
            f"and along its first row (to); got {listed(firsts)} and {listed(thens)}"
        )
    for row in (row for row in rows if any(row.cells[width:])):
        raise RobschedError(f"{row.place} has more cells than there are names")
    rows = [Row(row.place, (row.cells + [""] * width)[:width]) for row in rows]
    times = _times(header, rows, None if separator == ";" else ".", source)
    is_blank = np.isnan(times) & (np.array(firsts)[:, None] != thens)
    if is_blank.any():
        source.report.doubt(f"{path}: {is_blank.sum():,} empty changeovers are taken to be 0.")
    by_row = zip(firsts, np.nan_to_num(times).tolist(), strict=True)
    return {first: dict(zip(thens, row, strict=True)) for first, row in by_row}


def _times(header: Row, rows: list[Row], decimal: str | None, source: Source) -> Floats:
    """Return all but the first column in the unit of the durations, which a plain number has."""
    width = len(rows[0].cells)
    unit = source.report.unit
    table = Table(header, rows, [unit] * width, decimal, [None] * width)
    plain = table if source.sheet is None else source.sheet.table
    hours = seconds_in(plain, source.options)["d"] / 3600
    options = replace(source.options, unit=unit, hours_per_day=hours)
    times, read_in = read_durations(table, range(1, width), options, source.report)
    if read_in and not unit:
        raise RobschedError("it has a unit, and the durations have none. Name theirs with --unit")
    return times


def _family(source: Source, tasks: list[str], names: set[str] | None) -> dict[str, Any]:
    """The column that is called family, or else the one that holds only the table's names."""
    if (sheet := source.sheet) is None:
        return {}
    table = sheet.table
    row_of = {sheet.names[k]: table.rows[k] for k in sheet.kept}
    if not row_of.keys() >= set(tasks):
        return {}
    cells = [[row_of[task].cells[column] for task in tasks] for column in range(len(table.names))]
    columns = [c for c, name in enumerate(table.names) if "family" in words_in(name)]
    if names is not None and not columns and not names.issuperset(tasks):
        columns = [
            c for c, own in enumerate(cells) if names.issuperset(own) and c not in sheet.times
        ]
    if len(columns) > 1:
        labels = listed(list(map(table.label, columns)))
        raise RobschedError(f"any of the columns {labels} may hold the families. Call one 'family'")
    for column in columns:
        for task, cell in zip(tasks, cells[column], strict=True):
            if not cell or (names is not None and cell not in names):
                raise RobschedError(f"task {quoted(task)} has the unknown family {quoted(cell)}")
        source.report.unused.pop(table.label(column), None)
        source.report.use(table, "family", [column])
        return {"family": dict(zip(tasks, cells[column], strict=True))}
    return {}
