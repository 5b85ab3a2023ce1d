"""Links between tasks that are more than "this one ends before that one starts"."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from robsched.common.arrays import Floats, Ints
from robsched.shops.graph import as_arcs, in_order, predecessors_in

KINDS = ("FS", "SS", "FF")
FS, SS, FF = range(3)


class Links(NamedTuple):
    """Rows of (before, after) pairs, each with a kind and a lag."""

    pairs: Ints
    kinds: Ints
    lags: Floats

    @classmethod
    def of(cls, rows: list[tuple[int, int, int, float]]) -> "Links":
        """From rows of before, after, kind and lag."""
        table = np.array(rows, float).reshape(-1, 4)
        return cls(table[:, :2].astype(np.int64), table[:, 2].astype(np.int64), table[:, 3])

    def rows(self) -> list[tuple[int, int, int, float]]:
        """The inverse of `of`."""
        columns = *self.pairs.T.tolist(), self.kinds.tolist(), self.lags.tolist()
        return list(zip(*columns, strict=True))

    def joined(self, other: "Links") -> "Links":
        """The rows of both."""
        return Links._make(map(np.concatenate, zip(self, other, strict=True)))

    def where(self, index: Any) -> "Links":
        """The rows that a mask or some indices select."""
        return Links(self.pairs[index], self.kinds[index], self.lags[index])


NO_LINKS = Links.of([])


@dataclass(frozen=True, eq=False)
class Linking:
    """A shop's links as they were given, and what they come to for the starts and for the ends."""

    n: int
    given: Links
    arcs: Ints
    """The shop's other precedence."""

    @cached_property
    def rows(self) -> list[tuple[int, int, int, float]]:
        """The given links. A link's place here names it."""
        return self.given.rows()

    @cached_property
    def out_of(self) -> list[list[int]]:
        """For each task, the links in which it is the earlier one."""
        return self._by_task(0)

    @cached_property
    def into(self) -> list[list[int]]:
        """For each task, the links in which it is the later one."""
        return self._by_task(1)

    def _by_task(self, side: int) -> list[list[int]]:
        tasks = self.given.pairs[:, side]
        return predecessors_in(np.column_stack([np.arange(len(tasks)), tasks]), self.n)

    @cached_property
    def holds(self) -> Links:
        """The links of kind FF, each behind those that hold up its earlier task."""
        links = self.given.where(self.given.kinds == FF)
        place = np.argsort(in_order(links.pairs, self.n))
        return links.where(np.argsort(place[links.pairs[:, 1]]))

    @cached_property
    def tails(self) -> Floats:
        """For each task, how long after its work the last task that it holds up counts as ended."""
        tails = np.zeros(self.n)
        for first, then, _, lag in reversed(self.holds.rows()):
            tails[first] = max(tails[first], tails[then] + lag)
        return tails

    @cached_property
    def waits(self) -> Links:
        """All that a start waits for beyond the arcs, where FS goes by the end of a task's work.

        A task that waits for a held end waits for all the work that holds it.
        """
        holders = [{task: 0.0} for task in range(self.n)]
        for first, then, _, lag in self.holds.rows():
            for holder, delay in holders[first].items():
                holders[then][holder] = max(holders[then].get(holder, 0.0), delay + lag)
        held = self.arcs[np.isin(self.arcs[:, 0], self.holds.pairs[:, 1])]
        lags: dict[tuple[int, int, int], float] = {}
        for first, then, kind, lag in [*self.rows, *((i, j, FS, 0.0) for i, j in held.tolist())]:
            sources = {FS: holders[first], SS: {first: 0.0}, FF: {}}[kind]
            for source, delay in sources.items():
                lags[source, then, kind] = max(lags.get((source, then, kind), 0.0), delay + lag)
        return Links.of([(*key, lag) for key, lag in lags.items()])

    @cached_property
    def implied_arcs(self) -> Ints:
        """Every pair of which one's work has to be done before the other starts, once."""
        pairs = np.concatenate([self.arcs, self.waits.pairs[self.waits.kinds == FS]])
        return as_arcs(np.unique(pairs, axis=0))

    @cached_property
    def together(self) -> Ints:
        """The pairs of kind SS with no lag, which may start at the same instant."""
        return self.given.where((self.given.kinds == SS) & (self.given.lags == 0)).pairs

    def together_in_order(self, tasks: Sequence[int]) -> list[int]:
        """The tasks in about this order, each behind those that it may start together with."""
        if not len(self.together) or len(tasks) < 2:
            return list(tasks)
        pairs = self.together[np.isin(self.together, tasks).all(axis=1)]
        return in_order(pairs, self.n, tasks)[: len(tasks)] if len(pairs) else list(tasks)

    def ends(self, work_ends: Floats) -> Floats:
        """When the tasks count as ended, for each row of the times at which their work is done."""
        ends = np.array(work_ends, float)
        for first, then, _, lag in self.holds.rows():
            ends[..., then] = np.maximum(ends[..., then], ends[..., first] + lag)
        return ends
