"""A shop as the flat arrays that the kernels read."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from robsched.algorithms.core.grid import whole_units
from robsched.common.arrays import Floats, Ints
from robsched.shops.rules import Rules
from robsched.solvers.clock import Clock

Graph = tuple[Ints, Ints]
"""(first, before): node j waits for the nodes before[first[j] : first[j + 1]]."""

LAID_OUT_RULES = frozenset(
    {"arcs", "release", "available", "speeds", "eligibility", "demand", "has_own_machines"}
)
"""The rules that a `Layout` holds, and that every kernel which reads one keeps to."""
_WORK_WITHOUT_TIME = 300.0


class Layout(NamedTuple):
    """A shop's rules, with its arcs as a `Graph` and its resources in whole units."""

    first: Ints
    before: Ints
    release: Floats
    available: Floats
    """It is empty where each task has a machine of its own."""
    paces: Floats
    """Tasks × machines, or one row for all tasks. It is infinite where a task may not run."""
    capacity: Ints
    demand: Ints


_layouts: WeakKeyDictionary[Rules, Layout] = WeakKeyDictionary()


def layout_of(rules: Rules) -> Layout:
    """The layout of these rules, made only once."""
    if rules not in _layouts:
        _layouts[rules] = _flattened(rules)
    return _layouts[rules]


def _flattened(rules: Rules) -> Layout:
    rules.require(LAID_OUT_RULES, "the methods for lists and large shops")
    machines = 0 if rules.has_own_machines else rules.machines
    paces = np.where(rules.eligibility, 1 / rules.speeds, np.inf)[:machines].T
    return Layout(
        *graph_of(rules.arcs, rules.n),
        np.array(rules.release, float),
        np.array(rules.available[:machines], float),
        np.array(np.broadcast_to(paces, (len(paces), machines)), order="C"),
        *whole_units(rules),
    )


def graph_of(arcs: Ints, n: int) -> Graph:
    """The (before, after) pairs among n nodes, by the node that waits."""
    first = np.append(0, np.bincount(arcs[:, 1], minlength=n).cumsum())
    return first, arcs[np.argsort(arcs[:, 1], kind="stable"), 0]


def can_afford(clock: Clock, work: float, count: float = 1) -> bool:
    """Charge the count-th of some steps that can be left out. A few are taken even out of time."""
    return not clock.expired(work) or count * work <= _WORK_WITHOUT_TIME
