"""Tables of numbers that look like a history, and are something else."""

import re

from robsched.files.cells.dates import is_run_label
from robsched.files.cells.durations import is_duration
from robsched.files.cells.spans import is_time_of_day
from robsched.files.cells.summaries import is_summary
from robsched.files.columns.roles import unknown_text
from robsched.files.columns.words import names_times, words_in
from robsched.files.refusals import Refusal, by_option
from robsched.files.table import Table, listed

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
    corner, *across = (" ".join(words_in(name)) for name in table.names)
    numeric = [c for c in range(1, len(table.names)) if is_duration(table.rows[0].cells[c])]
    numeric = [c for c in numeric if not is_summary(table.names[c])]
    across = [across[c - 1] for c in numeric]
    labels = [label for label in table.column(0)[:200] if label and not is_summary(label)]
    has_runs = table.having("run", "batch") or any(
        axis and all(map(is_run_label, axis))
        for axis in (labels, [table.names[c] for c in numeric])
    )
    if has_runs or len(numeric) < 2 or all(names_times(table.names[c]) for c in numeric):
        return
    down = [" ".join(words_in(label)) for label in labels]
    has_jobs = _JOBS.fullmatch(corner) or _most(_JOB, down)
    has_labels = has_jobs or table.roles[0] in ("task", "id") or not all(map(is_duration, labels))
    are_counted = all(re.fullmatch(r"[dt]? ?\d+", label) for label in across)
    are_steps = _most(_STEP, across) or _most(_CRAFT, across)
    if (
        _CORNER.fullmatch(corner)
        or _most(_MACHINE, across)
        or _most(_MACHINE, down)
        or (has_labels and (are_steps or _most(_JOB, across)))
        or (_most(_JOB, down) and not are_counted and not any(map(names_times, across)))
        or (has_jobs and all(re.fullmatch(r"p ?\d+", label) for label in across))
    ):
        raise Refusal(
            f"{table.header.place}: the columns {listed(table.names)} may hold each job's steps on "
            "machines, as in a flow shop or a job shop. If so, write one row an operation, with "
            "the columns job, machine and duration",
            by_option("If each column is a past run", "layout", "task-rows"),
            by_option("If each row is a past run", "layout", "task-columns"),
        )


def are_jobs(labels: list[str]) -> bool:
    """Tell whether most labels are such as "J1" or "Order 7", as in a textbook's shop."""
    return _most(_JOB, [" ".join(words_in(label)) for label in labels[:200]])


def _most(form: re.Pattern[str], labels: list[str]) -> bool:
    return 2 * sum(form.fullmatch(label) is not None for label in labels) > len(labels)


def refuse_calendar(table: Table) -> None:
    """Refuse the hours at which machines or people work."""
    if table.having("task") or table.stated:
        return
    phrases = [" ".join(words_in(name)) for name in table.names]
    if any(not _WHO_OR_WHEN.search(phrases[column]) for column in unknown_text(table)):
        return
    has_hours = sum(map(is_time_of_day, table.rows[0].cells)) > 1
    opens = any(_OPENING.intersection(phrase.split()) for phrase in phrases)
    if any(map(_SHIFT.fullmatch, phrases)) or (
        has_hours and opens and not any(map(names_times, phrases))
    ):
        raise Refusal(
            f"{table.header.place}: the columns {listed(table.names)} are those of a calendar of "
            "shifts or working hours, which holds no tasks. Pass the file that has the tasks and "
            "their durations"
        )
