"""The longest paths of a timing graph, by compiled loops."""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from robsched.algorithms.core.kernels import load_kernels
from robsched.algorithms.core.kernels.loading import Kernels
from robsched.algorithms.core.layout import Graph, graph_of
from robsched.common.arrays import Floats, Ints
from robsched.shops.timing import TimingGraph
from robsched.solvers.clock import Clock

_STEPS_PER_WORK = 20_000


@dataclass(frozen=True, eq=False)
class LongestPaths:
    """Its nodes are in topological order. Lengths are given by task, and already at their pace.

    Each node takes its fixed time on top of that.
    """

    graph: Graph
    earliest: Floats
    task: Ints
    """Each node's task, or n for a node that is none."""
    pace: Floats
    """By task."""
    fixed: Floats
    """By node."""
    loops: Kernels

    @classmethod
    def of(cls, timing: TimingGraph, clock: Clock) -> "LongestPaths":
        """Renumber the graph's nodes by their order, for the kernels."""
        order = timing.order
        graph = graph_of(np.argsort(order)[timing.arcs], len(order))
        task = np.minimum(order, len(timing.pace))
        earliest = timing.earliest[order].astype(float)
        fixed = (timing.fixed * np.ones(len(order)))[order]
        return cls(graph, earliest, task, timing.pace, fixed, load_kernels("evaluate.paths", clock))

    @property
    def work(self) -> float:
        """What one pass over the graph costs, in a clock's units."""
        return 0.2 + (3 * len(self.task) + len(self.graph[1])) / _STEPS_PER_WORK

    def by_node(self, lengths: Floats) -> Floats:
        """The nodes' lengths, from the tasks'."""
        return self._spread(lengths) + self.fixed

    def _spread(self, by_task: Floats) -> Floats:
        return np.append(by_task, 0.0)[self.task]

    def ends(self, lengths: Floats) -> Floats:
        """The length of the longest path that ends with each node."""
        return np.asarray(self.loops.path_ends(*self.graph, self.earliest, self.by_node(lengths)))

    def length(self, lengths: Floats) -> float:
        """The makespan."""
        return float(self.ends(lengths).max())

    def makespan_at(self, point: Floats) -> float:
        """The same for durations, which are not yet at their pace."""
        return self.length(self.pace * point)

    def longest_path(self, lengths: Floats) -> Ints:
        """The nodes of a critical path, backwards."""
        return self.worst_path(np.zeros(1), lengths, 0 * lengths, 0 * lengths)

    def worst_path(self, levels: Floats, base: Floats, *overruns: Floats) -> Ints:
        """The same on a budget set, given as base, deviation and cap. See `budget_levels`."""
        lengths = self.by_node(base), *map(self._spread, overruns)
        return np.asarray(
            self.loops.worst_budget_path(*self.graph, self.earliest, *lengths, levels)
        )

    def direction(self, path: Ints | list[int]) -> Floats:
        """The weights of the durations in a path's length."""
        return self.pace * np.bincount(self.task[path], minlength=len(self.pace) + 1)[:-1]

    def paths(self, lengths: Floats) -> Iterator[tuple[float, list[int]]]:
        """Every path that no other contains at an end, with its length, the longest first."""
        first, before = (part.tolist() for part in self.graph)
        ends = self.ends(lengths).tolist()
        own = self.by_node(lengths).tolist()
        earliest = self.earliest.tolist()
        reached = self.ends(0 * lengths).tolist()
        # A candidate is a node, with the first `count` nodes of an earlier path behind it.
        # Node -1 stands for the wait before a path.
        lasts = set(range(len(ends))).difference(before)
        heap = sorted((-ends[node], node, 0.0, 0, list[int]()) for node in lasts)
        while heap:
            length, node, tail, count, path = heapq.heappop(heap)
            path = path[:count]
            while node >= 0:
                path.append(node)
                tail += own[node]
                nodes = set(before[first[node] : first[node + 1]])
                options = [(-ends[one] - tail, one) for one in nodes]
                if all(reached[one] < earliest[node] for one in nodes):
                    options.append((-earliest[node] - tail, -1))
                (_, node), *others = sorted(options)
                for option in others:
                    heapq.heappush(heap, (*option, tail, len(path), path))
            yield -length, path
