"""Anneals an allocation against worst loads and linear rows."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from robsched.algorithms.allocation.incumbent import Split
from robsched.algorithms.core.kernels import load_kernels
from robsched.common.arrays import Bools, Floats, Ints
from robsched.common.tolerances import FEASIBILITY
from robsched.sets.regions.region import Region
from robsched.solvers.clock import Clock

MOST_POINTS = 48
"""Each move adds up a piece's load at every point, so it is valued at no more than these."""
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
    work = clock.work_left() / len(HEATS)
    # The more tasks a machine has, the further a split is from one of another shape.
    for seed, hot in enumerate(np.array(HEATS) * max(np.sqrt(n / machines) / 6, 1.0)):
        if split.machine_of is None or split.is_settled or clock.expired():
            return
        machine_of = annealed(land, split.machine_of, np.empty(0), work, hot, clock, seed)[0]
        split.offer_on(region, machine_of, machines, paces)


def has_tables(region: Region) -> bool:
    """Whether annealing sees worst loads nearly as they are, and not only at some points."""
    rows = region.vertices
    return region.prices.is_exact if rows is None else len(rows) <= MOST_POINTS


def annealed(
    land: Landscape, bin_of: Ints, points: Floats, work: float, hot: float, clock: Clock, seed: int
) -> tuple[Ints, bool]:
    """The best bins that it meets, by task, and whether they keep the rows.

    `points` has some hard durations for each piece. `hot` is relative to what one move changes.
    """
    anneal = load_kernels("allocation.annealing", clock).anneal
    pieces = len(land.machine)
    units, bins = land.allowed.shape
    state = np.zeros((2, units), np.int64)
    state[0, land.unit_of] = bin_of
    state[:] = np.where(land.allowed[np.arange(units), state[0]], state[0], land.allowed.argmax(1))
    table, constants, sign = _tables(land, bin_of, points)
    sizes = abs(land.rows).sum(axis=1) / np.maximum((land.rows != 0).sum(axis=1), 1)
    sizes[:pieces] += np.abs(table).mean(axis=(0, 2))
    unit = float(sizes[: land.costs].mean()) or 1.0
    penalty = unit / land.costs / np.where(sizes > 0, sizes, np.inf)
    levels = land.levels - FEASIBILITY * (sizes + np.abs(land.levels))
    matrix = land.rows.indptr.astype(np.int64), land.rows.indices.astype(np.int64), land.rows.data
    best = np.array([np.inf])
    random = np.array([seed + 1], np.int64)
    step = (1 + (pieces + 4 * land.rows.nnz / land.allowed.size) / 50) / _MOVES_PER_WORK
    stages = max(_STAGES, int(work / _MOST_WORK_AT_ONCE))
    for blur in np.geomspace(hot, _COLD * min(hot, 1.0), stages) * unit:
        level = levels + land.rows @ (state[0][:, None] == np.arange(bins)).ravel()
        sums = constants + np.einsum("ut,uti->ti", state[0][:, None] == land.machine, table)
        loads = (table, sums, land.machine, sign)
        rows = (*matrix, level, penalty)
        heat = blur / land.costs / 50
        steps = int(work / stages / step) + 1
        anneal(loads, rows, land.costs, land.allowed, state, best, random, blur, heat, steps)
        level[:pieces] += sign * sums.min(axis=1)
        penalty[level > 0] *= 1 + 2 * _STAGES / stages
        if clock.expired(1 + work / stages) and (best[0] < np.inf or steps > 100 * units):
            break
    return state[int(best[0] < np.inf), land.unit_of], bool(best[0] < np.inf)


def _tables(land: Landscape, bin_of: Ints, points: Floats) -> tuple[Floats, Floats, float]:
    """Linear functions of a piece's units, whose least is its worst load times the sign."""
    region = land.region
    weights = land.weights[:, None]
    rows = region.vertices
    if rows is None and has_tables(region):
        shares = land.weights * (bin_of == land.machine[:, None])
        prices = np.array(list(map(region.prices.near, land.weights, shares)))
        table = region.prices.charges(weights, prices[..., None])
        constants = region.prices.budget * prices
        sign = 1.0
    else:
        table = -weights * (rows if rows is not None and has_tables(region) else points)
        constants = np.zeros(table.shape[:2])
        sign = -1.0
    merged = np.zeros((len(land.allowed), *table.shape[:2]))
    np.add.at(merged, land.unit_of, table.transpose(2, 0, 1))
    return merged, constants, sign
