"""Names that tell tasks of one name apart."""

from collections import Counter
from collections.abc import Iterator, Sequence

from robsched.files.columns.roles import unknown_text
from robsched.files.columns.words import is_section, words_in
from robsched.files.content.repeats import mostly_recur
from robsched.files.report import Report
from robsched.files.table import Table, listed, quoted

_OUTER = {"file", "suite", "job"}


def grouped_names(
    table: Table, task: int, kept: list[int], runs: Sequence[str], report: Report
) -> list[str]:
    """Tell tasks of one name apart by their class or suite."""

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
    twice = {name: None for name, n in Counter(names[k] for k in kept).items() if n > 1 and name}
    if not twice:
        return names
    is_plan = not may_be_log or not mostly_recur([names[k] for k in kept])
    for label, cells, form in _marks(table, names, titles, is_plan, may_be_log):
        pairs = {(cells[k], names[k] if label != "ID" else "") for k in kept}
        if len(pairs) == len(kept):
            report.doubt(
                f"Tasks that share a name have their {label} added to it: {listed([*twice])}."
            )
            return [
                form.format(name=name, mark=cell.removesuffix(".0"))
                if cell and name in twice
                else name
                for name, cell in zip(names, cells, strict=True)
            ]
    return names


def _marks(
    table: Table, names: list[str], titles: set[int], is_plan: bool, may_be_log: bool
) -> Iterator[tuple[str, list[str], str]]:
    """Yield what may tell namesakes apart: what it is called, its cells, and how it is added."""

    def filled(cells: list[str]) -> list[str]:
        """Fill in a phase that is written only in its first row."""
        for k in range(1, len(cells)):
            cells[k] = cells[k] or cells[k - 1]
        return cells

    has_dates = bool(table.having("end"))
    for column in table.having("id", "task", "outline") if is_plan or has_dates else ():
        yield "ID", table.column(column), "{name} ({mark})"
    sections = [
        c for c, name in enumerate(table.names) if is_section(name) and table.roles[c] != "ignore"
    ]
    for column in sections + unknown_text(table) * (not may_be_log):
        yield quoted(table.label(column)), filled(table.column(column)), "{mark}::{name}"
    headings = [(names[k] or row.cells[0]) * (k in titles) for k, row in enumerate(table.rows)]
    yield "section", filled(headings), "{mark}::{name}"
    for column in table.having("start", "run", "batch") if is_plan else ():
        yield quoted(table.label(column)), table.column(column), "{name} ({mark})"
