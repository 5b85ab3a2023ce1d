"""The dual simplex method for tiny programs that grow: maximise VALUE, within bounds and rows.

A row is a variable too: a sum of boxed variables, with a lower bound. `tableau[v]` holds the value
of variable v, and then its slope in each variable that rests on a bound. `tableau[0]` names those.
"""

from typing import Any

import numpy as np

from robsched.algorithms.core.kernels.jit import helper
from robsched.common.arrays import Floats
from robsched.common.tolerances import CANCELLATION, LP_FEASIBILITY, LP_PIVOT

MOST_TERMS = 17
VALUE = 1
SOLVED = 0
STUCK = -1
VARIABLE = np.dtype(
    [
        *((name, "f8") for name in ("lower", "upper", "gap", "residual")),
        ("weights", "f8", MOST_TERMS),
        ("terms", "i4", MOST_TERMS),
        *((name, "i4") for name in ("count", "owner")),
    ],
    align=True,
)


@helper
def add_column(
    tableau: Floats, variables: Any, v: int, column: int, lower: float, upper: float, at: float
) -> None:
    """A variable that rests at one of its bounds. The tableau's row and column must be zero."""
    variables[v].lower = lower
    variables[v].upper = upper
    variables[v].count = 0
    tableau[0, column] = v
    tableau[v, column] = 1.0
    tableau[v, 0] = at


@helper
def add_row(variables: Any, v: int, lower: float, gap: float, owner: int) -> None:
    """A row that needs at least one term. `gap` is the part of `lower` that keeps events apart."""
    row = variables[v]
    row.count = 0
    row.lower = lower
    row.upper = np.inf
    row.gap = gap
    row.owner = owner


@helper
def add_term(tableau: Floats, variables: Any, v: int, term: int, weight: float) -> None:
    """Add `weight` times the variable `term` to row v, as given and in the tableau."""
    row = variables[v]
    row.terms[row.count] = term
    row.weights[row.count] = weight
    row.count += 1
    for column in range(tableau.shape[1]):
        tableau[v, column] += weight * tableau[term, column]


@helper
def maximise(tableau: Floats, variables: Any, bar: float) -> int:
    """SOLVED, STUCK, or the variable whose slopes show that VALUE cannot exceed `bar`."""
    height = len(tableau)
    for step in range(20 * height):
        if tableau[VALUE, 0] <= bar:
            return VALUE
        # Bland's rule is slow, but cannot cycle.
        is_careful = step > 2 * height
        leaving = 0
        move = 0.0
        for v in range(1, height):
            value = tableau[v, 0]
            miss = min(max(value, variables[v].lower), variables[v].upper) - value
            if abs(miss) > max(abs(move), LP_FEASIBILITY / 10):
                leaving = v
                move = miss
                if is_careful:
                    break
        if not leaving:
            return SOLVED
        column = _entering(tableau, variables, leaving, move, is_careful)
        if not column:
            return leaving
        _pivot(tableau, leaving, column, move)
        row = variables[leaving]
        tableau[leaving, 0] = row.lower if move > 0 else row.upper
    return STUCK


@helper
def _entering(tableau: Floats, variables: Any, leaving: int, move: float, is_careful: bool) -> int:
    """The column that moves `leaving` toward its bound at the least loss, or 0."""
    best = 0
    least = np.inf
    merit = 0.0
    for column in range(1, tableau.shape[1]):
        slope = tableau[leaving, column]
        v = int(tableau[0, column])
        if abs(slope) > LP_PIVOT and (slope * move > 0) == (tableau[v, 0] == variables[v].lower):
            loss = abs(tableau[VALUE, column] / slope)
            own = -v if is_careful else abs(slope)
            if loss < least - CANCELLATION or (loss <= least + CANCELLATION and own > merit):
                best = column
                least = loss
                merit = own
    return best


@helper
def _pivot(tableau: Floats, leaving: int, column: int, move: float) -> None:
    height, width = tableau.shape
    slope = tableau[leaving, column]
    tableau[leaving, 0] = -move
    for v in range(1, height):
        if v != leaving and tableau[v, column] != 0:
            factor = tableau[v, column] / slope
            if abs(factor) < CANCELLATION / 100:
                factor = 0.0
            for other in range(width):
                tableau[v, other] -= factor * tableau[leaving, other]
            tableau[v, column] = factor
    for other in range(width):
        tableau[leaving, other] = 0.0
    tableau[0, column] = leaving
    tableau[leaving, column] = 1.0


@helper
def resolve(tableau: Floats, variables: Any, gap: float) -> bool:
    """Solve again, with this for each positive gap and 0 for the others. The point moves little."""
    for v in range(1, len(tableau)):
        row = variables[v]
        row.residual = row.lower
        if row.count:
            row.lower += gap * (row.gap > 0) - row.gap
    for column in range(1, tableau.shape[1]):
        v = int(tableau[0, column])
        if variables[v].count:
            shift = variables[v].lower - variables[v].residual
            for other in range(1, len(tableau)):
                tableau[other, 0] += shift * tableau[other, column]
            tableau[v, 0] = variables[v].lower
    is_solved = maximise(tableau, variables, -np.inf) == SOLVED and is_feasible(tableau, variables)
    for v in range(1, len(tableau)):
        variables[v].lower = variables[v].residual
    return is_solved


@helper
def weight_of(tableau: Floats, variables: Any, reason: int, column: int) -> float:
    """The weight of a column's row in the proof that `maximise` found."""
    if not variables[int(tableau[0, column])].count:
        return 0.0
    is_short = reason == VALUE or tableau[reason, 0] < variables[reason].lower
    weight = float(-tableau[reason, column] if is_short else tableau[reason, column])
    return weight if weight > CANCELLATION / 100 else 0.0


@helper
def is_refuted(tableau: Floats, variables: Any, reason: int, bar: float) -> bool:
    """Check that proof on the rows as given: no point of the box meets their weighted sum."""
    for v in range(1, len(tableau)):
        variables[v].residual = 0.0
    most = 0.0
    for column in range(tableau.shape[1]):
        if column:
            row = variables[int(tableau[0, column])]
            weight = weight_of(tableau, variables, reason, column)
        else:
            row = variables[reason]
            weight = 1.0 if variables[reason].count else 0.0
        most -= weight * row.lower
        for index in range(row.count):
            variables[row.terms[index]].residual += weight * row.weights[index]
    for v in range(1, len(tableau)):
        each = variables[v]
        if not each.count:
            lower = bar + LP_FEASIBILITY if v == VALUE else each.lower
            most += max(each.residual * lower, each.residual * each.upper)
    return bool(most < 0 or variables[VALUE].upper <= bar)


@helper
def is_feasible(tableau: Floats, variables: Any) -> bool:
    """Check the solution on the rows as given."""
    for v in range(1, len(tableau)):
        row = variables[v]
        total = 0.0 if variables[v].count else tableau[v, 0]
        for index in range(row.count):
            total += row.weights[index] * tableau[row.terms[index], 0]
        if not row.lower - LP_FEASIBILITY <= total <= row.upper + LP_FEASIBILITY:
            return False
    return True
