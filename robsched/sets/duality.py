"""Robust counterparts: `robust` and `worst_case`."""

from collections.abc import Iterable, Sequence

import cvxpy as cp
import numpy as np
from cvxpy.transforms.partial_optimize import partial_optimize

from robsched.errors import RobschedError
from robsched.sets.affine_rules import Ruling, unit_of
from robsched.sets.alignment import aligned
from robsched.sets.base import region_of, sets_in
from robsched.sets.regions.region import Dual, Region
from robsched.sets.rewriting import adds_maxima, terms_of
from robsched.sets.terms import Terms, TooManyPieces
from robsched.solvers import cvx


def robust(
    constraint: cp.Constraint | Iterable[cp.Constraint], *, exact: bool = True
) -> list[cp.Constraint]:
    """Plain CVXPY constraints that make `constraint` hold at every point of the sets in it.

    Parameters
    ----------
    constraint
        An inequality or equality of any shape, or several. The uncertain part is affine in the
        sets, or a maximum of such terms on the smaller side.
    exact
        With False, a sum of maxima of any length is approximated on the safe side.
    """
    if isinstance(constraint, list | tuple):
        return [plain for each in constraint for plain in robust(each, exact=exact)]
    if not isinstance(constraint, cp.Constraint):
        raise RobschedError(f"rs.robust takes a CVXPY constraint; got {type(constraint).__name__}.")
    if not sets_in(constraint):
        return [constraint]
    if (excesses := cvx.excesses(constraint)) is None:
        raise RobschedError(
            f"{cvx.text(constraint)} is a cone, which is not affine in the uncertain vector."
        )
    plain = []
    for excess in excesses:
        if not excess.size:
            continue
        bounds, duals = dual_bounds(*_convex_terms(excess)) if exact else _safe_dual(excess)
        if bounds.is_affine() and not duals:
            # CVXPY's SCIP interface drops a row with no variable left in it, even a violated one.
            bounds = bounds + cp.Variable(nonneg=True, name="slack")
        plain += [bounds <= 0, *duals]
    return plain


def worst_case(expression: cp.Expression, *, exact: bool = True) -> cp.Expression:
    """The maximum of `expression` over the sets in it, as a convex CVXPY expression.

    Parameters
    ----------
    expression
        Affine in the sets, or a maximum of such terms. Each entry is maximised on its own.
    exact
        With False, a sum of maxima of any length is approximated from above.
    """
    if not isinstance(expression, cp.Expression):
        raise RobschedError(
            f"rs.worst_case takes a CVXPY expression; got {type(expression).__name__}."
        )
    if not sets_in(expression):
        return expression
    if not exact and adds_maxima(aligned(expression)[0], sets_in(expression)):
        entries = cp.vec(aligned(expression)[0], order="C")
        values = cp.hstack([_safe_maximum(entries[entry]) for entry in range(expression.size)])
        return cvx.opaque(cp.reshape(values, expression.shape, order="C"))
    terms, regions = _convex_terms(expression)
    values = cvx.as_expression(terms.offset)
    for leaf, slope in terms.slopes.items():
        if isinstance(slope, cp.Expression):
            slope = cvx.opaque(slope)
            rows = range(len(terms.owner))
            values += cp.hstack([regions[leaf].support_expression(slope[row]) for row in rows])
        else:
            values += np.array([regions[leaf].support(row) for row in cvx.dense(slope)])
    if not terms.is_affine:
        values = cvx.opaque(values)
        values = cp.hstack([cp.max(values[terms.owner == e]) for e in range(expression.size)])
    return cvx.opaque(cp.reshape(values, expression.shape, order="C"))


def dual_bounds(terms: Terms, regions: Sequence[Region]) -> Dual:
    """For each term, a bound on its maximum that the dual variables can make tight."""
    bounds = cvx.as_expression(terms.offset)
    constraints = list[cp.Constraint]()
    for leaf, slope in terms.slopes.items():
        if isinstance(slope, cp.Expression):
            bound, duals = regions[leaf].dual(slope)
            bounds = bounds + bound
            constraints = constraints + duals
        else:
            bounds += np.array([regions[leaf].support(row) for row in cvx.dense(slope)])
    return bounds, constraints


def safe_dual_bounds(
    expression: cp.Expression, leaves: Sequence[cp.Parameter], regions: Sequence[Region]
) -> Dual:
    """For each entry, a bound on its maximum. It can be made tight unless maxima are added up."""
    ruling = Ruling(leaves, regions)
    terms = ruling.read(expression).times(1 / ruling.unit)
    _require_convex(expression, terms, *ruling.maxima)
    bounds, constraints = dual_bounds(terms, regions)
    for excess in ruling.excesses:
        most, duals = dual_bounds(excess, regions)
        constraints += [most <= 0, *duals]
    if not terms.is_affine:
        greatest = cp.Variable(expression.size, name="greatest")
        constraints = [*constraints, bounds <= greatest[terms.owner]]
        bounds = greatest
    return ruling.unit * bounds, constraints + ruling.constraints


def is_convex(terms: Terms) -> bool:
    """Whether every term is convex in the variables, whatever the uncertain leaves are."""
    slopes = [slope for slope in terms.slopes.values() if isinstance(slope, cp.Expression)]
    offset = cvx.as_expression(terms.offset)
    return bool(offset.is_convex() and all(slope.is_affine() for slope in slopes))


def _convex_terms(expression: cp.Expression) -> tuple[Terms, list[Region]]:
    sources = sets_in(expression)
    try:
        terms = terms_of(aligned(expression)[0], sources)
    except TooManyPieces as error:
        raise TooManyPieces(f"{error} Pass exact=False for a safe approximation.") from None
    _require_convex(expression, terms)
    return terms, [region_of(source) for source in sources]


def _safe_dual(expression: cp.Expression) -> Dual:
    sources = sets_in(expression)
    return safe_dual_bounds(aligned(expression)[0], sources, list(map(region_of, sources)))


def _safe_maximum(entry: cp.Expression) -> cp.Expression:
    """The best of the safe bounds, as a function of the entry's own variables."""
    bound, duals = _safe_dual(entry)
    unit = unit_of(list(map(region_of, sets_in(entry))))
    problem = cp.Problem(cp.Minimize(cp.sum(bound) / unit), duals)
    kept = set(map(id, entry.variables()))
    if not (free := [each for each in problem.variables() if id(each) not in kept]):
        return bound
    return unit * partial_optimize(problem, opt_vars=free, solver=cp.CLARABEL)


def _require_convex(expression: cp.Expression, *parts: Terms) -> None:
    if not all(map(is_convex, parts)):
        raise RobschedError(
            f"{cvx.text(expression)} is not convex in the variables: what multiplies the "
            "uncertain vector must be affine, and the rest convex."
        )
