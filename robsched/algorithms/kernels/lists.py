"""A list in a shop: its run, and a bound on its ends."""

import heapq

import numpy as np

from robsched.algorithms.kernels.jit import compiled
from robsched.algorithms.kernels.placing import SHOP, Shop
from robsched.arrays import Floats, Ints


@compiled(f"f8({SHOP}, i8[::1], f8[::1], f8)")
def run_list(shop: Shop, order: Ints, durations: Floats, tie: float) -> float:
    """The makespan of a list, event by event, in a shop that has machines."""
    first, before, release, available, paces, capacity, demand = shop
    machines, n = len(available), len(order)
    free_at, running, left = available.copy(), np.empty(machines, np.int64), capacity.copy()
    has_ended, now, makespan = np.zeros(n, np.bool_), 0.0, 0.0
    for k in range(machines):
        running[k] = -1
    for j in order:
        row, arc = j if len(paces) > 1 else 0, first[j]
        while True:
            while arc < first[j + 1] and has_ended[before[arc]]:
                arc += 1
            is_ready = arc == first[j + 1] and release[j] <= now + tie
            for r in range(len(left)):
                is_ready = is_ready and demand[j, r] <= left[r]
            machine, pace = -1, np.inf
            event = release[j] if release[j] > now + tie else np.inf
            for k in range(machines):
                if running[k] >= 0 or free_at[k] > now + tie:
                    event = min(event, free_at[k])
                elif paces[row, k] < pace:
                    machine, pace = k, paces[row, k]
            if is_ready and machine >= 0:
                break
            now = max(now, event)
            for k in range(machines):
                if running[k] >= 0 and free_at[k] <= now + tie:
                    for r in range(len(left)):
                        left[r] += demand[running[k], r]
                    has_ended[running[k]], running[k], free_at[k] = True, -1, now
        running[machine], free_at[machine] = j, now + pace * durations[j]
        makespan = max(makespan, free_at[machine])
        for r in range(len(left)):
            left[r] -= demand[j, r]
    return makespan


@compiled(f"f8[::1]({SHOP}, i8[::1], f8[::1], i8[::1], f8[::1])")
def bound_ends(shop: Shop, order: Ints, lengths: Floats, pool_end: Ints, slots: Floats) -> Floats:
    """Ends that no shorter lengths exceed, on whichever machines the tasks land.

    The slots of machine k's pool end at pool_end[k]. They are the latest times, in rising order,
    until which its machines can be taken. With fewer of those ahead than it has machines to choose
    from, a task finds one idle.
    """
    first, before, release, available, paces, capacity, demand = shop
    ends, free_at, left, now = np.empty(len(order)), available.copy(), capacity.copy(), 0.0
    slots = slots.copy()
    holding = [(0.0, 0)]
    holding.pop()
    for j in order:
        now, row = max(now, release[j]), j if len(paces) > 1 else 0
        for arc in range(first[j], first[j + 1]):
            now = max(now, ends[before[arc]])
        choices, top, soonest = 0, 0, np.inf
        for k in range(len(available)):
            if paces[row, k] < np.inf:
                choices, top, soonest = choices + 1, pool_end[k], min(soonest, free_at[k])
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
