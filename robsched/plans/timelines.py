"""What a picture of a schedule needs to know of its shop and its set."""

from collections import defaultdict
from functools import partial

import numpy as np

from robsched.common.arrays import Floats, Ints
from robsched.common.tolerances import OPTIMAL
from robsched.game.game import Game
from robsched.game.timing import Timing
from robsched.plots.timeline import Timeline
from robsched.sets.base import unit_of
from robsched.shops.links import SS
from robsched.shops.shop import mode_names, resource_names

_MOST_TASKS_FOR_RANGES = 60  # Each may take two solves.


def timeline_of(game: Game, order: Ints, timing: Timing, d: Floats) -> Timeline:
    """`order` holds the tasks that ran, in the order of starting."""
    rules = game.rules
    tasks = [game.task_names.names[task] for task in order.tolist()]
    region = game.whole if game.facts.has_begun else game.region
    least = (region.ranges if game.n <= _MOST_TASKS_FOR_RANGES else region.box)[0]
    machine_of = timing.machine_of
    (starts,), (counted,) = timing.at(d[None])
    fixed, pace = timing.lengths
    ends = starts + (fixed + pace * d)
    overrun = (d - np.maximum(least, 0.0)) * pace
    modes = mode_names(game.shop, game.task_names)
    picked = [modes[j].names[timing.modes[j]] if j in modes else None for j in order.tolist()]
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
        for first, then, kind, lag in () if rules.links is None else rules.links.waits.rows():
            ready[then] = max(ready[then], (starts if kind == SS else ends)[first] + lag)
    # What a task waited for in the past is not known.
    past = [task for task, _, _ in game.outset.position.starts] * rules.has_own_machines
    ready[past] = starts[past]
    names = resource_names(game.shop).names
    resources = [
        (f"resource {name}" if isinstance(names, range) else str(name), capacity, demand[order])
        for name, capacity, demand in zip(
            names, rules.capacity.tolist(), rules.demand_in(timing.modes).T, strict=True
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
        None if rules.setups is None else rules.setups.along(machine_of, order)[order],
        None if rules.links is None else counted[order],
        picked if modes else None,
    )


def _critical_chain(
    game: Game, order: Ints, machine_of: Ints, starts: Floats, ends: Floats
) -> list[int]:
    """Back from the last end, each time to a task that held this one up until it started.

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
            not rules.most_demand[order[earlier]] @ rules.most_demand[order[later]],
        )

    links = rules.links
    place_of = dict(zip(order.tolist(), range(len(order)), strict=True))
    lagged = defaultdict[int, list[int]](list)
    for one, other, kind, lag in () if links is None else links.waits.rows():
        if one in place_of and other in place_of:
            due = (starts if kind == SS else ends)[place_of[one]] + lag
            lagged[place_of[other]] += [place_of[one]] * bool(
                abs(due - starts[place_of[other]]) <= 2 * game.tie
            )
    tails = 0.0 if links is None else links.tails[order]
    chain: list[int] = np.argsort(ends + tails, kind="stable")[-1:].tolist()
    for place in chain:  # It grows by each task's cause.
        first, last = np.searchsorted(times, starts[place] + 2 * game.tie * np.array([-1, 1]))
        if causes := [
            each for each in lagged[place] or by_end[first:last].tolist() if each < place
        ]:
            chain.append(min(causes, key=partial(remoteness, place)))
    return chain
