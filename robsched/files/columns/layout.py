"""Tell which of the layouts a table has, or say that it cannot be told."""

from itertools import pairwise
from statistics import median

from robsched.errors import RobschedError
from robsched.files.cells.dates import are_numbered, is_date, is_run_label
from robsched.files.cells.durations import is_duration, read_durations
from robsched.files.cells.summaries import is_summary
from robsched.files.columns.lookalikes import refuse_calendar, refuse_matrix
from robsched.files.columns.roles import holds_text, run_columns, task_column
from robsched.files.columns.ways import duration_ways, layout_ways, numeric_columns
from robsched.files.columns.words import ESTIMATE_ROLES, is_measure, role
from robsched.files.options import Options
from robsched.files.refusals import Refusal
from robsched.files.report import Report
from robsched.files.table import Table, are_distinct, listed, mostly

_MOST_RATIO = 4


def check_header(table: Table, layout: str | None) -> None:
    """Refuse a first row of data, which would otherwise be lost as the header."""
    names = [name for name in table.names if name]
    numbers = [name for name in names if is_duration(name)]
    words = [name for name in names if not is_duration(name)]
    if numbers and len(words) <= 2 and not _are_labels(numbers, words, table, layout):
        raise RobschedError(
            f"{table.header.place} holds numbers ({listed(names)}) where the header should be. "
            "Add a header such as task,nominal,deviation or task,run 1,run 2"
        )


def _are_labels(numbers: list[str], words: list[str], table: Table, layout: str | None) -> bool:
    """Tell numbered runs or tasks from durations. A first task may well be called "test"."""
    if not all(number.isdecimal() for number in numbers):
        return False
    roles = set(map(role, words))
    if not table.names[0] or roles & {"run", "id"} or "task" in map(str.casefold, words):
        return True
    steps = {int(after) - int(before) for before, after in pairwise(numbers)}
    if layout or "task" in roles:
        return steps in ({1}, {-1}) or (len(numbers) > 4 and min(steps) > 0)
    return False


def find_layout(table: Table, options: Options) -> str:
    """Return the layout that the header and the labels show."""
    refuse_calendar(table)
    roles = table.roles
    named_by = task_column(table)
    estimates = ESTIMATE_ROLES.intersection(roles)
    if table.stated & ESTIMATE_ROLES:
        return "estimates"
    has_range = not estimates.isdisjoint({"deviation", "upper"})
    if table.stated & {"duration", "start", "end"} and table.having("duration", "start", "end"):
        repeats = not are_distinct(table.column(named_by or 0)) and not table.is_project
        return "estimates" if has_range and table.having("duration") and not repeats else "long"
    runs_in_header = sum(map(is_run_label, table.names))
    # Beside a duration, a least one is how far the task could be rushed.
    if estimates and runs_in_header < 2 and (estimates != {"lower"} or "duration" not in roles):
        # Tasks may be called "base" or "high", but then the rows are runs and name no tasks.
        if len(estimates) > 1 and "deviation" in estimates:
            return "estimates"
        if named_by is not None and holds_text(table, named_by):
            if roles[named_by] == "task" or not _are_runs(table.column(named_by)):
                return "estimates"
        elif "nominal" in map(str.casefold, table.names) or (
            roles[0] != "run" if len(estimates) > 1 else _is_linked(table)
        ):
            return "estimates"
    if {"nominal", "deviation"} <= estimates:
        raise _unclear(table, "estimates", "task-rows")
    if named_by is not None and runs_in_header < 2 and _is_long(table, named_by):
        return "long"
    refuse_matrix(table)
    return _find_orientation(table, named_by, options)


def _is_long(table: Table, named_by: int) -> bool:
    roles = table.roles
    named = roles[named_by] == "task"
    if "duration" in roles:
        # With numbers under "test" as well, "test" and "time" are two of many tasks.
        is_known = None not in roles and (named or roles[named_by] == "id")
        is_numbered = roles[0] in ("task", "id") and table.names[0].casefold() not in ("test", "")
        is_sure = _is_linked(table) or is_known or (is_numbered and "run" not in roles)
        return is_sure or holds_text(table, named_by)
    if "start" in roles and "end" in roles:
        return named and (holds_text(table, named_by) or (named_by == 0 and None not in roles))
    names = table.column(named_by)
    others = [c for c in range(len(roles)) if c != named_by]
    runs = [c for c in others if roles[c] in ("run", "batch") or _are_runs(table.column(c))]
    if not runs or not holds_text(table, named_by) or are_distinct(names):
        return False
    runs_repeat = any(not are_distinct(table.column(c)) for c in runs)
    numeric = [c for c in others if c not in runs and not holds_text(table, c)]
    return named or (runs_repeat and len(numeric) == 1)


def _find_orientation(table: Table, named_by: int | None, options: Options) -> str:
    corner = table.roles[0]
    label = 0 if named_by is None else named_by
    columns = run_columns(table, label)
    across = [table.names[column] for column in columns]
    # Numbers under "job" are the tasks' numbers, but under "test" they are a task's durations.
    numbered = "task" in table.stated or (corner == "task" and table.names[0].casefold() != "test")
    has_names = named_by is not None and (numbered or holds_text(table, label))
    says_tasks = has_names and table.roles[label] == "task"
    runs_down = any(_are_runs(table.column(c)) for c in {0, label, len(table.names) - 1})
    # pandas writes an empty corner, and 0, 1, 2, ... for whatever has no names.
    half_counted = not table.names[0] and _are_counted(table.column(0)) != _are_counted(across)
    if _are_runs(across):
        if says_tasks or not (runs_down or corner == "run"):
            return "task-rows"
    elif says_tasks and not runs_down:
        is_labelled = are_numbered(across) or mostly(is_run_label, across)
        if is_labelled or _may_be_runs(table, columns, options):
            return "task-rows"
    elif runs_down or corner in ("run", "batch"):
        if not says_tasks:
            return "task-columns"
    elif half_counted:
        return "task-rows" if _are_counted(across) else "task-columns"
    elif not has_names and table.names[0] and (corner != "id" or "run" in table.roles):
        # Words under such as "Time" label the rows, which are then as likely to be tasks.
        is_labelled = corner != "note" and holds_text(table, 0)
        if not is_labelled:
            return "task-columns"
    # Beside named tasks, a cost is no run, and the rows are none either.
    if says_tasks and not runs_down and not any(map(is_run_label, across)):
        raise _unclear(table, *["task-rows"] * (not any(map(is_measure, across))))
    raise _unclear(table, "task-rows", "task-columns")


def _is_linked(table: Table) -> bool:
    return table.is_project and table.roles[0] in ("task", "id")


def _may_be_runs(table: Table, columns: list[int], options: Options) -> bool:
    """Tell runs with odd labels, whose numbers are alike, from a cost beside a priority."""
    # Two or three columns of unknown meaning are as likely to be estimates.
    if len(columns) in (0, 2, 3) or any(is_measure(table.names[column]) for column in columns):
        return False
    if len(columns) == 1:
        return True
    values, _ = read_durations(table, columns, options, Report())
    typical = [median(column[column > 0]) for column in values.T if (column > 0).any()]
    return not typical or max(typical) <= _MOST_RATIO * min(typical)


def _are_runs(labels: list[str]) -> bool:
    labels = [label for label in labels[:200] if label and not is_summary(label)]
    # "r1" may be a run, but among other names only dates speak for the rest.
    return bool(labels) and (all(map(is_run_label, labels)) or mostly(is_date, labels))


def _are_counted(labels: list[str]) -> bool:
    return all(label.isdecimal() for label in labels if not is_summary(label))


def _unclear(table: Table, *layouts: str) -> Refusal:
    hint = ". A job shop needs one row an operation, with the columns job, machine and duration"
    return Refusal(
        f"{table.header.place}: the columns {listed(table.names, 30)} do not show the layout"
        + hint * (len(numeric_columns(table)) > 1),
        *duration_ways(table),
        *layout_ways(*layouts),
    )
