"""Joins many short linear constraints on `s.x` into one, as CVXPY is slow to translate each."""

from collections.abc import Sequence

import cvxpy as cp
import numpy as np
from scipy import sparse

from robsched.common.arrays import Floats, Ints
from robsched.game.formulas import ALLOCATION, Requirement
from robsched.sets.linear_atoms import linear_parts, spread
from robsched.solvers import cvx

_MOST_ENTRIES = 400
_V = cp.Variable(2)
_INDEXING = type(_V[0]), type(_V[[0]])


class _TooLong(Exception):
    """An expression is left to CVXPY."""


def joined(
    requirements: Sequence[Requirement], stand_in: cp.Variable
) -> tuple[list[cp.Constraint], list[Requirement]]:
    """The short ones as constraints on a stand-in for `s.x`, and the others."""
    labels = np.arange(stand_in.size).reshape(stand_in.shape)
    others = []
    blocks: dict[bool, list[tuple[Ints, Floats, Floats]]] = {True: [], False: []}
    for each in requirements:
        try:
            if each.is_uncertain or not each.excesses or each.variables.keys() != {ALLOCATION}:
                raise _TooLong
            is_equality = len(each.excesses) == 2
            blocks[is_equality].append(_affine(each.excesses[0].expression, labels))
        except _TooLong:
            others.append(each)
    constraints = list[cp.Constraint]()
    for is_equality, block in blocks.items():
        if block:
            columns = np.concatenate([np.tile(own, len(matrix)) for own, matrix, _ in block])
            weights = np.concatenate([matrix.ravel() for _, matrix, _ in block])
            counts = np.concatenate([np.full(len(matrix), len(own)) for own, matrix, _ in block])
            rows = np.repeat(np.arange(len(counts)), counts)
            whole = sparse.csr_array((weights, (rows, columns)), (len(counts), stand_in.size))
            whole.eliminate_zeros()
            sums = whole @ cp.vec(stand_in, order="C")
            sides = -np.concatenate([constants for _, _, constants in block])
            constraints.append(sums == sides if is_equality else sums <= sides)
    return constraints, others


def _affine(node: cp.Expression, labels: Ints) -> tuple[Ints, Floats, Floats]:
    """Some entries of `s.x`, and the matrix and the constants that make the node of them."""
    if node.size > _MOST_ENTRIES or isinstance(node, cp.Variable) or not node.is_affine():
        raise _TooLong
    if node.is_constant():
        return np.empty(0, int), np.empty((node.size, 0)), cvx.dense(node.value).ravel()
    if isinstance(node, _INDEXING) and isinstance(node.args[0], cp.Variable):
        return cvx.apply(node, [labels]).astype(int), np.eye(node.size), np.zeros(node.size)  # type: ignore[list-item]
    inner = {id(arg): _affine(arg, labels) for arg in node.args}
    parts = []
    if (kind := cvx.operation(node)) in ("add", "negate"):
        sign = 1.0 if kind == "add" else -1.0
        for arg in node.args:
            columns, matrix, constants = inner[id(arg)]
            picks = spread(arg, node.shape)
            parts.append((columns, sign * matrix[picks], sign * constants[picks]))
    else:
        for mapping, arg in linear_parts(node, [arg.is_constant() for arg in node.args]) or ():
            columns, matrix, constants = inner.get(id(arg)) or _affine(arg, labels)
            mixer = np.zeros((node.size, arg.size))
            np.add.at(mixer, (mapping.rows, mapping.columns), mapping.weights)
            parts.append((columns, mixer @ matrix, mixer @ constants))
    if not parts or not all(np.isfinite(part[2]).all() for part in parts):
        raise _TooLong
    own, matrices, sums = zip(*parts, strict=True)
    return np.concatenate(own), np.hstack(matrices), np.sum(sums, axis=0)
