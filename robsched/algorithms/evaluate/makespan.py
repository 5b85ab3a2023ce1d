"""The worst makespan of fixed sequences, which is the worst length of a path."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Never

import numpy as np

from robsched.algorithms.core.found import Found
from robsched.algorithms.core.layout import can_afford
from robsched.algorithms.evaluate.paths import LongestPaths
from robsched.algorithms.evaluate.pricing import cheapest
from robsched.algorithms.evaluate.rising_prices import worst_at_rising_prices
from robsched.common.arrays import Floats, Ints
from robsched.common.tolerances import CANCELLATION
from robsched.sets.regions.algebra import at_corners
from robsched.sets.regions.budgeted import Budgeted, budget_levels, loose_caps
from robsched.sets.regions.region import Region
from robsched.sets.regions.union import parts_of
from robsched.solvers.clock import Clock

_MOST_CELLS = 10_000_000
"""Nodes times levels of the budget: the dynamic program's table takes 80 MB at most."""
_MOST_STEPS = 100_000_000
"""The dynamic program cannot be interrupted, so it must end in a fraction of a second."""
_STEPS_PER_WORK = 60_000
_FEW_TASKS = 24
"""Among so few, an exact worst case is worth whatever the paths' points take to find."""
_WORK_ON_FEW_PATHS = 100.0
_WORK_ON_PATHS = 1500.0
"""Paths can be exponentially many. After so much work, the bound on the rest is the promise."""


def worst_length(
    network: LongestPaths, region: Region, clock: Clock, is_rough: bool = False
) -> Found[Never]:
    """Exact on budgets, scenarios, hulls and their unions, or among few paths; else safe."""

    def on_part(part: Region) -> Found[Never]:
        """By the best way that its kind allows."""
        if part.vertices is not None:
            return worst_row(part.vertices, network.makespan_at, network.work, clock)
        exact = _on_budget(network, part, clock) if isinstance(part, Budgeted) else None
        return exact or _by_prices(network, part, clock, is_rough)

    padded = network.makespan_at(region.box[1])
    return worst_part(at_corners(region), on_part, padded, 10 * network.work, clock)


def worst_part(
    region: Region, worst: Callable[[Region], Found[Never]], crude: float, work: float, clock: Clock
) -> Found[Never]:
    """The worst among a union's parts, which take this work each. The `crude` promise caps it."""
    first, *others = parts_of(region)
    found = worst(first)
    for count, part in enumerate(others, 1):
        if not can_afford(clock, work, count):
            return replace(found, promise=crude)
        found = max(found, worst(part), key=lambda one: one.promise)
    return replace(found, promise=min(found.promise, crude))


def worst_row(
    rows: Floats, value: Callable[[Floats], float], work: float, clock: Clock
) -> Found[Never]:
    """The greatest value, each of which takes this much work. It is infinite if time runs out."""
    values = [value(rows[0])]
    while len(values) < len(rows) and can_afford(clock, work, len(values)):
        values.append(value(rows[len(values)]))
    return Found(None, max(values) if len(values) == len(rows) else np.inf, rows[np.argmax(values)])


def _on_budget(network: LongestPaths, region: Budgeted, clock: Clock) -> Found[Never] | None:
    """A dynamic program over the tasks and the budget spent, unless it is too large."""
    padded = network.pace * region.ranges[1]
    found = _along(network, region, network.longest_path(padded))
    if network.length(padded) <= found.promise * (1 + CANCELLATION):
        return found
    is_partial = (region.cap < 1) & (region.cap > 0) & (region.deviation > 0)
    bare = replace(network, earliest=0 * network.earliest, fixed=0 * network.fixed)
    most_partial = bare.length(is_partial.astype(float))
    levels = budget_levels(region, round(most_partial), _MOST_CELLS // len(network.task))
    if levels is None:
        return None
    window = np.searchsorted(levels, 1.0) + 1
    steps = len(levels) * (int(window) * len(network.task) + len(network.graph[1]))
    if steps > _MOST_STEPS or not can_afford(clock, 2 + steps / _STEPS_PER_WORK):
        return None
    budget = network.pace * region.base, network.pace * region.deviation, loose_caps(region)
    return _along(network, region, network.worst_path(levels, *budget))


def _by_prices(network: LongestPaths, region: Region, clock: Clock, is_rough: bool) -> Found[Never]:
    """The least promise of several ways, the quickest first, until a point attains one."""
    ways: list[Callable[[LongestPaths, Region, Clock], Found[Never]]] = [
        partial(_path_by_path, most_work=_WORK_ON_FEW_PATHS),
        worst_at_rising_prices,
        partial(_path_by_path, most_work=_WORK_ON_PATHS),
    ]
    promise = np.inf
    suspects = []
    for way in ways[1:2] if is_rough else ways:
        found = way(network, region, clock)
        assert found.suspect is not None
        promise = min(promise, found.promise)
        suspects.append(found.suspect)
        if promise <= network.makespan_at(found.suspect) * (1 + CANCELLATION) or clock.expired():
            break
    return Found(None, promise, max(suspects, key=network.makespan_at))


def _path_by_path(
    network: LongestPaths, region: Region, clock: Clock, most_work: float
) -> Found[Never]:
    """Value the paths exactly, in the order of a bound on them, until no other can be worse."""
    prices = region.prices
    pace = network.pace
    ceiling, price = cheapest(
        prices, lambda price: network.length(prices.charges(pace, price)), pace, clock, network.work
    )
    lengths = prices.charges(pace, price)
    worst = _along(network, region, network.longest_path(lengths))
    if not can_afford(clock, 40 * network.work):
        return Found(None, max(ceiling, worst.promise), worst.suspect)
    spent = 0.0
    for length, path in network.paths(lengths):
        ceiling = length + price * prices.budget
        if ceiling <= worst.promise * (1 + CANCELLATION):
            break
        work = 1 + 3 * network.work + len(path) / 40 + region.work * (region.n > _FEW_TASKS)
        if (spent := spent + work) > most_work or not can_afford(clock, work, spent / work):
            return Found(None, ceiling, worst.suspect)
        worst = max(worst, _along(network, region, path), key=lambda one: one.promise)
    return worst


def _along(network: LongestPaths, region: Region, path: Ints | list[int]) -> Found[Never]:
    """The point that is worst for one path, and the longest path there."""
    point = region.argmax(network.direction(path))
    return Found(None, network.makespan_at(point), point)
