"""Whether some split is within a makespan, where each machine has its own time for each task.

It is a branch and bound. At each node the tasks get prices, and every machine collects its best
knapsack of whole tasks. What they collect beyond the prices is the most that any further choice
may lose, which rules out most machines for most tasks.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from robsched.algorithms.core.found import Found
from robsched.algorithms.core.grid import common_step
from robsched.algorithms.core.kernels import load_kernels
from robsched.common.arrays import Bools, Floats, Ints
from robsched.common.tolerances import CANCELLATION, FAR, PRECISION, WHOLE
from robsched.sets.regions.prices import Prices
from robsched.solvers.clock import Clock

_STEPS_PER_WORK = 33_000
_CELLS_PER_WORK = 5_000


@dataclass(frozen=True)
class _Settings:
    """Any prices give a true verdict, so these only trade the nodes' number for their time."""

    first_prices: tuple[int, float, float] = (150, 0.2, 0.02)
    """The rounds, stride and fading of the search for prices, from a rough guess."""
    next_prices: tuple[int, float, float] = (30, 0.05, 0.2)
    """The same from a parent's prices."""
    worth_repeating: float = 0.1
    """Where a node rules out this share of the choices, new prices will rule out more."""
    most_entries: int = 400_000
    """Options times tasks. Fewer options only understate the loads."""


_SETTINGS = _Settings()


@dataclass(frozen=True, eq=False)
class Loads:
    """A machine's load is its level, plus fixed + pace · duration for each of its tasks."""

    levels: Floats
    fixed: Floats
    """Machines × tasks, like the rest. No entry is negative."""
    paces: Floats
    allowed: Bools

    def is_unrelated(self, point: Floats) -> bool:
        """Whether many tasks differ in which machines suit them. Else prices rule out nothing."""
        times = np.where(self.allowed, self.fixed + self.paces * point, np.inf)
        suits = np.divide(times.min(axis=0), times, out=np.ones(times.shape), where=times > 0)
        is_unusual = ~np.isclose(suits, np.median(suits, axis=1, keepdims=True))
        return bool(is_unusual.any(axis=0).mean() > 1 / 4)


@dataclass(frozen=True, eq=False)
class _Node:
    allowed: Bools
    live: Ints
    """The options that a machine may still take."""
    prices: Floats
    is_root: bool = False


class Options:
    """A machine's load is at least the least of its options: a sum paid, plus its tasks' weights.

    There is one for each price of the set's budget. On a budget set that is the load itself.
    """

    def __init__(self, loads: Loads, prices: Prices, most: float, clock: Clock) -> None:
        self.loops = load_kernels("allocation.own_knapsacks", clock)
        n = loads.allowed.shape[1]
        count = max(min(2 * n, _SETTINGS.most_entries // loads.allowed.size), 2)
        self.blur = CANCELLATION * (abs(most) + np.abs(loads.levels).max())
        """What rounding may add to a load."""
        least = loads.levels[:, None] + loads.fixed + loads.paces * prices.base
        self.allowed = loads.allowed & (least <= most + self.blur)
        owners = []
        paid = []
        weights = []
        for machine, paces in enumerate(loads.paces * self.allowed):
            steps, lowest = prices.ladder(paces, count)
            sums = loads.levels[machine] + prices.budget * lowest
            # The first is always kept, so that every machine has one.
            kept = slice(max(np.searchsorted(sums, most, side="right"), 1))
            paid.append(sums[kept])
            weights.append(loads.fixed[machine] + prices.charges(paces, steps[kept, None]).clip(0))
            owners += [machine] * len(paid[-1])
            clock.spend(1 + weights[-1].size / _CELLS_PER_WORK)
        self.owner = np.array(owners)
        self.paid = np.concatenate(paid)
        self.weights = np.where(self.allowed[self.owner], np.vstack(weights), 0.0)
        self.step = common_step(np.abs(np.append(self.weights, self.paid)))
        """Every load is a multiple of it, unless it is 0."""
        alone = np.where(self.allowed[self.owner], self.paid[:, None] + self.weights, np.inf)
        self.floor = float(min(max(alone.min(axis=0).max(), loads.levels.max()), most))
        """A makespan that no split beats."""

    def rounded(self, makespan: float) -> float:
        """Down to one that can occur."""
        return self.step * math.floor(makespan / self.step + WHOLE) if self.step else makespan

    def below(self, makespan: float) -> float:
        """The highest that is less."""
        if self.step:
            return self.step * math.ceil(makespan / self.step - 1 - WHOLE)
        return float(makespan - PRECISION * abs(makespan) - self.blur)

    def _value(self, machine_of: Ints) -> float:
        """The split's makespan, by the options."""
        sums = self.paid + (self.weights * (machine_of == self.owner[:, None])).sum(axis=1)
        firsts = np.searchsorted(self.owner, np.arange(len(self.allowed)))
        return float(np.minimum.reduceat(sums, firsts).max())

    def splits_within(self, makespan: float, clock: Clock) -> Iterator[Found[Ints]]:
        """Ever better splits within this makespan, each valued by the options, and a bound."""
        rooms = makespan + self.blur + WHOLE * self.step - self.paid
        fits = self.allowed[self.owner] & (self.weights <= rooms[:, None]) & (rooms[:, None] > 0)
        # A first price is the share of a machine that a task takes where it fits best.
        shares = np.divide(self.weights, rooms[:, None], out=np.ones(fits.shape), where=fits)
        prices = shares.min(axis=0) + (shares.min(axis=0).mean() or 1.0) / FAR
        stack = [_Node(self.allowed, np.arange(len(rooms)), prices, is_root=True)]
        while stack:
            node = stack.pop()
            clock.spend(2 + len(node.live) * len(prices) / _CELLS_PER_WORK)
            counts = node.allowed.sum(axis=0)
            placed = (node.allowed & (counts == 1))[self.owner[node.live]]
            left = rooms[node.live] - (self.weights[node.live] * placed).sum(axis=1)
            node = replace(node, live=node.live[left >= 0])
            if counts.all() and len(np.unique(self.owner[node.live])) == len(self.allowed):
                if counts.max() > 1:
                    stack += self._children(node, left[left >= 0], counts > 1, clock)
                    continue
                machine_of = node.allowed.argmax(axis=0)
                value = min(self._value(machine_of), makespan)
                yield Found(machine_of, value)
                rooms += self.below(value) - makespan
                makespan = self.below(value)
        yield Found(bound=makespan + self.step if self.step else np.nextafter(makespan, np.inf))

    def _children(self, node: _Node, rooms: Floats, is_free: Bools, clock: Clock) -> list[_Node]:
        """What is still to be searched, the most promising last."""
        owner = self.owner[node.live]
        weights = self.weights[node.live]
        is_open = node.allowed & is_free
        fits = is_open[owner] & (weights <= rooms[:, None])
        prices = np.maximum(node.prices, CANCELLATION) * is_free
        prices /= prices.sum()
        ranks = np.divide(weights, prices, out=np.full(fits.shape, np.inf), where=fits)
        firsts = np.searchsorted(owner, np.arange(len(is_open) + 1))
        options = firsts, weights, rooms, np.argsort(ranks, axis=1), fits.sum(axis=1)
        shares = np.zeros(is_open.shape)
        schedule = _SETTINGS.first_prices if node.is_root else _SETTINGS.next_prices
        surplus, steps = self.loops.seek_prices(options, prices, shares, *schedule)
        clock.spend(steps / _STEPS_PER_WORK)
        if surplus < -PRECISION:
            return []
        by_task, by_option, steps = self.loops.surpluses(options, prices, is_open)
        clock.spend(steps / _STEPS_PER_WORK)
        is_out = is_open & (by_task < -PRECISION)
        allowed = node.allowed & ~is_out
        node = _Node(allowed, node.live[by_option >= -PRECISION], prices, node.is_root)
        counts = allowed.sum(axis=0)
        is_changed = is_out.sum() > _SETTINGS.worth_repeating * is_open.sum()
        if is_changed or not counts.all() or counts.max() == 1:
            return [node]
        # The task to branch on is dear, and torn between machines.
        shares = np.where(allowed, shares, -1.0)
        task = np.where(counts > 1, prices * (1.01 - shares.max(axis=0)), -np.inf).argmax()
        is_chosen = np.arange(len(allowed)) == shares[:, task].argmax()
        children = []
        for machines in (~is_chosen, is_chosen):
            children.append(_Node(allowed.copy(), node.live, prices))
            children[-1].allowed[:, task] &= machines
        return children
