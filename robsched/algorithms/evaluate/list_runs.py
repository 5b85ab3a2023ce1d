"""How a list runs on identical machines. In a shop, `ListInShop` runs it."""

import heapq
from collections.abc import Sequence

import numpy as np

from robsched.common.arrays import Floats, Ints
from robsched.game.position import NONE


def list_schedule(order: Sequence[int] | Ints, free: Floats, rows: Floats) -> tuple[Floats, Ints]:
    """The starts and the machines, for each row of durations and of times when machines come free.

    A task that is not listed has the start 0 and no machine.
    """
    starts = np.zeros(rows.shape)
    machine_of = np.full(rows.shape, NONE)
    tasks = np.asarray(order, np.int64).tolist()
    if len(rows) == 1:
        heap = sorted((time, machine) for machine, time in enumerate(free[0].tolist()))
        lengths = rows[0].tolist()
        for task in tasks:
            time, machine = heap[0]
            starts[0, task] = time
            machine_of[0, task] = machine
            heapq.heapreplace(heap, (time + lengths[task], machine))
        return starts, machine_of
    free = free.copy()
    each = np.arange(len(rows))
    for task in tasks:
        machine_of[:, task] = soonest = free.argmin(axis=1)
        starts[:, task] = begins = free[each, soonest]
        free[each, soonest] = begins + rows[:, task]
    return starts, machine_of
