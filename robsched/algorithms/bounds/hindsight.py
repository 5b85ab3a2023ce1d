"""Makespans that no policy beats."""

import itertools
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from robsched.algorithms.allocation.heuristics import by_list
from robsched.algorithms.allocation.incumbent import Split, loads_of
from robsched.algorithms.allocation.known_durations import makespan_bound, split_known
from robsched.game.knowledge import Knowledge
from robsched.game.position import NONE
from robsched.sets.regions.points import Points
from robsched.sets.regions.region import Region
from robsched.solvers.clock import Clock, LimitReached
from robsched.tolerances import REAL_GAIN

_MOST_TASKS_TO_SEARCH = 60
_WORK_PER_POINT, _WORK_PER_STEP = 200.0, 50.0
_TILTS, _STRIDES, _PATIENCE = (0.1, 0.3, 1.0), (1.0, 0.3, 0.1, 0.03), 40


def hindsight_bound(knowledge: Knowledge, clock: Clock) -> float:
    """The best makespan with hindsight, or a bound on it, at a few hard points of the region."""
    region, position = knowledge.region, knowledge.position
    held, machines = position.machine_of(), len(position.busy)
    if isinstance(region, Points):
        points = region.rows
    else:
        ranks = np.argsort(np.argsort(-region.box[1], kind="stable"))
        counts = {min(count, region.n) for count in (1, machines + 1, 2 * machines + 1, region.n)}
        points = np.array(
            [region.argmax(np.where(ranks < count, 1.0, 0.0)) for count in sorted(counts)]
        )
    points = np.maximum(points, 0.0)
    bound = max(float(points.max()), float(points.sum(axis=1).max()) / machines)
    for point in points[np.argsort(-points.sum(axis=1), kind="stable")]:
        if clock.expired(0.2):
            break
        if loads_of(by_list(point, held, machines), point, machines).max() <= bound:
            continue
        split = Split(enough=bound, bound=makespan_bound(point, held, machines))
        if region.n <= _MOST_TASKS_TO_SEARCH:
            with suppress(LimitReached):
                split_known(split, point, held, machines, clock.limited(_WORK_PER_POINT))
        bound = max(bound, split.bound)
    return bound


def climbed_bounds(region: Region, machines: int, clock: Clock) -> Iterator[float]:
    """Rising hindsight bounds on a convex region, from a walk toward points that split badly."""
    rng, held = np.random.default_rng(0), np.full(region.n, NONE)
    point, bound, idle = region.argmax(np.ones(region.n)), 0.0, 0
    for turn in itertools.count():
        clock.spend(2.0)
        if idle > _PATIENCE * region.n:
            return
        corner = region.argmax(np.exp(rng.normal(size=region.n) * _TILTS[turn % len(_TILTS)]))
        trial = point + (corner - point) * _STRIDES[turn % len(_STRIDES)]
        split = Split(enough=bound)
        with suppress(LimitReached):
            split_known(
                split, np.maximum(trial, 0.0), held, machines, clock.limited(_WORK_PER_STEP)
            )
        idle = 0 if split.bound > bound * (1 + REAL_GAIN) else idle + 1
        if split.bound > bound:
            point, bound = trial, split.bound
            yield bound
