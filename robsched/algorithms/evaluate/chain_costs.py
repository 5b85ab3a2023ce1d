"""The worst sum of the tasks' own costs along chains, by a dynamic program."""

from contextlib import suppress

import numpy as np
from scipy import optimize

from robsched.algorithms.core.kernels import load_kernels
from robsched.algorithms.evaluate.task_costs import TaskCosts
from robsched.algorithms.evaluate.timings import Chains
from robsched.common.arrays import Floats, Ints
from robsched.sets.regions.prices import BallPrices
from robsched.solvers.clock import Clock, LimitReached

_STEPS_PER_WORK = 40_000
_MOST_STEPS = 50_000_000
"""Between two looks at the clock."""
_PRICES_TRIED = 10
_POINTS_A_TASK = 8
_DIVISIBLE = 720_720
"""By every number up to 16, so that small whole weights fall on a grid exactly."""

_Tasks = tuple[Floats, Floats, Floats]
"""Their base, deviation and variance."""


def along_chains(
    split: TaskCosts, chains: Chains, clock: Clock, work: float
) -> tuple[float, Floats]:
    """A promise for all but the split's rest, and a direction in which to look for its point.

    The budget is counted if that takes at most about `work`, and is otherwise given a price.
    """
    if clock.expired(1 + split.offset.size / 100):
        return np.inf, np.ones(split.n)
    program = _Program(split, chains, clock, work * _STEPS_PER_WORK)
    region = chains.region
    budget = chains.region.outer_budget
    box = budget.base, budget.deviation
    zeros = np.zeros(split.n)
    ones = np.ones(split.n)
    with suppress(LimitReached):
        if isinstance(prices := region.prices, BallPrices):
            program.priced((prices.base, zeros, prices.variance), ones, 1.0)
            return program.promise, program.direction
        if not program.counted(*box, budget.budget):
            program.priced((*box, zeros), ones, budget.budget)
        if not budget.is_exact:
            # Other sets often limit the total of the overruns, and not their number.
            program.priced((*box, zeros), budget.deviation, chains.overrun)
    return program.promise, program.direction


def _within_reach(split: TaskCosts, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """The pieces, with those that never count replaced. A priced budget would overspend on them."""
    middle, radius = ((upper + sign * lower).reshape(3, -1).T[:, None] / 2 for sign in (1, -1))
    values = split.offset + (split.slopes * middle).sum(axis=2)
    each = np.arange(split.n)[:, None]
    usual = values.argmax(axis=1)[:, None]
    leeway = (np.abs(split.slopes - split.slopes[each, usual]) * radius).sum(axis=2)
    kept = np.where(values + leeway > values[each, usual], np.arange(values.shape[1]), usual)
    return split.offset[each, kept], split.slopes[each, kept]


class _Program:
    def __init__(self, split: TaskCosts, chains: Chains, clock: Clock, steps: float) -> None:
        self.promise = np.inf
        self.direction = np.ones(split.n)
        self._order = chains.order
        self._clock = clock
        self._steps = steps
        offset, slopes = _within_reach(split, *chains.box)
        on_durations, on_starts, on_ends = slopes.transpose(2, 1, 0)
        weights, constants = chains.charged(on_starts + on_ends)
        offset = (offset.T + constants + weights * chains.begins)[:, chains.order]
        direct = (on_durations + chains.pace * on_ends)[:, chains.order]
        weights = weights[:, chains.order]
        pace = chains.pace[chains.order]
        low = weights.min(axis=0)
        high = weights.max(axis=0)
        direct = direct + pace * chains.share * chains.behind(low[None])
        longest = max(map(len, chains.chains))
        # On a long list, a fine grid is worth more than what runs of late tasks save.
        runs = chains.window if 4 * _PRICES_TRIED * len(weights) * longest**2 <= steps else 1
        followers = ([high] * run + [low] * chains.window for run in range(runs))
        own = [direct - pace * chains.savings(weights, each) for each in followers]
        self._own = np.ascontiguousarray(np.transpose(own))
        self._pieces = np.ascontiguousarray(np.transpose([offset, weights - low, weights == high]))
        self._delay = chains.share * pace
        self._range = chains.behind((high - low)[None])[0]
        steepest = (high - low).max() or 1.0
        multiples = np.rint((weights - low) / steepest * _DIVISIBLE).astype(np.int64)
        unit = steepest * np.gcd.reduce(multiples.ravel(), initial=_DIVISIBLE) / _DIVISIBLE
        self._finest = max(unit, self._range.max() / (_POINTS_A_TASK * longest))
        self._typical = self._range.max() / longest

    def counted(self, base: Floats, deviation: Floats, gamma: float) -> bool:
        """Class 2·k + 1 has k whole overruns and the fractional one to spend, where that exists."""
        if gamma >= np.count_nonzero(deviation):
            gamma = 0.0
            stride = 0
            spends = [0.0, 1.0]
        else:
            stride, spends = (2, [0.0, 1.0, gamma % 1]) if gamma % 1 else (1, [0.0, 1.0])
        classes = np.arange((int(gamma) + 1) * max(stride, 1))
        source = np.array([classes, classes - stride, np.where(classes % 2, classes - 1, -1)])
        step = self._step(min(self._steps, _MOST_STEPS) / (len(spends) * len(classes)))
        fits = step <= 2 * max(self._finest, self._typical) or not stride
        if fits:
            self._run((base, deviation, 0 * base), step, spends, source, 0 * base, 0.0)
        return fits

    def priced(self, tasks: _Tasks, uses: Floats, budget: float) -> None:
        """Each task's overrun uses this much of the budget."""
        base, deviation, variance = tasks
        step = self._step(self._steps / (2 * _PRICES_TRIED))
        spends = [0.0, 1.0][: 1 + deviation.any()]
        source = np.zeros((2, 1), np.int64)
        weights = np.abs(self._own).max(axis=(1, 2)) + self._delay * self._range
        gains = weights * (deviation / np.where(uses, uses, 1))[self._order]
        dearest = max(gains.max(), np.sqrt(weights**2 @ variance[self._order])) or 1.0

        def value(root: float) -> float:
            price = dearest * root**2
            tasks = base, deviation, variance / (4 * price)
            return self._run(tasks, step, spends, source, price * uses, price * budget)

        options = {"maxiter": _PRICES_TRIED}
        optimize.minimize_scalar(value, bounds=(0, 1), method="bounded", options=options)

    def _step(self, steps: float) -> float:
        """Of the finest grid within these steps."""
        points = steps / self._own[0].size - 2 * len(self._range)
        return float(max(self._finest, self._range.sum() / max(points, 1.0)))

    def _run(
        self,
        data: _Tasks,
        step: float,
        spends: list[float],
        source: Ints,
        prices: Floats,
        paid: float,
    ) -> float:
        sizes = np.maximum(np.rint(self._range / step), self._range > 0).astype(np.int64) + 1
        steps = sizes.sum() * self._own[0].size * len(spends) * source.shape[1]
        if steps > 2 * _MOST_STEPS:
            raise LimitReached
        self._clock.spend(1 + steps / _STEPS_PER_WORK)
        columns = [*(each[self._order] for each in data), self._delay, self._range]
        tasks = np.column_stack([*columns, prices[self._order]])
        found = np.empty(len(sizes))
        value: float = paid + load_kernels("evaluate.chain_costs", self._clock).worst_along_chains(
            self._pieces, self._own, tasks, step, sizes, np.array(spends), source, found
        )
        if value < self.promise:
            self.promise = value
            self.direction[self._order] = found
        return value
