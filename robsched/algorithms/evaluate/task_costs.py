"""The part of a cost that is a sum over the tasks, told from its numbers alone."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import sparse

from robsched.common.arrays import Floats, Ints
from robsched.sets.maxima import Maxima

_MOST_PIECES = 16
"""A task's maxima multiply out into pieces, each of which the dynamic program must try."""


@dataclass(frozen=True, eq=False)
class TaskCosts:
    """The cost is Σ over tasks of max(offset + slopes @ (duration, start, end)), plus `rest`."""

    cost: Maxima
    term_task: Ints
    """For each term of the cost's first layer: its one task, or -1 for none and n for several."""
    term_slopes: Floats
    """Those terms × 3."""
    offset: Floats
    """Tasks × pieces."""
    slopes: Floats
    """Tasks × pieces × 3."""
    rest: Maxima | None

    @property
    def n(self) -> int:
        """The number of tasks."""
        return len(self.offset)

    def lateness_terms(self) -> tuple[Ints, Floats]:
        """The first layer's terms that rise when their one task is delayed, and how steeply."""
        rates = self.term_slopes[:, 1:].sum(axis=1)
        terms = np.flatnonzero((self.term_task >= 0) & (self.term_task < self.n) & (rates > 0))
        return terms, rates[terms]


@lru_cache(maxsize=4)
def task_costs_of(cost: Maxima | None) -> TaskCosts:
    """Separate a piecewise cost by task. It is remembered, since a search asks many times."""
    assert cost is not None
    n = cost.width // 3
    first = cost.layers[0]
    last = cost.layers[-1]
    entries = first.matrix.tocoo()
    tasks = _only(entries.row, entries.col % n, len(first.owner), n)
    lines = np.zeros((len(tasks), 3))
    np.add.at(lines, (entries.row, entries.col // n), entries.data)
    if len(last.owner) > 1:
        return TaskCosts(cost, tasks, lines, np.zeros((n, 1)), np.zeros((n, 1, 3)), cost)

    # What is taken from the last term is zeroed in `top`, so that the rest is left.
    top = last.matrix.toarray()[0]
    offset = np.full((n, 1), last.offset[0] / n)
    slopes = top[: 3 * n].reshape(3, n).T[:, None].copy()
    top[: 3 * n] = 0.0
    if first is not last:
        weights = top[3 * n :]
        counts = np.bincount(first.owner)
        task_of = _only(first.owner[tasks >= 0], tasks[tasks >= 0], len(counts), n)
        left = np.flatnonzero((task_of >= 0) & (task_of < n) & (counts <= _MOST_PIECES))
        # Each round adds one more maximum to every task that has one.
        while len(left := left[weights[left] > 0]):
            chosen, places = np.unique(task_of[left], return_index=True)
            outputs = left[places]
            most = counts[outputs].max()
            if most * offset.shape[1] > _MOST_PIECES:
                break
            ranks = np.minimum(np.arange(most), counts[outputs, None] - 1)
            terms = np.tile(first.firsts[outputs, None] + ranks, offset.shape[1])
            offset = offset.repeat(most, axis=1)
            slopes = slopes.repeat(most, axis=1)
            offset[chosen] += weights[outputs, None] * first.offset[terms]
            slopes[chosen] += weights[outputs, None, None] * lines[terms]
            weights[outputs] = 0.0
    last = replace(last, offset=np.zeros(1), matrix=sparse.csr_array(top[None]))
    rest = Maxima((*cost.layers[:-1], last)) if top.any() else None
    return TaskCosts(cost, tasks, lines, offset, slopes, rest)


def _only(groups: Ints, tasks: Ints, count: int, n: int) -> Ints:
    """Each group's one task, or -1 for none and n for several."""
    least = np.full(count, n)
    most = np.full(count, -1)
    np.minimum.at(least, groups, tasks)
    np.maximum.at(most, groups, tasks)
    return np.where(least >= most, most, n)
