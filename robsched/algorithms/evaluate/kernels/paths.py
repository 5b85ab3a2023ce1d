"""Longest paths in a graph whose nodes are numbered in topological order."""

import numpy as np

from robsched.algorithms.core.kernels.jit import compiled
from robsched.common.arrays import Floats, Ints


@compiled("f8[::1](i8[::1], i8[::1], f8[::1], f8[::1])")
def path_ends(first: Ints, before: Ints, earliest: Floats, lengths: Floats) -> Floats:
    """When each node ends, if it starts as soon as all before it have ended."""
    ends = np.empty(len(lengths))
    for node in range(len(lengths)):
        start = earliest[node]
        for arc in range(first[node], first[node + 1]):
            start = max(start, ends[before[arc]])
        ends[node] = start + lengths[node]
    return ends


@compiled("i8[::1](i8[::1], i8[::1], f8[::1], f8[::1], f8[::1], f8[::1], f8[::1])")
def worst_budget_path(
    first: Ints,
    before: Ints,
    earliest: Floats,
    base: Floats,
    deviation: Floats,
    cap: Floats,
    levels: Floats,
) -> Ints:
    """The longest path, backwards, when the budget spent so far is always one of the `levels`."""
    n = len(base)
    top = len(levels) - 1
    ends = np.empty((n, top + 1))
    starts = np.empty(top + 1)
    node = 0
    for j in range(n):
        for level in range(top + 1):
            starts[level] = earliest[j]
        for arc in range(first[j], first[j + 1]):
            i = before[arc]
            for level in range(top + 1):
                starts[level] = max(starts[level], ends[i, level])
        for level in range(top + 1):
            end = starts[level]
            lower = level - 1
            while lower >= 0 and levels[level] - levels[lower] <= cap[j]:
                end = max(end, starts[lower] + deviation[j] * (levels[level] - levels[lower]))
                lower -= 1
            ends[j, level] = end + base[j]
        node = j if ends[j, top] >= ends[node, top] else node
    path = np.empty(n, np.int64)
    count = 0
    while node >= 0:
        path[count] = node
        count += 1
        latest = -np.inf
        previous = -1
        left = top
        lower = top
        while lower >= 0 and levels[top] - levels[lower] <= cap[node]:
            overrun = deviation[node] * (levels[top] - levels[lower])
            if earliest[node] + overrun > latest:
                latest = earliest[node] + overrun
                previous = -1
            for arc in range(first[node], first[node + 1]):
                if ends[before[arc], lower] + overrun >= latest:
                    latest = ends[before[arc], lower] + overrun
                    previous = before[arc]
                    left = lower
            lower -= 1
        node = previous
        top = left
    return path[:count]
