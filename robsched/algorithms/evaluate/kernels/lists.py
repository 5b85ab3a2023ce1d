"""A list in a shop: its run, and a bound on its ends."""

import heapq

import numpy as np

from robsched.algorithms.core.kernels.jit import compiled
from robsched.algorithms.evaluate.kernels.placing import SHOP, Shop
from robsched.common.arrays import Floats, Ints


@compiled(f"f8[:, ::1]({SHOP}, i8[::1], f8[::1], f8)")
def run_list(shop: Shop, order: Ints, durations: Floats, tie: float) -> Floats:
    """The starts and the ends under a list, event by event, in a shop that has machines."""
    first, before, release, available, paces, capacity, demand = shop
    machines = len(available)
    n = len(order)
    free_at = available.copy()
    running = np.full(machines, -1)
    left = capacity.copy()
    has_ended = np.zeros(n, np.bool_)
    now = 0.0
    times = np.empty((2, n))
    for j in order:
        row = j if len(paces) > 1 else 0
        arc = first[j]
        while True:
            while arc < first[j + 1] and has_ended[before[arc]]:
                arc += 1
            is_ready = arc == first[j + 1] and release[j] <= now + tie
            for r in range(len(left)):
                is_ready = is_ready and demand[j, r] <= left[r]
            machine = -1
            pace = np.inf
            event = release[j] if release[j] > now + tie else np.inf
            for k in range(machines):
                if running[k] >= 0 or free_at[k] > now + tie:
                    event = min(event, free_at[k])
                elif paces[row, k] < pace:
                    machine = k
                    pace = paces[row, k]
            if is_ready and machine >= 0:
                break
            now = max(now, event)
            for k in range(machines):
                if running[k] >= 0 and free_at[k] <= now + tie:
                    for r in range(len(left)):
                        left[r] += demand[running[k], r]
                    has_ended[running[k]] = True
                    running[k] = -1
                    free_at[k] = now
        running[machine] = j
        free_at[machine] = now + pace * durations[j]
        times[0, j] = now
        times[1, j] = free_at[machine]
        for r in range(len(left)):
            left[r] -= demand[j, r]
    return times


@compiled(f"f8[::1]({SHOP}, i8[::1], f8[::1], i8[::1], f8[::1])")
def bound_ends(shop: Shop, order: Ints, lengths: Floats, pool_end: Ints, slots: Floats) -> Floats:
    """Ends that no shorter lengths exceed, on whichever machines the tasks land.

    The slots of machine k's pool end at pool_end[k]. They are the latest times, in rising order,
    until which its machines can be taken. With fewer of those ahead than it has machines to choose
    from, a task finds one idle.
    """
    first, before, release, available, paces, capacity, demand = shop
    ends = np.empty(len(order))
    free_at = available.copy()
    left = capacity.copy()
    now = 0.0
    slots = slots.copy()
    holding = [(0.0, 0)]
    holding.pop()
    for j in order:
        now = max(now, release[j])
        row = j if len(paces) > 1 else 0
        for arc in range(first[j], first[j + 1]):
            now = max(now, ends[before[arc]])
        choices = 0
        top = 0
        soonest = np.inf
        for k in range(len(available)):
            if paces[row, k] < np.inf:
                choices += 1
                top = pool_end[k]
                soonest = min(soonest, free_at[k])
        if choices:
            now = max(now, min(soonest, slots[top - choices]))
        for r in range(len(left)):
            while demand[j, r] > left[r]:
                end, i = heapq.heappop(holding)
                now = max(now, end)
                for other in range(len(left)):
                    left[other] += demand[i, other]
        ends[j] = carried = now + lengths[j]
        for r in range(len(left)):
            left[r] -= demand[j, r]
        if len(left):
            heapq.heappush(holding, (carried, j))
        for k in range(len(available)):
            if paces[row, k] < np.inf:
                free_at[k] = max(free_at[k], ends[j])
        slot = top - 1
        for k in range(len(available)):
            if pool_end[k] == top:
                slots[slot], carried = max(slots[slot], carried), min(slots[slot], carried)
                slot -= 1
    return ends
