"""Annealing of a list or of sequences, against a few rows of durations and any layers of maxima."""

import numpy as np

from robsched.algorithms.core.kernels.jit import compiled
from robsched.common.arrays import Floats, Ints


@compiled("f8(i8[::1], i8[::1], f8[:, ::1], f8[:, ::1], f8, i8[:, ::1], f8[:, ::1], f8[::1])")
def _score(
    order: Ints,
    machine_of: Ints,
    values: Floats,
    free: Floats,
    share: float,
    links: Ints,
    weights: Floats,
    scratch: Floats,
) -> float:
    """Between the worst and the mean cost of the rows, which are the first n rows of `values`.

    A task delays its machine by `share` of its duration. With a share of 0 it is a true list.
    Link i adds weights[i, 0] · values[links[i, 0]] to a term. If links[i, 1] is not 0, that ends
    the term, whose offset is weights[i, 1]. It opens that output if negative, or competes for it.
    """
    n = len(order)
    machines, rows = free.shape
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
    for link in range(len(links)):
        source = links[link, 0]
        target = links[link, 1]
        weight = weights[link, 0]
        if target == 0:
            for r in range(rows):
                scratch[r] += weight * values[source, r]
            continue
        offset = weights[link, 1]
        floor = target > 0
        target = abs(target)
        for r in range(rows):
            term = scratch[r] + weight * values[source, r] + offset
            scratch[r] = 0.0
            values[target, r] = max(term, values[target, r]) if floor else term
    worst = -np.inf
    total = 0.0
    for r in range(rows):
        worst = max(worst, values[-1, r])
        total = total + values[-1, r]
    return float(worst + total / rows) / 2


@compiled("void(i8[::1], i8, i8)")
def _move(order: Ints, place: int, to: int) -> None:
    step = 1 if to > place else -1
    for i in range(place, to, step):
        order[i], order[i + step] = order[i + step], order[i]


@compiled("f8(i8[::1], i8[::1], f8[:, ::1], i8, f8, i8[:, ::1], f8[:, ::1], f8[:, ::1], f8[::1])")
def anneal(
    order: Ints,
    machine_of: Ints,
    values: Floats,
    machines: int,
    share: float,
    links: Ints,
    weights: Floats,
    draws: Floats,
    allowances: Floats,
) -> float:
    """Try a move for each row of uniform draws, and keep it if it loses at most its allowance."""
    n = len(order)
    rows = values.shape[1]
    free = np.zeros((machines, rows))
    scratch = np.zeros(rows)
    score = _score(order, machine_of, values, free, share, links, weights, scratch)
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
        tried = _score(order, machine_of, values, free, share, links, weights, scratch)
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
    return score
