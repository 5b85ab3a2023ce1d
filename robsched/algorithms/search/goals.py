"""What the search for sequences minimises: a few columns of durations that stand for the region."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from robsched.algorithms.core.problem import Problem
from robsched.algorithms.evaluate.paths import LongestPaths
from robsched.algorithms.evaluate.placing import Columns
from robsched.algorithms.evaluate.pricing import cheapest
from robsched.algorithms.evaluate.rising_prices import strands
from robsched.common.arrays import Floats, Ints
from robsched.sets.maxima import Maxima
from robsched.sets.regions.algebra import at_corners
from robsched.sets.regions.budgeted import Budgeted
from robsched.sets.regions.region import Region
from robsched.sets.regions.union import parts_of
from robsched.shops.rules import Rules
from robsched.shops.sequences import Sequences
from robsched.solvers.clock import Clock

Goal = tuple[Any, ...]
"""As in `kernels.sequence_annealing`."""


@dataclass(frozen=True)
class _Limits:
    """Each column slows every move, so there are only as many as pay."""

    overruns: int = 16
    """With a larger budget, one column at its best price is nearly as exact."""
    columns: int = 64
    cells: int = 400_000
    """Tasks times columns."""
    suspects: int = 8
    """Older ones were worst for plans that are long left behind."""


_MOST = _Limits()


def goal_for(
    problem: Problem, plan: Sequences, suspects: list[Floats], turn: int, clock: Clock
) -> tuple[Columns, Goal]:
    """It is tight for this plan. `suspects` were worst for other plans, the latest last."""
    region = problem.region
    most = max(1, min(_MOST.columns, _MOST.cells // region.n))
    network = LongestPaths.of(timing := plan.timing(problem.rules), clock)
    if isinstance(region, Budgeted) and problem.cost is None and turn % 4 != 3:
        overruns = math.ceil(region.gamma)
        path = network.longest_path(network.pace * region.box[1])
        if overruns < min(_MOST.overruns + 1, most, 2 * len(path)) and not region.is_box:
            base = np.repeat(region.base[:, None], overruns + 1, axis=1)
            layers = Columns(base, region.deviation * region.cap)
            return layers, (np.zeros(overruns + 1), overruns - region.gamma, flat_cost(None, base))
    known = [(point, 0.0) for point in suspects[: -_MOST.suspects - 1 : -1]]
    if problem.cost is not None and turn % 2 and region.is_convex:
        # A plan soon fits a few points too well. Against their mean it has to hedge.
        base = np.mean(suspects, axis=0)[:, None].clip(0)
        return Columns(base), (np.zeros(1), 0.0, flat_cost(problem.cost, base))
    columns: list[tuple[float, Floats, float]] = []
    for part in parts_of(region if problem.cost else at_corners(region)):
        if (rows := part.vertices) is not None:
            clock.spend(len(rows) * network.work)
            values = problem.cost_at(np.hstack([rows, *timing.times(rows)])).tolist()
            columns += [(value, row, 0.0) for value, row in zip(values, rows, strict=True)]
        elif problem.cost is None and (part.outer_budget.is_exact or turn % 2 == 0):
            columns.append(_priced(part, network, clock))
            known = []
        else:
            # Each machine has a worst point of its own, and the search must not forget any.
            paths = (
                strands(network, part.heaviest(), _MOST.suspects) if problem.cost is None else []
            )
            for direction in (network.pace, *map(network.direction, paths)):
                clock.spend(network.work + part.work)
                columns.append((np.inf, part.argmax(direction), 0.0))
    ranked = known + [column[1:] for column in sorted(columns, key=lambda column: -column[0])]
    chosen = list({row.tobytes(): (row, extra) for row, extra in ranked}.values())[:most]
    base = np.column_stack([row for row, _ in chosen]).clip(0)
    return Columns(base), (
        np.array([extra for _, extra in chosen]),
        0.0,
        flat_cost(problem.cost, base),
    )


def times_at(rules: Rules, plan: Sequences, row: Floats) -> Floats:
    """The durations, the starts and the ends, side by side."""
    return np.append(row, plan.timing(rules).times(row[None]))


def _priced(region: Region, network: LongestPaths, clock: Clock) -> tuple[float, Floats, float]:
    prices = region.prices
    pace = network.pace
    value, price = cheapest(
        prices, lambda price: network.length(prices.charges(pace, price)), pace, clock, network.work
    )
    column = np.divide(prices.charges(pace, price), pace, out=region.box[1].copy(), where=pace > 0)
    return value, column, price * prices.budget


def flat_cost(cost: Maxima | None, columns: Floats) -> tuple[Any, ...]:
    """The cost as the kernels read it, for durations that are tasks × columns."""
    if cost is None:
        return np.zeros((0, 2), np.int64), np.zeros((0, 2)), columns, np.zeros(0)
    values = np.zeros((cost.layers[-1].matrix.shape[1] + 1, columns.shape[1]))
    values[: len(columns)] = columns
    return *_links(cost), values, np.zeros(columns.shape[1])


@lru_cache(maxsize=4)
def _links(cost: Maxima) -> tuple[Ints, Floats]:
    links = []
    weights = []
    for layer in cost.layers:
        matrix = layer.matrix
        owner = layer.owner * (layer is not cost.layers[-1])
        counts = np.diff(matrix.indptr)
        empty = matrix.indptr[:-1][counts == 0]
        lasts = np.maximum(counts, 1).cumsum() - 1
        sources = np.insert(matrix.indices, empty, 0)
        slopes = np.insert(matrix.data, empty, 0)
        targets = np.zeros(len(sources), np.int64)
        offsets = np.zeros(len(sources))
        targets[lasts] = (matrix.shape[1] + owner) * np.where(np.diff(owner, prepend=-1), -1, 1)
        offsets[lasts] = layer.offset
        links.append(np.column_stack([sources, targets]))
        weights.append(np.column_stack([slopes, offsets]))
    return np.concatenate(links), np.concatenate(weights)
