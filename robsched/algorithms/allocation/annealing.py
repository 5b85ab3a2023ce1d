"""Anneals an allocation against worst loads and linear rows."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from robsched.algorithms.allocation.incumbent import Split, worst_points
from robsched.algorithms.allocation.on_ellipsoid import is_upright
from robsched.algorithms.kernels import kernels
from robsched.arrays import Bools, Floats, Ints
from robsched.sets.regions.budgeted import Budgeted
from robsched.sets.regions.points import Vertices
from robsched.sets.regions.region import Region
from robsched.sets.regions.shapes import Ellipsoidal
from robsched.solvers.clock import Clock
from robsched.tolerances import FEASIBILITY

MOST_POINTS = 48
HEATS = (4.0, 1.0, 0.2)
_STAGES = 24
_MOVES_PER_WORK = 700
_MOST_WORK_AT_ONCE = 500.0
_COLD = 0.01
_NEARBY = np.array([0, 1, -1, 2, -2, 4, -4, 7, -7, 12, -12, 20, -20, 32, -32])


@dataclass(frozen=True, eq=False)
class Landscape:
    """Units of tasks take one seat each: a machine, or the last seat, which is none.

    Row t is `rows[t] @ (which unit has which seat) + levels[t]`. The first rows are pieces, which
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


def anneal_split(split: Split, region: Region, machines: int, clock: Clock) -> None:
    """Improve a split of all the tasks, until the clock stops. It must have a limit on work."""
    n, seats = region.n, np.arange(machines + 1)
    unit_of, allowed = np.argsort(np.argsort(region.box[1])), np.tile(seats < machines, (n, 1))
    rows = sparse.csc_array((machines, allowed.size)), np.zeros(machines)
    land = Landscape(region, unit_of, allowed, seats[:-1], np.ones((machines, n)), machines, *rows)
    work = clock.work_left() / len(HEATS)
    # The more tasks a machine has, the further a split is from one of another shape.
    for seed, hot in enumerate(np.array(HEATS) * max(np.sqrt(n / machines) / 6, 1.0)):
        if split.machine_of is None or split.is_settled or clock.expired():
            return
        machine_of = annealed(land, split.machine_of, np.empty(0), work, hot, clock, seed)[0]
        split.offer(machine_of, float(worst_points(region, machine_of, machines)[0].max()))


def has_tables(region: Region) -> bool:
    """Whether annealing sees worst loads nearly as they are, and not only at some points."""
    if isinstance(region, Ellipsoidal):
        return is_upright(region)
    is_few = isinstance(region, Vertices) and len(region.rows) <= MOST_POINTS
    return is_few or isinstance(region, Budgeted)


def annealed(
    land: Landscape, seat_of: Ints, points: Floats, work: float, hot: float, clock: Clock, seed: int
) -> tuple[Ints, bool]:
    """The best seats that it meets, by task, and whether they keep the rows.

    `points` has some hard durations for each piece. `hot` is relative to what one move changes.
    """
    anneal, pieces = kernels(clock, "split_annealing").anneal, len(land.machine)
    units, seats = land.allowed.shape
    state = np.zeros((2, units), np.int64)
    state[0, land.unit_of] = seat_of
    state[:] = np.where(land.allowed[np.arange(units), state[0]], state[0], land.allowed.argmax(1))
    table, constants, sign = _tables(land, seat_of, points)
    sizes = abs(land.rows).sum(axis=1) / np.maximum((land.rows != 0).sum(axis=1), 1)
    sizes[:pieces] += np.abs(table).mean(axis=(0, 2))
    unit = float(sizes[: land.costs].mean()) or 1.0
    penalty = unit / land.costs / np.where(sizes > 0, sizes, np.inf)
    levels = land.levels - FEASIBILITY * (sizes + np.abs(land.levels))
    matrix = land.rows.indptr.astype(np.int64), land.rows.indices.astype(np.int64), land.rows.data
    best, random = np.array([np.inf]), np.array([seed + 1], np.int64)
    step = (1 + (pieces + 4 * land.rows.nnz / land.allowed.size) / 50) / _MOVES_PER_WORK
    stages = max(_STAGES, int(work / _MOST_WORK_AT_ONCE))
    for blur in np.geomspace(hot, _COLD * min(hot, 1.0), stages) * unit:
        level = levels + land.rows @ (state[0][:, None] == np.arange(seats)).ravel()
        sums = constants + np.einsum("ut,uti->ti", state[0][:, None] == land.machine, table)
        loads, rows = (table, sums, land.machine, sign), (*matrix, level, penalty)
        heat, steps = blur / land.costs / 50, int(work / stages / step) + 1
        anneal(loads, rows, land.costs, land.allowed, state, best, random, blur, heat, steps)
        level[:pieces] += sign * sums.min(axis=1)
        penalty[level > 0] *= 1 + 2 * _STAGES / stages
        if clock.expired(1 + work / stages) and (best[0] < np.inf or steps > 100 * units):
            break
    return state[int(best[0] < np.inf), land.unit_of], bool(best[0] < np.inf)


def _tables(land: Landscape, seat_of: Ints, points: Floats) -> tuple[Floats, Floats, float]:
    """Linear functions of a piece's units, whose least is its worst load times the sign."""
    region, weights, sign = land.region, land.weights[:, None], 1.0
    shares = land.weights * (seat_of == land.machine[:, None])
    if isinstance(region, Budgeted):
        gains = land.weights * region.deviation
        prices = np.array(
            [_budget_prices(region, *each) for each in zip(gains, shares, strict=True)]
        )
        overruns = np.maximum(gains[:, None] - prices[..., None], 0.0)
        table, constants = weights * region.base + region.cap * overruns, region.gamma * prices
    elif isinstance(region, Ellipsoidal) and has_tables(region):
        # A square root is the least of its tangents.
        squares = region.axes.power(2).sum(axis=1)
        norms = np.sqrt(shares**2 @ squares + (land.weights**2 @ squares) / region.n)
        roots = np.where(norms > 0, norms, 1.0)[:, None] * 1.05 ** _NEARBY.astype(float)
        table = weights * region.center + weights**2 * squares / roots[..., None] / 2
        constants = roots / 2
    else:
        table = -weights * (region.rows if has_tables(region) else points)  # type: ignore[attr-defined]
        constants, sign = np.zeros(table.shape[:2]), -1.0
    merged = np.zeros((len(land.allowed), *table.shape[:2]))
    np.add.at(merged, land.unit_of, table.transpose(2, 0, 1))
    return merged, constants, sign


def _budget_prices(region: Budgeted, gains: Floats, share: Floats) -> Floats:
    """Prices of the budget over their whole range, and many near the best one for this share."""
    order = np.argsort(-gains, kind="stable")
    now = np.searchsorted((region.cap * (share > 0))[order].cumsum(), region.gamma)
    spread = np.linspace(0, 1, 17) ** 1.5 * region.n
    ranks = np.append(spread, now + _NEARBY * (1 + region.n // 400)).astype(int)
    return np.asarray(np.append(gains[order], 0.0)[ranks.clip(0, region.n)].clip(0))
