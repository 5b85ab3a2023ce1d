"""A local search for a list, on whichever of its promises is the stronger."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from robsched.algorithms.heuristics.patience import Patience
from robsched.algorithms.heuristics.priority import by_priority, tails_of
from robsched.algorithms.kernels import kernels
from robsched.algorithms.problem import Found, Listing, Problem
from robsched.algorithms.promises.chain import Certificate, has_certificate
from robsched.algorithms.promises.envelope import envelope_of
from robsched.algorithms.promises.lists import Listed, worst_list_makespan
from robsched.arrays import Floats, Ints
from robsched.sets.regions.points import Points
from robsched.solvers.clock import Clock

_MOST_ROWS = 32
_WORK_A_MOVE = 0.015
_LAGS = (1.0, 1.5, 2.5, 4.0)
_HEAT = 0.02
"""The first temperature, relative to a task's mean length."""


def improve_list(
    problem: Problem, start: Listing, clock: Clock, patient: bool = False
) -> Iterator[Found]:
    """Each better list. Unless it is patient, it ends within seconds of its last real gain."""
    search = _Search(problem, start, clock, patient)
    yield from search.by_rule()
    for turn, work in search.patience.turns():
        yield from search.round(turn, work)


class _Search:
    def __init__(self, problem: Problem, start: Listing, clock: Clock, patient: bool) -> None:
        found = worst_list_makespan(problem, start, clock)
        self.problem, self.patience = problem, Patience(found, len(start), clock, patient)
        self.clock = clock = self.patience.clock
        self.listed = Listed(problem.rules, start, clock)
        self.envelope = envelope_of(problem.region)
        self.loops, self.seed = kernels(clock, "list_annealing"), np.ones(1, np.int64)
        self.order = self.chained = self.listed.order
        """The best list, and the best by its certificate."""
        self.certificate = None
        if has_certificate(self.listed.layout) and not isinstance(problem.region, Points):
            self.certificate = Certificate(self.listed.layout, clock)

    def offer(self, order: Ints) -> Iterator[Found]:
        if self.patience.takes(found := worst_list_makespan(self.problem, order, self.clock)):
            self.order = order
            yield found
        self.clock.spend(40 + 10 * self.listed.work)

    def by_rule(self) -> Iterator[Found]:
        """A list that keeps tasks far behind their predecessors seldom waits."""
        if (certificate := self.certificate) is None:
            return
        rules, region = self.problem.rules, self.problem.region
        price = certificate.over(self.order, region)[1]
        chain, upper = certificate.priced(self.envelope, price), region.box[1]
        tails = tails_of(rules, upper * rules.pace_range[0], self.clock)
        orders = [self.order]
        for lag in _LAGS:
            self.clock.spend(5 + 5 * certificate.work)
            orders.append(by_priority(rules, upper, self.clock, tails, lag))
        self.chained = min(orders, key=lambda order: certificate.value(chain, order))
        if self.chained is not self.order:
            yield from self.offer(self.chained)

    def round(self, turn: int, work: float) -> Iterator[Found]:
        listed, certificate, n = self.listed, self.certificate, self.problem.rules.n
        if certificate is not None:
            certified, price = certificate.over(self.chained, self.problem.region)
            is_ahead = certified <= self.patience.best.promise
        if certificate is not None and is_ahead != (turn % 4 == 3):
            chain = certificate.priced(self.envelope, price), certificate.table, certificate.excess
            goal, step = (*chain, self.packed(np.zeros((0, n)), 0.0)), certificate.work
            self.chained = order = self.annealed(self.chained, goal, work, step)
        else:
            empty, (rows, tie) = np.zeros((0, 0)), self.rows()
            no_chain = (*listed.layout[:2], empty, np.zeros(0), empty, 0.0, 0), empty, empty
            goal, step = (*no_chain, self.packed(rows, tie)), (1 + len(rows)) * listed.work
            order = self.annealed(self.order, goal, work, step)
        yield from self.offer(order)

    def packed(self, rows: Floats, tie: float) -> tuple[Any, ...]:
        listed = self.listed
        return tuple(listed.layout), rows.copy(), listed.pool_end, listed.slots, tie

    def rows(self) -> tuple[Floats, float]:
        """The worst scenarios and their tie, or else lengths whose latest ends give a promise."""
        region, slowest = self.problem.region, self.problem.rules.pace_range[1]
        listed = Listed(self.problem.rules, self.order, self.clock)
        if not isinstance(region, Points):
            return self.envelope.charges(slowest, listed.priced(self.envelope)[1])[None], 0.0
        values = []
        for row in region.rows:
            self.clock.spend(0.2 + listed.work)
            values.append(-listed.makespan(row, region.tie))
        rows = region.rows[np.argsort(values)[: min(_MOST_ROWS, 1 + int(50 / listed.work))]]
        return (rows * slowest, 0.0) if listed.is_monotone else (rows, region.tie)

    def annealed(self, start: Ints, goal: tuple[Any, ...], work: float, step: float) -> Ints:
        """`step` is the work of a whole valuation, of which a move needs about half."""
        orders, best = np.array([start, start]), np.array([np.inf])
        unit = (self.problem.region.box[1] * self.problem.rules.pace_range[0]).mean()
        for heat, steps in self.patience.cooling(work, _WORK_A_MOVE + step / 2, _HEAT * unit):
            self.loops.anneal(*goal, orders, best, self.seed, heat, steps)
        return np.asarray(orders[1])
