"""Which machines there are, which may run each task, and how fast."""

import itertools
import re
from collections import defaultdict
from collections.abc import Hashable
from typing import Any

from robsched.files.cells.dates import natural_key
from robsched.files.content.sheet import Sheet
from robsched.files.limits import check_cells
from robsched.files.refusals import Refusal, by_column
from robsched.files.rules.lists import split_plainly
from robsched.files.table import listed

Machines = int | tuple[Hashable, ...] | None


def machine_rules(sheet: Sheet, tasks: list[str], given: Machines) -> dict[str, Any]:
    """Return the arguments machines, eligible and speed of a shop."""
    table = sheet.table
    kept = set(tasks)
    eligible = {}
    speeds = defaultdict[str, dict[str, float]](dict)
    for column in table.having("machine")[:1]:
        for k, row in enumerate(table.rows):
            names = _machines_in(row.cells[column])
            for task in kept.intersection(sheet.tasks_in(k)) if names else ():
                eligible[task] = names
                for rates in (split_plainly(row.cells[c]) for c in table.having("speed")):
                    for name, rate in zip(names, rates, strict=True):
                        speeds[name][task] = float(rate)
    if not eligible:
        return {"machines": given}
    used = {name for names in eligible.values() for name in names}
    own = list(table.machines) or sorted(used, key=natural_key)
    machines = given if isinstance(given, tuple) else _counted(own, given or len(own))
    check_cells(len(machines) * len(tasks))
    by_text = {str(machine): machine for machine in machines}
    if absent := [name for name in own if name not in by_text]:
        raise Refusal(
            f"the file has {len(own)} machines, {listed(own)}, and machines (--machines) leaves "
            f"out {listed(absent)}. Omit it to have the file's own",
            by_column("To use any machine", "ignore", *[table.label(column)] * (not table.format)),
        )
    return {
        "machines": len(machines) if machines == tuple(range(len(machines))) else machines,
        "eligible": {task: [by_text[name] for name in names] for task, names in eligible.items()},
        "speed": {by_text[name]: rates for name, rates in speeds.items()} or None,
    }


def _machines_in(cell: str) -> list[str]:
    names = [name.removesuffix(".0") for name in split_plainly(cell)]
    names = [
        part for name in names for part in re.split(r"\s*/\s*|\s+or\s+|(?<=\d) +(?=\w*\d)", name)
    ]
    return [] if {name.casefold() for name in names} & {"any", "all", "*"} else names


def _counted(own: list[str], count: int) -> tuple[Hashable, ...]:
    """Return so many machines: the file's own, and then others with the numbers that are free."""
    check_cells(count)
    free = (str(k) for k in itertools.count(0 if "0" in own else 1) if str(k) not in own)
    names = list(itertools.islice(itertools.chain(own, free), count))
    names.sort(key=lambda name: natural_key(name) if name.isdecimal() else [])
    return tuple(range(count) if names == [str(k) for k in range(count)] else names)
