"""Give each column its role: as the user says, or else by its name and its content."""

import re
from dataclasses import replace

from robsched.errors import RobschedError
from robsched.files.cells.dates import is_date, is_run_label
from robsched.files.cells.durations import ALL_UNITS, is_duration
from robsched.files.cells.outcomes import outcome
from robsched.files.cells.spans import is_value
from robsched.files.cells.summaries import is_summary
from robsched.files.columns.words import (
    ESTIMATE_ROLES,
    THREE_POINTS,
    is_planned,
    phrase_of,
    sheet_role,
    stated_unit,
    words_in,
)
from robsched.files.options import Options
from robsched.files.refusals import Refusal, by_column
from robsched.files.table import LINKS, Table, is_missing, listed, quoted, tidy

_PLAIN_ROLES = {None, "run", "batch", "duration", "note", *ESTIMATE_ROLES}
_PERT_WORDS = {"optimistic", "likely", "pessimistic"}
_SECTIONS = (
    "phase stage section epic feature sprint project area zone floor category group workstream "
    "deliverable package parent role trade"
)
_TITLE = re.compile("(task |activity |job )?(?:title|summary|subject|desc(?:ription)?)")


def with_named_roles(table: Table, options: Options) -> Table:
    """Apply the user's choices. A column that loses its role to another is "spare"."""
    named = options.named
    roles = list(table.roles)
    displaced = set(named) - {"ignore"} | ({"batch"} if "run" in named else set())
    # Links may still refer to the column that would have named the tasks.
    has_links = not table.format and {*named, *map(sheet_role, table.names)} & set(LINKS)
    spare = {"task": "id"} if has_links and "id" not in named else {}
    roles = [spare.get(str(role), "spare") if role in displaced else role for role in roles]
    for role, names in named.items():
        if absent := [name for name in names if not _matching(table, name)]:
            raise RobschedError(
                f"{table.header.place}: columns (--column) names {quoted(absent[0])}, which is "
                f"none of {listed(list(map(table.label, range(len(roles)))), 30)}"
            )
        for column in (column for name in names for column in _matching(table, name)):
            if role != "id" or roles[column] != "task" or "task" not in named:
                roles[column] = role
    for resource in options.capacity or ():
        for column in _matching(table, str(resource)):
            roles[column] = "demand"
    return replace(table, roles=roles, stated=table.stated.union(named))


def with_sheet_roles(table: Table) -> Table:
    """Add the roles that columns have only where the rows are tasks. Else "release" is a task."""
    if table.format:
        return table
    roles = list(table.roles)
    units = list(table.units)
    times = ("duration", "nominal")
    taken = table.stated.union(times if table.having(*times) else ())
    # With no "task", the first column of words names the tasks, be it a "module" or a "machine".
    naming = [] if table.having("task") else unknown_text(table)[:1]
    for column, name in enumerate(table.names):
        role = sheet_role(name)
        if not name and column and roles[column - 1] in LINKS:
            roles[column] = roles[column - 1]  # A list with commas and no quotation marks.
        elif role and role not in taken and roles[column] in (None, "note"):
            may_name = role == "group" or (role == "machine" and "id" not in roles[:column])
            if _fits(table, column, role) and not (column in naming and (may_name or not column)):
                roles[column] = role
    _prefer_plan(table, roles, units)
    symbols = {words[-1]: c for c, name in enumerate(table.names) if (words := words_in(name))}
    are_tasks = holds_text(table, 0) or roles[0] == "task" or "predecessors" in roles
    for triple in THREE_POINTS:
        if are_tasks and symbols.keys() >= set(triple) and not table.stated & ESTIMATE_ROLES:
            for symbol, role in zip(triple, ("lower", "nominal", "upper"), strict=True):
                roles[symbols[symbol]] = role
                units[symbols[symbol]] = None
    return replace(table, roles=roles, units=units)


def _prefer_plan(table: Table, roles: list[str | None], units: list[str | None]) -> None:
    """Take the planned durations where the actual ones are absent, or not yet all filled in."""

    def filled(column: int) -> int:
        """Count the durations in a column. Templates show 0 for work that has not begun."""
        return sum(is_duration(cell) and bool(cell.strip("0.")) for cell in table.column(column))

    actual = [column for column, role in enumerate(roles) if role == "duration"]
    for column, name in enumerate(table.names):
        is_free = roles[column] is None and not table.stated & {"duration", *ESTIMATE_ROLES}
        if is_free and is_planned(name) and filled(column) > max(map(filled, actual), default=0):
            roles[:] = ["spare" if role == "duration" else role for role in roles]
            roles[column] = "duration"
            units[column] = stated_unit(f"duration ({words_in(name)[-1]})")
            return


def holds_text(table: Table, column: int) -> bool:
    """Tell whether a column has words and no durations."""
    cells = table.column(column)
    return not any(map(is_duration, cells)) and not all(map(is_missing, cells))


def only_column(table: Table, wanted: str) -> int | None:
    """Return the column with this role, if any, and refuse to choose among several."""
    found = table.having(wanted)
    if len(found) > 1:
        found = [column for column in found if not holds_text(table, column)] or found
        # "Expected" is worked out from the three points of PERT.
        found = [c for c in found if _PERT_WORDS.intersection(words_in(table.names[c]))] or found
    if len(found) > 1:
        names = [table.label(column) for column in found]
        raise Refusal(
            f"{table.header.place}: the columns {listed(names)} could each be the {wanted} column",
            by_column("To choose one", wanted, *names),
        )
    return found[0] if found else None


def task_column(table: Table) -> int | None:
    """Return the column that names the tasks, if any."""
    candidates = table.having("task")
    called_task = [c for c in candidates if table.names[c].casefold() == "task"]
    if called_task:
        return called_task[0]
    if not candidates and "task" not in table.stated:
        free = [c for c, role in enumerate(table.roles) if role in (None, "note")]
        titles = {c: _TITLE.fullmatch(phrase_of(table.names[c])) for c in free}
        sure = [c for c, title in titles.items() if title and title[1] and holds_text(table, c)]
        candidates = unknown_text(table)[:1] + sure + table.having("id", "group")
    # Of "suite" and "test", the one with more different names is the task.
    return max(candidates, key=lambda column: len(set(table.column(column))), default=None)


def unknown_text(table: Table) -> list[int]:
    """Return the columns of words that have no role."""
    unknown = [column for column, role in enumerate(table.roles) if role is None]
    return [c for c in unknown if holds_text(table, c) and not is_date(table.rows[0].cells[c])]


def section_columns(table: Table) -> list[int]:
    """Return the columns that part a plan, as "Phase" does."""
    named = [c for c, name in enumerate(table.names) if {*words_in(name)} & {*_SECTIONS.split()}]
    return [column for column in named if table.roles[column] != "ignore"]


def _fits(table: Table, column: int, role: str) -> bool:
    """Tell whether the cells bear out the name: a "release" may be v1.2, and a "unit" m³."""
    cells = table.filled(column)
    match role:
        case "duration" | "nominal" | "release":
            return any(is_duration(cell) or (role == "release" and is_date(cell)) for cell in cells)
        case "start" | "end":
            return any(map(is_value, cells))
        case "group":
            return not all(map(is_duration, cells))
        case "link":
            return not {*table.roles, *map(sheet_role, table.names)}.isdisjoint(LINKS)
        case "unit":
            return any(cell.lower() in ALL_UNITS and cell != "m" for cell in cells)
        case "status":
            return any(map(outcome, cells)) or table.names[column].casefold() == "active"
        case "resources" | "machine":
            # A number under "machines" is as likely to be how many.
            counts = role == "resources" or words_in(table.names[column]) == ["machines"]
            return not (counts and all(cell.replace(".", "").isdecimal() for cell in cells))
    return True


def _matching(table: Table, name: str) -> list[int]:
    for form in (str, lambda text: tidy(text).casefold(), words_in):
        if found := [c for c in range(len(table.names)) if form(table.label(c)) == form(name)]:
            return found
    return []


def run_columns(table: Table, named_by: int) -> list[int]:
    """Return the columns that hold runs, if the rows are tasks."""
    return [
        column
        for column, name in enumerate(table.names)
        if column != named_by
        and name
        and not is_summary(name)
        and (table.roles[column] in _PLAIN_ROLES or is_run_label(name))
        and table.roles[column] != "ignore"
        and not is_remark(table, column)
    ]


def is_remark(table: Table, column: int) -> bool:
    """Tell a column of notes from one of durations that is mistyped."""
    name = table.names[column]
    if table.roles[column] == "note":
        return not any(map(is_duration, table.column(column)))
    if is_run_label(name) or not holds_text(table, column):
        return False
    words = table.filled(column)
    # Cells such as "12 days?" or "1.2.3" are durations gone wrong.
    return not name or (len(words) > 1 and not all(word[0] in "0123456789~<>#" for word in words))
