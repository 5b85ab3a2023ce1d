"""One run as names with their seconds. The names stay exact, as a test runner looks them up."""

import io
import re
from dataclasses import replace
from typing import Any

from robsched.errors import RobschedError
from robsched.files.formats.json_document import as_cell, is_nested, unique_keys
from robsched.files.options import Options
from robsched.files.table import Numeral, Row, Table, format_table, quoted

_ROLES = {"task": "task", "seconds": "duration"}
_LOG_LINE = re.compile(r"([^\s,;|]*[/.][^\t,;|:]*):(\d+(?:\.\d+)?(?:e-\d+)?)")


def json_table(document: Any, options: Options) -> Table | None:
    """Read ``{task: seconds}`` or ``[[task, seconds], ...]``, as pytest-split writes them."""
    if isinstance(document, list) and all(_is_named_number(item) for item in document):
        document = unique_keys(document)
    if not isinstance(document, dict) or any(map(is_nested, document.values())):
        return None
    if "" in document:
        raise RobschedError("a task has no name")
    rows = [Row(f"task {quoted(task)}", [task, as_cell(time)]) for task, time in document.items()]
    are_plain = all(isinstance(time, Numeral | None) for time in document.values())
    return format_table("list of timings", _ROLES, rows, None if are_plain or options.unit else "s")


def log_table(text: str) -> Table | None:
    """Read the lines ``path:seconds`` of parallel_tests."""
    rows = []
    for number, line in enumerate(io.StringIO(text), start=1):
        if entry := line.strip():
            if len(entry) > 1000 or not (match := _LOG_LINE.fullmatch(entry)):
                return None
            rows.append(Row(f"row {number}", [match[1], Numeral(match[2])]))
    return replace(format_table("parallel_tests log", _ROLES, rows, "s"), repeats="are runs")


def _is_named_number(item: Any) -> bool:
    return isinstance(item, list) and [type(part) for part in item] == [str, Numeral]
