"""The rows of a table as tasks: their names, and which rows are none."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from robsched.files.cells.dates import natural_key
from robsched.files.cells.durations import is_missing
from robsched.files.cells.outcomes import outcome
from robsched.files.cells.summaries import is_summary
from robsched.files.columns.words import words_in
from robsched.files.content.outline import outline
from robsched.files.report import Report
from robsched.files.table import Table, listed

_RULES = (
    "predecessors",
    "successors",
    "link",
    "release",
    "machine",
    "speed",
    "resources",
    "demand",
)
_OUTER = {"file", "suite", "job"}
_COUNTS = {"number", "no", "nr", "#"}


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

    @cached_property
    def tasks(self) -> Table:
        """The table with only the rows that are tasks."""
        return replace(self.table, rows=[self.table.rows[k] for k in self.kept])

    @property
    def task_names(self) -> list[str]:
        """The names of the rows in `tasks`."""
        return [self.names[k] for k in self.kept]

    @property
    def rule_columns(self) -> list[int]:
        """The columns that say something about the shop."""
        found = self.table.having(*_RULES)
        return [c for c in found if not all(map(is_missing, self.table.column(c)))]

    def tasks_in(self, row: int) -> list[str]:
        """The task of a row, or those under it."""
        return [self.names[k] for k in self.members.get(row, [row]) if k not in self.members]


def task_sheet(
    table: Table, task: int | None, times: list[int], report: Report, runs: Sequence[str] = ()
) -> Sheet:
    """Find the tasks. ``runs`` has each row's run, where a name may come once in each."""
    reasons = _reasons(table, task, report)
    members = outline(table, reasons, report)
    reasons |= dict.fromkeys(members, "summary")
    if not runs:
        # Only a measurement is spoilt by a failure. The estimate of a task that failed still holds.
        reasons = {k: reason for k, reason in reasons.items() if reason != "failed"}
    kept = [k for k in range(len(table.rows)) if k not in reasons]
    names = [row.place for row in table.rows]
    if task is not None:
        report.use(table, "task", [task])
        names = _distinct_names(table, task, kept, runs or [""] * len(names), report)
    for k, reason in sorted(reasons.items()):
        report.leave_out(reason, [names[k] or table.rows[k].place])
        if table.is_project and not any(runs):
            names[k] = f"\0{k}"  # Its links must not pass to a task of the same name.
    ids = table.having("id", *["task"] * table.is_project)
    report.use(table, "id", [column for column in ids if _tells_apart(table, column, kept)])
    for column in table.having(*_RULES):
        report.use(table, str(table.roles[column]), [column])
    return Sheet(table, names, kept, members, times)


def _tells_apart(table: Table, column: int, kept: list[int]) -> bool:
    """Tell an ID from a "parent ID", which repeats, and from a "number" that is a quantity."""
    cells = [table.rows[k].cells[column] for k in kept]
    is_sure = table.is_project or not _COUNTS.intersection(words_in(table.names[column]))
    rises = len(cells) > 2 and cells == sorted(cells, key=natural_key)
    return len(set(cells)) == len(cells) and (is_sure or rises)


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
            is_unlinked = not any(row.cells[c] for c in table.having("predecessors", "successors"))
            # Primavera writes a band's title as its ID, and leaves the name empty.
            if is_heading or (is_unlinked and any(not row.cells[c] for c in primavera)):
                reasons[k] = "heading"
            elif not row.cells[task] and any(is_summary(row.cells[c]) for c in {0, *labels}):
                reasons[k] = "summary"
    return reasons


def _distinct_names(
    table: Table, task: int, kept: list[int], runs: Sequence[str], report: Report
) -> list[str]:
    """Tell tasks of one name apart by their class or suite, or in a plan by their ID."""

    def count(labels: list[str]) -> int:
        """Count the tasks that these labels tell apart within their runs."""
        return len({(runs[k], labels[k]) for k in kept})

    names = table.column(task)
    groups = [] if table.is_project else table.having("task")
    for column in table.having("group") + groups:
        cells = table.column(column)
        is_within = column in groups and _OUTER.intersection(words_in(table.names[task]))
        pairs = zip(*((names, cells) if is_within else (cells, names)), strict=True)
        joined = [f"{first}::{last}" if first and last else first + last for first, last in pairs]
        is_asked = "group" in table.stated and column not in groups
        if column != task and (is_asked or count(joined) > count(names)):
            report.use(table, "group", [column])
            names = joined
    if not table.is_project or count(names) == len(kept) or any(runs):
        return names
    repeats = Counter(names[k] for k in kept)
    ids = [table.column(column) for column in table.having("id", "task", "outline")]
    numbers = next((cells for cells in ids if count(cells) == len(kept)), None)
    if numbers is None:
        return names
    twice = [name for name, times in repeats.items() if times > 1]
    report.doubt(f"Tasks that share a name have their ID added to it: {listed(twice)}.")
    return [
        f"{n} ({k.removesuffix('.0')})" if n and repeats[n] > 1 else n
        for n, k in zip(names, numbers, strict=True)
    ]
