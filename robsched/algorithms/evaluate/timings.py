"""A plan's durations, starts and ends, as functions of the durations."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from robsched.algorithms.evaluate.list_runs import list_schedule
from robsched.algorithms.evaluate.reach import Option, Reach, over_box
from robsched.common.arrays import Floats, Ints
from robsched.sets.regions.region import Region
from robsched.shops.timing import TimingGraph
from robsched.solvers.clock import Clock

_PRICES = 24
"""Prices of the budget at which the times are bounded. Each gives a valid box."""
_TIME_ZERO = -1
_LONGEST_WINDOW = 16
"""Each further start in a window costs a pass over the list, and saves ever less."""


class PlanTimes(Reach, ABC):
    """The argument of a cost under a fixed plan, where tasks take `pace` times their durations."""

    pace: Floats
    share = 1.0
    """How much of a task's time delays those that wait for it."""

    @abstractmethod
    def latest(self, rows: Floats) -> Floats:
        """Upper bounds on the starts, which are convex in the durations."""

    def starts(self, rows: Floats) -> Floats:
        """The true starts. For fixed sequences those bounds are exact."""
        return self.latest(rows)

    def ends(self, starts: Floats, rows: Floats) -> Floats:
        """The ends that follow from these starts and durations."""
        return starts + self.pace * rows

    def at(self, rows: Floats) -> Floats:
        """The durations, the starts and the ends, side by side."""
        starts = self.starts(rows)
        return np.hstack([rows, starts, self.ends(starts, rows)])

    @cached_property
    def box(self) -> tuple[Floats, Floats]:
        """No time falls when a duration rises. At any price, a path pays for the budget once."""
        budget = self.region.outer_budget
        lower, upper = self.at(np.array(self.region.box))
        gains = self.pace * budget.deviation
        prices = np.quantile(gains, 1 - np.linspace(0, 1, _PRICES) ** 2)[:, None]
        rows = budget.base + np.maximum(gains - prices, 0) / np.where(self.pace, self.pace, 1)
        starts = self.latest(rows) + self.share * budget.budget * prices
        ends = self.ends(starts, rows) + (1 - self.share) * prices
        # Nor is it longer than at the base by more than all the overruns.
        padded = self.latest(budget.base[None]) + self.share * self.pace.max() * self.overrun
        starts = np.vstack([starts, padded])
        ends = np.vstack([ends, self.ends(padded, self.region.box[1][None])])
        latest = np.concatenate([self.region.box[1], starts.min(axis=0), ends.min(axis=0)])
        return lower, np.maximum(np.minimum(upper, latest), lower)

    def _ends(self, task: int) -> tuple[int, list[Option]]:
        n = self.region.n
        return 2 * n + task, [(0.0, [(n + task, 1.0), (task, self.pace[task])])]


class Chains(PlanTimes):
    """A task starts at its chain's beginning, plus a share of the time of those before it."""

    window = 1
    """How many starts in a row are known to save on that together. See `savings`."""

    def __init__(
        self, region: Region, chains: list[Ints], begins: Floats, pace: Floats, share: float = 1.0
    ) -> None:
        super().__init__(region)
        self.chains = chains
        self.begins = begins
        self.pace = pace
        self.share = share
        self.order = np.concatenate(chains)

    def latest(self, rows: Floats) -> Floats:
        """Running sums along each chain."""
        starts = np.tile(self.begins, (len(rows), 1))
        for chain in self.chains:
            lengths = self.share * self.pace[chain[:-1]] * rows[:, chain[:-1]]
            starts[:, chain[1:]] += lengths.cumsum(axis=1)
        return starts

    def charged(self, weights: Floats) -> tuple[Floats, Floats]:
        """Weights on the starts, as weights on `latest` and a constant for each."""
        return weights, np.zeros_like(weights)

    def behind(self, weights: Floats) -> Floats:
        """By place in `order`, the sum of the weights further along the chain."""
        sums = np.zeros_like(weights)
        past = 0
        for size in map(len, self.chains):
            past += size
            later = weights[:, past - 1 : past - size : -1].cumsum(axis=1)
            sums[:, past - size : past - 1] = later[:, ::-1]
        return sums

    def savings(self, own: Floats, followers: list[Floats]) -> Floats:
        """By place, what comes off a duration's weight, given those of the starts from its own on.

        Under a list, up to m starts in a row are on average no later than `latest` of the first.
        That is used on windows in every alignment alike, each for its least weight.
        """
        saved = np.zeros_like(own)
        least = own
        for step, weights in enumerate(followers[: self.window - 1], 1):
            least = np.minimum(least[..., :-1], weights[..., step:])
            saved[..., :-step] += self.share * (1 - step / self.window) * least
        return saved

    def pulled(self, slopes: Floats) -> tuple[Floats, Floats]:
        """A duration weighs on its own end, and on every later start of its chain."""
        on_durations, on_starts, on_ends = np.split(slopes, 3, axis=1)
        weights, constants = self.charged(on_starts + on_ends)
        placed = weights[:, self.order]
        delays = np.zeros_like(weights)
        saved = self.savings(placed, [placed] * self.window)
        delays[:, self.order] = self.share * self.behind(placed) - saved
        offset = weights @ self.begins + constants.sum(axis=1)
        return offset, on_durations + self.pace * (on_ends + delays)

    def recurrence(self) -> list[tuple[int, list[Option]]]:
        """Each start follows from the one before it."""
        n = self.region.n
        steps = []
        for chain in self.chains:
            start: Option = self.begins[chain[0]], []
            for task in chain.tolist():
                steps += [(n + task, [start]), self._ends(task)]
                start = 0.0, [(n + task, 1.0), (task, self.share * self.pace[task])]
        return steps


class ListTimes(Chains):
    """A list on plain machines. No task starts after the mean load of those before it."""

    is_linear = False

    def __init__(self, region: Region, order: Sequence[int], machines: int) -> None:
        super().__init__(
            region, [np.array(order)], np.zeros(region.n), np.ones(region.n), 1 / machines
        )
        self.machines = min(machines, region.n)
        self.window = min(self.machines, _LONGEST_WINDOW)

    def starts(self, rows: Floats) -> Floats:
        """Each task takes the machine that comes free first."""
        return list_schedule(self.order, np.zeros((len(rows), self.machines)), rows)[0]

    def charged(self, weights: Floats) -> tuple[Floats, Floats]:
        """The first tasks start at 0, and a negative weight is charged at the earliest start."""
        kept = np.maximum(weights, 0)
        kept[..., self.order[: self.machines]] = 0.0
        return kept, np.minimum(weights, 0) * np.split(self.box[0], 3)[1]

    def recurrence(self) -> list[tuple[int, list[Option]]]:
        """Only the ends: a start is a least of several times, which `adversary` relaxes."""
        return list(map(self._ends, range(self.region.n)))


class Waits(PlanTimes):
    """Sequences in which a start is the latest of several times, or a task takes a fixed time."""

    is_linear = False

    def __init__(self, region: Region, graph: TimingGraph) -> None:
        super().__init__(region)
        self._graph = graph
        self.pace = graph.pace
        self._fixed = graph.fixed * np.ones(len(graph.order))
        self._last_node = np.arange(len(graph.order))[graph.last_node][: region.n]
        self._held = set(np.flatnonzero(self._last_node >= region.n).tolist())

    def latest(self, rows: Floats) -> Floats:
        """The graph's longest paths."""
        return self._graph.times(rows)[0]

    def ends(self, starts: Floats, rows: Floats) -> Floats:
        """An end that links hold up is the latest of several."""
        work_ends = starts + self._fixed[: self.region.n] + self.pace * rows
        ends = work_ends.copy()
        for task in self._held:
            sources = self._sources[self._last_node[task]]
            delays = [work_ends[:, j] + delay for j, delay in sources.items() if j != _TIME_ZERO]
            ends[:, task] = np.max(delays, axis=0)
        return np.asarray(ends)

    def direction(self, slope: Floats, point: Floats) -> Floats:
        """Weights flow back along the waits that are critical at this point."""
        graph = self._graph
        n = self.region.n
        on_durations, on_starts, on_counted = np.split(slope, 3)
        on_starts = np.pad(on_starts, (0, len(graph.order) - n))
        on_ends = np.bincount(self._last_node, on_counted, len(graph.order))
        ends = graph.node_times(point[None])[1][:, 0].tolist()
        for node in graph.order[::-1].tolist():
            last = max(graph.predecessors[node], key=ends.__getitem__, default=None)
            if last is not None and ends[last] >= graph.earliest[node]:
                on_ends[last] += on_starts[node] + on_ends[node]
        return np.asarray(on_durations + self.pace * on_ends[:n])

    def highest(
        self, offset: Floats, matrix: sparse.csr_array, clock: Clock, each: bool = True
    ) -> Floats:
        """Only what the box gives, as no linear function stays close above these starts."""
        return offset + over_box(matrix, *self.box)

    def recurrence(self) -> list[tuple[int, list[Option]]]:
        """A start is the latest of its predecessors' ends and its earliest time."""
        n = self.region.n

        def after_work(task: int, delay: float) -> Option:
            """The end of a task's work plus a delay, from its start."""
            return delay + self._fixed[task], [(n + task, 1.0), (task, self.pace[task])]

        def options(node: int, from_starts: bool) -> list[Option]:
            """All that a node's start is the latest of."""
            found: list[Option] = []
            for task, delay in self._sources[node].items():
                if task == _TIME_ZERO:
                    found.append((delay, []))
                elif from_starts or task in self._held:
                    found.append(after_work(task, delay))
                else:
                    found.append((delay, [(2 * n + task, 1.0)]))
            return found

        steps = []
        for task in (node for node in self._graph.order.tolist() if node < n):
            steps.append((n + task, options(task, False)))
            steps += [] if task in self._held else [(2 * n + task, [after_work(task, 0.0)])]
        return steps + [(2 * n + j, options(self._last_node[j], True)) for j in sorted(self._held)]

    @cached_property
    def _sources(self) -> list[dict[int, float]]:
        """For each node, how long after some tasks' work it starts, at the earliest."""
        graph = self._graph
        sources: list[dict[int, float]] = [{} for _ in graph.order]
        for node in graph.order.tolist():
            own = sources[node]
            for first in set(graph.predecessors[node]):
                is_task = first < self.region.n
                for task, delay in [(first, 0.0)] if is_task else sources[first].items():
                    own[task] = max(own.get(task, 0.0), delay + self._fixed[first] * (not is_task))
            own[_TIME_ZERO] = max(own.get(_TIME_ZERO, 0.0), graph.earliest[node])
        return sources


def times_of(region: Region, graph: TimingGraph) -> PlanTimes:
    """Chains, unless some task may have to wait for more than the one before it in its chain."""
    if not graph.has_only_durations:
        return Waits(region, graph)
    chains = []
    chain_of: dict[int, list[int]] = {}
    for task in graph.order.tolist():
        before = graph.predecessors[task]
        chain = chain_of[task] = chain_of[before[0]] if before else []
        if not before:
            chains.append(chain)
        elif chain[-1] not in before or any(chain_of[first] is not chain for first in before):
            return Waits(region, graph)
        chain.append(task)
    begins = graph.earliest[[chain_of[task][0] for task in range(region.n)]]
    timing = Chains(region, list(map(np.array, chains)), begins, graph.pace)
    is_never_early = (timing.starts(np.maximum(region.box[0], 0)[None])[0] >= graph.earliest).all()
    return timing if is_never_early else Waits(region, graph)
