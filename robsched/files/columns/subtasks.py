"""Tables that name their rows in two columns, one for tasks and one for their subtasks."""

import re
from dataclasses import replace

from robsched.files.table import Table, indented

_SUBTASK = re.compile(r"sub[ _-]?(?:task|activity|item|step)s?(?: name)?", re.IGNORECASE)


def with_subtasks(table: Table) -> Table:
    """Name each row by its subtask, set in under its task's own row if there is one."""
    inner = [c for c, name in enumerate(table.names) if _SUBTASK.fullmatch(name)]
    outer = table.having("task")
    if not (inner and outer) or table.format or table.stated & {"task", "group"}:
        return table
    tasks = table.column(outer[0])
    if table.roles[inner[0]] or table.having("run") or len(set(tasks) - {""}) == len(tasks):
        return table
    names = []
    head = None
    parent = ""
    for task, subtask in zip(tasks, table.column(inner[0]), strict=True):
        parent = task or parent
        head = head if subtask else parent
        names.append(indented(f"{parent}::{subtask}", "", int(head == parent)) if subtask else task)
    roles = ["ignore" if c == inner[0] else role for c, role in enumerate(table.roles)]
    label = f"{table.names[outer[0]]}::{table.names[inner[0]]}"
    return replace(
        replace(table, roles=roles).with_column(label, "task", names), stated=table.stated
    )
