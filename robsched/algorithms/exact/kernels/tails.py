"""One step of the search over the orders of one machine: each tail gets a task in front."""

import numpy as np

from robsched.algorithms.core.kernels.jit import compiled, helper
from robsched.common.arrays import Bools, Floats, Ints

TAILS = "Tuple((b1[:, ::1], f8[:, :, ::1]))"
Tails = tuple[Bools, Floats]
"""By tail: the tasks that may go in front of it, and its four sums at each point."""
COST, TIME, CHARGES, FLOORS = range(4)
"""The sums: the tail's own cost, and the time, charges and least costs of the tasks left."""
TASKS = "Tuple((f8[:, :, ::1], f8[:, :, ::1], f8[:, ::1]))"
Tasks = tuple[Floats, Floats, Floats]
"""Tasks × 4 × points, their terms of the sums but for the cost; tasks × pieces × points, the
pieces' offsets; and tasks × pieces, their rates in the task's end."""


@helper
def _step(sums: Floats, tasks: Tasks, task: int, longer: Floats) -> None:
    """The sums of a tail with this task in front, into `longer`."""
    terms, offsets, rates = tasks
    for k in range(sums.shape[1]):
        cost = -np.inf
        for piece in range(rates.shape[1]):
            cost = max(cost, offsets[task, piece, k] + rates[task, piece] * sums[TIME, k])
        longer[COST, k] = sums[COST, k] + cost
    for row in range(TIME, FLOORS + 1):
        for k in range(sums.shape[1]):
            longer[row, k] = sums[row, k] - terms[task, row, k]


@helper
def _bound(sums: Floats, rents: Floats, period: float) -> float:
    """No order with this tail costs less at its worst point."""
    periods = rents.shape[1] - 1
    bound = -np.inf
    for k in range(sums.shape[1]):
        place = min(max(sums[TIME, k] / period, 0.0), periods)
        cell = min(int(place), periods - 1)
        rent = rents[k, cell] + (place - cell) * (rents[k, cell + 1] - rents[k, cell])
        bound = max(bound, sums[COST, k] + max(sums[CHARGES, k] - rent, sums[FLOORS, k]))
    return bound


@compiled(f"f8[:, ::1]({TAILS}, {TASKS}, f8[:, ::1], f8, f8[:, ::1])")
def bound_steps(tails: Tails, tasks: Tasks, rents: Floats, period: float, free: Floats) -> Floats:
    """Tails × tasks, the bound with that task in front. It is infinite for a needless step.

    A task that ends by its `free` time at every point may as well go there, and alone is tried.
    """
    ready, sums = tails
    bounds = np.full(ready.shape, np.inf)
    longer = np.empty(sums.shape[1:])
    for tail in range(len(ready)):
        first = 0
        past = ready.shape[1]
        for task in range(past):
            is_free = ready[tail, task]
            for k in range(free.shape[1] if is_free else 0):
                is_free &= sums[tail, TIME, k] <= free[task, k]
            if is_free:
                first = task
                past = task + 1
                break
        for task in range(first, past):
            if ready[tail, task]:
                _step(sums[tail], tasks, task, longer)
                bounds[tail, task] = _bound(longer, rents, period)
    return bounds


@compiled(f"Tuple((i8[::1], f8[:, :, ::1], i8, i8))({TAILS}, {TASKS}, i8[::1], i8[::1], i8, f8)")
def take_steps(
    tails: Tails, tasks: Tasks, steps: Ints, groups: Ints, width: int, slack: float
) -> tuple[Ints, Floats, int, int]:
    """Take steps in turn, each given as tail · n + task, until there are `width` longer tails.

    Steps of one group leave the same tasks. One is skipped if an earlier one of its group costs
    no more at any point. Gives those taken, their sums, how many it tried, and its comparisons.
    """
    ready, sums = tails
    n = ready.shape[1]
    points = sums.shape[2]
    longer = np.empty((min(width, len(steps)), 4, points))
    taken = np.empty(len(longer), np.int64)
    latest = np.full(len(steps), -1)
    earlier = np.empty(len(longer), np.int64)
    count = tried = compared = 0
    while tried < len(steps) and count < width:
        _step(sums[steps[tried] // n], tasks, steps[tried] % n, longer[count])
        rival = latest[groups[tried]]
        while rival >= 0:
            k = 0
            while k < points and longer[rival, COST, k] <= longer[count, COST, k] + slack:
                k += 1
            compared += 1
            if k == points:
                break
            rival = earlier[rival]
        if rival < 0:
            taken[count] = steps[tried]
            earlier[count] = latest[groups[tried]]
            latest[groups[tried]] = count
            count += 1
        tried += 1
    return taken[:count], longer[:count], tried, compared
