"""Fixed sequences as part of a program: a boolean "i before j" for each pair, and times."""

import itertools
from collections.abc import Callable

import cvxpy as cp
import numpy as np

from robsched.common.arrays import Floats
from robsched.game.position import NONE, Position, machines_in, members
from robsched.sets.terms import gather
from robsched.shops.graph import as_arcs, in_order
from robsched.shops.sequences import SEQUENCED_RULES, Sequences
from robsched.solvers.clock import LimitReached

MOST_TASKS_TO_ORDER = 32
"""There is a constraint for every three of them."""


class Precedences:
    """The order of the unfinished tasks. Each resource flows along it, from task to task."""

    def __init__(
        self,
        position: Position,
        x: cp.Variable,
        declare: Callable[[Floats, str], cp.Variable],
        constraints: list[cp.Constraint],
    ) -> None:
        self.position = position
        self.x = x
        self._declare = declare
        self._constraints = constraints
        self.rules = rules = position.rules
        rules.require(SEQUENCED_RULES, "fixed sequences")
        self.waiting = waiting = list(members(position.waiting))
        if len(waiting) > MOST_TASKS_TO_ORDER:
            raise LimitReached
        unfinished = [*position.running, *waiting]
        self.pairs = pairs = as_arcs((i, j) for i in unfinished for j in waiting if i != j)
        index = {(i, j): place for place, (i, j) in enumerate(pairs.tolist())}
        # The last entry is always 0, and stands for the pairs that cannot be.
        self.before = before = declare(np.ones(len(pairs) + 1), "before")
        self.is_run = is_run = cp.sum(x, axis=0)
        constraints += [before[-1] == 0, is_run <= 1]
        self._times: dict[bytes, tuple[cp.Expression, cp.Expression]] = {}
        self._shares_a_resource = (rules.demand[pairs].min(axis=1) > 0).any(axis=1)
        if not len(pairs):
            return
        first, then = pairs.T
        either = before[:-1] + before[[index.get((j, i), len(pairs)) for i, j in index]]
        constraints += [before[:-1] <= is_run[first], before[:-1] <= is_run[then], either <= 1]
        constraints += [either >= x[k, first] + x[k, then] - 1 for k in range(rules.machines)]
        self._is_arc = np.isin(pairs @ [rules.n, 1], rules.arcs @ [rules.n, 1])
        if len(arcs := np.flatnonzero(self._is_arc)):
            constraints.append(before[arcs] >= is_run[first[arcs]] + is_run[then[arcs]] - 1)
        triples = (
            t for t in itertools.permutations(unfinished, 3) if t[:2] in index and t[1:] in index
        )
        if chains := [(index[i, j], index[j, k], index[i, k]) for i, j, k in triples]:
            one, other, both = np.array(chains).T
            constraints.append(before[one] + before[other] - before[both] <= 1)
        for demand, capacity in zip(rules.demand.T, rules.capacity, strict=True):
            if demand[unfinished].sum() > capacity:
                used = cp.multiply(
                    demand * np.isin(np.arange(rules.n), unfinished) / capacity, is_run
                )
                flow = cp.Variable(len(pairs), nonneg=True)
                widths = demand[pairs].min(axis=1) / capacity
                constraints += [
                    flow <= cp.multiply(widths, before[:-1]),
                    cp.sum(used) - cp.sum(flow) <= 1,
                ]
                constraints += [gather(side, rules.n).T @ flow <= used for side in (first, then)]

    def times(self, d: Floats, may_overstate: bool) -> tuple[cp.Expression, cp.Expression]:
        """The starts and ends under `d`. Where a later time never pays, they need not be exact."""
        if (key := d.tobytes() + bytes(may_overstate)) not in self._times:
            self._times[key] = self._new_times(d, may_overstate)
        return self._times[key]

    def _new_times(self, d: Floats, may_overstate: bool) -> tuple[cp.Expression, cp.Expression]:
        position = self.position
        rules = self.rules
        x = self.x
        constraints = self._constraints
        begins = position.begins(d)
        now = position.time_of(position.last, begins, d)
        ready = np.maximum(rules.available[:, None], np.maximum(rules.release, now))
        ready = np.where(position.machine_of() == NONE, ready, begins)
        horizon = float(ready.max() + d @ rules.pace_range[1])
        start = cp.Variable(rules.n, nonneg=True)
        lengths = np.broadcast_to(d / rules.speeds, x.shape)
        end = start + cp.sum(cp.multiply(lengths, x), 0)
        earliest = cp.sum(cp.multiply(ready, x), 0)
        constraints += [start >= earliest, end <= horizon]
        first, then = self.pairs.T
        if len(first):
            constraints.append(start[then] >= end[first] - horizon * (1 - self.before[:-1]))
        if may_overstate:
            return start, end
        # Each task starts at its earliest, or just when a task that it waits for ends.
        tight = self._declare(np.ones(len(first) + 1), "just_before")
        waits = gather(then, rules.n).T @ tight[:-1] if len(first) else 0
        constraints += [tight <= self.before, start <= earliest + horizon * waits]

        if len(first):
            constraints.append(start[then] <= end[first] + horizon * (1 - tight[:-1]))
            is_free = self._is_arc | self._shares_a_resource
            for k in range(rules.machines):
                constraints.append(tight[:-1] <= 1 + is_free - x[k, first] + x[k, then])
        return start, end

    def sequences(self, x: Floats, before: Floats) -> Sequences:
        """The plan that a solution's `x` and `before` stand for."""
        is_chosen = before[:-1] > 0.5
        started = [task for task, _, _ in self.position.starts]
        order = in_order(self.pairs[is_chosen], self.rules.n, started)
        return Sequences(
            machines_in(x),
            np.array(order),
            self.pairs[is_chosen & self._shares_a_resource],
            self.position.finished,
        )
