"""The best choice of whole tasks for a machine, by dynamic programming."""

import numpy as np

from robsched.algorithms.core.kernels.jit import compiled
from robsched.common.arrays import Bools, Floats, Ints


@compiled("b1[:, ::1](i8[:, ::1], i8[::1], f8[::1])")
def best_choices(weights: Ints, rooms: Ints, prices: Floats) -> Bools:
    """For each row of weights, the tasks of the highest total price that fit in its room."""
    options, n = weights.shape
    chosen = np.zeros((options, n), np.bool_)
    best = np.zeros((n + 1, rooms.max() + 1))
    for option in range(options):
        room = rooms[option]
        for task in range(n):
            weight = min(weights[option, task], room + 1)
            price = prices[task]
            without = best[task, weight : room + 1]
            fewer = best[task]
            into = best[task + 1, weight : room + 1]
            for cell in range(weight):
                best[task + 1, cell] = fewer[cell]
            for cell in range(len(into)):
                into[cell] = max(without[cell], fewer[cell] + price)
        for task in range(n - 1, -1, -1):
            if best[task + 1, room] > best[task, room]:
                chosen[option, task] = True
                room -= weights[option, task]
    return chosen
