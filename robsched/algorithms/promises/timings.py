"""A plan's durations, starts and ends, as functions of the durations."""

import heapq
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from robsched.algorithms.promises.reach import Option, Reach, over_box
from robsched.arrays import Floats, Ints
from robsched.sets.regions.region import Region
from robsched.shops.graph import predecessors_in
from robsched.shops.rules import Rules
from robsched.shops.sequences import Sequences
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
        budget, (lower, upper) = self.budget, self.at(np.array(self.region.box))
        gains = self.pace * budget.deviation
        prices = np.quantile(gains, 1 - np.linspace(0, 1, _PRICES) ** 2)[:, None]
        rows = budget.base + np.maximum(gains - prices, 0) / np.where(self.pace, self.pace, 1)
        starts = self.latest(rows) + self.share * budget.gamma * prices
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
        self.chains, self.begins, self.pace, self.share = chains, begins, pace, share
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
        saved, least = np.zeros_like(own), own
        for step, weights in enumerate(followers[: self.window - 1], 1):
            least = np.minimum(least[..., :-1], weights[..., step:])
            saved[..., :-step] += self.share * (1 - step / self.window) * least
        return saved

    def pulled(self, slopes: Floats) -> tuple[Floats, Floats]:
        on_durations, on_starts, on_ends = np.split(slopes, 3, axis=1)
        weights, constants = self.charged(on_starts + on_ends)
        placed, delays = weights[:, self.order], np.zeros_like(weights)
        saved = self.savings(placed, [placed] * self.window)
        delays[:, self.order] = self.share * self.behind(placed) - saved
        offset = weights @ self.begins + constants.sum(axis=1)
        return offset, on_durations + self.pace * (on_ends + delays)

    def recurrence(self) -> list[tuple[int, list[Option]]]:
        n, steps = self.region.n, []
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
        return list_schedule(self.order, self.machines, rows)[0]

    def charged(self, weights: Floats) -> tuple[Floats, Floats]:
        kept = np.maximum(weights, 0)
        kept[..., self.order[: self.machines]] = 0.0
        return kept, np.minimum(weights, 0) * np.split(self.box[0], 3)[1]

    def recurrence(self) -> list[tuple[int, list[Option]]]:
        return list(map(self._ends, range(self.region.n)))


class Waits(Timing):
    """Sequences in which a start is the latest of several times."""

    is_linear = False

    def __init__(self, region: Region, rules: Rules, sequences: Sequences) -> None:
        super().__init__(region)
        self._rules, self._sequences = rules, sequences
        self._before = predecessors_in(sequences.arcs(rules), rules.n)
        self._earliest = sequences.earliest(rules).tolist()
        self.pace = rules.pace(sequences.machine_of)

    def starts(self, rows: Floats) -> Floats:
        if len(rows) > 2:
            return self._sequences.times(self._rules, rows)[0]
        # Plain floats are ten times as fast as arrays of one.
        each = [self._earliest.copy() for _ in rows]
        for starts, lengths in zip(each, (self.pace * rows).tolist(), strict=True):
            for task in self._sequences.order.tolist():
                for first in self._before[task]:
                    starts[task] = max(starts[task], starts[first] + lengths[first])
        return np.array(each)

    def direction(self, slope: Floats, point: Floats) -> Floats:
        on_durations, on_starts, on_ends = np.split(slope.copy(), 3)
        ends = np.split(self.at(point[None])[0], 3)[2].tolist()
        for task in self._sequences.order[::-1].tolist():
            last = max(self._before[task], key=ends.__getitem__, default=None)
            if last is not None and ends[last] >= self._earliest[task]:
                on_ends[last] += on_starts[task] + on_ends[task]
        return np.asarray(on_durations + self.pace * on_ends)

    def highest(
        self, offset: Floats, matrix: sparse.csr_array, clock: Clock, each: bool = True
    ) -> Floats:
        return offset + over_box(matrix, *self.box)

    def recurrence(self) -> list[tuple[int, list[Option]]]:
        n, steps = self.region.n, []
        for task in self._sequences.order.tolist():
            options: list[Option] = [(0.0, [(2 * n + i, 1.0)]) for i in set(self._before[task])]
            steps += [(n + task, [*options, (self._earliest[task], [])]), self._ends(task)]
        return steps


def timing_of(region: Region, rules: Rules, sequences: Sequences) -> Timing:
    """Chains, unless a task may have to wait for more than its machine."""
    machine_of, order = sequences.machine_of, sequences.order
    grouped = order[np.argsort(machine_of[order], kind="stable")]
    chains = np.split(grouped, np.flatnonzero(np.diff(machine_of[grouped])) + 1)
    earliest, begins = sequences.earliest(rules), np.zeros(rules.n)
    for chain in chains:
        begins[chain] = earliest[chain[0]]
    timing = Chains(region, chains, begins, rules.pace(machine_of))
    ends_of_arcs = machine_of[sequences.arcs(rules)]
    is_alone = (ends_of_arcs[:, 0] == ends_of_arcs[:, 1]).all()
    if is_alone and (timing.starts(np.maximum(region.box[0], 0)[None])[0] >= earliest).all():
        return timing
    return Waits(region, rules, sequences)


def list_schedule(order: Ints, machines: int, rows: Floats) -> tuple[Floats, Ints]:
    """Each task's start and machine under a list, for each row of durations."""
    starts, machine_of = np.empty(rows.shape), np.empty(rows.shape, np.int64)
    if len(rows) == 1:
        heap, lengths = [(0.0, machine) for machine in range(machines)], rows[0].tolist()
        for task in order.tolist():
            starts[0, task], machine_of[0, task] = time, machine = heap[0]
            heapq.heapreplace(heap, (time + lengths[task], machine))
        return starts, machine_of
    free, each = np.zeros((len(rows), machines)), np.arange(len(rows))
    for task in order.tolist():
        machine_of[:, task] = soonest = free.argmin(axis=1)
        starts[:, task] = begins = free[each, soonest]
        free[each, soonest] = begins + rows[:, task]
    return starts, machine_of
