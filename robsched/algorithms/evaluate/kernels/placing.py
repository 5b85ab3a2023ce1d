"""The serial schedule generation scheme, which turns an order of the tasks into fixed sequences.

Each task in turn goes to the machine where it ends soonest, and takes over its resources from
earlier tasks, for which it then waits. Since every unit is handed along a chain, tasks that are
left unordered fit together whatever the durations.

Every time is a vector. Its columns are scenarios or, given `overrun`, the overruns spent so far.
"""

import heapq

import numpy as np

from robsched.algorithms.core.kernels.jit import compiled, helper
from robsched.common.arrays import Bools, Floats, Ints

LAYOUT = "i8[::1], i8[::1], f8[::1], f8[::1], f8[:, ::1], i8[::1], i8[:, ::1]"
SHOP = f"Tuple(({LAYOUT}, f8[::1], b1[::1], f8[::1], f8[:, :, ::1], i8[::1]))"
PLACED = "Tuple((f8[:, ::1], f8[:, ::1], i8[::1], i8[::1], i8[::1], i8[::1]))"
SCRATCH = "Tuple((f8[::1], i8[::1], i8[:, ::1], i8[:, ::1], i8[:, ::1], b1[::1], i8, f8))"

Shop = tuple[Ints, Ints, Floats, Floats, Floats, Ints, Ints, Floats, Bools, Floats, Floats, Ints]
Placed = tuple[Floats, Floats, Ints, Ints, Ints, Ints]
"""Starts, ends, machines, each task's forerunner on its machine, and a graph of who hands
resources to each place in the order. Row n of the ends is time 0, and then each machine has one."""
Scratch = tuple[Floats, Ints, Ints, Ints, Ints, Bools, int, float]
"""The sum of each row of ends; each machine's last row; for each resource a queue of its holders,
their units, and its two ends; how far into a queue to look; and how many times a setup counts in
the choice of a machine."""


@helper
def setup_before(setups: Floats, family: Ints, machine: int, previous: int, task: int) -> float:
    """It is 0 in a shop without setups, and where `previous` is no task."""
    if previous < 0 or previous >= len(family):
        return 0.0
    return float(setups[machine if len(setups) > 1 else 0, family[previous], family[task]])


@compiled(f"void({SHOP}, f8[:, ::1], f8[::1], i8[::1], i8[::1], {PLACED}, {SCRATCH}, i8, i8)")
def place(
    shop: Shop,
    base: Floats,
    overrun: Floats,
    order: Ints,
    pinned: Ints,
    placed: Placed,
    scratch: Scratch,
    begin: int,
    end: int,
) -> None:
    """Place order[begin:end], each on its `pinned` machine unless that is negative."""
    first, before, release, available, paces, capacity, demand = shop[:7]
    lags, is_from_start, _, setups, family = shop[7:]
    starts, ends, machine_of, forerunner, first_giver, givers = placed
    key, last, holder, units, queue, is_counted, window, aversion = scratch
    n, width = base.shape
    has_lags = len(lags) > 0
    has_setups = len(family) > 0
    if begin == 0:
        for k in range(len(available)):
            last[k] = n + 1 + k
            key[n + 1 + k] = width * available[k]
            for c in range(width):
                ends[n + 1 + k, c] = available[k]
        for r in range(len(capacity)):
            holder[r, 0] = n
            units[r, 0] = capacity[r]
            queue[r, 0] = 0
            queue[r, 1] = 1
    for at in range(begin, end):
        j = order[at]
        for c in range(width):
            starts[j, c] = release[j]
        if has_lags:
            for arc in range(first[j], first[j + 1]):
                i = before[arc]
                for c in range(width):
                    time = starts[i, c] if is_from_start[arc] else ends[i, c]
                    starts[j, c] = max(starts[j, c], time + lags[arc])
        else:
            for arc in range(first[j], first[j + 1]):
                i = before[arc]
                for c in range(width):
                    starts[j, c] = max(starts[j, c], ends[i, c])

        # Count the units that are free anyway, and then wait for those that come free first.
        for r in range(len(capacity)):
            missing = demand[j, r]
            h = queue[r, 0]
            if missing == 0:
                continue
            seen = min(h + window, queue[r, 1])
            while missing > 0 and h < seen:
                i = holder[r, h]
                c = width - 1
                while c >= 0 and ends[i, c] <= starts[j, c]:
                    c -= 1
                is_counted[h] = c < 0
                missing -= units[r, h] if c < 0 else 0
                h += 1
                if c >= 0 and width == 1:
                    break
            seen = h
            h = queue[r, 0]
            while missing > 0:
                if h >= seen or not is_counted[h]:
                    i = holder[r, h]
                    missing -= units[r, h]
                    for c in range(width):
                        starts[j, c] = max(starts[j, c], ends[i, c])
                h += 1
            queue[r, 2] = max(h, min(queue[r, 0] + window, queue[r, 1]))

        pace = 1.0
        setup = 0.0
        row = j if len(paces) > 1 else 0
        machine = pinned[j]
        if len(available) and machine < 0:
            soonest = np.inf
            tightest = 0.0
            length = 0.0
            ready = 0.0
            for c in range(width):
                length += base[j, c]
                ready += starts[j, c]
            for k in range(len(available)):
                i = last[k]
                if (
                    paces[row, k] < np.inf
                    and max(key[i], ready) + paces[row, k] * length <= soonest
                ):
                    total = 0.0
                    for c in range(width):
                        total += max(starts[j, c], ends[i, c])
                    total += paces[row, k] * length
                    if has_setups:
                        total += aversion * width * setup_before(setups, family, k, i, j)
                    if total < soonest or (total == soonest and key[i] > tightest):
                        machine = k
                        soonest = total
                        tightest = key[i]
        if len(available):
            i = last[machine]
            pace = paces[row, machine]
            if has_setups:
                setup = setup_before(setups, family, machine, i, j)
            machine_of[j] = machine
            forerunner[j] = i
            last[machine] = j
            for c in range(width):
                starts[j, c] = max(starts[j, c], ends[i, c])

        total = 0.0
        for c in range(width):
            start = starts[j, c]
            if c and len(overrun):
                start = max(start, starts[j, c - 1] + pace * overrun[j])
            ends[j, c] = start + (setup + pace * base[j, c])
            total += ends[j, c]
        key[j] = total

        # Take the units that came free last, and leave the earlier ones to others.
        count = first_giver[at]
        for r in range(len(capacity)):
            missing = demand[j, r]
            h = queue[r, 2]
            if missing == 0:
                continue
            while missing > 0:
                h -= 1
                i = holder[r, h]
                c = width - 1
                while c >= 0 and ends[i, c] <= starts[j, c]:
                    c -= 1
                if c < 0:
                    taken = min(missing, units[r, h])
                    missing -= taken
                    units[r, h] -= taken
                    givers[count] = i
                    count += 1
            front = queue[r, 2]
            for h in range(queue[r, 2] - 1, queue[r, 0] - 1, -1):
                if units[r, h]:
                    front -= 1
                    holder[r, front] = holder[r, h]
                    units[r, front] = units[r, h]
            h = queue[r, 1]
            queue[r, 0] = front
            queue[r, 1] = h + 1
            front = max(front, h - window)
            while h > front and key[holder[r, h - 1]] > total:
                holder[r, h] = holder[r, h - 1]
                units[r, h] = units[r, h - 1]
                h -= 1
            holder[r, h] = j
            units[r, h] = demand[j, r]
        first_giver[at + 1] = count


@compiled("i8[::1](i8[::1], i8[::1], f8[::1], f8[::1], f8[::1], f8[::1])")
def dispatch(
    first: Ints, after: Ints, release: Floats, lengths: Floats, loads: Floats, priority: Floats
) -> Ints:
    """The order in which one server would take the tasks: of those ready, the highest priority.

    A task occupies the server for its load, and holds its successors up for its length.
    """
    n = len(release)
    now = 0.0
    order = np.empty(n, np.int64)
    missing = np.zeros(n, np.int64)
    ready_at = release.copy()
    for j in after:
        missing[j] += 1
    coming = [(release[j], j) for j in range(n) if missing[j] == 0]
    heapq.heapify(coming)
    ready = coming[:0]
    for at in range(n):
        while len(coming) and (coming[0][0] <= now or len(ready) == 0):
            time, j = heapq.heappop(coming)
            now = max(now, time)
            heapq.heappush(ready, (-priority[j], j))
        order[at] = i = heapq.heappop(ready)[1]
        for arc in range(first[i], first[i + 1]):
            j = after[arc]
            ready_at[j] = max(ready_at[j], now + lengths[i])
            missing[j] -= 1
            if missing[j] == 0:
                heapq.heappush(coming, (ready_at[j], j))
        now += loads[i]
    return order
