"""Simulated annealing on an order and a choice of machines, which `place` turns into sequences."""

import math

import numpy as np

from robsched.algorithms.core.kernels.jit import compiled, helper
from robsched.algorithms.core.kernels.moves import shift, uniform
from robsched.algorithms.evaluate.kernels.placing import (
    PLACED,
    SCRATCH,
    SHOP,
    Placed,
    Scratch,
    Shop,
    place,
    setup_before,
)
from robsched.algorithms.search.kernels.costs import COST, FlatCost, evaluate
from robsched.common.arrays import Bools, Floats, Ints

GOAL = f"Tuple((f8[::1], f8, {COST}))"
Goal = tuple[Floats, float, FlatCost]
"""What each column adds to its value, the part of the last overrun that the budget lacks, and the
cost. With no links that is the makespan."""

_TABLES = "f8[:, :, ::1], f8[:, ::1], i8[:, :, ::1], f8[:, :, ::1], b1[:, ::1], f8[:, ::1], f8[::1]"
MODES = f"Tuple(({_TABLES}))"
ModeTables = tuple[Floats, Floats, Ints, Floats, Bools, Floats, Floats]

ORDER, PINNED, MODE, BEST_ORDER, BEST_PINNED, BEST_MODE = range(6)
BY_START, MACHINE, FORERUNNER, PATH, ROWS = range(6, 11)
"""The rows of the state, and their number."""
_RESORTED = 0.8
_CRITICAL = 0.5
_REPINNED = 0.4
"""The shares of moves that sort the order by starts, take a critical task, and change a machine."""
_REMODED = 0.35
_BATCHED = 0.3
"""Those that change a mode, and that put a task beside another of its family."""
_FARTHEST = 256
_TRIES = 8
"""At drawing a task that suits a move."""


@compiled(f"Tuple((f8, i8, i8))(f8[:, ::1], f8[::1], {PLACED}, {GOAL}, f8[::1])")
def judge(
    base: Floats, overrun: Floats, placed: Placed, goal: Goal, tails: Floats
) -> tuple[float, int, int]:
    """The value of what was placed, and the last task and the column that decide it."""
    n, width = base.shape
    starts, ends = placed[:2]
    extra, lacking, cost = goal
    values = cost[2]
    if len(cost[0]):
        for j in range(n):
            for c in range(width):
                values[n + j, c] = starts[j, c]
                values[2 * n + j, c] = ends[j, c]
        evaluate(cost)
    worst = -np.inf
    culprit = worst_column = 0
    below = 0.0
    for c in range(max(width - 2, 0) if len(overrun) else 0, width):
        below = worst
        value = 0.0
        last = 0
        for j in range(n):
            if ends[j, c] >= value:
                value = ends[j, c]
                last = j
        for j in range(len(tails)):
            if ends[j, c] + tails[j] > value:
                value = ends[j, c] + tails[j]
                last = j
        value = extra[c] + (values[-1, c] if len(cost[0]) else value)
        if value >= worst:
            worst = value
            culprit = last
            worst_column = c
    return (worst - lacking * (worst - below) if lacking else worst), culprit, worst_column


@compiled(f"i8({SHOP}, f8[:, ::1], f8[::1], {PLACED}, i8[::1], i8, i8, i8[::1], i8[::1])")
def critical_path(
    shop: Shop,
    base: Floats,
    overrun: Floats,
    placed: Placed,
    place_of: Ints,
    j: int,
    c: int,
    path: Ints,
    seed: Ints,
) -> int:
    """Write the tasks that hold up j, backwards, and count them. One that the next waits for by
    the shop's precedence, which no move can change, is written as its complement."""
    first = shop[0]
    before = shop[1]
    paces = shop[4]
    lags = shop[7]
    is_from_start = shop[8]
    n = len(base)
    starts, ends, machine_of, forerunner, handed, givers = placed
    path[0] = j
    count = 1
    while True:
        pace = paces[j if len(paces) > 1 else 0, machine_of[j]] if paces.shape[1] else 1.0
        if c and len(overrun) and starts[j, c - 1] + pace * overrun[j] > starts[j, c]:
            c -= 1
        found = n
        ties = 0
        if forerunner[j] < n and ends[forerunner[j], c] == starts[j, c]:
            found = forerunner[j]
            ties = 1
        for arc in range(handed[place_of[j]], handed[place_of[j] + 1]):
            if givers[arc] < n and ends[givers[arc], c] == starts[j, c]:
                ties += 1
                found = givers[arc] if ties == 1 or uniform(seed) * ties < 1 else found
        for arc in range(first[j], first[j + 1]):
            i = before[arc]
            time = ends[i, c]
            if len(lags):
                time = (starts[i, c] if is_from_start[arc] else time) + lags[arc]
            if time == starts[j, c]:
                found = ~i
        if found == n:
            return count
        path[count] = found
        count = count + 1
        j = max(found, ~found)


@helper
def _pick(
    tables: ModeTables, now: tuple[Floats, Floats, Ints, Floats, Ints], j: int, mode: int
) -> None:
    """Change a task's mode, with its columns and its demand, and the stock that is left."""
    base, overrun, demand, left, mode_of = now
    for c in range(base.shape[1]):
        base[j, c] = tables[0][j, mode, c]
    if len(overrun):
        overrun[j] = tables[1][j, mode]
    for r in range(demand.shape[1]):
        demand[j, r] = tables[2][j, mode, r]
    for s in range(len(left)):
        left[s] += tables[3][j, mode_of[j], s] - tables[3][j, mode, s]
    mode_of[j] = mode


@helper
def _other_mode(is_allowed: Bools, j: int, mode: int, draw: float) -> int:
    """Another of the task's modes, if it has one."""
    count = is_allowed.shape[1]
    offset = int(draw * (count - 1))
    for step in range(count - 1):
        other = (mode + 1 + (offset + step) % (count - 1)) % count
        if is_allowed[j, other]:
            return int(other)
    return mode


@helper
def _is_overspent(left: Floats) -> bool:
    is_short = False
    for units in left:
        is_short |= units < 0
    return is_short


@compiled(
    f"void({SHOP}, f8[:, ::1], f8[::1], {PLACED}, {SCRATCH}, {GOAL}, {MODES}, "
    "i8[:, ::1], f8[::1], i8[::1], f8, i8)"
)
def anneal(
    shop: Shop,
    base: Floats,
    overrun: Floats,
    placed: Placed,
    scratch: Scratch,
    goal: Goal,
    tables: ModeTables,
    state: Ints,
    best: Floats,
    seed: Ints,
    heat: float,
    steps: int,
) -> None:
    """Try this many moves. The least value so far is best[0].

    With modes, `base`, `overrun` and the shop's demands are those of the state, and change with it.
    """
    first = shop[0]
    before = shop[1]
    paces = shop[4]
    tails, setups, family = shop[9:]
    spending, is_allowed, costs, room = tables[3:]
    n, width = base.shape
    is_makespan = len(goal[2][0]) == 0
    starts = placed[0]
    machine_of = placed[2]
    machines = paces.shape[1]
    order = state[ORDER]
    pinned = state[PINNED]
    by_start = state[BY_START]
    path = state[PATH]
    trial = np.empty(n, np.int64)
    place_of = np.empty(n, np.int64)
    leader = np.empty(n, np.int64)
    keys = np.empty(n)
    mode_of = state[MODE]
    left = room.copy()
    for j in range(len(spending)):
        for s in range(len(left)):
            left[s] -= spending[j, mode_of[j], s]
    now = base, overrun, shop[6], left, mode_of
    moves = np.zeros(n + 1, np.bool_)
    current = np.inf
    length = 0
    for step in range(steps + 1):
        source = by_start if step and uniform(seed) < _RESORTED else order
        for at in range(n):
            trial[at] = source[at]
            place_of[source[at]] = at
        repinned = 0
        was = pinned[0]
        remoded = partner = -1
        old_mode = partners_mode = 0
        if step:
            # The task is one that a machine or a resource holds up, or else any.
            k = 0
            j = int(uniform(seed) * n)
            other = -1
            if is_makespan and uniform(seed) < _CRITICAL:
                for _ in range(6):
                    k = int(uniform(seed) * length)
                    j = max(path[k], ~path[k])
                    if k + 1 < length and path[k + 1] >= 0:
                        other = k + 1
                        while other + 1 < length and path[other + 1] >= 0 and uniform(seed) < 0.5:
                            other += 1
                        other = path[other]
                        break
            origin = place_of[j]
            machine = int(uniform(seed) * machines)
            if other < 0:
                reach = int(n ** uniform(seed))
                target = min(max(origin + (reach if uniform(seed) < 0.5 else -reach), 0), n - 1)
            elif uniform(seed) < 0.5:
                target = place_of[other]
            else:
                target = origin
                origin = place_of[other]
            j = source[origin]
            if len(is_allowed) and uniform(seed) < _REMODED:
                remoded = j
                old_mode = mode_of[j]
                _pick(tables, now, j, _other_mode(is_allowed, j, old_mode, uniform(seed)))
                target = origin if uniform(seed) < 0.7 else target
                for _ in range(_TRIES):
                    if not _is_overspent(left):
                        break
                    if partner >= 0:
                        _pick(tables, now, partner, partners_mode)
                    partner = int(uniform(seed) * n)
                    partners_mode = mode_of[partner]
                    other = _other_mode(is_allowed, partner, partners_mode, uniform(seed))
                    _pick(tables, now, partner, other)
            elif len(family) and pinned[j] >= 0 and uniform(seed) < _BATCHED:
                for _ in range(_TRIES):
                    other = int(uniform(seed) * n)
                    machine = state[MACHINE, other]
                    is_eligible = paces[j if len(paces) > 1 else 0, machine] < np.inf
                    if family[other] == family[j] and other != j and is_eligible:
                        repinned = j
                        was = pinned[j]
                        pinned[j] = machine
                        target = place_of[other]
                        break
            elif machines and pinned[j] >= 0 and uniform(seed) < _REPINNED:
                for _ in range(machines):
                    machine = (machine + 1) % machines
                    if machine != pinned[j] and paces[j if len(paces) > 1 else 0, machine] < np.inf:
                        repinned = j
                        was = pinned[j]
                        pinned[j] = machine
                        target = origin if uniform(seed) < 0.5 else target
                        break
            for at in range(min(origin, target), max(origin, target) + 1):
                i = source[at]
                is_kept = pinned[i] >= 0 and state[MACHINE, i] != state[MACHINE, j]
                leader[i] = (
                    min(state[FORERUNNER, i], n) if is_kept and pinned[i] != pinned[j] else n
                )
            shift(first, before, leader, source, trial, moves, origin, target)
        place(shop, base, overrun, trial, pinned, placed, scratch, 0, n)
        value, last, c = judge(base, overrun, placed, goal, tails)
        for j in range(len(costs)):
            value += costs[j, mode_of[j]]
        # A setup off the critical path still uses up room that a later move could use.
        burden = value
        for j in range(len(family) if is_makespan else 0):
            burden += setup_before(setups, family, machine_of[j], placed[3][j], j) / machines
        if burden > current - heat * math.log(uniform(seed)) or (step and _is_overspent(left)):
            pinned[repinned] = was
            if partner >= 0:
                _pick(tables, now, partner, partners_mode)
            if remoded >= 0:
                _pick(tables, now, remoded, old_mode)
            continue
        current = burden
        for at in range(n):
            order[at] = j = trial[at]
            place_of[j] = at
            state[MACHINE, j] = machine_of[j]
            state[FORERUNNER, j] = placed[3][j]
            key = starts[j, 0] + starts[j, width // 2] + starts[j, width - 1]
            slot = at
            while slot and keys[slot - 1] > key and at - slot < _FARTHEST:
                keys[slot] = keys[slot - 1]
                by_start[slot] = by_start[slot - 1]
                slot = slot - 1
            keys[slot] = key
            by_start[slot] = j
        length = critical_path(shop, base, overrun, placed, place_of, last, c, path, seed)
        if value < best[0]:
            best[0] = value
            for j in range(n):
                state[BEST_ORDER, j] = order[j]
                state[BEST_PINNED, j] = pinned[j]
                state[BEST_MODE, j] = mode_of[j]
