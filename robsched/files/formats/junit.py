"""JUnit XML, as pytest, Surefire, Gradle, Jest and others write it."""

import re
from dataclasses import replace
from typing import NoReturn
from xml.parsers import expat

from robsched.errors import RobschedError
from robsched.files.cells.outcomes import outcome
from robsched.files.formats.foreign import refuse_xml
from robsched.files.limits import check_cells
from robsched.files.table import Row, Table, format_table

_ROLES = {
    "test": "task",
    "time": "duration",
    "status": "status",
    **dict.fromkeys(("name", "classname", "file", "suite"), "ignore"),
}
_STATUS = list(_ROLES).index("status")
_OUTCOMES = {"failure": "failed", "error": "failed", "skipped": "skipped"}
# Captured output often has colour codes, which XML forbids.
_FORBIDDEN = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]|&#(?:0|7|8|27|x0*(?:0|7|8|1[bB]));")


def looks_like_xml(text: str) -> bool:
    """Tell whether the text opens as XML or HTML does, and not just with a "<"."""
    return (
        re.match(r"\s*<(\?xml|!--|!DOCTYPE|html|testsuite|[\w:-]+ [\w:]+=)", text, re.I) is not None
    )


def report_table(text: str) -> Table:
    """Return one row a test case."""
    check_cells(text.count("<") - text.count("</"))
    parser = expat.ParserCreate()
    rows = list[Row]()
    opened: list[tuple[str, dict[str, str]]] = []

    def start(tag: str, attributes: dict[str, str]) -> None:
        """Begin a row at a test case, and set its status at a failure or a skip."""
        tag = tag.rpartition(":")[2]
        if not opened and tag not in ("testsuites", "testsuite"):
            refuse_xml(tag)
        if tag == "testcase":
            cells = _case(attributes, opened[-1][1])
            rows.append(Row(f"row {parser.CurrentLineNumber}", cells))
        elif tag in _OUTCOMES and opened[-1][0] == "testcase":
            rows[-1].cells[_STATUS] = _OUTCOMES[tag]
        opened.append((tag, attributes))

    def refuse_declarations(name: str, *_: object) -> NoReturn:
        """Stop at a DOCTYPE, whose entities could expand without limit."""
        if name.lower() == "html":
            refuse_xml("html")
        raise RobschedError("the XML has a DOCTYPE, and entities are never expanded. Remove it")

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: opened.pop()
    parser.StartDoctypeDeclHandler = refuse_declarations
    try:
        parser.Parse(_FORBIDDEN.sub("", text).lstrip(), True)
    except expat.ExpatError as error:
        raise RobschedError(
            f"row {error.lineno}: not valid XML ({expat.ErrorString(error.code)})"
        ) from None
    return replace(format_table("JUnit report", _ROLES, rows, "s"), repeats="add up")


def _case(case: dict[str, str], suite: dict[str, str]) -> list[str]:
    name = case.get("name", "").strip()
    time = case.get("time", "").strip()
    group = (case.get("classname") or suite.get("name", "")).strip()
    test = "::".join(dict.fromkeys(filter(None, (group, name))))
    said = {outcome(case.get(key, "")) for key in ("status", "result")} - {None, "passed"}
    status = min(filter(None, said), default="passed" if time else "unfinished")
    file = case.get("file") or suite.get("file", "")
    return [test, time, status, name, group, file, suite.get("name", "")]
