"""Histories with tasks as rows and runs as columns, or the other way round."""

import warnings
from dataclasses import replace
from itertools import pairwise

from robsched.errors import RobschedError
from robsched.files.columns import holds_text, task_column
from robsched.files.durations import is_duration, is_missing, read_durations
from robsched.files.history import History, Labels, table_history
from robsched.files.options import Options, advice
from robsched.files.run_order import is_date, is_run_label
from robsched.files.summaries import is_summary
from robsched.files.table import Table, listed, quoted
from robsched.files.words import role


def read_task_rows(table: Table, options: Options) -> History:
    """Read a history with one row a task."""
    named_by = task_column(table) or 0
    if is_run_label(table.names[named_by]) and not holds_text(table, named_by):
        raise RobschedError(
            f"{table.header.place}: no column names the tasks. Add a column 'task', or if each "
            f"column is a task, {advice('layout', 'task-columns')}"
        )
    columns = run_columns(table, named_by)
    labelled = [column for column in columns if is_run_label(table.names[column])]
    if len(columns) > len(labelled) > len(columns) / 2 and options.layout is None:
        odd = table.names[min(set(columns) - set(labelled))]
        like = "a date" if is_date(table.names[labelled[0]]) else "a run"
        raise RobschedError(
            f"{table.header.place}: column {quoted(odd)} is not {like} like the others. "
            f"Remove it, or if it is a run, {advice('layout', 'task-rows')}"
        )
    tasks = Labels(table.column(named_by), [row.place for row in table.rows])
    values = read_durations(table, columns, options)
    return table_history(values.T, _column_labels(table, columns), tasks)


def run_columns(table: Table, named_by: int) -> list[int]:
    """Return the columns that hold runs, if the rows are tasks."""
    return [
        column
        for column, name in enumerate(table.names)
        if column != named_by
        and name
        and not is_summary(name)
        and role(name) not in ("index", "task")
        and not _is_remark(table, column)
    ]


def read_task_columns(table: Table, options: Options) -> History:
    """Read a history with one row a run."""
    labels = [c for c in range(len(table.names)) if _labels_runs(table, c, options)]
    rows = [row for row in table.rows if not any(is_summary(row.cells[c]) for c in labels)]
    table = replace(table, rows=rows)
    if not rows:
        raise RobschedError("the table holds no durations")
    columns = [c for c in range(len(table.names)) if c not in labels and not _is_remark(table, c)]
    values = read_durations(table, columns, options)
    text = [table.names[c] for c in sorted(set(range(len(table.names))) - {*labels, *columns})]
    if unexplained := [name for name in text if role(name) != "note"]:
        warnings.warn(
            f"Left out, as they hold text and no durations: the columns {listed(unexplained)}.",
            stacklevel=2,
        )
    names = [str(number) for number in range(1, len(rows) + 1)]
    if labels:
        dated = [column for column in labels if is_date(rows[0].cells[column])]
        names = table.column((dated or labels)[0])
        if not names[-1] and all(names[:-1]) and len(names) > 1:
            raise RobschedError(
                f"{rows[-1].place}: the last row has no label. Label it 'Total' if it is one"
            )
    runs = Labels(names, [row.place for row in rows])
    return table_history(values, runs, _column_labels(table, columns))


def _column_labels(table: Table, columns: list[int]) -> Labels:
    places = [f"{table.header.place}, column {column + 1}" for column in columns]
    return Labels([table.names[column] for column in columns], places)


def _is_remark(table: Table, column: int) -> bool:
    """Tell a column of notes from one of durations that is mistyped."""
    name, cells = table.names[column], table.column(column)
    if role(name) == "note":
        return not any(map(is_duration, cells))
    if is_run_label(name) or not holds_text(table, column):
        return False
    words = [cell for cell in cells if not is_missing(cell)]
    # Cells such as "12 days?" or "1.2.3" are durations gone wrong.
    return not name or (len(words) > 1 and not all(word[0] in "0123456789~<>#" for word in words))


def _labels_runs(table: Table, column: int, options: Options) -> bool:
    name = table.names[column]
    cells = [cell for cell in table.column(column) if cell and not is_summary(cell)]
    meaning = role(name)
    if not name or (cells and all(map(is_date, cells))):
        return True
    if not cells:
        return meaning in ("run", "index")
    if not all(map(is_duration, cells)):
        # A commit such as 1234e56 may look like a number, but most do not.
        mostly_text = 2 * sum(map(is_duration, cells)) <= len(cells)
        if meaning in ("run", "batch", "index"):
            return mostly_text
        return column == 0 and holds_text(table, column)
    if not all(cell.removesuffix(".0").isdecimal() and len(cell) < 30 for cell in cells):
        return meaning == "run" and name.casefold() != "run"
    steps = {b - a for a, b in pairwise(int(cell.removesuffix(".0")) for cell in cells)}
    counts = steps in ({1}, {-1})
    if meaning in ("run", "index"):
        return True
    if meaning == "batch" and counts:
        warnings.warn(
            f"Column {quoted(name)} counts by ones, so it is taken to number the runs. If it is a "
            "task, rename it.",
            stacklevel=2,
        )
        return True
    rises = meaning == "batch" and len(cells) > 2 and (min(steps) > 0 or max(steps) < 0)
    if column == 0 and options.layout is None and (rises or (counts and len(cells) > 4)):
        raise RobschedError(
            f"{table.header.place}: column {quoted(name)} may number the runs. If so, rename it "
            f"'run'. If it is a task, {advice('layout', 'task-columns')}"
        )
    return False
