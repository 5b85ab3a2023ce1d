"""The lags of a sheet's links, and links that lead through tasks which are left out."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from robsched.errors import RobschedError
from robsched.files.cells.durations import plain_number, read_durations, seconds_in
from robsched.files.content.sheet import Sheet
from robsched.files.limits import check_cells
from robsched.files.source import Source
from robsched.files.table import Row, listed

_JOINED = {
    ("FS", "FS"): "FS",
    ("FS", "SS"): "FS",
    ("FS", "FF"): "FF",
    ("SS", "FS"): "SS",
    ("SS", "SS"): "SS",
    ("SS", "FF"): "SS",
    ("FF", "FS"): "FS",
    ("FF", "FF"): "FF",
}
"""The kinds of a link into a task of no length and of one out of it, and what they come to."""


class Link(NamedTuple):
    """A link between two tasks by name, as `rs.Shop` takes it."""

    before: str
    after: str
    kind: str
    lag: float


class Written(NamedTuple):
    """A link between two rows, with its lag as the file has it."""

    first: int
    then: int
    kind: str = "FS"
    lag: str = ""
    row: int = 0
    column: int = 0
    """The cell that holds the lag."""


def links_of(
    written: set[Written], sheet: Sheet, source: Source, likely: Mapping[str, float]
) -> set[Link]:
    """Return the links between tasks, with lags in the unit of the durations."""
    lags = _amounts([each for each in sorted(written) if each.lag], sheet, source)
    pairs = {(sheet.names[each.first], sheet.names[each.then]) for each in written}
    links = set[Link]()
    doubtful: dict[str, list[str]] = defaultdict(list)
    for each in sorted(written):
        earlier = sheet.tasks_in(each.first)
        later = sheet.tasks_in(each.then)
        # A summary starts with its first tasks, and ends with its last.
        if each.kind == "SS" and len(earlier) > 1:
            earlier = [j for j in earlier if not any((i, j) in pairs for i in earlier)]
        if each.kind == "FF" and len(later) > 1:
            later = [i for i in later if not any((i, j) in pairs for j in later)]
        check_cells(len(links) + len(earlier) * len(later))
        for before, after in ((one, other) for one in earlier for other in later):
            kind = each.kind
            lag = lags.get(each, 0.0)
            if each.lag.endswith("%"):
                lag *= likely.get(before, 0.0) / 100
                doubtful["share"].append(after)
            if lag < 0:
                lag += likely.get(before, 0.0) * (kind != "SS")
                lag = max(lag - likely.get(after, 0.0) * (kind == "FF"), 0.0)
                kind = "SS"
                doubtful["lead"].append(after)
            links.add(Link(before, after, kind, lag))
    if names := doubtful["share"]:
        source.report.doubt(
            f"A lag in percent is taken as a share of the likely duration, before {listed(names)}."
        )
    if names := doubtful["lead"]:
        source.report.doubt(
            "A negative lag would need to know when a task will end. It is read as a "
            f"start-to-start link from the likely duration, before {listed(names)}."
        )
    return links


def _amounts(written: list[Written], sheet: Sheet, source: Source) -> dict[Written, float]:
    """Return the signed lags. Each is read beside the durations, in a copy of its row."""
    if not written:
        return {}
    table = sheet.table
    unit = source.report.unit
    rows = []
    for each in written:
        row = table.rows[each.row]
        text = each.lag.lstrip("+-− ").removesuffix("%").strip()
        is_bare = any(plain_number(text, mark) is not None for mark in ".,")
        if is_bare and unit and (each.lag.endswith("%") or not table.having("unit")):
            text += f" {unit if each.lag.endswith('%') else table.units[each.column] or unit}"
        rows.append(Row(row.place, [*row.cells, text]))
    wider = replace(
        table,
        header=Row(table.header.place, [*table.names, table.names[written[0].column]]),
        rows=[*rows, *(Row(row.place, [*row.cells, ""]) for row in sheet.tasks.rows)],
        units=[*table.units, None],
        roles=[*table.roles, None],
    )
    columns = [len(table.names), *sheet.times]
    values, read_in = read_durations(wider, columns, source.options, source.report)
    seconds = seconds_in(table, source.options)
    scale = seconds[read_in] / seconds[unit] if read_in and unit else 1.0
    return {
        each: amount * scale * (-1 if each.lag[0] in "-−" else 1)
        for each, amount in zip(written, values[:, 0].tolist(), strict=False)
    }


def among(links: set[Link], tasks: list[str]) -> list[Link]:
    """Return the links between these tasks. Any other takes no time, and passes its links on."""
    kept = set(tasks)
    into = defaultdict(list)
    for link in links:
        into[link.after].append(link)
    found: dict[tuple[str, str, str], float] = {}
    for task in tasks:
        waiting = [(link, 0) for link in into[task]]
        longest: dict[tuple[str, str], float] = {}
        while waiting:
            link, depth = waiting.pop()
            if longest.get((link.before, link.kind), -1.0) >= link.lag:
                continue
            if depth > len(into):
                raise RobschedError(f"the links before {listed([task])} form a cycle")
            longest[link.before, link.kind] = link.lag
            if link.before in kept:
                found[link.before, task, link.kind] = link.lag
                continue
            for earlier in into.get(link.before, ()):
                if (kind := _JOINED.get((earlier.kind, link.kind))) is not None:
                    lag = earlier.lag + link.lag
                    waiting.append((Link(earlier.before, task, kind, lag), depth + 1))
    place = {task: number for number, task in enumerate(tasks)}
    return sorted(
        (Link(*key, lag) for key, lag in found.items()), key=lambda e: (place[e.after], e)
    )
