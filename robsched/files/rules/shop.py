"""The shop that some tables describe."""

from typing import Any

import numpy as np

from robsched.common.arrays import Floats
from robsched.errors import RobschedError
from robsched.files.cells.dates import is_date
from robsched.files.cells.durations import read_durations, seconds_in
from robsched.files.content.estimates import Estimates
from robsched.files.content.history import History
from robsched.files.content.omissions import DEADLINES
from robsched.files.content.sheet import Sheet
from robsched.files.refusals import Refusal, by_column
from robsched.files.rules.lags import Link, among, links_of
from robsched.files.rules.links import linked_rows
from robsched.files.rules.machines import machine_rules
from robsched.files.rules.resources import Demands, read_demands, with_capacities
from robsched.files.rules.setups import setup_rules
from robsched.files.source import Source
from robsched.files.table import quoted
from robsched.shops.shop import Shop


def shop_of(
    source: Source, times: Estimates | History, machines: Any, setup: str | None = None
) -> Shop:
    """Return the shop for the tasks of `times`. `setup` is a duration, or the path of a table."""
    tasks = times.tasks if isinstance(times, Estimates) else times.tasks.names
    given = Shop(machines).machines
    if not source.sheets and source.options.capacity:
        raise RobschedError("capacity (--capacity) names no column and no resource")
    rules = _rules(source, times, tasks, given) if source.sheets else {"machines": given}
    if setup is not None:
        if not rules.get("machines"):
            raise RobschedError("--setup needs --machines")
        rules |= setup_rules(setup, source, tasks)
    if isinstance(times, Estimates) and not times.are_named:
        _number(rules, {task: k for k, task in enumerate(tasks)})
    return Shop(**{name: rule for name, rule in rules.items() if rule})


def _number(rules: dict[str, Any], index: dict[str, int]) -> None:
    """Put the tasks' places for their names."""
    rules["after"] = {t: [index[b] for b in before] for t, before in rules.get("after", {}).items()}
    rules["links"] = [(index[i], index[j], *rest) for i, j, *rest in rules.get("links", ())]
    for name in rules.keys() & {"after", "release", "demand", "eligible", "family"}:
        rules[name] = {index[task]: value for task, value in rules[name].items()}


def _rules(
    source: Source, times: Estimates | History, tasks: list[str], given: Any
) -> dict[str, Any]:
    """Return the shop's arguments. The links of all the files hold."""
    report = source.report
    usual = (
        times.nominal
        if isinstance(times, Estimates)
        else np.ma.masked_invalid(times.values).mean(0)
    )
    likely = dict(zip(tasks, np.ma.filled(usual, 0.0).tolist(), strict=True))
    links = set[Link]()
    release = dict[str, float]()
    demands = Demands()
    kept = set(tasks)
    for sheet in source.sheets:
        links |= links_of(linked_rows(sheet, report), sheet, source, likely)
        release |= _releases(sheet, source)
        demands |= read_demands(sheet, report)
    if len(source.sheets) > 1 and any(each.table.having("machine") for each in source.sheets):
        names = [s.table.label(c) for s in source.sheets for c in s.table.having("machine")]
        raise Refusal(
            "several files name the tasks' machines",
            by_column("To do without them", "ignore", names[0]),
        )
    demands, capacity = with_capacities(demands, sheet, source.options.capacity or {}, report)
    after: dict[str, list[str]] = {}
    others = []
    for link in among(links, tasks):
        if link[2:] == ("FS", 0.0):
            after.setdefault(link.after, []).append(link.before)
        else:
            others.append(link)
    return machine_rules(sheet, tasks, given) | {
        "after": after,
        "links": others,
        "release": {task: time for task, time in release.items() if task in kept},
        "demand": {task: held for task, held in demands.items() if task in kept},
        "capacity": capacity,
        "modes": {task: ways for task, ways in sheet.table.modes.items() if task in kept},
        "stock": sheet.table.stock,
    }


def _releases(sheet: Sheet, source: Source) -> dict[str, float]:
    """Return the release times in the unit of the durations."""
    table = sheet.table
    release = dict[str, float]()
    if not (columns := table.having("release")):
        return release
    for column, row in ((column, row) for column in columns for row in table.rows):
        if is_date(row.cells[column]):
            fault = "is a date, and a release time counts from the start of the plan"
            cell = quoted(row.cells[column])
            remedy = "Write it as a duration, or give `robsched solve` the plan's --start"
            raise table.refusal(row, column, f"{cell} {fault}. {remedy}")
    for k, time in enumerate(np.nan_to_num(times_in(sheet, columns, source)).max(axis=1).tolist()):
        for task in sheet.tasks_in(k) if time else ():
            release[task] = max(release.get(task, 0.0), time)
    return release


def deadlines_of(source: Source) -> dict[str, float]:
    """Return the deadlines that count from the start of the plan, in the unit of the durations."""
    deadlines = dict[str, float]()
    sheet = source.sheet
    if sheet is None or (isinstance(source.times, Estimates) and not source.times.are_named):
        return deadlines
    for column, name in enumerate(sheet.table.names):
        if source.report.unused.get(name) != DEADLINES:
            continue
        try:
            times = times_in(sheet, [column], source)[:, 0]
        except RobschedError:
            # Dates and words are no reason to refuse the sheet, and the warning stays.
            continue
        del source.report.unused[name]
        source.report.use(sheet.table, "deadline", [column])
        for k in np.flatnonzero(~np.isnan(times)).tolist():
            for task in sheet.tasks_in(k):
                deadlines[task] = min(deadlines.get(task, np.inf), float(times[k]))
    return deadlines


def times_in(sheet: Sheet, columns: list[int], source: Source) -> Floats:
    """Return these columns in the unit of the durations."""
    table = sheet.table
    report = source.report
    # Beside the durations, a plain number has their unit and their decimal mark, or is refused.
    values, unit = read_durations(table, [*columns, *sheet.times], source.options, report)
    seconds = seconds_in(table, source.options)
    scale = seconds[unit] / seconds[report.unit] if unit and report.unit else 1.0
    return values[:, : len(columns)] * scale
