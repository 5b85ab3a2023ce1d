"""The worst sum of the tasks' own costs along chains, by a dynamic program."""

from contextlib import suppress

import numpy as np
from scipy import optimize

from robsched.algorithms.kernels import kernels
from robsched.algorithms.promises.task_costs import Split
from robsched.algorithms.promises.timings import Chains
from robsched.arrays import Floats, Ints
from robsched.sets.regions.shapes import Ellipsoidal
from robsched.solvers.clock import Clock, LimitReached

_STEPS_PER_WORK = 40_000
_MOST_STEPS = 60_000_000
_PRICES_TRIED = 10
_FINEST_GRID = 512
_DIVISIBLE = 720_720
"""By every number up to 16, so that small whole weights fall on a grid exactly."""


def along_chains(split: Split, chains: Chains, clock: Clock, work: float) -> tuple[float, Floats]:
    """A promise for all but the split's rest, and a direction in which to look for its point.

    The budget is counted if that takes at most about `work`, and is otherwise given a price.
    """
    if clock.expired(1 + split.offset.size / 100):
        return np.inf, np.ones(split.n)
    program, budget = _Program(split, chains, clock), chains.budget
    affordable = min(work * _STEPS_PER_WORK, _MOST_STEPS)
    with suppress(LimitReached):
        if isinstance(chains.region, Ellipsoidal):
            axes = abs(chains.region.axes)
            # ‖y @ axes‖ ≤ price + variance @ y² / (4·price), at any price.
            variance = axes @ axes.sum(axis=0)
            program.priced(chains.region.center, 0 * variance, variance, 1.0, affordable)
        elif not program.counted(budget.base, budget.deviation, budget.gamma, affordable):
            program.priced(budget.base, budget.deviation, 0 * budget.base, budget.gamma, affordable)
    return program.promise, program.direction


class _Program:
    def __init__(self, split: Split, chains: Chains, clock: Clock) -> None:
        self.promise, self.direction = np.inf, np.ones(split.n)
        self._order, self._clock = chains.order, clock
        on_durations, on_starts, on_ends = split.slopes.transpose(2, 1, 0)
        weights, constants = chains.charged(on_starts + on_ends)
        offset = (split.offset.T + constants + weights * chains.begins)[:, chains.order]
        direct = (on_durations + chains.pace * on_ends)[:, chains.order]
        weights, pace = weights[:, chains.order], chains.pace[chains.order]
        low, high = weights.min(axis=0), weights.max(axis=0)
        direct = direct + pace * chains.share * chains.behind(low[None])
        followers = ([high] * run + [low] * chains.window for run in range(chains.window))
        own = [direct - pace * chains.savings(weights, each) for each in followers]
        self._own = np.ascontiguousarray(np.transpose(own))
        self._pieces = np.ascontiguousarray(np.transpose([offset, weights - low, weights == high]))
        self._delay, self._range = chains.share * pace, chains.behind((high - low)[None])[0]
        steepest = (high - low).max() or 1.0
        multiples = np.rint((weights - low) / steepest * _DIVISIBLE).astype(np.int64)
        unit = steepest * np.gcd.reduce(multiples.ravel(), initial=_DIVISIBLE) / _DIVISIBLE
        self._exact = np.maximum(np.rint(self._range / unit), self._range > 0)
        self._coarsest = 4 * np.sqrt(max(map(len, chains.chains))) + 16

    def counted(self, base: Floats, deviation: Floats, gamma: float, steps: float) -> bool:
        """Class 2·k + 1 has k whole overruns and the fractional one to spend, where that exists."""
        if gamma >= np.count_nonzero(deviation):
            gamma, stride, spends = 0.0, 0, [0.0, 1.0]
        else:
            stride, spends = (2, [0.0, 1.0, gamma % 1]) if gamma % 1 else (1, [0.0, 1.0])
        classes = np.arange((int(gamma) + 1) * max(stride, 1))
        source = np.array([classes, classes - stride, np.where(classes % 2, classes - 1, -1)])
        sizes, fits = self._sizes(steps / (len(spends) * len(classes)))
        if fits or not stride:
            self._run((base, deviation, 0 * base), sizes, spends, source, 0.0, 0.0)
        return fits or not stride

    def priced(
        self, base: Floats, deviation: Floats, variance: Floats, gamma: float, steps: float
    ) -> None:
        sizes, _ = self._sizes(steps / (2 * _PRICES_TRIED))
        spends, source = [0.0, 1.0][: 1 + deviation.any()], np.zeros((2, 1), np.int64)
        weights = np.abs(self._own).max(axis=(1, 2)) + self._delay * self._range
        gains = weights * deviation[self._order], np.sqrt(weights**2 @ variance[self._order])
        dearest = max(gains[0].max(), gains[1]) or 1.0

        def value(root: float) -> float:
            price = dearest * root**2
            tasks = base, deviation, variance / (4 * price)
            return self._run(tasks, sizes, spends, source, price, gamma) / dearest

        options = {"maxiter": _PRICES_TRIED}
        optimize.minimize_scalar(value, bounds=(0, 1), method="bounded", options=options)

    def _sizes(self, steps: float) -> tuple[Ints, bool]:
        """The finest grids within these steps, and whether there are any that are fine enough."""
        most = float(_FINEST_GRID)
        while True:
            sizes = np.minimum(self._exact, most).astype(np.int64) + 1
            if (fits := sizes.sum() * self._own[0].size <= steps) or most < self._coarsest:
                return sizes, bool(fits)
            most /= 1.5

    def _run(
        self,
        data: tuple[Floats, Floats, Floats],
        sizes: Ints,
        spends: list[float],
        source: Ints,
        price: float,
        gamma: float,
    ) -> float:
        steps = sizes.sum() * self._own[0].size * len(spends) * source.shape[1]
        if steps > 2 * _MOST_STEPS:
            raise LimitReached
        self._clock.spend(1 + steps / _STEPS_PER_WORK)
        grid, prices = self._range / np.maximum(sizes - 1, 1), np.full(len(sizes), price)
        tasks = np.column_stack([*(each[self._order] for each in data), self._delay, grid, prices])
        found = np.empty(len(sizes))
        value: float = price * gamma + kernels(self._clock, "chain_costs").worst_along_chains(
            self._pieces, self._own, tasks, sizes, np.array(spends), source, found
        )
        if value < self.promise:
            self.promise, self.direction[self._order] = value, found
        return value
