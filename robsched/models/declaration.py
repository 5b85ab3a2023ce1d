"""The decorators, and how a class's moves are put in order."""

import inspect
import numbers
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeVar, overload

from robsched.common.mistakes import checking_keywords
from robsched.errors import RobschedError, did_you_mean, error_like
from robsched.game.moves import Move
from robsched.places import signature_of

Method = TypeVar("Method", bound=Callable[..., Any])
_MARK = "_robsched_move"
_RESERVED = ("solve", "compile", "explain", "machines", "uncertainty")


@dataclass(frozen=True)
class _Declared:
    is_stage: bool
    repeat: object = None
    before: str | None = None


@overload
def stage(method: Method, /) -> Method: ...
@overload
def stage(
    *, repeat: int | bool | None = None, before: str | None = None
) -> Callable[[Method], Method]: ...
@checking_keywords()
def stage(
    method: Any = None, /, *, repeat: int | bool | None = None, before: str | None = None
) -> Any:
    """Mark a method as the scheduler's move.

    It takes the state and returns `Start`, `Order`, or a list of CVXPY constraints that may also
    hold one of those.

    Parameters
    ----------
    repeat
        Play this stage and the adversary's move after it this many times, or with True until every
        task has run. By default once, or as in the move that this one overrides.
    before
        The name of the move to go before. By default a subclass's new move goes before the cost.
    """
    return _marking(method, _Declared(True, repeat, before))


@overload
def adversary(method: Method, /) -> Method: ...
@overload
def adversary(*, before: str | None = None) -> Callable[[Method], Method]: ...
@checking_keywords(" It repeats along with the stage before it.")
def adversary(method: Any = None, /, *, before: str | None = None) -> Any:
    """Mark a method as nature's move.

    It takes the state and returns `Finish`, `Reveal` or, as the last move, the cost.

    Parameters
    ----------
    before
        As for `stage`.
    """
    return _marking(method, _Declared(False, None, before))


def _marking(method: Any, declared: _Declared) -> Any:
    def mark(function: Any) -> Any:
        """Note the declaration on the function, which stays an ordinary method."""
        if not callable(function):
            raise RobschedError(
                f"A move must be a method; got {function!r}. Name options, as in repeat=2."
            )
        setattr(function, _MARK, declared)
        return function

    return mark if method is None else mark(method)


def is_marked(value: object) -> bool:
    """Whether `stage` or `adversary` has declared it a move."""
    return isinstance(getattr(value, _MARK, None), _Declared)


def moves_of(model: object) -> list[Move]:
    """The model's moves in the order of play."""
    title = type(model).__name__
    declared = _declarations(type(model))
    names = list(declared)
    if not names or declared[names[-1]].is_stage:
        last = f"its last move, {names[-1]!r}, is a stage" if names else "it declares no moves"
        raise RobschedError(
            f"{title} has no cost: {last}. End it with an @rs.adversary method that returns a "
            "CVXPY scalar."
        )
    moves = []
    skipped = set()
    for place, (name, each) in enumerate(declared.items()):
        if name in _RESERVED or not callable(getattr(model, name)):
            raise RobschedError(
                f"{title} uses the name {name!r} for a move and for something else. Rename one."
            )
        repeat = _repeat(name, each.repeat)
        if repeat != 1 and (place + 2 >= len(names) or declared[names[place + 1]].is_stage):
            raise RobschedError(
                f"{name!r} repeats, so the next move must be the adversary's rs.Finish() or "
                f"rs.Reveal(tasks), and the cost must come later; {names[place + 1]!r} is next."
            )
        if repeat == 0:
            skipped |= {name, names[place + 1]}
        if name not in skipped:
            _check_signature(name, getattr(model, name))
            moves.append(Move(name, each.is_stage, repeat, getattr(model, name)))
    return moves


def _check_signature(name: str, method: Any) -> None:
    if inspect.ismethod(method) and inspect.isfunction(method.__func__):
        try:
            signature_of(method.__func__).bind(None, None)
        except TypeError:
            fix = f"The move {name!r} must take the model and the state: def {name}(self, s)."
            raise error_like(TypeError, fix) from None


def _repeat(name: str, repeat: object) -> int | None:
    if repeat is None or isinstance(repeat, bool):
        return None if repeat else 1
    if not isinstance(repeat, numbers.Integral) or int(repeat) < 0:
        raise RobschedError(f"The repeat of {name!r} must be True or a count; got {repeat!r}.")
    return int(repeat)


def _declarations(model: type) -> dict[str, _Declared]:
    order: list[str] = []
    declared: dict[str, _Declared] = {}
    for owner in reversed(model.__mro__):
        own = {name: getattr(v, _MARK) for name, v in vars(owner).items() if is_marked(v)}
        has_cost = (
            bool(order)
            and not declared[order[-1]].is_stage
            and ("cost" in declared or "cost" not in own)
        )
        for name, mark in own.items():
            if name not in declared:
                order.insert(len(order) - has_cost, name)
            elif mark.repeat is None and mark.is_stage:
                mark = replace(mark, repeat=declared[name].repeat)
            declared[name] = mark
        for name in (name for name, mark in own.items() if mark.before is not None):
            if (before := own[name].before) not in order or before == name:
                others = [other for other in order if other != name]
                raise RobschedError(
                    f"{name!r} is to go before {before!r}, but the other moves are {others}."
                    + did_you_mean(before, others)
                )
            order.remove(name)
            order.insert(order.index(before), name)
    return {name: declared[name] for name in order}
