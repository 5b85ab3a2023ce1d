"""A shop as a table and as a graph. It has no list of tasks, so it shows those that it names."""

from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from robsched.common import inputs, tables
from robsched.common.arrays import Task
from robsched.common.names import Names
from robsched.errors import RobschedError
from robsched.plots.network import Network
from robsched.shops.entries import items
from robsched.shops.graph import as_arcs, in_order, predecessors_in
from robsched.shops.resources import limits_of

_BY_TASK = ("after", "release", "eligible", "demand", "family", "modes")


def shop_rows(given: dict[str, Any]) -> list[tables.Row]:
    """The first entries of each argument, without those that say nothing."""
    rows: list[tables.Row] = []
    if isinstance(given["machines"], tuple):
        rows.append(("machines", "", tables.listed(given["machines"])))
    for rule in (rule for rule in given if rule != "machines"):
        stated = [entry for entry in _entries(given, rule) if _says(rule, entry[1])]
        shown = stated[: tables.how_many(len(stated))]
        for place, (owner, value) in enumerate(shown):
            rows.append(("" if place else rule, tables.brief(owner), _worded(given, rule, value)))
        if more := len(stated) - len(shown):
            rows.append(("", f"... {more} more", ""))
    return rows


def _entries(given: dict[str, Any], rule: str) -> Iterable[tuple[Any, Any]]:
    if rule == "links":
        return ((link[1], link) for link in given[rule])
    return [("", given[rule])] if isinstance(given[rule], float) else items(given[rule])


def network_of(given: dict[str, Any], tasks: Iterable[Task] | None, title: str) -> Network:
    """The precedence graph in levels, with each task's other rules as a note."""
    names = _named_tasks(given) if tasks is None else inputs.choose_names(tasks) or ()
    known = Names("task", names, len(names))
    notes = [list[str]() for _ in names]
    arcs = as_arcs(
        (known.index(name, "after"), task)
        for task, before in known.each(given.get("after", {}), "after")
        for name in before
    )
    for link in given.get("links", ()):
        first, then = (known.index(name, "links") for name in link[:2])
        arcs = np.append(arcs, [[first, then]], axis=0)
        if link[2:] != ("FS", 0.0):
            notes[then].append(_worded(given, "links", link))
    leads = {"release": "from ", "eligible": "on ", "demand": "", "family": "", "modes": ""}
    for rule, lead in leads.items():
        for task, value in known.each(given.get(rule, {}), rule):
            if _says(rule, value):
                words = _worded(given, rule, value)
                if rule == "modes":
                    words = f"{len(value)} mode{'s' * (len(value) > 1)}"
                notes[task].append(lead + words)
    before = predecessors_in(arcs, len(names))
    level = [0] * len(names)
    for task in in_order(arcs, len(names)):
        level[task] = max((level[first] + 1 for first in before[task]), default=0)
    return Network(title, names, list(map("; ".join, notes)), arcs, np.array(level, int))


def _named_tasks(given: dict[str, Any]) -> tuple[Hashable, ...]:
    rules = [given[rule] for rule in _BY_TASK if rule in given]
    names = dict.fromkeys(
        name for task, before in items(given.get("after", ())) for name in (*before, task)
    )
    names |= dict.fromkeys(name for link in given.get("links", ()) for name in link[:2])
    names |= dict.fromkeys(task for rule in rules for task, _ in items(rule))
    count = max((len(rule) for rule in rules if isinstance(rule, tuple)), default=0)
    if count and len(names) > count:
        raise RobschedError(
            "This shop gives some tasks by name and some by position. To match them, pass the "
            "set's names: shop.plot(tasks=U.tasks)."
        )
    return tuple(range(count) or names)


def _says(rule: str, value: Any) -> bool:
    if rule == "demand" and not isinstance(value, float):
        return any(units for _, units in items(value))
    return rule in ("capacity", "stock", "family") or bool(value)


def _worded(given: dict[str, Any], rule: str, value: Any) -> str:
    if rule in ("after", "eligible"):
        return tables.listed(value)
    if rule == "family":
        return tables.brief(value)
    if rule == "links":
        before, _, kind, lag = value
        return f"{tables.brief(before)} {kind}" + f" + {tables.number(lag)}" * bool(lag)
    if rule == "modes":
        return "; ".join(f"{tables.brief(k)} ({_mode(given, mode)})" for k, mode in items(value))
    is_row = rule == "setup" and not isinstance(value, float)
    if is_row and not all(isinstance(each, float) for _, each in items(value)):
        return "a table"
    if rule == "demand" and not isinstance(value, dict):
        names = [
            name if isinstance(name, str) else f"resource {name}"
            for name in limits_of(given)[0].names
        ]
        value = dict(zip(names, np.atleast_1d(value).tolist(), strict=False))
    if isinstance(value, float):
        return tables.number(value)
    pairs = [f"{name}: {tables.number(amount)}" for name, amount in items(value) if amount]
    return tables.listed(pairs)


def _mode(given: dict[str, Any], mode: dict[str, Any]) -> str:
    length = [tables.number(mode["extra"])] * (mode["extra"] > 0 or not mode["scale"])
    length += ["d" if mode["scale"] == 1 else f"{tables.number(mode['scale'])} d"] * (
        mode["scale"] > 0
    )
    demand = _worded(given, "demand", mode.get("demand", {}))
    return " + ".join(length) + f", {demand}" * _says("demand", mode.get("demand", {}))
