"""What a picture of a schedule needs to know of its shop and its set."""

from functools import partial

import numpy as np

from robsched.common.arrays import Floats, Ints
from robsched.common.tolerances import OPTIMAL
from robsched.game.game import Game
from robsched.plots.timeline import Timeline
from robsched.sets.base import unit_of
from robsched.shops.shop import resource_names

_MOST_TASKS_FOR_RANGES = 60  # Each may take two solves.


def timeline_of(
    game: Game, order: Ints, machine_of: Ints, starts: Floats, ends: Floats
) -> Timeline:
    """`order` holds the tasks that ran. The other arrays are by task."""
    rules = game.rules
    tasks = [game.task_names.names[task] for task in order.tolist()]
    least = (game.region.ranges if game.n <= _MOST_TASKS_FOR_RANGES else game.region.box)[0]
    overrun = ends - starts - np.maximum(least, 0.0) * rules.pace(machine_of)
    ready = np.zeros(game.n)
    elsewhere = game.outset.elsewhere
    gone = list(dict.fromkeys(elsewhere.values()))
    lane_of = machine_of.copy()
    lane_of[list(elsewhere)] = [game.machines + gone.index(name) for name in elsewhere.values()]
    labels = [*game.machine_names.names, *("?" if name is None else name for name in gone)]
    lanes = (labels, np.append(rules.available, np.zeros(len(gone))))
    if rules.has_own_machines:
        ready = rules.release.copy()
        lanes = (tasks, np.zeros(len(order)))
        np.maximum.at(ready, rules.arcs[:, 1], ends[rules.arcs[:, 0]])
    names = resource_names(game.shop).names
    resources = [
        (f"resource {name}" if isinstance(names, range) else str(name), capacity, demand[order])
        for name, capacity, demand in zip(
            names, rules.capacity.tolist(), rules.demand.T, strict=True
        )
        if demand.any()
    ]
    chain = (
        []
        if rules.is_plain
        else _critical_chain(game, order, machine_of[order], starts[order], ends[order])
    )
    return Timeline(
        "task" if rules.has_own_machines else "machine",
        *lanes,
        tasks,
        np.arange(len(order)) if rules.has_own_machines else lane_of[order],
        starts[order],
        ends[order],
        np.where(overrun > OPTIMAL * game.region.scale, overrun, 0.0)[order],
        rules.release[order],
        ready[order],
        chain,
        resources,
        unit_of(game.uncertainty),
    )


def _critical_chain(
    game: Game, order: Ints, machine_of: Ints, starts: Floats, ends: Floats
) -> list[int]:
    """Back from the last end, each time to a task that ended just as this one started.

    The arrays and the result go by place in `order`.
    """
    rules = game.rules
    by_end = np.argsort(ends, kind="stable")
    times = ends[by_end]

    def remoteness(later: int, earlier: int) -> tuple[bool, ...]:
        """A predecessor is the likeliest cause, then the machine, and then a resource."""
        return (
            order[earlier] not in rules.predecessors[order[later]],
            machine_of[earlier] != machine_of[later],
            not rules.demand[order[earlier]] @ rules.demand[order[later]],
        )

    chain: list[int] = by_end[-1:].tolist()
    for place in chain:  # It grows by each task's cause.
        first, last = np.searchsorted(times, starts[place] + 2 * game.tie * np.array([-1, 1]))
        if causes := [each for each in by_end[first:last].tolist() if each < place]:
            chain.append(min(causes, key=partial(remoteness, place)))
    return chain
