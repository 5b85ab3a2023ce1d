"""A bound on a sum of the tasks' own costs: machines are rented by the hour, and tasks go alone."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import optimize, sparse

from robsched.algorithms.bounds.relaxed_shop import RelaxedShop
from robsched.algorithms.evaluate.task_costs import TaskCosts
from robsched.common.arrays import Floats
from robsched.sets.regions.region import Region
from robsched.solvers.clock import Clock

_PERIODS = 96
"""Each has one price. More of them tighten the bound little, and converge more slowly."""
_MOST_CELLS = 60_000
"""Tasks times periods, which each step goes through."""
_STEPS = 30
"""Of the quasi-Newton method, at one blur."""
_BLURS = (1.0, 0.3, 0.1, 0.1, 0.03, 0.03, 0.01, 0.01, 0.003)
"""A task is spread over the starts that cost at most about so many periods' delay more."""


@dataclass(frozen=True, eq=False)
class Tariff:
    """What prices prove at one point. Tasks cost their charges, less the rent of their time."""

    point: Floats
    bound: float
    charges: Floats
    """The least that each task pays, in its own cost and in rent."""
    rents: Floats
    """For one machine, from time 0 to each time of the grid."""
    direction: Floats
    """Roughly the bound's slope in the durations."""


class TimePrices:
    """The Lagrangian relaxation of the machines' capacity in each period.

    Any prices give a bound, and each call of `improve` goes on from the last prices. The bound has
    too many kinks for subgradient steps, so a smooth one is climbed in its place.
    """

    def __init__(self, task_costs: TaskCosts, shop: RelaxedShop, point: Floats) -> None:
        self._task_costs = task_costs
        self._shop = shop
        n = len(point)
        lengths = shop.fastest * point
        available = np.sort(shop.rules.available)[:n]
        end = (shop.heads(point) + lengths).max() + lengths.sum() / len(available)
        periods = int(np.clip(_MOST_CELLS // n, 16, _PERIODS))
        self.period = float(end + available.mean()) / periods or 1.0
        self._grid = self.period * np.arange(periods + 1)
        self._supply = np.diff(np.maximum(self._grid, available[:, None])).sum(axis=0) / self.period
        self._rates = task_costs.slopes[..., 1:].sum(axis=2)
        self._unit = self.period * np.abs(self._rates).max(axis=1).mean() or 1.0
        """What a period's delay costs a task. Prices count in it, so that no unit matters."""
        self._prices = np.zeros(periods)

    def climb(self, point: Floats, region: Region | None, clock: Clock) -> Iterator[Tariff]:
        """Ever sharper prices. Given a region, the point climbs among its mixtures meanwhile."""
        for turn, blur in enumerate(_BLURS):
            yield (tariff := self.improve(point, clock, blur))
            if region is not None and turn < len(_BLURS) - 2:
                point = point + (region.argmax(tariff.direction).clip(0) - point) / (turn / 2 + 2)

    def improve(self, point: Floats, clock: Clock, blur: float = _BLURS[-2]) -> Tariff:
        """The best prices seen at this point."""
        slopes = self._task_costs.slopes
        rates = self._rates
        lengths = self._shop.fastest * point
        own = slopes[..., 0] + slopes[..., 2] * self._shop.fastest[:, None]
        offsets = self._task_costs.offset + own * point[:, None]
        starts = self._kinks(point, offsets)
        costs = (offsets[..., None] + rates[..., None] * starts[:, None]).max(axis=1) / self._unit
        renting = self._on_grid(starts + lengths[:, None]) - self._on_grid(starts)
        using = renting.T
        best = -np.inf, self._prices, costs

        def loss(prices: Floats) -> tuple[float, Floats]:
            """Minus the blurred bound, and its slope. The true bound is noted on the way."""
            nonlocal best
            clock.spend(1.5 + starts.size / 6000)
            paid = costs + (renting @ np.append(0.0, prices.cumsum())).reshape(costs.shape)
            least = paid.min(axis=1, keepdims=True)
            if (bound := least.sum() - prices @ self._supply) > best[0]:
                best = float(bound), prices.copy(), paid
            odds = np.exp(np.maximum((least - paid) / blur, -30))
            totals = odds.sum(axis=1, keepdims=True)
            used = (using @ (odds / totals).ravel())[:0:-1].cumsum()[::-1]
            return blur * np.log(totals).sum() - bound, self._supply - used

        options = {"maxfun": _STEPS, "ftol": 0.0}
        limits = optimize.Bounds(0.0, np.inf)
        self._prices = optimize.minimize(
            loss, self._prices, jac=True, method="L-BFGS-B", bounds=limits, options=options
        ).x
        bound, prices, paid = best
        prices = self._unit * prices
        tasks = np.arange(len(point))
        chosen = starts[tasks, paid.argmin(axis=1)]
        at_end = np.append(prices, 0)[np.searchsorted(self._grid[1:], chosen + lengths)]
        piece = (offsets + rates * chosen[:, None]).argmax(axis=1)
        direction = own[tasks, piece] + at_end / self.period * self._shop.fastest
        rents = np.append(0.0, prices.cumsum())
        return Tariff(point, self._unit * bound, self._unit * paid.min(axis=1), rents, direction)

    def _kinks(self, point: Floats, offsets: Floats) -> Floats:
        """What a task pays is piecewise linear in its start, so it is least at one of these."""
        lengths = self._shop.fastest * point
        one, other = np.triu_indices(offsets.shape[1], 1)
        turns = self._rates[:, one] - self._rates[:, other]
        gaps = offsets[:, other] - offsets[:, one]
        kinks = np.divide(gaps, turns, out=np.zeros_like(gaps), where=turns != 0)
        edges = np.tile(np.append(self._grid, np.inf), (len(point), 1))
        latest = self._shop.horizon(point) - lengths
        starts = np.hstack([edges, self._grid - lengths[:, None], kinks])
        return np.asarray(np.clip(starts, self._shop.heads(point)[:, None], latest[:, None]))

    def _on_grid(self, times: Floats) -> sparse.csr_array:
        """The matrix that interpolates at these times. Past the grid, time is free."""
        periods = len(self._prices)
        places = (times.ravel() / self.period).clip(0, periods)
        cells = np.minimum(places.astype(np.int64), periods - 1)
        weights = np.column_stack([cells + 1 - places, places - cells]).ravel()
        columns = np.column_stack([cells, cells + 1]).ravel()
        firsts = 2 * np.arange(times.size + 1)
        return sparse.csr_array((weights, columns, firsts), shape=(times.size, periods + 1))
