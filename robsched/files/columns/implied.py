"""Names and links that a table implies: subtasks, a job's operations, arrows between events."""

import re
from collections import defaultdict
from dataclasses import replace

from robsched.files.cells.dates import natural_key
from robsched.files.columns.words import phrase_of, words_in
from robsched.files.refusals import column_advice
from robsched.files.report import Report
from robsched.files.table import Items, Table, are_distinct, indented, listed, quoted

_JOBS = {"job", "order"}
_STEPS = {"operation", "op", "step", "sequence", "seq", "stage", "task"}
_NUMBER_WORDS = {"id", "no", "number", "name", "index"}
_TIMES = ("duration", "nominal", "lower")
_EVENT = "(?:node|event)"
_TAIL = re.compile(f"from|tail|i|(?:from|tail|start|initial|i) {_EVENT}|{_EVENT} i")
_HEAD = re.compile(f"to|head|j|(?:to|head|end|finish|final|j) {_EVENT}|{_EVENT} j")
_SUBTASK = re.compile(r"sub[ _-]?(?:task|activity|item|step)s?(?: name)?", re.IGNORECASE)
_ARROW = re.compile(r"\(?(\d+) ?(?:[-–,→]|->) ?(\d+)\)?")


def with_subtasks(table: Table) -> Table:
    """Name each row by its subtask, set in under its task's own row if there is one."""
    inner = [c for c, name in enumerate(table.names) if _SUBTASK.fullmatch(name)]
    outer = table.having("task")
    if not (inner and outer) or table.format or table.stated & {"task", "group"}:
        return table
    tasks = table.column(outer[0])
    if table.roles[inner[0]] or table.having("run") or len(set(tasks) - {""}) == len(tasks):
        return table
    names = []
    head = None
    parent = ""
    for task, subtask in zip(tasks, table.column(inner[0]), strict=True):
        parent = task or parent
        head = head if subtask else parent
        names.append(indented(f"{parent}::{subtask}", "", int(head == parent)) if subtask else task)
    label = f"{table.names[outer[0]]}::{table.names[inner[0]]}"
    named = table.with_role("ignore", inner[:1]).with_column(label, "task", names)
    return replace(named, stated=table.stated)


def with_implied_links(table: Table, report: Report) -> Table:
    """Add a column of predecessors, if the table is of such a kind and has no links of its own."""
    has_more = table.having("run", "batch", "status") or table.stated & {"task", "predecessors"}
    if table.format or table.is_project or has_more or not table.having(*_TIMES):
        return table
    return _routing(table, report) if table.having("machine") else _arrows(table, report)


def _routing(table: Table, report: Report) -> Table:
    nouns = [" ".join(w for w in words_in(name) if w not in _NUMBER_WORDS) for name in table.names]
    job, step = (next((c for c, n in enumerate(nouns) if n in k), None) for k in (_JOBS, _STEPS))
    if job is None or are_distinct(jobs := table.column(job)):
        return table
    steps = [""] * len(jobs) if step is None else table.column(step)
    are_numbers = all(cell.isdecimal() for cell in steps)
    order = sorted(range(len(jobs)), key=lambda k: natural_key(steps[k]) if are_numbers else [])
    names = [""] * len(jobs)
    after = [Items([])] * len(jobs)
    chains = dict[str, list[str]]()
    for k in order:
        chain = chains.setdefault(jobs[k], [])
        names[k] = f"{jobs[k]}.{steps[k] or len(chain) + 1}"
        after[k] = Items(chain[-1:])
        chain.append(names[k])
    report.doubt(
        f"The operations of each {quoted(table.names[job])} are taken to run one after another, in "
        f"the order of their {'numbers' if are_numbers else 'rows'}."
    )
    label = ".".join(table.names[column] for column in (job, step) if column is not None)
    table = table.with_role("ignore", (job, step)).with_column(label, "task", names)
    return table.with_column(f"order of {label}", "predecessors", after)


def _arrows(table: Table, report: Report) -> Table:
    phrases = [phrase_of(name) for name in table.names]
    tails, heads = ([c for c, p in enumerate(phrases) if f.fullmatch(p)] for f in (_TAIL, _HEAD))
    columns = tails[:1] + heads[:1] if tails and heads else table.having("task")[:1]
    cells = ["-".join(row.cells[column] for column in columns) for row in table.rows]
    arrows = [match.groups() for cell in cells if (match := _ARROW.fullmatch(cell))]
    if len(arrows) < len(cells) or not {tail for tail, _ in arrows} & {head for _, head in arrows}:
        return table
    labels = [table.names[column] for column in columns]
    report.doubt(
        f"The activities in {listed(labels)} are taken to be arrows between events, so that 2-3 "
        f"follows 1-2. If they are not, {column_advice('predecessors', '')}."
    )
    if len(columns) > 1:
        table = table.with_role("ignore", columns)
        if not table.having("task"):
            table = table.with_column("-".join(labels), "task", cells)
    ending = defaultdict(list)
    for name, (_, head) in zip(table.column(table.having("task")[0]), arrows, strict=True):
        ending[head].append(name)
    return table.with_column("arrows", "predecessors", (Items(ending[tail]) for tail, _ in arrows))
