"""Read a set, or a history of runs, from a user's files."""

import pandas as pd

from robsched.errors import RobschedError
from robsched.files.estimates import Estimates
from robsched.files.options import Options, advice
from robsched.files.run_order import time_order
from robsched.files.source import Paths, load, naming
from robsched.sets.base import UncertaintySet
from robsched.sets.box import Box
from robsched.sets.budget import Budget
from robsched.sets.fit import fit


def read(
    path: Paths,
    *,
    kind: str | None = None,
    gamma: float | None = None,
    coverage: float = 1.0,
    layout: str | None = None,
    decimal: str | None = None,
    unit: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> UncertaintySet:
    """Read an uncertainty set from estimates or from a history of runs.

    Parameters
    ----------
    path
        A CSV, TSV, XLSX or JSON file. For ``{task: seconds}`` JSON with one file a run, also
        several paths or a folder. The limits are 50 MB and 2,000,000 cells.
    kind
        The kind of set. A history becomes a "budget" by default, or any other kind that `fit`
        takes. Estimates become a "budget" if `gamma` is given, and else a "box".
    gamma
        How many tasks may overrun in full at once.
    coverage
        The share of a history's runs that the set must hold.
    layout
        "estimates", or for a history "task-rows", "task-columns" or "long". Like the options
        below, it is needed only where the file does not show it.
    decimal
        The decimal mark, "." or ",".
    unit
        "ms", "s", "min" or "h": the unit of the result, and of the numbers that state none.
    encoding
        The encoding of a text file, such as "cp1251".
    sheet
        The name of the sheet in a workbook.

    Returns
    -------
    UncertaintySet
        The set, with the file's task names.

    Raises
    ------
    RobschedError
        If the file is unreadable, wrong or ambiguous. The message names the place and the remedy.
    """
    content, source = load(path, Options(layout, decimal, unit, encoding, sheet))
    with naming(source):
        if isinstance(content, Estimates):
            return _estimated_set(content, kind, gamma, coverage)
        kind = "budget" if kind is None else kind
        return fit(content.values, kind, coverage=coverage, gamma=gamma, tasks=content.tasks.names)


def read_history(
    path: Paths,
    *,
    layout: str | None = None,
    decimal: str | None = None,
    unit: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    dates: str | None = None,
) -> pd.DataFrame:
    """Read the durations of past runs.

    Parameters
    ----------
    path, layout, decimal, unit, encoding, sheet
        As for `read`.
    dates
        "dmy" or "mdy": whether 01/02/2026 has the day or the month first. It is needed only
        where the order of the runs depends on it.

    Returns
    -------
    DataFrame
        One row a run and one column a task, with NaN for missing cells. Runs keep their labels
        as text, and are sorted by date or number if the labels have one.

    Raises
    ------
    RobschedError
        If the file is unreadable, wrong or ambiguous, or holds estimates.
    """
    content, source = load(path, Options(layout, decimal, unit, encoding, sheet, dates))
    with naming(source):
        if isinstance(content, Estimates):
            raise RobschedError(
                "the file holds estimates, not a history of runs. If its columns are runs, "
                + advice("layout", "task-rows")
            )
        order = time_order(content.runs.names, content.runs.places, dates)
    runs = pd.Index(content.runs.names, name="run")
    tasks = pd.Index(content.tasks.names, name="task")
    return pd.DataFrame(content.values, index=runs, columns=tasks).iloc[order]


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
            f"estimates cannot become a set of kind {kind!r}: {advice('kind', 'budget', 'box')}"
        )
    if gamma is None:
        if kind == "budget":
            raise RobschedError(
                "a budget set from estimates needs gamma (--gamma), the number of tasks that may "
                "overrun in full at once"
            )
        return Box(estimates.lower, estimates.upper, tasks=estimates.tasks)
    if kind == "box":
        raise RobschedError("gamma (--gamma) applies to a budget set, not to a box")
    return Budget(estimates.nominal, estimates.deviation, gamma, tasks=estimates.tasks)
