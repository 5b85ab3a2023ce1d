"""Keeps other libraries from misreading an expression, and CVXPY from misreading a timedelta.

To NumPy, SciPy and pandas a vector expression is one object, so its argmax is 0 and its reverse is
itself. Each of them first asks an object what it is, and the hooks here answer with an error. They
sit on CVXPY's own classes, since any atom makes a new expression. They act only in a move or on an
expression of a set, so all other use of CVXPY is as it was.
"""

import functools
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType
from typing import Any, NoReturn

import cvxpy as cp
import numpy as np

from robsched.common.times import has_times, in_seconds
from robsched.errors import RobschedError
from robsched.places import is_users, source_at

_OWNER = ContextVar("owner", default="")
_ARRAY_LIBRARIES = ("numpy", "scipy", "pandas")
_READ_NO_ENTRIES = (np.shape, np.ndim, np.size, np.reshape)
_FIXES = {
    "max amax nanmax": "cp.max(vector), or cp.maximum(a, b) entry by entry",
    "min amin nanmin": "cp.min(vector), or cp.minimum(a, b) entry by entry",
    "clip": "cp.maximum and cp.minimum",
    "dot inner vdot": "a @ b",
    "fabs absolute": "cp.abs",
    "average": "cp.mean",
    "argmax argmin argsort sort partition median percentile quantile": (
        "cp.max for the largest entry, or cp.sum_largest(vector, k) for the k largest together"
    ),
    "flip roll take delete": "an index, as in vector[::-1] or vector[[2, 0, 1]]",
    "any all bool filter count_nonzero nonzero where": (
        "cp.sum or cp.max of booleans, and cp.multiply to choose by them"
    ),
}


class Misread(RobschedError, TypeError, IndexError):
    """An expression was taken for data. Its types are those that NumPy and pandas would raise."""


@contextmanager
def guarding(owner: str) -> Iterator[None]:
    """Inside, every expression is guarded. `owner` names the user's code that runs."""
    token = _OWNER.set(owner)
    try:
        yield
    finally:
        _OWNER.reset(token)


def atom_for(function: str) -> str | None:
    """What to write in place of the function of Python or NumPy with this name."""
    fix = next((fix for names, fix in _FIXES.items() if function in names.split()), None)
    return fix or (f"cp.{function}" if callable(getattr(cp, function, None)) else None)


def _refuse(function: str) -> NoReturn:
    fix = atom_for(function.rpartition(".")[2]) or (
        "CVXPY's atoms and operators, or a list of its entries. A pandas operand needs .to_numpy()"
    )
    where = f"In {_OWNER.get()}: " if _OWNER.get() else ""
    raise Misread(f"{where}{function} cannot take a CVXPY expression. Use {fix}.")


def _has_set(value: object) -> bool:
    leaves = value.parameters() if isinstance(value, cp.Expression) else ()
    return any(hasattr(leaf, "_is_uncertainty_set") for leaf in leaves)


def _module(frame: FrameType) -> str:
    return str(frame.f_globals.get("__name__"))


def _library(frames: list[FrameType]) -> str:
    """The one that the user called. NumPy's compiled functions leave no frame."""
    called = _module(frames[-2]).partition(".")[0] if len(frames) > 1 else ""
    return called if called in _ARRAY_LIBRARIES else "numpy"


def _call_by_user(frame: FrameType, libraries: tuple[str, ...]) -> list[FrameType]:
    """The frames from this one out through the libraries to the user's, if the user called them."""
    frames = [frame]
    while _module(frame).partition(".")[0] in libraries or _module(frame) == __name__:
        if frame.f_back is None:
            return []
        frames.append(frame := frame.f_back)
    return frames if is_users(_module(frame)) else []


def _reading(expression: cp.Expression, frame: FrameType) -> list[FrameType]:
    """The user's call that would take a guarded vector for one object, if this is one."""
    frames = _call_by_user(frame, _ARRAY_LIBRARIES)
    # A sparse matrix looks at its operand, and then leaves the product to CVXPY.
    if not frames or any(_module(each).startswith("scipy.sparse") for each in frames):
        return []
    return frames if expression.size > 1 and (_OWNER.get() or _has_set(expression)) else []


def _is_item(expression: cp.Expression, frames: list[FrameType]) -> bool:
    """Whether the call was given it inside a list, where it is rightly one object."""
    if len(frames) == 1:
        code = source_at(frames[0].f_code, frames[0].f_lasti)
        if re.match(r"[\w.]+\(\s*[\[(].*[\])](, \w+=[\w.]+)*\)$", code):
            return True
    given = list(frames[max(len(frames) - 2, 0)].f_locals.values())
    if len(frames) > 1 and any(value is expression for value in given):
        return False
    return any(item is expression for item in _items(given + _items(given)))


def _items(values: list[Any]) -> list[Any]:
    return [item for each in values if isinstance(each, list | tuple) for item in each]


def _as_data(expression: cp.Expression) -> NoReturn:
    """Stands for the attributes by which an array library tells data from other objects."""
    frames = _reading(expression, sys._getframe(1))
    # Outside a move, a set may well be a cell of a table.
    is_guarded = frames and (_OWNER.get() or _module(frames[0]).startswith("scipy"))
    if is_guarded and not _is_item(expression, frames):
        _refuse(_library(frames))
    raise AttributeError


def _array_function(
    expression: cp.Expression, function: Callable[..., Any], _: Any, given: Any, named: Any
) -> Any:
    operands = [*given, *named.values()]
    found = (each for each in operands + _items(operands) if isinstance(each, cp.Expression))
    largest = max(found, key=lambda each: each.size, default=expression)
    if function not in _READ_NO_ENTRIES and _reading(largest, sys._getframe(1)):
        if function in (np.dot, np.inner, np.vdot) and len(given) == 2:
            first, second = (cp.Expression.cast(each) for each in given)
            if function is np.dot or max(first.ndim, second.ndim) == 1:
                return first @ second if first.ndim and second.ndim else first * second
        _refuse(f"{function.__module__.replace('numpy', 'np')}.{function.__name__}")
    return np.empty(0).__array_function__(function, (np.ndarray,), given, named)


def _truth(expression: cp.Expression) -> bool:
    """A plain `if` may only be telling an expression from None. A function means its value."""
    if _OWNER.get() and (frames := _call_by_user(sys._getframe(1), _ARRAY_LIBRARIES)):
        if len(frames) > 1:
            _refuse(_library(frames))
        if (function := _callee(frames[0])) in (any, all, bool, filter, np.array, np.asarray):
            _refuse(function.__name__)
    return True


def _callee(frame: FrameType) -> Any:
    """The function that a frame is calling by name. With no source, any or all if it names one."""
    code = source_at(frame.f_code, frame.f_lasti)
    if not code:
        return next((f for f in (any, all) if f.__name__ in frame.f_code.co_names), None)
    # Python 3.14 inlines any and all of a generator, and then points at the bare name.
    call = re.match(r"(\w+)(?:\.(\w+))?(\(.*\))?$", code)
    found = call and {**frame.f_builtins, **frame.f_globals, **frame.f_locals}.get(call[1])
    found = getattr(np, call[2], None) if call and call[2] and found is np else found
    return found if callable(found) else None


def _reading_seconds(initialise: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(initialise)
    def in_a_constant(self: cp.Constant, value: Any, *more: Any, **named: Any) -> None:
        """Convert timedeltas first, if the constant is made in a move or for a set."""
        if has_times(value) and (_OWNER.get() or _meets_set(sys._getframe(1))):
            value = in_seconds(value, "A time in an expression")
        initialise(self, value, *more, **named)

    return in_a_constant


def _meets_set(frame: FrameType) -> bool:
    """Whether the operator or atom that is making a constant has a set among its operands."""
    frames = _call_by_user(frame, ("cvxpy",))[:-1]
    values = [value for each in frames for value in each.f_locals.values()]
    # An atom that is still being made has no arguments yet.
    return any(hasattr(value, "args") and _has_set(value) for value in values + _items(values))


cp.Expression.__array__ = property(_as_data)
cp.Expression._typ = property(_as_data)  # What pandas asks of everything that it is given.
cp.Expression.__array_function__ = _array_function
cp.Expression.__bool__ = _truth
cp.Constant.__init__ = _reading_seconds(cp.Constant.__init__)
