"""The makespan on a budget set, where one event is seen and then the rest is allocated.

Nature and the scheduler take turns: the worst event for the splits so far, and a split for it.
"""

import numpy as np

from robsched.algorithms.allocation.incumbent import Split
from robsched.algorithms.allocation.on_budget import split_on_budget
from robsched.algorithms.core.kernels import load_kernels
from robsched.common.arrays import Floats
from robsched.game.game import Game
from robsched.game.knowledge import Knowledge
from robsched.game.position import NONE, members
from robsched.game.turns import Finishing, Turn
from robsched.sets.regions.budgeted import Budgeted
from robsched.solvers.clock import Clock


def is_last_event(game: Game, knowledge: Knowledge, turn: Turn) -> bool:
    """Whether `value_of_last_event` can value this turn."""
    position = turn.position
    return (
        isinstance(turn, Finishing)
        and isinstance(knowledge.region, Budgeted)
        and game.facts.balances_loads
        and game.facts.flow == "rounds"
        and position.known == knowledge.position.known
        and bool(position.waiting)
        and not game.facts.rounds_from(turn.node.step)
    )


def value_of_last_event(
    knowledge: Knowledge, turn: Turn, floor: float, cutoff: float, clock: Clock
) -> tuple[float, Floats | None]:
    """The value, clipped to [floor, cutoff], and durations whose next event leads to it."""
    region = knowledge.region
    position = turn.position
    assert isinstance(region, Budgeted)
    machines = len(position.busy)
    begins = np.fmax(position.begins(knowledge.durations), 0.0)
    order = np.array([*position.busy, *members(position.waiting)])
    ranks = np.argsort(-region.deviation[order], kind="stable")
    order = order[ranks]
    started_on = np.where(ranks < machines, ranks, NONE)
    tasks = np.array([(begins + region.base)[order], region.deviation[order], region.cap[order]])
    running = np.flatnonzero(started_on != NONE)
    running = running[np.argsort(tasks[0, running], kind="stable")]

    # The first event tried is the earliest, which costs nature nothing.
    left = tasks.copy()
    gamma = region.gamma
    twins = np.full(machines, NONE)
    left[2, running[0]] = 0.0
    forced = 2 * float(tasks[0].sum() + tasks[1].sum())
    level = max(floor, 0.0)
    splits = np.empty((0, len(order)), np.int64)
    worst = None
    while forced > level:
        clock.spend(1.0)
        split = Split(cutoff=min(cutoff, forced), enough=level)
        split_on_budget(split, Budgeted(left[0], left[1], left[2], gamma), started_on, twins, clock)
        if split.machine_of is not None:
            splits = np.vstack([splits, split.machine_of])
        if (value := min(split.value, split.cutoff)) > level:
            # The others must run on past the event, or they would be seen with it.
            level = value
            worst = left[0] + left[1] * np.minimum(left[2], gamma / len(order))
        if level >= cutoff:
            break
        forced, gamma = load_kernels("exact.next_event", clock).worst_event(
            tasks, region.gamma, running, splits, level, left
        )
    if worst is None:
        return level, None
    point = region.base.copy()
    point[order] = worst - begins[order]
    return level, point
