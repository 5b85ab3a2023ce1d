"""Ninja's .ninja_log, to which each build appends a line for every output that it made."""

import re
from collections import defaultdict
from dataclasses import replace

from robsched.errors import RobschedError
from robsched.files.limits import check_cells
from robsched.files.report import Report
from robsched.files.table import Numeral, Row, Table, format_table

_HEADER = re.compile(r'\s*"?# ninja log v\d+')
# The start, the end, the output's time stamp, its path, and the command or its hash.
_ENTRY = re.compile(r"(\d{1,15})\t(\d{1,15})\t-?\d+\t([^\t]+)\t(.+)")
_ABSOLUTE = re.compile(r"/|[A-Za-z]:")


def log_table(text: str, report: Report) -> Table | None:
    """Return one row for each time that a command ran."""
    if not _HEADER.match(text):
        return None
    check_cells(text.count("\n"))
    lines = text.split("\n")
    outputs = defaultdict(list)
    places = dict[tuple[int, int, str], str]()
    for number, line in enumerate(map(str.strip, lines), start=1):
        if entry := _ENTRY.fullmatch(line):
            command = int(entry[1]), int(entry[2]), entry[4]
            outputs[command].append(entry[3])
            places.setdefault(command, f"row {number}")
        elif line and not line.startswith("#") and number < len(lines):
            # A build that is stopped may cut the last line short.
            raise RobschedError(f"row {number} is not a line of ninja's log, which has five fields")
    rows = []
    for command, paths in outputs.items():
        # CMake lists an output by its absolute path too.
        name = min(paths, key=lambda path: (_ABSOLUTE.match(path) is not None, path))
        rows.append(Row(places[command], [name, Numeral(command[1] - command[0])]))
    report.doubt("A ninja log holds no links, so its commands are taken to be independent.")
    table = format_table("ninja log", {"output": "task", "end - start": "duration"}, rows, "ms")
    return replace(table, repeats="are runs")
