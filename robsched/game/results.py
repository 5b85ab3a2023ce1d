"""Sorts out what a move returned, and refuses what it may not return."""

import numbers
from collections.abc import Iterator
from typing import Any

import cvxpy as cp
import numpy as np

from robsched.errors import RobschedError
from robsched.game.moves import Finish, Move, Order, Regret, Reveal, Start
from robsched.game.state import Indices
from robsched.solvers.cvx import as_expression

_IN_EITHER: dict[Any, str] = {
    type(None): "Look for a missing return, or for a call such as append that gives None.",
    type: "Call it, as in rs.Finish() or rs.Start(s.waiting).",
    cp.Problem | cp.Minimize | cp.Maximize: (
        "Return constraints from a stage, and the bare expression to minimise as the cost."
    ),
}
_IN_ADVERSARY = _IN_EITHER | {
    Start | Order | cp.Constraint: "The scheduler's moves take @stage.",
    list: "The scheduler's moves take @stage. A cost goes in no list.",
    np.ndarray: "Build the cost with @ and CVXPY's atoms, and not with NumPy.",
}
_IN_STAGE = _IN_EITHER | {
    Regret: "rs.regret(...) is a cost, so return it from the last move, which takes @adversary.",
    set | dict | np.ndarray: "Return a list.",
    Indices | numbers.Integral | str: "Tasks go inside rs.Start(...) or rs.Order(...).",
    cp.Expression: "Compare it with <= or ==. Nature's moves and the cost take @adversary.",
    object: "Nature's moves and the cost take @adversary.",
}


def _flattened(result: object) -> Iterator[object]:
    if isinstance(result, list | tuple | Iterator):
        for item in result:
            yield from _flattened(item)
    else:
        yield result


def sorted_out(move: Move, result: object) -> tuple[Any, list[cp.Constraint], cp.Expression | None]:
    """A move's result as its action, its constraints and its cost."""
    if not move.is_stage:
        if isinstance(result, Finish | Reveal):
            return result, [], None
        result = result.cost if isinstance(result, Regret) else result
        if isinstance(result, cp.Expression | numbers.Real):
            cost = as_expression(result)
            if cost.size != 1:
                raise RobschedError(
                    f"{move.name!r} returns a cost of the shape {cost.shape}, but it must be a "
                    "scalar. Take its cp.max or cp.sum."
                )
            return None, [], cost
        raise RobschedError(
            f"{move.name!r} is an @adversary move, so it must return rs.Finish(), rs.Reveal(tasks) "
            f"or the cost; got {_kind(result)}.{_fix(result, _IN_ADVERSARY)}"
        )
    actions = []
    constraints = []
    for item in _flattened(result):
        if isinstance(item, Start | Order):
            actions.append(item)
        elif isinstance(item, bool | np.bool_):
            constraints += [] if item else [cp.Constant(1.0) <= 0]
        elif isinstance(item, cp.Constraint):
            constraints += [item] if item.size else []
        else:
            raise RobschedError(
                f"{move.name!r} is a @stage, so it must return rs.Start(tasks), rs.Order(tasks) "
                f"or CVXPY constraints; got {_kind(item)}.{_fix(item, _IN_STAGE)}"
            )
    if any(not isinstance(getattr(each, "wait", None), bool | np.bool_ | None) for each in actions):
        raise RobschedError(
            f"In {move.name!r}, wait must be True, False or None. Give the tasks as one list."
        )
    if len(actions) > 1:
        raise RobschedError(f"{move.name!r} returns more than one Start or Order. Split the stage.")
    return (actions[0] if actions else None), constraints, None


def _fix(result: object, fixes: dict[Any, str]) -> str:
    return next((f" {fix}" for kind, fix in fixes.items() if isinstance(result, kind)), "")


def _kind(result: object) -> str:
    if isinstance(result, type):
        return f"the class {result.__name__}, uncalled"
    return "an expression" if isinstance(result, cp.Expression) else type(result).__name__
