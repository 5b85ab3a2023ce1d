"""The events of `go test -json`."""

from dataclasses import replace
from typing import Any

from robsched.files.formats.json_document import as_cell
from robsched.files.table import Row, Table, format_table

_ROLES = {
    "test": "task",
    "Elapsed": "duration",
    "Action": "status",
    "Package": "ignore",
    "Name": "ignore",
}


def events_table(document: Any) -> Table | None:
    """Return one row a test. A test's time includes those of its subtests."""
    events = document if isinstance(document, list) else [document]
    if not events or not all(isinstance(event, dict) and "Action" in event for event in events):
        return None
    if not any("Package" in event for event in events):
        return None
    rows = []
    for number, event in enumerate(events, start=1):
        action, package, name = (as_cell(event.get(key)) for key in ("Action", "Package", "Test"))
        if action in ("pass", "fail", "skip") and name and "/" not in name:
            cells = [f"{package}::{name}", as_cell(event.get("Elapsed")), action, package, name]
            rows.append(Row(f"entry {number}", cells))
    return replace(format_table("go test report", _ROLES, rows, "s"), repeats="add up")
