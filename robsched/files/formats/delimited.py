"""From CSV or TSV text to rows."""

import csv
import io
import re
from collections.abc import Iterator

from robsched.errors import RobschedError
from robsched.files.cells.durations import is_duration
from robsched.files.columns.words import names_columns
from robsched.files.limits import check_cells
from robsched.files.table import Row, indented, tidy, without_blanks

# The comma comes last and so loses ties: it also occurs inside numbers.
_SEPARATORS = "\t;|,"
_DECLARED_SEPARATOR = re.compile(r'"?sep=([^\r\n"])"?[\r\n]', re.IGNORECASE)
_SAMPLE_LENGTH = 100_000
_HEADER_LENGTH = 3000
_DECORATION = re.compile("```.*|[-:]{6,}", re.DOTALL)


def delimited_rows(text: str) -> tuple[list[Row], str]:
    """Return the rows, numbered as lines of the file, and the separator between their cells."""
    declared = _DECLARED_SEPARATOR.match(text)
    separator = declared[1] if declared else _find_separator(text)
    check_cells(text.count(separator) + max(text.count("\n"), text.count("\r")))
    rows = without_blanks(
        row for row in _split(text, separator) if not _DECORATION.fullmatch("".join(row.cells))
    )
    return rows[1:] if declared else rows, separator


def _find_separator(text: str) -> str:
    """Choose the separator that sets the most numbers free, which no title or name can sway."""

    def score(separator: str) -> tuple[bool, int, int]:
        """Rank a separator by a known header, then by the numbers that it sets free."""
        # A list such as 1;2;3 sets numbers free too, so a header that is known counts for more.
        has_header = any(names_columns(line.split(separator)) for line in top)
        rows = csv.reader(sample, delimiter=separator, skipinitialspace=True)
        cells = [cell for row in rows for cell in row]
        numbers = sum(is_duration(tidy(cell)) for cell in cells)
        return has_header, numbers, 0 if numbers else len(cells)

    top = text[:_HEADER_LENGTH].splitlines()
    # The end is sampled, since a header of many task names may fill the start.
    sample = text.rstrip("\r\n\t ,;")[-_SAMPLE_LENGTH:].splitlines()
    if len(text) > _SAMPLE_LENGTH:
        # The cut may fall inside quotes, which would turn the quoting inside out.
        sample = sample[1:] or [line.replace('"', "") for line in sample]
    return max([mark for mark in _SEPARATORS if mark in text] or [","], key=score)


def _split(text: str, separator: str) -> Iterator[Row]:
    lines = io.StringIO(text, newline="").readlines()
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    set_in = re.compile(rf'(?:^|{re.escape(separator)})"?[^\S\r\n]+[^\s]')
    line = 1
    try:
        for cells in reader:
            # A line break in a name is fine, but whole rows in one cell are not.
            if reader.line_num > line and any(_holds_rows(cell, separator) for cell in cells):
                raise RobschedError(f"row {line}: a quotation mark is not closed")
            tidied = [tidy(cell) for cell in cells]
            if set_in.search(lines[line - 1]):
                # The reader above skips the spaces that show an outline.
                raw = next(csv.reader(lines[line - 1 : reader.line_num], delimiter=separator))
                tidied = list(map(indented, tidied, raw)) if len(raw) == len(cells) else tidied
            yield Row(f"row {line}", tidied)
            line = reader.line_num + 1
    except (csv.Error, ValueError) as error:
        raise RobschedError(f"row {line}: not a row of a table ({error})") from None


def _holds_rows(cell: str, separator: str) -> bool:
    lines = cell.splitlines(keepends=True)
    return ("\n" in cell or "\r" in cell) and any(
        is_duration(part.strip()) for part in lines[0].split(separator)[1:]
    )
