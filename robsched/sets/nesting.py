"""Rewrites an expression as layers of maxima, in a normal form that hides how it was spelled.

What a maximum's terms have in common is taken out of it, so that no slope inside is negative, the
greatest slope is 1 and the greatest offset is 0. So |x| becomes 2·max(x, 0) − x.
"""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import cvxpy as cp
import numpy as np

from robsched.common.arrays import Ints
from robsched.common.tolerances import CANCELLATION
from robsched.sets.linear_atoms import Map
from robsched.sets.maxima import Layer, Maxima
from robsched.sets.walk import Walk
from robsched.solvers.program import matrix_of

Term = tuple[tuple[tuple[int, float], ...], float]
"""Sorted (column, slope) pairs and an offset. The columns past the arguments are maxima."""


class Nesting(Walk[list[Term]]):
    """Reads each entry as one affine term, with a new column for each distinct maximum in it."""

    def __init__(self, leaves: Sequence[cp.Parameter]) -> None:
        super().__init__(leaves)
        self._firsts = np.cumsum([0] + [leaf.size for leaf in leaves]).tolist()
        self._width = self._firsts[-1]
        self._columns: dict[tuple[Term, ...], int] = {}
        self._terms: dict[int, tuple[Term, ...]] = {}

    def is_number(self, node: cp.Expression) -> bool:
        """Other parameters count at their present values."""
        return not self.is_uncertain(node)

    def leaf(self, index: int, sign: int) -> list[Term]:
        """One term for each of the leaf's columns."""
        return [(((j, float(sign)),), 0.0) for j in range(*self._firsts[index : index + 2])]

    def certain(self, entries: Any) -> list[Term]:
        """Terms with an offset and no slope."""
        return [((), entry) for entry in entries.tolist()]

    def total(self, size: int, parts: list[tuple[Map, list[Term]]]) -> list[Term]:
        """Adds up slopes, and drops those that cancel."""
        summands: list[list[tuple[float, Term]]] = [[] for _ in range(size)]
        for matrix, vector in parts:
            for row, column, weight in zip(*(each.tolist() for each in matrix), strict=True):
                summands[row].append((weight, vector[column]))
        return list(map(_sum, summands))

    def largest(self, size: int, parts: list[tuple[Ints, list[Term]]]) -> list[Term]:
        """A maximum of maxima is flattened into one."""
        options: list[list[Term]] = [[] for _ in range(size)]
        for entries, vector in parts:
            for entry, term in zip(entries.tolist(), vector, strict=True):
                options[entry] += self._opened(term)
        return list(map(self._maximum, options))

    def layers(self, vector: list[Term]) -> Maxima:
        """The function with these outputs. Each maximum lies one layer above those in it."""
        outputs = list(map(self._opened, vector))
        used = self._maxima_in(term for terms in outputs for term in terms)
        for column in reversed(self._terms):
            if column in used:
                used |= self._maxima_in(self._terms[column])
        depth = dict[int, int]()
        levels = defaultdict[int, list[int]](list)
        for column in sorted(used):
            below = map(depth.__getitem__, self._maxima_in(self._terms[column]))
            depth[column] = 1 + max(below, default=0)
            levels[depth[column]].append(column)
        place = {j: j for j in range(self._width)}
        layers = []
        width = self._width
        for level in sorted(levels):
            columns = sorted(levels[level], key=self._terms.__getitem__)
            layers.append(_layer([self._terms[column] for column in columns], place, width))
            place.update(zip(columns, itertools.count(width)))
            width += len(columns)
        return Maxima((*layers, _layer(outputs, place, width)))

    def _maxima_in(self, terms: Iterable[Term]) -> set[int]:
        return {column for slopes, _ in terms for column, _ in slopes if column >= self._width}

    def _opened(self, term: Term) -> list[Term]:
        """Terms whose maximum is this term."""
        slopes, offset = term
        if len(slopes) != 1 or slopes[0][0] < self._width:
            return [term]
        ((column, weight),) = slopes
        return [_sum([(weight, inner), (1.0, ((), offset))]) for inner in self._terms[column]]

    def _maximum(self, options: list[Term]) -> Term:
        kept = dict(sorted(options))
        kept = {slopes: offset for slopes, offset in kept.items() if offset != -np.inf}
        if len(kept) < 2 or np.inf in kept.values():
            return max(options, key=lambda term: term[1])
        seen = defaultdict[int, list[float]](list)
        for slopes in kept:
            for column, slope in slopes:
                seen[column].append(slope)
        least = [(j, min(each + [0.0] * (len(each) < len(kept)))) for j, each in seen.items()]
        common = tuple(sorted(pair for pair in least if pair[1])), max(kept.values())
        rests = [_sum([(1.0, term), (-1.0, common)]) for term in kept.items()]
        scale = max((slope for slopes, _ in rests for _, slope in slopes), default=0.0)
        if not scale:
            return common
        terms = tuple(sorted((tuple((j, s / scale) for j, s in a), b / scale) for a, b in rests))
        column = self._columns.setdefault(terms, self._width + len(self._terms))
        self._terms[column] = terms
        return (*common[0], (column, scale)), common[1]


def _sum(summands: list[tuple[float, Term]]) -> Term:
    if len(summands) == 1 and summands[0][0] == 1:
        return summands[0][1]
    slopes = defaultdict[int, float](float)
    sizes = defaultdict[int, float](float)
    offset = 0.0
    for weight, (pairs, constant) in summands:
        offset += weight * constant
        for column, slope in pairs:
            slopes[column] += weight * slope
            sizes[column] += abs(weight * slope)
    kept = [(j, slope) for j, slope in slopes.items() if not abs(slope) / CANCELLATION <= sizes[j]]
    return tuple(sorted(kept)), offset


def _layer(outputs: Sequence[Sequence[Term]], place: dict[int, int], width: int) -> Layer:
    terms = [term for output in outputs for term in output]
    matrix = matrix_of([[(place[j], slope) for j, slope in slopes] for slopes, _ in terms], width)
    owner = np.repeat(np.arange(len(outputs)), list(map(len, outputs)))
    return Layer(np.array([offset for _, offset in terms]), matrix, owner)
