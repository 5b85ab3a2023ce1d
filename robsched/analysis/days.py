"""The days that plans are replayed on."""

import re
from collections.abc import Hashable, Sequence

import numpy as np

from robsched.common.arrays import Floats
from robsched.common.tolerances import OPTIMAL
from robsched.files.cells.dates import is_date
from robsched.plans.plan import Plan

_REPEAT = re.compile(r"(.*) \(\d+\)", re.DOTALL)
"""How the reader of a log labels the further runs of a date on which some task came again."""


def has_held(plan: Plan, cost: float) -> bool:
    """Whether a run's cost is within the plan's promise, but for rounding."""
    return bool(cost <= plan.promise + OPTIMAL * abs(plan.promise))


def days_of(runs: Sequence[Hashable]) -> dict[Hashable, list[int]]:
    """The rows of each day, where a log's repeats have made several runs of one date."""
    days = dict[Hashable, list[int]]()
    known = set(runs)
    for row, run in enumerate(runs):
        if repeat := isinstance(run, str) and _REPEAT.fullmatch(run):
            run = repeat[1] if repeat[1] in known and is_date(repeat[1]) else run
        days.setdefault(run, []).append(row)
    return days


def whole_days(
    values: Floats, days: Sequence[list[int]], tasks: Sequence[Hashable], adds_up: bool
) -> tuple[Floats, list[Hashable]]:
    """One row a day, and its tasks. What did not run on a day takes no time.

    Each repeat of a task is a task of its own, unless the repeats are to be added up.
    """
    values = np.where(np.isnan(values), 0.0, values)
    if adds_up:
        return np.array([values[rows].sum(axis=0) for rows in days]), list(tasks)
    repeats = np.zeros((len(days), max(map(len, days)), len(tasks)))
    for day, rows in zip(repeats, days, strict=True):
        day[: len(rows)] = -np.sort(-values[rows], axis=0)
    is_used = repeats.max(axis=0) > 0
    is_used[0] = True
    names = [(tasks[task], repeat + 1) for repeat, task in np.argwhere(is_used).tolist()]
    return repeats[:, is_used], list(names)
