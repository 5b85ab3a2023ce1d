"""The rows of a table as tasks: their names, and which rows are none."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress, pairwise

from robsched.common.arrays import Floats
from robsched.errors import RobschedError
from robsched.files.cells.dates import natural_key
from robsched.files.cells.durations import read_durations
from robsched.files.cells.outcomes import outcome
from robsched.files.cells.summaries import is_summary, real_tasks
from robsched.files.columns.words import words_in
from robsched.files.content.history import Labels
from robsched.files.content.namesakes import distinct_names, grouped_names
from robsched.files.content.outline import is_title, summaries
from robsched.files.options import Options
from robsched.files.report import Report
from robsched.files.table import LINKS, Table, are_distinct

_RULES = (*LINKS, "link", "release", "machine", "speed", "resources", "demand")
_COUNTS = {"number", "no", "nr", "#"}
_MOST_EVIDENCE = 8
"""The columns of durations that are looked at to find summary rows."""


@dataclass(frozen=True)
class Sheet:
    """All the rows stay, as links count them and may lead through those that are left out."""

    table: Table
    names: list[str]
    kept: list[int]
    members: dict[int, list[int]]
    """The rows under each summary row."""
    times: list[int]
    """The columns of durations."""
    values: Floats
    """The durations of the rows that are kept."""

    @cached_property
    def tasks(self) -> Table:
        """The table with only the rows that are tasks."""
        return replace(self.table, rows=[self.table.rows[k] for k in self.kept])

    @property
    def labels(self) -> Labels:
        """The names and places of the rows in `tasks`."""
        return Labels(self.names, self.table.places).at(self.kept)

    @property
    def rule_columns(self) -> list[int]:
        """The columns that say something about the shop."""
        return [column for column in self.table.having(*_RULES) if self.table.filled(column)]

    def tasks_in(self, row: int) -> list[str]:
        """The task of a row, or those under it."""
        return [self.names[k] for k in self.members.get(row, [row]) if k not in self.members]


def task_sheet(
    table: Table,
    task: int | None,
    times: list[int],
    options: Options,
    report: Report,
    runs: Sequence[str] = (),
    is_log: bool = False,
) -> Sheet:
    """Find the tasks and read their durations.

    ``runs`` has each row's run, where a name may come once in each.
    """
    reasons = _reasons(table, task, report)
    if not runs:
        # Only a measurement is spoilt by a failure. The estimate of a task that failed still holds.
        reasons = {k: reason for k, reason in reasons.items() if reason != "failed"}
    is_plan = task is not None and not (table.format or is_log)
    evidence = None
    if task is not None and is_plan:
        reasons = dict.fromkeys(_headings(table, task, times), "heading") | reasons
        evidence = _evidence(table, times[:_MOST_EVIDENCE], reasons, options)
    members = summaries(table, task, evidence, reasons, report)
    reasons |= dict.fromkeys(members, "summary")
    kept = [k for k in range(len(table.rows)) if k not in reasons]
    rows = [table.rows[k] for k in kept]
    values, report.unit = read_durations(replace(table, rows=rows), times, options, report)
    names = table.places
    if task is not None:
        report.use(table, "task", [task])
        names = grouped_names(table, task, kept, runs or [""] * len(names), report)
    if is_plan:
        titles = {k for k, reason in reasons.items() if reason in ("heading", "summary")}
        may_be_log = bool(runs) and not table.is_project
        names = distinct_names(table, names, kept, titles, may_be_log, report)
        # The word "Total" need not stand in the column of names.
        labels = [names[k] or next(filter(is_summary, table.rows[k].cells), "") for k in kept]
        is_task = real_tasks(labels, values, [row.place for row in rows])
        reasons |= dict.fromkeys(compress(kept, ~is_task), "summary")
        kept = list(compress(kept, is_task))
        values = values[is_task]
    for k, reason in sorted(reasons.items()):
        report.leave_out(reason, [names[k] or table.rows[k].cells[0] or table.rows[k].place])
        if table.is_project and not any(runs):
            names[k] = f"\0{k}"  # Its links must not pass to a task of the same name.
    ids = table.having("id", *["task"] * table.is_project)
    report.use(table, "id", [column for column in ids if _tells_apart(table, column, kept)])
    for column in table.having(*_RULES):
        report.use(table, str(table.roles[column]), [column])
    return Sheet(table, names, kept, members, times, values)


def _evidence(
    table: Table, times: list[int], reasons: dict[int, str], options: Options
) -> Floats | None:
    """Return the rows' durations. If they cannot be read, the reader of the tasks says why."""
    empty = [""] * len(table.names)
    rows = [r._replace(cells=empty) if k in reasons else r for k, r in enumerate(table.rows)]
    with suppress(RobschedError):
        values, _ = read_durations(replace(table, rows=rows), times, options, Report())
        return values if times else None
    return None


def _headings(table: Table, task: int, times: list[int]) -> list[int]:
    """Return the rows that title a section. A name alone may also be a task yet to be estimated."""
    rows = table.rows
    others = set(range(len(table.names))) - {0, task, *table.having("id")} | set(times)
    bare = [k for k, row in enumerate(rows) if not any(row.cells[c] for c in others)]
    if len(bare) > 1 and bare[0] == 0 and all(b > a + 1 for a, b in pairwise([*bare, len(rows)])):
        return bare
    names = table.column(task)
    followed = [k for k in bare if k + 1 < len(rows)]
    set_off = [k for k in followed if rows[k].after_blank or is_title(names[k], names[k + 1])]
    return set_off + [k for k in bare if not names[k]]


def _tells_apart(table: Table, column: int, kept: list[int]) -> bool:
    """Tell an ID from a "parent ID", which repeats, and from a "number" that is a quantity."""
    cells = [table.rows[k].cells[column] for k in kept]
    is_sure = table.is_project or not _COUNTS.intersection(words_in(table.names[column]))
    rises = len(cells) > 2 and cells == sorted(cells, key=natural_key)
    return are_distinct(cells) and (is_sure or rises)


def _reasons(table: Table, task: int | None, report: Report) -> dict[int, str]:
    """Return why each row that does not count is left out."""
    reasons = {}
    for column in table.having("status"):
        report.use(table, "status", [column])
        is_switch = table.names[column].casefold() == "active"
        cells = table.column(column)
        meanings = {cell: outcome(cell) for cell in set(cells)}
        for k, cell in enumerate(cells):
            is_off = is_switch and cell.casefold() in ("no", "false", "0")
            if (reason := "inactive" if is_off else meanings[cell]) not in (None, "passed"):
                reasons[k] = str(reason)
    if table.is_project and task is not None:
        labels = {task, *table.having("task", "id", "outline")}
        primavera = [c for c in labels if words_in(table.names[c]) == ["activity", "name"]]
        for k, row in enumerate(table.rows):
            is_heading = not any(cell for c, cell in enumerate(row.cells) if c not in labels)
            is_unlinked = not any(row.cells[c] for c in table.having(*LINKS))
            # Primavera writes a band's title as its ID, and leaves the name empty.
            if is_heading or (is_unlinked and any(not row.cells[c] for c in primavera)):
                reasons[k] = "heading"
            elif not row.cells[task] and any(is_summary(row.cells[c]) for c in {0, *labels}):
                reasons[k] = "summary"
    return reasons
