"""What the search for sequences minimises: a few columns of durations that stand for the region."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from robsched.algorithms.core.problem import Problem
from robsched.algorithms.evaluate.paths import LongestPaths
from robsched.algorithms.evaluate.placing import Columns
from robsched.algorithms.evaluate.pricing import cheapest
from robsched.common.arrays import Floats
from robsched.sets.maxima import Maxima
from robsched.sets.regions.budgeted import Budgeted
from robsched.sets.regions.region import Region
from robsched.sets.regions.union import parts_of
from robsched.shops.rules import Rules
from robsched.shops.sequences import Sequences
from robsched.solvers.clock import Clock

Goal = tuple[Any, ...]
"""As in `kernels.sequence_annealing`."""

_MOST_OVERRUNS = 16
_MOST_COLUMNS = 64
_MOST_SUSPECTS = 8
_MOST_CELLS = 400_000


def goal_for(
    problem: Problem, plan: Sequences, suspects: list[Floats], turn: int, clock: Clock
) -> tuple[Columns, Goal]:
    """It is tight for this plan. `suspects` were worst for other plans, the latest last."""
    region = problem.region
    cost = _flattened(problem.cost)
    most = max(1, min(_MOST_COLUMNS, _MOST_CELLS // region.n))
    network = LongestPaths.of(timing := plan.timing(problem.rules), clock)
    if isinstance(region, Budgeted) and problem.cost is None and turn % 4 != 3:
        overruns = math.ceil(region.gamma)
        path = network.longest_path(network.pace * region.box[1])
        if overruns < min(_MOST_OVERRUNS + 1, most, 2 * len(path)) and not region.is_box:
            base = np.repeat(region.base[:, None], overruns + 1, axis=1)
            layers = Columns(base, region.deviation * region.cap)
            return layers, (np.zeros(overruns + 1), overruns - region.gamma, *cost)
    known = [(point, 0.0) for point in suspects[: -_MOST_SUSPECTS - 1 : -1]]
    if problem.cost is not None and turn % 2 and region.is_convex:
        # A plan soon fits a few points too well. Against their mean it has to hedge.
        return Columns(np.mean(suspects, axis=0)[:, None].clip(0)), (np.zeros(1), 0.0, *cost)
    columns: list[tuple[float, Floats, float]] = []
    for part in parts_of(region):
        if (rows := part.vertices) is not None:
            clock.spend(len(rows) * network.work)
            values = problem.cost_at(np.hstack([rows, *timing.times(rows)])).tolist()
            columns += [(value, row, 0.0) for value, row in zip(values, rows, strict=True)]
        elif problem.cost is None and (part.outer_budget.is_exact or turn % 2 == 0):
            columns.append(_priced(part, network, clock))
            known = []
        else:
            clock.spend(network.work)
            columns.append((np.inf, part.argmax(network.pace), 0.0))
    ranked = known + [column[1:] for column in sorted(columns, key=lambda column: -column[0])]
    chosen = list({row.tobytes(): (row, extra) for row, extra in ranked}.values())[:most]
    base = np.column_stack([row for row, _ in chosen]).clip(0)
    return Columns(base), (np.array([extra for _, extra in chosen]), 0.0, *cost)


def times_at(rules: Rules, plan: Sequences, row: Floats) -> Floats:
    """The durations, the starts and the ends, side by side."""
    return np.append(row, plan.timing(rules).times(row[None]))


def _priced(region: Region, network: LongestPaths, clock: Clock) -> tuple[float, Floats, float]:
    prices = region.prices
    pace = network.pace
    value, price = cheapest(
        prices, lambda price: network.length(prices.charges(pace, price)), pace, clock, network.work
    )
    return value, prices.charges(pace, price) / pace, price * prices.budget


def _flattened(cost: Maxima | None) -> tuple[Any, ...]:
    """All the layers' terms, each owned by its place among the inputs."""
    if cost is None:
        nothing = np.zeros(0, np.int64)
        return nothing, nothing, np.zeros(0), np.zeros(0), nothing, 0
    width = cost.layers[-1].matrix.shape[1]
    owners = []
    matrices = []
    for layer in cost.layers:
        matrix = layer.matrix
        terms, inputs = layer.matrix.shape
        owners.append(inputs + np.unique(layer.owner, return_inverse=True)[1])
        matrices.append(
            sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), (terms, width))
        )
    rows = sparse.vstack(matrices, "csr")
    offsets = [layer.offset for layer in cost.layers]
    graph = rows.indptr.astype(np.int64), rows.indices.astype(np.int64)
    return (
        *graph,
        rows.data.astype(float),
        np.hstack(offsets, dtype=float),
        np.hstack(owners),
        width,
    )
