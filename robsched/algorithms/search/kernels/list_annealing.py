"""Simulated annealing on a list, for its chain certificate or for its ends at some durations."""

import math

import numpy as np

from robsched.algorithms.core.kernels.jit import compiled
from robsched.algorithms.core.kernels.moves import shift, uniform
from robsched.algorithms.evaluate.kernels.chain import CHAIN, Chain, certify
from robsched.algorithms.evaluate.kernels.lists import bound_ends, run_list
from robsched.algorithms.evaluate.kernels.placing import SHOP, Shop
from robsched.common.arrays import Floats, Ints

ROWS = f"Tuple(({SHOP}, f8[:, ::1], i8[::1], f8[::1], f8))"
Rows = tuple[Shop, Floats, Ints, Floats, float]
"""The shop, rows of lengths, and the pools and slots of `bound_ends`. With a positive tie they are
rows of durations instead, for `run_list`."""


@compiled(f"f8({ROWS}, i8[::1], f8)")
def _worst_row(rows: Rows, order: Ints, too_late: float) -> float:
    shop, lengths, pool_end, slots, tie = rows
    tails = shop[9]
    worst = 0.0
    for row in range(len(lengths)):
        if tie > 0:
            ends = run_list(shop, order, lengths[row], tie)[1]
        else:
            ends = bound_ends(shop, order, lengths[row], pool_end, slots)
        for j in range(len(ends)):
            worst = max(worst, ends[j] + (tails[j] if len(tails) else 0.0))
        if worst > too_late:
            break
    return worst


@compiled(f"void({CHAIN}, f8[:, ::1], f8[:, ::1], {ROWS}, i8[:, ::1], f8[::1], i8[::1], f8, i8)")
def anneal(
    chain: Chain,
    table: Floats,
    excess: Floats,
    rows: Rows,
    orders: Ints,
    best: Floats,
    seed: Ints,
    heat: float,
    steps: int,
) -> None:
    """Try this many moves on orders[0], and keep in orders[1] the one whose value is best[0].

    The value is the certificate if there are no rows.
    """
    order = orders[0]
    n = orders.shape[1]
    trial = order.copy()
    place_of = np.empty(n, np.int64)
    no_one = np.empty(n, np.int64)
    moves = np.zeros(n + 1, np.bool_)
    current = np.inf
    stale = 0
    for at in range(n):
        place_of[order[at]] = at
        no_one[at] = n
    for step in range(steps + 1):
        # The end of a list matters most, and is the quickest to value again.
        back = n * uniform(seed) if uniform(seed) < 0.5 else (n + 1) ** uniform(seed) - 1
        origin = n - 1 - int(back)
        reach = int(n ** uniform(seed)) if step else 0
        target = min(max(origin + (reach if uniform(seed) < 0.5 else -reach), 0), n - 1)
        low = min(origin, target)
        high = max(origin, target)
        shift(chain[0], chain[1], no_one, order, trial, moves, origin, target)
        for at in range(low, high + 1):
            place_of[trial[at]] = at
        too_late = current - heat * math.log(uniform(seed))
        if len(rows[1]):
            value = _worst_row(rows, trial, too_late)
        else:
            value = certify(chain, trial, place_of, table, excess, min(stale, low))
        current, stale = (value, n) if value <= too_late else (current, low)
        for at in range(low, high + 1):
            trial[at] = order[at] = trial[at] if value <= too_late else order[at]
            place_of[order[at]] = at
        if current < best[0]:
            best[0] = current
            for at in range(n):
                orders[1, at] = order[at]
