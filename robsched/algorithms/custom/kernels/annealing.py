"""Simulated annealing of machines, orders and free variables, with the other variables following.

A move changes some inputs of a sheet. Only the rows and the followers that this reaches are worked
out again, and a log takes them back if the move is refused.
"""

import math

import numpy as np

from robsched.algorithms.core.kernels.jit import compiled, helper
from robsched.algorithms.core.kernels.moves import uniform
from robsched.algorithms.evaluate.kernels.placing import (
    PLACED,
    SCRATCH,
    SHOP,
    Placed,
    Scratch,
    Shop,
    place,
)
from robsched.common.arrays import Bools, Floats, Ints

_ROWS = "Tuple((i8[::1], i8[::1], f8[::1], i8[::1], f8[:, ::1]))"
Rows = tuple[Ints, Ints, Floats, Ints, Floats]
"""A matrix by columns; each row's follower; and by row, the numbers named next."""
LEVEL, PENALTY, GRIP, SLACK = range(4)
_COLUMNS = "Tuple((i8[::1], i8[::1], i8[::1], i8[::1], f8[:, ::1]))"
Columns = tuple[Ints, Ints, Ints, Ints, Floats]
"""The rows that each column follows; its depth; the free ones; and the numbers named next."""
VALUE, FLOOR, LOWER, UPPER, WHOLE, PRICE, STRIDE, HINT = range(8)
_LOADS = "Tuple((i8[::1], i8[::1], f8[:, :, ::1], f8[:, ::1], i8, f8))"
Loads = tuple[Ints, Ints, Floats, Floats, int, float]
"""By bin, its pairs; each pair's gauge; pairs × units × options; the gauges' sums by option; the
first gauge's column; and a sign. A gauge is the sign times the least of its sums."""
_TIMES = "Tuple((i8[:, ::1], f8[::1], f8[:, ::1], f8[:, ::1]))"
Times = tuple[Ints, Floats, Floats, Floats]
"""For each time that is read: its column, its place among the starts and ends, and its range of
options; its factor; bins × options, what is paid up front; and tasks × options, the durations."""
_WAYS = "Tuple((b1[:, ::1], f8[:, :, ::1], i8[:, :, ::1], f8[:, :, ::1], i8[::1]))"
Ways = tuple[Bools, Floats, Ints, Floats, Ints]
"""By task and mode: whether it is allowed, its durations, demand and spending. Then the columns of
the stock that is used. All are empty in a shop without modes."""
_PLAN = "Tuple((b1[:, ::1], i8[::1], i8[:, ::1], i8[:, ::1], i8[:, ::1], f8[::1], i8))"
Plan = tuple[Bools, Ints, Ints, Ints, Ints, Floats, int]
"""Units × bins, what is allowed; each task's unit; the units' bins, the order and the modes, each
as they are and at the best; the values at the best; and how many tasks have started."""
_LOG = "Tuple((i8[::1], f8[:, ::1], i8[::1], i8[::1], i8[::1], f8[::1]))"
Log = tuple[Ints, Floats, Ints, Ints, Ints, Floats]
"""The changed columns; their old values and hints; by column, its successor in the queue of its
depth; those queues' heads; counts of the log and of broken rows; and all hints and penalties."""

_IDLE = -2
_NEGLIGIBLE = 12.0
"""A row so many blurs below the highest adds nothing to a soft maximum."""


@helper
def _shift(rows: Rows, depth: Ints, log: Log, column: int, change: float, wakes: bool) -> None:
    """Add a change of one column to its rows, and queue those that follow them."""
    first, row_of, entries, owner, row = rows
    _, _, behind, heads, counts, energy = log
    for at in range(first[column], first[column + 1]):
        r = row_of[at]
        before = row[r, LEVEL]
        row[r, LEVEL] = after = before + change * entries[at]
        if before > 0 or after > 0:
            energy[0] += row[r, PENALTY] * (max(after, 0.0) - max(before, 0.0))
            counts[1] += int(after > 0) - int(before > 0)
        follower = owner[r]
        if wakes and follower >= 0 and follower != column and behind[follower] == _IDLE:
            behind[follower] = heads[depth[follower]]
            heads[depth[follower]] = follower


@helper
def _set(rows: Rows, columns: Columns, log: Log, column: int, value: float, hint: float) -> None:
    """Give a column a value, and a hint: what it adds to the energy, to show the way downhill."""
    table = columns[4]
    changed, old, _, _, counts, energy = log
    if value != table[column, VALUE] or hint != table[column, HINT]:
        changed[counts[0]] = column
        old[counts[0], 0] = table[column, VALUE]
        old[counts[0], 1] = table[column, HINT]
        counts[0] += 1
        energy[0] += hint - table[column, HINT]
        if value != table[column, VALUE]:
            _shift(rows, columns[2], log, column, value - table[column, VALUE], True)
        table[column, VALUE] = value
        table[column, HINT] = hint


@helper
def _follow(rows: Rows, columns: Columns, log: Log, column: int, blur: float) -> None:
    """Make a column as low as its rows allow.

    A maximum is hinted to be a soft one. A whole number is hinted to be dearer, the more would have
    to give way before it could fall; that is concave, so that it pays to empty the emptiest.
    """
    row = rows[4]
    first, followed, _, _, table = columns
    now = table[column, VALUE]
    is_whole = table[column, WHOLE] > 0
    kept = 0.0 if is_whole else 1.0
    need = table[column, FLOOR]
    for at in range(first[column], first[column + 1]):
        r = followed[at]
        need = max(need, now + (row[r, LEVEL] + kept * row[r, SLACK]) / row[r, GRIP])
    need = np.ceil(need) if is_whole else need
    price = table[column, PRICE]
    hint = 0.0
    if is_whole and price > 0 and need > table[column, LOWER]:
        for at in range(first[column], first[column + 1]):
            r = followed[at]
            hint += max(now + row[r, LEVEL] / row[r, GRIP] - min(need, table[column, UPPER]) + 1, 0)
        hint = price * math.log((1 + hint) / 2) / 2
    elif not is_whole and price > 0 and first[column + 1] - first[column] > 1:
        for at in range(first[column], first[column + 1]):
            r = followed[at]
            below = (need - now - row[r, LEVEL] / row[r, GRIP]) * price / blur
            hint += math.exp(-below) if below < _NEGLIGIBLE else 0.0
        hint = blur * math.log(max(hint, 1.0))
    _set(rows, columns, log, column, min(need, table[column, UPPER]), hint)


@compiled(f"void({_ROWS}, {_COLUMNS}, {_LOG}, f8)")
def _settle(rows: Rows, columns: Columns, log: Log, blur: float) -> None:
    """Let the queued columns follow, the shallowest first."""
    behind = log[2]
    heads = log[3]
    for depth in range(len(heads)):
        while heads[depth] >= 0:
            column = heads[depth]
            heads[depth] = behind[column]
            behind[column] = _IDLE
            _follow(rows, columns, log, column, blur)


@helper
def _wake(columns: Columns, log: Log, column: int) -> None:
    if log[2][column] == _IDLE:
        log[2][column] = log[3][columns[2][column]]
        log[3][columns[2][column]] = column


@helper
def _carry(loads: Loads, unit: int, here: int, there: int) -> None:
    """Move a unit between the sums of two bins."""
    first, gauge_of, table, sums, _, _ = loads
    for bin_, way in ((here, -1.0), (there, 1.0)):
        for pair in range(first[bin_], first[bin_ + 1]):
            gauge = gauge_of[pair]
            for option in range(sums.shape[1]):
                sums[gauge, option] += way * table[pair, unit, option]


@helper
def _gauge(rows: Rows, columns: Columns, log: Log, loads: Loads, bin_: int) -> None:
    """Read the loads that a bin is part of."""
    first, gauge_of, _, sums, first_column, sign = loads
    for pair in range(first[bin_], first[bin_ + 1]):
        gauge = gauge_of[pair]
        least = np.inf
        for option in range(sums.shape[1]):
            least = min(least, sums[gauge, option])
        _set(rows, columns, log, first_column + gauge, sign * least, 0.0)


@helper
def _reorder(shop: Shop, order: Ints, origin: int, target: int, swaps: bool, seen: Ints) -> bool:
    """Swap two places, or move one task. Tells whether the order still keeps to precedence."""
    step = 1 if target > origin else -1
    if swaps:
        order[origin], order[target] = order[target], order[origin]
    else:
        for at in range(origin, target, step):
            order[at], order[at + step] = order[at + step], order[at]
    first = shop[0]
    before = shop[1]
    is_sorted = True
    span = range(max(origin, target), min(origin, target) - 1, -1)
    for at in span:
        for arc in range(first[order[at]], first[order[at] + 1]):
            is_sorted &= seen[before[arc]] == 0
        seen[order[at]] = 1
    for at in span:
        seen[order[at]] = 0
    return is_sorted


@helper
def _switch(ways: Ways, shop: Shop, times: Times, modes: Ints, task: int, mode: int) -> None:
    """Put a task in this mode, if it has that."""
    if ways[0][task, mode]:
        modes[task] = mode
        for option in range(times[3].shape[1]):
            times[3][task, option] = ways[1][task, mode, option]
        for resource in range(shop[6].shape[1]):
            shop[6][task, resource] = ways[2][task, mode, resource]


@helper
def _read_times(
    rows: Rows, columns: Columns, log: Log, times: Times, placed: Placed, pinned: Ints, sign: float
) -> None:
    """Each time is the least over its options of what is paid and the path to it, or the worst."""
    reads, factor, paid, _ = times
    n = len(pinned)
    for k in range(len(reads)):
        task = reads[k, 1] % n
        source = placed[0] if reads[k, 1] < n else placed[1]
        bin_ = pinned[task]
        least = np.inf
        for option in range(reads[k, 2], reads[k, 3]):
            least = min(least, paid[bin_, option] + sign * source[task, option])
        _set(rows, columns, log, reads[k, 0], factor[k] * sign * least, 0.0)


@compiled(
    f"f8({_ROWS}, {_COLUMNS}, {_LOADS}, {_TIMES}, {_WAYS}, {SHOP}, {PLACED}, {SCRATCH}, "
    f"{_PLAN}, i8[::1], f8, f8, i8)"
)
def anneal(
    rows: Rows,
    columns: Columns,
    loads: Loads,
    times: Times,
    ways: Ways,
    shop: Shop,
    placed: Placed,
    scratch: Scratch,
    plan: Plan,
    seed: Ints,
    heat: float,
    blur: float,
    steps: int,
) -> float:
    """Try so many moves. Gives the mean size of the changes that they would make to the promise.

    The last columns say which unit is in which bin. The last bin has the tasks that are not run.
    """
    allowed, unit_of, bins_of, orders, modes, best, started = plan
    _, _, depth, free, table = columns
    units, bins = allowed.shape
    n = len(unit_of)
    width = len(table)
    first_cell = width - units * bins
    bin_of = bins_of[0]
    order = orders[0]
    is_timed = len(times[0]) > 0 or len(ways[0]) > 0
    counts = np.zeros(2, np.int64)
    for r in range(len(rows[4])):
        counts[1] += rows[4][r, LEVEL] > 0
    lists = np.zeros(2 * width, np.int64), np.zeros((2 * width, 2)), np.full(width, _IDLE)
    log = (lists[0], lists[1], lists[2], np.full(depth.max() + 1, -1), counts, np.zeros(1))
    former = order.copy()
    running = order.copy()
    pinned = order.copy()
    seen = np.zeros(n, np.int64)
    no_overrun = np.zeros(0)
    energy = np.inf
    felt = 0.0
    feelings = 0
    for column in range(width):
        if depth[column] >= 0:
            _wake(columns, log, column)
    for step in range(steps):
        # The first step moves nothing, and so finds the energy.
        counts[0] = 0
        promise = table[0, VALUE]
        origin = started + int(uniform(seed) * (n - started))
        way = 2 * uniform(seed) - 1
        kind = uniform(seed)
        one = unit_of[order[origin]] if is_timed else int(uniform(seed) * units)
        reach = int(math.copysign((n if is_timed else units) ** abs(way), way))
        target = min(max(origin + reach, started), n - 1)
        other = unit_of[order[target]] if is_timed else (one + reach) % units
        swaps = kind < (0.5 if is_timed else 0.7)
        here = bin_of[one]
        there = bin_of[other] if swaps else int(uniform(seed) * bins)
        nudged = -1
        floor = 0.0
        if not step or (is_timed and kind > 0.85):
            there = here
        if step and len(free) and uniform(seed) < 0.3:
            nudged = free[int(uniform(seed) * len(free))]
            there = there if uniform(seed) < 0.3 else here
        # A task changes its mode, perhaps along with another, so that they can trade their stock.
        pair = order[origin], order[target]
        were = modes[0, pair[0]], modes[0, pair[1]]
        switches = step > 0 and len(ways[0]) > 0 and uniform(seed) < 0.3
        for k in range(2 * switches):
            mode = int(uniform(seed) * ways[0].shape[1])
            _switch(ways, shop, times, modes[0], pair[k], mode)
            there = here
        moves = here != there
        reorders = is_timed and step > 0 and kind > 0.1 and (moves or not (switches or nudged >= 0))
        if moves and not (allowed[one, there] and (allowed[other, here] or not swaps)):
            continue
        if step and not (moves or reorders or switches or nudged >= 0):
            continue
        is_legal = not reorders or _reorder(shop, order, origin, target, swaps, seen)
        if is_legal and nudged >= 0:
            floor = table[nudged, FLOOR]
            stride = table[nudged, STRIDE] * 100 ** -uniform(seed)
            stride = math.copysign(np.ceil(stride) if table[nudged, WHOLE] else stride, way)
            raised = min(table[nudged, VALUE] + stride, table[nudged, UPPER])
            table[nudged, FLOOR] = max(raised, table[nudged, LOWER])
            _wake(columns, log, nudged)
        for turn in range((1 + swaps) * (moves and is_legal)):
            unit, source, goal = (other, there, here) if turn else (one, here, there)
            bin_of[unit] = goal
            _carry(loads, unit, source, goal)
            _set(rows, columns, log, first_cell + unit * bins + source, 0.0, 0.0)
            _set(rows, columns, log, first_cell + unit * bins + goal, 1.0, 0.0)
        for bin_ in range(bins if is_legal else 0):
            if not step or (moves and bin_ in (here, there)):
                _gauge(rows, columns, log, loads, bin_)
        if is_timed and is_legal and (moves or reorders or switches or not step):
            count = 0
            for task in order:
                pinned[task] = bin_of[unit_of[task]]
                running[count] = task
                if pinned[task] < bins - 1:
                    count += 1
                else:
                    for option in range(placed[0].shape[1]):
                        placed[0][task, option] = placed[1][task, option] = 0.0
            place(shop, times[3], no_overrun, running, pinned, placed, scratch, 0, count)
            _read_times(rows, columns, log, times, placed, pinned, loads[5])
            for stock in range(len(ways[4])):
                used = 0.0
                for at in range(count):
                    used += ways[3][running[at], modes[0, running[at]], stock]
                _set(rows, columns, log, ways[4][stock], used, 0.0)
        _settle(rows, columns, log, blur)
        if step and abs(table[0, VALUE] - promise) > 1e-9 * abs(promise):
            felt += abs(table[0, VALUE] - promise)
            feelings += 1
        tried = table[0, VALUE] + log[5][0]
        if is_legal and tried <= energy - heat * math.log(uniform(seed)):
            energy = tried
            for at in range(min(origin, target), max(origin, target) + 1):
                former[at] = order[at]
            if not counts[1] and table[0, VALUE] < best[0]:
                for column in range(len(best)):
                    best[column] = table[column, VALUE]
                for unit in range(units):
                    bins_of[1, unit] = bin_of[unit]
                for at in range(n):
                    orders[1, at] = order[at]
                    modes[1, at] = modes[0, at]
            continue
        for at in range(counts[0] - 1, -1, -1):
            column = log[0][at]
            _shift(rows, depth, log, column, log[1][at, 0] - table[column, VALUE], False)
            log[5][0] += log[1][at, 1] - table[column, HINT]
            table[column, VALUE] = log[1][at, 0]
            table[column, HINT] = log[1][at, 1]
        for turn in range((1 + swaps) * (moves and is_legal)):
            unit, source, goal = (other, here, there) if turn else (one, there, here)
            bin_of[unit] = goal
            _carry(loads, unit, source, goal)
        for k in range(2 * switches):
            _switch(ways, shop, times, modes[0], pair[k], were[k])
        if is_legal and nudged >= 0:
            table[nudged, FLOOR] = floor
        for at in range(min(origin, target), max(origin, target) + 1 if reorders else 0):
            order[at] = former[at]
    return felt / max(feelings, 1)
