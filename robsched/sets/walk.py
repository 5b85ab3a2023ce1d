"""Reads an expression as sums and maxima of its uncertain leaves. A subclass builds the result."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Generic, TypeVar

import cvxpy as cp
import numpy as np
from scipy import sparse

from robsched.common.arrays import Ints
from robsched.sets.linear_atoms import Map, Parts, linear_parts, reduced, spread
from robsched.sets.terms import NotPiecewiseAffine
from robsched.solvers import cvx

Vector = TypeVar("Vector")


class Walk(ABC, Generic[Vector]):
    """One pass over a CVXPY tree, in which a node that is shared is read once for each sign."""

    def __init__(self, leaves: Sequence[cp.Parameter]) -> None:
        self.leaves = leaves
        self._places = {id(leaf): index for index, leaf in enumerate(leaves)}
        # Each node is kept beside what is known of it so that its id is not reused.
        self._done: dict[tuple[int, int], tuple[cp.Expression, Vector]] = {}
        self._uncertain: dict[int, tuple[cp.Expression, bool]] = {}

    @abstractmethod
    def leaf(self, index: int, sign: int) -> Vector:
        """The form of sign times the uncertain leaf with this index."""

    @abstractmethod
    def certain(self, entries: Any) -> Vector:
        """An array, or an expression where the entries hold variables or parameters."""

    @abstractmethod
    def total(self, size: int, parts: list[tuple[Map, Vector]]) -> Vector:
        """Σ matrix @ vector, where all weights are positive."""

    @abstractmethod
    def largest(self, size: int, parts: list[tuple[Ints, Vector]]) -> Vector:
        """Each part says which entry of the result each of its own entries competes for."""

    def scaled(self, factors: cp.Expression, vector: Vector) -> Vector | None:
        """The entrywise product with factors that are no numbers, or None if it has no form."""
        return None

    def is_number(self, node: cp.Expression) -> bool:
        """Whether the node has a value that can be put in its place."""
        return not (self.is_uncertain(node) or node.variables() or node.parameters())

    def is_uncertain(self, node: cp.Expression) -> bool:
        """Whether any of the uncertain leaves lies below the node."""
        if id(node) not in self._uncertain:
            # A power keeps its exponent apart from its arguments.
            inside = node.parameters() if hasattr(node, "p") or not hasattr(node, "numeric") else ()
            has_leaf = any(id(leaf) in self._places for leaf in inside)
            found = hasattr(node, "numeric") and any(map(self.is_uncertain, node.args))
            if (found := found or has_leaf) and node.is_complex():
                raise _not_affine(node)
            self._uncertain[id(node)] = node, found
        return self._uncertain[id(node)][1]

    def read(self, node: cp.Expression, sign: int = 1) -> Vector:
        """The form of sign·node, flattened by rows."""
        if (id(node), sign) not in self._done:
            self._done[id(node), sign] = node, self._rewrite(node, sign)
        return self._done[id(node), sign][1]

    def _rewrite(self, node: cp.Expression, sign: int) -> Vector:
        if id(node) in self._places:
            return self.leaf(self._places[id(node)], sign)
        if not self.is_uncertain(node):
            flat = self._flat(node)
            return self.certain(flat if sign > 0 else -flat)
        size = node.size
        first = node.args[0]
        match cvx.operation(node), sign:
            case "negate", _:
                return self.read(first, -sign)
            case "add", _:
                return self._linear(size, _broadcast(node), sign)
            case "multiply" | "matmul" | "divide", _:
                return self.product(node, sign)
            case "linear", _ if parts := linear_parts(node, list(map(self.is_number, node.args))):
                return self._linear(size, parts, sign)
            case ("max", 1) | ("min", -1):
                return self.largest(size, [(reduced(node), self.read(first, sign))])
            case ("maximum", 1) | ("minimum", -1):
                options = [self._linear(size, [each], sign) for each in _broadcast(node)]
                return self.largest(size, [(np.arange(size), each) for each in options])
            case "abs", _ if first.is_nonneg() or first.is_nonpos():
                return self.read(first, sign if first.is_nonneg() else -sign)
            case "abs", 1:
                sides = [(np.arange(size), self.read(first, side)) for side in (1, -1)]
                return self.largest(size, sides)
            case ("norm1" | "norm_inf") as norm, 1:
                total = cp.sum if norm == "norm1" else cp.max
                return self.read(total(cp.abs(first), node.axis, node.keepdims))
            case _, 1 if isinstance(node, cp.sum_largest) and size == 1:
                count = min(node.k, first.size)
                sums = self._largest_sums(self.read(first), 0, first.size, math.ceil(count))
                shares = 1 - np.abs(np.arange(math.ceil(count) + 1) - count)
                (near,) = np.nonzero(shares > 0)
                return self.total(1, [(Map(0 * near, near, shares[near]), sums)])
        raise _not_affine(node)

    def _largest_sums(self, entries: Vector, begin: int, end: int, most: int) -> Vector:
        """The sums of the 0, 1, …, `most` largest of these entries, as far as there are enough."""
        if end - begin == 1:
            return self.total(2, [(Map(np.array([1]), np.array([begin]), np.ones(1)), entries)])
        halves = (begin, (begin + end) // 2), ((begin + end) // 2, end)
        counts = np.indices([min(stop - start, most) + 1 for start, stop in halves]).reshape(2, -1)
        counts = counts[:, counts.sum(axis=0) <= most]
        parts = [
            (Map.picking(count), self._largest_sums(entries, *half, most))
            for count, half in zip(counts, halves, strict=True)
        ]
        options = self.total(counts.shape[1], parts)
        return self.largest(min(end - begin, most) + 1, [(counts.sum(axis=0), options)])

    def _linear(self, size: int, parts: Parts, sign: int) -> Vector:
        inner = []
        for (rows, columns, weights), argument in parts:
            for side in (1, -1):
                # A NaN is passed on, for the caller to name.
                if (kept := ~(side * sign * weights <= 0)).any():
                    positive = Map(rows[kept], columns[kept], np.abs(weights[kept]))
                    inner.append((positive, self.read(argument, side)))
        return self.total(size, inner) if inner else self.certain(np.zeros(size))

    def product(self, node: cp.Expression, sign: int) -> Vector:
        """The form of a product or a quotient, of which only one side may be uncertain."""
        left, right = node.args
        kind = cvx.operation(node)
        if self.is_uncertain(right) and (self.is_uncertain(left) or kind == "divide"):
            raise _not_affine(node)
        if kind == "matmul":
            if max(left.ndim, right.ndim) > 2:
                raise _not_affine(node)
            if self.is_uncertain(left) and left.ndim == 1:
                left, right = right.T, left
            if right.ndim == 1 and left.ndim == 2 and self.is_number(left):
                matrix = sparse.coo_array(left.value, dtype=float)
                entries = Map(matrix.row, matrix.col, matrix.data)
                return self._linear(node.size, [(entries, right)], sign)
            inner = left.shape[-1]
            rows = np.arange(left.size).reshape(-1, 1, inner)
            columns = np.arange(right.size).reshape(inner, -1).T[None]
            picks = [each.ravel() for each in np.broadcast_arrays(rows, columns)]
        else:
            inner = 1
            picks = [spread(left, node.shape), spread(right, node.shape)]
        if self.is_uncertain(left):
            left, right, picks = (1 / right if kind == "divide" else right), left, picks[::-1]

        products = np.arange(len(picks[0]))
        factors = self._flat(left)[picks[0]]
        entry = products // inner
        if self.is_number(left):
            return self._linear(node.size, [(Map(entry, picks[1], factors), right)], sign)
        if left.is_nonpos():
            factors = -factors
            sign = -sign
        chosen = self._linear(len(products), [(Map.picking(picks[1]), right)], sign)
        if (scaled := self.scaled(factors, chosen)) is None:
            raise _not_affine(node)
        return self.total(node.size, [(Map(entry, products, np.ones(len(products))), scaled)])

    def _flat(self, node: cp.Expression) -> Any:
        return cvx.dense(node.value).ravel() if self.is_number(node) else cp.vec(node, order="C")


def _broadcast(node: cp.Expression) -> Parts:
    return [(Map.picking(spread(arg, node.shape)), arg) for arg in node.args]


def _not_affine(node: cp.Expression) -> NotPiecewiseAffine:
    return NotPiecewiseAffine(
        f"{cvx.text(node)} is not affine in the uncertain vector, nor made of such terms with "
        "max, maximum, pos, abs, norm1, norm_inf, sum_largest and sums."
    )
