"""Branch and bound for a list against some rows of durations."""

import numpy as np

from robsched.algorithms.core.kernels import EXHAUSTED, FOUND, PAUSED
from robsched.algorithms.core.kernels.jit import compiled
from robsched.common.arrays import Floats, Ints


@compiled(
    "i8(f8[:, ::1], f8[:, ::1], i8[::1], i8[::1], f8[::1], f8[:, ::1], i8, i8[::1], i8[::1], i8)"
)
def next_list(
    durations: Floats,
    free_at: Floats,
    piece_ends: Ints,
    piece_tasks: Ints,
    piece_weights: Floats,
    limits: Floats,
    together: int,
    choice: Ints,
    place: Ints,
    steps: int,
) -> int:
    """Find the next list, in `choice`, that keeps every piece under its limit in every row.

    A piece is a sparse weighted sum of completion times. `durations` is rows × tasks, `free_at`
    rows × machines and `limits` rows × pieces. The first `together` tasks come in rising order.
    Rows may be added between calls.
    """
    rows, n = durations.shape
    machines = free_at.shape[1]
    free = np.empty((n + 1, rows, machines))
    ends = np.zeros((rows, n))
    for r in range(rows):
        for k in range(machines):
            free[0, r, k] = free_at[r, k]
    is_listed = np.zeros(n, np.bool_)
    target = place[0]
    depth = 0
    culprit = 0
    while depth >= 0 and target >= 0:
        # The list as it stood at the last return is replayed first, against the new rows.
        if depth < target:
            task = choice[depth]
        else:
            target = 0
            steps -= 4
            if steps < 0:
                place[0] = depth
                return PAUSED
            task = choice[depth] + 1
            if 0 < depth < together:
                task = max(task, choice[depth - 1] + 1)
            while task < n and is_listed[task]:
                task += 1
            if task >= n:
                depth -= 1
                if depth >= 0:
                    is_listed[choice[depth]] = False
                continue
        choice[depth] = task
        is_listed[task] = True
        survives = True
        for turn in range(rows):
            r = (culprit + turn) % rows
            first = 0
            steps -= 1 + len(piece_tasks) // 4 if target == 0 else 0
            for k in range(machines):
                free[depth + 1, r, k] = free[depth, r, k]
                first = k if free[depth, r, k] < free[depth, r, first] else first
            free[depth + 1, r, first] += durations[r, task]
            ends[r, task] = free[depth + 1, r, first]
            soonest = np.inf
            for k in range(machines):
                soonest = min(soonest, free[depth + 1, r, k])
            for piece in range(len(piece_ends) - 1):
                least = 0.0
                for entry in range(piece_ends[piece], piece_ends[piece + 1]):
                    j = piece_tasks[entry]
                    weight = piece_weights[entry]
                    waits = soonest + durations[r, j] if weight > 0 else np.inf
                    least += weight * (ends[r, j] if is_listed[j] else waits)
                survives = survives and least < limits[r, piece]
            if not survives:
                culprit = r
                break
        if survives and depth == n - 1:
            place[0] = depth
            return FOUND
        if survives:
            depth += 1
            if depth > target:
                choice[depth] = -1
        else:
            is_listed[task] = False
            target = 0
    place[0] = -1
    return EXHAUSTED
