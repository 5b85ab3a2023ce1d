"""The output of Slurm's sacct: aligned, or with -P or -p."""

import re
from dataclasses import replace
from itertools import pairwise

from robsched.errors import RobschedError
from robsched.files.cells.outcomes import outcome
from robsched.files.columns.words import words_in
from robsched.files.limits import check_cells
from robsched.files.table import Row, Table, quoted, tidy

_RULER = re.compile(r"^ *-{2,}(?: +-{2,})+ *$", re.MULTILINE)
_OWN_FIELDS = {"jobname", "state", "exitcode", "partition", "alloccpus", "ncpus", "maxrss"}
_COMMAND = "Run sacct -P -o JobID,JobName,Elapsed,State"


def aligned_rows(text: str) -> list[Row] | None:
    """Cut the lines of a table where the dashes under its header have gaps."""
    if not (ruler := _RULER.search(text[:10_000])):
        return None
    starts = [dashes.start() for dashes in re.finditer("-+", ruler[0])]
    check_cells(len(starts) * text.count("\n"))
    header = max(text.count("\n", 0, ruler.start()) - 1, 0)
    lines = list(enumerate(text.split("\n"), start=1))[header:]
    is_sacct = "JobID" in lines[0][1] or "Elapsed" in lines[0][1]
    return [
        Row(f"row {number}", _cut(line, starts[1:], is_sacct))
        for number, line in lines
        if line.strip("- ")
    ]


def _cut(line: str, starts: list[int], may_shift: bool) -> list[str]:
    """Cut before each start. sacct never shortens a time, so a wide one shifts the rest."""
    edges = [0]
    shift = 0
    for start in starts:
        while may_shift and line[start + shift - 1 : start + shift].strip():
            shift += 1
        edges.append(start + shift)
    return [tidy(line[start:end]) for start, end in pairwise([*edges, len(line)])]


def as_jobs(table: Table) -> Table | None:
    """Give the jobs their roles, or return None for any other table."""
    keys = ["".join(words_in(name)) for name in table.names]
    fields = {key: table.column(c) for c, key in enumerate(keys)}
    ids = fields.get("jobid", fields.get("jobidraw"))
    time = next((name for name in ("elapsed", "elapsedraw") if name in fields), None)
    if ids is None and time and {"batch", "extern"} & set(fields.get("jobname", ())):
        raise RobschedError(
            f"this output of sacct has no JobID to tell jobs from steps. {_COMMAND}"
        )
    if ids is None or not ids[0][:1].isdigit():
        return None
    has_span = {"start", "end"} <= fields.keys()
    if time is None and len(fields.keys() & _OWN_FIELDS) > 2 and not has_span:
        raise RobschedError(f"this output of sacct has no Elapsed. {_COMMAND}")
    has_steps = any(job.endswith((".batch", ".extern")) for job in ids)
    is_timed = time or ("state" in fields and has_span)
    if not (is_timed and (has_steps or fields.keys() & _OWN_FIELDS)):
        return None
    states = fields.get("state", ["COMPLETED"] * len(ids))
    given = fields.get("jobname", ids)
    steps = [_is_step(*each) for each in zip(ids, given, table.rows, strict=True)]
    states = ["job step" if step else _state(s) for step, s in zip(steps, states, strict=True)]
    names = [_name(job, name) for job, name in zip(ids, given, strict=True)]
    known = {"jobid": "id", "jobidraw": "id", "jobname": "ignore", "state": "ignore"}
    known |= {time: "ignore"} if time else {"start": "start", "end": "end"}
    roles: list[str | None] = [known.get(key, "spare") for key in keys]
    table = replace(table, roles=roles, format="sacct listing", repeats="are runs")
    table = table.with_column("JobName" if "jobname" in fields else "JobID", "task", names)
    table = table.with_column("State", "status", states)
    if time is None:
        cells = ([c.replace("Unknown", "") for c in row.cells] for row in table.rows)
        rows = [Row(row.place, c) for row, c in zip(table.rows, cells, strict=True)]
        return replace(table, rows=rows, stated=table.stated | {"start", "end"})
    times = [f"0:{cell}" if re.fullmatch(r"\d\d:[\d.]+", cell) else cell for cell in fields[time]]
    return table.with_column("Elapsed", "duration", times, "s")


def _is_step(job: str, name: str, row: Row) -> bool:
    if "." in job or not job.endswith("+") or "[" in job:
        return "." in job
    if name not in ("batch", "extern"):
        raise RobschedError(
            f"{row.place}: sacct has cut the JobID {quoted(job)} short, so it may be a job or a "
            f"step of one. {_COMMAND}"
        )
    return True


def _state(state: str) -> str:
    if state.upper() in ("COMPLETED", "CD"):
        return "passed"
    return outcome(state) or "unfinished"


def _name(job: str, name: str) -> str:
    """The tasks of an array share a name, and so may jobs whose names are cut short."""
    if "." in job or name == job or not name:
        return job
    if name.endswith("+"):
        return f"{name} ({job})"
    part = re.search(r"[_+].*", job)
    return name + part[0] if part else name
