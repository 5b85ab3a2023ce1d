"""Rewrites an expression as maxima of terms that are affine in its uncertain leaves."""

from collections.abc import Sequence
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from robsched.common.arrays import Floats, Ints
from robsched.sets.linear_atoms import Map
from robsched.sets.maxima import Maxima
from robsched.sets.nesting import Nesting
from robsched.sets.terms import (
    MOST_TERMS,
    NotPiecewiseAffine,
    Terms,
    TooManyPieces,
    by_owner,
    count_sums,
    stack,
    weighted_sum,
)
from robsched.sets.walk import Walk
from robsched.solvers import cvx


def terms_of(expression: cp.Expression, leaves: Sequence[cp.Parameter]) -> Terms:
    """Every affine piece. Raises `TooManyPieces` before it lists any."""
    _Counting(leaves).read(expression)
    return Listing(leaves).read(expression)


def adds_maxima(expression: cp.Expression, leaves: Sequence[cp.Parameter]) -> bool:
    """Whether any sum in it has two maxima over the leaves."""
    try:
        _Counting(leaves, most=0).read(expression)
    except TooManyPieces:
        return True
    return False


def maxima_of(expression: cp.Expression, leaves: Sequence[cp.Parameter]) -> Maxima:
    """A function of the leaves side by side, with an output for each entry.

    Other parameters count at their present values.
    """
    others = {id(each) for each in expression.parameters() if each.value is None}
    if expression.variables() or others.difference(map(id, leaves)):
        raise NotPiecewiseAffine(f"{cvx.text(expression)} holds an unknown besides the durations.")
    nesting = Nesting(leaves)
    maxima = nesting.layers(nesting.read(expression))
    for layer in maxima.layers:
        if np.isnan(layer.offset).any() or not np.isfinite(layer.matrix.data).all():
            raise NotPiecewiseAffine(f"{cvx.text(expression)} has a NaN or an infinite slope.")
    return maxima


class _Counting(Walk[Floats]):
    """How many pieces each entry has."""

    def __init__(self, leaves: Sequence[cp.Parameter], most: int = MOST_TERMS) -> None:
        super().__init__(leaves)
        self._most = most

    def leaf(self, index: int, sign: int) -> Floats:
        """An entry of a leaf is one piece."""
        return np.ones(self.leaves[index].size)

    def certain(self, entries: Any) -> Floats:
        """So is an entry with nothing uncertain in it."""
        return np.ones(entries.size)

    def total(self, size: int, parts: list[tuple[Map, Floats]]) -> Floats:
        """The counts multiply. Raises `TooManyPieces` if they pass the limit."""
        rows = np.concatenate([matrix.rows for matrix, _ in parts])
        options = np.concatenate([counts[matrix.columns] for matrix, counts in parts])
        return count_sums(size, rows, options, self._most)

    def largest(self, size: int, parts: list[tuple[Ints, Floats]]) -> Floats:
        """The counts add up."""
        entries, counts = map(np.concatenate, zip(*parts, strict=True))
        return np.asarray(np.bincount(entries, counts, size), dtype=float)

    def scaled(self, factors: cp.Expression, vector: Floats) -> Floats:
        """A factor changes no count."""
        return vector


class Listing(Walk[Terms]):
    """Reads an expression as all of its affine pieces, whose coefficients may hold variables."""

    def leaf(self, index: int, sign: int) -> Terms:
        """The identity as a slope."""
        size = self.leaves[index].size
        slope = sign * sparse.eye_array(size, format="csr")
        return Terms(np.zeros(size), {index: slope}, np.arange(size))

    def certain(self, entries: Any) -> Terms:
        """An offset with no slope."""
        return Terms(entries, {}, np.arange(entries.size))

    def total(self, size: int, parts: list[tuple[Map, Terms]]) -> Terms:
        """Puts the parts side by side, for `summed`."""
        matrices = [matrix.matrix(size, int(terms.owner[-1]) + 1) for matrix, terms in parts]
        inner = stack([terms for _, terms in parts], apart=True)
        return self.summed(sparse.hstack(matrices, "csr"), inner)

    def summed(self, weights: sparse.csr_array, inner: Terms) -> Terms:
        """Exact, so the pieces multiply. A subclass may approximate instead."""
        return weighted_sum(weights, inner)

    def largest(self, size: int, parts: list[tuple[Ints, Terms]]) -> Terms:
        """Each entry takes over the terms of all that compete for it."""
        return by_owner(stack([Terms(t.offset, t.slopes, entry[t.owner]) for entry, t in parts]))

    def scaled(self, factors: cp.Expression, vector: Terms) -> Terms | None:
        """A maximum stays one only under factors that are not negative."""
        if not (vector.is_affine or factors.is_nonneg()):
            return None
        factors = factors[vector.owner]
        slopes = {
            leaf: cp.multiply(factors[:, None] @ np.ones((1, slope.shape[1])), slope)
            for leaf, slope in vector.slopes.items()
        }
        return Terms(_times(factors, vector.offset, cp.multiply), slopes, vector.owner)

    def product(self, node: cp.Expression, sign: int) -> Terms:
        """A matrix of variables times an affine vector stays one product."""
        left, right = node.args
        if cvx.operation(node) == "matmul" and max(left.ndim, right.ndim) <= 2:
            if self.is_uncertain(left) and left.ndim == 1:
                left, right = right.T, left
            is_changing = not (self.is_uncertain(left) or self.is_number(left))
            if is_changing and right.ndim == 1 and (vector := self.read(right, sign)).is_affine:
                matrix = left if left.ndim == 2 else cp.reshape(left, (1, left.size), order="C")
                slopes = {leaf: matrix @ slope for leaf, slope in vector.slopes.items()}
                offset = _times(matrix, vector.offset, lambda a, b: a @ b)
                return Terms(offset, slopes, np.arange(node.size))
        return super().product(node, sign)


def _times(factor: cp.Expression, offset: Any, multiply: Any) -> Any:
    is_zero = isinstance(offset, np.ndarray) and not offset.any()
    return np.zeros(factor.shape[0]) if is_zero else multiply(factor, offset)
