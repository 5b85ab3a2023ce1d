"""Histories with one row a measurement: a task, its duration, and perhaps its run."""

import math
from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np

from robsched.files.cells.dates import is_date
from robsched.files.cells.spans import is_time_of_day, with_spans
from robsched.files.columns.roles import holds_text, only_column, task_column, unknown_text
from robsched.files.columns.ways import duration_ways, label_columns, repeat_ways
from robsched.files.columns.words import is_measure, words_in
from robsched.files.content.history import History, Labels, table_history
from robsched.files.content.runs import are_runs, find_run_columns, run_keys, without_summary_runs
from robsched.files.content.sheet import Sheet, task_sheet
from robsched.files.limits import check_cells
from robsched.files.options import Options
from robsched.files.refusals import Refusal, by_column, by_option, column_advice
from robsched.files.report import Report
from robsched.files.table import Table, check_task_names, listed, quoted

_OBSERVED = ("release", "machine", "resources")


def read_long_form(table: Table, options: Options, report: Report) -> tuple[History, Sheet]:
    """Read a history in long form. A table of tasks and durations alone is one run."""
    table, task, duration = _find_task_and_duration(table, options, report)
    run_columns = find_run_columns(table, task, duration)
    table = without_summary_runs(table, run_columns, report, task)
    is_log = bool(table.rows) and are_runs(table, task, duration, run_columns, options)
    run_columns = run_columns if is_log else []
    report.use(table, "run", run_columns)
    if is_log and not table.format:
        # A log says where and when a task ran, which binds no later run.
        table = table.with_role("spare", table.having(*{*_OBSERVED} - table.stated))
    labels = [" ".join(row.cells[c] for c in run_columns) for row in table.rows]
    sheet = task_sheet(table, task, [duration], options, report, labels, is_log)
    report.use(table, "duration", [duration])
    tasks = sheet.labels
    one_run = Labels(["1"], [table.header.place])
    if table.repeats == "add up":
        return _added_up(sheet, task, one_run, report), sheet
    if is_log and tasks.names:
        keys = run_keys(sheet.tasks, tasks.names, run_columns, options)
        return _by_run(sheet, keys, options, report), sheet
    ways = [by_option("If each repeat is another run of one task", "layout", "long")]
    check_task_names(
        tasks.names,
        tasks.places,
        lambda: [] if table.format else repeat_ways(sheet.tasks, task) + ways * all(tasks.names),
    )
    return History(sheet.values.T, one_run, tasks), sheet


def _find_task_and_duration(
    table: Table, options: Options, report: Report
) -> tuple[Table, int, int]:
    is_asked = table.stated & {"start", "end"} and "duration" not in table.stated
    task = task_column(table)
    if table.having("start") and table.having("end") and (is_asked or not table.having("duration")):
        first = only_column(table, "start") or 0
        last = only_column(table, "end") or 0
        table = with_spans(table, first, last, options, report)
    duration = only_column(table, "duration")
    unknown = [c for c, role in enumerate(table.roles) if c != task and role is None]
    numeric = [c for c in unknown if not holds_text(table, c) and any(table.column(c))]
    numeric = [column for column in numeric if not is_measure(table.names[column])]
    if duration is None and len(numeric) == 1 and not is_asked:
        duration = numeric[0]
        report.doubt(
            f"Column {quoted(table.label(duration))} is taken to hold the durations. If another "
            f"does, {column_advice('duration')}."
        )
    elif duration is not None and numeric and _may_be_time_of_day(table, duration):
        raise Refusal(
            f"{table.header.place}: column {quoted(table.names[duration])} may be a time of day",
            by_column("To name the duration", "duration", *map(table.label, [*numeric, duration])),
        )
    if task is None or duration is None:
        columns = sorted(label_columns(table), key=lambda column: table.roles[column] == "id")
        way = by_column("If another column names the tasks", "task", *map(table.label, columns))
        raise Refusal(
            f"{table.header.place}: the long form needs the columns task and duration, or task, "
            f"start and end, but the columns are {listed(table.names)}",
            *(duration_ways(table) if task is not None else [way]),
        )
    return table, task, duration


def _may_be_time_of_day(table: Table, column: int) -> bool:
    if "duration" in table.stated or table.names[column].casefold() != "time":
        return False
    cells = table.filled(column)
    # Hardly anything starts in the hour after midnight, and most durations are under an hour.
    return all(map(is_time_of_day, cells)) and not all(c.startswith(("0:", "00:")) for c in cells)


def _added_up(sheet: Sheet, task: int, run: Labels, report: Report) -> History:
    """A test that runs once for each of its parameters takes all those times."""
    parts = defaultdict(list)
    for k, duration in zip(sheet.kept, sheet.values[:, 0].tolist(), strict=True):
        if not sheet.names[k]:
            raise Refusal(f"{sheet.table.place(sheet.table.rows[k], task)}: the task has no name")
        parts[sheet.names[k]].append(duration)
    report.added_up |= dict.fromkeys(name for name, times in parts.items() if len(times) > 1)
    return History(np.array([list(map(math.fsum, parts.values()))]), run, sheet.labels.once()[0])


def _by_run(sheet: Sheet, keys: list[str], options: Options, report: Report) -> History:
    """Lay out the rows by run. A task that comes again on one date starts another run."""
    table = sheet.tasks
    names = sheet.labels.names
    places = table.places
    durations = sheet.values[:, 0]
    labels = list(keys)
    seen = dict[tuple[str, str], int]()
    counts = Counter[tuple[str, str]]()
    is_dated = any("date" in words_in(table.names[column]) for column in table.having("run"))
    # Within a date, the order of the rows must not matter.
    for k in np.argsort(durations, kind="stable").tolist() if any(keys) else range(len(keys)):
        pair = keys[k], names[k]
        if pair in seen and keys[k] and not (is_dated or is_date(keys[k])):
            groups = map(table.label, unknown_text(table))
            first, again = sorted((seen[pair], k))
            raise Refusal(
                f"{places[again]}: duplicate task {quoted(names[k])} in run {quoted(keys[k])}, "
                f"first seen in {places[first]}",
                by_column("If each repeat is another run", "run", ""),
                by_column("If a column tells them apart", "group", *groups),
            )
        seen[pair] = k
        counts[pair] += 1
        if counts[pair] > 1 or not keys[k]:
            labels[k] = f"{keys[k]} ({counts[pair]})" if keys[k] else str(counts[pair])
    is_log = len(seen) < len(keys)
    # With few tasks on each date, the rows may be a diary of work that is all to be done.
    is_sparse = len(set(names)) < len(keys) <= len(set(names)) * len(set(keys)) / 2
    if is_log or (is_sparse and is_date(keys[0]) and "run" not in table.stated):
        _check_log(table, options, report)
    runs, rows = Labels(labels, places).once()
    tasks, columns = sheet.labels.once()
    check_cells(len(runs.names) * len(tasks.names))
    values = np.full((len(runs.names), len(tasks.names)), np.nan)
    values[rows, columns] = durations
    if table.format:
        # A job that a tool has run is no total, whatever its name.
        check_task_names(tasks.names, tasks.places)
        return History(values, runs, tasks, is_log)
    return replace(table_history(values, runs, tasks, report), is_log=is_log)


def _check_log(table: Table, options: Options, report: Report) -> None:
    rivals = [table.label(column) for column in unknown_text(table)]
    if not table.having("task") and len(rivals) > 1:
        raise Refusal(
            f"{table.header.place}: the columns {listed(rivals)} could each name the tasks",
            by_column("To choose one", "task", *rivals),
        )
    ids = [table.label(column) for column in table.having("id")]
    if options.layout != "long" and (ids or not table.format):
        report.doubt(
            "Rows of one name are taken as runs of one task, which is scheduled once. If each "
            "row is a task, name a column that tells them apart: "
            f"{column_advice('task', *ids[:1])}."
        )
