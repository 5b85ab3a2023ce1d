"""What a user should know of a history before trusting a set that is fitted to it."""

from contextlib import suppress

import numpy as np

from robsched.common import tables
from robsched.errors import RobschedError
from robsched.files.cells.dates import time_order
from robsched.files.content.history import History
from robsched.files.report import Report, counted
from robsched.files.table import listed, quoted

_FREAK_RATIO = 5
_FREAK_PERCENT = 1
_MOST_FREAKS = 3


def note_gaps(history: History, report: Report) -> None:
    """Say how many durations are missing, and of which tasks most."""
    missing = np.isnan(history.values)
    if missing.any():
        counts = missing.sum(axis=0)
        worst = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
        report.doubt(
            f"Missing from the runs: {missing.sum():,} of {missing.size:,} durations, of "
            f"{listed([history.tasks.names[k] for k in worst])}. Each counts as its task's median."
        )


def note_gone(history: History, dates: str | None, report: Report) -> None:
    """Point out tasks that the latest run lacks, since they may have been deleted."""
    runs = history.runs
    last = -1
    with suppress(RobschedError):
        last = time_order(runs.names, runs.places, dates)[-1]
    if not history.is_log and (gone := history.tasks.where(np.isnan(history.values[last])).names):
        report.doubt(
            f"Scheduled, though absent from the last run: {counted(len(gone), 'task')}, "
            f"{listed(gone)}. To drop deleted tasks, list today's with tasks (--tasks FILE)."
        )


def note_freaks(history: History, report: Report) -> None:
    """Name the timings that are far above their task's median, and that matter to the whole."""
    values = history.values
    usual = np.nanmedian(values, axis=0)
    longest = np.nanmax(values, axis=0)
    is_freak = (longest > _FREAK_RATIO * usual) & ((~np.isnan(values)).sum(axis=0) > 2)
    is_freak &= 100 * (longest - usual) > _FREAK_PERCENT * usual.sum()
    freaks = sorted(np.flatnonzero(is_freak).tolist(), key=lambda k: usual[k] - longest[k])
    for k in freaks[:_MOST_FREAKS]:
        run = int(np.nanargmax(values[:, k]))
        report.doubt(
            f"Task {quoted(history.tasks.names[k])} took {tables.number(longest[k])} in run "
            f"{quoted(history.runs.names[run])} ({history.runs.places[run]}), against a median of "
            f"{tables.number(usual[k])}. If that was a freak, empty its cell."
        )
    if more := [history.tasks.names[k] for k in freaks[_MOST_FREAKS:]]:
        report.doubt(
            f"Timings as far out are in {counted(len(more), 'more task')}: {listed(more)}."
        )
