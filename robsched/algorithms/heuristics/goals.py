"""What the search for sequences minimises: a few columns of durations that stand for the region."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from robsched.algorithms.heuristics.placing import Columns
from robsched.algorithms.problem import Problem
from robsched.algorithms.promises.envelope import envelope_of
from robsched.algorithms.promises.makespan import network_of
from robsched.algorithms.promises.network import Network
from robsched.arrays import Floats
from robsched.sets.maxima import Maxima
from robsched.sets.regions.budgeted import Budgeted
from robsched.sets.regions.points import Vertices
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
    region, cost = problem.region, _flattened(problem.cost)
    most = max(1, min(_MOST_COLUMNS, _MOST_CELLS // region.n))
    network = network_of(problem.rules, plan, clock)
    if isinstance(region, Budgeted) and problem.cost is None and turn % 4 != 3:
        overruns, path = math.ceil(region.gamma), network.longest_path(network.pace * region.box[1])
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
        if isinstance(part, Vertices):
            for row in part.rows:
                clock.spend(network.work)
                columns.append((_value(problem, network, row), row, 0.0))
        elif problem.cost is None and (isinstance(part, Budgeted) or turn % 2 == 0):
            columns.append(_priced(part, network, clock))
            known = []
        else:
            clock.spend(network.work)
            columns.append((np.inf, part.argmax(network.pace), 0.0))
    ranked = known + [column[1:] for column in sorted(columns, key=lambda column: -column[0])]
    chosen = list({row.tobytes(): (row, extra) for row, extra in ranked}.values())[:most]
    base = np.column_stack([row for row, _ in chosen]).clip(0)
    return Columns(base), (np.array([extra for _, extra in chosen]), 0.0, *cost)


def times_at(rules: Rules, plan: Sequences, row: Floats, clock: Clock) -> Floats:
    """The durations, the starts and the ends, side by side."""
    return _times(network_of(rules, plan, clock), row)


def _times(network: Network, row: Floats) -> Floats:
    lengths, ends = network.pace * row, np.empty(len(row))
    ends[network.task] = network.ends(lengths)
    return np.concatenate([row, ends - lengths, ends])


def _value(problem: Problem, network: Network, row: Floats) -> float:
    if problem.cost is None:
        return network.length(network.pace * row)
    return float(problem.cost.at(_times(network, row)[None])[0])


def _priced(region: Region, network: Network, clock: Clock) -> tuple[float, Floats, float]:
    envelope, pace = envelope_of(region), network.pace
    value, price = envelope.cheapest(
        lambda price: network.length(envelope.charges(pace, price)), pace, clock, network.work
    )
    return value, envelope.charges(pace, price) / pace, price * envelope.region.gamma


def _flattened(cost: Maxima | None) -> tuple[Any, ...]:
    """All the layers' terms, each owned by its place among the inputs."""
    if cost is None:
        nothing = np.zeros(0, np.int64)
        return nothing, nothing, np.zeros(0), np.zeros(0), nothing, 0
    width, owners, matrices = cost.layers[-1].matrix.shape[1], [], []
    for layer in cost.layers:
        matrix, (terms, inputs) = layer.matrix, layer.matrix.shape
        owners.append(inputs + np.unique(layer.owner, return_inverse=True)[1])
        matrices.append(
            sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), (terms, width))
        )
    rows, offsets = sparse.vstack(matrices, "csr"), [layer.offset for layer in cost.layers]
    graph = rows.indptr.astype(np.int64), rows.indices.astype(np.int64)
    return (
        *graph,
        rows.data.astype(float),
        np.hstack(offsets, dtype=float),
        np.hstack(owners),
        width,
    )
