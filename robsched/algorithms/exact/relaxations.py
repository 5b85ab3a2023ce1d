"""Which layers an exact search for fixed sequences can afford."""

from collections.abc import Iterator

from robsched.algorithms.exact.layered_shop import Conflicts, LayeredShop
from robsched.algorithms.exact.layers import Layers, all_layers, padded
from robsched.algorithms.problem import Found, Problem
from robsched.algorithms.promises.makespan import network_of
from robsched.arrays import Floats
from robsched.sets.regions.budgeted import Budgeted
from robsched.shops.sequences import Sequences
from robsched.solvers.clock import Clock
from robsched.tolerances import SETTLED

_MOST_STARTS = 1000


def relaxations(
    problem: Problem, start: Found, suspects: list[Floats], clock: Clock
) -> Iterator[LayeredShop]:
    """The whole region if a few layers hold it, and else more and more points of it.

    The caller adds to `suspects` the worst point for each plan that it finds.
    """
    rules, region, horizon = problem.rules, problem.region, start.promise
    conflicts = Conflicts(rules, clock)
    fastest, most = rules.pace_range[0], _MOST_STARTS // rules.n if conflicts.are_few else 1
    if horizon <= 0:
        return
    if layers := all_layers(region, fastest, horizon, most):
        yield LayeredShop(conflicts, layers, horizon)
        return
    if isinstance(region, Budgeted) and isinstance(start.plan, Sequences):
        network = network_of(rules, start.plan, clock)
        if network.length(network.pace * region.ranges[1]) <= horizon * (1 + SETTLED):
            yield LayeredShop(conflicts, padded(region, fastest), horizon)
            return
    rows = {suspects[0].tobytes(): suspects[0]}
    while len(rows) <= most:
        yield LayeredShop(conflicts, Layers.at(list(rows.values())), horizon)
        if suspects[-1].tobytes() in rows:
            return
        rows[suspects[-1].tobytes()] = suspects[-1]
