"""A shop's arguments as users give them: sequences, mappings or pandas data."""

import math
import numbers
import sys
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NoReturn

import numpy as np

from robsched.common import inputs
from robsched.common.times import has_times
from robsched.errors import RobschedError, did_you_mean

Entries = tuple[Any, ...] | dict[Hashable, Any]
"""One entry for each task, machine or resource in order, or for some of them by name."""


def entries(data: Any, what: str, kind: str, clean: Callable[[Hashable, Any], Any]) -> Entries:
    """A plain copy of `data`, with each key's value passed through `clean`."""
    pandas = sys.modules.get("pandas")
    if pandas is not None and isinstance(data, pandas.Series | pandas.DataFrame):
        if data.index.has_duplicates:
            twice = _plain(data.index[data.index.duplicated()][0])
            raise RobschedError(f"{what} names the {kind} {twice!r} more than once.")
        values = data.tolist() if data.ndim == 1 else [row for _, row in data.iterrows()]
        is_unlabelled = isinstance(data.index, pandas.RangeIndex) and not inputs.labels_of(data, 0)
        data = values if is_unlabelled else dict(zip(data.index.tolist(), values, strict=True))
    if isinstance(data, Mapping):
        return {_plain(key): clean(_plain(key), value) for key, value in data.items()}
    if is_single(data) or isinstance(data, set | frozenset):
        raise RobschedError(
            f"{what} must be given by {kind}, as a sequence, a mapping or pandas data; "
            f"got {data!r}."
        )
    return tuple(clean(place, value) for place, value in enumerate(data))


def items(given: Entries) -> Iterable[tuple[Any, Any]]:
    return given.items() if isinstance(given, dict) else enumerate(given)


def is_single(value: Any) -> bool:
    is_scalar = getattr(value, "ndim", None) == 0
    return is_scalar or isinstance(value, str | bytes) or not isinstance(value, Iterable)


def is_blank(value: Any) -> bool:
    """None, or an empty cell of pandas data."""
    is_nan = isinstance(value, float | np.floating) and math.isnan(value)
    return is_nan or value is None or value is getattr(sys.modules.get("pandas"), "NA", None)


def amount(value: Any, what: str, is_positive: bool = False) -> float:
    try:
        is_number = is_single(value) and not isinstance(value, str | bytes) and not has_times(value)
        number = float(value) if is_number else math.nan
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number) or number < 0 or (is_positive and number == 0):
        rule = "positive" if is_positive else "not negative"
        raise RobschedError(
            f"{what} must be a finite number that is {rule}; got {_plain(value)!r}."
        )
    return number


def names_in(value: Any, what: str) -> tuple[Hashable, ...] | None:
    """One name, several, or a row of booleans that marks some. None for a blank."""
    if is_single(value):
        names = [] if is_blank(value) else [value]
        if not names:
            return None
    else:
        row = entries(
            list(value) if isinstance(value, set | frozenset) else value, what, "name", _kept
        )
        names = [each for _, each in items(row)]
        if names and all(isinstance(each, bool) for each in names):
            return tuple(key for key, is_marked in items(row) if is_marked)
        if isinstance(value, Mapping):
            raise RobschedError(f"{what} must be a name or a list of names; got {value!r}.")
        names = [name for name in names if not is_blank(name)]
    for name in names:
        if isinstance(name, bool | np.bool_) or not isinstance(name, Hashable):
            raise RobschedError(f"{what} must be a name or a list of names; got {value!r}.")
    return tuple(map(_plain, names))


class Names:
    """The tasks, the machines or the resources: by name where they have names, and by index."""

    def __init__(self, kind: str, names: Sequence[Hashable] | None, count: int) -> None:
        self.kind = kind
        self.names = names or range(count)

    @cached_property
    def _index(self) -> dict[Hashable, int]:
        return {name: index for index, name in enumerate(self.names)}

    @cached_property
    def _takes_indices(self) -> bool:
        return not any(isinstance(name, numbers.Number) for name in self.names)

    def index(self, name: Any, what: str) -> int:
        if isinstance(name, Hashable) and not isinstance(name, bool) and name in self._index:
            return self._index[name]
        if self._takes_indices and type(name) is int and 0 <= name < len(self.names):
            return name
        return self.refuse(name, what)

    def refuse(self, name: object, what: str) -> NoReturn:
        raise RobschedError(
            f"{what} names the {self.kind} {name!r}, which does not exist.{self._advice(name)}"
        )

    def each(self, given: Entries, what: str) -> Iterator[tuple[int, Any]]:
        """The index and the value of each entry."""
        if not isinstance(given, dict):
            if len(given) != len(self.names):
                raise RobschedError(
                    f"The lengths differ: {what} has {len(given)} entries for "
                    f"{len(self.names)} {self.kind}s. Give one for each, or a mapping by name."
                )
            yield from enumerate(given)
            return
        seen = set()
        for name, value in given.items():
            if (index := self.index(name, what)) in seen:
                raise RobschedError(f"{what} gives the {self.kind} {self.names[index]!r} twice.")
            seen.add(index)
            yield index, value

    def _advice(self, name: object) -> str:
        if isinstance(self.names, range):
            last = len(self.names) - 1
            return f" The {self.kind}s have no names, and go from 0 to {last}." * (last >= 0)
        shown = ", ".join(map(repr, self.names[:6])) + ", ..." * (len(self.names) > 6)
        return did_you_mean(name, self.names, 0.3) or f" The {self.kind}s are {shown}."


def _kept(_: Hashable, value: Any) -> Any:
    return _plain(value)


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) and not has_times(value) else value
