"""The best fixed sequences, for a cost that never falls when a time rises: branch and bound.

Modes are picked, tasks are inserted into the machines' sequences one by one, and then each set of
unordered tasks that exceeds a capacity is broken by an arc. Whatever is still open counts at its
shortest, so the cost so far at some points of the set is a bound. A plan that survives those is
valued exactly, and its worst point joins them.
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
from robsched.game.formulas import SEQUENCES, USED, Values
from robsched.game.payoff import Payoff
from robsched.game.position import NONE, members
from robsched.sets.regions.region import Region
from robsched.shops.graph import as_arcs
from robsched.shops.links import SS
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
    earlier: tuple[int, ...]
    """The same, with those that it only has to start after."""
    modes: tuple[int, ...]

    def with_arc(self, first: int, then: int) -> "_Partial":
        """The plan in which `then` also waits for `first`."""
        ancestors = _joined(self.ancestors, first, then)
        is_same = self.earlier is self.ancestors
        earlier = ancestors if is_same else _joined(self.earlier, first, then)
        return _Partial(
            self.machine_of, (*self.arcs, (first, then)), ancestors, earlier, self.modes
        )

    def may_order(self, first: int, then: int) -> bool:
        """Whether `then` can wait for `first` without a deadlock."""
        return not self.earlier[first] >> then & 1

    def orders(self, first: int, then: int) -> bool:
        """Whether `then` waits for `first`, directly or not."""
        return bool(self.ancestors[then] >> first & 1)


def _joined(masks: tuple[int, ...], first: int, then: int) -> tuple[int, ...]:
    gained = masks[first] | 1 << first
    bit = 1 << then
    return tuple(mask | gained if j == then or mask & bit else mask for j, mask in enumerate(masks))


def best_sequences(
    payoff: Payoff, region: Region, clock: Clock, best: Found[Values], cutoff: float, enough: float
) -> Found[Values]:
    """Improve on `best` with a plan under `cutoff`, for the tasks that wait in `payoff`."""
    return SequenceSearch(payoff, region, clock, best, cutoff, enough).result()


@dataclass
class SequenceSearch:
    """The branch and bound: `_pick` for modes, `_allocate` for places, `_resolve` for conflicts."""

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
        self.holders = [
            j for j in (*position.running, *self.waiting) if self.rules.most_demand[j].any()
        ]
        self.latest = position.latest_tasks()
        self.waits: dict[int, list[tuple[int, int, float]]] = {}
        for first, then, kind, lag in self.rules.links.waits.rows() if self.rules.links else ():
            self.waits.setdefault(then, []).append((first, kind, lag))
        cost = self.payoff.cost
        self.rises_with_stock = not cost.reads_stock or cost.rises_by_rule([cost.variables[USED]])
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

    def floor(self, starts: Floats, ends: Floats, used: Values | None = None) -> float:
        """A bound on every plan whose times, at each of the `rows`, are no earlier than these."""
        return float(self.payoff.costs_at(self.rows, starts, ends, used).max())

    def worst(self, sequences: Sequences) -> tuple[float, Floats]:
        """The promise of a whole plan, and the point that reaches it."""
        payoff = replace(self.payoff, requirements=(), decided={SEQUENCES: sequences})
        return exact_worst_payoff(payoff, self.region, self.clock)

    def kind_of(self, machine: int) -> object:
        """Of the empty machines of one kind, only the first is tried."""
        rules = self.rules
        last = self.latest.get(machine) if rules.setups else None
        return rules.kinds[machine], max(rules.available[machine], self.position.clocks[-1]), last

    def _set_rows(self, rows: Floats) -> None:
        position = self.position
        started = replace(self.payoff, decided={}).timing
        starts = started.at(rows)[0]
        ends = starts + started.lengths[0] + started.pace * rows
        anchor, delay = position.anchored(position.last)
        now = delay + (ends[:, anchor] if anchor >= 0 else position.clocks[~anchor])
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
        masks = (0,) * rules.n
        plan = _Partial(tuple(machine_of.tolist()), (), masks, masks, self.position.picks)
        for first, then in rules.start_order[len(rules.arcs) :].tolist():
            if first in self.waiting and then in self.waiting:
                plan = plan._replace(earlier=_joined(plan.earlier, first, then))
        for first, then in rules.arcs.tolist():
            if not self.position.finished >> first & 1:
                plan = plan.with_arc(first, then)
        lengths = self.rows.max(axis=0) * rules.pace_range[0]
        tasks = sorted(self.waiting, key=lambda j: -lengths[j])
        if self._survives(self._bound(plan)):
            self._pick(plan, tasks)

    def _pick(self, plan: _Partial, tasks: list[int]) -> None:
        modes = self.rules.modes
        if modes is None or (task := next((j for j in tasks if plan.modes[j] == NONE), NONE)) < 0:
            self._allocate(plan, [j for j in tasks if plan.machine_of[j] == NONE])
            return
        children = (plan._replace(modes=each) for each in modes.every_choice(plan.modes, [task]))
        for bound, child in self._ranked(children):
            if self._survives(bound):
                self._pick(child, tasks)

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
            others.sort(key=lambda j: plan.earlier[j].bit_count())
            kind = self.kind_of(machine)
            if not others and busy[machine] == NONE:
                if kind in seen:
                    continue
                seen.add(kind)
            machine_of = (*plan.machine_of[:task], machine, *plan.machine_of[task + 1 :])
            for first, then in zip([busy[machine], *others], [*others, NONE], strict=True):
                child = plan._replace(machine_of=machine_of)
                if (first != NONE and not plan.may_order(first, task)) or (
                    then != NONE and not plan.may_order(task, then)
                ):
                    continue
                child = child if first == NONE else child.with_arc(first, task)
                yield child if then == NONE else child.with_arc(task, then)

    def _resolve(self, plan: _Partial, given: int, ruled_out: list[Arc]) -> None:
        """The first `given` arcs are the shop's and the machines'."""
        demand = self.rules.demand_in(plan.modes)
        if not (conflict := self._conflict(plan, demand, [], self.holders, self.rules.room)):
            self._value(plan, given)
            return
        pairs = [(i, j) for i in conflict for j in conflict if i != j and j in self.waiting]
        ruled_out = ruled_out.copy()
        for bound, child in self._ranked(
            plan.with_arc(*pair) for pair in pairs if plan.may_order(*pair)
        ):
            if self._survives(bound) and not any(child.orders(*arc) for arc in ruled_out):
                self._resolve(child, given, ruled_out)
            ruled_out.append(child.arcs[-1])

    def _conflict(
        self, plan: _Partial, demand: Floats, chosen: list[int], others: list[int], spare: Floats
    ) -> list[int]:
        """Unordered tasks that exceed a capacity, and would not with one fewer."""
        self.clock.spend(0.1)
        if self._is_short(demand, chosen, spare):
            for task in chosen.copy():
                if self._is_short(demand, [j for j in chosen if j != task], spare + demand[task]):
                    spare = spare + demand[task]
                    chosen.remove(task)
            return chosen
        for place, task in enumerate(others if (demand[others].sum(axis=0) > spare).any() else ()):
            beside = [
                j for j in others[place + 1 :] if not plan.orders(task, j) | plan.orders(j, task)
            ]
            if conflict := self._conflict(
                plan, demand, [*chosen, task], beside, spare - demand[task]
            ):
                return conflict
        return []

    def _is_short(self, demand: Floats, chosen: list[int], spare: Floats) -> bool:
        """Whether a waiting task lacks a resource. What the running ones hold is a fact."""
        if not (is_exceeded := spare < 0).any():
            return False
        return any(task in self.waiting and demand[task] @ is_exceeded for task in chosen)

    def _value(self, plan: _Partial, given: int) -> None:
        if not self._survives(self._bound(plan)):
            return
        order = [task for task, _, _ in self.position.starts] + self._in_order(plan)
        sequences = Sequences(
            np.array(plan.machine_of),
            np.array(order),
            as_arcs(plan.arcs[given:]),
            self.position.finished,
            None if self.rules.modes is None else np.array(plan.modes),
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
        return sorted(self.waiting, key=lambda task: plan.earlier[task].bit_count())

    def _bound(self, plan: _Partial) -> float:
        self.clock.spend(0.5)
        rules = self.rules
        starts = self.starts.copy()
        ends = self.ends.copy()
        latest = self.latest.copy()
        for task in self._in_order(plan):
            machine = plan.machine_of[task]
            start = starts[task]
            if machine != NONE and rules.available[machine]:
                np.maximum(start, rules.available[machine], out=start)
            for first, then in plan.arcs:
                if then == task:
                    np.maximum(start, ends[first], out=start)
            for first, kind, lag in self.waits.get(task, ()):
                np.maximum(start, (starts if kind == SS else ends)[first] + lag, out=start)
            fixed, pace = self._least_length(plan, task, latest.get(machine, NONE))
            ends[task] = start + self.rows[:, task] * pace
            if fixed:
                ends[task] += fixed
            latest[machine] = task
        counted = ends.T if rules.links is None else rules.links.ends(ends.T)
        if rules.modes is None or not self.payoff.cost.reads_stock:
            return self.floor(starts.T, counted)
        if NONE in plan.modes and not self.rises_with_stock:
            return -np.inf
        used = {USED: rules.modes.used(plan.modes)}
        return self.floor(starts.T, counted, used)

    def _least_length(self, plan: _Partial, task: int, previous: int) -> tuple[float, float]:
        """As in `Rules.length_on`. A task that is not placed yet may still come in between."""
        rules = self.rules
        machine = plan.machine_of[task]
        pace = rules.pace_range[0][task] if machine == NONE else rules.pace_on(machine, task)
        setup = 0.0
        if rules.setups is not None and machine != NONE:
            unplaced = (j for j in self.waiting if plan.machine_of[j] == NONE)
            setup = min(rules.setups.before(machine, j, task) for j in (previous, *unplaced))
        if (modes := rules.modes) is None:
            return setup, pace
        own = modes.is_allowed[task] if plan.modes[task] == NONE else [plan.modes[task]]
        return setup + pace * modes.extra[task, own].min(), pace * modes.scale[task, own].min()
