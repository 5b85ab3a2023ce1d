"""Fixed sequences as part of a program: a boolean "i before j" for each pair, and times."""

import itertools
from collections.abc import Callable

import cvxpy as cp
import numpy as np

from robsched.algorithms.formulations.lengths import Lengths
from robsched.common.arrays import Floats, Ints
from robsched.game.position import NONE, Position, machines_in, members
from robsched.game.starting import held_capacity
from robsched.sets.terms import gather
from robsched.shops.graph import as_arcs, in_order
from robsched.shops.links import NO_LINKS, SS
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
        if (held_capacity(position) > rules.room).any():
            raise LimitReached  # No flow could supply the running tasks.
        unfinished = [*position.running, *waiting]
        self.pairs = pairs = as_arcs((i, j) for i in unfinished for j in waiting if i != j)
        index = {(i, j): place for place, (i, j) in enumerate(pairs.tolist())}
        # The last entry is always 0, and stands for the pairs that cannot be.
        self.before = before = declare(np.ones(len(pairs) + 1), "before")
        self.is_run = is_run = cp.sum(x, axis=0)
        constraints += [before[-1] == 0, is_run <= 1]
        self._times: dict[bytes, tuple[cp.Expression, cp.Expression]] = {}
        self._shares_a_resource = (rules.most_demand[pairs].min(axis=1) > 0).any(axis=1)
        self._lengths = Lengths(position, x, pairs, before[:-1], declare, constraints)
        self.used = self._lengths.used
        """The stand-in for `s.used`, if the shop has a stock."""
        self._waits = NO_LINKS
        if rules.links is not None:
            self._waits = rules.links.waits.where(np.isin(rules.links.waits.pairs[:, 1], waiting))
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
        if len(starting := self._waits.pairs[self._waits.kinds == SS]):
            # Times alone would allow a deadlock among tasks of no length.
            rank = cp.Variable(rules.n, nonneg=True)
            for (one, other), is_off in (
                (pairs.T, 1 - before[:-1]),
                (starting.T, self._is_off(starting)),
            ):
                constraints += [
                    rank[other] >= rank[one] + 1 - rules.n * is_off,
                    rank <= rules.n - 1,
                ]
        for resource, capacity in enumerate(rules.capacity):
            demand = rules.most_demand[:, resource]
            if demand[unfinished].sum() > capacity:
                is_open = np.isin(np.arange(rules.n), unfinished)
                used = cp.multiply(is_open / capacity, self._lengths.demand(resource))
                flow = cp.Variable(len(pairs), nonneg=True)
                widths = demand[pairs].min(axis=1) / capacity
                constraints += [
                    flow <= cp.multiply(widths, before[:-1]),
                    cp.sum(used) - cp.sum(flow) <= 1,
                ]
                constraints += [gather(side, rules.n).T @ flow <= used for side in (first, then)]

    def _is_off(self, pairs: Ints) -> cp.Expression:
        """For each pair, how many of its tasks are not run."""
        return 2 - self.is_run[pairs[:, 0]] - self.is_run[pairs[:, 1]]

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
        horizon = float(
            max(ready.max() - max(rules.moments, default=0), 0)
            + rules.fixed_horizon
            + d @ rules.longest[1]
        )
        start = cp.Variable(rules.n, nonneg=True)
        end = start + self._lengths.at(d)
        earliest = cp.sum(cp.multiply(ready, x), 0)
        constraints += [start >= earliest, end <= horizon]
        first, then = self.pairs.T
        if len(first):
            constraints.append(start[then] >= end[first] - horizon * (1 - self.before[:-1]))
        links = self._waits
        if len(links.lags):
            source, target = links.pairs.T
            due = cp.hstack([start, end])[source + rules.n * (links.kinds != SS)] + links.lags
            constraints.append(start[target] >= due - 2 * horizon * self._is_off(links.pairs))
        if may_overstate:
            return start, self._counted(end, horizon, may_overstate)
        # Each task starts at its earliest, or just when a task that it waits for ends.
        tight = self._declare(np.ones(len(first) + 1), "just_before")
        waits = gather(then, rules.n).T @ tight[:-1] if len(first) else 0
        if len(links.lags):
            lagged = self._declare(np.ones(len(links.lags)), "just_after_lag")
            waits = waits + gather(target, rules.n).T @ lagged
            constraints += [2 * lagged + self._is_off(links.pairs) <= 2]
            constraints += [start[target] <= due + horizon * (1 - lagged)]
        constraints += [tight <= self.before, start <= earliest + horizon * waits]

        if len(first):
            constraints.append(start[then] <= end[first] + horizon * (1 - tight[:-1]))
            is_free = self._is_arc | self._shares_a_resource
            for k in range(rules.machines):
                constraints.append(tight[:-1] <= 1 + is_free - x[k, first] + x[k, then])
        return start, self._counted(end, horizon, may_overstate)

    def _counted(
        self, work_ends: cp.Expression, horizon: float, may_overstate: bool
    ) -> cp.Expression:
        """When the tasks count as ended."""
        if self.rules.links is None or not len((holds := self.rules.links.holds).lags):
            return work_ends
        first, then = holds.pairs.T
        end = cp.Variable(self.rules.n, nonneg=True)
        due = end[first] + holds.lags
        is_off = self._is_off(holds.pairs)
        self._constraints += [
            end >= work_ends,
            end <= horizon,
            end[then] >= due - 2 * horizon * is_off,
        ]
        if not may_overstate:
            tight = self._declare(np.ones(len(first)), "held_up")
            is_held = gather(then, self.rules.n).T @ tight
            self._constraints += [end <= work_ends + horizon * is_held, 2 * tight + is_off <= 2]
            self._constraints.append(end[then] <= due + horizon * (1 - tight))
        return end

    def sequences(self, value_of: Callable[[cp.Variable], Floats]) -> Sequences:
        """The plan that a solution stands for."""
        is_chosen = value_of(self.before)[:-1] > 0.5
        machine_of = machines_in(value_of(self.x))
        started = [task for task, _, _ in self.position.starts]
        linked = self._waits.pairs[(machine_of[self._waits.pairs] != NONE).all(axis=1)]
        order = in_order(np.concatenate([self.pairs[is_chosen], linked]), self.rules.n, started)
        return Sequences(
            machine_of,
            np.array(order),
            self.pairs[is_chosen & self._shares_a_resource],
            self.position.finished,
            self._lengths.modes(value_of),
        )
