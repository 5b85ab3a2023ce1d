"""Rows that keep the tasks' times from being too early, by what the machines can do in each period.

A task is taken to be done at an even rate over its least length, just before its end. Its cell for
a period is the share of it that is done, on average over that period. Those shares must fit into
the machines' knapsacks, and they give the end exactly.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from robsched.algorithms.bounds.relaxed_shop import RelaxedShop
from robsched.algorithms.custom.decision.knapsacks import Knapsacks
from robsched.algorithms.custom.decision.load_cuts import Box
from robsched.algorithms.custom.decision.sheet import widened
from robsched.algorithms.custom.decision.structure import Structure, least_of
from robsched.common.arrays import Floats, Ints
from robsched.common.tolerances import CANCELLATION, KEPT, PRECISION
from robsched.sets.regions.prices import Prices
from robsched.sets.terms import gather
from robsched.solvers.clock import Clock
from robsched.solvers.program import Program

_MOST_CELLS = 1_500
"""Tasks times periods."""
_PERIODS = 6, 24


class Readings(NamedTuple):
    """Columns of a program that are `factors` times these entries of the starts and the ends."""

    times: Ints
    columns: Ints
    factors: Floats


class Timeline:
    """For the worst times on a set with exact prices, or for the times at a point."""

    def __init__(
        self,
        structure: Structure,
        program: Program,
        readings: Readings,
        shop: RelaxedShop,
        inner: Prices | Floats,
        relief: float,
    ) -> None:
        """Its columns follow the program's. One task may be spared so much of an overrun."""
        n = structure.n
        x = structure.linear.x
        self._shop = shop
        self._slowest = 1 / shop.rates[shop.rates > 0].min()
        self._relief = relief * shop.fastest.max()
        self._knapsacks = Knapsacks.of(inner, shop.fastest)
        self._least = np.maximum(inner.base if isinstance(inner, Prices) else inner, 0.0)
        self._most = inner.charges(np.ones(n), 0.0) if isinstance(inner, Prices) else inner
        self._ramp = self._least * shop.fastest
        paid, weights = self._knapsacks.few
        self.is_exact = len(paid) == 1
        """Whether the first cuts leave nothing for further ones."""
        horizon = (paid + weights.sum(axis=1) / shop.rates.sum()).min() + self._ramp.max()
        horizon = max(horizon, (shop.shares @ self._least).max(initial=0.0))
        periods = int(np.clip(_MOST_CELLS // n, *_PERIODS))
        self._grid = np.linspace(0, horizon or 1.0, periods + 1)
        self._cells = program.width + np.arange(n * periods).reshape(n, periods)
        self.program = widened(program, self._cells.size, 0.0, 1.0)
        self._runs = sum(map(self._picks, x[1:]), self._picks(x[0]))
        self._rooms = self._grid[1:] * shop.rates.mean()
        self._prices = self._knapsacks.first_prices(self._rooms)
        self._cuts = list[tuple[sparse.csr_array, Floats]]()
        self._find_limits(readings)
        rising = self._picks(self._cells[:, :-1]) - self._picks(self._cells[:, 1:])
        self._add(sparse.vstack([rising, self._picks(self._cells[:, -1]) - self._runs]), 0.0)
        self._hold_back(readings, structure.runs_every_task)

    def cut(self, point: Floats, box: Box, clock: Clock) -> None:
        """Add a row for each period, at prices that suit this point of the program."""
        if not self.is_exact:
            demands = point[self._cells].T
            self._prices = self._knapsacks.sought(demands, self._rooms, self._prices, clock)
            self._cuts.append(self._capacities(clock))

    def tightened(self, program: Program, box: Box, clock: Clock) -> Program:
        """With the cuts so far, and with what the limits on the ends come to within this box."""
        if not self._cuts:
            has_machines = not self._shop.rules.has_own_machines
            self._cuts.append(self._capacities(clock) if has_machines else self._pools())
        lower, upper = map(self.program.padded, box)
        is_whole = np.isin(np.arange(len(lower)), program.integers) & (upper - lower < np.inf)
        flags = _part(self._limits, is_whole)
        # With all else at its best, a limit is a deadline. With its whole numbers at their worst,
        # it is a due date, which a task can pass only if one of those moves.
        deadlines = self._sides - least_of(self._limits, lower, upper)
        others = least_of(_part(self._limits, ~is_whole), lower, upper)
        due = self._sides - others + least_of(-flags, lower, upper)
        due[np.diff(flags.indptr) == 0] = np.inf
        blocks = [
            self._ending_by(deadlines, _part(flags, 0 * is_whole), lower, upper),
            self._ending_by(due, -flags.sign(), lower, upper),
            self._paying_for_lateness(lower, upper),
        ]
        for rows, sides in blocks + self._cuts:
            program = program.with_cuts(rows, sides)
        return program

    def _find_limits(self, readings: Readings) -> None:
        """The rows that read one end and no other time, as `end + limits @ z ≤ sides`."""
        program = self.program
        n = len(self._ramp)
        on_times = sparse.csr_array(program.matrix[:, readings.columns])
        rows = np.flatnonzero(np.diff(on_times.indptr) == 1)
        which = on_times.indices[on_times.indptr[rows]]
        slopes = on_times.data[on_times.indptr[rows]] * readings.factors[which]
        kept = (slopes > 0) & (readings.times[which] >= n) & np.isfinite(program.row_upper[rows])
        self._tasks = readings.times[which[kept]] - n
        limits = sparse.diags_array(1 / slopes[kept]) @ program.matrix[rows[kept]]
        self._limits = _part(limits, ~np.isin(np.arange(program.width), readings.columns))
        self._sides = program.row_upper[rows[kept]] / slopes[kept]
        entries = self._limits.tocoo()
        is_slack = (entries.data < 0) & ~np.isin(entries.col, program.integers)
        counts = np.bincount(entries.col[is_slack], minlength=program.width)
        self._slacks = _part(self._limits.minimum(0), counts == 1)
        """The continuous columns that make room for one end alone, as a tardiness does."""
        counts[0] = 0
        is_shared = counts.max() > n / 2 and self._slacks.nnz > 0
        self.shared = int(counts.argmax()) if is_shared else None
        """A column that makes room for most of those ends, such as a common due date."""

    def _hold_back(self, readings: Readings, all_run: bool) -> None:
        """No time is earlier than its cells say, nor than the shop alone allows."""
        shop = self._shop
        n = len(self._ramp)
        tasks = readings.times % n
        is_end = readings.times >= n
        own = sparse.diags_array(1 / readings.factors) @ self._picks(readings.columns)
        runs = self._runs[tasks]
        lead = self._ramp / 2 - self._most * shop.fastest * self._slowest
        lead = np.where(is_end, self._ramp[tasks] / 2, lead[tasks])
        undone = self._undone(tasks, np.zeros(len(tasks)))
        self._add(undone + sparse.diags_array(lead) @ runs - own, 0.0)
        heads = shop.heads(self._least) if all_run else shop.rules.release
        self._add(sparse.diags_array(heads[tasks] + self._ramp[tasks] * is_end) @ runs - own, 0.0)

    def _undone(self, tasks: Ints, since: Floats) -> sparse.csr_array:
        """At most the integral of the share of each task that is not done, from these times on."""
        step = self._grid[1]
        # The part of a period that counts is taken at the next one's share, which is no greater.
        parts = (self._grid[1:] - since[:, None]).clip(0, step)
        spans = np.where(parts < step, 0.0, step)
        spans[:, 1:] += np.where(parts < step, parts, 0.0)[:, :-1]
        content = (
            spans.ravel(),
            self._cells[tasks].ravel(),
            spans.shape[1] * np.arange(len(tasks) + 1),
        )
        done = sparse.csr_array(content, (len(tasks), self.program.width))
        return sparse.csr_array(sparse.diags_array(spans.sum(axis=1)) @ self._runs[tasks] - done)

    def _ending_by(
        self, due: Floats, escapes: sparse.csr_array, lower: Floats, upper: Floats
    ) -> tuple[sparse.csr_array, Floats]:
        """Each limit's task ends by this date, unless its escapes are above their least."""
        tasks = self._tasks
        due = np.minimum(due + KEPT * np.abs(due), 2 * self._grid[-1])
        ramp = np.maximum(self._ramp[tasks], CANCELLATION * self._grid[-1])[:, None]
        since = self._grid - (due[:, None] - ramp)
        areas = since.clip(0, ramp) ** 2 / (2 * ramp) + (since - ramp).clip(0)
        shares = np.minimum(np.diff(areas) / self._grid[1], 1.0) * (1 - PRECISION)
        # Once a period needs all of a task, the later ones follow from it.
        is_new = np.column_stack([np.ones(len(tasks), bool), since[:, :-2] < ramp])
        rows, periods = np.nonzero((shares > KEPT) & is_new)
        shares = shares[rows, periods]
        needed = sparse.diags_array(shares) @ (self._runs[tasks] - escapes)[rows]
        done = self._picks(self._cells[tasks[rows], periods])
        return sparse.csr_array(needed - done), -shares * least_of(escapes, lower, upper)[rows]

    def _paying_for_lateness(self, lower: Floats, upper: Floats) -> tuple[sparse.csr_array, Floats]:
        """A slack pays for the shares that are late, however early the others are."""
        least = -least_of(-self._slacks, lower, upper)
        due = self._sides - least - least_of(_part(self._limits - self._slacks, True), lower, upper)
        rows = np.flatnonzero(np.isfinite(due) & (np.diff(self._slacks.indptr) > 0) & (due > 0))
        ramp = self._ramp[self._tasks[rows]]
        # Around the due date, shares that are spread over the ramp overstate by up to an eighth.
        undone = self._undone(self._tasks[rows], due[rows] - ramp / 2)
        return sparse.csr_array(undone + self._slacks[rows]), least[rows] + ramp / 8

    def _capacities(self, clock: Clock) -> tuple[sparse.csr_array, Floats]:
        """The machine with the spared task has that much more room."""

        def collected(rooms: Floats) -> Floats:
            """By one machine, on average over each period, given its room at each end of those."""
            first, slopes = self._knapsacks.lines(self._prices, rooms[:-1], rooms[1:], clock)
            return np.asarray(first + slopes * np.diff(rooms) / 2)

        speeds, counts = np.unique(self._shop.rates, return_counts=True)
        usual = np.array([collected(speed * self._grid) for speed in speeds])
        sides = counts @ usual
        if self._relief:
            more = np.array([collected(speed * self._grid + self._relief) for speed in speeds])
            sides += (more - usual).max(axis=0).clip(0)
        periods, n = self._prices.shape
        content = self._prices.ravel(), self._cells.T.ravel(), n * np.arange(periods + 1)
        return sparse.csr_array(content, (periods, self.program.width)), sides

    def _pools(self) -> tuple[sparse.csr_array, Floats]:
        """Where machines are no limit, the resources are."""
        loads = sparse.csr_array(self._shop.shares * self._least)
        periods = self._cells.shape[1]
        rows = sparse.kron(loads, sparse.eye_array(periods)) @ self._picks(self._cells)
        middles = (self._grid[1:] - self._grid[1] / 2) * (1 + PRECISION)
        return sparse.csr_array(rows), np.tile(middles, loads.shape[0])

    def _picks(self, columns: Ints) -> sparse.csr_array:
        return gather(columns.ravel(), self.program.width)

    def _add(self, rows: sparse.sparray, side: float) -> None:
        self.program = self.program.with_cuts(rows, np.full(rows.shape[0], side))


def _part(rows: sparse.sparray, is_kept: np.ndarray | bool) -> sparse.csr_array:
    """The rows with only the entries in these columns."""
    part = sparse.csr_array(rows @ sparse.diags_array(is_kept * np.ones(rows.shape[1])))
    part.eliminate_zeros()
    return part
