"""Branch and bound for a static allocation against some rows of durations."""

import numpy as np

from robsched.algorithms.core.kernels import EXHAUSTED, FOUND, PAUSED
from robsched.algorithms.core.kernels.jit import compiled
from robsched.common.arrays import Floats, Ints


@compiled("i8(f8[:, ::1], f8[:, ::1], i8[::1], i8[::1], i8[::1], f8, i8)")
def split_rows(
    durations: Floats,
    initial: Floats,
    twin: Ints,
    choice: Ints,
    place: Ints,
    limit: float,
    steps: int,
) -> int:
    """Find the next allocation, in `choice`, whose load is under `limit` in every row.

    `durations` is tasks × rows and `initial` machines × rows. Rows may be added between calls.
    """
    n, rows = durations.shape
    machines = len(initial)
    rest = np.zeros((n + 1, rows))
    for i in range(n - 1, -1, -1):
        for r in range(rows):
            rest[i, r] = rest[i + 1, r] + durations[i, r]
    loads = initial.copy()
    counts = np.zeros(machines, np.int64)
    heaviest = np.zeros(machines, np.int64)
    depth = place[0]
    for i in range(depth + 1):
        if 0 <= choice[i] < machines:
            counts[choice[i]] += 1
            for r in range(rows):
                loads[choice[i], r] += durations[i, r]
    steps *= 16
    while depth >= 0:
        steps -= rows + 4
        if steps < 0:
            place[0] = depth
            return PAUSED
        k = choice[depth]
        if k >= 0:
            counts[k] -= 1
            for r in range(rows):
                loads[k, r] -= durations[depth, r]
        k += 1
        while k < machines and twin[k] >= 0 and counts[twin[k]] == 0:
            k += 1
        if k >= machines:
            depth -= 1
            continue
        choice[depth] = k
        counts[k] += 1
        worst = 0.0
        for r in range(rows):
            loads[k, r] += durations[depth, r]
            worst = max(worst, loads[k, r])
        if worst >= limit:
            continue
        # Judge each machine in a row of its own; every task left costs at least its least there.
        steps -= machines * (rows + n - depth)
        total = 0.0
        for j in range(machines):
            top = -1.0
            for r in range(rows):
                worst = max(worst, loads[j, r])
                outlook = loads[j, r] + rest[depth + 1, r] / machines
                if outlook > top:
                    top = outlook
                    heaviest[j] = r
            total += loads[j, heaviest[j]]
        for i in range(depth + 1, n):
            least = np.inf
            for j in range(machines):
                if loads[j, heaviest[j]] + durations[i, heaviest[j]] < limit:
                    least = min(least, durations[i, heaviest[j]])
            total += least
        if worst >= limit or total >= machines * limit:
            continue
        if depth == n - 1:
            place[0] = depth
            return FOUND
        depth += 1
        choice[depth] = -1
    place[0] = depth
    return EXHAUSTED
