"""Turns an affine expression of sets into a set."""

import os
from collections.abc import Iterable
from typing import Any

import cvxpy as cp
import numpy as np

from robsched.common import inputs
from robsched.common.arrays import Task
from robsched.errors import RobschedError
from robsched.sets.alignment import aligned
from robsched.sets.base import DerivedSet, UncertaintySet, region_of, sets_in, title_of
from robsched.sets.regions.algebra import affine_image
from robsched.sets.rewriting import terms_of
from robsched.solvers import cvx

_FIXES: dict[Any, str] = {
    int: "A model takes the set first, and then the machines.",
    str | os.PathLike: "A file is read with rs.read.",
    type: "Call the class with its data, as in rs.Budget(nominal, deviation, gamma).",
    object: (
        "For known durations d, use rs.Scenarios([d]), and for past runs rs.fit(history). "
        "Pandas operands in an expression need .to_numpy()."
    ),
}


def as_set(expression: cp.Expression, tasks: Iterable[Task] | None = None) -> UncertaintySet:
    """The set of values that an affine expression of sets can take.

    Different sets in it vary independently, and one set is the same point wherever it appears.

    Parameters
    ----------
    expression
        A vector such as ``d0 + A @ Z`` or ``U + V``.
    tasks
        Names for its entries. By default, sums and multiples of named sets keep their names.
    """
    if isinstance(expression, UncertaintySet) and tasks is None:
        return expression
    if not isinstance(expression, cp.Expression) or not sets_in(expression):
        fix = next(fix for kind, fix in _FIXES.items() if isinstance(expression, kind))
        raise RobschedError(
            "Expected an uncertainty set, or an affine expression of sets; got "
            f"{type(expression).__name__}. {fix}"
        )
    expression, names = aligned(expression)
    sources = sets_in(expression)
    if expression.ndim != 1:
        raise RobschedError(
            f"A set is a vector, but {cvx.text(expression)} has the shape {expression.shape}."
        )
    if expression.variables() or len(expression.parameters()) > len(sources):
        raise RobschedError(
            f"A set never changes, but {cvx.text(expression)} has a Variable or a Parameter in it."
        )
    terms = terms_of(expression, sources)
    if not terms.is_affine:
        raise RobschedError(f"{cvx.text(expression)} is not affine in the uncertain vector.")
    maps = list(terms.slopes.values())
    if not all(np.isfinite(data).all() for data in (terms.offset, *(m.data for m in maps))):
        raise RobschedError(f"{cvx.text(expression)} has a NaN or an infinite number in it.")
    region = affine_image(terms.offset, maps, [region_of(sources[i]) for i in terms.slopes])
    title = f"Affine image of {', '.join(map(title_of, sources))}"
    return DerivedSet(region, inputs.choose_names(tasks, names), title)
