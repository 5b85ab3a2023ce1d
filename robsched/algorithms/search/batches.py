"""First plans for a shop with setups, which keep the tasks of a family together."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from robsched.algorithms.allocation.annealing import HEATS, Landscape, annealed
from robsched.algorithms.core.problem import Cost, Problem
from robsched.algorithms.evaluate.priority import by_priority
from robsched.common.arrays import Floats, Ints
from robsched.shops.graph import in_order
from robsched.shops.rules import Rules
from robsched.solvers.clock import Clock

_AVERSIONS = (2.0, 4.0, 8.0, 16.0)
_TOURS = 8
"""Each begins with another family."""
_WORK_A_TASK = 2.0
"""For balancing one split."""


def batched(
    problem: Problem, durations: Floats, clock: Clock
) -> Iterator[tuple[Ints, Ints | None, float]]:
    """Orders to place, each with any pinned machines and with its aversion to setups."""
    rules = problem.rules
    urgent = by_priority(rules, durations, clock)
    for aversion in _AVERSIONS:
        yield urgent, None, aversion
    orders = list(by_family(rules, urgent, clock))
    for order in orders:
        pinned = _wrapped(rules, order, durations)
        if len(rules.list_order):
            yield urgent, pinned, 1.0
        yield np.array(in_order(rules.list_order, rules.n, order)), pinned, 1.0
    if problem.kind_of_cost is Cost.MAKESPAN and not len(rules.list_order) and not rules.modes:
        for order in orders:
            for further in (0, 1):
                yield order, _balanced(problem, order, durations, further, clock), 1.0


def by_family(rules: Rules, order: Ints, clock: Clock) -> Iterator[Ints]:
    """The order sorted by tours of the families, in which each is followed by the nearest left."""
    assert rules.setups is not None
    table = rules.setups.times.mean(axis=0)
    count = len(table)
    for first in np.unique(np.linspace(0, count - 1, _TOURS).astype(int)).tolist():
        clock.spend(1 + count / 10)
        tour = [first]
        taken = np.zeros(count)
        while len(tour) < count:
            taken[tour[-1]] = np.inf
            tour.append(int((table[tour[-1]] + taken).argmin()))
        yield order[np.argsort(np.argsort(tour)[rules.setups.family[order]], kind="stable")]


def _wrapped(rules: Rules, order: Ints, durations: Floats) -> Ints:
    """Cut the order into one stretch a machine, by their speeds, or else to the fastest allowed."""
    assert rules.setups is not None
    lengths = durations * rules.pace_range[0] + rules.setups.along(0 * order, order)
    rates = np.broadcast_to((rules.speeds * rules.pace_range[0]).mean(axis=1), rules.machines)
    middles = (lengths[order].cumsum() - lengths[order] / 2) / (lengths.sum() or 1.0)
    machine_of = np.empty(rules.n, np.int64)
    machine_of[order] = np.searchsorted(rates.cumsum()[:-1] / rates.sum(), middles)
    speeds = np.broadcast_to(rules.speeds * rules.eligibility, (rules.machines, rules.n))
    return np.where(speeds[machine_of, np.arange(rules.n)] > 0, machine_of, speeds.argmax(axis=0))


def _balanced(problem: Problem, order: Ints, durations: Floats, further: int, clock: Clock) -> Ints:
    """Balance the worst loads, where each machine keeps to the families of its stretch.

    One that has no more families than most may also take so many further ones of the tour.
    """
    rules = problem.rules
    setups = rules.setups
    assert setups is not None
    machines = rules.machines
    machine_of = _wrapped(rules, order, durations)
    tour = list(dict.fromkeys(setups.family[order].tolist()))
    turn = np.argsort(tour)[setups.family]
    stretches = [np.unique(turn[machine_of == machine]) for machine in range(machines)]
    usual = np.median(list(map(len, stretches)))
    allowed = np.zeros((rules.n, machines + 1), bool)
    levels = rules.available.copy()
    for machine, turns in enumerate(stretches):
        if len(turns) <= usual:
            more = turns.max(initial=0) + 1 + np.arange(further)
            turns = np.union1d(turns, more % len(tour))
        allowed[:, machine] = np.isin(turn, turns)
        families = np.array(tour)[turns]
        levels[machine] += setups.table_of(machine)[families[:-1], families[1:]].sum()
    allowed[:, :-1] &= rules.eligibility.T
    ranked = np.argsort(durations)
    paces = np.broadcast_to(1 / rules.speeds, (machines, rules.n))
    pieces = np.arange(machines), paces, machines
    rows = sparse.csc_array((machines, allowed.size))
    land = Landscape(problem.region, np.argsort(ranked), allowed[ranked], *pieces, rows, levels)
    clock.spend()
    return annealed(land, machine_of, np.zeros(0), _WORK_A_TASK * rules.n, HEATS[0], clock, 0)[0]
