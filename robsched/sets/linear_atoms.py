"""The matrices of CVXPY's linear atoms. Entries are counted by rows."""

from typing import NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from robsched.common.arrays import Floats, Ints
from robsched.common.tolerances import CANCELLATION
from robsched.solvers import cvx

_V = cp.Variable(2)
_SELECTIONS = {
    type(each)
    for each in (
        _V[0],
        _V[[0]],
        cp.vstack([_V]).T,
        cp.hstack([_V]),
        cp.vstack([_V]),
        _V.flatten("C"),
    )
}


class Map(NamedTuple):
    """A sparse matrix, without the overhead that SciPy would add to every scalar term."""

    rows: Ints
    columns: Ints
    weights: Floats

    @classmethod
    def picking(cls, columns: Ints) -> "Map":
        """The map whose k-th entry is the entry `columns[k]` of its argument."""
        return cls(np.arange(len(columns)), columns, np.ones(len(columns)))

    def matrix(self, height: int, width: int) -> sparse.csr_array:
        """As SciPy's, for when whole vectors are multiplied."""
        return sparse.csr_array((self.weights, (self.rows, self.columns)), shape=(height, width))


Parts = list[tuple[Map, cp.Expression]]
"""A sum of matrices times expressions."""


def spread(node: cp.Expression, shape: tuple[int, ...]) -> Ints:
    """For each entry of the shape, the entry of the node that is broadcast to it."""
    entries = np.arange(node.size)
    if node.shape == shape:
        return entries
    return np.broadcast_to(entries.reshape(node.shape), shape).ravel()


def reduced(node: cp.Expression) -> Ints:
    """For each entry of the argument of an atom with an axis, the entry that it goes into."""
    shape = node.args[0].shape
    kept = np.empty(shape, bool).any(axis=node.axis, keepdims=True).shape
    return np.broadcast_to(np.arange(node.size).reshape(kept), shape).ravel()


def linear_parts(node: cp.Expression, is_fixed: list[bool]) -> Parts | None:
    """An atom in terms of its arguments, or None unless it is affine in those not fixed."""
    if isinstance(node, type(cp.sum(_V))):
        size = node.args[0].size
        return [(Map(reduced(node), np.arange(size), np.ones(size)), node.args[0])]
    if type(node) not in _SELECTIONS:
        return _probed(node, is_fixed)
    firsts = np.cumsum([0] + [arg.size for arg in node.args]).tolist()
    placed = list(zip(node.args, firsts, strict=False))
    labels = [np.arange(first, first + arg.size).reshape(arg.shape) for arg, first in placed]
    sources = cvx.apply(node, labels).astype(np.int64)
    rows = np.argsort(sources, kind="stable")
    groups = np.split(rows, np.searchsorted(sources[rows], firsts[1:-1]))
    return [
        (Map(group, sources[group] - first, np.ones(len(group))), arg)
        for group, (arg, first) in zip(groups, placed, strict=True)
    ]


def _probed(node: cp.Expression, is_fixed: list[bool]) -> Parts | None:
    """CVXPY also calls a product of unknowns affine, so the result is checked at another point."""
    values = [
        cvx.dense(arg.value) if fixed else np.zeros(arg.shape)
        for arg, fixed in zip(node.args, is_fixed, strict=True)
    ]
    constant = cvx.apply(node, values).copy()
    parts: Parts = [(Map.picking(np.arange(node.size)), cp.Constant(constant))]
    trial = list(values)
    rng = np.random.default_rng(0)
    expected = constant.copy()
    magnitude = np.abs(constant)
    for place, (arg, value) in enumerate(zip(node.args, values, strict=True)):
        if is_fixed[place] or not arg.size:
            continue
        rows = []
        weights = []
        for entry in range(arg.size):
            value.flat[entry] = 1.0
            column = cvx.apply(node, values) - constant
            rows.append(np.flatnonzero(column))
            weights.append(column[rows[-1]])
            value.flat[entry] = 0.0
        columns = np.repeat(np.arange(arg.size), list(map(len, rows)))
        parts.append((found := Map(np.concatenate(rows), columns, np.concatenate(weights)), arg))
        trial[place] = rng.uniform(-3, -2, arg.shape)
        added = found.weights * np.ravel(trial[place])[columns]
        np.add.at(expected, found.rows, added)
        np.add.at(magnitude, found.rows, np.abs(added))
    error = np.abs(cvx.apply(node, trial) - expected)
    return parts if (error <= CANCELLATION * magnitude).all() else None
