"""A local search for a list, on whichever of its promises is the stronger."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from robsched.algorithms.core.annealing import SCHEDULE
from robsched.algorithms.core.found import Found
from robsched.algorithms.core.job import Findings, Job
from robsched.algorithms.core.kernels import load_kernels
from robsched.algorithms.core.layout import LAID_OUT_RULES
from robsched.algorithms.core.method import FEW_TASKS, Effort, Gives, Supports, method
from robsched.algorithms.core.policy import Listing
from robsched.algorithms.core.problem import Problem
from robsched.algorithms.evaluate.chain import ChainCertificate, has_certificate
from robsched.algorithms.evaluate.lists import ListInShop
from robsched.algorithms.evaluate.priority import by_priority, first_list, tails_of
from robsched.algorithms.evaluate.worst_case import worst_case
from robsched.algorithms.search.batches import by_family
from robsched.common.arrays import Floats, Ints
from robsched.shops.graph import in_order
from robsched.solvers.clock import Clock

_MOST_ROWS = 32
_WORK_A_MOVE = 0.015
_LAGS = (1.0, 1.5, 2.5, 4.0)
_HEAT = 0.02
"""The first temperature, relative to a task's mean length."""


def _effort(job: Job) -> Effort | None:
    """On identical machines no search finds a list with a better certificate than Lawler's."""
    problem = job.problem
    if problem.plays_lists and problem.in_force and problem.waiting > FEW_TASKS:
        return Effort(weight=7, share=0.9, patience=SCHEDULE.patience(problem.waiting))
    return None


@method("local search on lists", Gives.IMPROVEMENT, Supports(LAID_OUT_RULES), _effort)
def improve_list(job: Job) -> Findings:
    """Lists are annealed against the chain certificate."""
    job.clock.spend()
    search = _ListSearch(
        job.problem, job.best_list or first_list(job.problem, job.clock), job.clock
    )
    yield search.best
    yield from search.by_rule()
    if job.problem.rules.setups is not None:
        yield from search.in_batches()
    for turn, work in SCHEDULE.rounds(job):
        yield from search.round(turn, work)


class _ListSearch:
    def __init__(self, problem: Problem, start: Listing, clock: Clock) -> None:
        self.problem = problem
        self.clock = clock
        self.best = worst_case(problem, start, clock)
        self.listed = ListInShop(problem.rules, start, clock)
        self.prices = problem.region.prices
        self.loops = load_kernels("search.list_annealing", clock)
        self.seed = np.ones(1, np.int64)
        self.order = self.chained = self.listed.order
        """The best list, and the best by its certificate."""
        self.certificate = None
        if has_certificate(problem.rules) and not problem.region.is_finite:
            self.certificate = ChainCertificate(self.listed.layout, clock)

    def offer(self, order: Ints) -> Iterator[Found[Listing]]:
        """Yield the list, if it is the best so far."""
        found = worst_case(self.problem, tuple(order.tolist()), self.clock)
        if found.promise < self.best.promise:
            self.best = found
            self.order = order
            yield found
        self.clock.spend(40 + 10 * self.listed.work)

    def by_rule(self) -> Iterator[Found[Listing]]:
        """A list that keeps tasks far behind their predecessors seldom waits."""
        if (certificate := self.certificate) is None:
            return
        rules = self.problem.rules
        region = self.problem.region
        price = certificate.over(self.order, region)[1]
        chain = certificate.priced(self.prices, price)
        upper = region.box[1]
        tails = tails_of(rules, upper * rules.pace_range[0], self.clock)
        orders = [self.order]
        for lag in _LAGS:
            self.clock.spend(5 + 5 * certificate.work)
            orders.append(by_priority(rules, upper, self.clock, tails, lag))
        self.chained = min(orders, key=lambda order: certificate.value(chain, order))
        if self.chained is not self.order:
            yield from self.offer(self.chained)

    def in_batches(self) -> Iterator[Found[Listing]]:
        """A list that keeps each family together changes each machine over once a family."""
        rules = self.problem.rules
        for order in by_family(rules, self.order, self.clock):
            yield from self.offer(np.array(in_order(rules.list_order, rules.n, order)))

    def round(self, turn: int, work: float) -> Iterator[Found[Listing]]:
        """Anneal on the promise that is ahead, and in every fourth round on the other."""
        listed = self.listed
        certificate = self.certificate
        n = self.problem.rules.n
        if certificate is not None:
            certified, price = certificate.over(self.chained, self.problem.region)
            is_ahead = certified <= self.best.promise
        if certificate is not None and is_ahead != (turn % 4 == 3):
            chain = certificate.priced(self.prices, price), certificate.table, certificate.excess
            goal = (*chain, self.packed(np.zeros((0, n)), 0.0))
            step = certificate.work
            self.chained = order = self.annealed(self.chained, goal, work, step)
        else:
            empty = np.zeros((0, 0))
            rows, tie = self.rows()
            layout = listed.layout
            blank = (
                *layout[:2],
                empty,
                np.zeros(0),
                empty,
                0.0,
                0,
                layout.lags,
                layout.is_from_start,
            )
            no_chain = blank, empty, empty
            goal = (*no_chain, self.packed(rows, tie))
            step = (1 + len(rows)) * listed.work
            order = self.annealed(self.order, goal, work, step)
        yield from self.offer(order)

    def packed(self, rows: Floats, tie: float) -> tuple[Any, ...]:
        """The shop and these rows, as the kernel reads them."""
        listed = self.listed
        return tuple(listed.layout), rows.copy(), listed.pool_end, listed.slots, tie

    def rows(self) -> tuple[Floats, float]:
        """The worst scenarios and their tie, or else lengths whose latest ends give a promise."""
        region = self.problem.region
        slowest = self.problem.rules.pace_range[1]
        listed = ListInShop(self.problem.rules, self.order, self.clock)
        if (scenarios := region.scenarios) is None:
            charges = self.prices.charges(slowest, listed.priced(self.prices)[1])
            return (charges + listed.setups)[None], 0.0
        values = []
        for row in scenarios:
            self.clock.spend(0.2 + listed.work)
            values.append(-listed.times(row, region.tie).max())
        rows = scenarios[np.argsort(values)[: min(_MOST_ROWS, 1 + int(50 / listed.work))]]
        return (rows * slowest, 0.0) if listed.is_monotone else (rows, region.tie)

    def annealed(self, start: Ints, goal: tuple[Any, ...], work: float, step: float) -> Ints:
        """`step` is the work of a whole valuation, of which a move needs about half."""
        orders = np.array([start, start])
        best = np.array([np.inf])
        unit = (self.problem.region.box[1] * self.problem.rules.pace_range[0]).mean()
        move = _WORK_A_MOVE + step / 2
        for heat, steps in SCHEDULE.cooling(self.clock, len(start), work, move, _HEAT * unit):
            self.loops.anneal(*goal, orders, best, self.seed, heat, steps)
        return np.asarray(orders[1])
