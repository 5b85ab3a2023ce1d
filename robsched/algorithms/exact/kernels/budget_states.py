"""What is left of a game on a budget set when the scheduler is to move, and what is known of it.

Sets of tasks are bit masks. Times count from now, so a running task's base is its earliest end.
"""

from typing import Any

import numpy as np

from robsched.algorithms.core.kernels.jit import helper
from robsched.algorithms.exact.kernels.tableau import MOST_TERMS
from robsched.common.arrays import Floats
from robsched.common.tolerances import CANCELLATION

TASKS = MOST_TERMS - 1
POINTS = 16
SCRATCH = 3, 1024, POINTS
_MOST_TO_SHARE = 8
"""The most waiting tasks that hindsight shares among three machines or more."""
RULES = np.dtype(
    [
        *((name, "i8") for name in ("n", "machines", "untied", "is_listed", "depth", "phase")),
        *((name, "f8") for name in ("margin", "band", "tolerance", "floor", "cutoff")),
        *((name, "f8", TASKS) for name in ("deviation", "spent")),
        ("orders", "i8", (POINTS, TASKS)),
    ]
)
"""Nature needs no tie that depends on an `untied` task. `orders` are ways to spend the budget."""
STATE = np.dtype(
    [
        *((name, "i8") for name in ("waiting", "running")),
        ("budget", "f8"),
        *((name, "f8", TASKS) for name in ("base", "cap", "forced", "escaped")),
    ]
)
"""If a task starts next, nature can force `forced[task]`, and has failed at `escaped[task]`."""


@helper
def size_of(tasks: int) -> int:
    """How many tasks a bit mask holds."""
    count = 0
    while tasks:
        tasks = tasks & (tasks - 1)
        count = count + 1
    return count


@helper
def highest(rules: Any, state: Any, plus: int, minus: int) -> float:
    """The most by which one sum of durations can exceed another, by their ranges."""
    total = 0.0
    for task in range(rules.n):
        sign = (plus >> task & 1) - (minus >> task & 1)
        total += sign * state.base[task]
        if sign > 0:
            total += rules.deviation[task] * min(state.cap[task], state.budget)
    return total


@helper
def slot_of(rules: Any, state: Any, slots: int) -> int:
    """Where a table of states keeps this one. The offset keeps round numbers off a slot's edge."""
    mixed = state.budget
    for task in range(rules.n):
        if state.running >> task & 1:
            mixed += state.base[task] + state.cap[task]
    code = (int(mixed * 2**30 + 0.37) * 65_599 + state.waiting) * 65_599 + state.running
    return int((code * 0x2545F4914F6CDD1D >> 32) & (slots - 1))


@helper
def recall(rules: Any, state: Any, other: Any) -> bool:
    """Take over what is known of another state, if it is the same up to rounding."""
    if state.waiting != other.waiting or state.running != other.running:
        return False
    apart = abs(state.budget - other.budget)
    for task in range(rules.n):
        if state.running >> task & 1:
            apart += abs(state.base[task] - other.base[task])
            apart += abs(state.cap[task] - other.cap[task])
    if apart > CANCELLATION:
        return False
    for task in range(rules.n):
        state.forced[task] = other.forced[task]
        state.escaped[task] = other.escaped[task]
    return True


@helper
def force_by_hindsight(rules: Any, state: Any, scratch: Floats) -> None:
    """Raise `forced` to the best makespans with hindsight, at some ways to spend the budget."""
    count = size_of(state.waiting)
    d = scratch[0]
    loads = scratch[1]
    best = scratch[2]
    if 1 << count > len(loads) or (rules.machines > 2 and count > _MOST_TO_SHARE):
        return
    for p in range(POINTS):
        left = state.budget
        loads[0, p] = 0.0
        for rank in range(rules.n):
            task = rules.orders[p, rank]
            if (state.waiting | state.running) >> task & 1:
                spent = min(left, state.cap[task])
                d[task, p] = state.base[task] + spent * rules.deviation[task]
                left = left - spent
    size = 1
    spare = d[TASKS]
    for task in range(rules.n):
        if state.waiting >> task & 1:
            for subset in range(size):
                for p in range(POINTS):
                    loads[size + subset, p] = loads[subset, p] + d[task, p]
            size *= 2
    running = state.running
    for machine in range(rules.machines - 1):
        for p in range(POINTS):
            spare[p] = d[size_of((running & -running) - 1), p] if running else 0.0
        _add_machine(spare, loads[:size], best, machine == 0)
        running &= running - 1
    for subset in range(size):
        for p in range(POINTS):
            best[subset, p] = max(best[subset, p], loads[subset, p])
    # The upper half of the subsets holds the last task. Folding it over uncovers the one before.
    for task in range(rules.n - 1, -1, -1):
        if state.waiting >> task & 1:
            size //= 2
            for subset in range(size):
                for p in range(POINTS):
                    own = best[size + subset, p]
                    spare[p] = min(spare[p], own) if subset else own
                    best[subset, p] = min(best[subset, p], own)
            for p in range(POINTS):
                state.forced[task] = max(state.forced[task], spare[p])


@helper
def _add_machine(free_at: Floats, loads: Floats, best: Floats, is_first: bool) -> None:
    """`best[subset]` is the least makespan of all other tasks, on the machines added so far."""
    for subset in range(len(loads)):
        rest = part = len(loads) - 1 - subset
        for p in range(POINTS):
            own = free_at[p] + loads[rest, p]
            best[subset, p] = own if is_first else max(best[subset, p], free_at[p])
        while part and not is_first:
            for p in range(POINTS):
                own = max(free_at[p] + loads[part, p], best[subset | part, p])
                best[subset, p] = min(best[subset, p], own)
            part = (part - 1) & rest
