"""Histories with one row a measurement: run, task and duration."""

from collections import Counter
from dataclasses import replace

import numpy as np

from robsched.errors import RobschedError
from robsched.files.columns import holds_text, only_column, task_column
from robsched.files.durations import read_durations
from robsched.files.history import History, Labels, table_history
from robsched.files.limits import check_cells
from robsched.files.options import Options, advice
from robsched.files.run_order import is_date, is_run_label
from robsched.files.summaries import is_summary
from robsched.files.table import Row, Table, listed, quoted
from robsched.files.words import columns_with, role


def read_long_form(table: Table, options: Options) -> History:
    """Read a history in long form. A table of tasks and durations alone is one run."""
    task, duration = _find_task_and_duration(table)
    run_columns = _find_run_columns(table, task, duration)
    table = replace(table, rows=[r for r in table.rows if not _is_total(r, task, run_columns)])
    durations = read_durations(table, [duration], options)[:, 0]
    names = table.column(task)
    places = [row.place for row in table.rows]
    if not run_columns and options.layout != "long":
        remedy = f". If each repeat is another run, {advice('layout', 'long')}"
        run = Labels(["1"], [table.header.place])
        return table_history(durations[None], run, Labels(names, places), remedy)

    keys = _run_keys(table, task, run_columns)
    runs, tasks = _first_rows(keys), _first_rows(names)
    if run_columns and len(runs) == len(keys) and len(tasks) > 1:
        raise RobschedError(
            f"{table.header.place}: column {quoted(table.names[run_columns[0]])} differs in every "
            "row, so it does not group the rows into runs. Remove it, or add a column 'run'"
        )
    check_cells(len(runs) * len(tasks))
    values = np.full((len(runs), len(tasks)), np.nan)
    run_index = {key: i for i, key in enumerate(runs)}
    task_index = {name: j for j, name in enumerate(tasks)}
    seen: dict[tuple[str, str], str] = {}
    for key, name, place, value in zip(keys, names, places, durations, strict=True):
        if (key, name) in seen:
            raise RobschedError(
                f"{place}: duplicate task {quoted(name)} in run {quoted(key)}, "
                f"first seen in {seen[key, name]}"
            )
        seen[key, name] = place
        values[run_index[key], task_index[name]] = value
    return table_history(
        values,
        Labels(list(runs), [places[k] for k in runs.values()]),
        Labels(list(tasks), [places[k] for k in tasks.values()]),
    )


def _find_task_and_duration(table: Table) -> tuple[int, int]:
    task, duration = task_column(table), only_column(table, "duration")
    if duration is None:
        unknown = [c for c, name in enumerate(table.names) if c != task and role(name) is None]
        numeric = [column for column in unknown if not holds_text(table, column)]
        duration = numeric[0] if len(numeric) == 1 else None
    if task is None or duration is None:
        raise RobschedError(
            f"{table.header.place}: the long form needs the columns run, task and duration, "
            f"but the columns are {listed(table.names)}"
        )
    return task, duration


def _find_run_columns(table: Table, task: int, duration: int) -> list[int]:
    """Return the columns that may tell runs apart, dates first."""
    named = columns_with(table.names, "run", "batch")
    others = [c for c in range(len(table.names)) if c not in (task, duration)]
    found = [c for c in named if any(table.column(c))] or [
        c for c in others if is_run_label(table.rows[0].cells[c])
    ]
    if named and not found:
        raise RobschedError(f"{table.place(table.rows[0], named[0])}: the run is missing")
    return sorted(found, key=lambda column: not is_date(table.rows[0].cells[column]))


def _is_total(row: Row, task: int, run_columns: list[int]) -> bool:
    labels = [row.cells[column] for column in run_columns]
    if any(map(is_summary, labels)):
        return True
    return bool(labels) and not any(labels) and is_summary(row.cells[task])


def _run_keys(table: Table, task: int, run_columns: list[int]) -> list[str]:
    names = table.column(task)
    if not run_columns:
        counts: Counter[str] = Counter()
        keys = []
        for name in names:
            counts[name] += 1
            keys.append(str(counts[name]))
        return keys
    for row in table.rows:
        if not any(row.cells[column] for column in run_columns):
            raise RobschedError(f"{table.place(row, run_columns[0])}: the run is missing")
    columns = [table.column(column) for column in run_columns]
    joined = [" ".join(cells).strip() for cells in zip(*columns, strict=True)]
    # The coarsest column that holds each task once a run; a time stamp may differ in every row.
    usable = [c for c in columns if all(c) and len(set(zip(c, names, strict=True))) == len(names)]
    keys = min(usable, key=lambda cells: len(set(cells)), default=joined)
    if keys is columns[0] or not is_date(columns[0][0]):
        return keys
    # A run's first date goes into its label, which puts it in time order.
    first_rows = _first_rows(keys)
    return [joined[first_rows[key]] for key in keys]


def _first_rows(cells: list[str]) -> dict[str, int]:
    first: dict[str, int] = {}
    for k, cell in enumerate(cells):
        first.setdefault(cell, k)
    return first
