"""The rows of a table of progress, looked up in one set and one shop."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from robsched.common.arrays import Bools, Floats, Ints
from robsched.common.names import Names
from robsched.errors import RobschedError
from robsched.shops.progress import Progress, Row
from robsched.shops.rules import Rules
from robsched.shops.shop import Shop, machine_names, mode_names


@dataclass(frozen=True, eq=False)
class Started:
    """The arrays go by task. They have NaN or a negative number for what has not happened."""

    rows: dict[int, Row]
    starts: Floats
    ends: Floats
    machine_of: Ints
    """It is negative also for a finished task whose machine is gone, or not known."""
    picks: Ints
    follows_unknown: Bools
    """Whether its setup is not known, as the task before it on its machine is gone."""

    @cached_property
    def order(self) -> Ints:
        """The tasks as their machines ran them, behind those that have no machine."""
        order = np.lexsort((self.ends, self.starts, np.isnan(self.ends), self.machine_of >= 0))
        return np.asarray(order[~np.isnan(self.starts[order])])


def started_in(progress: Progress, shop: Shop, rules: Rules, tasks: Names) -> Started:
    """Raises `RobschedError` for running tasks that cannot be so, and for what is left open."""
    rows, gone = _by_task(progress, tasks)
    machines = machine_names(shop, rules.n)
    times = np.full((2, rules.n), np.nan)
    picks = np.full(rules.n, -1)
    modes = mode_names(shop, tasks) if rows else {}
    for task, row in rows.items():
        times[:, task] = row.start, row.end
        picks[task] = _mode_of(row, modes[task]) if task in modes else 0
    machine_of = _machines_of(rows, rules, machines)
    follows_unknown = np.zeros(rules.n, bool)
    for row in gone if rules.setups else ():
        if (machine := _named_machine(row, machines)) >= 0:
            follows_unknown[_next_on(machine, row, rows, machine_of)] = True
    return Started(rows, times[0], times[1], machine_of, picks, follows_unknown)


def _by_task(progress: Progress, tasks: Names) -> tuple[dict[int, Row], list[Row]]:
    """The rows by index, and those of finished tasks that are gone."""
    rows: dict[int, Row] = {}
    gone = []
    for row in progress.rows:
        if not row.is_running and row.task not in tasks:
            gone.append(row)
            continue
        try:
            task = tasks.index(row.task, "progress")
        except RobschedError as error:
            raise RobschedError(f"{error} If it was cancelled, drop its row.") from None
        if rows.setdefault(task, row) is not row:
            raise RobschedError(f"progress has {tasks.some([task])} twice.")
    return rows, gone


def _mode_of(row: Row, modes: Names) -> int:
    if row.mode is not None:
        return modes.index(row.mode, f"progress, for task {row.task!r},")
    if len(modes.names) > 1:
        raise RobschedError(
            f"In progress, task {row.task!r} needs the mode that it was started in, in a column "
            f"'mode'. It has the {modes.some(range(len(modes.names)))}."
        )
    return 0


def _machines_of(rows: dict[int, Row], rules: Rules, machines: Names) -> Ints:
    machine_of = np.full(rules.n, -1)
    running: dict[int, Row] = {}
    for task, row in sorted(rows.items(), key=lambda item: item[1].machine is None):
        if rules.has_own_machines:
            machine = task
        elif row.machine is None:
            machine = _implied_machine(task, row, rules, running)
        else:
            machine = _named_machine(row, machines)
        machine_of[task] = machine
        if row.is_running and (other := running.setdefault(machine, row)) is not row:
            raise RobschedError(
                f"In progress, tasks {other.task!r} and {row.task!r} are both running on "
                f"{machines.some([machine])}. Give one of them its end, or another machine."
            )
    return machine_of


def _named_machine(row: Row, machines: Names) -> int:
    if not row.is_running and row.machine not in machines:
        return -1
    try:
        return machines.index(row.machine, f"progress, for task {row.task!r},")
    except RobschedError as error:
        advice = "If the machine is lost, drop that row, and the task will run again."
        raise RobschedError(f"{error} {advice}") from None


def _implied_machine(task: int, row: Row, rules: Rules, running: dict[int, Row]) -> int:
    """The only one that may run the task; or for a running task, any free one of alike machines."""
    if len(eligible := rules.machines_for(task)) == 1:
        return eligible[0]
    if not row.is_running and rules.setups is None:
        return -1
    if not rules.are_machines_alike:
        raise RobschedError(f"In progress, task {row.task!r} needs its machine, as they differ.")
    if len(running) == rules.machines:
        raise RobschedError(
            f"In progress, task {row.task!r} is running, but all {rules.machines} machines run "
            "other tasks. Give one of them its end."
        )
    return next(machine for machine in eligible if machine not in running)


def _next_on(machine: int, gone: Row, rows: dict[int, Row], machine_of: Ints) -> int:
    """The finished task that came after one that is gone. Any other setup has to be known."""
    others = np.flatnonzero(machine_of == machine).tolist()
    later = [(rows[j].is_running, rows[j].start, j) for j in others if rows[j].start >= gone.start]
    if not later or min(later)[0]:
        raise RobschedError(
            f"In progress, task {gone.task!r} is not in the set, but a setup on machine "
            f"{gone.machine!r} depends on it. Keep it in the set."
        )
    return min(later)[2]
