"""Names that tell tasks of one name apart."""

from collections import Counter
from collections.abc import Sequence

from robsched.files.columns.roles import section_columns, unknown_text
from robsched.files.columns.words import words_in
from robsched.files.content.runs import mostly_recur
from robsched.files.report import Report
from robsched.files.table import Table, are_distinct, listed, quoted

_OUTER = {"file", "suite", "job"}
_BEFORE = "{1}::{0}"
_BEHIND = "{0} ({1})"


def grouped_names(
    table: Table, task: int, kept: list[int], runs: Sequence[str], report: Report
) -> list[str]:
    """Tell tasks of one name apart by their class or suite."""
    names = table.column(task)
    groups = [] if table.is_project else table.having("task")
    for column in table.having("group") + groups:
        if column == task:
            continue
        cells = table.column(column)
        is_within = column in groups and _OUTER.intersection(words_in(table.names[task]))
        pairs = zip(*((names, cells) if is_within else (cells, names)), strict=True)
        joined = [f"{first}::{last}" if first and last else first + last for first, last in pairs]
        before, after = (len({(runs[k], each[k]) for k in kept}) for each in (names, joined))
        is_asked = "group" in table.stated and column not in groups
        if is_asked or after > before:
            report.use(table, "group", [column])
            names = joined
    return names


def distinct_names(
    table: Table,
    names: list[str],
    kept: list[int],
    titles: set[int],
    may_be_log: bool,
    report: Report,
) -> list[str]:
    """Add to a plan's namesakes their ID, phase or date. `titles` are the rows that head others.

    Names stay as they are where the rows may as well be measurements of a few tasks.
    """
    counts = Counter(names[k] for k in kept if names[k])
    twice = [name for name, count in counts.items() if count > 1]
    if not twice:
        return names
    is_plan = not may_be_log or not mostly_recur([names[k] for k in kept])
    # What may tell them apart: what it is called, its cells, and how it is added.
    ids = table.having("id", "task", "outline") if is_plan or table.having("end") else []
    marks = [("ID", table.column(column), _BEHIND) for column in ids]
    for column in section_columns(table) + unknown_text(table) * (not may_be_log):
        marks.append((quoted(table.label(column)), _filled_down(table.column(column)), _BEFORE))
    headings = [(names[k] or row.cells[0]) * (k in titles) for k, row in enumerate(table.rows)]
    marks.append(("section", _filled_down(headings), _BEFORE))
    for column in table.having("start", "run", "batch") if is_plan else ():
        marks.append((quoted(table.label(column)), table.column(column), _BEHIND))
    for label, cells, form in marks:
        if are_distinct([(cells[k], names[k] if label != "ID" else "") for k in kept]):
            shared = listed(twice)
            report.doubt(f"Tasks that share a name have their {label} added to it: {shared}.")
            return [
                form.format(name, cell.removesuffix(".0")) if cell and counts[name] > 1 else name
                for name, cell in zip(names, cells, strict=True)
            ]
    return names


def _filled_down(cells: list[str]) -> list[str]:
    """Fill in a phase that is written only in its first row."""
    for k in range(1, len(cells)):
        cells[k] = cells[k] or cells[k - 1]
    return cells
