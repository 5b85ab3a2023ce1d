"""Runs CVXPY's translation to conic form: quietly, in any unit, and with a forecast of its time."""

import types
from collections.abc import Callable, Sequence
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.atom import Atom
from cvxpy.atoms.quad_form import QuadForm
from cvxpy.reductions.dcp2cone.canonicalizers import CANON_METHODS
from cvxpy.reductions.dcp2cone.dcp2cone import Dcp2Cone
from scipy import sparse

from robsched.errors import RobschedError

_SECONDS_PER_NODE = 2e-4
_SECONDS_PER_ENTRY = 6e-7
_SECONDS_PER_CONE = 1e-4
_LEAF_DISCOUNT = 5
_INDEXING = tuple(type(cp.Variable(2)[key]) for key in (0, [0]))

quietly: Callable[..., Any] = types.FunctionType(
    (lambda function, *arguments, **options: function(*arguments, **options)).__code__,
    {"__name__": None},
)
"""Calls into CVXPY without its warnings, and without touching the filters that all threads share.

CVXPY blames its warnings on its caller, and Python drops those of a module that has no name.
"""


def conic_data(objective: cp.Minimize, constraints: Sequence[cp.Constraint]) -> dict[str, Any]:
    """What CVXPY would hand to Clarabel."""
    try:
        with np.errstate(all="ignore"):
            problem = quietly(cp.Problem, objective, list(constraints))
            chain = quietly(problem._construct_chain, cp.CLARABEL, ignore_dpp=True)
            for step in chain.reductions:
                if isinstance(step, Dcp2Cone):
                    # All that it does with the solver's features is to advise power cones.
                    step.solver_context = None
                    step.cone_canon_methods = CANON_METHODS | {QuadForm: _as_squares}
            data: dict[str, Any] = quietly(chain.apply, problem)[0]
    except (RobschedError, MemoryError):
        raise
    except Exception as error:
        reason = str(error).strip().split("\n")[0] or type(error).__name__
        raise RobschedError(f"CVXPY cannot translate the problem: {reason}") from error
    return data


def _as_squares(form: QuadForm, arguments: list[Any], solver_context: None = None) -> Any:
    """CVXPY's own rule drops the directions in which a form is far flatter than in others."""
    x = arguments[0]
    matrix = arguments[1].value
    if sparse.issparse(matrix) or not np.any(matrix):
        return CANON_METHODS[QuadForm](form, arguments)
    sizes = np.sqrt(np.abs(np.diag(matrix)))
    sign = 1.0 if np.trace(matrix) > 0 else -1.0
    sizes[sizes == 0] = 1.0
    heights, axes = np.linalg.eigh(sign * matrix / np.outer(sizes, sizes))
    kept = heights > len(sizes) * np.spacing(heights.max())
    squares = cp.sum_squares(((axes[:, kept] * np.sqrt(heights[kept])).T * sizes) @ x)
    total, constraints = CANON_METHODS[type(squares)](squares, squares.args)
    return sign * total, constraints


def translation_seconds(constraints: Sequence[cp.Constraint]) -> float:
    """About how long `to_program` takes on these constraints. It errs on the long side."""
    measures: dict[int, tuple[float, float]] = {}

    def measure(node: Any) -> tuple[float, float]:
        """The seconds for a tree, and the number of nonzero coefficients that it has."""
        if id(node) not in measures:
            parts = [measure(argument) for argument in node.args]
            entries = float(node.size)
            if isinstance(node, cp.Constant):
                entries = getattr(node.value, "nnz", entries)
            elif isinstance(node, cp.MulExpression) and not isinstance(node, cp.multiply):
                inner = node.args[0].shape[-1] if node.args[0].shape else 1
                entries = max(entries, parts[0][1] * parts[1][1] / inner)
            elif isinstance(node, _INDEXING):
                entries = max(entries, parts[0][1] * node.size / max(node.args[0].size, 1))
            elif parts:
                entries = max(entries, sum(count for _, count in parts))
            own = _SECONDS_PER_NODE + _SECONDS_PER_ENTRY * entries / (
                1 if parts else _LEAF_DISCOUNT
            )
            if isinstance(node, Atom) and not node.is_atom_affine() and not node.is_pwl():
                own += _SECONDS_PER_CONE * node.size
            measures[id(node)] = own + sum(seconds for seconds, _ in parts), entries
        return measures[id(node)]

    return sum(measure(constraint)[0] for constraint in constraints)
