"""Lines up the sets in an expression by task name."""

import cvxpy as cp

from robsched.common import inputs
from robsched.sets.base import UncertaintySet, sets_in
from robsched.solvers import cvx

_ENTRYWISE = ("add", "negate", "multiply", "divide", "maximum", "minimum", "abs")


def aligned(node: cp.Expression) -> tuple[cp.Expression, inputs.Names]:
    """The expression with every sum of named vectors taken by name, and its entries' names."""
    if isinstance(node, UncertaintySet):
        return node, node.tasks
    if not any(each.tasks for each in sets_in(node)):
        return node, None
    parts = [aligned(argument) for argument in node.args]
    arguments = [argument for argument, _ in parts]
    if cvx.operation(node) not in _ENTRYWISE or node.ndim != 1:
        return node.copy(arguments), None
    names = next((labels for _, labels in parts if labels and len(labels) == node.size), None)
    for index, (argument, labels) in enumerate(parts):
        if names and labels and labels != names and len(labels) == node.size:
            arguments[index] = argument[inputs.positions(labels, names, "the second set")]
    return node.copy(arguments), names
