"""A bound on fixed sequences, from the order of the tasks that are pinned to one machine.

Each task of that order is a *cut*. The machine runs the tasks up to it, and only then can anything
start that waits for it or for a later one. Nature knows the order, and picks its worst cut.
"""

import heapq
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from robsched.algorithms.bounds.relaxed_shop import RelaxedShop
from robsched.algorithms.core.found import Found
from robsched.algorithms.core.job import Findings, Job
from robsched.algorithms.core.method import FEW_TASKS, Effort, Gives, Supports, method
from robsched.algorithms.core.policy import AnyPlan
from robsched.algorithms.core.problem import Problem
from robsched.algorithms.evaluate.priority import first_sequences
from robsched.algorithms.evaluate.worst_case import worst_case
from robsched.common.arrays import Bools, Floats, Ints
from robsched.common.tolerances import PRECISION
from robsched.shops.rules import Rules
from robsched.solvers.clock import Clock

_MOST_TASKS = 1000
"""Who waits for whom is a dense table, and a step takes time in its size."""
_CELLS_PER_WORK = 20_000
_PATIENCE_A_TASK = 50.0
"""Several times the work of building one order. A search that needs more seldom ends."""


def _pinned(rules: Rules) -> list[Ints]:
    """By machine that has several, the tasks that no other may run."""
    allowed = np.broadcast_to(rules.eligibility, (rules.machines, rules.n))
    groups = map(np.flatnonzero, allowed & (allowed.sum(axis=0) == 1))
    return [tasks for tasks in groups if len(tasks) > 1]


def _effort(job: Job) -> Effort | None:
    rules = job.problem.rules
    if len(rules.arcs) and FEW_TASKS < rules.n <= _MOST_TASKS and _pinned(rules):
        return Effort(share=0.3, patience=_PATIENCE_A_TASK * rules.n)
    return None


_RULES = frozenset({"arcs", "release", "available", "speeds", "eligibility", "demand"})


@method("bottleneck order", Gives.PLAN, Supports(_RULES, flows=["static"]), _effort)
def order_bottlenecks(job: Job) -> Findings:
    """Each machine's own tasks get the order that delays the rest least: a bound, and a plan."""
    problem = job.problem
    shop = _Shop(problem, job.clock)
    loads = shop.pace * problem.region.heaviest()
    for tasks in sorted(_pinned(problem.rules), key=lambda tasks: -loads[tasks].sum()):
        yield from _Cuts(shop, tasks).search(max(job.best.bound, 0.0))


class _Shop:
    """What comes before and after each task, as weights on the durations."""

    def __init__(self, problem: Problem, clock: Clock) -> None:
        self.problem = problem
        self.clock = clock
        n = problem.rules.n
        relaxed = RelaxedShop(problem.rules, clock)
        self.pace = relaxed.fastest
        self.shares = relaxed.shares
        timing = relaxed.timing
        clock.spend(n / 5 + len(timing.arcs) * (n + 500) / _CELLS_PER_WORK)
        lengths = self.pace * problem.region.heaviest()
        arcs = timing.arcs[np.argsort(np.argsort(timing.order)[timing.arcs[:, 0]])]
        self.follows = np.zeros((n, n), bool)
        """By task, those that wait for it, at any remove."""
        for before, after in arcs[::-1]:
            self.follows[before] |= self.follows[after]
            self.follows[before, after] = True
        heads, self.opens = _longest_paths(arcs, timing.earliest, lengths)
        self.heads = self.pace * heads
        self.tails = self.pace * _longest_paths(arcs[::-1, ::-1], np.zeros(n), lengths)[0]


def _longest_paths(arcs: Ints, earliest: Floats, lengths: Floats) -> tuple[Bools, Floats]:
    """By task, those on the longest path up to it, and when that path begins.

    The arcs into a task come before those out of it.
    """
    paths = np.zeros((len(lengths), len(lengths)), bool)
    opens = earliest.astype(float)
    starts = opens.copy()
    for before, after in arcs:
        if starts[before] + lengths[before] > starts[after]:
            starts[after] = starts[before] + lengths[before]
            opens[after] = opens[before]
            paths[after] = paths[before]
            paths[after, before] = True
    return paths, opens


class _Step(NamedTuple):
    """An order's first and last tasks so far, by their places among the machine's."""

    level: float
    """No order with these ends has a lower worst cut."""
    left: int
    rank: float
    front: tuple[int, ...] = ()
    back: tuple[int, ...] = ()
    is_at_back: bool = False
    """Where the latest task went."""
    is_valued: bool = False
    """Whether its cut was valued on the set, and not just at a point."""


class _Cuts:
    """The order whose worst cut is least, built from both ends, with the least bound first."""

    def __init__(self, shop: _Shop, tasks: Ints) -> None:
        self.shop = shop
        self.region = shop.problem.region
        self.tasks = tasks
        self.own = np.diag(shop.pace)[tasks]
        self.follows = shop.follows[tasks]
        self.has_heads = bool(shop.heads[tasks].any() or np.ptp(shop.opens[tasks]) > 0)
        shares = np.unique(shop.shares * self.follows.any(axis=0), axis=0)
        is_outdone = (shares[:, None] <= shares).all(axis=2).sum(axis=1) > 1
        self.shares = shares[~is_outdone]
        point = self.region.heaviest()
        self.lead = self.own @ point - (self.shares * point @ self.follows.T).max(axis=0)
        """As in Johnson's rule, a task goes early if it brings others more work than it takes."""

    def search(self, known: float) -> Iterator[Found[AnyPlan]]:
        """Bounds above the known one, and at last a plan from the best order."""
        heap = [_Step(known, len(self.tasks), 0.0, is_valued=True)]
        seen = set()
        while True:
            step = heapq.heappop(heap)
            if step.level > known:
                yield Found(bound=(known := step.level))
            key = frozenset(step.front), frozenset(step.back), step.front[: self.has_heads]
            if key in seen:
                continue
            if not step.is_valued:
                heapq.heappush(heap, self._valued(step))
            elif step.left:
                seen.add(key)
                for longer in self._longer(step):
                    heapq.heappush(heap, longer)
            else:
                yield self._plan([*step.front, *step.back])
                return

    def _valued(self, step: _Step) -> _Step:
        """The step with its latest cut at its worst."""
        if step.is_at_back:
            value = self._values(step.front, step.back[1:], np.array(step.back[:1]), True)[0]
        else:
            value = self._values(step.front[:-1], step.back, np.array(step.front[-1:]), False)[0]
        return step._replace(level=_raised(step.level, value), is_valued=True)

    def _longer(self, step: _Step) -> Iterator[_Step]:
        """Each task that is left, at the end at which fewer of them keep to the level."""
        front = step.front
        back = step.back
        left = np.delete(np.arange(len(self.tasks)), [*front, *back])
        ends = (False,) if self.has_heads and not front else (False, True)
        levels = {
            end: [_raised(step.level, value) for value in self._values(front, back, left, end)]
            for end in ends
        }
        is_at_back = min(ends, key=lambda end: levels[end].count(step.level))
        for place, level in zip(left.tolist(), levels[is_at_back], strict=True):
            if is_at_back:
                yield _Step(level, len(left) - 1, -self.lead[place], front, (place, *back), True)
            else:
                yield _Step(level, len(left) - 1, self.lead[place], (*front, place), back)

    def _values(
        self, front: tuple[int, ...], back: tuple[int, ...], places: Ints, is_at_back: bool
    ) -> Floats:
        """The cut of each of these tasks, if it comes next at that end.

        After the tasks that are done comes the task's own tail, or a pool's load. Nature answers
        the mean of the cuts, so the value is exact only for a single task.
        """
        shop = self.shop
        everyone = np.arange(len(self.tasks))
        firsts = self.tasks[list(front[:1]) or places]
        if is_at_back:
            done = self.own[np.delete(everyone, list(back))].sum(axis=0)
            waiting = self.follows[list(back)].any(axis=0) | self.follows[places]
        else:
            done = self.own[list(front)].sum(axis=0) + self.own[places]
            waiting = np.asarray(self.follows[np.delete(everyone, list(front))].any(axis=0))
        values = np.zeros(len(places))
        for rest in (shop.tails[self.tasks[places]], *(share * waiting for share in self.shares)):
            rows = np.atleast_2d(shop.heads[firsts] + done + rest)
            shop.clock.spend(1 + self.region.work + rows.size / _CELLS_PER_WORK)
            values = np.maximum(values, rows @ self.region.argmax(rows.mean(axis=0)))
        return np.asarray(shop.opens[firsts] + values)

    def _plan(self, order: list[int]) -> Found[AnyPlan]:
        """Each of the machine's tasks in turn, with all that it waits for and all that follows."""
        shop = self.shop
        preferred = []
        for task in self.tasks[order]:
            preferred += [*np.flatnonzero(shop.follows[:, task]), task]
            preferred += [*np.flatnonzero(shop.follows[task])]
        plan = first_sequences(shop.problem, shop.clock, list(dict.fromkeys(preferred)))
        return worst_case(shop.problem, plan, shop.clock)


def _raised(level: float, value: float) -> float:
    """The higher of the two. Rounding must not tell equal cuts apart, or none would go deep."""
    return float(value) if value > level * (1 + PRECISION) else level
