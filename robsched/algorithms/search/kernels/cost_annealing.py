"""Annealing of a list or of sequences, against a few rows of durations and any layers of maxima."""

import numpy as np

from robsched.algorithms.core.kernels.jit import compiled
from robsched.algorithms.search.kernels.costs import COST, FlatCost, evaluate
from robsched.common.arrays import Floats, Ints


@compiled(f"f8(i8[::1], i8[::1], f8[:, ::1], f8, f8, {COST})")
def _score(
    order: Ints, machine_of: Ints, free: Floats, share: float, hedge: float, cost: FlatCost
) -> float:
    """The worst cost of the rows, mixed with a `hedge` of their mean.

    A task delays its machine by `share` of its duration. With a share of 0 it is a true list.
    """
    n = len(order)
    machines, rows = free.shape
    values = cost[2]
    for k in range(machines):
        for r in range(rows):
            free[k, r] = 0.0
    for task in order:
        machine = machine_of[task]
        for r in range(rows):
            values[n + task, r] = free[machine, r]
            values[2 * n + task, r] = free[machine, r] + values[task, r]
            free[machine, r] += (share or 1.0) * values[task, r]
        for k in range(0 if share else machines - 1):
            for r in range(rows):
                one = free[k, r]
                other = free[k + 1, r]
                free[k, r] = min(one, other)
                free[k + 1, r] = max(one, other)
    evaluate(cost)
    return float((1 - hedge) * values[-1].max() + hedge * values[-1].mean())


@compiled("void(i8[::1], i8, i8)")
def _move(order: Ints, place: int, to: int) -> None:
    step = 1 if to > place else -1
    for i in range(place, to, step):
        order[i], order[i + step] = order[i + step], order[i]


@compiled(f"void(i8[::1], i8[::1], i8, f8, f8, {COST}, f8[:, ::1], f8[::1])")
def anneal(
    order: Ints,
    machine_of: Ints,
    machines: int,
    share: float,
    hedge: float,
    cost: FlatCost,
    draws: Floats,
    allowances: Floats,
) -> None:
    """Try a move for each row of uniform draws, and keep it if it loses at most its allowance."""
    n = len(order)
    free = np.zeros((machines, len(cost[3])))
    score = _score(order, machine_of, free, share, hedge, cost)
    for trial in range(len(draws)):
        place = int(draws[trial, 0] * n)
        kind = draws[trial, 1]
        reach = 2 * draws[trial, 2] - 1
        distance = int(n ** abs(reach))
        to = min(max(place + (distance if reach > 0 else -distance), 0), n - 1)
        task = order[place]
        other = order[to]
        own = machine_of[task]
        others = machine_of[other]
        if kind < 0.5:
            order[place] = other
            order[to] = task
            machine_of[task] = others
            machine_of[other] = own
        else:
            _move(order, place, to)
            if share == 1 and kind < 0.8:
                machine_of[task] = int(draws[trial, 3] * machines)
        tried = _score(order, machine_of, free, share, hedge, cost)
        if tried <= score + allowances[trial]:
            score = tried
            continue
        machine_of[task] = own
        machine_of[other] = others
        if kind < 0.5:
            order[place] = task
            order[to] = other
        else:
            _move(order, to, place)
