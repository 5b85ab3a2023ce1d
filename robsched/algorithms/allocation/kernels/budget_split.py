"""Branch and bound for a static allocation on a budget set.

Tasks come by falling deviation, so each machine spends its budget on the first tasks that it gets
and its worst load is a running sum.
"""

import numpy as np

from robsched.algorithms.core.kernels import EXHAUSTED, FOUND, PAUSED
from robsched.algorithms.core.kernels.jit import compiled
from robsched.common.arrays import Floats, Ints
from robsched.common.tolerances import CANCELLATION


@compiled("i8(f8, f8)")
def _level(budget: float, fraction: float) -> int:
    """The place of a budget, rounded down, among 0, fraction, fraction + 1, ..."""
    return int(budget - fraction + 1.0 + CANCELLATION)


@compiled("void(f8[:, ::1], i8[::1], i8[::1], f8[:, ::1], f8[::1])")
def lay_out(region: Floats, pinned: Ints, order: Ints, tasks: Floats, loads: Floats) -> None:
    """Fill in the `tasks` of `split_budget`, and the loads that the machines hold already."""
    base, deviation, cap = region
    weight = 0.0
    least = np.inf
    for place in range(len(order) - 1, -1, -1):
        j = order[place]
        row = tasks[place]
        row[0] = base[j] if pinned[j] < 0 else 0.0
        row[1] = deviation[j]
        row[2] = cap[j]
        row[3] = weight
        row[4] = least if least < np.inf else 0.0
        weight += row[0] + row[1] * row[2]
        least = min(least, row[0])
    for j in range(len(pinned)):
        if pinned[j] >= 0:
            loads[pinned[j]] += base[j]


@compiled("f8[:, :, ::1](f8[:, ::1], f8, f8, i8)")
def savings_table(tasks: Floats, gamma: float, cell: float, cells: int) -> Floats:
    """The most deviation that one machine can take on for free, once its budget is spent.

    Indexed by the first task still to place, the level of the budget, and the room in cells.
    """
    n = len(tasks)
    fraction = gamma - int(gamma)
    levels = _level(gamma, fraction) + 1
    table = np.zeros((n + 1, levels, cells))
    for i in range(n - 1, -1, -1):
        base, deviation, cap = tasks[i, :3]
        for level in range(levels):
            budget = max(level - 1 + fraction, 0.0)
            spent = min(cap, budget)
            width = int((base + deviation * spent) / cell)
            after = _level(budget - spent, fraction)
            saved = deviation * (cap - spent)
            for room in range(cells):
                best = table[i + 1, level, room]
                if room >= width:
                    best = max(best, saved + table[i + 1, after, room - width])
                table[i, level, room] = best
    return table


@compiled(
    "i8(f8[:, ::1], i8[::1], i8[::1], f8[:, :, ::1], f8, f8[:, :, ::1], "
    "i8[::1], i8[::1], f8[::1], i8)"
)
def split_budget(
    tasks: Floats,
    pinned: Ints,
    twin: Ints,
    table: Floats,
    cell: float,
    stack: Floats,
    choice: Ints,
    place: Ints,
    limit: Floats,
    steps: int,
) -> int:
    """Find the next allocation, in `choice`, whose worst load is under `limit[0]`.

    A row of `tasks` is base, deviation, cap, the full weight of the tasks after it, and the least
    base among those. `stack[depth]` holds each machine's load and budget left.
    """
    n = len(tasks)
    machines = stack.shape[2]
    fraction = stack[0, 1, 0] - int(stack[0, 1, 0])
    depth = place[0]
    bound = limit[0]
    while depth >= 0:
        steps -= 1
        if steps < 0:
            place[0] = depth
            return PAUSED
        choice[depth] += 1
        k = choice[depth]
        if k >= machines:
            depth -= 1
            continue
        if pinned[depth] >= 0 and k != pinned[depth]:
            continue
        load = stack[depth, 0, k]
        budget = stack[depth, 1, k]
        other = twin[k]
        if other >= 0 and load == stack[depth, 0, other] and budget == stack[depth, 1, other]:
            continue
        spent = min(tasks[depth, 2], budget)
        load += tasks[depth, 0] + tasks[depth, 1] * spent
        if load >= bound:
            continue
        capacity = 0.0
        fits = True
        for j in range(machines):
            stack[depth + 1, 0, j] = load if j == k else stack[depth, 0, j]
            stack[depth + 1, 1, j] = budget - spent if j == k else stack[depth, 1, j]
            room = bound - stack[depth + 1, 0, j]
            if room <= 0:
                fits = False
            elif room > tasks[depth, 4]:
                level = _level(stack[depth + 1, 1, j], fraction)
                capacity += room + table[depth + 1, level, int(room / cell)]
        if not fits or capacity < tasks[depth, 3]:
            continue
        if depth == n - 1:
            place[0] = depth
            return FOUND
        depth += 1
        choice[depth] = -1
    place[0] = depth
    return EXHAUSTED
