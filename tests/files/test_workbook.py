import datetime as dt
import zipfile

import openpyxl
import pytest

import robsched as rs

HEADER = ["Task", "Nominal", "Deviation"]


@pytest.fixture
def workbook(tmp_path):
    def write(formats=(), **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
            for cell, number_format in formats:
                sheet[cell].number_format = number_format
        book.save(tmp_path / "times.xlsx")
        return tmp_path / "times.xlsx"

    return write


def test_the_table_is_found_behind_notes_and_a_title(workbook):
    rows = [["Plan"], [], [None, *HEADER], [None, 101, 1.125, "2,5"], [None, "b", 3, 4]]
    box = rs.read(workbook(notes=[["Read me"]], plan=[*rows, [None, "Total", "=SUM(C4:C5)"]]))
    assert box.tasks == ("101", "b")
    assert box.upper.tolist() == [3.625, 7]


def test_time_cells_are_seconds(workbook):
    rows = [HEADER, ["a", dt.time(1, 30), dt.timedelta(hours=26)], ["b", 1.5, dt.time(0, 0, 1)]]
    box = rs.read(workbook([("B3", "h:mm")], plan=rows))
    assert box.lower.tolist() == [5400, 36 * 3600]
    assert box.upper.tolist() == [5400 + 26 * 3600, 36 * 3600 + 1]


def test_date_cells_order_the_runs(workbook):
    rows = [["task", dt.date(2026, 2, 1), dt.date(2026, 1, 2)], ["a", 2, 1]]
    history = rs.read_history(workbook(runs=rows))
    assert history["a"].to_dict() == {"2026-01-02": 1, "2026-02-01": 2}
    assert history.index.is_monotonic_increasing


def test_a_percentage_is_not_a_duration(workbook):
    with pytest.raises(rs.RobschedError, match="row 2, column 'Deviation': '20%'"):
        rs.read(workbook([("C2", "0%")], plan=[HEADER, ["a", 5, 0.2]]))


def test_one_of_several_tables_must_be_chosen(workbook):
    path = workbook(Monday=[HEADER, ["a", 1, 2]], Tuesday=[HEADER, ["b", 3, 4]])
    with pytest.raises(rs.RobschedError, match="--sheet Monday"):
        rs.read(path)
    with pytest.raises(rs.RobschedError, match="none of 'Monday', 'Tuesday'"):
        rs.read(path, sheet="Friday")
    assert rs.read(path, sheet="tuesday").tasks == ("b",)


def test_a_damaged_workbook_is_refused(workbook, save):
    content = workbook(plan=[HEADER, ["a", 1, 2]]).read_bytes()
    with pytest.raises(rs.RobschedError, match="not a readable XLSX"):
        rs.read(save(content[:-200], "cut.xlsx"))


def test_a_workbook_that_unpacks_to_too_much_is_refused(workbook):
    path = workbook(plan=[HEADER, ["a", 1, 2]])
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/padding.xml", bytes(50_000_001))
    with pytest.raises(rs.RobschedError, match="unpacked, it is larger than the limit of 50 MB"):
        rs.read(path)


def test_a_sparse_sheet_counts_its_empty_cells(workbook):
    with pytest.raises(rs.RobschedError, match="limit of 2,000,000 cells"):
        rs.read(workbook(plan=[{"XFD": 1}] * 200))


def with_sheet(path, rows, start=""):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    space = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
    sheet = f'{start}<worksheet xmlns="{space}"><sheetData>{rows}</sheetData></worksheet>'
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in (parts | {"xl/worksheets/sheet1.xml": sheet}).items():
            archive.writestr(name, content)
    return path


@pytest.mark.parametrize(
    ("row", "count"),
    [
        ("<row>" + "<c><v>1</v></c>" * 100 + "</row>", 20_001),
        ('<row><c r="XFD1"><v>1</v></c></row>', 200),
        ('<row r="2000002"><c r="A2000002"><v>1</v></c></row>', 1),
    ],
    ids=["dense", "wide", "tall"],
)
def test_too_many_cells_are_refused_unparsed(workbook, monkeypatch, row, count):
    path = with_sheet(workbook(plan=[HEADER]), row * count)
    monkeypatch.delattr(openpyxl, "load_workbook")
    with pytest.raises(rs.RobschedError, match="limit of 2,000,000 cells"):
        rs.read(path)


def test_entities_are_never_expanded(workbook):
    start = '<!DOCTYPE w [<!ENTITY e "7">]>'
    with pytest.raises(rs.RobschedError, match="entities"):
        rs.read(with_sheet(workbook(plan=[HEADER]), "<row><c><v>&e;</v></c></row>", start))
