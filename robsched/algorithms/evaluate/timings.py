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
_LONGEST_WINDOW = 16


class Timing(Reach, ABC):
    """Tasks take `pace` times their durations."""

    pace: Floats
    share = 1.0
    """How much of a task's time delays those that wait for it."""

    @abstractmethod
    def starts(self, rows: Floats) -> Floats: ...

    def latest(self, rows: Floats) -> Floats:
        """Convex bounds on the starts."""
        return self.starts(rows)

    def at(self, rows: Floats) -> Floats:
        starts = self.starts(rows)
        return np.hstack([rows, starts, starts + self.pace * rows])

    @cached_property
    def box(self) -> tuple[Floats, Floats]:
        """No time falls when a duration rises. At any price, a path pays for the budget once."""
        budget = self.region.outer_budget
        lower, upper = self.at(np.array(self.region.box))
        gains = self.pace * budget.deviation
        prices = np.quantile(gains, 1 - np.linspace(0, 1, _PRICES) ** 2)[:, None]
        rows = budget.base + np.maximum(gains - prices, 0) / np.where(self.pace, self.pace, 1)
        starts = self.latest(rows) + self.share * budget.budget * prices
        ends = starts + self.pace * rows + (1 - self.share) * prices
        # Nor is it longer than at the base by more than all the overruns.
        padded = self.latest(budget.base[None]) + self.share * self.pace.max() * self.overrun
        starts = np.vstack([starts, padded])
        ends = np.vstack([ends, padded + self.pace * self.region.box[1]])
        latest = np.concatenate([self.region.box[1], starts.min(axis=0), ends.min(axis=0)])
        return lower, np.maximum(np.minimum(upper, latest), lower)

    def _ends(self, task: int) -> tuple[int, list[Option]]:
        n = self.region.n
        return 2 * n + task, [(0.0, [(n + task, 1.0), (task, float(self.pace[task]))])]


class Chains(Timing):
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
        sizes = list(map(len, chains))
        self.past = np.repeat(np.cumsum(sizes), sizes)
        """For each place in `order`, the place just past its chain."""

    def latest(self, rows: Floats) -> Floats:
        starts = np.tile(self.begins, (len(rows), 1))
        for chain in self.chains:
            lengths = self.share * self.pace[chain[:-1]] * rows[:, chain[:-1]]
            starts[:, chain[1:]] += lengths.cumsum(axis=1)
        return starts

    def starts(self, rows: Floats) -> Floats:
        return self.latest(rows)

    def charged(self, weights: Floats) -> tuple[Floats, Floats]:
        """Weights on the starts, as weights on `latest` and a constant for each."""
        return weights, np.zeros_like(weights)

    def behind(self, weights: Floats) -> Floats:
        """By place in `order`, the sum of the weights further along the chain."""
        sums = np.zeros((len(weights), len(self.order) + 1))
        for past, chain in zip(np.unique(self.past), self.chains, strict=True):
            later = weights[:, past - 1 : past - len(chain) : -1].cumsum(axis=1)
            sums[:, past - len(chain) : past - 1] = later[:, ::-1]
        return sums[:, :-1]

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
        on_durations, on_starts, on_ends = np.split(slopes, 3, axis=1)
        weights, constants = self.charged(on_starts + on_ends)
        placed = weights[:, self.order]
        delays = np.zeros_like(weights)
        saved = self.savings(placed, [placed] * self.window)
        delays[:, self.order] = self.share * self.behind(placed) - saved
        offset = weights @ self.begins + constants.sum(axis=1)
        return offset, on_durations + self.pace * (on_ends + delays)

    def recurrence(self) -> list[tuple[int, list[Option]]]:
        n = self.region.n
        steps = []
        for chain in self.chains:
            start: Option = float(self.begins[chain[0]]), []
            for task in chain.tolist():
                steps += [(n + task, [start]), self._ends(task)]
                start = 0.0, [(n + task, 1.0), (task, self.share * float(self.pace[task]))]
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
        return list_schedule(self.order, np.zeros((len(rows), self.machines)), rows)[0]

    def charged(self, weights: Floats) -> tuple[Floats, Floats]:
        kept = np.maximum(weights, 0)
        kept[..., self.order[: self.machines]] = 0.0
        return kept, np.minimum(weights, 0) * np.split(self.box[0], 3)[1]

    def recurrence(self) -> list[tuple[int, list[Option]]]:
        return list(map(self._ends, range(self.region.n)))


class Waits(Timing):
    """Sequences in which a start is the latest of several times."""

    is_linear = False

    def __init__(self, region: Region, graph: TimingGraph) -> None:
        super().__init__(region)
        self._graph = graph
        self._before = graph.predecessors
        self._earliest = graph.earliest.tolist()
        self.pace = graph.pace

    def starts(self, rows: Floats) -> Floats:
        """The graph's longest paths."""
        return self._graph.times(rows)[0]

    def direction(self, slope: Floats, point: Floats) -> Floats:
        on_durations, on_starts, on_ends = np.split(slope.copy(), 3)
        ends = np.split(self.at(point[None])[0], 3)[2].tolist()
        for task in self._graph.order[::-1].tolist():
            last = max(self._before[task], key=ends.__getitem__, default=None)
            if last is not None and ends[last] >= self._earliest[task]:
                on_ends[last] += on_starts[task] + on_ends[task]
        return np.asarray(on_durations + self.pace * on_ends)

    def highest(
        self, offset: Floats, matrix: sparse.csr_array, clock: Clock, each: bool = True
    ) -> Floats:
        return offset + over_box(matrix, *self.box)

    def recurrence(self) -> list[tuple[int, list[Option]]]:
        n = self.region.n
        steps = []
        for task in self._graph.order.tolist():
            options: list[Option] = [(0.0, [(2 * n + i, 1.0)]) for i in set(self._before[task])]
            steps += [(n + task, [*options, (self._earliest[task], [])]), self._ends(task)]
        return steps


def timing_of(region: Region, graph: TimingGraph) -> Timing:
    """Chains, unless some task may have to wait for more than the one before it in its chain."""
    chains: list[list[int]] = []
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
