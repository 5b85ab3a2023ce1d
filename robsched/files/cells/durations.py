"""From cells to durations: decimal marks, clock times and units."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from robsched.common.arrays import Floats
from robsched.files.options import Options
from robsched.files.refusals import Refusal, by_option
from robsched.files.report import Report
from robsched.files.table import Numeral, Row, Table, is_missing, quoted

_UNIT_WORDS = {
    "ms": "ms msec millis millisecond milliseconds",
    "s": "s sec secs second seconds",
    "min": "m min mins minute minutes",
    "h": "h hr hrs hour hours",
    "d": "d days",
    "wk": "weeks wks",
    "mo": "months",
}
UNITS = {word: unit for unit, words in _UNIT_WORDS.items() for word in words.split()}
# Alone, these label a run. They are units only after a number or in brackets.
ALL_UNITS = UNITS | {"day": "d", "dy": "d", "dys": "d", "w": "wk", "wk": "wk", "week": "wk"}
ALL_UNITS |= dict.fromkeys(("mo", "mon", "mons", "month"), "mo")
# Unicode's own folding does too much: "10²" must not become 102.
_FULL_WIDTH = {code + 0xFEE0: code for code in range(ord("!"), ord("~") + 1)}
_FULL_WIDTH |= {ord("【"): ord("["), ord("】"): ord("]")}
# Microsoft Project's elapsed time, as in "3 edays", in hours.
_ELAPSED = {"min": 1 / 60, "h": 1, "d": 24, "wk": 168, "mo": 720}
_CALENDAR = {"d", "wk", "mo"}
_LONGEST_CELL = 60
_LARGEST_DURATION = 1e18

_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other} '’]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][+-]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
_PLAIN = re.compile(r"[0-9]+(?:\.[0-9]+)?")
_CLOCK = re.compile(r"(?:(\d+)(?: days?,? |-))?(\d+):([0-5]\d)(?::([0-5]\d))?([.,]\d+)?")
_WITH_UNIT = re.compile(r"(\d[\d.,]*) ?([a-z]+) ?")


class _Reading(NamedTuple):
    """A cell's amount under one decimal mark. The unit "a:b" is either h:mm or m:ss."""

    amount: float
    unit: str | None
    larger: tuple[tuple[float, str], ...] = ()
    """The earlier terms of such as "1d 2h"."""
    is_elapsed: bool = False


def is_duration(cell: str) -> bool:
    """Tell whether a cell is a duration under either decimal mark."""
    return _parse(cell, ".") is not None or _parse(cell, ",") is not None


def plain_number(cell: str, mark: str) -> float | None:
    """Return the number in a cell that has no unit."""
    reading = _parse(cell, mark)
    return reading.amount if reading and reading.unit is None else None


def rough_numbers(rows: Sequence[Row], columns: Sequence[int]) -> list[list[float]]:
    """Return these cells' plain numbers, with 0 for all else. That is enough to see a pattern."""
    return [[plain_number(row.cells[c], ".") or 0 for c in columns] for row in rows]


def seconds_in(table: Table, options: Options) -> dict[str, float]:
    """Return the length of each unit. People plan in working days, and machines run all day."""
    hours = options.hours_per_day or (8 if table.is_project else 24)
    week, month = (7, 30) if hours == 24 else (5, 20)
    days = {"d": 1, "wk": week, "mo": month}
    fixed = {"ms": 0.001, "s": 1.0, "min": 60.0, "h": 3600.0}
    return fixed | {unit: count * hours * 3600.0 for unit, count in days.items()}


def read_durations(
    table: Table, columns: Sequence[int], options: Options, report: Report
) -> tuple[Floats, str | None]:
    """Return these columns as durations, with NaN for missing cells, and their unit if known."""
    mark = options.decimal or _find_decimal_mark(table, columns)
    seconds = seconds_in(table, options)
    amounts = np.full((len(table.rows), len(columns)), np.nan)
    units = np.full(amounts.shape, "", dtype="U3")
    row_units = _row_units(table, report)
    met = set[str]()
    for i, j, cell in _filled_cells(table, columns):
        reading = _parse(cell, mark)
        if reading is None or not 0 <= reading.amount <= _LARGEST_DURATION:
            place = table.place(table.rows[i], columns[j])
            raise _fault(f"{place}: {quoted(cell)}", cell, reading, mark)
        if reading.is_elapsed:
            report.doubt(
                "Elapsed time, as in '3 edays', counts 24 hours a day as working time. That is "
                "safe, but too long where it would pass overnight."
            )
        amounts[i, j] = reading.amount
        if unit := reading.unit or row_units[i] or table.units[columns[j]]:
            units[i, j] = unit
            for amount, larger in reading.larger:
                amounts[i, j] += amount * (seconds[larger] / seconds[unit])
                met.add(larger)
    unit = _into_one_unit(amounts, units, table, columns, options)
    met.update(units[amounts > 0].tolist(), [unit or ""])
    if met & _CALENDAR and len(met - {""}) > 1 and not (table.format or options.hours_per_day):
        hours, week, month = seconds["d"] / 3600, *(seconds[u] / seconds["d"] for u in ("wk", "mo"))
        longer = f", a week {week:g} days and a month {month:g}" * bool(met & {"wk", "mo"})
        report.doubt(
            f"A day is taken to be {hours:g} hours{longer}. If it is not, pass hours_per_day "
            "(--hours-per-day)."
        )
    return amounts, unit


def _row_units(table: Table, report: Report) -> list[str | None]:
    units: list[str | None] = [None] * len(table.rows)
    for column in table.having("unit")[:1]:
        report.use(table, "unit", [column])
        for i, _, cell in _filled_cells(table, [column]):
            if (unit := ALL_UNITS.get(cell.lower().removesuffix("."))) is None:
                raise table.refusal(table.rows[i], column, f"{quoted(cell)} is not a unit of time")
            units[i] = unit
    return units


def _fault(what: str, cell: str, reading: _Reading | None, mark: str) -> Refusal:
    if reading is not None:
        fault = "negative" if reading.amount < 0 else "too large for a duration"
        return Refusal(f"{what} is {fault}")
    if is_duration(cell):
        return Refusal(
            f"{what} does not fit the decimal mark {mark!r}. Write all numbers alike",
            by_option("If they are", "decimal", "," if mark == "." else "."),
        )
    return Refusal(f"{what} is not a number or a duration such as 1:30:00")


def _filled_cells(table: Table, columns: Sequence[int]) -> Iterator[tuple[int, int, str]]:
    for i, row in enumerate(table.rows):
        for j, column in enumerate(columns):
            if not is_missing(cell := row.cells[column]):
                yield i, j, cell


def _find_decimal_mark(table: Table, columns: Sequence[int]) -> str:
    """Let the first number that allows only one mark decide for the whole table."""
    doubtful = None
    for i, j, cell in _filled_cells(table, columns):
        point = _parse(cell, ".")
        comma = _parse(cell, ",")
        if (point is None) != (comma is None):
            return "," if point is None else "."
        if point != comma and doubtful is None and ("," in cell or table.decimal is None):
            doubtful = f"{table.place(table.rows[i], columns[j])}: {quoted(cell)}"
    if doubtful:
        raise Refusal(
            f"{doubtful} has either a decimal or a thousands mark",
            by_option("To say which", "decimal", ",", "."),
        )
    return "."


def _into_one_unit(
    amounts: Floats, units: np.ndarray, table: Table, columns: Sequence[int], options: Options
) -> str | None:
    # Zero is the same in every unit, and so has no say.
    found = set(np.unique(units[amounts > 0]).tolist())
    headed = {unit for column in columns if (unit := table.units[column])}
    wanted = options.unit or (min(headed) if len(headed) == 1 and "" not in found else None)
    if wanted is None and len(found) <= 1:
        return min(found - {"", "a:b"}, default=None)
    if wanted is None and (vague := found & {"", "a:b"}):
        if len(headed) == 1 and found == {"", *headed}:
            return min(headed)  # The header states the table's unit once, for every column.
        i, j = np.argwhere((units == min(vague)) & (amounts > 0))[0]
        row = table.rows[i]
        likely = ("d", "h") if found & _CALENDAR else ("s", "min")
        raise Refusal(
            f"{table.place(row, columns[j])}: the unit of {quoted(row.cells[columns[j]])} is "
            "unclear, as other durations are written differently",
            by_option("To name it", "unit", *likely),
        )
    wanted = wanted or ("d" if table.is_project and found & _CALENDAR else "s")
    seconds = seconds_in(table, options)
    target = seconds[wanted]
    seconds |= {"": target, "a:b": 60.0 if target >= 60 else 1.0}
    for unit in found:
        if seconds[unit] != target:
            amounts[units == unit] = amounts[units == unit] * seconds[unit] / target
    return wanted


def _parse(cell: str, mark: str) -> _Reading | None:
    if isinstance(cell, Numeral):
        return _Reading(float(cell), None)
    if cell == "~0":
        return _Reading(0.0, None)  # A milestone in Smartsheet.
    # Each cell is asked about many times, and most are names or plain numbers.
    if len(cell) > _LONGEST_CELL or cell[:1].isalpha():
        return None
    if _PLAIN.fullmatch(cell) and (mark == "." or "." not in cell):
        return _Reading(float(cell), None)
    cell = narrowed(cell)
    if (amount := _number(cell, mark)) is not None:
        return _Reading(amount, None)
    if clock := _CLOCK.fullmatch(cell):
        days, first, second, third, fraction = clock.groups()
        rest = float("0." + fraction[1:]) if fraction else 0.0
        if third is None:
            return None if days else _Reading(int(first) * 60 + int(second) + rest, "a:b")
        hours = int(days or 0) * 24 + int(first)
        return _Reading(hours * 3600 + int(second) * 60 + int(third) + rest, "s")
    # Microsoft Project marks an estimated duration with a question mark.
    return _parse_with_units(cell.lower().removesuffix("?"), mark)


def _parse_with_units(cell: str, mark: str) -> _Reading | None:
    """Read "90 min" or "1h 30m", in the last unit named."""
    if not cell[:1].isdigit() or _WITH_UNIT.sub("", cell):
        return None
    terms = list[tuple[float, str]]()
    for text, word in _WITH_UNIT.findall(cell):
        if (amount := _number(text, mark)) is None or len(text) > 20:
            return None
        if word[0] == "e" and not terms and (hours := _ELAPSED.get(ALL_UNITS.get(word[1:], ""))):
            return _Reading(amount * hours, "h", is_elapsed=True) if cell.endswith(word) else None
        if word not in ALL_UNITS:
            return None
        terms.append((amount, ALL_UNITS[word]))
    return _Reading(*terms[-1], tuple(terms[:-1]))


def _number(text: str, mark: str) -> float | None:
    if not _NUMBER[mark].fullmatch(text):
        return None
    for grouping in " '’" + ("," if mark == "." else "."):
        text = text.replace(grouping, "")
    return float(text.replace(",", "."))


def narrowed(text: str) -> str:
    """Return the text with the full-width forms of East Asian keyboards as ASCII."""
    return text if text.isascii() else text.translate(_FULL_WIDTH)
