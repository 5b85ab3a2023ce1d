"""The best fixed sequences, for a cost that never falls when a time rises: branch and bound.

Tasks are inserted into the machines' sequences one by one, and then each set of unordered tasks
that exceeds a capacity is broken by an arc. Every step only adds waits, so the cost so far at some
points of the set is a bound. A plan that survives those is valued exactly, and its worst point
joins them.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from robsched.algorithms.core.found import Found
from robsched.algorithms.evaluate.payoffs import exact_worst_payoff
from robsched.common.arrays import Floats
from robsched.common.tolerances import PRECISION
from robsched.game.allocations import values_of
from robsched.game.formulas import SEQUENCES, Values
from robsched.game.payoff import Payoff
from robsched.game.position import NONE, members
from robsched.sets.regions.region import Region
from robsched.shops.graph import as_arcs
from robsched.shops.sequences import Sequences
from robsched.solvers.clock import Clock, LimitReached

_MOST_POINTS = 64
"""Up to so many, a bound at all of them takes hardly longer than at one."""
Arc = tuple[int, int]


class _Partial(NamedTuple):
    """A plan under way. `ancestors` has, for each task, the mask of all that it waits for."""

    machine_of: tuple[int, ...]
    arcs: tuple[Arc, ...]
    """Between unfinished tasks, in the order in which they were added."""
    ancestors: tuple[int, ...]

    def with_arc(self, first: int, then: int) -> "_Partial":
        """The plan in which `then` also waits for `first`."""
        earlier = self.ancestors[first] | 1 << first
        bit = 1 << then
        masks = (m | earlier if j == then or m & bit else m for j, m in enumerate(self.ancestors))
        return _Partial(self.machine_of, (*self.arcs, (first, then)), tuple(masks))

    def orders(self, first: int, then: int) -> bool:
        """Whether `then` waits for `first`, directly or not."""
        return bool(self.ancestors[then] >> first & 1)


def best_sequences(
    payoff: Payoff, region: Region, clock: Clock, best: Found[Values], cutoff: float, enough: float
) -> Found[Values]:
    """Improve on `best` with a plan under `cutoff`, for the tasks that wait in `payoff`."""
    return SequenceSearch(payoff, region, clock, best, cutoff, enough).result()


@dataclass
class SequenceSearch:
    """The branch and bound: `_allocate` inserts the tasks, and `_resolve` breaks conflicts."""

    payoff: Payoff
    region: Region
    clock: Clock
    best: Found[Values]
    cutoff: float
    enough: float

    def __post_init__(self) -> None:
        self.position = position = self.payoff.position
        self.rules = position.rules
        self.waiting = members(position.waiting)
        self.holders = [j for j in (*position.running, *self.waiting) if self.rules.demand[j].any()]
        if (rows := self.region.scenarios) is None or len(rows) > _MOST_POINTS:
            rows = self.region.heaviest()[None]
        self._set_rows(rows)

    def result(self) -> Found[Values]:
        """The best plan when the search ends or time is up, and what is proved."""
        try:
            self.run()
        except LimitReached:
            return replace(self.best, is_settled=False)
        promise = self.best.promise
        bound = -np.inf if promise <= self.enough else min(promise, self.cutoff)
        return replace(self.best, bound=bound, is_settled=True)

    def floor(self, starts: Floats, ends: Floats) -> float:
        """A bound on every plan whose times, at each of the `rows`, are no earlier than these."""
        return float(self.payoff.costs_at(self.rows, starts, ends).max())

    def worst(self, sequences: Sequences) -> tuple[float, Floats]:
        """The promise of a whole plan, and the point that reaches it."""
        payoff = replace(self.payoff, requirements=(), decided={SEQUENCES: sequences})
        return exact_worst_payoff(payoff, self.region, self.clock)

    def kind_of(self, machine: int) -> object:
        """Of the empty machines of one kind, only the first is tried."""
        rules = self.rules
        return rules.kinds[machine], max(rules.available[machine], self.position.clocks[-1])

    def _set_rows(self, rows: Floats) -> None:
        position = self.position
        started = replace(self.payoff, decided={}).timing
        starts, ends = started.at(rows)
        now = ends[:, position.last] if position.last >= 0 else position.clocks[~position.last]
        starts[:, self.waiting] = np.maximum(
            np.reshape(now, (-1, 1)), self.rules.release[None, self.waiting]
        )
        self.rows = rows
        self.starts = starts.T.copy()
        self.ends = ends.T.copy()

    def run(self) -> None:
        """Improve `best` until no plan is left that could beat it."""
        rules = self.rules
        machine_of = np.arange(rules.n) if rules.has_own_machines else self.position.machine_of()
        plan = _Partial(tuple(machine_of.tolist()), (), (0,) * rules.n)
        for first, then in rules.arcs.tolist():
            if not self.position.finished >> first & 1:
                plan = plan.with_arc(first, then)
        lengths = self.rows.max(axis=0) * rules.pace_range[0]
        tasks = sorted(
            (j for j in self.waiting if machine_of[j] == NONE), key=lambda j: -lengths[j]
        )
        if self._survives(self._bound(plan)):
            self._allocate(plan, tasks)

    def _allocate(self, plan: _Partial, tasks: list[int]) -> None:
        if not tasks:
            self._resolve(plan, len(plan.arcs), [])
            return
        for bound, child in self._ranked(self._insertions(plan, tasks[0])):
            if self._survives(bound):
                self._allocate(child, tasks[1:])

    def _insertions(self, plan: _Partial, task: int) -> Iterator[_Partial]:
        rules = self.rules
        busy = self.position.busy
        seen = set()
        for machine in rules.machines_for(task):
            others = [j for j in self.waiting if plan.machine_of[j] == machine]
            others.sort(key=lambda j: plan.ancestors[j].bit_count())
            kind = self.kind_of(machine)
            if not others and busy[machine] == NONE:
                if kind in seen:
                    continue
                seen.add(kind)
            machine_of = (*plan.machine_of[:task], machine, *plan.machine_of[task + 1 :])
            for first, then in zip([busy[machine], *others], [*others, NONE], strict=True):
                child = plan._replace(machine_of=machine_of)
                if (first != NONE and plan.orders(task, first)) or (
                    then != NONE and plan.orders(then, task)
                ):
                    continue
                child = child if first == NONE else child.with_arc(first, task)
                yield child if then == NONE else child.with_arc(task, then)

    def _resolve(self, plan: _Partial, given: int, ruled_out: list[Arc]) -> None:
        """The first `given` arcs are the shop's and the machines'."""
        if not (conflict := self._conflict(plan, [], self.holders, self.rules.room)):
            self._value(plan, given)
            return
        pairs = [(i, j) for i in conflict for j in conflict if i != j and j in self.waiting]
        ruled_out = ruled_out.copy()
        for bound, child in self._ranked(plan.with_arc(*pair) for pair in pairs):
            if self._survives(bound) and not any(child.orders(*arc) for arc in ruled_out):
                self._resolve(child, given, ruled_out)
            ruled_out.append(child.arcs[-1])

    def _conflict(
        self, plan: _Partial, chosen: list[int], others: list[int], spare: Floats
    ) -> list[int]:
        """Unordered tasks that exceed a capacity, and would not with one fewer."""
        demand = self.rules.demand
        self.clock.spend(0.1)
        if (spare < 0).any():
            for task in chosen.copy():
                if (spare + demand[task] < 0).any():
                    spare = spare + demand[task]
                    chosen.remove(task)
            return chosen
        for place, task in enumerate(others if (demand[others].sum(axis=0) > spare).any() else ()):
            beside = [
                j for j in others[place + 1 :] if not plan.orders(task, j) | plan.orders(j, task)
            ]
            if conflict := self._conflict(plan, [*chosen, task], beside, spare - demand[task]):
                return conflict
        return []

    def _value(self, plan: _Partial, given: int) -> None:
        if not self._survives(self._bound(plan)):
            return
        order = [task for task, _, _ in self.position.starts] + self._in_order(plan)
        sequences = Sequences(
            np.array(plan.machine_of),
            np.array(order),
            as_arcs(plan.arcs[given:]),
            self.position.finished,
        )
        promise, point = self.worst(sequences)
        if promise < self.best.promise:
            self.best = Found(values_of(sequences, self.rules), promise, point)
        if not (self.rows == point).all(axis=1).any():
            self._set_rows(np.vstack([point, self.rows[:_MOST_POINTS]]))

    def _ranked(self, plans: Iterator[_Partial]) -> list[tuple[float, _Partial]]:
        return sorted(((self._bound(plan), plan) for plan in plans), key=lambda pair: pair[0])

    def _survives(self, bound: float) -> bool:
        promise = self.best.promise
        limit = promise - PRECISION * abs(promise) if promise < np.inf else np.inf
        return bound < min(limit, self.cutoff) and promise > self.enough

    def _in_order(self, plan: _Partial) -> list[int]:
        return sorted(self.waiting, key=lambda task: plan.ancestors[task].bit_count())

    def _bound(self, plan: _Partial) -> float:
        self.clock.spend(0.5)
        rules = self.rules
        starts = self.starts.copy()
        ends = self.ends.copy()
        for task in self._in_order(plan):
            machine = plan.machine_of[task]
            start = starts[task]
            if machine != NONE and rules.available[machine]:
                np.maximum(start, rules.available[machine], out=start)
            for first, then in plan.arcs:
                if then == task:
                    np.maximum(start, ends[first], out=start)
            pace = rules.pace_range[0][task] if machine == NONE else rules.pace_on(machine, task)
            ends[task] = start + self.rows[:, task] * pace
        return self.floor(starts.T, ends.T)
