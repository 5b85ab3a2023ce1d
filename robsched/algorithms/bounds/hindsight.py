"""Makespans that no policy beats."""

from contextlib import suppress

import numpy as np

from robsched.algorithms.allocation.heuristics import by_list
from robsched.algorithms.allocation.incumbent import Split, loads_of
from robsched.algorithms.allocation.known_durations import makespan_bound, split_known
from robsched.game.knowledge import Knowledge
from robsched.sets.regions.points import Points
from robsched.solvers.clock import Clock, LimitReached

_MOST_TASKS_TO_SEARCH = 60
_WORK_PER_POINT = 200.0


def hindsight_bound(knowledge: Knowledge, clock: Clock) -> float:
    """The best makespan with hindsight, or a bound on it, at a few hard points of the region."""
    region, position = knowledge.region, knowledge.position
    held, machines = position.machine_of(), len(position.busy)
    if isinstance(region, Points):
        points = region.rows
    else:
        ranks = np.argsort(np.argsort(-region.box[1], kind="stable"))
        counts = {min(count, region.n) for count in (1, machines + 1, 2 * machines + 1, region.n)}
        points = np.array([region.argmax(1.0 * (ranks < count)) for count in sorted(counts)])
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
