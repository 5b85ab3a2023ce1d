"""A user's own list or sequences, checked against a shop."""

from collections import Counter
from collections.abc import Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from robsched.common.arrays import Ints
from robsched.common.inputs import refuse_mapping
from robsched.common.names import Names
from robsched.errors import RobschedError
from robsched.shops.entries import entries, is_blank, is_single, names_in
from robsched.shops.graph import as_arcs, cycle_in, in_order
from robsched.shops.handover import too_many_together
from robsched.shops.rules import Rules
from robsched.shops.sequences import Sequences
from robsched.shops.shop import ring


def listing_in(order: Any, rules: Rules, tasks: Names) -> tuple[int, ...]:
    """The order as indices. It must have every task once, behind its predecessors."""
    refuse_mapping(order, "order")
    if is_single(order) or isinstance(order, set | frozenset):
        raise RobschedError(f"order must be a sequence of tasks; got {order!r}.")
    listing = _each_once(names_in(list(order), "order") or (), tasks, "order")
    if missing := sorted(set(range(rules.n)).difference(listing)):
        raise RobschedError(f"order leaves out {tasks.some(missing)}.")
    place = np.argsort(listing)
    pairs = rules.list_order
    for first, then in pairs[place[pairs[:, 0]] > place[pairs[:, 1]]][:1].tolist():
        raise RobschedError(
            f"order is a deadlock: it has {tasks.some([then])} before {tasks.some([first])}, "
            f"which must {'end' if first in rules.predecessors[then] else 'come'} first."
        )
    return tuple(listing)


def sequences_in(
    allocation: Any, after: Any, rules: Rules, tasks: Names, machines: Names
) -> Sequences:
    """A task that `allocation` leaves out is not run."""
    machine_of = np.full(rules.n, -1)
    arcs = list[tuple[int, int]]()
    if allocation is None:
        if not rules.has_own_machines:
            raise RobschedError("after needs an allocation too, since the shop has machines.")
        machine_of = np.arange(rules.n)
    else:
        rows = entries(allocation, "allocation", "machine", partial(_running_order, tasks))
        shares = [(machine, row or ()) for machine, row in machines.each(rows, "allocation")]
        listed = iter(_each_once([name for _, row in shares for name in row], tasks, "allocation"))
        for machine, row in shares:
            sequence = [next(listed) for _ in row]
            machine_of[sequence] = machine
            arcs += pairwise(sequence)
    given = entries(
        {} if after is None else after,
        "after",
        "task",
        lambda j, row: names_in(row, f"after {j!r}"),
    )
    extra = as_arcs(
        (tasks.index(name, "after"), j)
        for j, row in tasks.each(given, "after")
        for name in row or ()
    )
    waits = np.concatenate([rules.start_order, as_arcs(arcs), extra])
    waits = waits[(machine_of[waits] >= 0).all(axis=1)]
    if cycle := cycle_in(waits):
        raise RobschedError(
            f"The plan is a deadlock: each waits for the one before in {ring(cycle, tasks.names)}."
        )
    return Sequences(machine_of, np.array(in_order(waits, rules.n)), extra)


def modes_in(
    given: Any, rules: Rules, tasks: Names, names: dict[int, Names], stocks: Names
) -> Ints | None:
    """Each task's mode as an index. A task that is left out must have no choice."""
    if (modes := rules.modes) is None:
        if given is not None and len(given):
            raise RobschedError("modes is given, but the shop has no modes.")
        return None
    picks = np.where(modes.is_allowed.sum(axis=1) == 1, modes.is_allowed.argmax(axis=1), -1)
    named = entries({} if given is None else given, "modes", "task", lambda _, name: name)
    for task, name in tasks.each(named, "modes"):
        own = names.get(task, Names("mode", None, 1))
        if not is_blank(name):
            picks[task] = own.index(name, f"modes, for task {tasks.names[task]!r},")
    if missing := np.flatnonzero(picks < 0).tolist():
        raise RobschedError(f"modes leaves out {tasks.some(missing)}. Pick a mode for each.")
    check_modes(picks, rules, tasks, stocks)
    return picks


def check_modes(picks: Any, rules: Rules, tasks: Names, stocks: Names) -> None:
    """Refuse a mode that cannot fit, and modes that together spend too much."""
    if (modes := rules.modes) is None:
        return
    if picks is None or len(picks) != rules.n or min(picks) < 0:
        raise RobschedError("The plan does not give each task a mode.")
    for task in np.flatnonzero(~modes.is_allowed[np.arange(rules.n), picks])[:1].tolist():
        raise RobschedError(f"The mode of {tasks.some([task])} needs more than there is.")
    used = modes.used(picks)
    for stock in np.flatnonzero(used > modes.room)[:1].tolist():
        raise RobschedError(
            f"The modes spend {used[stock]:g} of {stocks.names[stock]!r}, whose stock is "
            f"{modes.stock[stock]:g}."
        )


def _running_order(tasks: Names, machine: Any, row: Any) -> Sequence[Any] | None:
    """A set has no order of its own, so it takes the tasks' and not that of their hashes."""
    names = names_in(row, f"Machine {machine!r}")
    if names and isinstance(row, set | frozenset):
        return sorted(names, key=lambda name: tasks.index(name, "allocation"))
    return names


def check_sequences(
    sequences: Sequences, rules: Rules, tasks: Names, machines: Names, resources: Names
) -> None:
    """Refuse a deadlock, a machine that is not eligible, or a capacity that may be exceeded."""
    machine_of = sequences.machine_of
    arcs = np.concatenate([sequences.arcs(rules), rules.start_order])
    arcs = arcs[(machine_of[arcs] >= 0).all(axis=1)]
    place = np.argsort(sequences.order)
    is_whole = np.array_equal(np.sort(sequences.order), np.arange(rules.n))
    if not is_whole or (place[arcs[:, 0]] >= place[arcs[:, 1]]).any():
        raise RobschedError("The plan is a deadlock: some task comes before one that it waits for.")
    for task, machine in enumerate(machine_of.tolist()):
        if machine >= 0 and not rules.fastest_first(task, [machine]):
            raise RobschedError(
                f"Machine {machines.names[machine]!r} is not eligible for {tasks.some([task])}."
            )
    finished = sequences.finished
    is_due = (machine_of >= 0) & [not finished >> task & 1 for task in range(rules.n)]
    graph = sequences.timing(rules)
    demands = rules.demand_in(sequences.modes) * is_due[:, None]
    for resource, room in enumerate(rules.room):
        demand = np.pad(demands[:, resource], (0, len(graph.order) - rules.n))
        if together := too_many_together(graph.arcs, graph.order, demand, room):
            raise RobschedError(
                f"The plan leaves a resource conflict: {tasks.some(together)} may run together, "
                f"and need {demand[together].sum():g} of {resources.names[resource]!r}, whose "
                f"capacity is {rules.capacity[resource]:g}. Order two of them with after=."
            )


def _each_once(names: Sequence[Any], tasks: Names, what: str) -> list[int]:
    indices = [tasks.index(name, what) for name in names]
    if twice := [task for task, count in Counter(indices).items() if count > 1]:
        raise RobschedError(f"{what} has {tasks.some(twice[:1])} twice.")
    return indices
