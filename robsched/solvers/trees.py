"""Reads CVXPY expressions without giving their leaves values, which threads would share."""

from collections.abc import Callable, Iterable
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.atom import Atom
from cvxpy.expressions.leaf import Leaf
from cvxpy.lin_ops.lin_utils import ID_COUNTER

from robsched.common.arrays import Floats
from robsched.common.tolerances import VIOLATION
from robsched.solvers import cvx

Assignment = Iterable[tuple[cp.Expression, Floats]]


def leaves_in(tree: Any, kind: type) -> list[Any]:
    """Told apart by identity: CVXPY's own numbers can clash once a leaf has been pickled."""
    found = []
    seen = set()
    stack = [tree]
    while stack:
        if id(node := stack.pop()) not in seen:
            seen.add(id(node))
            if isinstance(node, kind):
                found.append(node)
            stack += reversed(node.args)
    return found


def reserve_numbers_below(variable: cp.Variable) -> None:
    """Keep new leaves from taking the number of one that was made in another process."""
    if variable.id >= ID_COUNTER.count:
        ID_COUNTER.count = variable.id + 1


def value_of(expression: cp.Expression, assignment: Assignment) -> Floats:
    """The expression's value, with these values for some of its leaves."""
    return cvx.dense(_Reader(assignment).value(expression))


def value_and_size(
    expression: cp.Expression, assignment: Assignment, size_of: Callable[[Any, Floats], Floats]
) -> tuple[Floats, Floats]:
    """Each entry, and the magnitude of the terms behind it, given those of the assigned leaves."""
    reader = _Reader(assignment)
    for leaf, value in reader.assignment:
        reader.sizes[id(leaf)] = size_of(leaf, value)
    return cvx.dense(reader.value(expression)), cvx.dense(reader.size(expression))


class _Reader:
    def __init__(self, assignment: Assignment) -> None:
        self.assignment = [(leaf, np.reshape(value, leaf.shape)) for leaf, value in assignment]
        self.values: dict[int, Any] = {id(leaf): value for leaf, value in self.assignment}
        self.sizes: dict[int, Any] = {}

    def value(self, node: cp.Expression) -> Any:
        """A node's value, computed once however often the tree shares it."""
        if id(node) not in self.values:
            if isinstance(node, Leaf):
                value = node.value
            elif _is_ordinary(node):
                value = node.numeric([self.value(argument) for argument in node.args])
            else:
                value = cvx.substitute(node, self.assignment).value
            self.values[id(node)] = value
        return self.values[id(node)]

    def size(self, node: cp.Expression) -> Any:
        """The magnitude of the terms behind each entry, which its rounding is relative to."""
        if id(node) not in self.sizes:
            self.sizes[id(node)] = abs(self._signed_size(node))
        return self.sizes[id(node)]

    def _signed_size(self, node: cp.Expression) -> Any:
        if not _is_ordinary(node):
            return self.value(node)
        sizes = [self.size(argument) for argument in node.args]
        kind = cvx.operation(node)
        if kind in ("add", "negate", "multiply", "matmul", "linear"):
            return node.numeric(sizes)
        if kind == "divide":
            return node.numeric([sizes[0], self.value(node.args[1])])
        # Only the arguments that matter here count, such as the largest one of a maximum.
        value = cvx.dense(self.value(node))
        pairs = [(self.value(each), size) for each, size in zip(node.args, sizes, strict=True)]
        moved = np.abs(value)
        with np.errstate(all="ignore"):
            for step in (VIOLATION, -VIOLATION):
                nudged = cvx.dense(node.numeric([each + step * size for each, size in pairs]))
                moved = np.fmax(moved, np.nan_to_num(np.abs((nudged - value) / step), posinf=0.0))
        return moved


def _is_ordinary(node: cp.Expression) -> bool:
    is_atom = isinstance(node, Atom) and bool(node.size)
    return is_atom and getattr(node._value_impl, "__func__", None) is Atom._value_impl
