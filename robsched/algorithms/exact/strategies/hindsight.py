"""A shortcut for the makespan: durations that beat a reply even if the scheduler knows them."""

import itertools
from functools import cache

import numpy as np

from robsched.common.arrays import Floats, Ints
from robsched.game.position import NONE, Position
from robsched.game.turns import Dispatching

_MOST_SPLITS = 1024


def has_few_splits(turn: Dispatching) -> bool:
    """Whether one task is to start, and all splits of the waiting tasks can be listed."""
    return len(turn.machines) == 1 and len(turn.position.busy) ** len(turn.tasks) <= _MOST_SPLITS


def free_times(position: Position, d: Floats | list[float]) -> list[float]:
    """When each machine comes free at unit speed, leaving out any wait for a fixed time."""
    instants = position.instants()
    return [
        sum(d[link] for link, _ in instants[position.last if task == NONE else task][1])
        for task in position.busy
    ]


def forced_after(turn: Dispatching, d: Floats) -> list[float]:
    """For each task that might start, a makespan that nature can then force.

    `d` is a point of the region that agrees with all that has been seen.
    """
    heads = free_times(turn.position, d)
    shares, starts = _splits(len(turn.tasks), len(heads), turn.machines[0])
    loads = np.array(heads)[:, None] + d[list(turn.tasks)] @ shares
    forced: list[float] = loads.max(axis=0)[starts].min(axis=1).tolist()
    return forced


@cache
def _splits(tasks: int, machines: int, idle: int) -> tuple[Floats, Ints]:
    """Every split as machines × tasks × splits, and for each task those that put it on `idle`."""
    splits = np.array(list(itertools.product(range(machines), repeat=tasks))).T
    shares = np.asarray(splits == np.arange(machines)[:, None, None], dtype=float)
    return shares, np.array([np.flatnonzero(row == idle) for row in splits])
