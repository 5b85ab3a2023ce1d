"""The timing graph: a fixed plan as tasks that only wait for one another."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from robsched.common.arrays import Floats, Ints
from robsched.shops.graph import predecessors_in


@dataclass(frozen=True, eq=False)
class TimingGraph:
    """A node starts when all before it have ended, so every time is the length of a longest path.

    The first nodes are the tasks. Any further ones take no time, and stand for other instants.
    """

    arcs: Ints
    """(before, after) pairs of nodes."""
    order: Ints
    """All the nodes, each behind those that it waits for."""
    earliest: Floats
    """When each node could start if it waited for no other."""
    pace: Floats
    """The time that one unit of each task's duration takes."""

    @cached_property
    def predecessors(self) -> list[list[int]]:
        """For each node, those that it waits for."""
        return predecessors_in(self.arcs, len(self.order))

    def times(self, rows: Floats) -> tuple[Floats, Floats]:
        """The tasks' starts and ends, for each row of durations."""
        n = len(self.pace)
        lengths = np.zeros((len(self.order), len(rows)))
        lengths[:n] = (rows * self.pace).T
        starts = np.repeat(self.earliest[:, None], len(rows), axis=1).astype(float)
        # For one row, plain floats are ten times as fast as arrays.
        is_single = len(rows) == 1
        latest = max if is_single else np.maximum
        times, spans = (each[:, 0].tolist() if is_single else each for each in (starts, lengths))
        for node in self.order.tolist():
            for first in self.predecessors[node]:
                times[node] = latest(times[node], times[first] + spans[first])
        starts = np.reshape(times, lengths.shape)[:n]
        return starts.T, (starts + lengths[:n]).T
