"""Nature's dynamic program against a sum of convex costs along chains of tasks."""

import numpy as np

from robsched.algorithms.kernels.jit import compiled
from robsched.arrays import Floats, Ints


@compiled("f8(f8[:, :, ::1], f8[:, :, ::1], f8[:, ::1], i8[::1], f8[::1], i8[:, ::1], f8[::1])")
def worst_along_chains(
    pieces: Floats,
    own: Floats,
    tasks: Floats,
    sizes: Ints,
    spends: Floats,
    source: Ints,
    direction: Floats,
) -> float:
    """The most that nature gets, and in `direction` the durations' weights under its choice.

    The state at a place is how many steep pieces follow in a row, the budget's class, and the
    weight of the later starts. The value is convex in that weight, so interpolating on a grid of
    `sizes` points errs upward. A piece is (offset, rise in the weight, whether steep), and `own`
    its duration's weight by run. A task is (base, deviation, curvature, delay, grid step, price).
    Overrunning by spends[i] in class k leaves the class source[i, k], if that is not negative.
    """
    (n, count, runs), classes = own.shape, source.shape[1]
    firsts, widest = np.zeros(n + 1, np.int64), 1
    for j in range(n):
        firsts[j + 1], widest = firsts[j] + sizes[j] * runs * classes, max(widest, sizes[j])
    choices = np.zeros(firsts[n], np.uint8)
    old, new = np.zeros((runs, classes, widest + 1)), np.zeros((runs, classes, widest + 1))
    below, above = np.zeros(widest, np.int64), np.zeros(widest)
    for j in range(n):
        base, deviation, curvature = tasks[j, 0], tasks[j, 1], tasks[j, 2]
        delay, step, price = tasks[j, 3], tasks[j, 4], tasks[j, 5]
        size, last = sizes[j], sizes[j - 1] - 1 if j else 0
        for p in range(count):
            for i in range(size):
                place = min((i * step + pieces[j, p, 1]) / tasks[j - 1, 4], last) if last else 0.0
                below[i], above[i] = int(place), place - int(place)
            for run in range(runs):
                longer = min(run + 1, runs - 1) if pieces[j, p, 2] else 0
                for u in range(len(spends)):
                    length = base + spends[u] * deviation
                    fixed = pieces[j, p, 0] - spends[u] * price
                    for k in range(classes):
                        if source[u, k] < 0:
                            continue
                        before, cell = old[longer, source[u, k]], (run * classes + k) * size
                        for i in range(size):
                            weight, low = own[j, p, run] + delay * i * step, before[below[i]]
                            value = low + above[i] * (before[below[i] + 1] - low)
                            value += fixed + weight * (length + curvature * weight)
                            if p + u == 0 or value > new[run, k, i]:
                                new[run, k, i], choices[firsts[j] + cell + i] = value, 4 * p + u
        old, new = new, old
    run, k, later = 0, classes - 1, 0.0
    for j in range(n - 1, -1, -1):
        later = later if sizes[j] > 1 else 0.0
        i = min(int(later / tasks[j, 4] + 0.5), sizes[j] - 1) if sizes[j] > 1 else 0
        choice = int(choices[firsts[j] + (run * classes + k) * sizes[j] + i])
        p, k = choice // 4, source[choice % 4, k]
        direction[j] = own[j, p, run] + tasks[j, 3] * later
        run, later = min(run + 1, runs - 1) if pieces[j, p, 2] else 0, later + pieces[j, p, 1]
    return float(old[0, classes - 1, 0])
