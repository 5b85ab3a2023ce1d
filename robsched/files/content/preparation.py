"""From what the files hold to the durations that a set is made of."""

import math
import numbers
from contextlib import suppress
from dataclasses import replace

import numpy as np

from robsched.errors import RobschedError
from robsched.files.content import doubts
from robsched.files.content.estimates import Estimates
from robsched.files.content.history import History, Labels, observed
from robsched.files.content.today import for_today, match_tasks
from robsched.files.options import Options
from robsched.files.report import Report


def prepared(
    times: Estimates | History, today: list[str] | None, options: Options, report: Report
) -> Estimates | History:
    """Return today's tasks, with no duration missing and with any overrun added."""
    if isinstance(times, History):
        times = _complete(times, today, options, report)
    elif today is not None:
        if not times.are_named:
            raise RobschedError("tasks (--tasks) needs a column that names the tasks")
        values = np.array([times.lower, times.nominal, times.upper])
        lower, nominal, upper = for_today(values, match_tasks(today, times.tasks, report), report)
        times = Estimates(lower, nominal, upper - nominal, upper, today)
    times = _in_fixed_order(times) if options.fixes_order else times
    return times if options.overrun is None else _with_overrun(times, _share(options.overrun))


def _in_fixed_order(times: Estimates | History) -> Estimates | History:
    """Sort the tasks by name and the runs by their durations, whatever order the files had."""
    if isinstance(times, Estimates):
        order = np.argsort(times.tasks) if times.are_named else np.arange(len(times.tasks))
        columns = times.lower, times.nominal, times.deviation, times.upper
        lower, nominal, deviation, upper = (column[order] for column in columns)
        tasks = [times.tasks[k] for k in order]
        return Estimates(lower, nominal, deviation, upper, tasks, times.are_named)
    order = np.argsort(times.tasks.names)
    runs = np.lexsort(times.values[:, order].T)
    return History(times.values[np.ix_(runs, order)], times.runs.at(runs), times.tasks.at(order))


def _complete(
    history: History, today: list[str] | None, options: Options, report: Report
) -> History:
    names = history.tasks.names
    if today is None:
        doubts.note_gone(history, options.dates, report)
    else:
        parts = match_tasks(today, names, report)
        is_used = np.isin(np.arange(len(names)), [k for each in parts.values() for k in each])
        tasks = history.tasks.where(is_used)
        history = observed(replace(history, values=history.values[:, is_used], tasks=tasks))
    doubts.note_gaps(history, report)
    doubts.note_freaks(history, report)
    values = history.values
    values = np.where(np.isnan(values), np.nanmedian(values, axis=0), values)
    if options.fixes_order and history.is_log:
        # Only the order of the rows says which durations go together, so let the longest.
        values = np.sort(values, axis=0)
    if today is None:
        return replace(history, values=values)
    column = np.cumsum(is_used) - 1
    values = for_today(values, {name: column[k].tolist() for name, k in parts.items()}, report)
    return replace(history, values=values, tasks=Labels(today, today))


def _with_overrun(times: Estimates | History, share: float) -> Estimates:
    if isinstance(times, History):
        lower = times.values.min(axis=0)
        upper = times.values.max(axis=0)
        times = Estimates(lower, lower, upper - lower, upper, times.tasks.names)
    if (times.upper > times.lower).any():
        raise RobschedError(
            "overrun (--overrun) is for one duration a task, and this input has ranges of its own"
        )
    deviation = share * times.nominal
    return replace(times, deviation=deviation, upper=times.nominal + deviation)


def _share(overrun: float | str) -> float:
    share = math.nan
    if isinstance(overrun, numbers.Real) and not isinstance(overrun, bool):
        share = float(overrun)
    elif isinstance(overrun, str):
        with suppress(ValueError):
            text = overrun.strip()
            number = float(text.removesuffix("%"))
            # A bare 50 may mean 50%, 50 times or 50 minutes.
            share = number / 100 if text.endswith("%") else number if number <= 1 else math.nan
    if not 0 <= share < math.inf:
        raise RobschedError(f"overrun (--overrun) must be a share such as 50%; got {overrun!r}")
    return share
