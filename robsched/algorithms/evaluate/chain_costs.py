"""The worst sum of the tasks' own costs along chains, by a dynamic program."""

from contextlib import suppress

import numpy as np
from scipy import optimize

from robsched.algorithms.core.kernels import load_kernels
from robsched.algorithms.evaluate.task_costs import TaskCosts
from robsched.algorithms.evaluate.timings import Chains
from robsched.common.arrays import Floats, Ints
from robsched.sets.regions.prices import BallPrices
from robsched.sets.regions.shapes import Ellipsoidal
from robsched.solvers.clock import Clock, LimitReached

_STEPS_PER_WORK = 40_000
_MOST_STEPS = 50_000_000
"""Between two looks at the clock."""
_PRICES_TRIED = 10
"""Runs of the program in the search for a price. The total is flat near the best one."""
_POINTS_A_TASK = 8
"""The finest grid. A coarser one only errs upward."""
_DIVISIBLE = 720_720
"""By every number up to 16, so that small whole weights fall on a grid exactly."""

_Tasks = tuple[Floats, Floats, Floats]
"""Their base, deviation and variance."""


def along_chains(
    task_costs: TaskCosts, chains: Chains, clock: Clock, work: float
) -> tuple[float, Floats]:
    """A promise for all but the cost's `rest`, and a direction in which to look for its point.

    The budget is counted if that takes at most about `work`, and is otherwise given a price.
    """
    if clock.expired(1 + task_costs.offset.size / 100):
        return np.inf, np.ones(task_costs.n)
    program = _Program(task_costs, chains, clock, work * _STEPS_PER_WORK)
    budget = chains.region.outer_budget
    box = budget.base, budget.deviation, np.zeros(task_costs.n)
    ones = np.ones(task_costs.n)
    with suppress(LimitReached):
        if isinstance(prices := chains.region.prices, BallPrices) and prices.variance is not None:
            program.priced((prices.base, 0 * ones, prices.variance), ones, 1.0)
            if isinstance(chains.region, Ellipsoidal):
                return program.promise, program.direction
        if not program.counted(box, budget.budget):
            program.priced(box, ones, budget.budget)
        if not budget.is_exact:
            # Other sets often limit the total of the overruns, and not their number.
            program.priced(box, budget.deviation, chains.overrun)
    return program.promise, program.direction


def _within_reach(task_costs: TaskCosts, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """The pieces, with those that never count replaced. A priced budget would overspend on them."""
    middle, radius = ((upper + sign * lower).reshape(3, -1).T[:, None] / 2 for sign in (1, -1))
    values = task_costs.offset + (task_costs.slopes * middle).sum(axis=2)
    each = np.arange(task_costs.n)[:, None]
    usual = values.argmax(axis=1)[:, None]
    leeway = (np.abs(task_costs.slopes - task_costs.slopes[each, usual]) * radius).sum(axis=2)
    kept = np.where(values + leeway > values[each, usual], np.arange(values.shape[1]), usual)
    return task_costs.offset[each, kept], task_costs.slopes[each, kept]


class _Program:
    """The arrays of `kernels.chain_costs`, and the least promise that any run of it has given."""

    def __init__(self, task_costs: TaskCosts, chains: Chains, clock: Clock, steps: float) -> None:
        self.promise = np.inf
        self.direction = np.ones(task_costs.n)
        self._order = order = chains.order
        self._clock = clock
        self._steps = steps
        offset, slopes = _within_reach(task_costs, *chains.box)
        on_durations, on_starts, on_ends = slopes.transpose(2, 1, 0)
        weights, constants = chains.charged(on_starts + on_ends)
        offset = (offset.T + constants + weights * chains.begins)[:, order]
        direct = (on_durations + chains.pace * on_ends)[:, order]
        weights = weights[:, order]
        pace = chains.pace[order]
        self._delay = chains.share * pace
        low = weights.min(axis=0)
        high = weights.max(axis=0)
        direct += self._delay * chains.behind(low[None])
        longest = max(map(len, chains.chains))
        # On a long list, a fine grid is worth more than what runs of late tasks save.
        runs = chains.window if 4 * _PRICES_TRIED * len(weights) * longest**2 <= steps else 1
        followers = ([high] * run + [low] * chains.window for run in range(runs))
        own = [direct - pace * chains.savings(weights, each) for each in followers]
        self._own = np.ascontiguousarray(np.transpose(own))
        self._pieces = np.ascontiguousarray(np.transpose([offset, weights - low, weights == high]))
        self._range = chains.behind((high - low)[None])[0]
        steepest = (high - low).max() or 1.0
        multiples = np.rint((weights - low) / steepest * _DIVISIBLE).astype(np.int64)
        unit = steepest * np.gcd.reduce(multiples.ravel(), initial=_DIVISIBLE) / _DIVISIBLE
        self._finest = max(unit, self._range.max() / (_POINTS_A_TASK * longest))
        self._typical = self._range.max() / longest

    def counted(self, tasks: _Tasks, gamma: float) -> bool:
        """Count the overruns, and tell whether the grid was fine enough for that.

        Class 2·k + 1 has k whole overruns and the fractional one to spend, where that exists.
        """
        spends = [0.0, 1.0]
        stride = 1
        if gamma >= np.count_nonzero(tasks[1]):
            gamma = stride = 0
        elif gamma % 1:
            spends.append(gamma % 1)
            stride = 2
        classes = np.arange((int(gamma) + 1) * max(stride, 1))
        source = np.array([classes, classes - stride, np.where(classes % 2, classes - 1, -1)])
        step = self._step(min(self._steps, _MOST_STEPS) / (len(spends) * len(classes)))
        fits = step <= 2 * max(self._finest, self._typical) or not stride
        if fits:
            self._run(tasks, step, spends, source, 0 * self._range, 0.0)
        return fits

    def priced(self, tasks: _Tasks, uses: Floats, budget: float) -> None:
        """Relax the budget, of which each overrun `uses` so much, at the best price (Lagrange)."""
        base, deviation, variance = tasks
        step = self._step(self._steps / (2 * _PRICES_TRIED))
        spends = [0.0, 1.0][: 1 + deviation.any()]
        source = np.zeros((2, 1), np.int64)
        weights = np.abs(self._own).max(axis=(1, 2)) + self._delay * self._range
        gains = weights * (deviation / np.where(uses, uses, 1))[self._order]
        dearest = max(gains.max(), np.sqrt(weights**2 @ variance[self._order])) or 1.0

        def value(root: float) -> float:
            """The promise at a price, on a scale that is finer near 0."""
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
        by_place = (each[self._order] for each in data)
        tasks = np.column_stack([*by_place, self._delay, self._range, prices[self._order]])
        found = np.empty(len(sizes))
        value: float = paid + load_kernels("evaluate.chain_costs", self._clock).worst_along_chains(
            self._pieces, self._own, tasks, step, sizes, np.array(spends), source, found
        )
        if value < self.promise:
            self.promise = value
            self.direction[self._order] = found
        return value
