"""How soon tasks can start when their ancestors share machines or resources."""

import heapq

import numpy as np

from robsched.algorithms.core.kernels.jit import compiled
from robsched.common.arrays import Floats, Ints


@compiled("void(i8[::1], i8[::1], f8[::1], f8[:, ::1], f8[::1], i8[:, ::1], i8, i8, i8)")
def raise_heads(
    first: Ints,
    before: Ints,
    lengths: Floats,
    loads: Floats,
    heads: Floats,
    reasons: Ints,
    reach: int,
    begin: int,
    end: int,
) -> None:
    """Raise the heads from begin to end, in topological order, by about `reach` ancestors each.

    Those that start after some time must pass their load through each pool before the task starts.
    A reason is the ancestor with that head, and the pool or -1.
    """
    seen_by = np.zeros(len(heads), np.int64)
    totals = np.empty(loads.shape[1])
    for j in range(begin, end):
        latest_first = [(0.0, 0)]
        latest_first.pop()
        i = j
        totals[:] = 0.0
        for arc in range(first[j], first[j + 1]):
            end = heads[before[arc]] + lengths[before[arc]]
            if end > heads[j]:
                heads[j] = end
                reasons[j, 0] = before[arc]
                reasons[j, 1] = -1
        for _ in range(reach + first[j + 1] - first[j] if len(totals) else 0):
            for arc in range(
                first[i], first[i + 1] if i == j else min(first[i + 1], first[i] + reach)
            ):
                if seen_by[before[arc]] != j:
                    seen_by[before[arc]] = j
                    heapq.heappush(latest_first, (-heads[before[arc]], before[arc]))
            if len(latest_first) == 0:
                break
            i = heapq.heappop(latest_first)[1]
            for pool in range(len(totals)):
                totals[pool] += loads[i, pool]
                if heads[i] + totals[pool] > heads[j]:
                    heads[j] = heads[i] + totals[pool]
                    reasons[j, 0] = i
                    reasons[j, 1] = pool


@compiled("f8(f8[::1], f8[::1], f8[::1])")
def preemptive_tail(heads: Floats, loads: Floats, tails: Floats) -> float:
    """The least tail of the group whose least head, load and least tail add up to the most.

    Jackson's preemptive schedule finds it. The tasks come by rising heads.
    """
    waiting = [(0.0, 0)]
    waiting.pop()
    left = loads.copy()
    now = 0.0
    bound = -1.0
    tail = 0.0
    for j in range(len(heads) + 1):
        arrival = heads[j] if j < len(heads) else np.inf
        while len(waiting) and now + left[waiting[0][1]] <= arrival:
            i = heapq.heappop(waiting)[1]
            now += left[i]
            if now + tails[i] > bound:
                bound = now + tails[i]
                tail = tails[i]
        if j < len(heads):
            if len(waiting):
                left[waiting[0][1]] -= arrival - now
            now = arrival
            heapq.heappush(waiting, (-tails[j], j))
    return tail
