"""A bound on a sum of the tasks' own costs: machines are rented by the hour, and tasks go alone."""

import numpy as np

from robsched.algorithms.bounds.relaxed_shop import RelaxedShop
from robsched.algorithms.evaluate.task_costs import TaskCosts
from robsched.common.arrays import Floats
from robsched.solvers.clock import Clock

_PERIODS = 96
"""Each has one price. More of them tighten the bound little, and converge more slowly."""
_MOST_CELLS = 60_000
"""Tasks times periods, which each step goes through."""


class TimePrices:
    """The Lagrangian relaxation of the machines' capacity in each period, by subgradient steps.

    Any prices give a bound, and each call of `improve` goes on from the last prices.
    """

    def __init__(self, task_costs: TaskCosts, shop: RelaxedShop, point: Floats) -> None:
        self._task_costs = task_costs
        self._shop = shop
        n = len(point)
        lengths = shop.fastest * point
        available = np.sort(shop.rules.available)[:n]
        end = (shop.heads(point) + lengths).max() + lengths.sum() / len(available)
        periods = int(np.clip(_MOST_CELLS // n, 16, _PERIODS))
        self._grid = np.linspace(0, end + available.mean(), periods + 1)
        self._supply = np.diff(np.maximum(self._grid, available[:, None])).sum(axis=0)
        self._prices = np.zeros(periods)
        self._stride = np.abs(task_costs.slopes[..., 1:].sum(axis=2)).max(axis=1).sum() / len(
            available
        )

    def improve(self, point: Floats, steps: int, clock: Clock) -> tuple[float, Floats]:
        """The best bound seen at this point, and roughly its slope in the durations."""
        grid = self._grid
        slopes = self._task_costs.slopes
        lengths = self._shop.fastest * point
        rates = slopes[..., 1] + slopes[..., 2]
        own = slopes[..., 0] + slopes[..., 2] * self._shop.fastest[:, None]
        offsets = self._task_costs.offset + own * point[:, None]
        each = np.arange(len(point))
        # What a task pays is piecewise linear in its start, so it is least at one of the kinks.
        one, other = np.triu_indices(rates.shape[1], 1)
        turns = rates[:, one] - rates[:, other]
        gaps = offsets[:, other] - offsets[:, one]
        kinks = np.divide(gaps, turns, out=np.zeros_like(gaps), where=turns != 0)
        edges = np.tile(np.append(grid, np.inf), (len(point), 1))
        latest = self._shop.horizon(point) - lengths
        starts = np.hstack([edges, grid - lengths[:, None], kinks])
        starts = np.clip(starts, self._shop.heads(point)[:, None], latest[:, None])
        costs = (offsets[..., None] + rates[..., None] * starts[:, None]).max(axis=1)
        prices = self._prices
        best = (-np.inf, prices, starts[:, 0])
        drift = 0 * prices
        for _ in range(steps):
            clock.spend(2 + starts.size / 4000)
            rent = np.append(0.0, (prices * np.diff(grid)).cumsum())
            paid = costs + np.interp(starts + lengths[:, None], grid, rent)
            paid -= np.interp(starts, grid, rent)
            picks = paid.argmin(axis=1)
            bound = paid[each, picks].sum() - prices @ self._supply
            chosen = starts[each, picks]
            self._stride *= 1.1 if bound > best[0] else 0.95
            best = max(best, (bound, prices, chosen), key=lambda found: found[0])
            used = np.clip(grid - chosen[:, None], 0, lengths[:, None]).sum(axis=0)
            excess = np.diff(used) - self._supply
            drift = 0.7 * drift + 0.3 * np.where((prices > 0) | (excess > 0), excess, 0)
            prices = np.maximum(prices + 0.1 * self._stride * drift / (np.abs(drift).max() or 1), 0)
        bound, self._prices, chosen = best
        at_end = np.append(self._prices, 0)[np.searchsorted(grid[1:], chosen + lengths)]
        piece = (offsets + rates * chosen[:, None]).argmax(axis=1)
        return float(bound), own[each, piece] + at_end * self._shop.fastest
