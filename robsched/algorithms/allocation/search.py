"""Picks the search that suits a region."""

from collections.abc import Iterable
from functools import partial

import numpy as np

from robsched.algorithms.allocation.annealing import anneal_split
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
"""Among so few tasks, branch and bound ends before a local search would pay."""
_MOST_TASKS = 120
"""Among more, neither it nor the configuration LP gets anywhere."""
_MOST_ROWS = 128
"""The latest worst points that a search keeps, as each slows every node."""
_FEW_SCENARIOS = 16
"""So few are all searched against from the start."""
MOST_TO_ANNEAL = 40_000
"""Tasks times machines. Annealing keeps a table with a row for each such pair."""
_WORK_TO_NARROW = 8_000.0
"""About a second."""
_BITS_TO_ANNEAL = 50
"""Below this n · log₂ m, the exact search on a budget set ends before annealing would pay."""
MOST_BITS = 80
"""Past this n · log₂ m, a search for the best split has no chance of ending."""


def allocate(
    split: Split,
    region: Region,
    pinned: Ints,
    machines: int,
    clock: Clock,
    seeds: Iterable[Ints] = (),
) -> None:
    """Settle `split`, or raise `LimitReached` and leave the best found in it.

    `pinned` has each task's machine where that is fixed already, and else `NONE`.
    """
    for seed in seeds:
        split.offer_on(region, np.where(pinned == NONE, seed, pinned), machines)
    if split.is_settled:
        return None
    if (point := region.dominant_point) is not None:
        return split_known(split, np.maximum(point, 0.0), pinned, machines, clock)
    waiting = int((pinned == NONE).sum())
    if waiting > _FEW and split.cutoff == np.inf:
        offer_greedy(split, region, pinned, machines, clock)
        rebalance(split, region, pinned, machines, clock.share(0.2))
        if waiting == region.n and waiting * machines <= MOST_TO_ANNEAL:
            _narrow(split, region, machines, clock)
    elif split.limit == np.inf or not waiting:
        split.offer_on(region, by_list(region.box[1], pinned, machines), machines)
    if not waiting:
        return split.exhaust()
    clock.spend(1.0)
    # Worst points come one at a time, and among so many splits they never run out.
    needs_points = not isinstance(region, Budgeted) and region.vertices is None
    if waiting > _MOST_TASKS or (needs_points and waiting * np.log2(machines) > 2 * MOST_BITS):
        raise LimitReached
    # Each empty machine is the twin of the empty one before it.
    empty = [machine for machine in range(machines) if machine not in pinned]
    twins = np.full(machines, NONE, np.int64)
    twins[empty[1:]] = empty[:-1]
    if isinstance(region, Budgeted):
        return split_on_budget(split, region, pinned, twins, clock)
    return _split_on_points(split, region, pinned, twins, clock)


def work_to_anneal(n: int, machines: int) -> float:
    """What annealing a split is worth: it grows with the number of splits, up to about a second."""
    return float(min((n * np.log2(machines)) ** 2 / 2, _WORK_TO_NARROW))


def _narrow(split: Split, region: Region, machines: int, clock: Clock) -> None:
    """Close the gap from both sides, where no task is pinned."""
    n = region.n
    bits = n * np.log2(machines)
    is_budget = isinstance(region, Budgeted)
    # With few tasks a machine, a bound that may cut tasks in parts is weak.
    needs_lp = is_budget and bits > MOST_BITS and n <= min(10 * machines, _MOST_TASKS)
    if bits >= _BITS_TO_ANNEAL or not is_budget:
        part = clock.share(0.5 if needs_lp else 0.8).limited(work_to_anneal(n, machines))
        anneal_split(split, region, np.ones((machines, n)), part)
    if isinstance(region, Budgeted) and needs_lp and not (split.is_settled or clock.expired()):
        raise_by_configurations(split, region, machines, clock.limited(2 * _WORK_TO_NARROW))


def _split_on_points(split: Split, region: Region, pinned: Ints, twins: Ints, clock: Clock) -> None:
    """Search against some points of the region, and add the worst ones of each survivor."""
    machines = len(twins)
    heaviest = region.heaviest()
    split.bound = max(split.bound, makespan_bound(np.maximum(heaviest, 0.0), pinned, machines))
    rows = region.scenarios
    rows = rows if rows is not None and len(rows) <= _FEW_SCENARIOS else heaviest[None]
    order = np.flatnonzero(pinned == NONE)
    order = order[np.argsort(-region.box[1][order], kind="stable")]
    shares = allocation_matrix(pinned, machines)
    choice = np.full(len(order), -1, np.int64)
    place = np.zeros(1, np.int64)
    kernel = load_kernels("allocation.row_split", clock).split_rows
    machine_of = pinned.copy()
    while not split.is_settled:
        durations = np.ascontiguousarray(rows.T[order])
        initial = shares @ rows.T
        if not run(partial(kernel, durations, initial, twins, choice, place, split.limit), clock):
            split.exhaust()
            return
        machine_of[order] = choice
        loads, points = worst_points(region, machine_of, machines)
        split.offer(machine_of, float(loads.max()))
        if not (rows == points[loads.argmax()]).all(axis=1).any():
            rows = np.vstack([rows[:1], rows[1:][-_MOST_ROWS:], points[loads.argmax()]])
        clock.spend(machines * max(region.work, 1.0))
