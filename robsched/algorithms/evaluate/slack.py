"""How much longer each task of fixed sequences can take, before the promise is at risk."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from robsched.algorithms.evaluate.makespan import worst_length
from robsched.algorithms.evaluate.paths import LongestPaths
from robsched.algorithms.evaluate.payoffs import worst_payoff
from robsched.common.arrays import Floats
from robsched.common.tolerances import OPTIMAL, PRECISION, ROUNDING
from robsched.game.payoff import Payoff
from robsched.sets.regions.algebra import affine_image
from robsched.sets.regions.region import Region
from robsched.sets.regions.union import parts_of
from robsched.shops.timing import TimingGraph
from robsched.solvers.clock import Clock
from robsched.solvers.program import unit_vector

_PRICES = 32
_HALVINGS = 24
_FARTHEST = 10
"""No delay is tried beyond so many times the length of the whole plan."""


def slack_of(payoff: Payoff, region: Region, promise: float, clock: Clock) -> Floats:
    """By task, a delay that keeps the promise, whatever the durations, if no other task has one.

    Less work only makes it smaller.
    """
    graph = payoff.timing.graph
    longest = float(graph.node_times(region.box[1][None])[1].max())
    if payoff.makespan:
        slack = promise - _longest_through(graph, region, 2 * longest, clock)
    elif payoff.is_monotone:
        slack = np.array(
            [_tried(payoff, region, promise, j, longest, clock) for j in range(region.n)]
        )
    else:
        slack = np.zeros(region.n)
    return np.where(slack > OPTIMAL * longest, slack, 0.0)


def _longest_through(graph: TimingGraph, region: Region, bonus: float, clock: Clock) -> Floats:
    """Prices bound every task's paths at once. Then a bonus makes one task's the longest of all."""
    backwards = graph.reversed()
    bounds = np.zeros(region.n)
    is_exact = True
    for part in parts_of(region):
        rows, extras = (part.vertices, None) if part.vertices is not None else _priced(part, graph)
        lengths = (graph.node_times(rows)[1] + backwards.node_times(rows)[0])[: region.n]
        worst = lengths.max(axis=1) if extras is None else (lengths + extras).min(axis=1)
        bounds = np.maximum(bounds, worst)
        is_exact &= extras is None or part.dominant_point is not None
    size = len(graph.order)
    for task in () if is_exact else np.argsort(-bounds, kind="stable").tolist():
        if clock.expired(3 + size / 100):
            break
        delayed = replace(graph, fixed=graph.fixed + unit_vector(size, task, bonus))
        found = worst_length(LongestPaths.of(delayed, clock), region, clock).promise - bonus
        # Taking the bonus off leaves round-off, and a bound that is as good has none.
        bounds[task] = found if found < bounds[task] - ROUNDING * bonus else bounds[task]
    return bounds


def _priced(region: Region, graph: TimingGraph) -> tuple[Floats, Floats]:
    """Rows of durations, each with the most by which any path can be longer than under it."""
    prices = region.prices
    ladder = prices.ladder(graph.pace, _PRICES)[0]
    rows = prices.charges(graph.pace, ladder[:, None]) / np.where(graph.pace > 0, graph.pace, 1.0)
    return np.vstack([rows, region.box[1]]), np.append(ladder * prices.budget, 0.0)


def _tried(
    payoff: Payoff, region: Region, promise: float, task: int, longest: float, clock: Clock
) -> float:
    """By bisection, for any cost and constraints that a longer task can only make worse."""
    pace = payoff.timing.pace[task]
    identity = sparse.eye_array(region.n, format="csr")

    def keeps(delay: float) -> bool:
        """Whether the promise is proved for it."""
        if clock.expired(10 + region.n / 5):
            return False
        later = affine_image(unit_vector(region.n, task, delay / pace), [identity], [region])
        worst = worst_payoff(replace(payoff, box=later.box), later, clock)[0]
        return worst <= promise + PRECISION * abs(promise)

    low = 10 * OPTIMAL * longest
    if not pace or not keeps(low):
        return 0.0
    high = _FARTHEST * longest
    if keeps(high):
        return high
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if keeps(middle) else (low, middle)
    # A slack is often a round number, which halving only comes near.
    rounded = float(f"{high:.4g}")
    return rounded if rounded > low - OPTIMAL * longest and keeps(rounded) else low
