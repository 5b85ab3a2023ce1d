"""Histories with tasks as rows and runs as columns, or the other way round."""

from itertools import pairwise

from robsched.errors import RobschedError
from robsched.files.cells.dates import is_date, is_run_label
from robsched.files.cells.durations import is_duration, read_durations
from robsched.files.cells.spans import is_stamp
from robsched.files.cells.summaries import is_summary
from robsched.files.columns.lookalikes import are_jobs
from robsched.files.columns.roles import holds_text, is_remark, run_columns, task_column
from robsched.files.columns.ways import duration_ways, label_columns, repeat_ways
from robsched.files.columns.words import (
    is_duration_name,
    is_measure,
    sheet_role,
    suggests_time,
    words_in,
)
from robsched.files.content.history import History, Labels, table_history
from robsched.files.content.runs import without_summary_runs
from robsched.files.content.sheet import Sheet, task_sheet
from robsched.files.options import Options
from robsched.files.refusals import Refusal, Way, by_column, by_option, column_advice
from robsched.files.report import Report
from robsched.files.table import Table, are_distinct, check_task_names, listed, mostly, quoted


def read_task_rows(table: Table, options: Options, report: Report) -> tuple[History, Sheet]:
    """Read a history with one row a task."""
    named_by = task_column(table) or 0
    if is_run_label(table.names[named_by]) and not holds_text(table, named_by):
        raise Refusal(
            f"{table.header.place}: no column names the tasks. Add a column 'task'",
            by_option("If each column is a task", "layout", "task-columns"),
        )
    columns = run_columns(table, named_by)
    labelled = [column for column in columns if is_run_label(table.names[column])]
    if len(columns) > len(labelled) > len(columns) / 2 and options.layout is None:
        odd = table.names[min(set(columns) - set(labelled))]
        like = "a date" if is_date(table.names[labelled[0]]) else "a run"
        raise Refusal(
            f"{table.header.place}: column {quoted(odd)} is not {like} like the others",
            by_column("To leave it out", "ignore", odd),
            by_column("If it holds the durations", "duration", *[odd] * suggests_time(odd)),
            by_option("If it is a run", "layout", "task-rows"),
        )
    names = [table.names[column] for column in columns]
    are_counted = all(map(str.isdecimal, names)) and not are_jobs(table.column(named_by))
    if not (labelled or options.layout or are_counted):
        report.doubt(
            f"Each of these columns is taken to hold a run's durations: {listed(names, 30)}. If "
            f"only one does, {column_advice('duration')}. A job shop needs one row an operation, "
            "with the columns job, machine and duration."
        )
    sheet = task_sheet(table, named_by, columns, options, report)
    report.use(table, "runs", columns)
    tasks = sheet.labels
    check_task_names(tasks.names, tasks.places, lambda: repeat_ways(sheet.tasks, named_by))
    return History(sheet.values.T, _column_labels(table, columns), tasks), sheet


def read_task_columns(table: Table, options: Options, report: Report) -> tuple[History, None]:
    """Read a history with one row a run."""
    wanted = [column for column, role in enumerate(table.roles) if role != "ignore"]
    labels = [column for column in wanted if _labels_runs(table, column, options, report)]
    table = without_summary_runs(table, labels, report)
    if not (rows := table.rows):
        raise RobschedError("the table holds no durations")
    columns = [c for c in wanted if c not in labels and not is_remark(table, c)]
    if options.layout is None:
        _refuse_log(table, labels, columns)
        if not labels:
            report.doubt(
                "Each row is taken to be a run, and each column a task. If each row is a task, "
                f"{column_advice('duration')}. A job shop needs one row an operation, with the "
                "columns job, machine and duration."
            )
    report.use(table, "run", labels)
    report.use(table, "tasks", columns)
    values, report.unit = read_durations(table, columns, options, report)
    names = [str(number) for number in range(1, len(rows) + 1)]
    if labels:
        dated = [column for column in labels if is_date(rows[0].cells[column])]
        stated = table.having("run") if "run" in table.stated else []
        names = table.column((stated or dated or labels)[0])
        if not names[-1] and all(names[:-1]) and len(names) > 1:
            raise RobschedError(
                f"{rows[-1].place}: the last row has no label. Label it 'Total' if it is one"
            )
    runs = Labels(names, table.places)
    return table_history(values, runs, _column_labels(table, columns), report), None


def _refuse_log(table: Table, labels: list[int], columns: list[int]) -> None:
    """Refuse rows that look like cases, whose numbers are codes and times of day."""
    first = table.rows[0].cells
    codes = [c for c in columns if is_measure(table.names[c])]
    codes = [c for c in codes if "".join(table.column(c)).isdecimal()]
    # "code" may well be a task, and a real code is long.
    codes = [c for c in codes if table.names[c].casefold() != "code" or len(first[c]) > 3]
    times = [
        column
        for column, name in enumerate(table.names)
        if is_stamp(first[column])
        and (sheet_role(name) in ("start", "end") or words_in(name)[-1:] in (["in"], ["out"]))
    ]
    has_text = any(holds_text(table, c) and not is_date(first[c]) for c in range(1, len(first)))
    has_own_labels = any(are_distinct(table.column(c)) for c in labels)
    is_odd = has_text or not has_own_labels or any(sheet_role(table.names[c]) for c in codes)
    # Beside "build" and "lint", a plain "duration" is no third task.
    sums = [c for c in columns if len(columns) > 1 and is_duration_name(table.names[c])]
    if sums or set(times).intersection(columns) or ((codes or len(times) > 1) and is_odd):
        names = [table.names[column] for column in sorted({*codes, *times, *sums})]
        tasks = [table.label(c) for c in label_columns(table) if table.roles[c] != "id"][:1]
        ways = [
            Way(when, [{"columns": {"task": t} | c["columns"]} for t in tasks for c in choices])
            for when, choices in duration_ways(table)
        ]
        raise Refusal(
            f"{table.header.place}: the columns {listed(names)} suggest that each row is one case, "
            "and no column is known to name the tasks",
            *ways,
            by_option("If each column is a task", "layout", "task-columns"),
        )


def _column_labels(table: Table, columns: list[int]) -> Labels:
    places = [f"{table.header.place}, column {column + 1}" for column in columns]
    return Labels([table.names[column] for column in columns], places)


def _labels_runs(table: Table, column: int, options: Options, report: Report) -> bool:
    name = table.names[column]
    cells = [cell for cell in table.column(column) if cell and not is_summary(cell)]
    meaning = table.roles[column]
    if meaning == "run" and "run" in table.stated:
        return True
    if not name or (cells and all(map(is_date, cells))):
        return True
    if not cells:
        return meaning in ("run", "id")
    if not all(map(is_duration, cells)):
        # A commit such as 1234e56 may look like a number, but most do not.
        if meaning in ("run", "batch", "id"):
            return not mostly(is_duration, cells)
        return column == 0 and holds_text(table, column)
    if not all(cell.removesuffix(".0").isdecimal() and len(cell) < 30 for cell in cells):
        return meaning == "run" and name.casefold() != "run"
    steps = {b - a for a, b in pairwise(int(cell.removesuffix(".0")) for cell in cells)}
    counts = steps in ({1}, {-1})
    if meaning in ("run", "id"):
        return True
    if meaning == "batch" and counts:
        report.doubt(
            f"Column {quoted(name)} counts by ones, so it is taken to number the runs. If it is a "
            "task, rename it."
        )
        return True
    rises = meaning == "batch" and len(cells) > 2 and (min(steps) > 0 or max(steps) < 0)
    if column == 0 and options.layout is None and (rises or (counts and len(cells) > 4)):
        raise Refusal(
            f"{table.header.place}: column {quoted(name)} may number the runs",
            by_column("If so", "run", name),
            by_option("If it is a task", "layout", "task-columns"),
        )
    return False
