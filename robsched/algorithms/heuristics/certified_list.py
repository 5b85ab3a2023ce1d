"""A list with a proven makespan, for any set and any size.

Under a list, task j starts no later than the average load of the tasks before it. So the makespan
is at most the largest of the terms support(before(j)/m + e_j). A term only grows with the tasks
before it, so Lawler's rule gives the best order: place last the task whose term is least.
The same goes for the largest of the tasks' costs, such as lateness.
"""

import heapq
from collections.abc import Callable, Sequence

import numpy as np

from robsched.arrays import Floats, Ints
from robsched.game.knowledge import Knowledge
from robsched.game.position import NONE, members
from robsched.sets.regions.budgeted import Budgeted
from robsched.sets.regions.points import Points, Vertices
from robsched.sets.regions.region import Region
from robsched.solvers.clock import Clock

Cost = Callable[[Ints, Floats], Floats]
"""What these tasks cost if they end at these times. It never falls when an end rises."""


def best_certified_list(knowledge: Knowledge, clock: Clock) -> tuple[tuple[int, ...], float]:
    """Lawler's order of the waiting tasks, and its promise."""
    position = knowledge.position
    waiting = np.array(members(position.waiting), dtype=np.int64)
    counts = len(position.busy), len(position.idle)
    order, level = lawler_order(knowledge.region, waiting, *counts, clock)
    return order, _tightened(knowledge, order, level)


def lawler_order(
    region: Region,
    tasks: Ints,
    machines: int,
    at_once: int,
    clock: Clock,
    cost: Cost = lambda tasks, ends: ends,
) -> tuple[tuple[int, ...], float]:
    """The order, and the largest term among the tasks that do not start at once."""
    share = np.full(region.n, 1 / machines)
    left = tasks[np.lexsort((-tasks, region.box[1][tasks]))]
    backwards: list[int] = []
    level = -np.inf
    while len(left) > at_once:
        terms = _terms(region, share, left, machines, level, clock, cost)
        level = max(level, float(terms.min()))
        # Any task within the level may go last, and then the others' terms can only fall.
        placed = terms <= level
        backwards += left[placed].tolist()
        share[left[placed]], left = 0.0, left[~placed]
    return (*left[::-1].tolist(), *backwards[::-1]), level


def certify(knowledge: Knowledge, order: Sequence[int]) -> float:
    """A promise for this order of the waiting tasks."""
    region, machines = knowledge.region, len(knowledge.position.busy)
    share, level = np.full(region.n, 1 / machines), -np.inf
    longest = np.maximum.accumulate(region.box[1][list(order)])
    for place in range(len(order) - 1, len(knowledge.position.idle) - 1, -1):
        if region.support(share) + (1 - 1 / machines) * longest[place] <= level:
            break
        share[order[place]] = 1.0
        level = max(level, region.support(share))
        share[order[place]] = 0.0
    return _tightened(knowledge, order, level)


def free_times(knowledge: Knowledge, rows: Floats) -> Floats:
    """When each machine comes free, for each row of durations."""
    busy = np.array(knowledge.position.busy)
    return np.where(busy == NONE, knowledge.now, knowledge.begins[busy] + rows[:, busy])


def list_makespans(knowledge: Knowledge, order: Sequence[int], rows: Floats) -> Floats:
    free, each = free_times(knowledge, rows), np.arange(len(rows))
    if len(rows) == 1:
        heap, durations = sorted(free[0].tolist()), rows[0].tolist()
        for task in order:
            heapq.heapreplace(heap, heap[0] + durations[task])
        return np.array([max(heap)])
    for task in order:
        free[each, free.argmin(axis=1)] += rows[:, task]
    return np.asarray(free.max(axis=1))


def _tightened(knowledge: Knowledge, order: Sequence[int], level: float) -> float:
    region = knowledge.region
    if isinstance(region, Points):
        return float(list_makespans(knowledge, order, region.rows).max())
    upper, at_once = region.box[1][None], len(knowledge.position.idle)
    started = float(list_makespans(knowledge, order[:at_once], upper)[0])
    # A list never ends later because a task was shorter.
    return min(max(level, started), float(list_makespans(knowledge, order, upper)[0]))


def _terms(
    region: Region,
    share: Floats,
    tasks: Ints,
    machines: int,
    level: float,
    clock: Clock,
    cost: Cost,
) -> Floats:
    """Upper bounds on the tasks' terms. The least is exact, or else within the level."""
    extra = 1 - 1 / machines
    if isinstance(region, Vertices):
        ends = (region.rows @ share)[:, None] + extra * region.rows[:, tasks]
        return cost(tasks, ends.max(axis=0))
    point = region.argmax(share)
    total = float(share @ point)
    if isinstance(region, Budgeted) and np.all(region.cap[region.deviation > 0] == 1):
        return cost(
            tasks, total + extra * region.base[tasks] + _overrun_gains(region, share, tasks)
        )
    terms, floors = (cost(tasks, total + extra * each[tasks]) for each in (region.box[1], point))
    for place in np.argsort(floors, kind="stable").tolist():
        if terms.min() <= max(level, floors[place]) or (clock.expired(1.0) and len(tasks) > 32):
            break
        direction = share.copy()
        direction[tasks[place]] = 1.0
        terms[place] = cost(tasks[[place]], np.array([region.support(direction)]))[0]
    return terms


def _overrun_gains(region: Budgeted, share: Floats, tasks: Ints) -> Floats:
    """How much more the budget buys once a task's deviation counts in full."""
    gains = share * region.deviation
    whole, fraction = int(region.gamma), region.gamma % 1
    ranked = np.concatenate([[np.inf], np.sort(gains)[::-1], [0.0]])
    last_in, first_out = (np.maximum(gains[tasks], ranked[rank]) for rank in (whole, whole + 1))
    own = region.deviation[tasks]
    whole_gain, part_gain = np.maximum(own - last_in, 0), np.maximum(own - first_out, 0)
    return np.asarray((1 - fraction) * whole_gain + fraction * part_gain)
