"""A program's rows and cones as one list of entries, for the code that judges their sizes."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import sparse

from robsched.common.arrays import Bools, Floats, Ints
from robsched.solvers.program import Cone, Program


class Stack:
    """The linear rows, and then each cone's rows.

    In every cone but the exponential one, a weighted geometric mean of some *head* rows limits each
    *tail* row. A square reaches us as ‖(t − 1, 2x)‖ ≤ t + 1, which loses the 1 or the t unless they
    are alike in size. It is held here turned, with the heads 2t and 2.
    """

    def __init__(self, program: Program) -> None:
        self.program = program
        self.linear = program.matrix.shape[0]
        self.offset = np.concatenate([np.zeros(self.linear), *(c.offset for c in program.cones)])
        self.count = len(self.offset)
        self.ends = np.cumsum([self.linear, *(len(cone.offset) for cone in program.cones)])
        self.matrix = program.matrix
        self.turning = None
        links: list[tuple[int, int, float]] = []
        if program.cones:
            self.matrix = sparse.vstack([self.matrix, *(c.matrix for c in program.cones)], "csr")
            marks = signatures(self.matrix).tolist()
            pairs = []
            for cone, first in zip(program.cones, self.ends.tolist(), strict=False):
                own = marks[first : first + len(cone.offset)]
                is_turned = cone.kind == "soc" and own[0] and own[0] in own[1:]
                partner = own.index(own[0], 1) if is_turned else 0
                pairs += [(first, first + partner)] if partner else []
                links += [(first + t, first + h, w) for t, h, w in _links(cone, partner)]
            if pairs:
                self.turning = _turning(self.count, *np.transpose(pairs))
                self.matrix = self.turning @ self.matrix
                self.offset = self.turning @ self.offset
        table = np.array(links).reshape(-1, 3)
        self.tails, self.heads = table[:, :2].T.astype(np.int64)
        self.weights = table[:, 2]
        kept = self.matrix.data != 0
        self.rows = np.repeat(np.arange(self.count), np.diff(self.matrix.indptr))[kept]
        self.columns = self.matrix.indices[kept]
        self.values = self.matrix.data[kept]

    @cached_property
    def is_whole(self) -> Bools:
        """For each column, whether it must be a whole number."""
        marks = np.zeros(self.program.width, dtype=bool)
        marks[list(self.program.integers)] = True
        return marks

    @cached_property
    def constants(self) -> Floats:
        """The size of each row's constant."""
        sizes: Floats = np.abs(self.offset)
        sizes[: self.linear] = finite_size(self.program.row_lower, self.program.row_upper)
        return sizes

    def sums(self, terms: Floats) -> Floats:
        """Each row's sum, of one term for each entry."""
        return np.asarray(np.bincount(self.rows, terms, self.count), dtype=np.float64)

    def maxima(self, terms: Floats) -> Floats:
        """Each row's largest, of one term for each entry, and at least 0."""
        maxima = np.zeros(self.count)
        np.maximum.at(maxima, self.rows, terms)
        return maxima

    def middles(self, terms: Floats) -> Floats:
        """The median of each row's nonzero terms and constant, or the lesser of two."""
        rows = np.append(self.rows, np.arange(self.count))
        sizes = np.append(terms, self.constants)
        middles = np.zeros(self.count)
        found, middle = medians(rows[sizes > 0], sizes[sizes > 0], lean=0.0)
        middles[found] = middle
        return middles

    def means(self, sizes: Floats) -> Floats:
        """For each tail, the weighted geometric mean of its heads' sizes; 1 for any other row."""
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            logarithms = self.weights * np.log(sizes[self.heads])
            return np.asarray(np.exp(np.bincount(self.tails, logarithms, self.count)))

    def by_cone(self, sizes: Floats) -> Floats:
        """The sizes, with each cone's largest in all of its rows."""
        largest = np.maximum.reduceat(sizes, self.ends[:-1])
        return np.concatenate([sizes[: self.linear], np.repeat(largest, np.diff(self.ends))])

    def cones(self, matrix: sparse.csr_array, offset: Floats) -> tuple[Cone, ...]:
        """The program's cones, with these rows in place of the stack's."""
        if self.turning is not None:
            back = sparse.diags_array(1.0 / np.diff(self.turning.indptr)) @ self.turning
            matrix = back @ matrix
            offset = back @ offset
        spans = map(slice, self.ends, self.ends[1:])
        return tuple(
            replace(cone, matrix=matrix[span], offset=offset[span])
            for cone, span in zip(self.program.cones, spans, strict=True)
        )


def signatures(matrix: sparse.csr_array) -> Floats:
    """Numbers that agree for rows whose entries differ only in sign."""
    return np.asarray(abs(matrix) @ np.sqrt(np.arange(matrix.shape[1]) + np.pi))


def medians(groups: Ints, sizes: Floats, lean: float = 0.5) -> tuple[Ints, Floats]:
    """The groups that occur, and the middle size of each: one huge or tiny size cannot move it.

    Between two in the middle, `lean` is the weight of the larger.
    """
    sizes = sizes[np.lexsort((sizes, groups))]
    counts = np.bincount(groups)
    found = np.flatnonzero(counts)
    first = (np.cumsum(counts) - counts)[found]
    counts = counts[found]
    return found, sizes[first + (counts - 1) // 2] ** (1 - lean) * sizes[
        first + counts // 2
    ] ** lean


def finite_size(lower: Floats, upper: Floats) -> Floats:
    """For each pair of sides, the larger magnitude that is finite, or 0."""
    sides = np.abs([lower, upper])
    return np.asarray(np.where(np.isfinite(sides), sides, 0.0).max(axis=0, initial=0.0))


def _links(cone: Cone, partner: int) -> list[tuple[int, int, float]]:
    """(tail, head, weight) for the rows of one cone."""
    size = len(cone.offset)
    if cone.kind == "exp":
        return []
    if cone.kind == "psd":
        rows, columns = np.tril_indices(cone.order)
        diagonal = np.flatnonzero(rows == columns)
        off = np.flatnonzero(rows != columns).tolist()
        return [(k, diagonal[side[k]], 0.5) for k in off for side in (rows, columns)]
    if cone.kind == "soc":
        heads = {0: 0.5, partner: 0.5} if partner else {0: 1.0}
    else:
        heads = dict(enumerate(cone.exponents.tolist()))
    return [(k, *head) for k in range(size) if k not in heads for head in heads.items()]


def _turning(count: int, firsts: Ints, seconds: Ints) -> sparse.csr_array:
    """Replaces each pair of rows by their sum and their difference."""
    diagonal = np.ones(count)
    every = np.arange(count)
    diagonal[seconds] = -1.0
    places = np.concatenate([every, firsts, seconds]), np.concatenate([every, seconds, firsts])
    return sparse.csr_array((np.append(diagonal, np.ones(2 * len(firsts))), places))
