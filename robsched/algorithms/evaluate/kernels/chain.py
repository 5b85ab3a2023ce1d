"""The chain certificate of a list, as `evaluate.chain` explains it."""

import numpy as np

from robsched.algorithms.core.kernels.jit import compiled
from robsched.common.arrays import Bools, Floats, Ints

CHAIN = "Tuple((i8[::1], i8[::1], f8[:, ::1], f8[::1], f8[:, ::1], f8, i8, f8[::1], b1[::1]))"
Chain = tuple[Ints, Ints, Floats, Floats, Floats, float, int, Floats, Bools]
"""The graph; by task, its release, its level then, its light and heavy charges and its tail; rising
thresholds for the light ones; the machines' available times and weights, each rising, or none to
keep the certificate convex; the level at time 0; the number of machines; and the arcs' lags, as
in a `Layout`."""


@compiled("f8(f8[:, ::1], f8[::1], i8, i8, i8)")
def _largest(excess: Floats, thresholds: Floats, begin: int, end: int, count: int) -> float:
    """At least the sum of the `count` largest light charges at the places from begin to end."""
    low = 0
    high = len(thresholds) - 1
    if count <= 0 or end - begin <= count:
        return excess[end, 0] - excess[begin, 0] if count > 0 else 0.0
    while low < high:
        t = (low + high) // 2
        saved = excess[end, t] - excess[begin, t] - excess[end, t + 1] + excess[begin, t + 1]
        if saved > count * (thresholds[t + 1] - thresholds[t]):
            low = t + 1
        else:
            high = t
    return float(count * thresholds[low] + excess[end, low] - excess[begin, low])


@compiled("f8(f8[::1], f8[:, ::1], f8, i8)")
def _level(slots: Floats, machines: Floats, now: float, idle: int) -> float:
    """The weighted mean of when the machines come free, if so many are free now."""
    if len(slots) == 0:
        return np.inf
    level = now
    k = len(slots) - 1
    while k >= idle and slots[k] > now:
        level += machines[1, k] * (slots[k] - now)
        k -= 1
    return level


@compiled(f"f8({CHAIN}, i8[::1], i8[::1], f8[:, ::1], f8[:, ::1], i8)")
def certify(
    chain: Chain, order: Ints, place_of: Ints, table: Floats, excess: Floats, begin: int
) -> float:
    """A bound on the last end. The rows before `begin` are kept from the last call.

    A row of `table` bounds a place's start, its level and its end. Those of `excess` add up by how
    much the light charges exceed each threshold. The slots are the latest ends so far.
    """
    first, before, tasks, thresholds, machines, at_zero, m, lags, is_from_start = chain
    slots = machines[0].copy()
    last = 0.0
    for at in range(len(order)):
        if at >= begin:
            j = order[at]
            release = tasks[j, 0]
            light = tasks[j, 2]
            start = level = table[at - 1, 1] + tasks[order[at - 1], 2] if at else at_zero
            if len(slots):
                start = min(start, max(slots[0], table[at - 1, 0] if at else 0.0))
            if release > 0:
                waited = tasks[j, 1] + _largest(excess, thresholds, 0, at, m - 1)
                start = max(start, release)
                level = max(level, min(waited, _level(slots, machines, release, 1)))
            for arc in range(first[j], first[j + 1]):
                there = place_of[before[arc]]
                if len(lags) and lags[arc] > 0:
                    # While a lag runs, the earlier task's machine may take another.
                    is_over = not is_from_start[arc]
                    due = table[there, 2 if is_over else 0] + lags[arc]
                    start = max(start, due)
                    waited = table[there, 1] + lags[arc] + is_over * tasks[before[arc], 3]
                    waited += _largest(excess, thresholds, there + is_over, at, m - 1)
                    level = max(level, min(waited, _level(slots, machines, due, 1)))
                if len(lags) and (lags[arc] > 0 or is_from_start[arc]):
                    continue
                start = max(start, table[there, 2])
                waited = table[there, 1] + tasks[before[arc], 3]
                if waited + max(m - 2, 0) * thresholds[-1] > level:
                    waited += _largest(excess, thresholds, there + 1, at, m - 2)
                    if waited > level:
                        level = max(level, min(waited, _level(slots, machines, table[there, 2], 2)))
            table[at, 1] = min(level, _level(slots, machines, start, 1))
            table[at, 0] = start = min(start, level)
            table[at, 2] = start + tasks[j, 3]
            for t in range(len(thresholds)):
                excess[at + 1, t] = excess[at, t] + max(light - thresholds[t], 0.0)
        end = table[at, 2]
        k = 0
        last = max(last, end + tasks[order[at], 4])
        if len(slots) and end > slots[0] and (at >= begin or end > table[begin - 1, 0]):
            while k + 1 < len(slots) and slots[k + 1] < end:
                slots[k] = slots[k + 1]
                k += 1
            slots[k] = end
    return last
