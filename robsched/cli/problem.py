"""The problem in the user's files, and the account of what was read."""

from argparse import Namespace
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

from robsched.cli.dates import with_dates_read
from robsched.cli.progress import read_progress
from robsched.common import tables
from robsched.errors import RobschedError
from robsched.files.content.estimates import Estimates
from robsched.files.content.history import History
from robsched.files.problem import durations_of, history_of, set_of
from robsched.files.report import counted
from robsched.files.rules.shop import shop_of
from robsched.files.source import Source, naming
from robsched.files.table import listed
from robsched.sets.base import UncertaintySet
from robsched.shops.entries import items
from robsched.shops.shop import Shop, arguments_of


@dataclass(frozen=True)
class Account:
    """What was read."""

    format: str
    files: int
    tasks: int
    runs: int | None
    links: int
    unit: str | None
    columns: dict[str, list[str]]

    def __str__(self) -> str:
        counts = {"file": self.files if self.files > 1 else None, "task": self.tasks}
        counts |= {"run": self.runs, "link": self.links}
        facts = ", ".join(counted(n, noun) for noun, n in counts.items() if n is not None)
        unit = f"times in {self.unit}" if self.unit else "no unit stated"
        rows = [(role, listed(names)) for role, names in self.columns.items()]
        return tables.text_table(f"Read ({self.format}): {facts}; {unit}", None, rows)


def read_problem(options: Namespace) -> tuple[UncertaintySet, Any, Account]:
    """Return the set, the shop or else the number of machines, and what was read."""
    source: Source = options.source
    times = durations_of(source, options.tasks)
    return _set(options, source, times), *read_shop(options, times)


def _set(options: Namespace, source: Source, times: Estimates | History) -> UncertaintySet:
    sizes = options.gamma, options.coverage, options.confidence
    return set_of(source, times, options.kind, *sizes)


def check_problem(options: Namespace, source: Source) -> None:
    """Raise if this reading of the files gives the command no problem."""
    if options.command == "backtest":
        history_of(source)
    if options.command == "solve":
        source = with_dates_read(options, source)
        read_progress(options, source)
    times = durations_of(source, vars(options).get("tasks"))
    _set(options, source, times)
    with naming(source.name):
        shop_of(source, times, options.machines, options.setup)


def read_shop(options: Namespace, times: Estimates | History) -> tuple[Any, Account]:
    """Return the shop or else the number of machines, and what was read. Warn of any doubts."""
    source: Source = options.source
    if options.machines is None and not source.sheets:
        raise RobschedError(f"--machines is required, as {source.name} describes no shop.")
    with naming(source.name):
        shop = shop_of(source, times, options.machines, options.setup)
    source.report.warn()
    has_rules = source.sheets or options.setup is not None
    return shop if has_rules else options.machines, _account(source, shop, times)


def _account(source: Source, shop: Shop, times: Estimates | History) -> Account:
    report = source.report
    columns = defaultdict(list)
    for name, role in report.roles.items():
        columns[role].append(name)
    tasks = len(times.tasks if isinstance(times, Estimates) else times.tasks.names)
    runs = len(source.times.values) if isinstance(source.times, History) else None
    links = sum(len(before) for _, before in items(arguments_of(shop).get("after", ())))
    links += len(arguments_of(shop).get("links", ()))
    return Account(report.format, len(source.files), tasks, runs, links, report.unit, dict(columns))
