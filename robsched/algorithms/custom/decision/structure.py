"""What a model's rows say of an allocation, however they were spelled."""

from functools import cached_property

import numpy as np
from scipy import optimize, sparse
from scipy.sparse.csgraph import connected_components

from robsched.algorithms.custom.decision.gauges import gauges_of
from robsched.algorithms.custom.decision.linear import Linear, inequalities
from robsched.common.arrays import Bools, Floats, Ints
from robsched.common.tolerances import VIOLATION
from robsched.game.formulas import Formula
from robsched.game.position import NONE
from robsched.solvers.stack import Stack
from robsched.solvers.tightening import implied_bounds

_MOST_SWITCHES = 48
"""Each boolean takes a pass over the rows, and more than these are seldom by machine."""


class Structure:
    """Reads each row A z ≤ b by cells: what one task adds to it on each machine, or on none."""

    def __init__(self, linear: Linear, lengths: Floats) -> None:
        """Units of tasks are ranked by their `lengths`."""
        self.linear = linear
        self.gauges = gauges_of(linear)
        self._lengths = lengths
        program = linear.program
        self.m, self.n = linear.x.shape
        rows, sides = inequalities(program)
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
        others = least_of(rows[:, is_other], program.lower[is_other], program.upper[is_other])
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
        return bool(is_loose.all()) and len(self.linear.formulas) == 1

    @cached_property
    def unit_of(self) -> Ints:
        """Tasks that must share a machine have the same number. Larger units have larger ones."""
        pairs = np.hstack([self._paired(), self._led()])
        links = sparse.coo_array((np.ones(pairs.shape[1]), tuple(pairs)), (self.n, self.n))
        labels = connected_components(links, directed=False)[1]
        sizes = np.bincount(labels, self._lengths)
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
    def switches(self) -> list[list[int]]:
        """By machine, the booleans of the model's own without which it runs no task."""
        program = self.linear.program
        own = np.setdiff1d(program.integers, self.linear.x).astype(int)
        booleans = own[(program.lower[own] == 0) & (program.upper[own] == 1)].tolist()
        found: list[list[int]] = [[] for _ in range(self.m)]
        for column in booleans if len(booleans) <= _MOST_SWITCHES else ():
            upper = implied_bounds(Stack(program.within(0.0, 0.0, [column])))[1]
            for machine in np.flatnonzero(upper[self.linear.x].max(axis=1) < 0.5):
                found[machine].append(column)
        return found

    @cached_property
    def on_latest_times(self) -> set[Formula]:
        """The formulas that are at their worst where each time is at its own."""
        linear = self.linear
        is_other = np.diff(linear.on_times.indptr) > 0
        is_other[linear.slopes.row // self.n] = True
        is_other[self.gauges.piece[self.gauges.loads :]] = False
        numbers = np.setdiff1d(linear.formula_of, linear.formula_of[is_other])
        return {linear.formulas[number] for number in numbers}

    @cached_property
    def has_only_gauges(self) -> bool:
        """Whether every uncertain piece is a gauge."""
        linear = self.linear
        uncertain = np.union1d(linear.slopes.row // self.n, linear.on_times.tocoo().row)
        return len(uncertain) == len(self.gauges.piece)

    @cached_property
    def due_dates(self) -> Floats:
        """By task, the time past which some constraint breaks, or needs a variable other than 0."""
        gauges = self.gauges
        pieces = gauges.piece[gauges.loads :]
        limits = -self.linear.offsets[pieces][:, [-1]].toarray()[:, 0] / gauges.factor
        is_due = (self.linear.formula_of[pieces] > 0) & (limits > 0)
        due = np.full(self.n, np.inf)
        np.minimum.at(due, gauges.time[is_due] % self.n, limits[is_due])
        return due

    @cached_property
    def floor(self) -> tuple[Floats, float] | None:
        """Paces by machine and an offset, if the cost is never below that plus such a makespan."""
        linear = self.linear
        gauges = self.gauges
        if not (self.runs_every_task and linear.has_own_cost):
            return None
        offsets = np.where(linear.formula_of == 0, self._least_offsets(), -np.inf)[gauges.piece]
        if len(gauges.time):
            offsets = offsets[gauges.loads :]
            is_useful = np.isfinite(offsets) & (gauges.time >= self.n) & (gauges.factor >= 1)
            if len(np.unique(gauges.time[is_useful])) < self.n:
                return None
            return np.ones(self.m), float(offsets[is_useful].min())
        paces = gauges.weights.min(axis=1)
        offsets = offsets[gauges.load]
        useful = np.flatnonzero((paces > 0) & np.isfinite(offsets) & gauges.is_single)
        useful = useful[np.unique(gauges.machine[useful], return_index=True)[1]]
        return (paces[useful], float(offsets[useful].min())) if len(useful) == self.m else None

    def _least_offsets(self) -> Floats:
        """By piece, without the promise. A task not yet tied to a machine pays its lowest price."""
        linear = self.linear
        lower, upper = (np.append(v, 1.0) for v in (linear.program.lower, linear.program.upper))
        lower[0] = upper[0] = 0.0
        offsets = least_of(linear.offsets, lower, upper)
        on_x = linear.offsets[:, linear.x.ravel()]
        for piece in np.flatnonzero(np.diff(on_x.indptr)):
            prices = on_x[[piece]].toarray().reshape(linear.x.shape)
            lowest = np.where(upper[linear.x] > 0, prices, prices.max()).min(axis=0)
            offsets[piece] += lowest.clip(0) @ ~lower[linear.x].any(axis=0)
        return offsets

    def nearest(self, machine_of: Ints, renames: bool) -> Ints:
        """Allowed machines that keep units whole. With `renames`, machines may be swapped."""
        votes = np.zeros(self.allowed_by_unit.shape)
        np.add.at(votes, (self.unit_of, machine_of), 1.0)
        if renames:
            clashes = votes[:, :-1].T @ ~self.allowed_by_unit[:, :-1]
            names = optimize.linear_sum_assignment(clashes - np.eye(self.m) / (2 * self.m))[1]
            votes[:, names] = votes[:, :-1].copy()
        votes[:, :-1] += np.random.default_rng(0).random(votes[:, :-1].shape) / 2
        bin_of = np.where(self.allowed_by_unit, votes, -1.0).argmax(axis=1)[self.unit_of]
        return np.where(bin_of < self.m, bin_of, NONE)

    @cached_property
    def allowed_by_unit(self) -> Bools:
        """What `allowed` leaves to all the tasks of each unit."""
        allowed = np.ones((self.unit_of.max() + 1, self.m + 1), bool)
        np.logical_and.at(allowed, self.unit_of, self.allowed)
        return allowed


def least_of(rows: sparse.csr_array, lower: Floats, upper: Floats) -> Floats:
    """Each row's least value over a box."""
    entries = rows.tocoo()
    terms = entries.data * np.where(entries.data > 0, lower[entries.col], upper[entries.col])
    return np.bincount(entries.row, terms, rows.shape[0]).astype(float)
