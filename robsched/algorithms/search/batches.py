"""First plans for a shop with setups, which keep the tasks of a family together."""

from collections.abc import Iterator

import numpy as np

from robsched.algorithms.evaluate.priority import by_priority
from robsched.common.arrays import Floats, Ints
from robsched.shops.graph import in_order
from robsched.shops.rules import Rules
from robsched.shops.setups import Setups
from robsched.solvers.clock import Clock

_AVERSIONS = (2.0, 4.0, 8.0, 16.0)
_TOURS = 8
"""Each begins with another family."""


def batched(
    rules: Rules, durations: Floats, clock: Clock
) -> Iterator[tuple[Ints, Ints | None, float]]:
    """Orders to place, each with any pinned machines and with its aversion to setups."""
    assert rules.setups is not None
    urgent = by_priority(rules, durations, clock)
    for aversion in _AVERSIONS:
        yield urgent, None, aversion
    for tour in tours(rules.setups, clock):
        order = urgent[np.argsort(np.argsort(tour)[rules.setups.family[urgent]], kind="stable")]
        pinned = _wrapped(rules, order, durations)
        if len(rules.list_order):
            yield urgent, pinned, 1.0
            order = np.array(in_order(rules.list_order, rules.n, order))
        yield order, pinned, 1.0


def tours(setups: Setups, clock: Clock) -> Iterator[Ints]:
    """Orders of the families, in which each is followed by the nearest that is left."""
    table = setups.times.mean(axis=0)
    count = len(table)
    for first in np.unique(np.linspace(0, count - 1, _TOURS).astype(int)).tolist():
        clock.spend(1 + count / 10)
        tour = [first]
        taken = np.zeros(count)
        while len(tour) < count:
            taken[tour[-1]] = np.inf
            tour.append(int((table[tour[-1]] + taken).argmin()))
        yield np.array(tour)


def _wrapped(rules: Rules, order: Ints, durations: Floats) -> Ints:
    """Cut the order into one stretch a machine, by their speeds. -1 where a task may not run."""
    assert rules.setups is not None
    lengths = durations * rules.pace_range[0] + rules.setups.along(0 * order, order)
    rates = np.broadcast_to((rules.speeds * rules.pace_range[0]).mean(axis=1), rules.machines)
    middles = (lengths[order].cumsum() - lengths[order] / 2) / (lengths.sum() or 1.0)
    machine_of = np.empty(rules.n, np.int64)
    machine_of[order] = np.searchsorted(rates.cumsum()[:-1] / rates.sum(), middles)
    is_eligible = np.broadcast_to(rules.eligibility, (rules.machines, rules.n))
    return np.where(is_eligible[machine_of, np.arange(rules.n)], machine_of, -1)
