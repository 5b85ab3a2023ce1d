"""All that robsched needs of CVXPY beyond its documented interface, kept in one place."""

import re
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.wraps import Wrap
from scipy import sparse

from robsched.common.arrays import Floats, Ints
from robsched.errors import RobschedError
from robsched.solvers.canonical import conic_data, quietly
from robsched.solvers.canonical import translation_seconds as translation_seconds
from robsched.solvers.program import Cone, Program

_V = cp.Variable(2)
_OPERATIONS = {
    type(_V + _V): "add",
    type(-_V): "negate",
    type(np.ones((2, 2)) @ _V): "matmul",
    type(_V / 2): "divide",
    cp.multiply: "multiply",
    cp.max: "max",
    cp.min: "min",
    cp.maximum: "maximum",
    cp.minimum: "minimum",
    cp.abs: "abs",
    cp.norm1: "norm1",
    cp.norm_inf: "norm_inf",
}


def operation(node: cp.Expression) -> str:
    """What the top of an expression does: a name above, "linear", or "other"."""
    if type(node) in _OPERATIONS:
        return _OPERATIONS[type(node)]
    return "linear" if hasattr(node, "is_atom_affine") and node.is_atom_affine() else "other"


def as_expression(value: Any) -> cp.Expression:
    """An expression as it is, and numbers as a constant."""
    return value if isinstance(value, cp.Expression) else cp.Constant(value)


def substitute(tree: Any, pairs: Iterable[tuple[cp.Expression, Any]]) -> Any:
    """A copy of an expression or constraint with some leaves replaced."""
    return quietly(tree.tree_copy, {id(leaf): as_expression(new) for leaf, new in pairs})


def dense(value: Any) -> Floats:
    """A value from CVXPY, which may be sparse or a scalar, as an array of floats."""
    return np.asarray(value.toarray() if sparse.issparse(value) else value, dtype=float)


def apply(node: cp.Expression, arguments: Sequence[Floats]) -> Floats:
    """The top operation of `node` on these numbers, flattened by rows."""
    return dense(node.numeric(list(arguments))).ravel()


def same_tree(one: Any, other: Any) -> bool:
    """Whether two expressions or constraints are written alike, on the same leaves."""
    if isinstance(one, cp.Constant) and isinstance(other, cp.Constant):
        return one.shape == other.shape and np.array_equal(dense(one.value), dense(other.value))
    if type(one) is not type(other) or len(one.args) != len(other.args) or not one.args:
        return one is other
    if isinstance(one, cp.Expression) and one.get_data() != other.get_data():
        return False
    return all(map(same_tree, one.args, other.args))


def excesses(constraint: cp.Constraint) -> list[cp.Expression] | None:
    """Expressions that are all at most 0 just where the constraint holds; None for a cone."""
    kinds = cp.constraints
    if isinstance(constraint, kinds.Equality | kinds.Zero):
        return [constraint.expr, -constraint.expr]
    if isinstance(constraint, kinds.Inequality | kinds.NonPos):
        return [constraint.expr]
    return [-constraint.expr] if isinstance(constraint, kinds.NonNeg) else None


def whole_entries(variable: cp.Variable) -> Floats:
    """For each entry: 0 if it is continuous, 1 if boolean, and infinity if any whole number."""
    marks = np.zeros(variable.shape or (1,))
    for name, mark in (("integer", np.inf), ("boolean", 1.0)):
        if variable.attributes[name]:
            marks[tuple(getattr(variable, f"{name}_idx"))] = mark
    return marks.reshape(variable.shape)


def support_function(
    point: cp.Variable, constraints: list[cp.Constraint], direction: cp.Expression
) -> cp.Expression:
    """`cp.suppfunc`, mended to show its parameters, be copied, and lack a value like any atom."""
    function = cp.suppfunc(point, constraints)

    def mended(argument: cp.Expression) -> cp.Expression:
        """The atom at this direction, whose copies are mended too."""
        atom = function(argument)
        evaluate = atom._value_impl
        atom._value_impl = lambda: None if argument.value is None else evaluate()
        atom.parameters = argument.parameters
        atom.copy = lambda args=None, id_objects=None: mended(args[0] if args else argument)
        return atom

    return mended(direction)


class _Opaque(Wrap):  # type: ignore[misc]
    def bounds_from_args(self) -> tuple[Floats, Floats]:
        """No bounds, whatever CVXPY infers for the argument."""
        return np.full(self.shape, -np.inf), np.full(self.shape, np.inf)

    def numeric(self, values: list[Any]) -> Floats:
        """The argument's value, never sparse."""
        return dense(values[0])

    def name(self) -> str:
        """Prints as the argument, so that messages do not show the wrapper."""
        return f"({self.args[0].name()})"


def opaque(expression: cp.Expression) -> cp.Expression:
    """The same expression, with a dense value, and for which CVXPY infers no bounds.

    It bounds `A @ x` by NaN and `2 * (A @ x)` by [0, 0], and passes that on to solvers that take
    bounds. So whatever goes into a nonlinear atom of ours, or out to a user, goes through this.
    """
    return _Opaque(expression)


def text(tree: Any) -> str:
    """An expression or constraint on one line, whatever its parameters print as."""
    leaves = [(leaf, cp.Parameter(leaf.shape, name=leaf.name())) for leaf in tree.parameters()]
    return textwrap.shorten(str(substitute(tree, leaves)), 200)


def readable(name: object) -> str:
    """A name that LP and MPS files accept."""
    return re.sub(r"[^A-Za-z0-9_]+", "_", str(name)).strip("_")[:60]


def to_program(
    constraints: Sequence[cp.Constraint], leading: Sequence[cp.Variable]
) -> tuple[Program, list[Ints]]:
    """The conic form of continuous constraints, and each leading variable's columns in it.

    The leading variables come first, each flattened by rows.
    """
    flat = cp.hstack([cp.vec(variable, order="C") for variable in leading])
    # Distinct costs mark where each entry ends up, whatever CVXPY does with the variables.
    data = conic_data(cp.Minimize(np.arange(1.0, flat.size + 1) @ flat), constraints)
    order = np.argsort(np.where(data["c"] > 0, data["c"], np.inf), kind="stable")
    matrix = sparse.csr_array(sparse.csc_array(data["A"])[:, order])
    side = data["b"]
    dims = data["dims"]
    matrix.eliminate_zeros()
    if not np.isfinite(matrix.data).all() or np.isnan(side).any():
        raise RobschedError("A constraint or a cost has a NaN or an infinite coefficient in it.")

    first = linear = dims.zero + dims.nonneg
    shapes: list[tuple[str, int, tuple[float, ...]]] = [("soc", size, ()) for size in dims.soc]
    shapes += [("psd", size * (size + 1) // 2, ()) for size in dims.psd]
    shapes += [("exp", 3, ())] * dims.exp
    shapes += [("power", 3, (float(weight),)) for weight in dims.p3d]
    shapes += [("genpower", len(each) + 1, tuple(map(float, each))) for each in dims.pnd]
    cones = []
    for kind, size, weights in shapes:
        rows = slice(first, first := first + size)
        cones.append(Cone(kind, -matrix[rows], side[rows], weights))
    row_lower = np.where(np.arange(linear) < dims.zero, side[:linear], -np.inf)
    free = np.full(len(order), np.inf)
    program = Program(-free, free, matrix[:linear], row_lower, side[:linear], tuple(cones))
    ends = np.cumsum([0] + [variable.size for variable in leading])
    columns = [np.arange(ends[i], ends[i + 1]).reshape(v.shape) for i, v in enumerate(leading)]
    return _with_bounds(program), columns


def _with_bounds(program: Program) -> Program:
    """Turn rows of one entry into bounds, unless they contradict each other."""
    matrix = program.matrix
    single = np.diff(matrix.indptr) == 1
    columns, values = (array[matrix.indptr[:-1][single]] for array in (matrix.indices, matrix.data))
    sides = np.sort(
        [program.row_lower[single] / values, program.row_upper[single] / values], axis=0
    )
    lower = program.lower.copy()
    upper = program.upper.copy()
    np.maximum.at(lower, columns, sides[0])
    np.minimum.at(upper, columns, sides[1])
    if (lower > upper).any():
        return program
    return replace(
        program,
        lower=lower,
        upper=upper,
        matrix=matrix[~single],
        row_lower=program.row_lower[~single],
        row_upper=program.row_upper[~single],
    )
