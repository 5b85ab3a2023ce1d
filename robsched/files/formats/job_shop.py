"""Job shops: the standard format of OR-Library, Taillard's, and flexible ones (.fjs)."""

import re
from collections.abc import Callable
from dataclasses import replace

from robsched.errors import RobschedError
from robsched.files.formats.number_lines import Numbers, number_lines, whole
from robsched.files.formats.psplib import patterson_table
from robsched.files.limits import check_cells
from robsched.files.refusals import Refusal, by_option
from robsched.files.table import Items, Numeral, Row, Table, format_table, listed, quoted

Lines = list[list[str]]
Operation = dict[int, int]
"""Its time on each machine that may run it."""

_INSTANCE = re.compile(r"^[ \t]*(?:instance[ \t]+(\S+)[ \t]*$|Nb of jobs, .*)", re.M | re.I)
_NAMES = {
    ".jsp": "a standard job shop",
    ".tai": "a job shop of Taillard",
    ".fjs": "a flexible job shop",
    ".rcp": "a Patterson project",
}
_ROLES = {
    "operation": "task",
    "time": "duration",
    "after": "predecessors",
    "machine": "machine",
    "speed": "speed",
}


def holds_instances(text: str) -> bool:
    """Tell whether the file has the headings of OR-Library or of Taillard."""
    found = _INSTANCE.search(text[:10_000])
    return found is not None and len(number_lines(text[found.end() : found.end() + 2000])) > 1


def chosen_instance(text: str, wanted: str | None) -> Table:
    """Return one job shop of a file that names its instances. Of several, one must be wanted."""
    parts = _INSTANCE.split(text)
    names = [(name or str(k)).lower() for k, name in enumerate(parts[1::2], start=1)]
    if wanted is None and len(names) > 1:
        raise Refusal(
            f"the file holds the job shops {listed(names)}",
            by_option("To choose one", "sheet", *names),
        )
    if wanted is not None and wanted.lower() not in names:
        raise RobschedError(f"sheet (--sheet) {quoted(wanted)} is none of {listed(names)}")
    return benchmark_table(parts[2 + 2 * names.index((wanted or names[0]).lower())], "")


def benchmark_table(text: str, suffix: str) -> Table:
    """Read a file of bare numbers in the format that its name says, or in the one that fits."""
    lines = number_lines(text)
    readers: dict[str, Callable[[Lines], Table]] = {
        ".jsp": _standard,
        ".tai": _taillard,
        ".fjs": _flexible,
        ".rcp": patterson_table,
    }
    tables = {}
    faults = []
    for ending, reader in readers.items():
        try:
            tables[ending] = reader(lines)
        except RobschedError as error:
            faults.append(f"{_NAMES[ending]}, {error}")
            if ending == suffix != ".jsp":
                raise RobschedError(f"as {faults[-1]}") from None
    if suffix in tables or len(tables) == 1:
        return tables.get(suffix) or tables.popitem()[1]
    if tables:
        raise RobschedError(
            "the numbers fit several formats. End the file's name in "
            + " or ".join(f"{ending} for {_NAMES[ending]}" for ending in tables)
        )
    raise RobschedError(
        "the file holds numbers where the header should be. Add a header such as "
        f"task,nominal,deviation. It is no benchmark either: as {'; as '.join(faults)}"
    )


def _size(lines: Lines) -> tuple[int, int]:
    jobs, machines = Numbers(lines[:1]).counts(2)
    check_cells(machines)
    return jobs, machines


def _standard(lines: Lines) -> Table:
    count, machines = _size(lines)
    rows = [line[:-2] if line[-2:] == ["-1", "-1"] else line for line in lines[1:]]
    if len(rows) != count or any(len(row) % 2 for row in rows):
        raise RobschedError(f"it needs {count} lines of pairs of a machine and a time")
    pairs = [zip(row[::2], row[1::2], strict=True) for row in rows]
    jobs = [[{whole(machine): whole(time)} for machine, time in job] for job in pairs]
    return _shop_table("job shop", jobs, machines)


def _taillard(lines: Lines) -> Table:
    count, machines = _size(lines)
    if len(lines) != 1 + 2 * count or any(len(line) != machines for line in lines[1:]):
        raise RobschedError(f"it needs {count} lines of times and as many of machines")
    jobs = [
        [{whole(machine): whole(time)} for machine, time in zip(route, times, strict=True)]
        for times, route in zip(lines[1 : 1 + count], lines[1 + count :], strict=True)
    ]
    return _shop_table("job shop", jobs, machines)


def _flexible(lines: Lines) -> Table:
    count, machines = _size(lines)
    numbers = Numbers(lines[1:])

    def operation() -> Operation:
        """Read the next operation: its time on each machine that can run it."""
        return {numbers.count(): numbers.count() for _ in range(numbers.count())}

    jobs = [[operation() for _ in range(numbers.count())] for _ in range(count)]
    numbers.finish()
    return _shop_table("flexible job shop", jobs, machines, first=1)


def _shop_table(name: str, jobs: list[list[Operation]], machines: int, first: int = 0) -> Table:
    """An operation lasts its least time, and its other machines are slower."""
    used = {machine for job in jobs for operation in job for machine in operation}
    first = 0 if 0 in used else 1 if machines in used else first
    if not used or max(used) >= first + machines:
        raise RobschedError(f"its operations must be on {machines} machines")
    rows = []
    for j, job in enumerate(jobs, start=1):
        for k, operation in enumerate(job, start=1):
            place = f"job {j}, operation {k}"
            least = min(operation.values(), default=0)
            if not operation or (not least and any(operation.values())):
                raise RobschedError(f"{place} has no machine, or takes no time on only some")
            after = Items([f"J{j}.{k - 1}"] if k > 1 else [])
            speeds = Items(repr(least / time if time else 1.0) for time in operation.values())
            cells = [f"J{j}.{k}", Numeral(least), after, Items(map(str, operation)), speeds]
            rows.append(Row(place, cells))
    is_even = all(len(set(operation.values())) == 1 for job in jobs for operation in job)
    table = format_table(name, _ROLES | ({"speed": "ignore"} if is_even else {}), rows)
    return replace(table, machines=[str(first + k) for k in range(machines)])
