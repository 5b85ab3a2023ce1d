"""The worst makespan of fixed sequences, which is the worst length of a path."""

from dataclasses import replace

import numpy as np

from robsched.algorithms.layout import can_afford
from robsched.algorithms.problem import Found, Problem
from robsched.algorithms.promises.envelope import envelope_of
from robsched.algorithms.promises.network import Network
from robsched.arrays import Floats, Ints
from robsched.sets.regions.budgeted import Budgeted
from robsched.sets.regions.points import Vertices
from robsched.sets.regions.region import Region
from robsched.sets.regions.union import parts_of
from robsched.shops.rules import Rules
from robsched.shops.sequences import Sequences
from robsched.solvers.clock import Clock
from robsched.tolerances import CANCELLATION

_MOST_CELLS = 10_000_000
_MOST_STEPS = 100_000_000
_STEPS_PER_WORK = 60_000
_WORK_ON_PATHS = 1500.0


def worst_makespan(problem: Problem, sequences: Sequences, clock: Clock) -> Found:
    """Exact on budgets, scenarios, hulls and their unions, or among few paths; else safe."""
    network = network_of(problem.rules, sequences, clock)
    return replace(worst_length(network, problem.region, clock), plan=sequences)


def network_of(rules: Rules, sequences: Sequences, clock: Clock) -> Network:
    pace = rules.pace(sequences.machine_of)
    return Network.of(
        sequences.arcs(rules), sequences.order, sequences.earliest(rules), pace, clock
    )


def worst_length(network: Network, region: Region, clock: Clock) -> Found:
    found: list[Found] = []
    for part in parts_of(region):
        if found and not can_afford(clock, 10 * network.work, len(found)):
            found.append(replace(found[0], promise=network.length(network.pace * region.box[1])))
            break
        if isinstance(part, Vertices):
            found.append(_among_rows(network, part, clock))
        else:
            exact = _on_budget(network, part, clock) if isinstance(part, Budgeted) else None
            found.append(exact or _path_by_path(network, part, clock))
    return max(found, key=lambda one: one.promise)


def budget_levels(region: Budgeted, most_partial: int, most: int) -> Floats | None:
    """What a worst case may have spent of the budget along a path, unless that is too much to list.

    All its overruns but one are at their caps. So up to that one it has spent a sum of caps, and
    from there on it has a sum of caps left. A path has at most `most_partial` caps below 1.
    """
    caps = np.unique(np.append(region.cap[(region.cap < 1) & (region.deviation > 0)], 0.0))
    sums = np.arange(int(region.gamma) + 1.0)
    for _ in range(most_partial):
        if len(sums) * len(caps) > 8 * most:
            return None
        sums = _distinct(np.add.outer(sums, caps).ravel(), region.gamma)
    levels = _distinct(np.append(sums, region.gamma - sums), region.gamma)
    return levels if len(levels) <= most else None


def loose_caps(region: Budgeted) -> Floats:
    """The caps to compare differences of levels with."""
    return np.where(region.deviation > 0, region.cap + 4 * CANCELLATION * region.gamma, 0.0)


def _distinct(levels: Floats, gamma: float) -> Floats:
    levels = np.unique(levels.clip(0, gamma))
    return np.asarray(levels[np.diff(levels, prepend=-np.inf) > CANCELLATION * gamma])


def _among_rows(network: Network, region: Vertices, clock: Clock) -> Found:
    lengths: list[float] = []
    for row in region.rows:
        if lengths and not can_afford(clock, network.work, len(lengths)):
            padded = network.length(network.pace * region.box[1])
            return Found(None, padded, region.rows[np.argmax(lengths)])
        lengths.append(network.length(network.pace * row))
    return Found(None, max(lengths), region.rows[np.argmax(lengths)])


def _on_budget(network: Network, region: Budgeted, clock: Clock) -> Found | None:
    """A dynamic program over the tasks and the budget spent, unless it is too large."""
    padded = network.pace * region.ranges[1]
    found = _along(network, region, network.longest_path(padded))
    if network.length(padded) <= found.promise * (1 + CANCELLATION):
        return found
    is_partial = (region.cap < 1) & (region.cap > 0) & (region.deviation > 0)
    most_partial = replace(network, earliest=0 * network.earliest).length(is_partial.astype(float))
    levels = budget_levels(region, round(most_partial), _MOST_CELLS // len(network.task))
    if levels is None:
        return None
    window = np.searchsorted(levels, 1.0) + 1
    steps = len(levels) * (int(window) * len(network.task) + len(network.graph[1]))
    if steps > _MOST_STEPS or not can_afford(clock, 2 + steps / _STEPS_PER_WORK):
        return None
    data = network.pace * region.base, network.pace * region.deviation, loose_caps(region)
    path = network.loops.worst_budget_path(
        *network.graph, network.earliest, *map(network.by_node, data), levels
    )
    return _along(network, region, path)


def _path_by_path(network: Network, region: Region, clock: Clock) -> Found:
    """Value the paths exactly, in the order of a bound on them, until no other can be worse."""
    envelope, pace = envelope_of(region), network.pace
    ceiling, price = envelope.cheapest(
        lambda price: network.length(envelope.charges(pace, price)), pace, clock, network.work
    )
    lengths = envelope.charges(pace, price)
    worst = _along(network, region, network.longest_path(lengths))
    if not can_afford(clock, 40 * network.work):
        return replace(worst, promise=max(ceiling, worst.promise))
    spent = 0.0
    for length, path in network.paths(lengths):
        ceiling = length + price * envelope.region.gamma
        if ceiling <= worst.promise * (1 + CANCELLATION):
            break
        work = 1 + 3 * network.work + len(path) / 40
        if (spent := spent + work) > _WORK_ON_PATHS or not can_afford(clock, work, spent / work):
            return replace(worst, promise=ceiling)
        worst = max(worst, _along(network, region, path), key=lambda one: one.promise)
    return worst


def _along(network: Network, region: Region, path: Ints | list[int]) -> Found:
    """The point that is worst for one path, and the longest path there."""
    point = region.argmax(network.direction(path))
    return Found(None, network.length(network.pace * point), point)
