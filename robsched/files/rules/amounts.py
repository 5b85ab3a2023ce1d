"""Amounts of a resource, which may have a unit: 3, 50%, 4 cores, 16GB."""

import re

from robsched.errors import RobschedError
from robsched.files.columns.words import words_in
from robsched.files.report import Report
from robsched.files.table import Table, is_missing, quoted

_AMOUNT = re.compile(r"(\d{1,15}(?:[.,]\d+)?|[1-9]\d{0,2}(?:,\d{3})+(?:\.\d+)?)\.? ?(%|[^\W\d]*)")
_SIZE = re.compile(r"([KMGT])i?B?|(?i:([kmgt])i?b|([kgt]))|B")
_STEP = 1024
"""From MB to GB, as Slurm, Docker and Nextflow count memory."""


def column_amounts(table: Table, column: int, report: Report) -> tuple[dict[int, float], str]:
    """Return a column's amounts by row, and their unit: the header's, or else the largest."""
    found = {}
    for k, row in enumerate(table.rows):
        if not is_missing(cell := row.cells[column]):
            if (amount := _parse(cell)) is None:
                place = table.place(row, column)
                raise RobschedError(f"{place}: {quoted(cell)} is not a number of units")
            found[k] = amount
    last = "".join(words_in(table.names[column])[-1:])
    headed = _unit(last) if len(last) > 1 and _SIZE.fullmatch(last) else ""
    units = {unit or headed for amount, unit in found.values() if amount}
    unit = headed or max(units, key=lambda each: (_bytes(each), each), default="")
    amounts = {}
    for k, (count, own) in found.items():
        # A plain 2 beside "4 cores" is clear, but not beside "4GB" or a CPU's "500m".
        is_count = not own and len(unit) > 2 and not _bytes(unit)
        scale = 1.0 if is_count or not count else _scale(own or headed, unit)
        if scale is None:
            raise RobschedError(
                f"{table.place(table.rows[k], column)}: {quoted(table.rows[k].cells[column])} has "
                f"no unit in common with the column's {quoted(unit)}. Write them alike"
            )
        amounts[k] = count * scale
    if len(units) > 1 and _bytes(unit) and not headed:
        report.doubt(f"The demands in {quoted(table.label(column))} are counted in {unit}.")
    return amounts, unit


def capacity_in(unit: str, name: str, given: float | str) -> float:
    """Return a capacity such as "32GB" in the unit of its demands, which a plain number has."""
    if not isinstance(given, str):
        return given
    amount = _parse(given.strip())
    scale = None if amount is None else _scale(amount[1] or unit, unit)
    if amount is None or scale is None:
        known = f"in {quoted(unit)}" if unit else "plain numbers"
        raise RobschedError(
            f"capacity (--capacity) has {quoted(given)} for {quoted(name)}, "
            f"whose demands are {known}"
        )
    return amount[0] * scale


def _parse(cell: str) -> tuple[float, str] | None:
    if not (match := _AMOUNT.fullmatch(cell[:60])):
        return None
    # A lone comma is a decimal mark, but in "16,000 MB".
    has_groups = re.fullmatch(r"[1-9]\d{0,2}(?:,\d{3})+(?:\.\d+)?", match[1]) is not None
    is_grouped = has_groups and (match[2].isalpha() or not match[1].replace(",", "", 1).isdigit())
    amount = float(match[1].replace(",", "" if is_grouped else "."))
    return (amount / 100, "") if match[2] == "%" else (amount, _unit(match[2]))


def _unit(word: str) -> str:
    if size := _SIZE.fullmatch(word):
        return "".join(filter(None, size.groups())).upper() + "B"
    return {"people": "person"}.get(word.casefold(), word.casefold().removesuffix("s"))


def _bytes(unit: str) -> int:
    sizes = ("B", "KB", "MB", "GB", "TB")
    return _STEP ** sizes.index(unit) if unit in sizes else 0


def _scale(unit: str, wanted: str) -> float | None:
    if _bytes(unit) and _bytes(wanted):
        return _bytes(unit) / _bytes(wanted)
    return 1.0 if unit == wanted else None
