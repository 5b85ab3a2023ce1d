"""Keep to today's tasks: drop those that are gone, and give new ones a default."""

import math
import os
import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from robsched.common import tables
from robsched.common.arrays import Floats
from robsched.errors import RobschedError
from robsched.files.formats.decoding import decode
from robsched.files.limits import check_cells, load_bytes
from robsched.files.report import Report, counted
from robsched.files.table import check_task_names, listed, tidy

Tasks = str | os.PathLike[str] | Iterable[str]

_PYTEST_FOOTER = re.compile(r"\d+(?:/\d+)? tests? collected\b.*")


def todays_tasks(tasks: Tasks, encoding: str | None, report: Report) -> list[str]:
    """Return the names in a list, or in a file with one a line."""
    if isinstance(tasks, str | os.PathLike):
        text = decode(load_bytes(Path(tasks)), encoding, str(tasks), report)
        lines = enumerate(map(str.strip, re.split(r"\r\n?|\n", text)), start=1)
        entries = [(f"row {k}", n) for k, n in lines if n and not _PYTEST_FOOTER.fullmatch(n)]
    elif isinstance(tasks, Iterable):
        entries = [(f"entry {k}", str(name)) for k, name in enumerate(tasks, start=1)]
    else:
        raise RobschedError(f"it must be a file or a list of names; got {tasks!r}")
    if not entries:
        raise RobschedError("it names no tasks")
    check_task_names((name for _, name in entries), (place for place, _ in entries))
    return [name for _, name in entries]


def match_tasks(today: list[str], known: list[str], report: Report) -> dict[str, list[int]]:
    """Return the known tasks that each of today's stands for: itself, or the tests in a file."""
    exact = {name: k for k, name in enumerate(known)}
    taken = {exact[name] for name in today if name in exact}
    parts = {name: [exact[name]] if name in exact else [] for name in today}
    wanted = {_spelling(name): name for name in sorted(today) if name not in exact}
    for k, name in enumerate(known):
        key = _spelling(name)
        # A test belongs to the nearest class, file or folder that is listed.
        while key and key not in wanted and "::" in name:
            key = key.rpartition(".")[0]
        if k not in taken and key in wanted:
            parts[wanted[key]].append(k)
    used = {k for members in parts.values() for k in members}
    if not used:
        raise RobschedError(
            f"none of today's tasks (--tasks), such as {listed(today[:2])}, is among the known "
            f"ones, such as {listed(known[:2])}"
        )
    if gone := [name for k, name in enumerate(known) if k not in used]:
        report.doubt(f"Left out {counted(len(gone), 'task')} not among today's: {listed(gone)}.")
    return parts


def for_today(values: Floats, parts: dict[str, list[int]], report: Report) -> Floats:
    """Return a column for each of today's tasks. A new one has the mean of the others."""
    check_cells(len(values) * len(parts))
    # Exact sums do not depend on the order of their terms.
    known = {n: [math.fsum(row) for row in values[:, k].tolist()] for n, k in parts.items() if k}
    mean = [math.fsum(row) / len(row) for row in zip(*known.values(), strict=True)]
    if new := [name for name in parts if name not in known]:
        span = " to ".join(dict.fromkeys(map(tables.number, (min(mean), max(mean)))))
        report.doubt(
            f"The default for {counted(len(new), 'new task')} is the mean of the others, {span}"
            f"{f' {report.unit}' if report.unit else ''}: {listed(new)}."
        )
    return np.array([known.get(name, mean) for name in parts]).T


def _spelling(name: str) -> str:
    """Make tests/test_a.py::test_b the same as JUnit's tests.test_a::test_b."""
    path, _, test = tidy(name).removeprefix("./").partition("::")
    return re.sub(r"::|[/\\]", ".", f"{path.removesuffix('.py')}::{test}").rstrip(".")
