"""Tables with one row a task and a range for its duration."""

import re
from dataclasses import dataclass

import numpy as np

from robsched.common.arrays import Floats
from robsched.errors import RobschedError
from robsched.files.columns.roles import only_column, task_column
from robsched.files.columns.ways import numeric_columns, repeat_ways
from robsched.files.columns.words import phrase_of, suggests_time
from robsched.files.content.sheet import Sheet, task_sheet
from robsched.files.options import Options
from robsched.files.refusals import Refusal, by_column, by_option, column_advice
from robsched.files.report import Report
from robsched.files.table import Table, check_task_names, listed, quoted

_ROLES = ("lower", "nominal", "deviation", "upper")
_SPREAD = re.compile(r"(?:std?|stdev|stddev|sd|sigma|σ|standard deviation|var|variance)\b.*")


@dataclass(frozen=True)
class Estimates:
    """Each task's least and greatest duration, and its nominal one with the overrun beyond it."""

    lower: Floats
    nominal: Floats
    deviation: Floats
    upper: Floats
    tasks: list[str]
    are_named: bool = True
    """If not, `tasks` are their places in the file."""


def read_estimates(table: Table, options: Options, report: Report) -> tuple[Estimates, Sheet]:
    """Read nominal and deviation, lower and upper, or another pair that gives a range."""
    columns = _find_columns(table, options)
    named_by = task_column(table)
    sheet = task_sheet(table, named_by, list(columns.values()), options, report)
    table = sheet.tasks
    values = sheet.values
    names = sheet.labels.names
    places = table.places
    if not names:
        raise RobschedError("no row is a task")
    check_task_names(names, places, lambda: repeat_ways(table, named_by))
    if np.isnan(values).any():
        i, j = np.argwhere(np.isnan(values))[0]
        place = table.place(table.rows[i], list(columns.values())[j])
        raise RobschedError(f"{place}: the duration is missing")

    if _is_likely(dict(zip(columns, values.T, strict=True))) and "deviation" not in table.stated:
        name = table.label(columns["deviation"])
        report.doubt(
            f"Column {quoted(name)} lies between the least and the greatest durations, so it is "
            f"taken to hold the likely ones. If not, {column_advice('ignore', name)}."
        )
        columns = {"nominal" if role == "deviation" else role: c for role, c in columns.items()}
    for role, column in columns.items():
        report.use(table, role, [column])
    given = dict(zip(columns, values.T, strict=True))
    for low, high in (("lower", "nominal"), ("nominal", "upper"), ("lower", "upper")):
        if low in given and high in given and (given[low] > given[high]).any():
            raise RobschedError(
                f"{places[(given[low] > given[high]).argmax()]}: "
                f"{quoted(table.names[columns[low]])} is above {quoted(table.names[columns[high]])}"
            )
    nominal = given["nominal"] if "nominal" in given else given["lower"]
    deviation = given.get("deviation", given.get("upper", nominal) - nominal)
    upper = given.get("upper", nominal + deviation)
    if (differs := ~np.isclose(upper, nominal + deviation, rtol=0.01, atol=0)).any():
        names = [table.label(columns[role]) for role in ("deviation", "upper")]
        raise Refusal(
            f"{places[differs.argmax()]}: the nominal duration plus {quoted(names[0])} is not the "
            f"upper duration in {quoted(names[1])}",
            by_column("To do without one of them", "ignore", *names),
        )
    lower = given.get("lower", nominal)
    return Estimates(lower, nominal, deviation, upper, names, named_by is not None), sheet


def _is_likely(given: dict[str, Floats]) -> bool:
    """Tell whether a "delta" is no overrun, but the duration between a range's two ends."""
    if given.keys() != {"lower", "deviation", "upper"}:
        return False
    middle = given["deviation"]
    is_within = (given["lower"] <= middle) & (middle <= given["upper"])
    return bool(is_within.all()) and not np.allclose(given["lower"] + middle, given["upper"], 0.01)


def _find_columns(table: Table, options: Options) -> dict[str, int]:
    found = {wanted: only_column(table, wanted) for wanted in _ROLES}
    if "duration" in table.stated - {"nominal"} or found["nominal"] is found["lower"] is None:
        found["nominal"] = only_column(table, "duration")
    columns = {wanted: column for wanted, column in found.items() if column is not None}
    if columns.keys() & {"nominal", "lower"} and columns.keys() & {"deviation", "upper"}:
        return columns
    spreads = [name for name in table.names if _SPREAD.fullmatch(phrase_of(name))]
    is_enough = "nominal" in table.stated or (table.is_project and not spreads)
    if "nominal" in columns and (options.overrun is not None or is_enough):
        return {"nominal": columns["nominal"]}
    fact = (
        f"{table.header.place}: estimates need the columns nominal and deviation, or lower "
        f"and upper, but the columns are {listed(table.names)}"
    )
    if spreads:
        fact += (
            f". {quoted(spreads[0])} gives no range, as it sets no limit to a duration. Add a "
            "column 'deviation' with the largest overrun, such as three standard deviations, or a "
            "column 'upper'"
        )
    numeric = [c for c in numeric_columns(table) if table.names[c] not in spreads]
    free = [table.label(c) for c in numeric if table.roles[c] is None]
    times = [table.label(c) for c in numeric if suggests_time(table.names[c])]
    lacking = "upper" if columns.keys() & {"nominal", "lower"} else "nominal"
    raise Refusal(
        fact,
        by_option("To let each task overrun by a share", "overrun", "50%"),
        by_column("To take one column as it is", "duration", *times),
        by_column(f"If another holds the {lacking} durations", lacking, *free),
        by_column("If another holds the overruns", "deviation", *free),
    )
