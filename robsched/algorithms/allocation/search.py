"""Picks the search that suits a region."""

from collections.abc import Iterable
from functools import partial

import numpy as np

from robsched.algorithms.allocation.annealing import anneal_split, has_tables
from robsched.algorithms.allocation.configurations import raise_by_configurations
from robsched.algorithms.allocation.heuristics import by_list, offer_greedy, rebalance
from robsched.algorithms.allocation.incumbent import Split, worst_points
from robsched.algorithms.allocation.known_durations import makespan_bound, split_known
from robsched.algorithms.allocation.on_budget import split_on_budget
from robsched.algorithms.core.kernels import load_kernels, run
from robsched.common.arrays import Ints
from robsched.game.position import NONE, allocation_matrix
from robsched.sets.regions.budgeted import Budgeted
from robsched.sets.regions.region import Region
from robsched.solvers.clock import Clock, LimitReached

_FEW = 22
_MOST_TASKS = 120
_MOST_ROWS = 128
MOST_TO_ANNEAL = 40_000
"""Tasks times machines."""
_WORK_TO_NARROW = 8_000.0
_BITS_TO_ANNEAL = 50
_FEW_BITS = 80


def allocate(
    split: Split,
    region: Region,
    held: Ints,
    machines: int,
    clock: Clock,
    seeds: Iterable[Ints] = (),
) -> None:
    """Settle `split`, or raise `LimitReached` and leave the best found in it."""
    for seed in seeds:
        machine_of = np.where(held == NONE, seed, held)
        split.offer(machine_of, float(worst_points(region, machine_of, machines)[0].max()))
    if split.is_settled:
        return None
    if (point := region.dominant_point) is not None:
        return split_known(split, np.maximum(point, 0.0), held, machines, clock)
    waiting = int((held == NONE).sum())
    if waiting > _FEW and split.cutoff == np.inf:
        offer_greedy(split, region, held, machines, clock)
        rebalance(split, region, held, machines, clock)
        if waiting == region.n and waiting * machines <= MOST_TO_ANNEAL:
            _narrow(split, region, machines, clock)
    elif split.limit == np.inf or not waiting:
        machine_of = by_list(region.box[1], held, machines)
        split.offer(machine_of, float(worst_points(region, machine_of, machines)[0].max()))
    if not waiting:
        return split.exhaust()
    clock.spend(1.0)
    if waiting > _MOST_TASKS:
        raise LimitReached
    if isinstance(region, Budgeted):
        return split_on_budget(split, region, held, _twins(held, machines), clock)
    return _split_on_points(split, region, held, machines, clock)


def work_to_anneal(n: int, machines: int) -> float:
    """What annealing a split is worth: it grows with the number of splits, up to about a second."""
    return float(min((n * np.log2(machines)) ** 2 / 2, _WORK_TO_NARROW))


def _narrow(split: Split, region: Region, machines: int, clock: Clock) -> None:
    """Close the gap from both sides, where no task is held."""
    n = region.n
    bits = region.n * np.log2(machines)
    is_lumpy = (
        isinstance(region, Budgeted) and bits > _FEW_BITS and n <= min(10 * machines, _MOST_TASKS)
    )
    # With so few ways on a budget set, the exact search ends before annealing would pay.
    if has_tables(region) and (bits >= _BITS_TO_ANNEAL or not isinstance(region, Budgeted)):
        part = clock.share(0.5 if is_lumpy else 0.8).limited(work_to_anneal(n, machines))
        anneal_split(split, region, np.ones((machines, n)), part)
    if isinstance(region, Budgeted) and is_lumpy and not (split.is_settled or clock.expired()):
        raise_by_configurations(split, region, machines, clock.limited(2 * _WORK_TO_NARROW))


def _twins(held: Ints, machines: int) -> Ints:
    """For each empty machine, the empty one before it."""
    empty = [machine for machine in range(machines) if machine not in held]
    twins = np.full(machines, NONE, np.int64)
    twins[empty[1:]] = empty[:-1]
    return twins


def _split_on_points(split: Split, region: Region, held: Ints, machines: int, clock: Clock) -> None:
    """Search against some points of the region, and add the worst ones of each survivor."""
    heaviest = region.argmax(np.ones(region.n))
    split.bound = max(split.bound, makespan_bound(np.maximum(heaviest, 0.0), held, machines))
    rows = region.scenarios
    rows = rows if rows is not None and len(rows) <= 16 else heaviest[None]
    order = np.flatnonzero(held == NONE)
    order = order[np.argsort(-region.box[1][order], kind="stable")]
    shares = allocation_matrix(held, machines)
    choice = np.full(len(order), -1, np.int64)
    place = np.zeros(1, np.int64)
    twins = _twins(held, machines)
    kernel = load_kernels("allocation.row_split", clock).split_rows
    machine_of = held.copy()
    while not split.is_settled:
        durations = np.ascontiguousarray(rows.T[order])
        initial = shares @ rows.T
        if not run(partial(kernel, durations, initial, twins, choice, place, split.limit), clock):
            return split.exhaust()
        machine_of[order] = choice
        loads, points = worst_points(region, machine_of, machines)
        split.offer(machine_of, float(loads.max()))
        if not (rows == points[loads.argmax()]).all(axis=1).any():
            rows = np.vstack([rows[:1], rows[1:][-_MOST_ROWS:], points[loads.argmax()]])
        clock.spend(machines)
    return None
