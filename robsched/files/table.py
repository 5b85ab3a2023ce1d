"""Rows and tables of text: the one form that every file format is read into."""

import re
import unicodedata
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

from robsched.files.limits import check_cells
from robsched.files.refusals import Refusal, Way, by_column

_INVISIBLE = re.compile("\x1b\\[[0-9;]*m|[\x00\x1a\u200b\u200e\u200f\ufeff]")
_FIXED_SPACE = re.compile("[\u00a0\u2009\u202f]")
_MISSING = {"", "-", "--", "–", "—", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "none"}
LINKS = ("predecessors", "successors")


class Numeral(str):
    """A number that the file stores as one, so that its point is surely a decimal point."""


class Items(str):
    """A list in one cell, whose entries need no splitting."""

    entries: list[str]

    def __new__(cls, entries: Iterable[str]) -> "Items":
        listing = list(entries)
        cell = super().__new__(cls, "[...]" if listing else "")
        cell.entries = listing
        return cell


class Indented(str):
    """A cell that was set in from the left, by so many spaces."""

    depth: int


class Row(NamedTuple):
    """The cells of a row, and how a message refers to it."""

    place: str
    cells: list[str]
    after_blank: bool = False

    @property
    def width(self) -> int:
        """How many cells are not empty."""
        return sum(map(bool, self.cells))


@dataclass(frozen=True)
class Table:
    """A header and rows of the same width."""

    header: Row
    rows: list[Row]
    units: list[str | None]
    """The unit that the header states for each column, if any."""
    decimal: str | None
    """The mark to assume for a number such as 1.234, if the format suggests one."""
    roles: list[str | None]
    stated: frozenset[str] = frozenset()
    """The roles that the user or the format has settled."""
    format: str | None = None
    """The name of a format that is more than a table. Its rows are never totals."""
    repeats: Literal["add up", "are runs"] | None = None
    """What the format means by rows of one name."""
    capacity: Mapping[str, float] = field(default_factory=dict)
    machines: Sequence[str] = ()
    modes: Mapping[str, Any] = field(default_factory=dict)
    stock: Mapping[str, float] = field(default_factory=dict)
    """Both as `rs.Shop` takes them."""

    @property
    def names(self) -> list[str]:
        """The names of the columns."""
        return self.header.cells

    @property
    def is_project(self) -> bool:
        """Whether people have drawn it up as a plan, with links or an outline."""
        return not self.format and bool(self.having(*LINKS, "outline"))

    @property
    def places(self) -> list[str]:
        """How a message refers to each row."""
        return [row.place for row in self.rows]

    def column(self, index: int) -> list[str]:
        """Return the cells of one column."""
        return [row.cells[index] for row in self.rows]

    def filled(self, column: int, most: int | None = None) -> list[str]:
        """Return a column's cells that are not missing, of all rows or of the first `most`."""
        return [cell for row in self.rows[:most] if not is_missing(cell := row.cells[column])]

    def having(self, *roles: str) -> list[int]:
        """Return the columns that have one of these roles, those of the first role first."""
        return [c for wanted in roles for c, role in enumerate(self.roles) if role == wanted]

    def label(self, column: int) -> str:
        """Return a column's name, or else its number."""
        return self.names[column] or f"#{column + 1}"

    def place(self, row: Row, column: int) -> str:
        """Refer to one cell."""
        name = self.names[column]
        return f"{row.place}, column {quoted(name) if name else column + 1}"

    def refusal(self, row: Row, column: int, fault: str) -> Refusal:
        """Refuse a cell of a column that the user may do without."""
        way = by_column("To do without the column", "ignore", self.label(column))
        return Refusal(f"{self.place(row, column)}: {fault}", way)

    def with_role(self, role: str, columns: Collection[int | None]) -> "Table":
        """Give these columns another role."""
        return replace(self, roles=[role if c in columns else r for c, r in enumerate(self.roles)])

    def with_column(
        self, name: str, role: str, cells: Iterable[str], unit: str | None = None
    ) -> "Table":
        """Add a column that is worked out from others, and that alone has this role."""
        return replace(
            self,
            header=Row(self.header.place, [*self.names, name]),
            rows=[r._replace(cells=[*r.cells, c]) for r, c in zip(self.rows, cells, strict=True)],
            units=[*self.units, unit],
            roles=[*("ignore" if each == role else each for each in self.roles), role],
            stated=self.stated | {role},
        )


def format_table(
    name: str, roles: Mapping[str, str | None], rows: list[Row], unit: str | None = None
) -> Table:
    """Return the table of a format that knows its columns' roles, and the unit of its times."""
    check_cells(len(roles) * len(rows))
    units = [unit if role in ("duration", "release") else None for role in roles.values()]
    stated = frozenset(filter(None, roles.values()))
    return Table(Row(f"the {name}", list(roles)), rows, units, ".", [*roles.values()], stated, name)


def is_missing(cell: str) -> bool:
    """Tell whether a cell says that there is no value."""
    return cell.lower() in _MISSING


def are_distinct(*columns: Collection[Hashable]) -> bool:
    """Tell whether these columns together tell all their rows apart."""
    return len(set(zip(*columns, strict=True))) == len(columns[0])


def mostly(test: Callable[[str], object], cells: Sequence[str]) -> bool:
    """Tell whether more than half of the cells pass a test."""
    return 2 * sum(map(bool, map(test, cells))) > len(cells)


def tidy(cell: str) -> str:
    """Remove the differences between cells that nobody can see."""
    if cell.isascii() and cell.isprintable():
        return cell.strip()
    return unicodedata.normalize("NFC", _FIXED_SPACE.sub(" ", _INVISIBLE.sub("", cell))).strip()


def indented(cell: str, raw: str, steps: int = 0) -> str:
    """Keep with a tidy cell the spaces that `raw` began with, and a workbook's steps of indent."""
    depth = len(raw[: len(raw) - len(raw.lstrip())].expandtabs(4).replace("\u3000", "  "))
    if not cell or not depth + steps:
        return cell
    marked = Indented(cell)
    marked.depth = depth + 4 * steps
    return marked


def without_blanks(rows: Iterable[Row]) -> list[Row]:
    """Drop the blank rows, and mark the row below each."""
    kept = []
    is_below = False
    for row in rows:
        if any(row.cells):
            kept.append(row._replace(after_blank=True) if is_below else row)
        is_below = not any(row.cells)
    return kept


def quoted(text: str) -> str:
    """Quote a cell for a message, briefly and on one line."""
    return repr(text if len(text) <= 100 else f"{text[:60]}...{text[-30:]}")


def listed(texts: Sequence[str], most: int = 6) -> str:
    """Quote the first few of many cells."""
    return ", ".join(map(quoted, texts[:most])) + (", ..." if len(texts) > most else "")


def check_task_names(
    names: Iterable[str], places: Iterable[str], ways: Callable[[], list[Way]] = list
) -> None:
    """Refuse a task name that is empty or comes twice. `ways` finds the ways out of that."""
    first_places: dict[str, str] = {}
    for name, place in zip(names, places, strict=True):
        if not name:
            raise Refusal(f"{place}: the task has no name", *ways())
        if name in first_places:
            fact = f"{place}: duplicate task {quoted(name)}, first seen in {first_places[name]}"
            raise Refusal(fact, *ways())
        first_places[name] = place
