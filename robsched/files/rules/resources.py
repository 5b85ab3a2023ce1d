"""What each task holds while it runs, and how much there is."""

import re
from collections import defaultdict
from collections.abc import Mapping

from robsched.errors import RobschedError
from robsched.files.columns.words import phrase_of
from robsched.files.content.sheet import Sheet
from robsched.files.refusals import column_advice
from robsched.files.report import Report
from robsched.files.rules.amounts import capacity_in, column_amounts
from robsched.files.rules.lists import split_plainly
from robsched.files.table import listed, quoted

Demands = dict[str, dict[str, float]]

_UNITS = r"(?P<units>\d{1,9}(?:[.,]\d+)?) ?(?P<percent>%)?"
_FORMS = [
    re.compile(form)
    for form in (
        rf"(?P<name>.+?) ?[\[(]{_UNITS}[\])]",
        rf"(?P<name>.+?)(?: ?[:=*×]| x) ?{_UNITS}",
        rf"{_UNITS} ?[x×*]? (?P<name>.+)",
    )
]
_SPENT = re.compile(r".*\[.*\]")
"""Such as Concrete[5 tons] and Travel[$300]: used up, not held."""


def read_demands(sheet: Sheet, report: Report) -> Demands:
    """Read columns of units, one a resource, and lists such as "Ann, Crane[50%], Welder: 2"."""
    table = sheet.table
    demands = defaultdict[str, dict[str, float]](dict)
    spent = []
    columns = {table.label(c): column_amounts(table, c, report)[0] for c in table.having("demand")}
    for k, row in enumerate(table.rows):
        held = {name: amounts[k] for name, amounts in columns.items() if k in amounts}
        for entry in (e for c in table.having("resources") for e in split_plainly(row.cells[c])):
            match = next(filter(None, (form.fullmatch(entry[:300]) for form in _FORMS)), None)
            if match is None and _SPENT.fullmatch(entry[:300]):
                spent.append(entry)
            else:
                name, units = (match["name"], _units(match)) if match else (entry, 1.0)
                held[name] = held.get(name, 0.0) + units
        if k in sheet.members and held:
            report.doubt("Left out: the resources of summary rows.")
        elif held:
            demands[sheet.names[k]] |= {name: units for name, units in held.items() if units}
    if spent:
        report.doubt(f"Left out, as materials and costs are not held: {listed(spent)}.")
    return demands


def with_capacities(
    demands: Demands, sheet: Sheet, given: Mapping[str, float | str], report: Report
) -> tuple[Demands, dict[str, float]]:
    """Return the demands with each resource spelt one way, and the capacities."""
    table = sheet.table
    columns = table.having("demand")
    unit_of = {_key(table.label(c)): column_amounts(table, c, report)[1] for c in columns}
    stated = dict(table.capacity)
    for name, units in given.items():
        stated[name] = capacity_in(unit_of.get(_key(name), ""), str(name), units)
    names = sorted({name for held in demands.values() for name in held})
    spelt = {_key(name): name for name in [*reversed(names), *stated]}
    demands = {t: {spelt[_key(n)]: u for n, u in held.items()} for t, held in demands.items()}
    if unknown := [name for name in given if _key(name) not in [*map(_key, names), *unit_of]]:
        raise RobschedError(
            f"capacity (--capacity) names {listed(list(map(str, unknown)))}, which is neither a "
            "column nor a resource that a task needs"
        )
    capacity = {spelt[_key(name)]: units for name, units in stated.items()}
    if unstated := sorted(set(spelt.values()) - set(capacity)):
        for name in unstated:
            capacity[name] = max(1.0, *(held.get(name, 0.0) for held in demands.values()))
        listing = ", ".join(f"{quoted(name)} {capacity[name]:g}" for name in unstated[:20])
        source = sheet.table.label(sheet.table.having("resources")[0])
        report.doubt(
            f"The resources in {quoted(source)} are taken to have just the capacity for one task "
            f"at a time: {listing}{', ...' * (len(unstated) > 20)}. To change that, pass capacity "
            f"(--capacity NAME=UNITS). To do without them, {column_advice('ignore', source)}."
        )
    return demands, dict(sorted(capacity.items(), key=lambda item: str(item[0])))


def _units(match: re.Match[str]) -> float:
    return float(match["units"].replace(",", ".")) / (100 if match["percent"] else 1)


def _key(name: object) -> str:
    return phrase_of(str(name)) or str(name)
