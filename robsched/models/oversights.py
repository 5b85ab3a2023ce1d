"""What is legal in a model, but is likely not meant."""

import inspect
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import CodeType, FunctionType
from typing import Any

from robsched.errors import RobschedError, has_place
from robsched.game.game import Game
from robsched.game.omissions import unassigned_tasks
from robsched.game.source import attributes_set, constant_tests
from robsched.game.state import State
from robsched.models.declaration import is_marked
from robsched.places import definition_of, is_users, signature_of
from robsched.solvers.clock import Clock, LimitReached

_SECONDS = 3.0
_WORK = 20_000.0
_MOST_VALUES = 10_000
_ONLY_IN_MOVES = {"waiting", "Start", "Order", "Finish", "Reveal"}
_IN_MOVES = {*State.__annotations__, "cp", "cvxpy", "super"}
_FINDS_METHODS = {"getattr", "dir", "vars", "getmembers", "__dict__", "methodcaller"}


def oversights(model: object, game: Game) -> list[str]:
    """A remark for each task left unassigned, move left unmarked, or test that is always true."""
    remarks = []
    with suppress(RobschedError, LimitReached):
        if tasks := unassigned_tasks(game, Clock(_SECONDS, _WORK)):
            every = tasks == (1 << game.n) - 1
            remarks.append(
                f"No constraint gives {'each task' if every else f'the tasks {game.names(tasks)}'} "
                "a machine, and a task without one is not run, so the promise leaves it out. "
                "Return cp.sum(s.x, axis=0) == 1 from a stage, or extend super().allocate(s)."
            )
    return remarks + _in_source(type(model))


@contextmanager
def pointing_out(model: object) -> Iterator[None]:
    """Blame an error on the move that it names, and tell of any move that was left out."""
    try:
        yield
    except RobschedError as error:
        message = str(error.args[0]) if error.args else ""
        kind = type(model)
        if not has_place(error) and "\n" not in message:
            moves = _moves(kind)
            names = [name for name in re.findall(r"'(\w+)'", message) if name in moves]
            # Where that move is built in, the cause is in one of the user's own.
            places = (definition_of(moves[name]) for name in names and [*names, *moves])
            error._place = next(filter(None, places), None)
        if remarks := [remark for remark in _in_source(kind) if remark not in message]:
            error.args = ("\n".join([message, *remarks]), *error.args[1:])
        raise


def _moves(kind: type) -> dict[str, Any]:
    names = (name for o in kind.__mro__ for name, value in vars(o).items() if is_marked(value))
    return {name: getattr(kind, name) for name in names}


def _in_source(kind: type) -> list[str]:
    return _undecorated(kind) + [
        f"In {name!r} ({place.label}), {place.text} {why}."
        for name, method in _moves(kind).items()
        for place, why in constant_tests(method)
    ]


def _undecorated(kind: type) -> list[str]:
    """The methods that are written like moves, are not marked as moves, and that nothing calls."""
    owners = [owner for owner in kind.__mro__ if is_users(owner.__module__)]
    # A mixin without moves is a library of helpers.
    holders = [o for o in owners if hasattr(o, "solve") or any(map(is_marked, vars(o).values()))]
    moves = _moves(kind)
    own = [each for each in moves.values() if definition_of(each)]
    signs = _IN_MOVES.union(*map(attributes_set, own))
    suspects = {
        name: method
        for owner in reversed(holders)
        for name, method in vars(owner).items()
        if name[0] != "_" and name not in moves and _is_like_a_move(method, signs)
    }
    if not suspects:
        return []
    family = list(owners)
    for owner in family:  # It grows by the subclasses, which may be the ones that call a helper.
        family += set[type](type.__subclasses__(owner)).difference(family)
    used = _words_in([value for owner in family for value in vars(owner).values()])
    return [
        f"The method {name!r} ({place.label}) is never played. If it is a move, mark it with "
        "@rs.stage or @rs.adversary."
        for name, method in suspects.items()
        if name not in used and used.isdisjoint(_FINDS_METHODS) and (place := definition_of(method))
    ]


def _is_like_a_move(method: object, signs: set[str]) -> bool:
    if not isinstance(method, FunctionType) or method.__code__.co_argcount != 2:
        return False
    state = method.__code__.co_varnames[1]
    words = _words_of(method.__code__)
    is_state = state in ("s", "state") or "State" in str(signature_of(method).parameters[state])
    return bool((is_state and words & signs) or words & _ONLY_IN_MOVES or {"x", "d"} <= words)


def _words_of(code: CodeType) -> set[str]:
    words = {*code.co_names, *(each for each in code.co_consts if isinstance(each, str))}
    return words.union(*(_words_of(each) for each in code.co_consts if isinstance(each, CodeType)))


def _words_in(values: list[object]) -> set[str]:
    """The names in these values, and in all of the user's code that they lead to."""
    words = set[str]()
    seen = set[int]()
    while values and len(seen) < _MOST_VALUES:
        value = values.pop()
        if id(value) in seen:
            continue
        seen.add(id(value))
        if isinstance(value, list | tuple | dict):
            inner = list(value.values() if isinstance(value, dict) else value)[:100]
            words |= {getattr(each, "__name__", "") for each in inner if callable(each)}
            values += filter(callable, inner)
        elif isinstance(value, type) and is_users(value.__module__):
            values += vars(value).values()
        elif inspect.ismodule(value) and is_users(value.__name__):
            values += [each for each in vars(value).values() if isinstance(each, FunctionType)]
        elif isinstance(value, FunctionType) and is_users(value.__globals__.get("__name__")):
            own = _words_of(value.__code__)
            words |= own
            values += [value.__globals__[word] for word in own if word in value.__globals__]
            with suppress(ValueError):
                values += [cell.cell_contents for cell in value.__closure__ or ()]
        elif callable(value) or isinstance(value, property | classmethod):
            inner = [getattr(value, name, None) for name in ("__wrapped__", "fget", "func")]
            values += filter(None, inner)
    return words
