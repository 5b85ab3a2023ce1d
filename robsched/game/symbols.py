"""The CVXPY leaves that all moves of one game share. Each takes names as indices."""

import numbers
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np

from robsched.common.names import Names

MOST_OWN_MACHINES = 1_000


class IntegerName(int):
    """An entry of `s.tasks`, which a move must not take for an index."""

    __slots__ = ()


def shown_names(names: Sequence[Hashable]) -> tuple[Hashable, ...]:
    """The names for `s.tasks`, with integers marked so that they are not read as indices."""
    if isinstance(names, range):
        return tuple(names)
    return tuple(IntegerName(name) if type(name) is int else name for name in names)


def index_in(names: Names, key: Any, what: str) -> int:
    """In a move, a bare integer is always an index."""
    is_index = isinstance(key, numbers.Integral) and not isinstance(key, bool | IntegerName)
    if is_index and 0 <= key < len(names.names):
        return int(key)
    # Passed on in a list, an integer that is out of range cannot be mistaken for a name.
    return names.refuse(key, what) if is_index else names.index(key, what)


class _ByName:
    axes: tuple[Names, ...]

    def __getitem__(self, key: Any) -> cp.Expression:
        keys = list(key) if isinstance(key, tuple) else [key]
        axes = iter(self.axes)
        for place, each in enumerate(keys):
            if each is Ellipsis:
                axes = iter(
                    self.axes[len(self.axes) - sum(k is not None for k in keys[place + 1 :]) :]
                )
            elif each is not None and (names := next(axes, None)) is not None:
                keys[place] = self._indices(names, each)
        return super().__getitem__(tuple(keys) if isinstance(key, tuple) else keys[0])  # type: ignore[misc]

    def _indices(self, names: Names, key: Any) -> Any:
        if isinstance(key, str | IntegerName):
            return index_in(names, key, f"s.{self.name()}")  # type: ignore[attr-defined]
        has_names = (
            isinstance(key, list | tuple) or np.dtype(getattr(key, "dtype", int)).kind in "UO"
        )
        if has_names and any(isinstance(each, str | IntegerName) for each in key):
            return [self._indices(names, each) for each in key]
        return key


class Times(_ByName, cp.Parameter):  # type: ignore[misc]
    """One number a task."""


class Allocation(_ByName, cp.Variable):  # type: ignore[misc]
    """One boolean for each machine and task."""


class Spending(_ByName, cp.Variable):  # type: ignore[misc]
    """One number for each resource that is used up."""


@dataclass(frozen=True, eq=False)
class Symbols:
    """The `s.d`, `s.start`, `s.end`, `s.x` and `s.used` of one game."""

    d: Times
    start: Times
    end: Times
    x: Allocation
    scale: float
    """The longest possible duration."""
    used: Spending | None
    """None in a shop without a stock."""

    @classmethod
    def of(
        cls,
        tasks: Names,
        machines: Names,
        scale: float,
        is_nonnegative: bool,
        are_own: bool,
        stocks: Names,
    ) -> "Symbols":
        """`are_own` says that each task has a machine of its own."""
        n = len(tasks.names)
        signs = {"d": is_nonnegative, "start": True, "end": True}
        d, start, end = (Times(n, name=name, nonneg=sign) for name, sign in signs.items())
        d.axes = start.axes = end.axes = (tasks,)
        # CVXPY lists every entry of a boolean variable.
        kind = "nonneg" if are_own and n > MOST_OWN_MACHINES else "boolean"
        x = Allocation((len(machines.names), n), name="x", **{kind: True})
        x.axes = machines, tasks
        used = Spending(len(stocks.names), name="used", nonneg=True) if stocks.names else None
        if used is not None:
            used.axes = (stocks,)
        return cls(d, start, end, x, scale, used)

    @property
    def uncertain(self) -> tuple[Times, Times, Times]:
        """The leaves that nature sets, in the order that slopes and slices use."""
        return self.d, self.start, self.end

    @cached_property
    def last_end(self) -> cp.Expression:
        """The makespan as the built-in models spell it, for recognising it at a glance."""
        return cp.max(self.end)

    @cached_property
    def largest_load(self) -> cp.Expression:
        """The makespan on plain machines, as the built-in models spell it."""
        return cp.max(self.x @ self.d)

    @cached_property
    def one_machine_each(self) -> cp.Constraint:
        """The assignment constraint, as the built-in models spell it."""
        return cp.sum(self.x, axis=0) == 1


DURATIONS_AND_TIMES = slice(0, 3)
TIMES = slice(1, 3)
