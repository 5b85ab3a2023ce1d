"""Good allocations, fast and at any size."""

from collections.abc import Iterator, Sequence

import numpy as np

from robsched.algorithms.allocation.incumbent import Split, loads_of, worst_points
from robsched.algorithms.allocation.tables import guide_of, rough_guides
from robsched.algorithms.evaluate.list_runs import list_schedule
from robsched.common.arrays import Floats, Ints
from robsched.common.tolerances import PRECISION
from robsched.game.position import NONE
from robsched.sets.regions.region import Region
from robsched.solvers.clock import Clock

_PARTNERS = 8
"""The emptiest machines, with which the fullest tries to trade."""
_TRIES = 3
"""Exchanges that are valued exactly for each, as the estimate ranks them well."""


def by_list(
    durations: Floats, pinned: Ints, machines: int, order: Sequence[int] | None = None
) -> Ints:
    """Give each task in turn to the least loaded machine; by default, the longest first."""
    tasks = np.argsort(-durations, kind="stable") if order is None else np.array(order)
    loads = loads_of(pinned, durations, machines)
    listed = list_schedule(tasks[pinned[tasks] == NONE], loads[None], durations[None])[1][0]
    return np.where(pinned == NONE, listed, pinned)


def offer_greedy(split: Split, region: Region, pinned: Ints, machines: int, clock: Clock) -> None:
    """Offer longest-first splits, and splits that keep like tasks together."""
    for durations in (region.box[1], region.heaviest()):
        split.offer_on(region, by_list(durations, pinned, machines), machines)
    offer_stretches(split, region, pinned, np.ones((machines, 1)), clock)


def offer_stretches(
    split: Split, region: Region, pinned: Ints, paces: Floats, clock: Clock
) -> None:
    """Offer splits in which each machine's tasks share a limit, and are of like spread.

    Only the largest overruns under each limit count then. `paces` has a row for each machine.
    """
    lower, upper = region.box
    machines = len(paces)
    weights = region.heaviest()
    speeds = 1 / paces.mean(axis=1)
    waiting = np.flatnonzero(pinned == NONE)
    waiting = waiting[np.lexsort(((lower - upper)[waiting], _summand_of(region)[waiting]))]
    for _ in range(6):
        if clock.expired(machines * max(region.work, 0.25)):
            break
        loads = loads_of(pinned, weights, machines)
        rooms = np.maximum(weights.sum() * speeds / speeds.sum() - loads, 0.0)
        middles = weights[waiting].cumsum() - weights[waiting] / 2
        cuts = rooms.cumsum() * weights[waiting].sum() / (rooms.sum() or 1.0)
        machine_of = pinned.copy()
        machine_of[waiting] = np.minimum(np.searchsorted(cuts, middles), machines - 1)
        loads, points = worst_points(region, machine_of, machines, paces)
        split.offer(machine_of, loads.max())
        weights = (weights + points[machine_of, np.arange(region.n)]) / 2


def _summand_of(region: Region) -> Ints:
    """Labels for the tasks, by the finest way in which the set's limits group them."""
    labels = np.zeros(region.n, np.int64)
    parts = (part for guide in (guide_of(region), *rough_guides(region)) for part in guide)
    finest = max(parts, key=len)
    for label, summand in enumerate(sorted(finest, key=lambda each: -len(each.tasks))):
        labels[summand.tasks] = label
    return labels


def rebalance(split: Split, region: Region, pinned: Ints, machines: int, clock: Clock) -> None:
    """Move or swap tasks off the fullest machine for as long as that helps."""
    assert split.machine_of is not None
    machine_of = split.machine_of.copy()
    loads, points = worst_points(region, machine_of, machines)
    for _ in range(20 * machines + 200):
        if split.is_settled or clock.expired(1.0):
            return
        top = int(loads.argmax())
        for other, give, take in _exchanges(machine_of, pinned, loads, points, top):
            trial = machine_of.copy()
            trial[give] = other
            trial[take] = top
            shares = np.array([trial == top, trial == other], dtype=float)
            worst = np.array([region.argmax(share) for share in shares])
            clock.expired(2 * region.work)
            pair = (shares * worst).sum(axis=1)
            if pair.max() < loads[top] * (1 - PRECISION):
                machine_of = trial
                loads[[top, other]] = pair
                points[[top, other]] = worst
                split.offer(machine_of, loads.max())
                break
        else:
            return


def _exchanges(
    machine_of: Ints, pinned: Ints, loads: Floats, points: Floats, top: int
) -> Iterator[tuple[int, list[int], list[int]]]:
    """The moves and swaps that would best halve each gap, if worst durations stayed as they are."""
    mine = np.flatnonzero((machine_of == top) & (pinned == NONE))
    partners = [k for k in np.argsort(loads, kind="stable").tolist() if k != top]
    for other in partners[:_PARTNERS] if len(mine) else ():
        theirs = np.flatnonzero((machine_of == other) & (pinned == NONE))
        theirs = theirs[np.argsort(points[other, theirs], kind="stable")]
        offers = np.append(0.0, points[other, theirs])
        half = (loads[top] - loads[other]) / 2
        wanted = points[top, mine] - half
        above = np.minimum(np.searchsorted(offers, wanted), len(offers) - 1)
        nearest = np.concatenate([above, np.maximum(above - 1, 0)])
        misses = np.abs(offers[nearest] - np.tile(wanted, 2))
        for best in np.argsort(misses, kind="stable")[:_TRIES].tolist():
            if misses[best] < half:
                yield other, [mine[best % len(mine)]], theirs[: nearest[best]][-1:].tolist()
