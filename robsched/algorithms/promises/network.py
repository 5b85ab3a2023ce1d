"""Tasks that only wait for one another, so that the last end is a longest path."""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass
from types import ModuleType

import numpy as np

from robsched.algorithms.kernels import kernels
from robsched.algorithms.layout import Graph, graph_of
from robsched.arrays import Floats, Ints
from robsched.solvers.clock import Clock

_STEPS_PER_WORK = 20_000


@dataclass(frozen=True, eq=False)
class Network:
    """Its nodes are in topological order. Lengths are given by task, and already at their pace."""

    graph: Graph
    earliest: Floats
    task: Ints
    """Each node's task, or n for a node that takes no time."""
    pace: Floats
    """By task."""
    loops: ModuleType

    @classmethod
    def of(cls, arcs: Ints, order: Ints, earliest: Floats, pace: Floats, clock: Clock) -> "Network":
        """The nodes from len(pace) on take no time."""
        graph = graph_of(np.argsort(order)[arcs], len(order))
        task = np.minimum(order, len(pace))
        return cls(graph, earliest[order].astype(float), task, pace, kernels(clock, "paths"))

    @property
    def work(self) -> float:
        """Of one pass."""
        return 0.2 + (3 * len(self.task) + len(self.graph[1])) / _STEPS_PER_WORK

    def by_node(self, lengths: Floats) -> Floats:
        return np.asarray(np.append(lengths, 0.0)[self.task])

    def ends(self, lengths: Floats) -> Floats:
        """By node."""
        return np.asarray(self.loops.path_ends(*self.graph, self.earliest, self.by_node(lengths)))

    def length(self, lengths: Floats) -> float:
        return float(self.ends(lengths).max())

    def longest_path(self, lengths: Floats) -> Ints:
        ends = self.ends(lengths)
        return np.asarray(self.loops.path_to(*self.graph, self.earliest, ends, ends.argmax()))

    def direction(self, path: Ints | list[int]) -> Floats:
        """The weights of the durations in a path's length."""
        return np.asarray(
            np.bincount(self.task[path], minlength=len(self.pace) + 1)[:-1] * self.pace
        )

    def paths(self, lengths: Floats) -> Iterator[tuple[float, list[int]]]:
        """Every path that no other contains at an end, with its length, the longest first."""
        (first, before), ends = (part.tolist() for part in self.graph), self.ends(lengths).tolist()
        own, earliest = self.by_node(lengths).tolist(), self.earliest.tolist()
        reached = self.ends(0 * lengths).tolist()
        # A candidate is a node and the path behind it. Node -1 stands for the wait before a path.
        lasts = set(range(len(ends))).difference(before)
        heap = sorted((-ends[node], node, 0.0, -1) for node in lasts)
        steps: list[tuple[int, int]] = []
        while heap:
            length, node, tail, behind = heapq.heappop(heap)
            while node >= 0:
                steps.append((node, behind))
                tail, behind = tail + own[node], len(steps) - 1
                nodes = set(before[first[node] : first[node + 1]])
                options = [(-ends[one] - tail, one, tail, behind) for one in nodes]
                if all(reached[one] < earliest[node] for one in nodes):
                    options.append((-earliest[node] - tail, -1, tail, behind))
                options.sort()
                node = options[0][1]
                for option in options[1:]:
                    heapq.heappush(heap, option)
            path = []
            while behind >= 0:
                node, behind = steps[behind]
                path.append(node)
            yield -length, path
