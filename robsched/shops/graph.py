"""Precedence graphs, given as arrays of (before, after) pairs. Nothing here recurses."""

import heapq
from collections.abc import Iterable, Iterator, Sequence
from graphlib import CycleError, TopologicalSorter

import numpy as np

from robsched.common.arrays import Ints


def as_arcs(pairs: Iterable[Sequence[int]]) -> Ints:
    """An array with two columns, even if there are no pairs."""
    return np.array(list(pairs), dtype=np.int64).reshape(-1, 2)


def predecessors_in(arcs: Ints, n: int) -> list[list[int]]:
    """For each of the n tasks, those with an arc to it."""
    before: list[list[int]] = [[] for _ in range(n)]
    for first, then in arcs.tolist():
        before[then].append(first)
    return before


def in_order(arcs: Ints, n: int, preferred: Sequence[int] | Ints = ()) -> list[int]:
    """The tasks with each after its predecessors, and otherwise as preferred, or else by index.

    Those on a cycle, or behind one, are left out.
    """
    ranked = list(dict.fromkeys([*map(int, preferred), *range(n)]))
    rank = np.argsort(ranked).tolist()
    successors = predecessors_in(arcs[:, ::-1], n)
    missing = np.bincount(arcs[:, 1], minlength=n).tolist()
    ready = [place for place, task in enumerate(ranked) if not missing[task]]
    order = []
    while ready:
        order.append(task := ranked[heapq.heappop(ready)])
        for then in successors[task]:
            missing[then] -= 1
            if not missing[then]:
                heapq.heappush(ready, rank[then])
    return order


def every_order(arcs: Ints, n: int, tasks: Sequence[int]) -> Iterator[tuple[int, ...]]:
    """Each order of these tasks in which none comes before a task that it must follow."""
    wanted = set(tasks)
    others = [task for task in range(n) if task not in wanted]
    first = tuple(task for task in in_order(arcs, n, [*others, *tasks]) if task in wanted)
    yield first
    ancestors = ancestors_in(arcs, n)
    stack = [((), first)]
    while stack:
        head, rest = stack.pop()
        if not rest and head != first:
            yield head
        left = sum(1 << task for task in rest)
        for place, task in reversed(list(enumerate(rest))):
            if not ancestors[task] & left:
                stack.append(((*head, task), rest[:place] + rest[place + 1 :]))  # type: ignore[arg-type]


def cycle_in(arcs: Ints) -> list[int]:
    """Tasks of which each comes before the next, and the last before the first; or none."""
    sorter = TopologicalSorter[int]()
    for first, then in arcs.tolist():
        sorter.add(then, first)
    try:
        sorter.prepare()
    except CycleError as error:
        cycle: list[int] = error.args[1][1:]
        lowest = cycle.index(min(cycle))
        return cycle[lowest:] + cycle[:lowest]
    return []


def ancestors_in(arcs: Ints, n: int) -> list[int]:
    """For each task, the bit mask of all that come before it."""
    before = predecessors_in(arcs, n)
    masks = [0] * n
    for task in in_order(arcs, n):
        for first in before[task]:
            masks[task] |= masks[first] | 1 << first
    return masks


def not_implied(extra: Ints, others: Ints, n: int) -> Ints:
    """The extra arcs that no other arc states, and no chain of arcs of either kind implies."""
    if not len(extra):
        return extra
    arcs = np.concatenate([extra, others])
    ancestors = ancestors_in(arcs, n)
    implied = [0] * n
    for first, then in arcs.tolist():
        implied[then] |= ancestors[first]
    for first, then in others.tolist():
        implied[then] |= 1 << first
    return as_arcs(
        (first, then) for first, then in extra.tolist() if not implied[then] >> first & 1
    )
