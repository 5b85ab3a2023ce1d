"""What a move sees of the game. It records what was looked at."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, overload

import cvxpy as cp
import numpy as np

from robsched.common.arrays import Ints, Task
from robsched.errors import RobschedError, did_you_mean, error_like

_OTHER_WORDS = {
    "d": ("duration", "durations", "p", "time", "times", "processing_time", "U", "uncertainty"),
    "end": ("finish", "completion", "C", "makespan"),
    "start": ("begin",),
    "x": ("allocation", "assignment", "assign"),
    "waiting": ("ready", "pending", "remaining", "unscheduled"),
    "finished": ("done", "completed"),
    "machines": ("m",),
    "tasks": ("jobs", "names"),
}


class Indices(Sequence[int]):
    """A read-only sequence of task indices that also indexes arrays and CVXPY vectors."""

    __slots__ = ("_read",)

    def __init__(self, read: Callable[[], tuple[int, ...]]) -> None:
        self._read = read

    @overload
    def __getitem__(self, key: int) -> int: ...
    @overload
    def __getitem__(self, key: slice) -> "Indices": ...
    def __getitem__(self, key: int | slice) -> "int | Indices":
        return _fixed(self._read()[key]) if isinstance(key, slice) else self._read()[key]

    def __len__(self) -> int:
        return len(self._read())

    def __iter__(self) -> Iterator[int]:
        return iter(self._read())

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Ints:
        return np.array(self._read(), dtype=dtype or np.int64)

    def __add__(self, other: Sequence[int]) -> "Indices":
        return _fixed((*self, *other))

    def __radd__(self, other: Sequence[int]) -> "Indices":
        return _fixed((*other, *self))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Sequence) and self._read() == tuple(other)

    def __hash__(self) -> int:
        return hash(self._read())

    def __repr__(self) -> str:
        return repr(list(self))


def _fixed(items: tuple[int, ...]) -> Indices:
    return Indices(lambda: items)


class State:
    """The argument `s` of every move.

    A stage may set attributes of its own on it, such as ``s.extra = cp.Variable()``, and later
    moves can read them. `d`, `start`, `end` and `x` take names as indices too.

    Attributes
    ----------
    n, machines
        The numbers of tasks and of machines.
    tasks
        The tasks' names, or their indices if they have none.
    waiting, running, finished
        Task indices, in rising order.
    d
        The durations.
    start, end
        The times at which the tasks start and end.
    x
        The boolean machines × n allocation, in which started tasks are held on their machines.
    used
        In a shop with a stock: by resource, the units that are spent in all.
    """

    n: int
    machines: int
    tasks: tuple[Task, ...]
    waiting: Indices
    running: Indices
    finished: Indices
    d: cp.Expression
    start: cp.Expression
    end: cp.Expression
    x: cp.Variable
    used: cp.Expression

    _makespan: Callable[[], cp.Expression]

    __slots__ = ("_given", "_look_up", "_own")

    def __init__(
        self, given: Mapping[str, Any], look_up: Callable[[str], Any], own: dict[str, Any]
    ) -> None:
        for name, value in (("_given", given), ("_look_up", look_up), ("_own", own)):
            object.__setattr__(self, name, value)

    def __getattr__(self, name: str) -> Any:
        if name in self._given:
            return self._given[name]
        return self._own[name] if name in self._own else self._look_up(name)

    def __setattr__(self, name: str, value: object) -> None:
        if name in self._given:
            raise RobschedError(
                f"s.{name} belongs to the game and cannot be set; pick another name."
            )
        self._own[name] = value


def makespan(s: State) -> cp.Expression:
    """The time at which the last task ends, for a model that allocates with `s.x`.

    On plain machines that is the largest load, ``cp.max(s.x @ s.d)``, which needs no order of the
    tasks. In any other shop it is ``cp.max(s.end)``.
    """
    return s._makespan()


def missing(name: str, own: Iterable[str]) -> RobschedError:
    """For an attribute that the state lacks. `own` are those that stages have set."""
    if name == "used":
        text = "The state has no 'used': the shop has no stock=, and no earlier stage has set it."
        return error_like(AttributeError, text)
    known = [*(each for each in State.__annotations__ if each[0] != "_" and each != "used"), *own]
    meant = next((each for each, words in _OTHER_WORDS.items() if name in words), name)
    advice = did_you_mean(meant, known, form="s.{}") or f" It has {', '.join(known)}."
    text = f"The state has no {name!r}: no earlier stage has set it.{advice}"
    return error_like(AttributeError, text)
