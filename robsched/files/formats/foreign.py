"""Formats that are not read, each refused by its name and with a way out."""

import re
from typing import Any, NoReturn

from robsched.errors import RobschedError
from robsched.files.refusals import Companion

_SAVE = "Save it as CSV, XLSX or JSON"
_EXPORT = "Export its tasks as CSV or XLSX, with their IDs, names, durations and predecessors"
_TABLE = "Write a CSV file with the columns task, duration and predecessors"
_JUNIT = "Have the tests write JUnit XML"
_DOTNET = f"{_JUNIT}: dotnet test --logger junit"
_SIBLINGS = "Pass the TEST-*.xml files that are written with it"
_UNPACK = "Unpack it first"

_BINARY = {
    rb"\xd0\xcf\x11\xe0": ("an old or password-protected Excel workbook", _SAVE),
    rb"\x1f\x8b": ("compressed with gzip", _UNPACK),
    rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf|.{257}ustar": ("an archive", _UNPACK),
    rb"%PDF": ("a PDF", _SAVE),
    rb"PAR1": ("Parquet", _SAVE),
    rb"SQLite format 3\0": ("an SQLite database", "Export the table as CSV"),
    rb"\x93NUMPY|\x89HDF|ARROW1|\x80[\x04\x05]\x95": ("binary data of a program", _SAVE),
    rb"PK\x03\x04.{26}mimetype.{0,60}opendocument": ("an OpenDocument file (ODS)", _SAVE),
}
_TEXT = {
    r"\AERMHDR\t": ("a Primavera XER export", _EXPORT),
    r"\AMPX[,;]": ("a Microsoft Project MPX file", _EXPORT),
    r"\ATAP version \d|^1\.\.\d+\s+(?:not )?ok \d": ("a TAP test report", _JUNIT),
    r"^=+ (?:test session starts|slowest .*durations) =+": (
        "the output of pytest",
        "Run pytest with --junitxml=report.xml",
    ),
    r"^--- (?:PASS|FAIL): \S+ \(": ("the output of go test", "Run go test with -json"),
    r"\A; *(?:Version|Computer): ": ("a log in the Standard Workload Format", _TABLE),
    r"\A\s*(?:strict )?digraph\b[^\n]*\s*\{": ("a Graphviz graph", _TABLE),
    r"\A\s*gantt\s*\n": ("a Mermaid chart", _TABLE),
    r"\A\d+\|.*\n\d+\.(?:batch|extern)\|": (
        "the output of sacct with no header",
        "Run sacct -P -o JobID,JobName,Elapsed,State without --noheader",
    ),
    r"\A[\d\s]+\[-?\d+\]": ("an RCPSP/max project, whose time lags a shop cannot express", _TABLE),
    r"^\s*number of jobs, number of machines.*\n.*\n\s*processing times": (
        "a permutation flow shop, whose common order of the jobs a shop cannot express",
        "To let jobs overtake, write it as a standard job shop",
    ),
}
_SUFFIXES = {
    ".mpp": ("a Microsoft Project file", _EXPORT),
    ".yaml": ("YAML", _SAVE),
    ".yml": ("YAML", _SAVE),
    ".toml": ("TOML", _SAVE),
    ".dzn": ("MiniZinc data", _TABLE),
}
_XML_ROOTS = {
    "Project": ("Microsoft Project XML", _EXPORT),
    "project": ("a GanttProject or Planner file", _EXPORT),
    "APIBusinessObjects": ("Primavera P6 XML", _EXPORT),
    "TestRun": ("a Visual Studio test report (TRX)", _DOTNET),
    "test-run": ("an NUnit report", _DOTNET),
    "test-results": ("an NUnit report", _DOTNET),
    "assemblies": ("an xUnit.net report", _DOTNET),
    "testng-results": ("a TestNG report", _SIBLINGS),
    "failsafe-summary": ("Failsafe's summary", _SIBLINGS),
    "robot": ("a Robot Framework report", "Run robot with --xunit report.xml"),
    "adag": ("a Pegasus DAX workflow", _TABLE),
    "Workbook": ("an XML spreadsheet", _SAVE),
    "html": ("a web page", _SAVE),
}
# Test runners leave these in the folder of their reports: summaries, coverage and lint results.
_BESIDE_REPORTS = {"failsafe-summary", "testng-results", "suite", "coverage", "checkstyle"}
_JSON_KEYS = {
    ("numTotalTests", "testResults"): ("a Jest or Vitest report", _JUNIT),
    ("exitcode", "summary", "tests"): ("a pytest-json-report file", _JUNIT),
    ("config", "suites"): ("a Playwright report", _JUNIT),
    ("stats", "tests", "passes"): ("a Mocha report", _JUNIT),
    ("examples", "summary_line"): ("an RSpec report", _JUNIT),
    ("jobs", "meta", "errors"): ("Slurm's JSON", "Run sacct -P -o JobID,JobName,Elapsed,State"),
    ("format", "promise", "policy"): ("a saved plan", "Open it with rs.load or robsched show"),
}


def refuse_binary(content: bytes, suffix: str) -> None:
    """Raise if the first bytes or the suffix are those of a binary format that is not read."""
    if suffix == ".mpp":
        _refuse(*_SUFFIXES[suffix])
    for signature, known in _BINARY.items():
        if re.match(signature, content, re.DOTALL):
            _refuse(*known)


def refuse_text(text: str, suffix: str) -> None:
    """Raise if the opening text or the suffix are those of a text format that is not read."""
    if suffix in _SUFFIXES:
        _refuse(*_SUFFIXES[suffix])
    for signature, known in _TEXT.items():
        if re.search(signature, text[:5000], re.MULTILINE):
            _refuse(*known)


def refuse_xml(root: str) -> NoReturn:
    """Raise for XML that is no JUnit report, naming its kind by the root's tag."""
    unknown = f"XML of the kind <{root[:60]}>, not a JUnit report"
    name, remedy = _XML_ROOTS.get(root, (unknown, _SAVE))
    raise (Companion if root in _BESIDE_REPORTS else RobschedError)(f"the file is {name}. {remedy}")


def refuse_json(document: Any) -> None:
    """Raise if the top-level keys are those of a JSON format that is not read."""
    for keys, known in _JSON_KEYS.items():
        if isinstance(document, dict) and document.keys() >= set(keys):
            _refuse(*known)


def _refuse(name: str, remedy: str) -> NoReturn:
    raise RobschedError(f"the file is {name}. {remedy}")
