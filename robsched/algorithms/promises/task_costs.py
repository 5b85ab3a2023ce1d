"""The part of a cost that is a sum over the tasks, told from its numbers alone."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from scipy import sparse

from robsched.algorithms.problem import Problem
from robsched.arrays import Floats, Ints
from robsched.sets.maxima import Layer, Maxima

_MOST_PIECES = 16


@dataclass(frozen=True, eq=False)
class Split:
    """The cost is Σ over tasks of max(offset + slopes @ (duration, start, end)), plus `rest`."""

    cost: Maxima

    @property
    def n(self) -> int:
        return self.cost.width // 3

    @cached_property
    def terms(self) -> tuple[Ints, Floats]:
        """Each first-layer term's one task, or -1 for none and n for several; and its slopes."""
        entries, count = self.cost.layers[0].matrix.tocoo(), len(self.cost.layers[0].owner)
        slopes = np.zeros((count, 3))
        np.add.at(slopes, (entries.row, entries.col // self.n), entries.data)
        return _only(entries.row, entries.col % self.n, count, self.n), slopes

    @cached_property
    def _parts(self) -> tuple[Floats, Floats, Maxima | None]:
        n, first, last = self.n, self.cost.layers[0], self.cost.layers[-1]
        if len(last.owner) > 1:
            return np.zeros((n, 1)), np.zeros((n, 1, 3)), self.cost
        top, (tasks, lines) = last.matrix.toarray()[0], self.terms
        offset, slopes = np.full((n, 1), last.offset[0] / n), top[: 3 * n].reshape(3, n).T[:, None]
        slopes, top[: 3 * n] = slopes.copy(), 0.0
        if first is not last:
            weights, counts = top[3 * n :][: len(first.firsts)], np.bincount(first.owner)
            task_of = _only(first.owner[tasks >= 0], tasks[tasks >= 0], len(counts), n)
            left = np.flatnonzero((task_of >= 0) & (task_of < n) & (counts <= _MOST_PIECES))
            # Each round adds one more maximum to every task that has one.
            while len(left := left[weights[left] > 0]):
                chosen, places = np.unique(task_of[left], return_index=True)
                outputs, most = left[places], counts[left[places]].max()
                if most * offset.shape[1] > _MOST_PIECES:
                    break
                ranks = np.minimum(np.arange(most), counts[outputs, None] - 1)
                terms, weight = first.firsts[outputs, None] + ranks, weights[outputs, None]
                offset, slopes = np.repeat(offset, most, axis=1), np.repeat(slopes, most, axis=1)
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


def split_of(problem: Problem) -> Split:
    return _split(problem.cost, problem.rules.n)


@lru_cache(maxsize=4)
def _split(cost: Maxima | None, n: int) -> Split:
    ends = sparse.eye_array(n, 3 * n, k=2 * n, format="csr")
    return Split(cost or Maxima((Layer(np.zeros(n), ends, np.zeros(n, np.int64)),)))


def _only(groups: Ints, tasks: Ints, count: int, n: int) -> Ints:
    least, most = np.full(count, n), np.full(count, -1)
    np.minimum.at(least, groups, tasks)
    np.maximum.at(most, groups, tasks)
    return np.where(least >= most, most, n)
