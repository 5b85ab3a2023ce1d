"""Find the table among a file's rows: below any title, and without empty columns."""

from statistics import median_high

from robsched.errors import RobschedError
from robsched.files.cells.durations import UNITS, is_duration
from robsched.files.columns.words import names_columns, role, stated_unit
from robsched.files.formats.extent import without_footer, without_side
from robsched.files.limits import check_cells
from robsched.files.options import Options
from robsched.files.report import Report
from robsched.files.table import Row, Table, is_missing, listed, quoted

_MOST_TITLE_ROWS = 50


def find_table(rows: list[Row], decimal: str | None, options: Options, report: Report) -> Table:
    """Return the table in these rows, none of which is blank."""
    if not rows:
        raise RobschedError("the file is empty")
    start = _find_header(rows, options)
    width = max(len(row.cells) for row in rows[start:])
    check_cells(width * (len(rows) - start))
    header, *body = [
        Row(place, cells + [""] * (width - len(cells)), gap) for place, cells, gap in rows[start:]
    ]
    header, body = without_side(header, body, report)
    units = [stated_unit(name) for name in header.cells]
    if body and _states_units(body[0]):
        units = [_unit(cell) or unit for cell, unit in zip(body[0].cells, units, strict=True)]
        body = body[1:]
    # Exports that were joined together repeat their header.
    body = [row for row in body if row.cells != header.cells or any(map(is_duration, row.cells))]
    body = [row for row in body if not all(map(is_missing, row.cells))]
    if not body:
        raise RobschedError(f"there is no data below the header in {header.place}")
    body = without_footer(header, body, report)
    kept = _used_columns(header, body)
    if len(kept) < len(header.cells):
        header, *body = [r._replace(cells=[r.cells[c] for c in kept]) for r in (header, *body)]
    return Table(header, body, [units[c] for c in kept], decimal, list(map(role, header.cells)))


def _find_header(rows: list[Row], options: Options) -> int:
    top = rows[:_MOST_TITLE_ROWS]
    wanted = {name.casefold() for names in options.named.values() for name in names}
    holding = [k for k, row in enumerate(top) if wanted <= set(map(str.casefold, row.cells))]
    if len(wanted) > 1 and holding:
        return holding[0]
    # Titles are narrower than the table. The last rows show its width, whatever is above them.
    usual = median_high(row.width for row in rows[len(rows) // 2 :][-100:])
    wide = [k for k, row in enumerate(top) if row.width >= max(usual - 1, min(usual, 2))]
    named = next((k for k, row in enumerate(top) if _names_its_columns(row)), None)
    if named is not None and not any(
        _is_data(rows[k], usual, rows[named:]) for k in wide if k < named
    ):
        # Primavera has a row of field codes above that of their names.
        return named + (named + 2 < len(rows) and _names_its_columns(rows[named + 1]))
    # Export details such as "Author,Ann" are only one cell short of a table of three columns.
    full = [k for k in wide if rows[k].width >= usual][:1]
    start = next((k for k in full if not _looks_like_data(rows[k])), wide[0] if wide else 0)
    while start + 2 < len(rows) and _is_above_header(rows[start], rows[start + 1]):
        start += 1
    return start


def _is_data(row: Row, usual: int, below: list[Row]) -> bool:
    """Tell a row of the table from a banner, whose numbers stand in other columns."""
    numeric = {c for c, cell in enumerate(row.cells) if is_duration(cell)}
    alike = ({c for c, cell in enumerate(r.cells) if is_duration(cell)} for r in below[1:6])
    return row.width >= max(usual, 3) and bool(numeric) and (len(below) < 2 or numeric in alike)


def _names_its_columns(row: Row) -> bool:
    return names_columns(row.cells) and not any(map(is_duration, row.cells))


def _is_above_header(row: Row, below: Row) -> bool:
    """Tell a row of group names from the header, which the data follows directly."""
    if _states_units(below) or _looks_like_data(below):
        return False
    has_gaps = len(set(filter(None, row.cells))) < below.width
    return has_gaps or (_starts_like_header(below) and not _starts_like_header(row))


def _starts_like_header(row: Row) -> bool:
    return row.cells[0].casefold() in ("task", "run", "date")


def _looks_like_data(row: Row) -> bool:
    has_values = any(is_duration(cell) or (cell and is_missing(cell)) for cell in row.cells)
    # The numbers in "task,1,2,3" label runs.
    return has_values and row.cells[0].casefold() != "task"


def _unit(cell: str) -> str | None:
    return UNITS.get(cell.strip("()[]").lower())


def _states_units(row: Row) -> bool:
    # A lone "s" or "d" in the first column is the name of a task.
    has_unit = any(map(_unit, row.cells[1:]))
    bracketed = all(cell[0] + cell[-1] in ("()", "[]") for cell in row.cells if cell)
    others = [cell for cell in row.cells if not _unit(cell) and not is_missing(cell)]
    return bracketed or (has_unit and len(others) <= 1 and not any(map(is_duration, others)))


def _used_columns(header: Row, body: list[Row]) -> list[int]:
    """Keep the named columns, and an unnamed one at either edge that labels the rows."""
    used = [c for c, name in enumerate(header.cells) if name or any(r.cells[c] for r in body)]
    for column in used[1:]:
        if header.cells[column]:
            continue
        stray = next((row for row in body if is_duration(row.cells[column])), None)
        if stray is not None:
            raise RobschedError(
                f"{stray.place}: {quoted(stray.cells[column])} has no column name in "
                f"{header.place} ({listed([name for name in header.cells if name])}). In a "
                "comma-separated file, a number or a name with a comma needs quotation marks"
            )
    return used
