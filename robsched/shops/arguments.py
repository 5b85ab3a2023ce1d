"""Each argument of a shop, checked entry by entry and made plain data."""

import numbers
from collections import Counter
from collections.abc import Hashable
from typing import Any

from robsched.common import inputs
from robsched.common.arrays import Task
from robsched.common.names import Entries
from robsched.common.times import in_seconds
from robsched.errors import RobschedError
from robsched.shops.entries import amount, entries, is_blank, is_single, names_in


def machines(given: Any) -> int | tuple[Hashable, ...] | None:
    """A count, distinct names, or None for as many as are needed."""
    if given is None or isinstance(given, numbers.Number):
        return None if given is None else inputs.whole(given, "machines", 1)
    names = None if isinstance(given, set | frozenset) else names_in(given, "machines")
    if not names or (is_single(given) and not isinstance(given, str)):
        raise RobschedError(f"machines must be a count, a list of names or None; got {given!r}.")
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise RobschedError(f"The machine {twice[0]!r} is named more than once.")
    return names


def predecessors(task: Task, names: Any) -> tuple[Hashable, ...]:
    """The names that a task comes after. A blank is none."""
    return names_in(names, f"after, for task {task!r},") or ()


def release(task: Task, time: Any) -> float:
    """A task's earliest start, from a number or a timedelta."""
    what = f"The release time of task {task!r}"
    return amount(in_seconds(time, what), what)


def available(machine: Hashable, time: Any) -> float:
    """When a machine can first be used, from a number or a timedelta."""
    what = f"The available time of machine {machine!r}"
    return amount(in_seconds(time, what), what)


def speed(machine: Hashable, row: Any) -> Entries | float:
    """A machine's one speed, or its speed on each task."""
    what = f"The speed of machine {machine!r}"
    if is_single(row):
        return amount(row, what, True)
    return entries(row, what, "task", lambda j, speed: amount(speed, f"{what} on task {j!r}", True))


def eligible(task: Task, names: Any) -> tuple[Hashable, ...] | None:
    """The machines that may run a task, or None for all."""
    if (allowed := names_in(names, f"eligible, for task {task!r},")) == ():
        raise RobschedError(f"Task {task!r} has no eligible machine. Leave it out for all.")
    return allowed


def capacity(resource: Hashable, units: Any) -> float:
    """The units that there are of a resource."""
    return amount(units, f"The capacity of the resource {resource!r}")


def demand(task: Task, row: Any) -> Entries | float:
    """A task's units of each resource, or one number where there is only one resource."""
    what = f"The demand of task {task!r}"
    is_table = hasattr(row, "iloc")

    def units(resource: Hashable, value: Any) -> float:
        """An empty cell of a table is no demand."""
        return 0.0 if is_table and is_blank(value) else amount(value, f"{what} for {resource!r}")

    return amount(row, what) if is_single(row) else entries(row, what, "resource", units)
