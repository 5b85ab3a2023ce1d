"""Read a set, a shop or a history of runs from a user's files."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from pathlib import Path
from typing import TypeVar

import pandas as pd

from robsched.common.mistakes import checking_keywords
from robsched.errors import RobschedError
from robsched.files.content.omissions import DEMANDS
from robsched.files.content.today import Tasks
from robsched.files.options import Columns, Options
from robsched.files.problem import durations_of, history_of, set_of
from robsched.files.rules.shop import shop_of
from robsched.files.source import Paths, Source, as_paths, load, naming
from robsched.files.table import listed
from robsched.files.trials import trying_advice
from robsched.places import user_mentions
from robsched.sets.base import UncertaintySet
from robsched.shops.shop import Shop

_T = TypeVar("_T")

_READ_AS_SHOPS = set[Path]()
"""Whoever has read a file's shop needs no advice to do so."""


@checking_keywords(" Machines and capacities go to rs.read_shop.")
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
    dates: str | None = None,
    columns: Columns | None = None,
    hours_per_day: float | None = None,
    tasks: Tasks | None = None,
    overrun: float | str | None = None,
    confidence: float | None = None,
) -> UncertaintySet:
    """Read an uncertainty set from estimates or from a history of runs.

    Parameters
    ----------
    path
        A CSV, TSV, XLSX or JSON file, a test report, a workflow, a job log or a benchmark. For one
        file a run or a shard, several paths or a folder. The limits are 50 MB and 2,000,000 cells.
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
        "ms", "s", "min", "h" or "d": the unit of the result, and of the numbers that state none.
    encoding
        The encoding of a text file, such as "cp1251".
    sheet
        The name of the sheet in a workbook, or of the instance in a collection of job shops.
    dates
        "dmy" or "mdy": whether 01/02/2026 has the day or the month first.
    columns
        The name of the column for each role, as in ``{"task": "Case", "duration": "Minutes"}``.
        None says that no column has the role, and "ignore" takes a list of names.
    hours_per_day
        The length of a day. It is 8 in a project sheet, and else 24.
    tasks
        Today's tasks, or a file with one a line. Others are dropped, and a new one gets the mean
        duration of the rest.
    overrun
        For a file with one duration a task: the share by which each may overrun, as 0.5 or "50%".
        The file then counts as estimates.
    confidence
        For a history: the share of new runs on which a promise should hold, as for `fit`.

    Returns
    -------
    UncertaintySet
        The set, with the file's task names.

    Raises
    ------
    RobschedError
        If the file is unreadable, wrong or ambiguous. The message names the place and the remedy.

    Warns
    -----
    UserWarning
        Of each column and row that is left out, of what is assumed, and of rules for `read_shop`.
    """
    how = layout, decimal, unit, encoding, sheet, dates, columns, hours_per_day

    def use(source: Source) -> UncertaintySet:
        """Make the set."""
        return set_of(source, durations_of(source, tasks), kind, gamma, coverage, confidence)

    source, uncertainty = _read(path, Options(*how, overrun=overrun), use)
    _warn_without_shop(source)
    return uncertainty


@checking_keywords()
def read_shop(
    path: Paths,
    machines: int | Iterable[Hashable] | None = None,
    *,
    layout: str | None = None,
    decimal: str | None = None,
    unit: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    dates: str | None = None,
    columns: Columns | None = None,
    hours_per_day: float | None = None,
    tasks: Tasks | None = None,
    capacity: Mapping[str, float | str] | None = None,
) -> Shop:
    """Read the shop that a file describes: its links, release times, machines, resources, modes.

    Parameters
    ----------
    path, layout, decimal, unit, encoding, sheet, dates, columns, hours_per_day, tasks
        As for `read`. With the same ones, the shop has the tasks and the unit of that set.
    machines
        A count or a list of names. By default the file's own, or else as many as are needed.
    capacity
        The units of each resource, by its name or by that of the column of its demands. A number
        has the unit of the demands, and a text may have its own, as "32GB" does.

    Returns
    -------
    Shop
        The shop, by the file's names.

    Raises
    ------
    RobschedError
        As for `read`, and if a link is start-to-finish.
    """
    how = layout, decimal, unit, encoding, sheet, dates, columns, hours_per_day

    def use(source: Source) -> Shop:
        """Make the shop."""
        if source.options.overrun is not None:
            raise RobschedError("a shop takes no overrun")  # So that no advice names one.
        times = source.times if tasks is None else durations_of(source, tasks)
        with naming(source.name):
            return shop_of(source, times, machines)

    source, shop = _read(path, Options(*how, capacity=capacity), use)
    _READ_AS_SHOPS.add(source.files[0].absolute())
    source.report.warn()
    return shop


@checking_keywords()
def read_history(
    path: Paths,
    *,
    layout: str | None = None,
    decimal: str | None = None,
    unit: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    dates: str | None = None,
    columns: Columns | None = None,
    hours_per_day: float | None = None,
) -> pd.DataFrame:
    """Read the durations of past runs.

    Parameters
    ----------
    path, layout, decimal, unit, encoding, sheet, dates, columns, hours_per_day
        As for `read`. `dates` is needed only where the order of the runs depends on it.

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
    how = layout, decimal, unit, encoding, sheet, dates, columns, hours_per_day
    source, history = _read(path, Options(*how), history_of)
    _warn_without_shop(source)
    return history


def _read(path: Paths, options: Options, use: Callable[[Source], _T]) -> tuple[Source, _T]:
    paths = as_paths(path)
    with trying_advice(paths, options, use):
        source = load(paths, options)
        return source, use(source)


def _warn_without_shop(source: Source) -> None:
    """Warn, and point to the file's rules unless the user reads those too."""
    report = source.report
    names = {each.table.label(c): None for each in source.sheets for c in each.rule_columns}
    demands = [name for name, fact in report.unused.items() if fact == DEMANDS]
    report.unused |= dict.fromkeys(demands, f"{DEMANDS} to rs.read_shop")
    if source.files[0].absolute() in _READ_AS_SHOPS or user_mentions("read_shop"):
        # That call speaks of any demands that it leaves out.
        report.unused = {name: fact for name, fact in report.unused.items() if name not in demands}
    elif names:
        report.doubt(
            f"{source.name} has rules in {listed(list(names))}, which are not durations. Read them "
            "with rs.read_shop, and give the model that shop in place of a number of machines."
        )
    report.warn()
