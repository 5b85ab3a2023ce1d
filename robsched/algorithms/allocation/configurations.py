"""The configuration LP's bound on a budget set, for few tasks a machine."""

from contextlib import suppress

import numpy as np

from robsched.algorithms.allocation.incumbent import Split
from robsched.algorithms.core.kernels import load_kernels
from robsched.common.tolerances import OPTIMAL
from robsched.errors import NumericalTrouble
from robsched.sets.regions.budgeted import Budgeted
from robsched.solvers.clock import Clock, LimitReached
from robsched.solvers.simplex import IncrementalLP

_CELLS = 1_500
"""A machine's room is cut into so many, so that rounding loses under 0.1% a task."""
_CELLS_PER_WORK = 200_000
_GAPS = np.geomspace(0.02, 0.002, 7)
"""Each is about a third narrower than the last, down to what that rounding hides."""
_STEADY = 0.7
"""Prices that jump about find poor choices, so this share of them is the best so far."""


def raise_by_configurations(split: Split, region: Budgeted, machines: int, clock: Clock) -> None:
    """Rule out makespans ever nearer to the split's own.

    One is too small if the tasks have prices of which no machine can collect its share. An LP seeks
    them against the choices of tasks found so far. Weights are rounded down, which is safe.
    """
    best_choices = load_kernels("allocation.whole_knapsacks", clock).best_choices
    n = region.n
    thresholds = np.unique(np.append(region.deviation, 0.0))
    weights = region.base + region.cap * np.maximum(region.deviation - thresholds[:, None], 0.0)
    lp = IncrementalLP()
    centre = np.maximum(region.ranges[1], 0.0)
    lp.add_columns([0.0] * n, [1.0] * n)
    lp.set_cost(dict.fromkeys(range(n), -1.0))
    with suppress(LimitReached, NumericalTrouble):
        for makespan in split.value * (1 - _GAPS):
            rooms = np.floor((1 - region.gamma * thresholds / makespan) * _CELLS + OPTIMAL)
            cells = np.floor(weights[rooms >= 0].clip(0) / makespan * _CELLS).astype(np.int64)
            rooms = rooms[rooms >= 0].astype(np.int64)
            prices = centre
            needed = 0.0
            while makespan > split.bound:
                clock.spend(n / 10 + n * rooms.sum() / _CELLS_PER_WORK)
                chosen = best_choices(cells, rooms, prices)
                gains = chosen @ prices
                if prices.sum() > machines * gains.max() * (1 + OPTIMAL):
                    split.bound = makespan
                if gains.max() > 0 and prices.sum() / gains.max() > needed:
                    centre = prices / gains.max()
                    needed = prices.sum() / gains.max()
                for choice in np.unique(chosen, axis=0):
                    lp.add_row([(j, 1.0) for j in np.flatnonzero(choice).tolist()], -np.inf, 1.0)
                if -lp.solve() <= machines * (1 + OPTIMAL):
                    return
                prices = _STEADY * centre + (1 - _STEADY) * lp.point().clip(0)
