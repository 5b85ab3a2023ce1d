"""Which layers an exact search for fixed sequences can afford."""

from collections.abc import Iterator

import numpy as np

from robsched.algorithms.core.found import Found
from robsched.algorithms.core.problem import Problem
from robsched.algorithms.cpsat.layered_shop import Conflicts, LayeredShop
from robsched.algorithms.cpsat.layers import Layers, all_layers, padded
from robsched.algorithms.evaluate.paths import LongestPaths
from robsched.common.arrays import Floats
from robsched.common.tolerances import SETTLED
from robsched.sets.regions.budgeted import Budgeted
from robsched.sets.regions.region import Region
from robsched.shops.sequences import Sequences
from robsched.solvers.clock import Clock

_MOST_STARTS = 1000
"""Tasks times layers. With more, the solver no longer gets as far as the local searches."""


def relaxations(
    problem: Problem, plans: list[Found[Sequences]], clock: Clock
) -> Iterator[LayeredShop]:
    """The whole region if a few layers hold it, and else more and more points of it.

    The caller adds to `plans` each one that it finds, so that the next point is worst for it.
    """
    rules = problem.rules
    region = problem.region
    conflicts = Conflicts(rules, clock)
    fastest = rules.shortest[1]
    most = _MOST_STARTS // rules.n if conflicts.are_few else 1
    start = plans[0].plan
    horizon = plans[0].promise
    if layers := all_layers(region, fastest, horizon, most):
        yield LayeredShop(rules, conflicts, layers, horizon)
        return
    if isinstance(region, Budgeted) and isinstance(start, Sequences):
        network = LongestPaths.of(start.timing(rules), clock)
        if network.length(network.pace * region.ranges[1]) <= horizon * (1 + SETTLED):
            yield LayeredShop(rules, conflicts, padded(region, fastest), horizon)
    rows: dict[bytes, Floats] = {}
    while len(rows) < most and (row := _hard_point(region, plans[-1])).tobytes() not in rows:
        rows[row.tobytes()] = row
        horizon = min(found.promise for found in plans)
        yield LayeredShop(rules, conflicts, Layers.at(list(rows.values())), horizon)


def _hard_point(region: Region, found: Found[Sequences]) -> Floats:
    """The plan's worst point, with any budget that it leaves spent on the largest deviations."""
    if found.suspect is None:
        return region.heaviest()
    if not isinstance(region, Budgeted):
        return found.suspect
    is_late = found.suspect > region.base
    return region.argmax(
        1 + np.divide(region.scale, region.deviation, out=0 * region.base, where=is_late)
    )
