"""Where the nodes of a graph go within their levels, so that few arcs cross."""

import itertools

import numpy as np

from robsched.common.arrays import Floats, Ints

_SWEEPS = 12
_MOST_WORK = 200_000


def with_bends(arcs: Ints, level: Ints) -> tuple[Ints, Ints]:
    """Give an arc a new node in each level that it passes, so that it has room between the tasks.

    The arcs from one task share those nodes. Returns the short arcs, and every node's level.
    """
    levels = level.tolist()
    bends = dict[tuple[int, int], int]()
    short = set[tuple[int, int]]()
    for first, then in arcs.tolist():
        path = [first]
        for passed in range(levels[first] + 1, levels[then]):
            if (first, passed) not in bends:
                bends[first, passed] = len(levels)
                levels.append(passed)
            path.append(bends[first, passed])
        short.update(itertools.pairwise([*path, then]))
    return np.array(sorted(short), int).reshape(-1, 2), np.array(levels, int)


def places(arcs: Ints, level: Ints, breadth: Floats) -> Floats:
    """Each node's middle, near its neighbours' and clear of the others of its level."""
    rows = np.split(np.argsort(level, kind="stable"), np.bincount(level).cumsum()[:-1])
    place = np.zeros(len(level))
    for row in rows:
        place[row] = breadth[row].cumsum() - (breadth[row] + breadth[row].sum()) / 2
    widest = max(breadth[row].sum() for row in rows)
    sweeps = min(_SWEEPS, _MOST_WORK // (10 * len(rows)))
    for sweep in range(sweeps):
        is_back = (sweeps - sweep) % 2 == 0
        source, target = arcs.T[::-1] if is_back else arcs.T
        by_level = np.argsort(level[target], kind="stable")
        ends = np.bincount(level[target], minlength=len(rows)).cumsum()[:-1]
        for row, own in list(zip(rows, np.split(by_level, ends), strict=True))[:: 1 - 2 * is_back]:
            at = np.searchsorted(row, target[own])
            count = np.bincount(at, minlength=len(row))
            mean = np.bincount(at, place[source[own]], len(row)) / np.maximum(count, 1)
            wish = np.where(count, mean, place[row])
            order = np.lexsort((place[row], wish))
            place[row[order]] = apart(wish[order], breadth[row[order]], -widest / 2, widest / 2)
    return place + float(widest) / 2


def apart(wishes: Floats, breadths: Floats, low: float, high: float) -> Floats:
    """Middles near the rising `wishes`, for things that must not overlap nor pass the limits."""
    # With the breadths before each taken out, they are apart if their places never fall.
    before = np.cumsum(breadths) - breadths / 2
    free = wishes - before
    free = (np.maximum.accumulate(free) + np.minimum.accumulate(free[::-1])[::-1]) / 2
    return np.asarray(np.clip(free, low, high - breadths.sum()) + before)
