"""A shop as the flat arrays that the kernels read."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from robsched.algorithms.core.grid import whole_units
from robsched.common.arrays import Bools, Floats, Ints
from robsched.shops.links import FS, Links
from robsched.shops.rules import Rules
from robsched.solvers.clock import Clock

Graph = tuple[Ints, Ints]
"""(first, before): node j waits for the nodes before[first[j] : first[j + 1]]."""

LAID_OUT_RULES = frozenset(
    {"arcs", "release", "available", "speeds", "eligibility", "demand", "has_own_machines"}
    | {"links", "setups"}
)
"""The rules that a `Layout` holds, and that every kernel which reads one keeps to."""
_WORK_WITHOUT_TIME = 300.0


class Layout(NamedTuple):
    """A shop's rules, with its arcs and links as a `Graph` and its resources in whole units.

    It has no modes: a `SerialScheme` puts those in. What the shop lacks is an empty array.
    """

    first: Ints
    before: Ints
    release: Floats
    available: Floats
    """It is empty where each task has a machine of its own."""
    paces: Floats
    """Tasks × machines, or one row for all tasks. It is infinite where a task may not run."""
    capacity: Ints
    demand: Ints
    lags: Floats
    """By arc of the graph. It is -inf for a link that only has to keep its place in a list."""
    is_from_start: Bools
    """By arc: whether the lag runs from the earlier task's start, and not from its work's end."""
    tails: Floats
    """As in `Linking`."""
    setups: Floats
    family: Ints
    """Both as in `Setups`."""


_layouts: WeakKeyDictionary[Rules, Layout] = WeakKeyDictionary()


def layout_of(rules: Rules) -> Layout:
    """The layout of these rules, made only once."""
    if rules not in _layouts:
        _layouts[rules] = _flattened(rules)
    return _layouts[rules]


def _flattened(rules: Rules) -> Layout:
    rules.require(LAID_OUT_RULES | {"modes"}, "the methods for lists and large shops")
    machines = 0 if rules.has_own_machines else rules.machines
    paces = np.where(rules.eligibility, 1 / rules.speeds, np.inf)[:machines].T
    links = _as_links(rules)
    by_arc = np.argsort(links.pairs[:, 1], kind="stable")[: None if rules.links else 0]
    setups = rules.setups
    return Layout(
        *graph_of(links.pairs, rules.n),
        np.array(rules.release, float),
        np.array(rules.available[:machines], float),
        np.array(np.broadcast_to(paces, (len(paces), machines)), order="C"),
        *whole_units(rules),
        links.lags[by_arc],
        links.kinds[by_arc] != FS,
        np.zeros(0) if rules.links is None else rules.links.tails,
        np.zeros((0, 0, 0)) if setups is None else np.array(setups.times, order="C"),
        np.zeros(0, np.int64) if setups is None else np.array(setups.family, np.int64),
    )


def _as_links(rules: Rules) -> Links:
    count = len(rules.arcs)
    arcs = Links(rules.arcs, np.full(count, FS), np.zeros(count))
    if (links := rules.links) is None:
        return arcs
    return arcs.joined(links.waits).joined(links.holds._replace(lags=links.holds.lags - np.inf))


def mirrored(layout: Layout) -> Layout:
    """About the same shop with time running backwards, and nothing to wait for but its tasks."""
    n = len(layout.release)
    later = np.repeat(np.arange(n), np.diff(layout.first))
    by_arc = np.argsort(layout.before, kind="stable")[: len(layout.lags)]
    first, before = graph_of(np.column_stack([later, layout.before]), n)
    return layout._replace(
        first=first,
        before=before,
        release=0 * layout.release,
        available=0 * layout.available,
        lags=layout.lags[by_arc],
        is_from_start=layout.is_from_start[by_arc],
        setups=layout.setups.transpose(0, 2, 1).copy(),
    )


def graph_of(arcs: Ints, n: int) -> Graph:
    """The (before, after) pairs among n nodes, by the node that waits."""
    first = np.append(0, np.bincount(arcs[:, 1], minlength=n).cumsum())
    return first, arcs[np.argsort(arcs[:, 1], kind="stable"), 0]


def can_afford(clock: Clock, work: float, count: float = 1) -> bool:
    """Charge the count-th of some steps that can be left out. A few are taken even out of time."""
    return not clock.expired(work) or count * work <= _WORK_WITHOUT_TIME
