"""Nature's best next event on a budget set, against some splits that may follow it.

An event is a running task and the time of its end. Between two nominal ends, what is left of the
set moves along a straight line with that time. A machine's worst load is then the least of some
linear functions, one for each price of the budget.
"""

import numpy as np

from robsched.algorithms.core.kernels.jit import compiled
from robsched.common.arrays import Floats, Ints
from robsched.common.tolerances import PRECISION

_MOST_HALVINGS = 40


@compiled("void(f8[::1], f8[::1], f8[::1], f8, i8[:, ::1], f8[:, ::1])")
def _price_loads(
    base: Floats, deviation: Floats, cap: Floats, gamma: float, splits: Ints, loads: Floats
) -> None:
    """For each split: each task's machine at the price of its deviation, then each machine at 0."""
    n = len(base)
    capped = np.empty(loads.shape[1] - n)
    for p in range(len(splits)):
        for k in range(len(capped)):
            loads[p, n + k] = capped[k] = 0.0
        for j in range(n):
            loads[p, n + splits[p, j]] += base[j]
        for j in range(n):
            k = splits[p, j]
            loads[p, j] = loads[p, n + k] + deviation[j] * (gamma - capped[k])
            loads[p, n + k] += deviation[j] * cap[j]
            capped[k] += cap[j]


@compiled("f8(f8[:, :, ::1], i8[:, ::1], f8, f8[:, :, ::1])")
def _first_reaching(loads: Floats, splits: Ints, level: float, spans: Floats) -> float:
    """How far from `loads[0]` to `loads[1]` every split first reaches the level. Over 1: never."""
    n = splits.shape[1]
    machines = spans.shape[1]
    for p in range(len(splits)):
        for k in range(machines):
            spans[p, k, 0] = 0.0
            spans[p, k, 1] = 1.0
        for j in range(n + machines):
            k = splits[p, j] if j < n else j - n
            first = loads[0, p, j] - level
            last = loads[1, p, j] - level
            if first < 0:
                spans[p, k, 0] = max(spans[p, k, 0], 2.0 if last < 0 else first / (first - last))
            elif last < 0:
                spans[p, k, 1] = min(spans[p, k, 1], first / (first - last))
    share = 0.0
    has_moved = True
    while has_moved and share <= 1:
        has_moved = False
        for p in range(len(splits)):
            soonest = 2.0
            for k in range(machines):
                if max(spans[p, k, 0], share) <= spans[p, k, 1]:
                    soonest = min(soonest, max(spans[p, k, 0], share))
            if soonest > share:
                share = soonest
                has_moved = True
    return share


@compiled("UniTuple(f8, 2)(f8[:, :, ::1], i8[:, ::1], f8, f8[:, :, ::1])")
def _highest(loads: Floats, splits: Ints, level: float, spans: Floats) -> tuple[float, float]:
    """The highest level above this one that all splits reach together, and where."""
    low = level * (1 + PRECISION)
    high = np.inf
    share = _first_reaching(loads, splits, low, spans)
    if share > 1:
        return level, share
    n = splits.shape[1]
    machines = spans.shape[1]
    for p in range(len(splits)):
        for k in range(machines):
            spans[p, k, 0] = max(loads[0, p, n + k], loads[1, p, n + k])
        for j in range(n):
            k = splits[p, j]
            spans[p, k, 0] = min(spans[p, k, 0], max(loads[0, p, j], loads[1, p, j]))
        high = min(high, spans[p, :, 0].max())
    for _ in range(_MOST_HALVINGS):
        if high <= low * (1 + PRECISION / 4):
            break
        middle = (low + high) / 2
        reached = _first_reaching(loads, splits, middle, spans)
        if reached <= 1:
            low = middle
            share = reached
        else:
            high = middle
    return low, share


@compiled("UniTuple(f8, 2)(f8[:, ::1], f8, i8[::1], i8[:, ::1], f8, f8[:, ::1])")
def worst_event(
    tasks: Floats, gamma: float, running: Ints, splits: Ints, level: float, left: Floats
) -> tuple[float, float]:
    """The most that nature can force against the splits, or `level`, and the budget left then.

    The rows of `tasks` are base, deviation and cap, by falling deviation; `left` gets those that
    the event leaves. A running task's base is its nominal end, by which `running` is sorted.
    """
    n = tasks.shape[1]
    machines = len(running)
    deviation = tasks[1]
    loads = np.empty((2, len(splits), n + machines))
    spans = np.empty((len(splits), machines, 2))
    early = tasks.copy()
    late = tasks.copy()
    budget = 0.0
    for last in range(machines):
        # The tasks up to `last` overrun together, until one cannot or the next would join them.
        now = tasks[0, running[last]]
        wait = tasks[0, running[last + 1]] - now if last + 1 < machines else np.inf
        delay = wait
        rate = 0.0
        spent = 0.0
        for j in running[: last + 1]:
            delay = min(delay, deviation[j] * early[2, j])
            rate += 1 / deviation[j] if deviation[j] > 0 else np.inf
        delay = min(delay, gamma / rate)
        for j in running[: last + 1]:
            used = delay / deviation[j] if delay > 0 else 0.0
            late[0, j] = now + delay
            late[2, j] = max(early[2, j] - used, 0.0)
            spent = spent + used
        spent = min(spent, gamma)
        for ending in running[: last + 1]:
            caps = early[2, ending], late[2, ending]
            early[2, ending] = late[2, ending] = 0.0
            _price_loads(early[0], deviation, early[2], gamma, splits, loads[0])
            _price_loads(late[0], deviation, late[2], gamma - spent, splits, loads[1])
            level, share = _highest(loads, splits, level, spans)
            if share <= 1:
                budget = gamma - share * spent
                for j in range(n):
                    for row in range(3):
                        left[row, j] = early[row, j] + share * (late[row, j] - early[row, j])
            early[2, ending], late[2, ending] = caps
        if delay < wait:
            break
        for j in running:
            early[0, j] = late[0, j]
            early[2, j] = late[2, j]
        gamma -= spent
    return level, budget
