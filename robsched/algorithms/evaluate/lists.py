"""The worst case of a list in a shop, where a shorter task can make it end later."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Never

import numpy as np
from scipy.sparse import csgraph

from robsched.algorithms.core.fixed_modes import FixedModes
from robsched.algorithms.core.found import Found
from robsched.algorithms.core.kernels import load_kernels
from robsched.algorithms.core.layout import Layout, can_afford, layout_of
from robsched.algorithms.core.problem import Cost, Problem
from robsched.algorithms.evaluate.between import promise_between
from robsched.algorithms.evaluate.chain import ChainCertificate, has_certificate
from robsched.algorithms.evaluate.makespan import worst_length, worst_part, worst_row
from robsched.algorithms.evaluate.paths import LongestPaths
from robsched.algorithms.evaluate.placing import Columns, SerialScheme
from robsched.algorithms.evaluate.pricing import cheapest
from robsched.common.arrays import Floats, Ints
from robsched.common.tolerances import CANCELLATION
from robsched.sets.regions.prices import Prices
from robsched.sets.regions.region import Region
from robsched.shops.links import SS, Links
from robsched.shops.rules import Rules
from robsched.solvers.clock import Clock

_STEPS_PER_WORK = 30_000


def worst_in_shop(
    problem: Problem, order: Sequence[int], clock: Clock, modes: FixedModes | None = None
) -> Found[Never]:
    """For a list of all the tasks. It is exact on scenarios, and safe on any region.

    `modes` is only for a cost that reads the durations, and so cannot do without its modes.
    """
    listed = ListInShop(problem.rules if modes is None else modes.rules, order, clock)
    region = problem.region
    extra, scale = (0.0, 1.0) if modes is None else modes.stretch
    latest = listed.latest_ends((extra + scale * region.box[1]) * listed.slowest)

    def cost_at(row: Floats) -> float:
        """The cost of the list's run under these durations."""
        times = listed.times(extra + scale * row, region.tie)
        return float(problem.cost_at(np.append(row, times)[None])[0])

    if problem.kind_of_cost is not Cost.MAKESPAN:
        exact: Found[Never] = Found()
        if (rows := region.scenarios) is not None:
            # A curved cost has no other promise, so it is given the time that it needs.
            exact = worst_row(rows, cost_at, 0.5 + listed.work, clock if problem.cost else Clock())
        if exact.promise < np.inf:
            return exact
        return replace(exact, promise=promise_between(problem, latest, None, clock))

    def on_part(part: Region) -> Found[Never]:
        """Scenarios are run, and any other part is bounded."""
        if part.scenarios is None:
            return listed.over(part)
        return worst_row(part.scenarios, cost_at, 0.2 + listed.work, clock)

    return worst_part(region, on_part, float(latest.max()), 20 + 20 * listed.work, clock)


class ListInShop:
    """Runs a list in a shop, and bounds its makespan over a region."""

    def __init__(self, rules: Rules, order: Sequence[int] | Ints, clock: Clock) -> None:
        self.rules = rules
        self.order = np.array(order, np.int64)
        self.clock = clock
        self.layout = layout_of(rules)
        self.loops = load_kernels("evaluate.lists", clock)
        paces = self.layout.paces
        per_task = 10 + 60 * bool(self.layout.capacity.size) + paces.shape[1]
        self.work = (rules.n * per_task + 3 * paces.size + len(rules.arcs)) / _STEPS_PER_WORK
        self.slowest = rules.pace_range[1]
        pool = _pools(self.layout)
        self.pool_end = np.bincount(pool).cumsum()[pool]
        self.slots = self.layout.available[np.lexsort((self.layout.available, pool))]
        self.is_monotone = rules.are_lists_monotone and rules.setups is None
        self.setups = rules.longest[0]
        """Each task's longest."""

    def latest_ends(self, lengths: Floats) -> Floats:
        """Ends that hold for these lengths and all shorter ones, whichever machines run them."""
        return self._counted(self._work_ends(lengths + self.setups))

    def _work_ends(self, lengths: Floats) -> Floats:
        data = self.order, lengths, self.pool_end, self.slots
        return np.asarray(self.loops.bound_ends(tuple(self.layout), *data))

    def _counted(self, work_ends: Floats) -> Floats:
        return work_ends if self.rules.links is None else self.rules.links.ends(work_ends)

    def times(self, point: Floats, tie: float) -> Floats:
        """The starts and the ends under these durations. Events within `tie` happen together."""
        if self.is_monotone:
            ends = self._work_ends(lengths := point * self.slowest)
            starts = ends - lengths
        else:
            starts, ends = self.loops.run_list(tuple(self.layout), self.order, np.array(point), tie)
        return np.array([starts, self._counted(ends)])

    def priced(self, prices: Prices) -> tuple[float, float]:
        """A promise and its price. Time beyond the charges delays the ends by at most its sum."""
        return cheapest(
            prices,
            lambda price: float(self.latest_ends(prices.charges(self.slowest, price)).max()),
            self.slowest,
            self.clock,
            0.3 + self.work,
        )

    def over(self, region: Region) -> Found[Never]:
        """The least of several promises, each of which is the best in some shops."""
        prices = region.prices
        suspects = [region.argmax(self.slowest)]
        if not can_afford(self.clock, 4 * self.work):
            return Found(suspect=suspects[0])
        promise, price = self.priced(prices)
        if has_certificate(self.rules):
            certificate = ChainCertificate(self.layout, self.clock)
            if (rows := region.vertices) is not None:
                at_row = partial(certificate.at, self.order)
                certified = worst_row(rows, at_row, 0.2 + self.work, self.clock).promise
            else:
                certified = certificate.over(self.order, region)[0]
            if {"setups"} <= self.rules.in_force <= {"setups", "speeds", "available"}:
                certified = min(certified, certificate.by_runs(self.order, region))
            promise = min(promise, certified)
        if self.is_monotone and (network := self._network(prices.charges(self.slowest, price))):
            found = worst_length(network, region, self.clock)
            promise = min(promise, found.promise)
            suspects += [] if found.suspect is None else [found.suspect]
        ends = [float(self.times(one, region.tie).max()) for one in suspects]
        # A price leaves round-off, which could put the promise just below a run that attains it.
        is_attained = abs(promise - max(ends)) <= CANCELLATION * max(ends)
        return Found(None, max(ends) if is_attained else promise, suspects[np.argmax(ends)])

    def _network(self, lengths: Floats) -> LongestPaths | None:
        """Fixed sequences in the list's order, with no overtaking. The list is never behind."""
        rules = self.rules
        order = self.order
        n = rules.n
        pace = self.slowest
        scheme = SerialScheme(self.layout, Columns((lengths / pace)[:, None].copy()), self.clock)
        if not can_afford(self.clock, 4 * self.work) or not scheme.place(order):
            return None
        in_turn = Links(
            np.column_stack([order[:-1], order[1:]]), np.full(n - 1, SS), np.zeros(n - 1)
        )
        return LongestPaths.of(scheme.sequences(order).timing(rules, in_turn), self.clock)


def _pools(layout: Layout) -> Ints:
    """Labels for the machines, the same wherever a task may choose between two."""
    if np.isfinite(layout.paces).all():
        return np.zeros(len(layout.available), np.int64)
    is_allowed = layout.paces < np.inf
    lowest = is_allowed.argmax(axis=1)
    is_linked = [is_allowed[lowest == k].any(axis=0) for k in range(len(layout.available))]
    return np.asarray(csgraph.connected_components(np.array(is_linked), directed=False)[1])
