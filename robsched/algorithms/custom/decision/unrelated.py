"""The parent of a cost that is never below the largest load on unrelated machines."""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from robsched.algorithms.allocation import unrelated
from robsched.algorithms.allocation.own_knapsacks import Loads
from robsched.algorithms.custom.decision.search import Search
from robsched.algorithms.custom.decision.structure import Structure, least_of
from robsched.common.arrays import Floats
from robsched.solvers.clock import Clock

_EARLY_ROUNDS = 4
"""Of annealing, before the exact search, which is slow far above the optimum."""


def unrelated_loads(search: Search) -> Loads | None:
    """The machines' own loads, where the tasks differ in which of them they suit."""
    decision = search.decision
    if (
        decision.orders
        or not decision.is_static
        or not unrelated.is_in_reach(search.job.game.rules)
    ):
        return None
    heaviest = search.job.problem.region.heaviest()
    loads = _own_loads(search.structure, heaviest)
    return loads if loads is not None and loads.is_unrelated(heaviest) else None


def solve_unrelated(search: Search, loads: Loads, clock: Clock) -> Iterator[float | None]:
    """Yields bounds on the best split by these loads, and completes each split that it finds."""
    yield from itertools.islice(search.rounds(clock), _EARLY_ROUNDS)
    if search.best is None or search.best.excess:
        return
    for found in unrelated.narrowed(
        loads, search.job, search.best.value, clock.share(unrelated.SHARE)
    ):
        if found.plan is not None:
            search.offer(search.structure.nearest(found.plan, renames=False), (), clock)
        yield float(found.bound)


def _own_loads(structure: Structure, heaviest: Floats) -> Loads | None:
    """A load for each machine that the cost is never below, if each task has one machine."""
    linear = structure.linear
    gauges = structure.gauges
    if not (linear.has_own_cost and structure.runs_every_task and structure.runs_no_task_twice):
        return None
    is_cost = (linear.formula_of == 0) & linear.is_outer
    totals = np.array([linear.offsets[:, own].sum(axis=1) for own in linear.x])
    is_certain = np.bincount(linear.slopes.row // structure.n, minlength=linear.pieces) == 0
    machine = np.where(is_certain, totals.argmax(axis=0), -1)
    paces = np.zeros((linear.pieces, structure.n))
    singles = gauges.is_single
    machine[gauges.piece[gauges.load[singles]]] = gauges.machine[singles]
    paces[gauges.piece[gauges.load[singles]]] = gauges.weights[singles]
    machine[~is_cost] = -1
    heavy = totals[machine, np.arange(linear.pieces)] + paces @ heaviest
    pieces = [np.where(machine == k, heavy, -np.inf).argmax() for k in range(structure.m)]
    rest = linear.offsets[pieces].toarray()
    own = np.arange(structure.m)[:, None], linear.x
    fixed = rest[own].clip(0)
    rest[own] -= fixed
    rest[:, 0] = 0.0
    lower, upper = (np.append(v, 1.0) for v in (linear.program.lower, linear.program.upper))
    levels = least_of(sparse.csr_array(rest), lower, upper)
    if (machine[pieces] != np.arange(structure.m)).any() or not np.isfinite(levels).all():
        return None
    return Loads(levels, fixed, paces[pieces], structure.allowed[:, :-1].T)
