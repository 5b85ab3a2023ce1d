"""Small tables for the terminal and for notebooks."""

import html
import unicodedata
from collections.abc import Callable, Sequence

MOST_ROWS = 10
_MOST_LETTERS = 80
_MOST_LETTERS_LISTED = 240
Row = Sequence[object]


def number(value: float) -> str:
    """Six significant digits, but a large number in full and not as a power of ten."""
    return f"{value:.6g}" if abs(value) < 1e6 else f"{value:.0f}"


def percent(share: float) -> str:
    """Two decimals, or more where those would hide a gap."""
    if share == float("inf"):
        return "unknown"
    return f"{share:.4%}" if 1e-6 < share < 1e-4 else f"{share:.2%}"


def printable(text: str) -> str:
    """With a space for each character that would steer a terminal or break a picture."""
    if text.isprintable():
        return text
    return "".join(letter if letter.isprintable() else " " for letter in text)


def how_many(count: int) -> int:
    """How many of these entries to show. It is not worth leaving out just a few."""
    return count if count <= 1.5 * MOST_ROWS else MOST_ROWS


def brief(name: object, most: int = _MOST_LETTERS, mark: str = "...") -> str:
    """A name on one line. A long one loses its middle, as names tend to differ at their ends."""
    text = printable(str(name))
    kept = most - len(mark)
    if len(text) <= most:
        return text
    return text[: kept // 2].rstrip() + mark + text[len(text) - (kept + 1) // 2 :].lstrip()


def listed(names: Sequence[object], most: int | None = MOST_ROWS) -> str:
    """The first names and a count of the others; with no `most`, all of them in full."""
    if most is None:
        return ", ".join(map(str, names))
    shown = [brief(name) for name in names[:most]]
    while sum(map(len, shown)) > _MOST_LETTERS_LISTED:
        shown.pop()
    return ", ".join(shown + [f"... {len(names) - len(shown)} more"] * (len(names) > len(shown)))


def shortened(rows: Sequence[Row], most: int = MOST_ROWS, total: int = 0) -> list[Row]:
    """The first rows, and a line that counts the others; of `total`, if not all are given."""
    if (more := max(total, len(rows)) - most) <= 0:
        return list(rows)
    return [*rows[:most], [f"... {more} more", *[""] * (len(rows[0]) - 1)]]


def text_table(title: str, header: Row | None, rows: Sequence[Row]) -> str:
    """A title over indented columns, lined up for a terminal."""
    cells = [[_cell(value) for value in row] for row in ([header] if header else []) + list(rows)]
    widths = [max(map(_width, column)) for column in zip(*cells, strict=True)]
    lines = ["  " + "  ".join(map(_padded, row, widths)).rstrip() for row in cells]
    return "\n".join([printable(title), *lines])


def html_table(title: str, header: Row | None, rows: Sequence[Row]) -> str:
    """The same table for a notebook, with all text escaped."""

    def line(row: Row, tag: str) -> str:
        """One row, of header cells or of data cells."""
        cells = (f'<{tag} style="text-align:left">{_escape(_cell(v))}</{tag}>' for v in row)
        return f"<tr>{''.join(cells)}</tr>"

    lines = ([line(header, "th")] if header else []) + [line(row, "td") for row in rows]
    # The classes keep MathJax from reading dollar signs in names as formulas.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><b>{_escape(printable(title))}</b>'
        f"<table>{''.join(lines)}</table></div>"
    )


def _cell(value: object) -> str:
    return printable(number(value) if isinstance(value, float) else str(value))


def _padded(text: str, width: int) -> str:
    return text + " " * (width - _width(text))


def _width(text: str) -> int:
    """In a terminal's columns, of which a Chinese letter takes two and an accent none."""
    if text.isascii():
        return len(text)
    wide = sum(unicodedata.east_asian_width(letter) in "WF" for letter in text)
    return len(text) + wide - sum(unicodedata.category(letter) == "Mn" for letter in text)


def _escape(text: str) -> str:
    return html.escape(text, quote=True)


class Tabular:
    """Prints as its `_table`, in a terminal and in a notebook."""

    _table: Callable[..., tuple[str, Row | None, list[Row]]]

    def __repr__(self) -> str:
        return text_table(*self._table())

    __str__ = __repr__

    def _repr_html_(self) -> str:
        return html_table(*self._table())
