"""Find a table's columns by their names and their content."""

from robsched.errors import RobschedError
from robsched.files.durations import is_duration, is_missing
from robsched.files.run_order import is_date
from robsched.files.table import Table, listed
from robsched.files.words import columns_with, role


def holds_text(table: Table, column: int) -> bool:
    """Tell whether a column has words and no durations."""
    cells = table.column(column)
    return not any(map(is_duration, cells)) and not all(map(is_missing, cells))


def only_column(table: Table, wanted: str) -> int | None:
    """Return the column with this role, if any, and refuse to choose among several."""
    found = columns_with(table.names, wanted)
    if len(found) > 1:
        found = [column for column in found if not holds_text(table, column)] or found
    if len(found) > 1:
        names = listed([table.names[column] for column in found])
        raise RobschedError(
            f"{table.header.place}: the columns {names} could each be the {wanted} column. "
            "Rename or remove all but one"
        )
    return found[0] if found else None


def task_column(table: Table) -> int | None:
    """Return the column that names the tasks, if any."""
    candidates = columns_with(table.names, "task")
    called_task = [c for c in candidates if table.names[c].casefold() == "task"]
    if called_task:
        return called_task[0]
    if not candidates:
        unknown = [c for c, name in enumerate(table.names) if role(name) is None]
        text = [c for c in unknown if holds_text(table, c) and not is_date(table.rows[0].cells[c])][
            :1
        ]
        candidates = text + columns_with(table.names, "index")
    # Of "suite" and "test", the one with more different names is the task.
    return max(candidates, key=lambda column: len(set(table.column(column))), default=None)
