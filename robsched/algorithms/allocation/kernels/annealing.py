"""Simulated annealing of an allocation, under linear rows and limits on worst loads."""

import math

import numpy as np

from robsched.algorithms.core.kernels.jit import compiled, helper
from robsched.algorithms.core.kernels.moves import uniform
from robsched.common.arrays import Bools, Floats, Ints

_ROWS = "Tuple((i8[::1], i8[::1], f8[::1], f8[::1], f8[::1]))"
_LOADS = "Tuple((i8[::1], i8[::1], f8[:, :, ::1], f8[:, :, ::1], i8[:, ::1], i8[::1]))"
Rows = tuple[Ints, Ints, Floats, Floats, Floats]
"""A matrix by columns, one for each unit and bin; then each row's level and its penalty."""
Loads = tuple[Ints, Ints, Floats, Floats, Ints, Ints]
"""As in `allocation.tables.Tables`."""
Worst = tuple[Floats, Floats]
"""By piece, what each summand adds to its load, and each part's load. A last row is for trials."""


@helper
def _move(rows: Rows, pieces: int, old: int, new: int) -> tuple[float, int]:
    """The change in the penalty, and in the number of broken rows, among those after the pieces."""
    first, row_of, entries, level, penalty = rows
    change = 0.0
    broken = 0
    for column, sign in ((old, -1.0), (new, 1.0)):
        for place in range(first[column], first[column + 1]):
            row = row_of[place]
            before = level[row]
            level[row] = after = before + sign * entries[place]
            if row >= pieces:
                change += penalty[row] * (max(after, 0.0) - max(before, 0.0))
                broken += int(after > 0) - int(before > 0)
    return change, broken


@helper
def _shifted(
    loads: Loads, worst: Worst, t: int, one: int, other: int, way: int, keeps: bool
) -> float:
    """Piece t's load when unit `one` comes and `other` goes, or the reverse if `way` is -1."""
    first, summand_of, table, sums, summands, _ = loads
    adds, parts = worst
    row = t if keeps else len(parts) - 1
    for part in range(parts.shape[1]):
        parts[row, part] = parts[t, part]
    mine = first[one]
    theirs = first[other]
    blank = len(table) - 1
    while mine < first[one + 1] or theirs < first[other + 1]:
        coming = mine if mine < first[one + 1] else blank
        going = theirs if theirs < first[other + 1] else blank
        k = min(summand_of[coming], summand_of[going])
        coming = coming if summand_of[coming] == k else blank
        going = going if summand_of[going] == k else blank
        mine += coming != blank
        theirs += going != blank
        least = np.inf
        for i in range(summands[k, 0]):
            least = min(least, sums[t, k, i] + way * (table[coming, t, i] - table[going, t, i]))
        parts[row, summands[k, 2]] += summands[k, 1] * least - adds[t, k]
        if keeps:
            adds[t, k] = summands[k, 1] * least
            for i in range(summands[k, 0]):
                sums[t, k, i] += way * (table[coming, t, i] - table[going, t, i])
    load = -np.inf
    for part in range(parts.shape[1]):
        load = max(load, parts[row, part])
    return load


@compiled(
    f"void({_LOADS}, UniTuple(f8[:, ::1], 2), {_ROWS}, "
    "i8, b1[:, ::1], i8[:, ::1], f8[::1], i8[::1], f8, f8, i8)",
)
def anneal(
    loads: Loads,
    worst: Worst,
    rows: Rows,
    costs: int,
    allowed: Bools,
    state: Ints,
    best: Floats,
    seed: Ints,
    blur: float,
    heat: float,
    steps: int,
) -> None:
    """Move and swap units, which are sorted by size. `state` has their bins, and the best bins.

    Piece t is its load plus row t. The largest of the first `costs` pieces is the cost, which is
    smoothed by `blur`. The other pieces and rows must not exceed 0.
    """
    machine = loads[5]
    level = rows[3]
    penalty = rows[4]
    pieces = len(machine)
    units, bins = allowed.shape
    bin_of = state[0]
    load = np.zeros(pieces)
    energy = np.inf
    broken = 0
    for row in range(pieces, len(level)):
        broken += level[row] > 0
    for t in range(pieces):
        load[t] = worst[1][t].max()
    trial = load.copy()
    for step in range(steps):
        # The first step moves nothing, and so finds the energy.
        one = int(uniform(seed) * units)
        kind = uniform(seed) if step else 0.0
        reach = units if kind < 0.5 else 2 * bins
        other = (one + int((2 * uniform(seed) - 1) * reach)) % units
        swaps = int(kind > 0.2)
        here = bin_of[one]
        there = bin_of[other] if swaps else int(uniform(seed) * bins) if step else here
        if step and (here == there or not allowed[one, there]):
            continue
        if swaps and not allowed[other, here]:
            continue
        change, more = _move(rows, pieces, one * bins + here, one * bins + there)
        if swaps:
            second = _move(rows, pieces, other * bins + there, other * bins + here)
            change += second[0]
            more += second[1]
        partner = other if swaps else units
        top = -np.inf
        excess = 0.0
        for t in range(pieces):
            trial[t] = load[t]
            way = int(machine[t] == there) - int(machine[t] == here)
            if way:
                trial[t] = _shifted(loads, worst, t, one, partner, way, False)
            if t < costs:
                top = max(top, trial[t] + level[t])
            else:
                excess += penalty[t] * max(trial[t] + level[t], 0.0)
        limit = energy - change - heat * math.log(uniform(seed))
        new = top + excess
        if new <= limit:
            total = 0.0
            for t in range(costs):
                total += math.exp((trial[t] + level[t] - top) / blur)
            new += blur * math.log(total)
        if new > limit:
            _move(rows, pieces, one * bins + there, one * bins + here)
            if swaps:
                _move(rows, pieces, other * bins + here, other * bins + there)
            continue
        for t in range(pieces):
            load[t] = trial[t]
            way = int(machine[t] == there) - int(machine[t] == here)
            if way:
                _shifted(loads, worst, t, one, partner, way, True)
        energy = new
        broken += more
        bin_of[one] = there
        if swaps:
            bin_of[other] = here
        if top < best[0] and not broken and not excess:
            best[0] = top
            for unit in range(units):
                state[1, unit] = bin_of[unit]
