"""Nature's dynamic program against a sum of convex costs along chains of tasks."""

import numpy as np

from robsched.algorithms.kernels.jit import compiled
from robsched.arrays import Floats, Ints


@compiled("f8(f8[:, :, ::1], f8[:, :, ::1], f8[:, ::1], f8, i8[::1], f8[::1], i8[:, ::1], f8[::1])")
def worst_along_chains(
    pieces: Floats,
    own: Floats,
    tasks: Floats,
    step: float,
    sizes: Ints,
    spends: Floats,
    source: Ints,
    direction: Floats,
) -> float:
    """The most that nature gets, and in `direction` the durations' weights under its choice.

    The state at a place is how many steep pieces follow in a row, the budget's class, and the
    weight of the later starts. The value is convex in that weight, so interpolating errs upward.
    A place's grid has `sizes` points, `step` apart but for the last, which is the greatest weight.

    A piece is (offset, rise in the weight, whether steep), and `own` its duration's weight by run.
    A task is (base, deviation, curvature, delay, greatest weight, price of its overrun).
    Overrunning by spends[i] in class k leaves the class source[i, k], if that is not negative.
    """
    (n, count, runs), classes = own.shape, source.shape[1]
    firsts, widest = np.zeros(n + 1, np.int64), 1
    for j in range(n):
        firsts[j + 1], widest = firsts[j] + sizes[j] * runs * classes, max(widest, sizes[j])
    choices = np.zeros(firsts[n], np.uint8)
    old, new = np.zeros((runs, classes, widest + 1)), np.zeros((runs, classes, widest + 1))
    below, above, grid = np.zeros(widest, np.uint64), np.zeros(widest), np.zeros(widest)
    for j in range(n):
        base, deviation, curvature = tasks[j, 0], tasks[j, 1], tasks[j, 2]
        size, cells = sizes[j], sizes[j - 1] - 1 if j else 0
        for p in range(count):
            for i in range(size):
                grid[i] = i * step if i < size - 1 else tasks[j, 4]
                below[i], above[i], later = 0, 0.0, grid[i] + pieces[j, p, 1]
                if cells:
                    below[i] = cell = min(int(later / step), cells - 1)
                    width = step if cell < cells - 1 else tasks[j - 1, 4] - cell * step
                    above[i] = min((later - cell * step) / width, 1.0)
            for run in range(runs):
                longer = min(run + 1, runs - 1) if pieces[j, p, 2] else 0
                least, delay = own[j, p, run], tasks[j, 3]
                for u in range(len(spends)):
                    length = base + spends[u] * deviation
                    fixed = pieces[j, p, 0] - spends[u] * tasks[j, 5]
                    for k in range(classes):
                        if source[u, k] < 0:
                            continue
                        before, after = old[longer, source[u, k]], new[run, k]
                        chosen = choices[firsts[j] + (run * classes + k) * size :]
                        for i in range(size):
                            weight, low = least + delay * grid[i], before[below[i]]
                            value = low + above[i] * (before[below[i] + np.uint64(1)] - low)
                            value += fixed + weight * (length + curvature * weight)
                            if p + u == 0 or value > after[i]:
                                after[i], chosen[i] = value, 4 * p + u
        old, new = new, old
    run, k, later = 0, classes - 1, 0.0
    for j in range(n - 1, -1, -1):
        later = later if sizes[j] > 1 else 0.0
        i = min(int(later / step + 0.5), sizes[j] - 1)
        choice = int(choices[firsts[j] + (run * classes + k) * sizes[j] + i])
        p, k = choice // 4, source[choice % 4, k]
        direction[j] = own[j, p, run] + tasks[j, 3] * later
        run, later = min(run + 1, runs - 1) if pieces[j, p, 2] else 0, later + pieces[j, p, 1]
    return float(old[0, classes - 1, 0])
