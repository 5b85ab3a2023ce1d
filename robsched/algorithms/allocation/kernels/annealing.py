"""Simulated annealing of an allocation, under linear rows and limits on worst loads."""

import math

import numpy as np

from robsched.algorithms.core.kernels.jit import compiled, helper
from robsched.algorithms.core.kernels.moves import uniform
from robsched.common.arrays import Bools, Floats, Ints

_ROWS = "Tuple((i8[::1], i8[::1], f8[::1], f8[::1], f8[::1]))"
_LOADS = "Tuple((f8[:, :, ::1], f8[:, ::1], i8[::1], f8))"
Rows = tuple[Ints, Ints, Floats, Floats, Floats]
"""A matrix by columns, one for each unit and bin; then each row's level and its penalty."""
Loads = tuple[Floats, Floats, Ints, float]
"""Weights by unit, piece and option; their sums; each piece's machine; and a sign. A piece's load
is the sign times the least of its sums."""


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


@compiled(
    f"void({_LOADS}, {_ROWS}, i8, b1[:, ::1], i8[:, ::1], f8[::1], i8[::1], f8, f8, i8)",
)
def anneal(
    loads: Loads,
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
    table, sums, machine, sign = loads
    level = rows[3]
    penalty = rows[4]
    units, pieces, options = table.shape
    bins = allowed.shape[1]
    bin_of = state[0]
    load = np.zeros(pieces)
    energy = np.inf
    broken = 0
    for row in range(pieces, len(level)):
        broken += level[row] > 0
    for t in range(pieces):
        load[t] = sign * sums[t].min()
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
        top = -np.inf
        excess = 0.0
        for t in range(pieces):
            trial[t] = load[t]
            way = int(machine[t] == there) - int(machine[t] == here)
            if way:
                least = np.inf
                for i in range(options):
                    gain = table[one, t, i] - swaps * table[other, t, i]
                    least = min(least, sums[t, i] + way * gain)
                trial[t] = sign * least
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
            for i in range(options if way else 0):
                sums[t, i] += way * (table[one, t, i] - swaps * table[other, t, i])
        energy = new
        broken += more
        bin_of[one] = there
        if swaps:
            bin_of[other] = here
        if top < best[0] and not broken and not excess:
            best[0] = top
            for unit in range(units):
                state[1, unit] = bin_of[unit]
