"""A job shop as a table: one row an operation, with its job and its machine."""

from dataclasses import replace

from robsched.files.cells.dates import natural_key
from robsched.files.columns.words import words_in
from robsched.files.report import Report
from robsched.files.table import Items, Table, quoted

_JOBS, _STEPS = {"job", "order"}, {"operation", "op", "step", "sequence", "seq", "stage", "task"}
_NUMBER_WORDS = {"id", "no", "number", "name", "index"}


def with_routing(table: Table, report: Report) -> Table:
    """Chain the operations of each job, if the table is of this kind and has no other links."""
    has_more = table.having("run", "batch", "status") or table.stated & {"task", "predecessors"}
    if table.format or table.is_project or has_more or not table.having("machine"):
        return table
    nouns = [" ".join(w for w in words_in(name) if w not in _NUMBER_WORDS) for name in table.names]
    job, step = (next((c for c, n in enumerate(nouns) if n in k), None) for k in (_JOBS, _STEPS))
    if job is None or len(set(jobs := table.column(job))) == len(jobs):
        return table
    steps = [""] * len(jobs) if step is None else table.column(step)
    are_numbers = all(cell.isdecimal() for cell in steps)
    order = sorted(range(len(jobs)), key=lambda k: natural_key(steps[k]) if are_numbers else [])
    names, after, chains = [""] * len(jobs), [Items([])] * len(jobs), dict[str, list[str]]()
    for k in order:
        chain = chains.setdefault(jobs[k], [])
        names[k], after[k] = f"{jobs[k]}.{steps[k] or len(chain) + 1}", Items(chain[-1:])
        chain.append(names[k])
    report.doubt(
        f"The operations of each {quoted(table.names[job])} are taken to run one after another, in "
        f"the order of their {'numbers' if are_numbers else 'rows'}."
    )
    roles = ["ignore" if column in (job, step) else role for column, role in enumerate(table.roles)]
    label = ".".join(table.names[column] for column in (job, step) if column is not None)
    table = replace(table, roles=roles).with_column(label, "task", names)
    return table.with_column(f"order of {label}", "predecessors", after)
