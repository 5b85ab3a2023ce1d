"""The fixed plan of least regret, by branch and bound against the worst points found so far."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from robsched.algorithms.core.found import Found
from robsched.algorithms.regret.rivals import AnySequences, Rivals, seatings
from robsched.common.arrays import Floats, Ints
from robsched.common.tolerances import PRECISION
from robsched.game.allocations import values_of
from robsched.game.formulas import ALLOCATION, Values
from robsched.game.payoff import Payoff
from robsched.game.position import allocation_matrix, members
from robsched.sets.regions.region import Region
from robsched.shops.sequences import Sequences
from robsched.solvers.clock import LimitReached

_MOST_POINTS = 200
"""Up to so many, a bound at all of them takes hardly longer than at one."""


@dataclass
class Decision:
    """Looks for values under `cutoff` for the tasks that wait. Any that promise `enough` do."""

    rivals: Rivals
    payoff: Payoff
    """Of the cost itself. Its `decided` is replaced by each plan."""
    region: Region
    cutoff: float
    enough: float

    def __post_init__(self) -> None:
        self.clock = self.rivals.clock
        self.position = self.payoff.position
        self.rules = self.position.rules
        self.best: Found[Values] = Found()
        rows = self.region.scenarios
        is_few = rows is not None and len(rows) <= _MOST_POINTS
        self.rows = rows if rows is not None and is_few else self.region.heaviest()[None]
        self.least = self.rivals.least(self.rows)

    def in_sequence(self) -> Found[Values]:
        """The best sequences."""
        if self.rivals.optima.weights is not None and not self.position.has_begun:
            return self._result(lambda: self._order([], list(range(self.rules.n))))
        search = _Sequences(
            self.payoff, self.region, self.clock, self.best, self.cutoff, self.enough, self
        )
        return search.result()

    def in_any_order(self, tells_machines_apart: bool) -> Found[Values]:
        """The best split, where the order on a machine is of no account."""
        longest = self.rows.max(axis=0)
        tasks = sorted(members(self.position.waiting), key=lambda task: -longest[task])
        machine_of = self.position.machine_of()
        return self._result(lambda: self._split(machine_of, tasks, tells_machines_apart))

    def worst(self, values: Values) -> tuple[float, Floats]:
        """The regret of these values. Its point joins those that plans are first tried on."""
        self.clock.spend(5.0)
        payoff = replace(self.payoff, decided={**self.payoff.decided, **values})
        regrets = payoff.at(self.rows) - self.least
        if not self._survives(regrets.max()):
            return np.inf, self.rows[regrets.argmax()]
        promise, point = self.rivals.worst(payoff, self.region)
        if promise < self.best.promise:
            self.best = Found(values, promise, point)
        if not (self.rows == point).all(axis=1).any():
            self.rows = np.vstack([point, self.rows[:_MOST_POINTS]])
            self.least = np.append(self.rivals.least(point[None]), self.least[:_MOST_POINTS])
        return promise, point

    def _result(self, search: Callable[[], None]) -> Found[Values]:
        try:
            search()
        except LimitReached:
            return self.best
        promise = self.best.promise
        bound = -np.inf if promise <= self.enough else min(promise, self.cutoff)
        return replace(self.best, bound=bound, is_settled=True)

    def _survives(self, bound: float) -> bool:
        promise = self.best.promise
        limit = promise - PRECISION * abs(promise) if promise < np.inf else np.inf
        return bound < min(limit, self.cutoff) and promise > self.enough

    def _split(self, machine_of: Ints, tasks: list[int], tells_apart: bool) -> None:
        if not tasks:
            self.worst({ALLOCATION: allocation_matrix(machine_of, self.rules.machines)})
            return
        children = list(seatings(self.position, machine_of, tasks[0], tells_apart))
        for child in sorted(children, key=self._floor_of_split):
            if self._survives(self._floor_of_split(child)):
                self._split(child, tasks[1:], tells_apart)

    def _floor_of_split(self, machine_of: Ints) -> float:
        """A load only grows as tasks are added. Of any other cost, nothing is known."""
        self.clock.spend(0.2)
        if not self.rivals.game.facts.is_makespan:
            return -np.inf
        loads = self.rows @ allocation_matrix(machine_of, self.rules.machines).T
        return float((loads.max(axis=1) - self.least).max())

    def _order(self, first: list[int], rest: list[int]) -> None:
        """On one machine, the regret is what each pair in the wrong order loses."""
        if not rest:
            sequences = Sequences(np.zeros(self.rules.n, int), np.array(first))
            self.worst(values_of(sequences, self.rules))
            return
        rows = None
        for place in np.argsort(self._floors_of_order(first, rest), kind="stable").tolist():
            if rows is not self.rows:
                rows = self.rows
                floors = self._floors_of_order(first, rest)
            if self._survives(floors[place]):
                self._order([*first, rest[place]], rest[:place] + rest[place + 1 :])

    def _floors_of_order(self, first: list[int], rest: list[int]) -> Floats:
        """For each task that could go next, the losses of all the pairs that are then in order."""
        weights = self.rivals.optima.weights
        assert weights is not None
        order = first + rest
        delays = self.rows[:, order, None] * weights[order]
        losses = np.maximum(delays - delays.transpose(0, 2, 1), 0.0)
        self.clock.spend(0.4 + losses.size / 20_000)
        count = len(first)
        so_far = np.triu(losses[:, :count]).sum(axis=(1, 2))
        return np.asarray((so_far[:, None] + losses[:, count:, count:].sum(axis=2)).max(axis=0))


@dataclass
class _Sequences(AnySequences):
    """The general search of sequences, with each cost less the least."""

    decision: Decision

    def __post_init__(self) -> None:
        self._least_for: tuple[Floats | None, Floats] = None, np.zeros(0)
        super().__post_init__()

    def floor(self, starts: Floats, ends: Floats, used: Values | None = None) -> float:
        """The greatest regret so far, where later times can only raise it."""
        rivals = self.decision.rivals
        if ALLOCATION in rivals.optima.formula.variables or not rivals.optima.is_regular:
            return -np.inf
        if self._least_for[0] is not self.rows:
            self._least_for = self.rows, rivals.least(self.rows)
        costs = self.payoff.costs_at(self.rows, starts, ends, used)
        return float((costs - self._least_for[1]).max())

    def worst(self, sequences: Sequences) -> tuple[float, Floats]:
        """The regret of a whole plan, and its point."""
        return self.decision.worst(values_of(sequences, self.rules))
