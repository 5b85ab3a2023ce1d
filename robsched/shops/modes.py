"""Each task's ways of running, and the stock that they use up."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from robsched.common.arrays import Bools, Floats, Ints
from robsched.common.tolerances import CANCELLATION
from robsched.solvers.clock import Clock
from robsched.solvers.program import ProgramBuilder
from robsched.solvers.scip import solve_mixed_integer

Picks = Sequence[int] | Ints
"""Each task's mode, or a negative number where it is still open."""
_MOST_REMEMBERED = 100_000


@dataclass(frozen=True, eq=False)
class Modes:
    """Tables of tasks × modes. In a mode, a task's duration d becomes extra + scale · d."""

    is_allowed: Bools
    """Whether the task has such a mode, and it can fit."""
    scale: Floats
    extra: Floats
    demand: Floats
    """Tasks × modes × resources, held while the task runs."""
    spending: Floats
    """Tasks × modes × stocks."""
    stock: Floats
    _completions: dict[bytes, Ints | None] = field(default_factory=dict, init=False)

    @cached_property
    def room(self) -> Floats:
        """The stock to compare sums with, so that 0.1 and 0.2 fit in 0.3."""
        return self.stock * (1 + CANCELLATION)

    @cached_property
    def offers_a_choice(self) -> bool:
        """Whether some task has more than one mode."""
        return bool(self.is_allowed.sum(axis=1).max() > 1)

    def of(self, table: Floats, picks: Picks) -> Floats:
        """Each task's entry of a table, and the least of its entries where its mode is open."""
        picks = np.asarray(picks)
        entries = table[np.arange(len(picks)), picks]
        if (is_open := picks < 0).any():
            entries[is_open] = self.least(table)[is_open]
        return np.asarray(entries)

    def least(self, table: Floats) -> Floats:
        """Each task's least entry, over its modes."""
        return np.asarray(np.where(self.is_allowed.T, table.T, np.inf).T.min(axis=1))

    def most(self, table: Floats) -> Floats:
        """Each task's greatest entry, over its modes."""
        return -self.least(-table)

    def durations(self, d: Floats) -> Floats:
        """Tasks × modes: what the durations `d` become."""
        return np.asarray(self.extra + self.scale * d[:, None])

    def used(self, picks: Picks) -> Floats:
        """The stock that these modes spend, and at the least where some are open."""
        return np.asarray(self.of(self.spending, picks).sum(axis=0))

    def pinned(self, picks: Picks) -> "Modes":
        """The tables in which each task that has a mode here has no other."""
        picks = np.asarray(picks)[:, None]
        is_own = picks == np.arange(self.scale.shape[1])
        return replace(self, is_allowed=np.where(picks < 0, self.is_allowed, is_own))

    def options(self, task: int, picks: Picks) -> list[int]:
        """The modes of a task that leave enough stock for those that are still open."""
        if picks[task] >= 0:
            return [int(picks[task])]
        modes = self._shortest_first[task]
        if self._is_ample or len(modes) == 1:
            return modes
        trial = np.array(picks)
        kept = []
        for trial[task] in modes:
            kept += [int(trial[task])] * (self.completed(trial) is not None)
        return kept

    def every_choice(self, picks: Picks, tasks: Sequence[int]) -> Iterator[tuple[int, ...]]:
        """Each way to pick the modes of these tasks too."""
        stack = [(tuple(map(int, picks)), 0)]
        while stack:
            chosen, place = stack.pop()
            if place == len(tasks):
                yield chosen
                continue
            task = tasks[place]
            for mode in reversed(self.options(task, chosen)):
                stack.append(((*chosen[:task], mode, *chosen[task + 1 :]), place + 1))

    def completed(self, picks: Picks | None = None) -> Ints | None:
        """These modes with all others picked too, or None if the stock allows no such choice."""
        picks = np.full(len(self.scale), -1) if picks is None else np.array(picks, np.int64)
        if (self.used(picks) > self.room).any():
            return None
        thrifty = np.where(picks < 0, self._thriftiest, picks)
        if (self.used(thrifty) <= self.room).all():
            return thrifty
        if len(self._completions) > _MOST_REMEMBERED:
            self._completions.clear()
        if (key := picks.tobytes()) not in self._completions:
            self._completions[key] = self.pinned(picks)._packed()
        return self._completions[key]

    @cached_property
    def _is_ample(self) -> bool:
        return bool((self.most(self.spending).sum(axis=0) <= self.room).all())

    @cached_property
    def _shortest_first(self) -> list[list[int]]:
        ranked = np.lexsort((self.scale, self.extra + self.scale)).tolist()
        rows = zip(ranked, self.is_allowed.tolist(), strict=True)
        return [[mode for mode in modes if is_allowed[mode]] for modes, is_allowed in rows]

    @cached_property
    def shares(self) -> Floats:
        """The spending, as shares of each stock."""
        return np.asarray(self.spending / np.where(self.stock > 0, self.stock, 1.0))

    @cached_property
    def _thriftiest(self) -> Ints:
        return np.asarray(np.where(self.is_allowed, self.shares.sum(axis=2), np.inf).argmin(axis=1))

    def choice_in(self, builder: ProgramBuilder, is_whole: bool) -> dict[tuple[int, int], int]:
        """Add a column for each task and mode, of which each task takes one within the stock."""
        columns: dict[tuple[int, int], int] = {}
        for task, modes in enumerate(self._shortest_first):
            columns |= {(task, m): builder.column(0.0, 1.0, integer=is_whole) for m in modes}
            builder.row([(columns[task, mode], 1.0) for mode in modes], 1.0, 1.0)
        for shares in np.moveaxis(self.shares, 2, 0):
            builder.row([(column, shares[key]) for key, column in columns.items()], -np.inf, 1.0)
        return columns

    def _packed(self) -> Ints | None:
        """With several stocks, a choice that keeps to all of them is a knapsack problem."""
        builder = ProgramBuilder()
        columns = self.choice_in(builder, is_whole=True)
        while True:
            point: Any = solve_mixed_integer(builder.build(), np.zeros(len(columns)), Clock()).point
            if point is None:
                return None
            taken = [key for key, column in columns.items() if point[column] > 0.5]
            picks = np.array([mode for _, mode in taken])
            if (self.used(picks) <= self.room).all():
                return picks
            # It fits only within the solver's tolerance.
            builder.row([(columns[key], 1.0) for key in taken], -np.inf, len(taken) - 1.0)
