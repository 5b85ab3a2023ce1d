"""Rows and tables of text: the one form that every file format is read into."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from robsched.errors import RobschedError

_INVISIBLE = re.compile("\x1b\\[[0-9;]*m|[\x00\x1a\u200b\u200e\u200f\ufeff]")
_FIXED_SPACE = re.compile("[\u00a0\u2009\u202f]")


class Numeral(str):
    """A number that the file stores as one, so that its point is surely a decimal point."""


class Row(NamedTuple):
    """The cells of a row, and how a message refers to it."""

    place: str
    cells: list[str]


@dataclass(frozen=True)
class Table:
    """A header and rows of the same width.

    ``decimal`` is the mark to assume for a number such as 1.234, if the format suggests one.
    ``units`` holds the unit that the header states for each column, if any.
    """

    header: Row
    rows: list[Row]
    units: list[str | None]
    decimal: str | None

    @property
    def names(self) -> list[str]:
        """The names of the columns."""
        return self.header.cells

    def column(self, index: int) -> list[str]:
        """Return the cells of one column."""
        return [row.cells[index] for row in self.rows]

    def place(self, row: Row, column: int) -> str:
        """Refer to one cell."""
        name = self.names[column]
        return f"{row.place}, column {quoted(name) if name else column + 1}"


def tidy(cell: str) -> str:
    """Remove the differences between cells that nobody can see."""
    if cell.isascii() and cell.isprintable():
        return cell.strip()
    return unicodedata.normalize("NFC", _FIXED_SPACE.sub(" ", _INVISIBLE.sub("", cell))).strip()


def quoted(text: str) -> str:
    """Quote a cell for a message, briefly and on one line."""
    return repr(text if len(text) <= 100 else f"{text[:60]}...{text[-30:]}")


def listed(texts: Sequence[str]) -> str:
    """Quote the first few of many cells."""
    return ", ".join(map(quoted, texts[:6])) + (", ..." if len(texts) > 6 else "")


def check_task_names(names: Iterable[str], places: Iterable[str], remedy: str = "") -> None:
    """Refuse a task name that is empty or comes twice."""
    first_places: dict[str, str] = {}
    for name, place in zip(names, places, strict=True):
        if not name:
            raise RobschedError(f"{place}: the task has no name")
        if name in first_places:
            raise RobschedError(
                f"{place}: duplicate task {quoted(name)}, first seen in {first_places[name]}"
                + remedy
            )
        first_places[name] = place
