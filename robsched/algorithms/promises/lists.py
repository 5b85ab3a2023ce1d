"""The worst makespan of a list in a shop, where a shorter task can make it end later."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse import csgraph

from robsched.algorithms.heuristics.placing import Columns, Placer
from robsched.algorithms.kernels import kernels
from robsched.algorithms.layout import Layout, can_afford, layout_of
from robsched.algorithms.problem import Found, Problem
from robsched.algorithms.promises.chain import Certificate, has_certificate
from robsched.algorithms.promises.envelope import Envelope, envelope_of
from robsched.algorithms.promises.makespan import worst_length
from robsched.algorithms.promises.network import Network
from robsched.arrays import Floats, Ints
from robsched.sets.regions.points import Points, Vertices
from robsched.sets.regions.region import Region
from robsched.sets.regions.union import parts_of
from robsched.shops.rules import Rules
from robsched.solvers.clock import Clock
from robsched.tolerances import CANCELLATION

_STEPS_PER_WORK = 30_000


def latest_ends(rules: Rules, order: Sequence[int] | Ints, upper: Floats) -> Floats:
    """Each task's latest end under this list, for all durations up to `upper`."""
    return Listed(rules, order, Clock()).latest_ends(upper * rules.pace_range[1])


def worst_list_makespan(problem: Problem, order: Sequence[int] | Ints, clock: Clock) -> Found:
    """Exact on scenarios, and safe on any region."""
    listed, region = Listed(problem.rules, order, clock), problem.region
    padded = float(listed.latest_ends(region.box[1] * problem.rules.pace_range[1]).max())
    found: list[Found] = []
    for part in parts_of(region):
        if found and not can_afford(clock, 20 + 20 * listed.work, len(found)):
            found.append(replace(found[0], promise=padded))
            break
        found.append(listed.among(part) if isinstance(part, Points) else listed.over(part, padded))
    worst = max(found, key=lambda one: one.promise)
    return Found(tuple(listed.order.tolist()), min(worst.promise, padded), worst.suspect)


class Listed:
    """A list in a shop."""

    def __init__(self, rules: Rules, order: Sequence[int] | Ints, clock: Clock) -> None:
        self.rules, self.order, self.clock = rules, np.array(order, np.int64), clock
        self.layout, self.loops = layout_of(rules), kernels(clock, "lists")
        paces, has_resources = self.layout.paces, bool(self.layout.capacity.size)
        steps = (
            rules.n * (10 + 60 * has_resources + paces.shape[1]) + 3 * paces.size + len(rules.arcs)
        )
        self.work = steps / _STEPS_PER_WORK
        pool = _pools(self.layout)
        self.pool_end = np.bincount(pool).cumsum()[pool]
        self.slots = self.layout.available[np.lexsort((self.layout.available, pool))]
        self.is_monotone = rules.are_lists_monotone

    def latest_ends(self, lengths: Floats) -> Floats:
        data = self.order, lengths, self.pool_end, self.slots
        return np.asarray(self.loops.bound_ends(tuple(self.layout), *data))

    def makespan(self, point: Floats, tie: float) -> float:
        if self.is_monotone:
            return float(self.latest_ends(point * self.rules.pace_range[1]).max())
        return float(self.loops.run_list(tuple(self.layout), self.order, np.array(point), tie))

    def priced(self, envelope: Envelope) -> tuple[float, float]:
        """A promise and its price. Time beyond the charges delays the ends by at most its sum."""
        slowest = self.rules.pace_range[1]
        return envelope.cheapest(
            lambda price: float(self.latest_ends(envelope.charges(slowest, price)).max()),
            slowest,
            self.clock,
            0.3 + self.work,
        )

    def among(self, region: Points) -> Found:
        return self._worst_row(region, lambda row: self.makespan(row, region.tie))

    def over(self, region: Region, padded: float) -> Found:
        """The least of several promises, each of which is the best in some shops."""
        envelope, slowest = envelope_of(region), self.rules.pace_range[1]
        suspects = [region.argmax(slowest)]
        if not can_afford(self.clock, 4 * self.work):
            return Found(None, padded, suspects[0])
        promise, price = self.priced(envelope)
        if has_certificate(self.layout):
            certificate = Certificate(self.layout, self.clock)
            if isinstance(region, Vertices):
                found = self._worst_row(region, lambda row: certificate.at(self.order, row))
                promise = min(promise, found.promise)
            else:
                promise = min(promise, certificate.over(self.order, region)[0])
        if self.is_monotone and (network := self._network(envelope.charges(slowest, price))):
            found = worst_length(network, region, self.clock)
            promise = min(promise, found.promise)
            suspects += [] if found.suspect is None else [found.suspect]
        ends = [self.makespan(one, region.tie) for one in suspects]
        # A price leaves round-off, which could put the promise just below a run that attains it.
        is_attained = abs(promise - max(ends)) <= CANCELLATION * max(ends)
        return Found(None, max(ends) if is_attained else promise, suspects[np.argmax(ends)])

    def _worst_row(self, region: Vertices, value: Callable[[Floats], float]) -> Found:
        values = [value(region.rows[0])]
        while len(values) < len(region.rows) and can_afford(
            self.clock, 0.2 + self.work, len(values)
        ):
            values.append(value(region.rows[len(values)]))
        promise = max(values) if len(values) == len(region.rows) else np.inf
        return Found(None, promise, region.rows[np.argmax(values)])

    def _network(self, lengths: Floats) -> Network | None:
        """Fixed sequences in the list's order, with no overtaking. The list is never behind."""
        rules, order, n = self.rules, self.order, self.rules.n
        pace = rules.pace_range[1]
        placer = Placer(self.layout, Columns((lengths / pace)[:, None].copy()), self.clock)
        if not can_afford(self.clock, 4 * self.work) or not placer.place(order):
            return None
        sequences, starts = placer.sequences(order), n + order
        in_turn = np.column_stack([np.append(starts, starts[:-1]), np.append(order, starts[1:])])
        arcs = np.concatenate([sequences.arcs(rules) + np.array([0, n]), in_turn])
        earliest = np.append(np.zeros(n), sequences.earliest(rules))
        return Network.of(
            arcs, np.column_stack([starts, order]).ravel(), earliest, pace, self.clock
        )


def _pools(layout: Layout) -> Ints:
    """Labels for the machines, the same wherever a task may choose between two."""
    if np.isfinite(layout.paces).all():
        return np.zeros(len(layout.available), np.int64)
    is_allowed = layout.paces < np.inf
    lowest = is_allowed.argmax(axis=1)
    is_linked = [is_allowed[lowest == k].any(axis=0) for k in range(len(layout.available))]
    return np.asarray(
        csgraph.connected_components(np.array(is_linked), directed=False)[1], np.int64
    )
