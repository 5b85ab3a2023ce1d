"""The timing graph: a fixed plan as tasks that only wait for one another."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from robsched.common.arrays import Floats, Ints
from robsched.shops.graph import predecessors_in
from robsched.shops.links import SS, Links


@dataclass(frozen=True, eq=False)
class TimingGraph:
    """A node starts when all before it have ended, so every time is the length of a longest path.

    The first nodes are the tasks. Any further ones take a fixed time: a lag, or none at all where
    they stand for an instant.
    """

    arcs: Ints
    """(before, after) pairs of nodes."""
    order: Ints
    """All the nodes, each behind those that it waits for."""
    earliest: Floats
    """When each node could start if it waited for no other."""
    pace: Floats
    """The time that one unit of each task's duration takes."""
    fixed: Floats = field(default_factory=lambda: np.zeros(1))
    """By node, the time that it takes whatever the durations. One number stands for all."""
    last_node: Ints | slice = field(default_factory=lambda: slice(None))
    """By task, the node with which it counts as ended. A slice says that it is its own."""

    @cached_property
    def predecessors(self) -> list[list[int]]:
        """For each node, those that it waits for."""
        return predecessors_in(self.arcs, len(self.order))

    @property
    def has_only_durations(self) -> bool:
        """Whether every node is a task that takes just its pace times its duration."""
        return len(self.order) == len(self.pace) and not self.fixed.any()

    def lengths(self, rows: Floats) -> Floats:
        """Nodes × rows: the time that each takes under each row of durations."""
        lengths = np.zeros((len(self.order), len(rows)))
        lengths[: len(self.pace)] = (rows * self.pace).T
        return np.asarray(lengths + self.fixed[:, None])

    def node_times(self, rows: Floats) -> tuple[Floats, Floats]:
        """The same shape: when each node starts, and when it ends."""
        lengths = self.lengths(rows)
        starts = np.repeat(self.earliest[:, None], len(rows), axis=1).astype(float)
        # For one row, plain floats are ten times as fast as arrays.
        is_single = len(rows) == 1
        latest = max if is_single else np.maximum
        times, spans = (each[:, 0].tolist() if is_single else each for each in (starts, lengths))
        for node in self.order.tolist():
            for first in self.predecessors[node]:
                times[node] = latest(times[node], times[first] + spans[first])
        starts = np.reshape(times, lengths.shape)
        return starts, starts + lengths

    def times(self, rows: Floats) -> tuple[Floats, Floats]:
        """The tasks' starts and ends, for each row of durations."""
        n = len(self.pace)
        starts, ends = self.node_times(rows)
        return starts[:n].T, ends[self.last_node][:n].T

    def with_waits(self, waits: Links) -> "TimingGraph":
        """The graph in which each later node also starts a lag after an end or a start.

        A lag is a node. A node whose start is waited for gets a gate, which does its waiting.
        """
        if not len(waits.lags):
            return self
        size = len(self.order)
        first, then = waits.pairs.T
        gated = np.unique(first[waits.kinds == SS])
        gate = np.arange(size)
        gate[gated] = size + np.arange(len(gated))
        sources = np.where(waits.kinds == SS, gate[first], first)
        is_lagged = waits.lags > 0
        lags = waits.lags[is_lagged]
        last = sources.copy()
        last[is_lagged] = size + len(gated) + np.arange(len(lags))
        arcs = [
            (self.arcs[:, 0], gate[self.arcs[:, 1]]),
            (gate[gated], gated),
            (sources[is_lagged], last[is_lagged]),
            (last, gate[then]),
        ]
        place = 3 * np.argsort(self.order)
        places = place, place[gated] - 1, place[then[is_lagged]] - 2
        return replace(
            self,
            arcs=np.concatenate(list(map(np.column_stack, arcs))),
            order=np.argsort(np.concatenate(places)),
            earliest=np.concatenate([self.earliest, self.earliest[gated], 0 * lags]),
            fixed=np.concatenate([self.fixed * np.ones(size), 0 * gated, lags]),
        )

    def with_holds(self, holds: Links) -> "TimingGraph":
        """The graph in which each later task counts as ended no sooner than a lag after another.

        The links come as in `Linking.holds`. Each adds a node for its lag, and one for the end.
        """
        if not len(holds.lags):
            return self
        size = len(self.order)
        last_node = np.arange(len(self.pace))
        arcs = []
        for number, (first, then) in enumerate(holds.pairs.tolist()):
            lag = size + 2 * number
            arcs += [(last_node[first], lag), (lag, lag + 1), (last_node[then], lag + 1)]
            last_node[then] = lag + 1
        fixed = np.column_stack([holds.lags, 0 * holds.lags]).ravel()
        return TimingGraph(
            np.concatenate([self.arcs, arcs]),
            np.append(self.order, size + np.arange(len(fixed))),
            np.append(self.earliest, 0 * fixed),
            self.pace,
            np.append(self.fixed * np.ones(size), fixed),
            last_node,
        )

    def reversed(self) -> "TimingGraph":
        """The graph with its arcs turned around, and nothing to wait for but those."""
        arcs = self.arcs[:, ::-1]
        return TimingGraph(arcs, self.order[::-1], 0 * self.earliest, self.pace, self.fixed)
