"""Anneals an allocation against worst loads and linear rows."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from robsched.algorithms.allocation.incumbent import Split
from robsched.algorithms.allocation.tables import (
    MOST_POINTS,
    Guide,
    Tables,
    guide_of,
    has_tables,
    rough_guides,
)
from robsched.algorithms.core.kernels import load_kernels
from robsched.common.arrays import Bools, Floats, Ints
from robsched.common.tolerances import FEASIBILITY
from robsched.game.position import allocation_matrix
from robsched.sets.regions.region import Region
from robsched.solvers.clock import Clock

HEATS = (4.0, 1.0, 0.2)
"""Of successive runs, relative to what one move changes: first reshape a split, then polish it."""
_STAGES = 24
"""Temperatures in a run. Between them the penalties of broken rows rise."""
_MOVES_PER_WORK = 700
_MOST_WORK_AT_ONCE = 500.0
"""Between two looks at the clock."""
_COLD = 0.01
"""The last temperature, at which hardly a worse move is taken."""


@dataclass(frozen=True, eq=False)
class Landscape:
    """Units of tasks go into one bin each: a machine, or the last bin, for those left out.

    Row t is `rows[t] @ (which unit is in which bin) + levels[t]`. The first rows are pieces, which
    add the worst of `weights[t] @ d` over the tasks of `machine[t]`. The cost is the largest of the
    first `costs` pieces, and all other rows must not exceed 0.
    """

    region: Region
    unit_of: Ints
    """By task. Units are numbered by size."""
    allowed: Bools
    machine: Ints
    weights: Floats
    costs: int
    rows: sparse.csc_array
    levels: Floats


def anneal_split(split: Split, region: Region, paces: Floats, clock: Clock) -> None:
    """Improve a split of all the tasks, until the clock stops. It must have a limit on work.

    `paces` is machines × tasks, and infinite where a task may not run.
    """
    machines, n = paces.shape
    ranked = np.argsort(region.box[1] * paces.min(axis=0))
    allowed = np.column_stack([np.inf > paces.T, np.zeros(n, bool)])[ranked]
    paces = np.nan_to_num(paces, posinf=0.0)
    rows = sparse.csc_array((machines, allowed.size)), np.zeros(machines)
    pieces = np.arange(machines), paces, machines
    land = Landscape(region, np.argsort(ranked), allowed, *pieces, *rows)
    runs: list[tuple[Guide | None, float]] = [(guide_of(region), hot) for hot in HEATS]
    if not has_tables(region):
        # Rough guides find the shape of a split, and points near it then tell the truth.
        runs = [*((each, HEATS[0]) for each in rough_guides(region)), *runs[:2], (None, HEATS[2])]
    for seed, (guide, heat) in enumerate(runs):
        if split.machine_of is None or split.is_settled or clock.expired():
            return
        seen = guide or _points_near(region, split.machine_of, paces, clock)
        work = max(clock.work_left(), 1.0) / (len(runs) - seed)
        # The more tasks a machine has, the further a split is from one of another shape.
        hot = heat * max(np.sqrt(n / machines) / 6, 1.0)
        machine_of = _annealed(land, split.machine_of, seen, work, hot, clock, seed)[0]
        clock.expired(machines * region.work)
        split.offer_on(region, machine_of, machines, paces)


def _points_near(region: Region, machine_of: Ints, paces: Floats, clock: Clock) -> Floats:
    """By machine, the points that are worst for its tasks, and for those with some others."""
    rng = np.random.default_rng(0)
    shares = allocation_matrix(machine_of, len(paces))
    count = int(min(MOST_POINTS, 1 + clock.work_left() / 4 / len(paces) / region.work))
    points = []
    for strangers in np.linspace(0, 1, count):
        mixed = shares + strangers * rng.random(shares.shape) ** len(paces)
        points.append(list(map(region.argmax, mixed * paces)))
        if clock.expired(len(paces) * region.work):
            break
    return np.swapaxes(points, 0, 1)


def annealed(
    land: Landscape, bin_of: Ints, points: Floats, work: float, hot: float, clock: Clock, seed: int
) -> tuple[Ints, bool]:
    """The best bins that it meets, by task, and whether they keep the rows.

    `points` has some hard durations for each piece, or none. `hot` is relative to what one move
    changes.
    """
    is_by_points = len(points) and not has_tables(land.region)
    guide = points if is_by_points else guide_of(land.region)
    return _annealed(land, bin_of, guide, work, hot, clock, seed)


def _annealed(
    land: Landscape,
    bin_of: Ints,
    guide: Guide | Floats,
    work: float,
    hot: float,
    clock: Clock,
    seed: int,
) -> tuple[Ints, bool]:
    anneal = load_kernels("allocation.annealing", clock).anneal
    pieces = len(land.machine)
    units, bins = land.allowed.shape
    state = np.zeros((2, units), np.int64)
    state[0, land.unit_of] = bin_of
    state[:] = np.where(land.allowed[np.arange(units), state[0]], state[0], land.allowed.argmax(1))
    tables = Tables(guide, land.unit_of, land.machine, land.weights, bin_of)
    clock.expired(tables.work)
    sizes = abs(land.rows).sum(axis=1) / np.maximum((land.rows != 0).sum(axis=1), 1)
    sizes[:pieces] += tables.sizes
    unit = float(sizes[: land.costs].mean()) or 1.0
    penalty = unit / land.costs / np.where(sizes > 0, sizes, np.inf)
    levels = land.levels - FEASIBILITY * (sizes + np.abs(land.levels))
    matrix = land.rows.indptr.astype(np.int64), land.rows.indices.astype(np.int64), land.rows.data
    best = np.array([np.inf])
    random = np.array([seed + 1], np.int64)
    step = (
        tables.breadth + (pieces + 4 * land.rows.nnz / land.allowed.size) / 50
    ) / _MOVES_PER_WORK
    stages = max(_STAGES, int(work / _MOST_WORK_AT_ONCE))
    for blur in np.geomspace(hot, _COLD * min(hot, 1.0), stages) * unit:
        level = levels + land.rows @ (state[0][:, None] == np.arange(bins)).ravel()
        loads, worst = tables.at(state[0])
        rows = (*matrix, level, penalty)
        heat = blur / land.costs / 50
        steps = int(work / stages / step) + 1
        anneal(loads, worst, rows, land.costs, land.allowed, state, best, random, blur, heat, steps)
        level[:pieces] += worst[1][:-1].max(axis=1)
        penalty[level > 0] *= 1 + 2 * _STAGES / stages
        if clock.expired(1 + work / stages) and (best[0] < np.inf or steps > 100 * units):
            break
    return state[int(best[0] < np.inf), land.unit_of], bool(best[0] < np.inf)
