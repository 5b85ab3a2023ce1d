"""Orders a split's tasks so that its machines hardly depend on one another.

A good split leaves nature little to gain on any one machine. But a path that changes machine
collects the overruns of both, unless the later task starts well after the earlier one has ended.
So each arc between machines gets a buffer, which a machine keeps if it has other work meanwhile.
"""

import heapq
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from robsched.algorithms.allocation.heuristics import offer_stretches
from robsched.algorithms.allocation.incumbent import Split, worst_points
from robsched.algorithms.core.found import Found
from robsched.algorithms.core.problem import Problem
from robsched.algorithms.evaluate.paths import LongestPaths
from robsched.algorithms.evaluate.priority import first_sequences, topological
from robsched.algorithms.evaluate.worst_case import worst_case
from robsched.common.arrays import Floats, Ints
from robsched.common.tolerances import REAL_GAIN
from robsched.game.position import NONE
from robsched.shops.links import FS
from robsched.shops.sequences import Sequences
from robsched.solvers.clock import Clock


@dataclass(frozen=True)
class _Settings:
    """Times are in mean lengths of a task."""

    buffers: tuple[float, ...] = (2.0, 1.0, 3.0, 1.5, 4.0)
    """Those that all arcs get alike, of which the best is the start."""
    step: float = 2.0
    """About the most that a buffer or a priority changes by."""
    widenings: int = 20
    """Steps without a gain, after which it goes back to the best and keeps only gains."""
    patience: int = 100
    """Steps without a gain, after which it stops."""
    tasks_per_work: float = 10.0


_SETTINGS = _Settings()


@dataclass(frozen=True, eq=False)
class _Trial:
    """Buffers by arc and raised priorities by task, with their plan and its worst path."""

    buffers: Floats
    boosts: Floats
    found: Found[Sequences]
    path: Ints


def with_buffers(
    problem: Problem, split: Found[Sequences], clock: Clock
) -> Iterator[Found[Sequences]]:
    """Ever better orders of a split, until one is about as good as the split without the arcs."""
    assert split.plan is not None
    search = _Buffering(problem, split.plan.machine_of, clock)
    if not search.crosses.any():
        return
    best = search.tried(0.0 * search.crosses, np.zeros(problem.rules.n))
    yield best.found
    current = best
    idle = 0
    is_widening = True
    for turn in itertools.count():
        if best.found.promise <= split.promise * (1 + REAL_GAIN) or idle > _SETTINGS.patience:
            return
        clock.spend()
        if turn < len(_SETTINGS.buffers):
            trial = search.tried(
                _SETTINGS.buffers[turn] * search.unit * search.crosses, best.boosts
            )
        else:
            trial = search.changed(current, is_widening)
        idle = 0 if trial.found.promise < best.found.promise * (1 - REAL_GAIN) else idle + 1
        if trial.found.promise < best.found.promise:
            yield trial.found
        best = min(trial, best, key=lambda each: each.found.promise)
        is_widening &= idle <= _SETTINGS.widenings
        current = trial if is_widening and turn >= len(_SETTINGS.buffers) else best


def in_stretches(problem: Problem, clock: Clock) -> Iterator[Found[Sequences]]:
    """The same for a split that keeps the tasks under each of the set's limits together.

    The best split has some strays, which gain a little on the loads and may lose much on the paths.
    """
    rules = problem.rules
    if not len(rules.arcs) or not rules.eligibility.all():
        return
    split = Split()
    paces = np.broadcast_to(1 / rules.speeds, (rules.machines, rules.n))
    offer_stretches(split, problem.region, np.full(rules.n, NONE), paces, clock)
    if split.machine_of is not None:
        plan = Sequences(split.machine_of, np.arange(rules.n))
        yield from with_buffers(problem, Found(plan, split.value), clock)


class _Buffering:
    """Dispatches each machine's own tasks, at the durations that are worst for that machine."""

    def __init__(self, problem: Problem, machine_of: Ints, clock: Clock) -> None:
        rules = problem.rules
        self.problem = problem
        self.pinned = replace(problem, rules=rules.pinned(machine_of))
        self.machine_of = machine_of
        self.clock = clock
        self.rng = np.random.default_rng(0)
        self.crosses = machine_of[rules.arcs[:, 0]] != machine_of[rules.arcs[:, 1]]
        waits = {} if rules.links is None else {row[:3]: row[3] for row in rules.links.waits.rows()}
        self.lags = [waits.get((first, then, FS), 0.0) for first, then in rules.arcs.tolist()]
        self.backwards = topological(rules, clock)[::-1].tolist()
        pace = rules.pace(machine_of)
        points = worst_points(problem.region, machine_of, rules.machines, pace)[1]
        self.lengths = pace * points[machine_of, np.arange(rules.n)].clip(0)
        self.unit = float(self.lengths.mean())

    def changed(self, trial: _Trial, is_widening: bool) -> _Trial:
        """With wider buffers along the worst path, or with some of those and other priorities."""
        rng = self.rng
        step = _SETTINGS.step * self.unit
        follower = np.full(len(self.lengths), NONE)
        follower[trial.path[1:]] = trial.path[:-1]
        first, then = self.problem.rules.arcs.T
        is_changed = self.crosses & (follower[first] == then)
        boosts = trial.boosts.copy()
        if not is_widening:
            is_changed &= rng.random(len(first)) < 0.5
            boosts[rng.choice(trial.path, 2)] += step * rng.normal(size=2)
        return self.tried(trial.buffers + is_changed * step * rng.random(len(first)), boosts)

    def tried(self, buffers: Floats, boosts: Floats) -> _Trial:
        """The plan for these buffers and priorities, with a promise that was quick to find."""
        rules = self.problem.rules
        self.clock.expired(10 + (rules.n + len(rules.arcs)) / _SETTINGS.tasks_per_work)
        plan = first_sequences(self.pinned, self.clock, self._order(buffers, boosts))
        found = worst_case(self.problem, plan, self.clock, work=0.0)
        assert found.suspect is not None
        network = LongestPaths.of(plan.timing(rules), self.clock)
        path = network.task[network.longest_path(network.pace * found.suspect)]
        return _Trial(buffers, boosts, found, path[path < rules.n])

    def _order(self, buffers: Floats, boosts: Floats) -> list[int]:
        """The machine that is free first takes its most urgent task whose buffers have passed."""
        rules = self.problem.rules
        lengths = self.lengths.tolist()
        later: list[list[tuple[int, float, float]]] = [[] for _ in lengths]
        by_arc = zip(rules.arcs.tolist(), self.lags, buffers.tolist(), strict=True)
        for (first, then), lag, buffer in by_arc:
            later[first].append((then, lag, lag + buffer))
        tails = boosts.tolist()
        for task in self.backwards:
            tails[task] += max((tails[j] + w + lengths[j] for j, _, w in later[task]), default=0)
        queues = [_Queue(float(time)) for time in rules.available]
        earliest = rules.release.tolist()
        buffered = earliest.copy()
        left = np.bincount(rules.arcs[:, 1], minlength=rules.n).tolist()
        for task in np.flatnonzero(np.equal(left, 0)).tolist():
            heapq.heappush(queues[self.machine_of[task]].early, (buffered[task], task))
        order: list[int] = []
        while len(order) < rules.n:
            queue = min(queues, key=lambda each: each.next_start(earliest))
            order.append(task := queue.take(tails))
            queue.free = end = max(queue.free, earliest[task]) + lengths[task]
            for then, lag, buffer in later[task]:
                earliest[then] = max(earliest[then], end + lag)
                buffered[then] = max(buffered[then], end + buffer)
                left[then] -= 1
                if not left[then]:
                    heapq.heappush(queues[self.machine_of[then]].early, (buffered[then], then))
        return order


class _Queue:
    """A machine's tasks whose predecessors have all been placed."""

    def __init__(self, free: float) -> None:
        self.free = free
        self.early: list[tuple[float, int]] = []
        """A heap, by the time at which their buffers pass."""
        self.due: list[tuple[float, int]] = []
        """A heap of the others, the most urgent first."""

    def next_start(self, earliest: list[float]) -> float:
        """When it would start another task."""
        if self.due:
            return self.free
        return max(self.free, earliest[self.early[0][1]]) if self.early else np.inf

    def take(self, tails: list[float]) -> int:
        """That task. A machine never idles for the sake of a buffer."""
        while self.early and (self.early[0][0] <= self.free or not self.due):
            task = heapq.heappop(self.early)[1]
            heapq.heappush(self.due, (-tails[task], task))
        return heapq.heappop(self.due)[1]
