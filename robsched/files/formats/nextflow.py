"""Nextflow's trace files."""

from collections import Counter
from dataclasses import replace

from robsched.files.cells.dates import natural_key
from robsched.files.report import Report
from robsched.files.table import Table

_OWN_FIELDS = {"hash", "native_id", "realtime", "%cpu", "peak_rss", "peak_vmem", "rchar", "workdir"}
_STATES = dict.fromkeys(("COMPLETED", "CACHED", ""), "passed")
_STATES |= dict.fromkeys(("FAILED", "ABORTED"), "failed")


def as_trace(table: Table, report: Report) -> Table | None:
    """Give a trace its roles, or return None for any other table."""
    fields = {name.casefold(): table.column(c) for c, name in enumerate(table.names)}
    # "duration" includes the wait in the queue.
    time = next((name for name in ("realtime", "duration") if name in fields), None)
    name = next((name for name in ("name", "process") if name in fields), None)
    if time is None or name is None or len(fields.keys() & {"task_id", *_OWN_FIELDS}) < 2:
        return None
    report.doubt("A Nextflow trace holds no links, so its tasks are taken to be independent.")
    blank = [""] * len(table.rows)
    states = [_STATES.get(state.upper(), "unfinished") for state in fields.get("status", blank)]
    tags = fields.get("tag", blank) if name == "process" else blank
    names = [
        n if tag in ("", "-") else f"{n} ({tag})" for n, tag in zip(fields[name], tags, strict=True)
    ]
    ids = fields.get("task_id", blank)
    counts = Counter[str]()
    for k in sorted(range(len(names)), key=lambda k: natural_key(ids[k])):
        counts[names[k]] += states[k] == "passed"
        names[k] += f" #{counts[names[k]]}" * (counts[names[k]] > 1)
    # A raw trace has milliseconds.
    times = [f"{cell} ms" if cell.isdecimal() else cell for cell in fields[time]]
    units = [
        ("ms" if n.casefold() == "duration" else u)
        for n, u in zip(table.names, table.units, strict=True)
    ]
    used = {name, time, "status", *["tag"] * (name == "process")}
    roles: list[str | None] = ["ignore" if n.casefold() in used else "spare" for n in table.names]
    table = replace(table, roles=roles, units=units, format="Nextflow trace")
    table = table.with_column(name, "task", names).with_column("status", "status", states)
    return table.with_column(time, "duration", times, "s")
