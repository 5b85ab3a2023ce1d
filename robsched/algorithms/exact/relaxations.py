"""Which layers an exact search for fixed sequences can afford."""

from collections.abc import Iterator

import numpy as np

from robsched.algorithms.exact.layered_shop import Conflicts, LayeredShop
from robsched.algorithms.exact.layers import Layers, all_layers, padded
from robsched.algorithms.problem import Found, Problem
from robsched.algorithms.promises.makespan import network_of
from robsched.arrays import Floats
from robsched.sets.regions.budgeted import Budgeted
from robsched.sets.regions.region import Region
from robsched.shops.sequences import Sequences
from robsched.solvers.clock import Clock
from robsched.tolerances import SETTLED

_MOST_STARTS = 1000


def relaxations(problem: Problem, plans: list[Found], clock: Clock) -> Iterator[LayeredShop]:
    """The whole region if a few layers hold it, and else more and more points of it.

    The caller adds to `plans` each one that it finds, so that the next point is worst for it.
    """
    rules, region, conflicts = problem.rules, problem.region, Conflicts(problem.rules, clock)
    fastest, most = rules.pace_range[0], _MOST_STARTS // rules.n if conflicts.are_few else 1
    start, horizon = plans[0].plan, plans[0].promise
    if layers := all_layers(region, fastest, horizon, most):
        yield LayeredShop(conflicts, layers, horizon)
        return
    if isinstance(region, Budgeted) and isinstance(start, Sequences):
        network = network_of(rules, start, clock)
        if network.length(network.pace * region.ranges[1]) <= horizon * (1 + SETTLED):
            yield LayeredShop(conflicts, padded(region, fastest), horizon)
    rows: dict[bytes, Floats] = {}
    while len(rows) < most and (row := _hard_point(region, plans[-1])).tobytes() not in rows:
        rows[row.tobytes()], horizon = row, min(found.promise for found in plans)
        yield LayeredShop(conflicts, Layers.at(list(rows.values())), horizon)


def _hard_point(region: Region, found: Found) -> Floats:
    """The plan's worst point, with any budget that it leaves spent on the largest deviations."""
    if found.suspect is not None and not isinstance(region, Budgeted):
        return found.suspect
    if found.suspect is None or not isinstance(region, Budgeted):
        return region.argmax(np.ones(region.n))
    is_late = found.suspect > region.base
    return region.argmax(
        1 + np.divide(region.scale, region.deviation, out=0 * region.base, where=is_late)
    )
