"""A shop's links, setups and modes: checked as they are given, and then turned into arrays."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np

from robsched.common import inputs
from robsched.common.arrays import Floats, Ints, Task
from robsched.common.names import Entries, Names
from robsched.common.times import in_seconds
from robsched.errors import RobschedError, did_you_mean
from robsched.shops.entries import amount, entries, is_blank, is_single, items, names_in
from robsched.shops.links import KINDS, Links
from robsched.shops.setups import Setups

_COLUMNS = ("before", "after", "kind", "lag")
_MODE_KEYS = ("scale", "extra", "demand")
_SHAPES = "setup must be a number, a table of from × to, or one table a machine"
Link = tuple[Hashable, Hashable, str, float]


def links(data: Any) -> tuple[Link, ...]:
    """Rows of before, after, kind and lag. A short row is "FS", or has no lag."""
    if inputs.is_pandas(data) and data.ndim == 2:
        is_named = {"before", "after"} <= set(data.columns)
        data = data.to_dict("records") if is_named else list(data.itertuples(index=False))
    if is_single(data) or isinstance(data, Mapping):
        raise RobschedError(f"links must be rows of (before, after, kind, lag); got {data!r}.")
    return tuple(map(_link, data))


def _link(row: Any) -> Link:
    if isinstance(row, Mapping):
        _check_keys(row, _COLUMNS, "A link")
        row = [row.get(column) for column in _COLUMNS]
    cells = [] if is_single(row) else list(row)
    names = [names_in([cell], "A link's task") for cell in cells[:2]]
    if not 2 <= len(cells) <= 4 or not (names[0] and names[1]):
        raise RobschedError(f"Each link must be a row of (before, after, kind, lag); got {row!r}.")
    before = names[0][0]
    after = names[1][0]
    kind, lag = [*cells[2:], None, None][:2]
    what = f"the link from {before!r} to {after!r}"
    kind = "FS" if is_blank(kind) else str(kind).strip().upper()
    if kind not in KINDS:
        fault = "start-to-finish, which would need to know the future" if kind == "SF" else None
        raise RobschedError(f"The kind of {what} is {fault or repr(kind)}. Use 'FS', 'SS' or 'FF'.")
    return before, after, kind, _time(0.0 if is_blank(lag) else lag, f"The lag of {what}")


def links_of(given: Iterable[Link], tasks: Names) -> Links:
    """By the tasks' indices, each once."""
    rows = (
        (tasks.index(before, "links"), tasks.index(after, "links"), KINDS.index(kind), lag)
        for before, after, kind, lag in given
    )
    return Links.of(list(dict.fromkeys(rows)))


def setup(data: Any, path: tuple[Hashable, ...] = ()) -> Entries | float:
    """A number, or tables of numbers. An empty cell of pandas data is no setup."""
    if is_single(data):
        place = "".join(f"[{key!r}]" for key in path)
        return _time(data, f"The time setup{place}")
    is_row = isinstance(data, np.ndarray) and data.dtype.kind in "iuf" and data.ndim == 1
    if is_row and np.isfinite(data).all() and (data >= 0).all():
        return tuple(data.astype(float).tolist())
    if len(path) == 3:
        raise RobschedError(f"{_SHAPES}; got more than three dimensions.")
    is_table = inputs.is_pandas(data)

    def cell(key: Hashable, value: Any) -> Entries | float:
        """One entry, one dimension further in."""
        return 0.0 if is_table and is_blank(value) else setup(value, (*path, key))

    return entries(data, "setup", "name", cell)


def family(task: Task, name: Any) -> Hashable:
    """A task's family."""
    if not (names := names_in([name], f"The family of task {task!r}")):
        raise RobschedError(f"Task {task!r} has no family. Give each task one.")
    return names[0]


def setups_of(given: dict[str, Any], tasks: Names, machines: Names) -> Setups | None:
    """The tables by index, or None if no setup ever takes time."""
    data = given.get("setup", 0.0)
    by_task = dict(tasks.each(given.get("family", {}), "family"))
    n = len(tasks.names)
    if "family" in given and (missing := [j for j in range(n) if j not in by_task]):
        raise RobschedError(f"family leaves out {tasks.some(missing)}. Give each task one.")
    own = [by_task[task] for task in sorted(by_task)]
    if isinstance(data, float):
        numbers = {name: number for number, name in enumerate(dict.fromkeys(own))}
        table = data * (1 - np.eye(len(numbers))) if own else np.full((1, 1), data)
        found = Setups(table[None], np.array([numbers[name] for name in own] or [0] * n))
    else:
        is_by_machine = _depth(data) == 3
        tables = dict(machines.each(data, "setup")) if is_by_machine else {0: data}
        if any(_depth(table) != 2 for table in tables.values() if table != {}):
            raise RobschedError(f"{_SHAPES}; got {_depth(data)} dimension or an uneven table.")
        kinds, family_of = _families(own, list(tables.values()), tasks)
        times = np.zeros((len(machines.names) if is_by_machine else 1, *[len(kinds.names)] * 2))
        for machine, table in tables.items():
            _fill(times[machine], table, kinds)
        used, family_of = np.unique(family_of, return_inverse=True)
        are_alike = (times == times[0]).all()
        found = Setups(times[: 1 if are_alike else None, used][:, :, used], family_of)
    return found if found.longest.any() else None


def _depth(data: Any) -> int:
    """The number of dimensions, or -1 if the rows differ in it."""
    if isinstance(data, float):
        return 0
    depths = {0 if type(each) is float else _depth(each) for _, each in items(data) if each != {}}
    if not depths:
        return 1 + bool(data)
    return depths.pop() + 1 if len(depths) == 1 and -1 not in depths else -1


def _families(own: list[Hashable], tables: list[Entries], tasks: Names) -> tuple[Names, Ints]:
    """What the tables' rows and columns stand for, and each task's index among those."""
    if not own:
        return tasks, np.arange(len(tasks.names))
    rows = dict.fromkeys(name for table in tables for name, _ in items(table))
    columns = dict.fromkeys(
        name for table in tables for _, row in items(table) for name, _ in items(row)
    )
    names = tuple(rows | columns)
    kinds = Names("family", None if names == tuple(range(len(names))) else names, len(names))
    for task, name in zip(tasks.names, own, strict=True):
        if name not in rows and name not in columns:
            raise RobschedError(
                f"Task {task!r} has the family {name!r}, which setup does not name."
                + (did_you_mean(name, names) or f" It has {', '.join(map(repr, names[:8]))}.")
            )
    # A full table may cover families that have no task today. Any other name is a slip.
    for name in names:
        if (name not in rows or name not in columns) and name not in own:
            raise RobschedError(
                f"setup names the family {name!r}, which no task has.{did_you_mean(name, own)}"
            )
    return kinds, np.array([kinds.index(name) for name in own])


def _fill(times: Floats, table: Entries, kinds: Names) -> None:
    for first, row in kinds.each(table, "setup"):
        if isinstance(row, tuple) and len(row) == len(times):
            times[first] = row
            continue
        for then, time in kinds.each(row, f"setup, from {kinds.names[first]!r},"):
            times[first, then] = time


def modes(task: Task, ways: Any) -> Entries | None:
    """A task's modes, by name or in order. A blank is the one usual way."""
    if is_blank(ways):
        return None
    found = entries(ways, f"modes, for task {task!r},", "mode", lambda k, v: _mode(task, k, v))
    if inputs.is_pandas(ways) and isinstance(found, dict):
        return {name: mode for name, mode in found.items() if mode is not None} or None
    if not found or any(mode is None for _, mode in items(found)):
        raise RobschedError(f"Task {task!r} has no mode, or a blank one. The usual way is {{}}.")
    return found


def _mode(task: Task, name: Hashable, mode: Any) -> dict[str, Any] | None:
    what = f"Mode {name!r} of task {task!r}"
    if is_blank(mode):
        return None
    if inputs.is_pandas(mode):
        mode = {key: value for key, value in mode.items() if not is_blank(value)}
    if not isinstance(mode, Mapping):
        raise RobschedError(
            f"{what} must be a mapping with any of scale, extra and demand; got {mode!r}. "
            "Give each task a list of modes, or a mapping of them by name."
        )
    _check_keys(mode, _MODE_KEYS, what)
    of = f"of mode {name!r} of task {task!r}"
    found: dict[str, Any] = {
        "scale": amount(mode.get("scale", 1.0), f"The scale {of}"),
        "extra": _time(mode.get("extra", 0.0), f"The extra time {of}"),
    }
    if (demand := mode.get("demand")) is not None:
        found["demand"] = entries(
            [demand] if is_single(demand) else demand,
            f"The demand {of}",
            "resource",
            lambda resource, units: amount(units, f"The demand {of} for {resource!r}"),
        )
    return found


def stock(resource: Hashable, units: Any) -> float:
    """The units that there are of a resource that is used up."""
    return amount(units, f"The stock of the resource {resource!r}")


def _time(value: Any, what: str) -> float:
    return amount(value if type(value) is float else in_seconds(value, what), what)


def _check_keys(given: Mapping[Any, Any], known: tuple[str, ...], what: str) -> None:
    for key in (key for key in given if key not in known):
        advice = did_you_mean(key, known) or f" The keys are {', '.join(known)}."
        raise RobschedError(f"{what} has the unknown key {key!r}.{advice}")
