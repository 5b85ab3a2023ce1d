"""What a picture of a schedule needs to know of its shop and its set."""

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
    lanes = (game.machine_names.names, rules.available)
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
    place = dict(zip(order.tolist(), range(len(order)), strict=True))
    chain = [] if rules.is_plain else _critical_chain(game, order, machine_of, starts, ends)
    return Timeline(
        "task" if rules.has_own_machines else "machine",
        *lanes,
        tasks,
        np.arange(len(order)) if rules.has_own_machines else machine_of[order],
        starts[order],
        ends[order],
        np.where(overrun > OPTIMAL * game.region.scale, overrun, 0.0)[order],
        rules.release[order],
        ready[order],
        [place[task] for task in chain],
        resources,
        unit_of(game.uncertainty),
    )


def _critical_chain(
    game: Game, order: Ints, machine_of: Ints, starts: Floats, ends: Floats
) -> list[int]:
    """Back from the last end, each time to a task that ended just as this one started."""
    rules = game.rules
    by_end = order[np.argsort(ends[order], kind="stable")]
    chain = list[int]()
    times = ends[by_end]
    rank = dict(zip(order.tolist(), range(len(order)), strict=True))
    causes = by_end[-1:].tolist()
    while causes:
        chain.append(task := causes[0])
        first, last = np.searchsorted(times, starts[task] + 2 * game.tie * np.array([-1, 1]))
        causes = [j for j in by_end[first:last].tolist() if rank[j] < rank[task]]
        causes.sort(
            key=lambda j, task=task: (  # type: ignore[misc]
                j not in rules.predecessors[task],
                machine_of[j] != machine_of[task],
                not rules.demand[j] @ rules.demand[task],
            )
        )
    return chain
