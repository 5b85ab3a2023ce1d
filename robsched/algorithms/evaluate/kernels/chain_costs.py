"""Nature's dynamic program against a sum of convex costs along chains of tasks."""

import numpy as np

from robsched.algorithms.core.kernels.jit import compiled
from robsched.common.arrays import Floats, Ints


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
    n, count, runs = own.shape
    classes = source.shape[1]
    firsts = (sizes.cumsum() - sizes) * runs * classes
    widest = sizes.max()
    choices = np.zeros(sizes.sum() * runs * classes, np.uint8)
    old = np.zeros((runs, classes, widest + 1))
    new = np.zeros((runs, classes, widest + 1))
    below = np.zeros(widest, np.uint64)
    above = np.zeros(widest)
    grid = np.zeros(widest)
    for j in range(n):
        base = tasks[j, 0]
        deviation = tasks[j, 1]
        curvature = tasks[j, 2]
        size = sizes[j]
        cells = sizes[j - 1] - 1 if j else 0
        for p in range(count):
            for i in range(size):
                grid[i] = i * step if i < size - 1 else tasks[j, 4]
                below[i] = 0
                above[i] = 0.0
                later = grid[i] + pieces[j, p, 1]
                if cells:
                    below[i] = cell = min(int(later / step), cells - 1)
                    width = step if cell < cells - 1 else tasks[j - 1, 4] - cell * step
                    above[i] = min((later - cell * step) / width, 1.0)
            for run in range(runs):
                longer = min(run + 1, runs - 1) if pieces[j, p, 2] else 0
                least = own[j, p, run]
                delay = tasks[j, 3]
                for u in range(len(spends)):
                    length = base + spends[u] * deviation
                    fixed = pieces[j, p, 0] - spends[u] * tasks[j, 5]
                    for k in range(classes):
                        if source[u, k] < 0:
                            continue
                        before = old[longer, source[u, k]]
                        after = new[run, k]
                        chosen = choices[firsts[j] + (run * classes + k) * size :]
                        for i in range(size):
                            weight = least + delay * grid[i]
                            low = before[below[i]]
                            value = low + above[i] * (before[below[i] + np.uint64(1)] - low)
                            value += fixed + weight * (length + curvature * weight)
                            if p + u == 0 or value > after[i]:
                                after[i] = value
                                chosen[i] = 4 * p + u
        old, new = new, old
    run = 0
    k = classes - 1
    later = 0.0
    for j in range(n - 1, -1, -1):
        later = later if sizes[j] > 1 else 0.0
        i = min(int(later / step + 0.5), sizes[j] - 1)
        choice = int(choices[firsts[j] + (run * classes + k) * sizes[j] + i])
        p = choice // 4
        k = source[choice % 4, k]
        direction[j] = own[j, p, run] + tasks[j, 3] * later
        run = min(run + 1, runs - 1) if pieces[j, p, 2] else 0
        later += pieces[j, p, 1]
    return float(old[0, classes - 1, 0])
