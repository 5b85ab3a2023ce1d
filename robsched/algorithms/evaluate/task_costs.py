"""The part of a cost that is a sum over the tasks, told from its numbers alone."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from scipy import sparse

from robsched.common.arrays import Floats, Ints
from robsched.sets.maxima import Maxima

_MOST_PIECES = 16


@dataclass(frozen=True, eq=False)
class TaskCosts:
    """The cost is Σ over tasks of max(offset + slopes @ (duration, start, end)), plus `rest`."""

    cost: Maxima

    @property
    def n(self) -> int:
        return self.cost.width // 3

    @cached_property
    def terms(self) -> tuple[Ints, Floats]:
        """Each first-layer term's one task, or -1 for none and n for several; and its slopes."""
        entries = self.cost.layers[0].matrix.tocoo()
        count = len(self.cost.layers[0].owner)
        slopes = np.zeros((count, 3))
        np.add.at(slopes, (entries.row, entries.col // self.n), entries.data)
        return _only(entries.row, entries.col % self.n, count, self.n), slopes

    @cached_property
    def _parts(self) -> tuple[Floats, Floats, Maxima | None]:
        n = self.n
        first = self.cost.layers[0]
        last = self.cost.layers[-1]
        if len(last.owner) > 1:
            return np.zeros((n, 1)), np.zeros((n, 1, 3)), self.cost
        top = last.matrix.toarray()[0]
        tasks, lines = self.terms
        offset = np.full((n, 1), last.offset[0] / n)
        slopes = top[: 3 * n].reshape(3, n).T[:, None]
        slopes = slopes.copy()
        top[: 3 * n] = 0.0
        if first is not last:
            weights = top[3 * n :][: len(first.firsts)]
            counts = np.bincount(first.owner)
            task_of = _only(first.owner[tasks >= 0], tasks[tasks >= 0], len(counts), n)
            left = np.flatnonzero((task_of >= 0) & (task_of < n) & (counts <= _MOST_PIECES))
            # Each round adds one more maximum to every task that has one.
            while len(left := left[weights[left] > 0]):
                chosen, places = np.unique(task_of[left], return_index=True)
                outputs = left[places]
                most = counts[left[places]].max()
                if most * offset.shape[1] > _MOST_PIECES:
                    break
                ranks = np.minimum(np.arange(most), counts[outputs, None] - 1)
                terms = first.firsts[outputs, None] + ranks
                weight = weights[outputs, None]
                offset = np.repeat(offset, most, axis=1)
                slopes = np.repeat(slopes, most, axis=1)
                terms = np.tile(terms, offset.shape[1] // most)
                offset[chosen] += weight * first.offset[terms]
                slopes[chosen] += weight[..., None] * lines[terms]
                weights[outputs] = 0.0
        rest = replace(last, offset=np.zeros(1), matrix=sparse.csr_array(top[None]))
        return offset, slopes, Maxima((*self.cost.layers[:-1], rest)) if top.any() else None

    @property
    def offset(self) -> Floats:
        """Tasks × pieces."""
        return self._parts[0]

    @property
    def slopes(self) -> Floats:
        """Tasks × pieces × 3."""
        return self._parts[1]

    @property
    def rest(self) -> Maxima | None:
        return self._parts[2]


@lru_cache(maxsize=4)
def task_costs_of(cost: Maxima | None) -> TaskCosts:
    """The split of a piecewise cost. It is remembered, since a search asks for it many times."""
    assert cost is not None
    return TaskCosts(cost)


def _only(groups: Ints, tasks: Ints, count: int, n: int) -> Ints:
    least = np.full(count, n)
    most = np.full(count, -1)
    np.minimum.at(least, groups, tasks)
    np.maximum.at(most, groups, tasks)
    return np.where(least >= most, most, n)
