"""Checks on a user's numbers, and their alignment by task name."""

import math
import numbers
import operator
import os
import sys
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import cvxpy as cp
import numpy as np

from robsched.common.arrays import Floats, Task
from robsched.common.names import first_few
from robsched.common.times import has_times, in_seconds
from robsched.errors import RobschedError

Names = tuple[Task, ...] | None


def is_pandas(data: object) -> bool:
    """Whether it is a Series or a DataFrame, found without the slow import of pandas."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(data, pandas.Series | pandas.DataFrame)


def labels_of(data: Any, axis: int = -1) -> Names:
    """The keys of a mapping, or a pandas object's labels unless they are just 0, 1, 2, ..."""
    if is_pandas(data):
        labels = tuple(data.axes[axis].tolist())
    elif isinstance(data, Mapping):
        labels = tuple(data)
    else:
        return None
    return None if labels == tuple(range(len(labels))) else labels


def in_task_order(data: Any, names: Names) -> Any:
    """A pandas object whose labels are the tasks in another order, reordered; else None."""
    ordered = None
    if names and is_pandas(data):
        for axis, labels in enumerate(each.tolist() for each in data.axes):
            if tuple(labels) != names and len(labels) == len(names) and set(labels) == set(names):
                data = ordered = data.take(positions(labels, names, "the data"), axis=axis)
    return ordered


def choose_names(tasks: Iterable[Task] | None, *labelled: Names) -> Names:
    """The names given, or else the first that came with the data."""
    if isinstance(tasks, str | set | frozenset) or not isinstance(tasks, Iterable | None):
        raise RobschedError(f"tasks must be a sequence of names, one a task; got {tasks!r}.")
    found = tasks if tasks is not None else next((each for each in labelled if each), None)
    if found is None:
        return None
    names = tuple(name.item() if isinstance(name, np.generic) else name for name in found)
    try:
        repeated = [name for name, count in Counter(names).items() if count > 1]
    except TypeError as error:
        raise RobschedError(f"A task name must be hashable, like a string: {error}.") from None
    if repeated:
        raise RobschedError(f"Task {repeated[0]!r} is named more than once. Name each once.")
    return names


def positions(labels: Sequence[Task], names: Sequence[Task], what: str) -> list[int]:
    """Where each of `names` stands among `labels`, which must be the same tasks."""
    index = {label: position for position, label in enumerate(choose_names(labels) or ())}
    missing = [name for name in names if name not in index]
    extra = list(index.keys() - set(names))
    if missing or extra:
        faults = [f"lacks {_some(missing)}"] * bool(missing) + [f"has {_some(extra)}"] * bool(extra)
        raise RobschedError(
            f"The tasks differ: {what} {' and '.join(faults)}. Use the same names throughout."
        )
    return [index[name] for name in names]


def _some(names: list[Task]) -> str:
    return first_few(sorted(names, key=repr), 3)


def name_of(names: Names, index: int) -> Task:
    """A task as the user knows it: by name, or by index where there are no names."""
    return index if names is None else names[index]


def refuse_mapping(tasks: object, what: str) -> None:
    """Where tasks alone are wanted, a mapping's values would be dropped."""
    if isinstance(tasks, Mapping):
        raise RobschedError(
            f"{what} takes a list of tasks, and would ignore the values of a mapping. For its "
            "keys, write list(mapping). Machines are chosen by s.x, eligible= or allocation=."
        )


def _labels_of_rows(rows: object) -> Names:
    """The first row's labels, where all rows are pandas Series that have the same in any order."""
    if not isinstance(rows, list | tuple) or not all(hasattr(row, "iloc") for row in rows):
        return None
    labels = [labels_of(row) or () for row in rows]
    return labels[0] if len(set(map(frozenset, labels))) == 1 else None


def array(data: Any, what: str, advice: str = "") -> Floats:
    """A user's numbers as a new array of floats, with timedeltas in seconds."""
    if isinstance(data, cp.Expression):
        raise RobschedError(
            f"{what} must be numbers, not a CVXPY expression: a set never changes. For a size "
            "that varies, write an expression such as nominal + radius * Z."
        )
    values = list(data.values()) if isinstance(data, Mapping) else data
    if labels := _labels_of_rows(values):
        values = [row.iloc[positions(labels_of(row) or (), labels, "a row")] for row in values]
    try:
        return np.array(in_seconds(values, what), dtype=float)
    except (TypeError, ValueError) as error:
        hint = " A file is read with rs.read." if isinstance(data, str | os.PathLike) else ""
        hint += " A table of records needs pandas.DataFrame(...)." * ("'dict'" in str(error))
        for column, kind in (
            getattr(data, "dtypes", {}).items() if getattr(data, "ndim", 0) == 2 else ()
        ):
            hint = hint or f" The column {column!r} holds {kind}." * (kind.kind not in "biuf")
        raise RobschedError(
            f"{what} must be numbers, with any rows of equal length: {error}.{advice or hint}"
        ) from None


def by_task(
    data: Any, what: str, names: Names, n: int | None = None, dimensions: int = 1
) -> Floats:
    """Finite, read-only numbers whose last axis runs over the tasks, in the order of `names`."""
    values = array(data, what)
    if values.ndim == 2 and isinstance(data, Mapping) and labels_of(data):
        values = values.T  # Its keys are the tasks.
    if values.ndim != dimensions:
        shape = "one number a task" if dimensions == 1 else "a table with one column a task"
        fix = {
            (1, 0): " For the same number everywhere, write [number] * n.",
            (2, 1): " For a single row, write [row].",
        }.get((dimensions, values.ndim), "")
        raise RobschedError(f"{what} must be {shape}; got the shape {values.shape}.{fix}")
    if values.size == 0:
        raise RobschedError(f"{what} is empty.")
    expected = len(names) if names is not None else n
    labels = labels_of(data)
    if names and set(_labels_of_rows(data) or ()) == set(names):
        labels = _labels_of_rows(data)
    if labels and expected is not None:
        values = values[..., positions(labels, names or range(expected), what)]
    if expected is not None and values.shape[-1] != expected:
        is_turned = values.ndim == 2 and len(values) == expected
        raise RobschedError(
            f"The lengths differ: {what} has {values.shape[-1]} entries for {expected} tasks. "
            + ("Tasks are columns, so transpose it." if is_turned else "Give one for each task.")
        )
    if not np.isfinite(values).all():
        where = tuple(np.argwhere(~np.isfinite(values))[0])
        fault = "NaN" if np.isnan(values[where]) else "infinite (unbounded)"
        fault += " (NaT)" * (fault == "NaN" and has_times(data))
        task = name_of(names, int(where[-1]))
        raise RobschedError(f"{what} is {fault} for task {task!r}. Give a finite number.")
    values.flags.writeable = False
    return values


def require_at_least(
    values: Floats, least: Floats | float, names: Names, fault: str, fix: str = ""
) -> None:
    """Refuse values below `least`, and name the first task at fault."""
    if (values < least).any():
        task = name_of(names, int(np.argmax(values < least)))
        raise RobschedError(f"{fault} for task {task!r}. {fix}".rstrip())


def nonnegative(value: Any, what: str, finite: bool = True) -> float:
    """One number that is no time, such as a budget or a gap."""
    number = array(value, what)
    if has_times(value) or number.ndim or not number >= 0 or (finite and np.isinf(number)):
        raise RobschedError(f"{what} must be a number that is not negative or NaN; got {value!r}.")
    return float(number)


def time_limit(value: Any) -> float:
    """A limit in seconds, from a number, a timedelta, or None for no limit."""
    seconds = math.inf if value is None else in_seconds(value, "time_limit")
    return nonnegative(seconds, "time_limit", finite=False)


def whole(value: Any, what: str, least: int) -> int:
    """A user's count as an int. Floats and booleans are refused, and not rounded."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise RobschedError(f"{what} must be a whole number, at least {least}; got {value!r}.")
    return operator.index(value)


def generator(seed: Any) -> np.random.Generator:
    """A random generator from a user's seed, with a `RobschedError` for a bad one."""
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError) as error:
        raise RobschedError(f"Bad seed {seed!r}: {error}.") from None
