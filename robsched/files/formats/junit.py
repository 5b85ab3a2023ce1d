"""JUnit XML, as pytest, Surefire, Gradle, Jest and others write it."""

import re
from collections import defaultdict
from dataclasses import replace
from typing import NoReturn
from xml.parsers import expat

from robsched.errors import RobschedError
from robsched.files.cells.durations import plain_number
from robsched.files.cells.outcomes import outcome
from robsched.files.formats.foreign import refuse_xml
from robsched.files.formats.overhead import STATUS, TIME, share_out
from robsched.files.limits import check_cells
from robsched.files.options import Options
from robsched.files.report import Report
from robsched.files.table import Row, Table, format_table

_ROLES = {
    "test": "task",
    "time": "duration",
    "status": "status",
    **dict.fromkeys(("name", "classname", "file", "suite"), "ignore"),
}
_CLASS = list(_ROLES).index("classname")
_FILE = list(_ROLES).index("file")
_OUTCOMES = {"failure": "failed", "error": "failed", "skipped": "skipped"}
_RUN_ALL_THE_SAME = {"pytest.xfail", "todo"}
"""The types of skip with which pytest and Node mark a test that ran, but may fail."""
_PYTEST_CLASS = re.compile(r"((?:.*\.)?(?:test_\w*|\w*_test))(?:\.[A-Z]\w*)+")
_ROUNDING = 0.001
_DEEPEST = 100
_Suite = tuple[str, slice]
"""Its time as it is written, and the rows of all the cases in it."""
# Captured output often has colour codes, which XML forbids.
_FORBIDDEN = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]|&#(?:0|7|8|27|x0*(?:0|7|8|1[bB]));")


def looks_like_xml(text: str) -> bool:
    """Tell whether the text opens as XML or HTML does, and not just with a "<"."""
    opening = r"\s*<(\?xml|!--|!DOCTYPE|html|testsuite|[\w:-]+ [\w:]+=)"
    return re.match(opening, text, re.I) is not None


def report_table(text: str, options: Options, report: Report) -> Table:
    """Return one row a test case."""
    rows, homes, suites = _parse(text)
    _tell_apart(rows, homes)
    _add_overhead(rows, suites, options.decimal, report)
    if "file" in map(str.casefold, options.named.get("task", [])):
        for row in (row for row in rows if not row.cells[_FILE]):
            module = _PYTEST_CLASS.fullmatch(row.cells[_CLASS][:1000])
            row.cells[_FILE] = module[1] if module else row.cells[_CLASS]
            report.doubt(
                "Cases with no file attribute go by the module or class in their classname."
            )
    return replace(format_table("JUnit report", _ROLES, rows, "s"), repeats="add up")


def _parse(text: str) -> tuple[list[Row], list[str], list[_Suite]]:
    """Return the cases, the path of suites around each, and the suites from the innermost."""
    check_cells(text.count("<") - text.count("</"))
    parser = expat.ParserCreate()
    rows = list[Row]()
    homes = list[str]()
    suites = list[_Suite]()
    opened: list[tuple[str, dict[str, str], int]] = []

    def start(tag: str, attributes: dict[str, str]) -> None:
        """Begin a row at a test case, and set its status at a failure or a skip."""
        tag = tag.rpartition(":")[2]
        if not opened and tag not in ("testsuites", "testsuite"):
            refuse_xml(tag)
        if len(opened) > _DEEPEST:
            raise RobschedError("the XML is nested too deeply")
        if tag == "testcase":
            rows.append(Row(f"row {parser.CurrentLineNumber}", _case(attributes, opened[-1][1])))
            path = [each.get("name", "") for kind, each, _ in opened if kind == "testsuite"]
            homes.append("::".join(filter(None, [attributes.get("file"), *path])))
        elif tag in _OUTCOMES and opened[-1][0] == "testcase":
            has_run = tag == "skipped" and attributes.get("type") in _RUN_ALL_THE_SAME
            rows[-1].cells[STATUS] = rows[-1].cells[STATUS] if has_run else _OUTCOMES[tag]
        opened.append((tag, attributes, len(rows)))

    def end(_: str) -> None:
        """Note the time of a suite that ends."""
        tag, attributes, first = opened.pop()
        if tag in ("testsuites", "testsuite"):
            suites.append((attributes.get("time", "").strip(), slice(first, len(rows))))

    def refuse_declarations(name: str, *_: object) -> NoReturn:
        """Stop at a DOCTYPE, whose entities could expand without limit."""
        if name.lower() == "html":
            refuse_xml("html")
        raise RobschedError("the XML has a DOCTYPE, and entities are never expanded. Remove it")

    parser.StartElementHandler = start
    parser.EndElementHandler = end
    parser.StartDoctypeDeclHandler = refuse_declarations
    try:
        parser.Parse(_FORBIDDEN.sub("", text).lstrip(), True)
    except expat.ExpatError as error:
        raise RobschedError(
            f"row {error.lineno}: not valid XML ({expat.ErrorString(error.code)})"
        ) from None
    return rows, homes, suites


def _case(case: dict[str, str], suite: dict[str, str]) -> list[str]:
    name = case.get("name", "").strip()
    time = case.get("time", "").strip()
    group = (case.get("classname") or suite.get("name", "")).strip()
    test = "::".join(dict.fromkeys(filter(None, (group, name))))
    said = {outcome(case.get(key, "")) for key in ("status", "result")} - {None, "passed"}
    status = min(filter(None, said), default="passed" if time else "unfinished")
    file = case.get("file") or suite.get("file", "")
    return [test, time, status, name, group, file, suite.get("name", "")]


def _tell_apart(rows: list[Row], homes: list[str]) -> None:
    """Name cases of one name by their suites too. Node gives every case the class "test"."""
    found = defaultdict(set)
    for row, home in zip(rows, homes, strict=True):
        found[row.cells[0]].add(home)
    for row, home in zip(rows, homes, strict=True):
        if home and len(found[row.cells[0]]) > 1:
            row.cells[0] = f"{home}::{row.cells[0]}"


def _add_overhead(rows: list[Row], suites: list[_Suite], mark: str | None, report: Report) -> None:
    cells = [row.cells[TIME] or "0" for row in rows]
    marks = [mark] if mark else [".", ","]
    readings = {m: [plain_number(cell, m) for cell in cells] for m in marks}
    fitting = [m for m in marks if None not in readings[m]]
    if not fitting or (readings[fitting[0]] != readings[fitting[-1]] and "," in "".join(cells)):
        return  # Reading the durations refuses these, and says why.
    times = [time or 0.0 for time in readings[fitting[0]]]
    for total, cases in suites:
        totals = (plain_number(total, m) for m in fitting)
        own = times[cases]
        share_out(rows[cases], own, next(filter(None, totals), 0.0), _ROUNDING, report)
        times[cases] = own
