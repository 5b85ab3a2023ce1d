"""From an XLSX workbook to rows."""

import datetime as dt
import io
import re
import threading
import warnings
import zipfile
from collections import Counter
from typing import Any

from robsched.errors import RobschedError
from robsched.files.cells.durations import is_duration
from robsched.files.limits import check_bytes, check_cells
from robsched.files.refusals import Refusal, by_option
from robsched.files.table import Numeral, Row, indented, listed, quoted, tidy

# Read backwards: the end of a row, and then the column of the cell before it.
_LAST_CELL = re.compile(rb'>wor(?::x)?/<.{0,400}?"\d+([A-Z]{1,3})"=r ', re.DOTALL)
# The warning filters are the process's: reads that overlapped would restore each other's.
_ONE_READ = threading.Lock()


def workbook_rows(content: bytes, sheet: str | None) -> list[Row]:
    """Return the rows of the named sheet, or else of the only sheet that holds a table."""
    try:
        with _ONE_READ, warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it would lose on saving.
            warnings.filterwarnings("ignore", module="openpyxl")
            sheets = _load_sheets(content, sheet)
    except RobschedError:
        raise
    except Exception as error:
        # A damaged workbook fails in the zip, zlib, XML or openpyxl layer, with any exception.
        raise RobschedError(f"not a readable XLSX workbook ({quoted(str(error))})") from error
    tables = [name for name, rows in sheets.items() if _holds_table(rows)]
    if len(tables) > 1:
        way = by_option("To choose one", "sheet", *tables)
        raise Refusal(f"the sheets {listed(tables)} each hold a table", way)
    return sheets[tables[0]] if tables else max(sheets.values(), key=len, default=[])


def _load_sheets(content: bytes, wanted: str | None) -> dict[str, list[Row]]:
    import openpyxl

    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        # zipfile never yields more than an entry declares, so the declared sizes can be trusted.
        check_bytes(sum(entry.file_size for entry in archive.infolist()), "unpacked, it is")
        _check_unparsed(archive, content, wanted)
    book = openpyxl.load_workbook(
        io.BytesIO(content), read_only=True, data_only=True, keep_links=False
    )
    if wanted is None:
        chosen = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    else:
        chosen = [sheet for sheet in book.worksheets if sheet.title.lower() == wanted.lower()]
        if not chosen:
            raise RobschedError(
                f"sheet (--sheet) {quoted(wanted)} is none of {listed(book.sheetnames)}"
            )
    sheets: dict[str, list[Row]] = {}
    cell_count = 0
    for sheet in chosen:
        # Some exporters declare a wrong extent, which would cut the table short.
        sheet.reset_dimensions()
        rows = sheets[sheet.title] = []
        last = 0
        for number, values in enumerate(sheet.iter_rows(), start=1):
            cell_count += len(values) or 1
            check_cells(cell_count)
            cells = [_as_text(cell, book.epoch) for cell in values]
            if any(cells):
                rows.append(Row(f"row {number}", cells, number > last + 1))
                last = number
    return sheets


def _check_unparsed(archive: zipfile.ZipFile, content: bytes, wanted: str | None) -> None:
    """Refuse entities and too many cells from the bare XML: parsing it takes 50 times as long."""
    from openpyxl.reader.excel import ExcelReader
    from openpyxl.utils import column_index_from_string

    if "[Content_Types].xml" not in archive.namelist():
        raise RobschedError("the file is a ZIP archive, and not a workbook. Unpack it first")
    for entry in archive.infolist():
        if b"<!ENTITY" in archive.read(entry).replace(b"\0", b""):
            raise RobschedError("the workbook declares XML entities, which are never expanded")
    reader = ExcelReader(io.BytesIO(content), read_only=True, keep_links=False)
    reader.read_manifest()
    reader.read_workbook()
    sheets = [
        archive.read(link.target)
        for sheet, link in reader.parser.find_sheets()
        if (sheet.state == "visible" if wanted is None else sheet.name.lower() == wanted.lower())
    ]
    # An empty row counts as one cell.
    marks = {"<%sc ": 1, "<%sc>": 1, "<%sc/": 1, "<%srow": 1, "</%srow>": -1, "<row></%srow>": 1}
    signs = {(mark % prefix).encode(): marks[mark] for mark in marks for prefix in ("", "x:")}
    check_cells(sum(sign * xml.count(mark) for xml in sheets for mark, sign in signs.items()))
    # The gaps count too: each row up to its last cell, and one for a row that is not there.
    count = 0
    for xml in sheets:
        last_cells = Counter(_LAST_CELL.findall(xml[::-1]))
        count += sum(column_index_from_string(c[::-1].decode()) * n for c, n in last_cells.items())
        last_row = re.match(rb'row r="(\d{1,12})"', xml[xml.rfind(b'row r="') :][:30])
        count += max(int(last_row[1]) - last_cells.total(), 0) if last_row else 0
        check_cells(count)


def _holds_table(rows: list[Row]) -> bool:
    filled = [row for row in rows if row.width > 1]
    return len(filled) > 1 and any(is_duration(cell) for row in filled for cell in row.cells)


def _as_text(cell: Any, epoch: dt.datetime) -> str:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool):
        # 20% is stored as 0.2, which must not pass for a duration.
        return f"{value:.0%}" if "%" in cell.number_format else Numeral(value)
    if isinstance(value, dt.time):
        return value.isoformat()
    if isinstance(value, dt.datetime) and value.year <= 1904:
        # A time of 24 hours or more comes back as a date just after the epoch.
        from openpyxl.utils.datetime import to_excel

        if value.date() == dt.date(1900, 2, 28):
            # Excel counts a 29 February 1900, so openpyxl gives its days 59 and 60 this one date.
            return "59 or 60 days; format the cell as [h]:mm"
        value = dt.timedelta(days=to_excel(value, epoch))
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:07.4f}"
    if isinstance(value, dt.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return indented(tidy(str(value)), str(value), int(cell.alignment.indent))
