"""From cells to durations: decimal marks, clock times and units."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from robsched.arrays import Floats
from robsched.errors import RobschedError
from robsched.files.options import Options, advice
from robsched.files.table import Numeral, Table, quoted
from robsched.files.words import UNITS

_SECONDS = {"ms": 0.001, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
_MISSING = {"", "-", "--", "–", "—", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "none"}
_LONGEST_CELL = 60
_LARGEST_DURATION = 1e18

_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other} '’]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][+-]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
_CLOCK = re.compile(r"(?:(\d+) days?,? )?(\d+):([0-5]\d)(?::([0-5]\d))?([.,]\d+)?")
_WITH_UNIT = re.compile(r"(\d[\d.,]*) ?([a-z]+) ?")


class _Reading(NamedTuple):
    """A cell's amount under one decimal mark. The unit "a:b" is either h:mm or m:ss."""

    amount: float
    unit: str | None


def is_missing(cell: str) -> bool:
    """Tell whether a cell says that there is no value."""
    return cell.lower() in _MISSING


def is_duration(cell: str) -> bool:
    """Tell whether a cell is a duration under either decimal mark."""
    return _parse(cell, ".") is not None or _parse(cell, ",") is not None


def read_durations(table: Table, columns: Sequence[int], options: Options) -> Floats:
    """Return these columns as durations in one unit, with NaN for missing cells."""
    mark = options.decimal or _find_decimal_mark(table, columns)
    amounts = np.full((len(table.rows), len(columns)), np.nan)
    units = np.full(amounts.shape, "", dtype="U3")
    for i, j, cell in _filled_cells(table, columns):
        reading = _parse(cell, mark)
        if reading is None or not 0 <= reading.amount <= _LARGEST_DURATION:
            place = table.place(table.rows[i], columns[j])
            raise RobschedError(f"{place}: {quoted(cell)} {_fault(cell, reading, mark)}")
        amounts[i, j] = reading.amount
        if unit := reading.unit or table.units[columns[j]]:
            units[i, j] = unit
    return _in_one_unit(amounts, units, table, columns, options.unit)


def _fault(cell: str, reading: _Reading | None, mark: str) -> str:
    if reading is not None:
        return "is negative" if reading.amount < 0 else "is too large for a duration"
    if is_duration(cell):
        other = "," if mark == "." else "."
        return f"does not fit the decimal mark {mark!r}. Write all numbers alike, or " + advice(
            "decimal", other
        )
    return "is not a number or a duration such as 1:30:00"


def _filled_cells(table: Table, columns: Sequence[int]) -> Iterator[tuple[int, int, str]]:
    for i, row in enumerate(table.rows):
        for j, column in enumerate(columns):
            if not is_missing(row.cells[column]):
                yield i, j, row.cells[column]


def _find_decimal_mark(table: Table, columns: Sequence[int]) -> str:
    """Let the first number that allows only one mark decide for the whole table."""
    doubtful = None
    for i, j, cell in _filled_cells(table, columns):
        point, comma = _parse(cell, "."), _parse(cell, ",")
        if (point is None) != (comma is None):
            return "," if point is None else "."
        if point != comma and doubtful is None and ("," in cell or table.decimal is None):
            doubtful = f"{table.place(table.rows[i], columns[j])}: {quoted(cell)}"
    if doubtful:
        raise RobschedError(
            f"{doubtful} has either a decimal or a thousands mark: {advice('decimal', ',', '.')}"
        )
    return "."


def _in_one_unit(
    amounts: Floats, units: np.ndarray, table: Table, columns: Sequence[int], wanted: str | None
) -> Floats:
    # Zero is the same in every unit, and so has no say.
    found = set(np.unique(units[amounts > 0]).tolist())
    headed = {unit for column in columns if (unit := table.units[column])}
    wanted = wanted or (next(iter(headed)) if len(headed) == 1 and "" not in found else None)
    if wanted is None and len(found) <= 1:
        return amounts
    if wanted is None and (vague := found & {"", "a:b"}):
        if len(headed) == 1 and found == {"", *headed}:
            return amounts  # The header states the table's unit once, for every column.
        i, j = np.argwhere((units == min(vague)) & (amounts > 0))[0]
        row = table.rows[i]
        raise RobschedError(
            f"{table.place(row, columns[j])}: the unit of {quoted(row.cells[columns[j]])} is "
            f"unclear, as other durations are written differently: {advice('unit', 's', 'min')}"
        )
    target = _SECONDS[wanted or "s"]
    seconds = {**_SECONDS, "": target, "a:b": 60.0 if target >= 60 else 1.0}
    for unit in found:
        if seconds[unit] != target:
            amounts[units == unit] = amounts[units == unit] * seconds[unit] / target
    return amounts


def _parse(cell: str, mark: str) -> _Reading | None:
    if isinstance(cell, Numeral):
        return _Reading(float(cell), None)
    if len(cell) > _LONGEST_CELL:
        return None
    if not cell.isascii():
        # Only full-width forms are folded: "10²" must not become 102.
        cell = re.sub("[！-～]", lambda wide: unicodedata.normalize("NFKC", wide[0]), cell)
    if (amount := _number(cell, mark)) is not None:
        return _Reading(amount, None)
    if clock := _CLOCK.fullmatch(cell):
        days, first, second, third, fraction = clock.groups()
        rest = float("0." + fraction[1:]) if fraction else 0.0
        if third is None:
            return None if days else _Reading(int(first) * 60 + int(second) + rest, "a:b")
        hours = int(days or 0) * 24 + int(first)
        return _Reading(hours * 3600 + int(second) * 60 + int(third) + rest, "s")
    return _parse_with_units(cell.lower(), mark)


def _parse_with_units(cell: str, mark: str) -> _Reading | None:
    """Read "90 min" or "1h 30m", in the last unit named."""
    if not cell[:1].isdigit() or _WITH_UNIT.sub("", cell):
        return None
    parts = _WITH_UNIT.findall(cell)
    if any(word not in UNITS for _, word in parts):
        return None
    unit, total = UNITS[parts[-1][1]], 0.0
    for text, word in parts:
        if (amount := _number(text, mark)) is None:
            return None
        total += amount * (_SECONDS[UNITS[word]] / _SECONDS[unit])
    return _Reading(total, unit)


def _number(text: str, mark: str) -> float | None:
    if not _NUMBER[mark].fullmatch(text):
        return None
    for grouping in " '’" + ("," if mark == "." else "."):
        text = text.replace(grouping, "")
    return float(text.replace(",", "."))
