"""What today's test files took in past runs, by a folder of JUnit reports."""

import functools
import math
import statistics
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from robsched.common.tables import listed
from robsched.errors import RobschedError
from robsched.files.cells.dates import natural_key
from robsched.files.options import Options
from robsched.files.report import Report, counted
from robsched.sharding.suite import Suite

MOST_RUNS = 20
_MOST_CASES = 60_000
"""No further run is read after so many, as every shard waits for it."""
_LONGEST = 1e7
"""Seconds. A longer time is damage."""


@dataclass(frozen=True)
class History:
    """The files' times, and what a user should know of them."""

    milliseconds: list[list[int]]
    """By run and by file. With no runs, one row that counts the tests."""
    runs: int
    notes: list[str]


def read_history(folder: Path | None, own_report: Path | None, suite: Suite) -> History:
    """Read the latest runs that have any of today's tests. A damaged report is left out."""
    find = functools.cache(suite.find)
    runs = list[dict[str, float]]()
    damaged = []
    count = 0
    for reports in _past_runs(folder, own_report) if folder else ():
        if len(runs) == MOST_RUNS or count >= _MOST_CASES:
            break
        cases = list[tuple[tuple[str, str], float]]()
        for report in reports:
            try:
                cases += _cases(report).items()
            except RobschedError:
                damaged.append(f"{report.parent.name}/{report.name}")
        if run := _by_function(cases, find):
            runs.append(run)
            count += len(cases)
    milliseconds, new = _by_file(runs, suite)
    notes = []
    if runs and new:
        notes.append(f"the mean of the others stands in for {counted(new, 'new test')}")
    if damaged:
        notes.append(f"left out {counted(len(damaged), 'unreadable report')}: {listed(damaged)}")
    return History(milliseconds, len(runs), notes)


def _past_runs(folder: Path, own_report: Path | None) -> list[list[Path]]:
    """Each run's reports, from the last name back. Those directly in the folder are one run.

    The run that this session reports to is none: a shard that starts late would find more in it.
    """
    folder = folder.resolve()

    def run_of(report: Path) -> str:
        """The name of the run's folder."""
        return "".join(report.parent.relative_to(folder).parts[:1])

    runs = defaultdict(list)
    for report in sorted([*folder.glob("*.xml"), *folder.glob("*/**/*.xml")], key=Path.as_posix):
        runs[run_of(report)].append(report)
    if own_report is not None:
        around = own_report.resolve().parents
        for name in list(runs):
            home = (folder / name).resolve()
            if home == around[0] or (name and home in around):
                del runs[name]
    names = sorted(runs, key=lambda name: (natural_key(name), name), reverse=True)
    return [runs[name] for name in names]


def _cases(report: Path) -> dict[tuple[str, str], float]:
    """Seconds by classname and name. Failures count and reruns add up, as a shard waits for all."""
    from robsched.files.formats.recognition import load_table

    table = load_table(report, report.parent, [], Options(), Report())
    if table.format != "JUnit report":
        raise RobschedError("it is no JUnit report")
    columns = [table.column(table.names.index(name)) for name in ("classname", "name", "time")]
    cases = defaultdict[tuple[str, str], float](float)
    for classname, name, time in zip(*columns, strict=True):
        try:
            seconds = float(time or 0)
        except ValueError:
            seconds = math.nan
        if not 0 <= seconds < _LONGEST:
            raise RobschedError(f"{time!r} is no time")
        cases[classname, name] += seconds
    return cases


def _by_function(
    cases: list[tuple[tuple[str, str], float]], find: Callable[[str, str], str]
) -> dict[str, float]:
    """The mean seconds of a case, for each of today's functions that this run has."""
    times = defaultdict(list)
    for names, seconds in cases:
        times[find(*names)].append(seconds)
    return {address: statistics.fmean(each) for address, each in times.items() if address}


def _by_file(runs: list[dict[str, float]], suite: Suite) -> tuple[list[list[int]], int]:
    """Whole milliseconds by run and file, and the number of tests that no run has.

    A run that lacks a function has its median. Every test takes a millisecond or more, so that
    those timed at zero are spread too.
    """
    usual = {}
    for _, address in suite.cases:
        if seen := [run[address] for run in runs if address in run]:
            usual[address] = statistics.median(seen)
    known = [(usual[a], count) for (_, a), count in suite.cases.items() if a in usual]
    mean = statistics.fmean(*zip(*known, strict=True)) if known else 0.0
    rows = []
    for run in runs or [{}]:
        times = usual | run
        row = [0] * len(suite.files)
        for (file, address), count in suite.cases.items():
            row[file] += max(round(1000 * count * times.get(address, mean)), count)
        rows.append(row)
    return rows, len(suite.file_of) - sum(count for _, count in known)
