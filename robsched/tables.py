"""Small tables for the terminal and for notebooks."""

import html
from collections.abc import Sequence

MOST_ROWS = 10
Row = Sequence[object]


def number(value: float) -> str:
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


def shortened(rows: Sequence[Row], most: int = MOST_ROWS) -> list[Row]:
    """The first rows, and a line that counts the others."""
    if len(rows) <= most:
        return list(rows)
    return [*rows[:most], [f"... {len(rows) - most} more", *[""] * (len(rows[0]) - 1)]]


def text_table(title: str, header: Row | None, rows: Sequence[Row]) -> str:
    cells = [[_cell(value) for value in row] for row in ([header] if header else []) + list(rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]
    return "\n".join([printable(title), *lines])


def html_table(title: str, header: Row | None, rows: Sequence[Row]) -> str:
    def line(row: Row, tag: str) -> str:
        cells = (f'<{tag} style="text-align:left">{_escape(_cell(v))}</{tag}>' for v in row)
        return f"<tr>{''.join(cells)}</tr>"

    lines = ([line(header, "th")] if header else []) + [line(row, "td") for row in rows]
    # The classes keep MathJax from reading dollar signs in names as formulas.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><b>{_escape(title)}</b>'
        f"<table>{''.join(lines)}</table></div>"
    )


def _cell(value: object) -> str:
    return printable(number(value) if isinstance(value, float) else str(value))


def _escape(text: str) -> str:
    return html.escape(text, quote=True)
