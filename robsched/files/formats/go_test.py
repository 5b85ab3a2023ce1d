"""The events of `go test -json`."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

from robsched.files.formats.json_document import as_cell
from robsched.files.formats.overhead import share_out
from robsched.files.report import Report
from robsched.files.table import Numeral, Row, Table, format_table

_ROLES = {
    "test": "task",
    "Elapsed": "duration",
    "Action": "status",
    "Package": "ignore",
    "Name": "ignore",
}
_ENDS = {"pass": "passed", "fail": "failed", "skip": "skipped"}
_ROUNDING = 0.01


def events_table(document: Any, report: Report) -> Table | None:
    """Return one row a test, with the time of its subtests."""
    events = document if isinstance(document, list) else [document]
    if not events or not all(isinstance(event, dict) and "Action" in event for event in events):
        return None
    if not any("Package" in event for event in events):
        return None
    rows = []
    packages = defaultdict[str, _Package](_Package)
    for number, event in enumerate(events, start=1):
        action, path, name = (as_cell(event.get(key)) for key in ("Action", "Package", "Test"))
        elapsed = as_cell(event.get("Elapsed"))
        seconds = float(elapsed) if isinstance(elapsed, Numeral) else 0.0
        package = packages[path]
        if action == "run":
            package.begun.add(name)
        elif action == "pause":
            package.paused.add(name)
        elif action in _ENDS and name:
            total = package.end(name, seconds)
            if "/" not in name:
                time = elapsed if total == seconds else Numeral(round(total, 9))
                row = Row(f"entry {number}", [f"{path}::{name}", time, _ENDS[action], path, name])
                rows.append(row)
                package.rows.append(row)
                package.times.append(total)
        elif action in _ENDS:
            del packages[path]
            if action == "pass":
                share_out(package.rows, package.times, seconds, _ROUNDING, report)
    return replace(format_table("go test report", _ROLES, rows, "s"), repeats="add up")


class _Package:
    """The tests of one package so far."""

    def __init__(self) -> None:
        self.rows = list[Row]()
        self.times = list[float]()
        self.paused = set[str]()
        self.begun = set[str]()
        self.ended = defaultdict[str, list[tuple[str, float]]](list)
        """By test, its subtests that have ended, with their times."""

    def end(self, name: str, elapsed: float) -> float:
        """Return a test's whole time. Its own `elapsed` leaves out its parallel subtests."""
        total = elapsed
        for child, time in self.ended.pop(name, []):
            total += time if child in self.paused or time > elapsed + _ROUNDING else 0.0
        # A subtest's own name may hold a slash.
        parent = name.rpartition("/")[0]
        while "/" in parent and self.begun and parent not in self.begun:
            parent = parent.rpartition("/")[0]
        self.ended[parent].append((name, total))
        return total
