"""The longest paths of a timing graph, by compiled loops."""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass
from types import ModuleType

import numpy as np

from robsched.algorithms.core.kernels import load_kernels
from robsched.algorithms.core.layout import Graph, graph_of
from robsched.common.arrays import Floats, Ints
from robsched.shops.timing import TimingGraph
from robsched.solvers.clock import Clock

_STEPS_PER_WORK = 20_000


@dataclass(frozen=True, eq=False)
class LongestPaths:
    """Its nodes are in topological order. Lengths are given by task, and already at their pace."""

    graph: Graph
    earliest: Floats
    task: Ints
    """Each node's task, or n for a node that takes no time."""
    pace: Floats
    """By task."""
    loops: ModuleType

    @classmethod
    def of(cls, timing: TimingGraph, clock: Clock) -> "LongestPaths":
        """Renumber the graph's nodes by their order, for the kernels."""
        order = timing.order
        graph = graph_of(np.argsort(order)[timing.arcs], len(order))
        task = np.minimum(order, len(timing.pace))
        earliest = timing.earliest[order].astype(float)
        return cls(graph, earliest, task, timing.pace, load_kernels("evaluate.paths", clock))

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
        first, before = (part.tolist() for part in self.graph)
        ends = self.ends(lengths).tolist()
        own = self.by_node(lengths).tolist()
        earliest = self.earliest.tolist()
        reached = self.ends(0 * lengths).tolist()
        # A candidate is a node and the path behind it. Node -1 stands for the wait before a path.
        lasts = set(range(len(ends))).difference(before)
        heap = sorted((-ends[node], node, 0.0, -1) for node in lasts)
        steps: list[tuple[int, int]] = []
        while heap:
            length, node, tail, behind = heapq.heappop(heap)
            while node >= 0:
                steps.append((node, behind))
                tail = tail + own[node]
                behind = len(steps) - 1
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
