"""Tables of numbers that look like a history, and are something else."""

import re

from robsched.files.cells.dates import is_run_label
from robsched.files.cells.durations import is_duration
from robsched.files.cells.spans import is_time_of_day
from robsched.files.cells.summaries import is_summary
from robsched.files.columns.roles import unknown_text
from robsched.files.columns.ways import layout_ways
from robsched.files.columns.words import names_times, phrase_of
from robsched.files.refusals import Refusal
from robsched.files.table import Table, listed, mostly

_NUMBERED = r" ?(?:\d+|(?<= )[a-h]|(?<= )[iv]+)(?: \w+)?"
_MACHINE = re.compile(
    r"(?:\w+ )*(?:m|mc|m c|mach|machine|maschine|máquina|station|ws|workstation|"
    rf"work cent(?:er|re)|processor){_NUMBERED}"
)
_STEP = re.compile(rf"(?:o|op|operation|stage|step|process|line|worker|operator){_NUMBERED}")
_CRAFT = re.compile(
    r"(?:cut|saw|drill|mill|lathe|turn|grind|weld|paint|polish|sand|sew|press|assembl|cnc|bend|"
    r"mould|mold|wash|dry|bind|print|machin|finish|pack|inspect)(?:[a-z]?ing|y|er|ion)?(?: \w+)?"
)
_JOB = re.compile(r"(?:j|job|order|part|product|auftrag) ?(?:\d+|[a-z])")
_JOBS = re.compile("(?:job|order|part|product)(?: (?:id|no|number|name))?")
_CORNER = re.compile(
    r"(?:machine|station|operation|job|order)s? (?:machine|station|operation|job)s?|machines?"
)
_SHIFT = re.compile(
    r"shift (?:start|end|begin|from|to|length|hours)(?: time)?|(?:available|working|opening) "
    r"(?:minutes|hours|time)|(?:hours|minutes) available|capacity (?:minutes|hours|min|h)"
)
_WHO_OR_WHEN = re.compile(
    "shift|open|clos|availab|day|calendar|machine|resource|line|station|cent|room|employee|staff|"
    "worker|operator|person|team|crew|from|to|start|end|break|site|plant"
)
_OPENING = {"shift", "open", "opens", "opening", "available", "availability"}


def refuse_matrix(table: Table) -> None:
    """Refuse the times of jobs on machines, where neither axis counts runs."""
    first = zip(table.names[1:], table.rows[0].cells[1:], strict=True)
    names = [name for name, cell in first if is_duration(cell) and not is_summary(name)]
    labels = [label for label in table.column(0)[:200] if label and not is_summary(label)]
    has_runs = any(axis and all(map(is_run_label, axis)) for axis in (labels, names))
    if has_runs or table.having("run", "batch") or len(names) < 2 or all(map(names_times, names)):
        return
    corner = phrase_of(table.names[0])
    across = list(map(phrase_of, names))
    has_jobs = _JOBS.fullmatch(corner) or are_jobs(labels)
    has_labels = has_jobs or table.roles[0] in ("task", "id") or not all(map(is_duration, labels))
    are_counted = all(re.fullmatch(r"[dt]? ?\d+", label) for label in across)
    if (
        _CORNER.fullmatch(corner)
        or any(mostly(_MACHINE.fullmatch, axis) for axis in (across, [*map(phrase_of, labels)]))
        or (has_labels and any(mostly(form.fullmatch, across) for form in (_STEP, _CRAFT, _JOB)))
        or (are_jobs(labels) and not are_counted and not any(map(names_times, across)))
        or (has_jobs and all(re.fullmatch(r"p ?\d+", label) for label in across))
    ):
        raise Refusal(
            f"{table.header.place}: the columns {listed(table.names)} may hold each job's steps on "
            "machines, as in a flow shop or a job shop. If so, write one row an operation, with "
            "the columns job, machine and duration",
            *layout_ways("task-rows", "task-columns"),
        )


def are_jobs(labels: list[str]) -> bool:
    """Tell whether most labels are such as "J1" or "Order 7", as in a textbook's shop."""
    return mostly(_JOB.fullmatch, [phrase_of(label) for label in labels[:200]])


def refuse_calendar(table: Table) -> None:
    """Refuse the hours at which machines or people work."""
    if table.having("task") or table.stated:
        return
    phrases = [phrase_of(name) for name in table.names]
    if any(not _WHO_OR_WHEN.search(phrases[column]) for column in unknown_text(table)):
        return
    has_hours = sum(map(is_time_of_day, table.rows[0].cells)) > 1
    opens = has_hours and any(_OPENING.intersection(phrase.split()) for phrase in phrases)
    if any(map(_SHIFT.fullmatch, phrases)) or (opens and not any(map(names_times, phrases))):
        raise Refusal(
            f"{table.header.place}: the columns {listed(table.names)} are those of a calendar of "
            "shifts or working hours, which holds no tasks. Pass the file that has the tasks and "
            "their durations"
        )
