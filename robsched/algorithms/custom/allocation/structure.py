"""What a model's rows say of an allocation, however they were spelled."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from robsched.algorithms.allocation.own_knapsacks import Loads
from robsched.algorithms.custom.allocation.linear import Linear
from robsched.common.arrays import Bools, Floats, Ints
from robsched.common.tolerances import VIOLATION


class Structure:
    """Reads each row A z ≤ b by cells: what one task adds to it on each machine, or on none."""

    def __init__(self, linear: Linear) -> None:
        self.linear = linear
        program = linear.program
        self.m, self.n = linear.x.shape
        rows, sides = linear.inequalities()
        on_x = rows[:, linear.x.ravel()].tocoo()
        is_other = np.ones(program.width, bool)
        is_other[linear.x] = False
        cells, cell_of = np.unique(
            on_x.row.astype(np.int64) * self.n + on_x.col % self.n, return_inverse=True
        )
        self._row, self._task = np.divmod(cells, self.n)
        self._table = np.zeros((len(cells), self.m + 1))
        self._table[cell_of, on_x.col // self.n] = on_x.data
        self._tasks_in = np.bincount(self._row, minlength=len(sides))[self._row]
        others = _least_of(rows[:, is_other], program.lower[is_other], program.upper[is_other])
        least = self._table.min(axis=1)
        slack = sides - others + VIOLATION * (np.abs(sides) + abs(rows).sum(axis=1))
        self._room = slack[self._row]
        self._spare = (slack - np.bincount(self._row, least, len(sides)))[self._row]
        self._extra = self._table - least[:, None]

    @cached_property
    def allowed(self) -> Bools:
        """By task and machine, with a last column for none. A task has one machine at most."""
        program = self.linear.program
        x = self.linear.x.T
        needed = np.append(program.lower[x] > VIOLATION, np.zeros((self.n, 1), bool), axis=1)
        allowed = needed | ~needed.any(axis=1, keepdims=True)

        allowed[:, :-1] &= program.upper[x] >= 1 - VIOLATION
        np.logical_and.at(allowed, self._task, self._extra <= self._spare[:, None])
        return np.asarray(allowed)

    @cached_property
    def runs_every_task(self) -> bool:
        """Whether it is proved that each task has a machine."""
        is_run = self.linear.program.lower[self.linear.x].max(axis=0) > VIOLATION
        is_run[self._task[(self._tasks_in == 1) & (self._room < 0)]] = True
        return bool(is_run.all())

    @property
    def runs_no_task_twice(self) -> bool:
        """Whether it is proved that no task has two machines."""
        least = np.sort(self._table[:, :-1], axis=1)[:, :2]
        forbids = (self._tasks_in == 1) & (least[:, 0] >= 0) & (least.sum(axis=1) > self._room)
        return bool(len(np.unique(self._task[forbids])) == self.n)

    @property
    def has_only_bars(self) -> bool:
        """Whether tasks on allowed machines keep every row, and no constraint reads durations."""
        most = np.where(self.allowed[self._task], self._extra, 0.0).max(axis=1)
        is_loose = np.bincount(self._row, most)[self._row] <= self._spare
        return bool(is_loose.all()) and self.linear.pieces == self.linear.costs

    @cached_property
    def unit_of(self) -> Ints:
        """Tasks that must share a machine have the same number. Larger units have larger ones."""
        pairs = np.hstack([self._paired(), self._led()])
        links = sparse.coo_array((np.ones(pairs.shape[1]), tuple(pairs)), (self.n, self.n))
        labels = connected_components(links, directed=False)[1]
        sizes = np.bincount(labels, self.linear.region.box[1])
        return np.asarray(np.argsort(np.argsort(sizes))[labels])

    def _paired(self) -> Ints:
        """Pairs of tasks whose own rows rule out every two different machines."""
        first = np.flatnonzero(self._tasks_in == 2)[::2]
        pairs, pair_of = np.unique(self._task[[first, first + 1]], axis=1, return_inverse=True)
        by_pair = sparse.csr_array(
            (np.ones(len(first)), (pair_of.ravel(), np.arange(len(first)))),
            (pairs.shape[1], len(first)),
        )
        is_tied = np.ones(pairs.shape[1], bool)
        for k in range(self.m):
            room = self._room[first] - self._table[first, k]
            breaks = by_pair @ (self._table[first + 1, :-1] > room[:, None])
            is_tied &= np.delete(breaks, k, axis=1).all(axis=1)
        return np.asarray(pairs[:, is_tied])

    def _led(self) -> Ints:
        """Pairs in which, on every machine, some longer row makes the second follow the first."""
        extra = self._extra[:, :-1]
        leaders = np.flatnonzero((self._tasks_in > 2) & (self._table.max(axis=1) > 0))
        leaders = leaders[np.bincount(self._row[leaders])[self._row[leaders]] == 1]
        leader_of = np.full(self._row.max(initial=0) + 1, -1)
        leader_of[self._row[leaders]] = leaders
        cells = np.flatnonzero((leader_of[self._row] >= 0) & (self._table.min(axis=1) < 0))
        leader = leader_of[self._row[cells]]
        on = extra[cells].argmin(axis=1)
        leaving = np.partition(self._extra[cells], 1, axis=1)[:, 1]
        follows = leaving + extra[leader, on] > self._spare[cells]
        triples = np.unique(
            np.array([self._task[leader], self._task[cells], on])[:, follows], axis=1
        )
        pairs, counts = np.unique(triples[:2], axis=1, return_counts=True)
        return np.asarray(pairs[:, counts == self.m])

    @cached_property
    def loads(self) -> tuple[Ints, Floats]:
        """For each piece whose slope is a weighted row of `s.x`, that machine and the weights.

        Any other piece has the machine -1.
        """
        linear = self.linear
        entries = linear.slopes.tocoo()
        place = np.full(entries.shape[1], -1)
        place[linear.x] = np.arange(linear.x.size).reshape(linear.x.shape)
        piece, task = np.divmod(entries.row, self.n)
        on, owner = np.divmod(place[entries.col], self.n)
        machine = np.full(linear.pieces, -1)
        weights = np.zeros((linear.pieces, self.n))
        machine[piece] = on
        weights[piece, task] = entries.data
        machine[piece[(on != machine[piece]) | (owner != task) | (entries.data < 0)]] = -1
        return machine, weights * (machine >= 0)[:, None]

    @cached_property
    def floor(self) -> tuple[Floats, float] | None:
        """Speeds and an offset, if the cost is never below that offset plus the makespan."""
        linear = self.linear
        machine, weights = self.loads
        lower, upper = (np.append(v, 1.0) for v in (linear.program.lower, linear.program.upper))
        offsets = _least_of(linear.offsets, lower, upper)
        paces = weights.min(axis=1)
        for t in range(linear.costs):
            # A task that is not yet tied to a machine pays at least its lowest price.
            prices = linear.offsets[[t]].toarray()[0, linear.x]
            lowest = np.where(upper[linear.x] > 0, prices, prices.max()).min(axis=0)
            offsets[t] += lowest.clip(0) @ ~lower[linear.x].any(axis=0)
        useful = np.flatnonzero(((paces > 0) & np.isfinite(offsets))[: linear.costs])
        useful = useful[np.unique(machine[useful], return_index=True)[1]]
        if len(useful) < self.m or not self.runs_every_task:
            return None
        return 1 / paces[useful], float(offsets[useful].min())

    @cached_property
    def own_loads(self) -> Loads | None:
        """A load for each machine that the cost is never below, if each task has one machine."""
        linear = self.linear
        if not (self.runs_every_task and self.runs_no_task_twice):
            return None
        machine = self.loads[0][: linear.costs]
        paces = self.loads[1][: linear.costs]
        offsets = linear.offsets[: linear.costs]
        lower, upper = (np.append(v, 1.0) for v in (linear.program.lower, linear.program.upper))
        is_certain = np.diff(linear.slopes.indptr[:: self.n])[: linear.costs] == 0
        totals = np.array([offsets[:, own].sum(axis=1) for own in linear.x])
        machine = np.where(is_certain, totals.argmax(axis=0), machine)
        heavy = totals[machine, np.arange(linear.costs)] + paces @ linear.heaviest
        pieces = [np.where(machine == k, heavy, -np.inf).argmax() for k in range(self.m)]
        rest = offsets[pieces].toarray()
        own = np.arange(self.m)[:, None], linear.x
        fixed = rest[own].clip(0)
        rest[own] -= fixed
        levels = _least_of(sparse.csr_array(rest), lower, upper)
        if (machine[pieces] != np.arange(self.m)).any() or not np.isfinite(levels).all():
            return None
        return Loads(levels, fixed, paces[pieces], self.allowed[:, :-1].T)


def _least_of(rows: sparse.csr_array, lower: Floats, upper: Floats) -> Floats:
    """Each row's least value over a box."""
    entries = rows.tocoo()
    terms = entries.data * np.where(entries.data > 0, lower[entries.col], upper[entries.col])
    return np.bincount(entries.row, terms, rows.shape[0]).astype(float)
