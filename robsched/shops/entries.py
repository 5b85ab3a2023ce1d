"""A shop's arguments as users give them: sequences, mappings or pandas data."""

import math
import sys
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from robsched.common import inputs
from robsched.common.names import Entries
from robsched.common.times import has_times
from robsched.errors import RobschedError


def entries(data: Any, what: str, kind: str, clean: Callable[[Hashable, Any], Any]) -> Entries:
    """A plain copy of `data`, with each key's value passed through `clean`."""
    if inputs.is_pandas(data):
        if data.index.has_duplicates:
            twice = _plain(data.index[data.index.duplicated()][0])
            raise RobschedError(f"{what} names the {kind} {twice!r} more than once.")
        values = data.tolist() if data.ndim == 1 else [row for _, row in data.iterrows()]
        is_counted = isinstance(data.index, sys.modules["pandas"].RangeIndex)
        is_unlabelled = is_counted and not inputs.labels_of(data, 0)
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
    """Each entry with its name, or with its place if they came in order."""
    return given.items() if isinstance(given, dict) else enumerate(given)


def is_single(value: Any) -> bool:
    """Whether it is one value and not a collection. A text is one value."""
    is_scalar = getattr(value, "ndim", None) == 0
    return is_scalar or isinstance(value, str | bytes) or not isinstance(value, Iterable)


def is_blank(value: Any) -> bool:
    """None, or an empty cell of pandas data."""
    is_nan = isinstance(value, float | np.floating) and math.isnan(value)
    return is_nan or value is None or value is getattr(sys.modules.get("pandas"), "NA", None)


def amount(value: Any, what: str, is_positive: bool = False) -> float:
    """A finite number that is not negative, or with `is_positive` above 0."""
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
    if is_blank(value):
        return None
    if is_single(value):
        names = [value]
    else:
        listed = list(value) if isinstance(value, set | frozenset) else value
        row = entries(listed, what, "name", lambda _, each: _plain(each))
        names = [each for _, each in items(row)]
        if names and all(isinstance(each, bool) for each in names):
            return tuple(key for key, is_marked in items(row) if is_marked)
        names = [name for name in names if not is_blank(name)]
    if isinstance(value, Mapping) or any(
        isinstance(name, bool | np.bool_) or not isinstance(name, Hashable) for name in names
    ):
        raise RobschedError(f"{what} must be a name or a list of names; got {value!r}.")
    return tuple(map(_plain, names))


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) and not has_times(value) else value
