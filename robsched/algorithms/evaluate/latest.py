"""How late each task of fixed sequences can start and end, each in its own worst case."""

import numpy as np

from robsched.algorithms.evaluate.timings import times_of
from robsched.common.arrays import Floats, Ints
from robsched.sets.regions.budgeted import Budgeted, budget_levels, loose_caps
from robsched.sets.regions.region import Region
from robsched.sets.regions.union import parts_of
from robsched.sets.terms import gather
from robsched.shops.timing import TimingGraph
from robsched.solvers.clock import Clock

_PRICES = 64
"""Each bounds every time, so more of them only tighten."""
_MOST_CELLS = 2_000_000
"""Nodes times pairs of levels of the budget, in the dynamic program."""
_CELLS_PER_WORK = 20_000


def latest_times(graph: TimingGraph, region: Region, wanted: Ints, clock: Clock) -> Floats:
    """Upper bounds on these entries of the starts and then the ends. It never raises.

    They are exact on budgets, scenarios and hulls, and wherever the tasks form chains.
    """
    return np.asarray(np.max([_on(graph, part, wanted, clock) for part in parts_of(region)], 0))


def _on(graph: TimingGraph, region: Region, wanted: Ints, clock: Clock) -> Floats:
    clock.expired(3 + len(graph.order) / 8)
    if region.vertices is not None:
        return np.asarray(np.hstack(graph.times(region.vertices))[:, wanted].max(axis=0))
    reach = times_of(region, graph)
    if not reach.is_linear and isinstance(region, Budgeted):
        exact = _on_budget(graph, region, clock)
        if exact is not None:
            return exact[wanted]
    bounds = _at_prices(graph, region)[wanted]
    if reach.is_linear:
        rows = gather(region.n + wanted, 3 * region.n)
        bounds = np.minimum(bounds, reach.highest(np.zeros(len(wanted)), rows, clock))
    return bounds


def _at_prices(graph: TimingGraph, region: Region) -> Floats:
    """At any price, a path pays for the budget once."""
    prices = region.prices
    steps = np.append(0.0, prices.ladder(graph.pace, _PRICES)[0])[:, None]
    rows = prices.charges(graph.pace, steps) / np.where(graph.pace > 0, graph.pace, 1.0)
    priced = np.hstack(graph.times(rows)) + prices.budget * steps
    return np.asarray(np.vstack([priced, np.hstack(graph.times(region.box[1][None]))]).min(axis=0))


def _on_budget(graph: TimingGraph, region: Budgeted, clock: Clock) -> Floats | None:
    """A dynamic program over the nodes and the budget spent, unless it is too large."""
    n = region.n
    nodes = len(graph.order)
    partial = int(((region.cap < 1) & (region.cap > 0) & (region.deviation > 0)).sum())
    levels = budget_levels(region, partial, int((_MOST_CELLS / nodes) ** 0.5))
    if levels is None:
        return None
    clock.expired(nodes * len(levels) ** 2 / _CELLS_PER_WORK)
    spent = levels[:, None] - levels
    lengths = graph.lengths(region.base[None])[:, 0]
    gains = graph.pace * region.deviation
    caps = loose_caps(region)
    starts = np.repeat(graph.earliest[:, None], len(levels), axis=1).astype(float)
    ends = np.empty_like(starts)
    for node in graph.order.tolist():
        for first in graph.predecessors[node]:
            starts[node] = np.maximum(starts[node], ends[first])
        ends[node] = starts[node] + lengths[node]
        if node < n:
            may_spend = (spent >= 0) & (spent <= caps[node])
            ends[node] = np.where(may_spend, ends[node] + gains[node] * spent, -np.inf).max(axis=1)
    return np.append(starts[:n, -1], ends[graph.last_node][:n, -1])
