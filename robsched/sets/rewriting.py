"""Rewrites an expression as a maximum of terms that are affine in its uncertain leaves."""

from collections.abc import Sequence
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from robsched.arrays import Ints
from robsched.sets.terms import NotPiecewiseAffine, Terms, by_owner, gather, stack, weighted_sum
from robsched.solvers import cvx


def terms_of(expression: cp.Expression, leaves: Sequence[cp.Parameter]) -> Terms:
    return _Rewriter(leaves).terms(expression, 1)


class _Rewriter:
    def __init__(self, leaves: Sequence[cp.Parameter]) -> None:
        self._leaves = {id(leaf): index for index, leaf in enumerate(leaves)}
        # Each node is kept beside its terms so that its id is not reused.
        self._done: dict[tuple[int, int], tuple[cp.Expression, Terms]] = {}

    def terms(self, node: cp.Expression, sign: int) -> Terms:
        """The terms of sign·node."""
        if (id(node), sign) not in self._done:
            self._done[id(node), sign] = node, self._rewrite(node, sign)
        return self._done[id(node), sign][1]

    def _is_uncertain(self, node: cp.Expression) -> bool:
        return any(id(leaf) in self._leaves for leaf in node.parameters())

    def _rewrite(self, node: cp.Expression, sign: int) -> Terms:
        entries = np.arange(node.size)
        if id(node) in self._leaves:
            slope = sign * sparse.eye_array(node.size, format="csr")
            return Terms(np.zeros(node.size), {self._leaves[id(node)]: slope}, entries)
        if not self._is_uncertain(node):
            flat = _flat(node)
            return Terms(flat if sign > 0 else -flat, {}, entries)
        match cvx.operation(node), sign:
            case "negate", _:
                return self.terms(node.args[0], -sign)
            case "add", _:
                spread = [(gather(_broadcast(arg, node.shape), arg.size), arg) for arg in node.args]
                return self._linear(spread, sign)
            case "multiply" | "matmul" | "divide", _:
                return self._product(node, sign)
            case "linear", _ if not self._has_changing_factor(node):
                return self._linear(self._jacobians(node), sign)
            case ("max", 1) | ("min", -1):
                inner = self.terms(node.args[0], sign)
                shape = node.args[0].shape
                kept = np.empty(shape, bool).any(axis=node.axis, keepdims=True).shape
                target = np.broadcast_to(entries.reshape(kept), shape).ravel()
                return by_owner(Terms(inner.offset, inner.slopes, target[inner.owner]))
            case ("maximum", 1) | ("minimum", -1):
                spread = [(gather(_broadcast(arg, node.shape), arg.size), arg) for arg in node.args]
                return by_owner(stack([self._linear([each], sign) for each in spread]))
            case "abs", 1:
                return by_owner(stack([self.terms(node.args[0], side) for side in (1, -1)]))
            case ("norm1" | "norm_inf") as norm, 1:
                total = cp.sum if norm == "norm1" else cp.max
                return self.terms(total(cp.abs(node.args[0]), node.axis, node.keepdims), 1)
        raise _not_affine(node)

    def _has_changing_factor(self, node: cp.Expression) -> bool:
        """Whether a product-like atom such as kron has a factor that is not a plain number."""
        return isinstance(node, cp.kron | cp.conv | cp.convolve) and (
            sum(not _is_number(arg) for arg in node.args) > 1
        )

    def _jacobians(self, node: cp.Expression) -> list[tuple[sparse.csr_array, cp.Expression]]:
        """A linear atom as a sum of matrices times its arguments."""
        is_factor = [
            isinstance(node, cp.kron | cp.conv | cp.convolve) and _is_number(arg)
            for arg in node.args
        ]
        values = [
            cvx.dense(arg.value) if fixed else np.zeros(arg.shape)
            for arg, fixed in zip(node.args, is_factor, strict=True)
        ]
        parts = []
        for arg, value, fixed in zip(node.args, values, is_factor, strict=True):
            if fixed or not arg.size:
                continue
            data, rows = [], []
            for entry in range(arg.size):
                value.flat[entry] = 1.0
                column = cvx.apply(node, values)
                rows.append(np.flatnonzero(column))
                data.append(column[rows[-1]])
                value.flat[entry] = 0.0
            content = np.concatenate(data), np.concatenate(rows), np.cumsum([0, *map(len, rows)])
            parts.append((sparse.csc_array(content, (node.size, arg.size)).tocsr(), arg))
        return parts or [(sparse.csr_array((node.size, 1)), cp.Constant(0.0))]

    def _linear(self, parts: list[tuple[sparse.csr_array, cp.Expression]], sign: int) -> Terms:
        """The terms of sign·Σ matrix @ argument."""
        matrices, inner = [], []
        for matrix, argument in parts:
            for side in (1, -1):
                weights = (side * sign * matrix).maximum(0)
                weights.eliminate_zeros()
                if weights.nnz:
                    matrices.append(weights)
                    inner.append(self.terms(argument, side))
        if not inner:
            size = parts[0][0].shape[0]
            return Terms(np.zeros(size), {}, np.arange(size))
        return weighted_sum(sparse.hstack(matrices, "csr"), stack(inner, apart=True))

    def _product(self, node: cp.Expression, sign: int) -> Terms:
        left, right = node.args
        kind = cvx.operation(node)
        if self._is_uncertain(right) and (self._is_uncertain(left) or kind == "divide"):
            raise _not_affine(node)
        if kind == "matmul":
            if max(left.ndim, right.ndim) > 2:
                raise _not_affine(node)
            if self._is_uncertain(left) and left.ndim == 1:
                left, right = right.T, left
            if self._is_uncertain(right) and right.ndim == 1:
                matrix = left if left.ndim == 2 else cp.reshape(left, (1, left.size), order="C")
                if _is_number(matrix):
                    return self._linear(
                        [(sparse.csr_array(matrix.value, dtype=float), right)], sign
                    )
                if (vector := self.terms(right, sign)).is_affine:
                    slopes = {leaf: matrix @ slope for leaf, slope in vector.slopes.items()}
                    offset = _times(matrix, vector.offset, node.size, lambda a, b: a @ b)
                    return Terms(offset, slopes, np.arange(node.size))
            inner = left.shape[-1]
            rows = np.arange(left.size).reshape(-1, 1, inner)
            columns = np.arange(right.size).reshape(inner, -1).T[None]
            picks = [each.ravel() for each in np.broadcast_arrays(rows, columns)]
        else:
            inner, picks = 1, [_broadcast(left, node.shape), _broadcast(right, node.shape)]
        if self._is_uncertain(left):
            left, right, picks = (1 / right if kind == "divide" else right), left, picks[::-1]

        totals = sparse.kron(sparse.eye_array(node.size), np.ones((1, inner)), "csr")
        factors, chosen = _flat(left)[picks[0]], gather(picks[1], right.size)
        if _is_number(left):
            return self._linear([(totals @ sparse.diags_array(factors) @ chosen, right)], sign)
        if left.is_nonpos():
            factors, sign = -factors, -sign
        terms = self._linear([(chosen, right)], sign)
        if not (terms.is_affine or factors.is_nonneg()):
            raise _not_affine(node)
        factors = factors[terms.owner]
        slopes = {
            leaf: cp.multiply(factors[:, None] @ np.ones((1, slope.shape[1])), slope)
            for leaf, slope in terms.slopes.items()
        }
        offset = _times(factors, terms.offset, len(terms.owner), cp.multiply)
        return weighted_sum(totals, Terms(offset, slopes, terms.owner))


def _not_affine(node: cp.Expression) -> NotPiecewiseAffine:
    return NotPiecewiseAffine(
        f"{cvx.text(node)} is not affine in the uncertain vector, nor made of such terms with "
        "max, maximum, pos, abs, norm1, norm_inf and sums."
    )


def _is_number(node: cp.Expression) -> bool:
    return not node.variables() and not node.parameters()


def _flat(node: cp.Expression) -> Any:
    return cvx.dense(node.value).ravel() if _is_number(node) else cp.vec(node, order="C")


def _times(factor: cp.Expression, offset: Any, size: int, multiply: Any) -> Any:
    is_zero = isinstance(offset, np.ndarray) and not offset.any()
    return np.zeros(size) if is_zero else multiply(factor, offset)


def _broadcast(node: cp.Expression, shape: tuple[int, ...]) -> Ints:
    return np.broadcast_to(np.arange(node.size).reshape(node.shape), shape).ravel()
