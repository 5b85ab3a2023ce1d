"""A list in a shop: its run, and a bound on its ends."""

import heapq

import numpy as np

from robsched.algorithms.core.kernels.jit import compiled
from robsched.algorithms.evaluate.kernels.placing import SHOP, Shop, setup_before
from robsched.common.arrays import Floats, Ints


@compiled(f"f8[:, ::1]({SHOP}, i8[::1], f8[::1], f8)")
def run_list(shop: Shop, order: Ints, durations: Floats, tie: float) -> Floats:
    """The starts and the work's ends under a list, event by event, in a shop that has machines."""
    first, before, release, available, paces, capacity, demand = shop[:7]
    lags, is_from_start, _, setups, family = shop[7:]
    machines = len(available)
    n = len(order)
    free_at = available.copy()
    running = np.full(machines, -1)
    latest = np.full(machines, -1)
    left = capacity.copy()
    has_ended = np.zeros(n, np.bool_)
    now = 0.0
    times = np.zeros((2, n))
    for j in order:
        row = j if len(paces) > 1 else 0
        due = release[j]
        for arc in range(first[j], first[j + 1] if len(lags) else 0):
            if lags[arc] > 0:
                due = max(due, times[0 if is_from_start[arc] else 1, before[arc]] + lags[arc])
        arc = first[j]
        while True:
            while arc < first[j + 1] and (
                has_ended[before[arc]] or (len(lags) > 0 and is_from_start[arc])
            ):
                arc += 1
            is_ready = arc == first[j + 1] and due <= now + tie
            for r in range(len(left)):
                is_ready = is_ready and demand[j, r] <= left[r]
            machine = -1
            pace = np.inf
            setup = 0.0
            event = due if due > now + tie else np.inf
            for k in range(machines):
                if running[k] >= 0 or free_at[k] > now + tie:
                    event = min(event, free_at[k])
                elif paces[row, k] <= pace and paces[row, k] < np.inf:
                    own = setup_before(setups, family, k, latest[k], j)
                    if paces[row, k] < pace or own < setup:
                        machine = k
                        pace = paces[row, k]
                        setup = own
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
        running[machine] = latest[machine] = j
        free_at[machine] = now + setup + pace * durations[j]
        times[0, j] = now
        times[1, j] = free_at[machine]
        for r in range(len(left)):
            left[r] -= demand[j, r]
    return times


@compiled(f"f8[::1]({SHOP}, i8[::1], f8[::1], i8[::1], f8[::1])")
def bound_ends(shop: Shop, order: Ints, lengths: Floats, pool_end: Ints, slots: Floats) -> Floats:
    """Ends of work that no shorter lengths exceed, which must include any setups.

    The slots of machine k's pool end at pool_end[k]. They are the latest times, in rising order,
    until which its machines can be taken. With fewer of those ahead than it has machines to choose
    from, a task finds one idle.
    """
    first, before, release, available, paces, capacity, demand, lags, is_from_start = shop[:9]
    ends = np.zeros(len(order))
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
            i = before[arc]
            if len(lags):
                now = max(now, ends[i] - (lengths[i] if is_from_start[arc] else 0.0) + lags[arc])
            else:
                now = max(now, ends[i])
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
