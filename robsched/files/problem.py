"""From what the files hold to a set, or to a table of runs."""

import os

import pandas as pd

from robsched.errors import RobschedError
from robsched.files.cells.dates import time_order
from robsched.files.content.estimates import Estimates
from robsched.files.content.history import History
from robsched.files.content.preparation import prepared
from robsched.files.content.today import Tasks, todays_tasks
from robsched.files.refusals import Refusal, advice, by_option
from robsched.files.source import Source, naming
from robsched.sets.base import UncertaintySet, in_unit
from robsched.sets.box import Box
from robsched.sets.budget import Budget
from robsched.sets.fit import fit


def durations_of(source: Source, tasks: Tasks | None) -> Estimates | History:
    """Return the durations of today's tasks."""
    with naming(tasks if isinstance(tasks, str | os.PathLike) else "tasks"):
        encoding = source.options.encoding
        today = None if tasks is None else todays_tasks(tasks, encoding, source.report)
    with naming(source.name):
        return prepared(source.times, today, source.options, source.report)


def set_of(
    source: Source,
    times: Estimates | History,
    kind: str | None,
    gamma: float | None,
    coverage: float,
    confidence: float | None,
) -> UncertaintySet:
    """Build the set that estimates describe, or fit one to a history, in the files' unit."""
    with naming(source.name):
        if isinstance(times, Estimates) and confidence is not None:
            raise RobschedError(
                "confidence (--confidence) needs a history of runs, and the file gives estimates. "
                "To choose how cautious the promise is, pass gamma (--gamma)"
            )
        if isinstance(times, Estimates):
            return in_unit(_estimated_set(times, kind, gamma, coverage), source.report.unit)
        kind = "budget" if kind is None else kind
        tasks = times.tasks.names
        fitted = fit(
            times.values, kind, coverage=coverage, gamma=gamma, tasks=tasks, confidence=confidence
        )
        return in_unit(fitted, source.report.unit)


def history_of(source: Source) -> pd.DataFrame:
    """Return the runs in time order."""
    history = source.times
    with naming(source.name):
        if isinstance(history, Estimates):
            raise Refusal(
                "the file holds estimates, not a history of runs",
                by_option("If its columns are runs", "layout", "task-rows"),
            )
        order = time_order(history.runs.names, history.runs.places, source.options.dates)
    runs = pd.Index(history.runs.names, name="run")
    tasks = pd.Index(history.tasks.names, name="task")
    return pd.DataFrame(history.values, index=runs, columns=tasks).iloc[order]


def _estimated_set(
    estimates: Estimates, kind: str | None, gamma: float | None, coverage: float
) -> UncertaintySet:
    if coverage != 1:
        raise RobschedError(
            "coverage (--coverage) needs a history of runs, and the file holds estimates. "
            "For a tighter promise, pass gamma (--gamma)"
        )
    if kind not in (None, "box", "budget"):
        raise RobschedError(
            f"estimates cannot become a set of kind {kind!r}: {advice('kind', 'box')}, or with "
            f"gamma (--gamma), {advice('kind', 'budget')}"
        )
    tasks = estimates.tasks if estimates.are_named else None
    if gamma is None:
        if kind == "budget":
            raise RobschedError(
                "a budget set from estimates needs gamma (--gamma), the number of tasks that may "
                "overrun in full at once"
            )
        return Box(estimates.lower, estimates.upper, tasks=tasks)
    if kind == "box":
        raise RobschedError("gamma (--gamma) applies to a budget set, not to a box")
    return Budget(estimates.nominal, estimates.deviation, gamma, tasks=tasks)
