"""The chain certificate: the makespan of a list where any machine may run any task.

The *level* is the mean time at which the machines come free, weighted by their speeds, and no task
starts above it. While all machines are busy, a task raises it by its light charge. Otherwise the
list waited for a release, or for a predecessor that pays its heavy charge, and all but a few of the
tasks since then are over. The bounds on the earlier ends limit the start and the level as well.
A lag is waited for like a predecessor, and each task is charged its longest setup.
"""

from typing import Any

import numpy as np

from robsched.algorithms.core.kernels import load_kernels
from robsched.algorithms.core.layout import Layout, layout_of
from robsched.algorithms.evaluate.pricing import cheapest
from robsched.common.arrays import Floats, Ints
from robsched.sets.regions.prices import Prices
from robsched.sets.regions.region import Region
from robsched.shops.rules import Rules
from robsched.solvers.clock import Clock

_THRESHOLDS = 32
"""A sum of the largest charges is bounded at so many thresholds, which spares sorting them."""
_MOST_SLOTS = 256
"""With more machines, following when each comes free costs more than it tightens."""
_STEPS_PER_WORK = 60_000


def has_certificate(rules: Rules) -> bool:
    """Whether the argument holds: any machine may run any task, and no resource is scarce."""
    is_known = rules.in_force <= {
        "arcs",
        "release",
        "available",
        "speeds",
        "demand",
        "links",
        "setups",
    }
    return is_known and not layout_of(rules).capacity.size


class ChainCertificate:
    """Promises for any list in one shop. It keeps the arrays of `kernels.chain`."""

    def __init__(self, layout: Layout, clock: Clock) -> None:
        self.layout = layout
        self.clock = clock
        n = len(layout.release)
        self.loops = load_kernels("evaluate.chain", clock)
        machines = len(layout.available)
        slots = machines * (machines <= _MOST_SLOTS)
        self.work = n * (20 + slots) / _STEPS_PER_WORK
        # Any weights are valid. These make the light charges exact where speeds are by machine.
        rates = (layout.paces.min(axis=1, keepdims=True) / layout.paces).mean(axis=0)
        self.light = (layout.paces * rates).max(axis=1) / rates.sum() * np.ones(n)
        self.heavy = layout.paces.max(axis=1) * np.ones(n)
        self.setups = np.zeros(n)
        if len(layout.setups):
            self.setups = layout.setups.max(axis=(0, 1))[layout.family]
        self.weight = float(rates.max() / rates.sum())
        """Of the machine that counts the most in the level."""
        self.tails = layout.tails if len(layout.tails) else np.zeros(n)
        self.backlog = layout.release.copy()
        self.at_zero = layout.available @ rates / rates.sum()
        for k in np.flatnonzero(layout.available):
            self.backlog += rates[k] / rates.sum() * (layout.available[k] - layout.release).clip(0)
        self.machines = np.sort([layout.available, rates / rates.sum()])[:, :slots].copy()
        self.table = np.zeros((n, 3))
        self.ranks = np.linspace(0, n - 1, min(n, _THRESHOLDS)).round().astype(int)
        self.excess = np.zeros((n + 1, len(self.ranks) + 1))

    def chain(self, light: Floats, heavy: Floats, is_convex: bool = False) -> tuple[Any, ...]:
        """The kernels' data, for these charges."""
        layout = self.layout
        light = light + self.weight * self.setups
        thresholds = np.append(0.0, np.sort(light)[self.ranks]).clip(0)
        tasks = np.column_stack(
            [layout.release, self.backlog, light, heavy + self.setups, self.tails]
        )
        machines = np.zeros((2, 0)) if is_convex else self.machines
        data = tasks, thresholds, machines, self.at_zero, len(layout.available)
        return *layout[:2], *data, layout.lags, layout.is_from_start

    def priced(self, prices: Prices, price: float) -> tuple[Any, ...]:
        """The kernels' data, with the set's budget at this price."""
        return self.chain(prices.charges(self.light, price), prices.charges(self.heavy, price))

    def value(self, chain: tuple[Any, ...], order: Ints) -> float:
        """A bound on the list's last end, under the charges of this chain."""
        return float(
            self.loops.certify(chain, order, np.argsort(order), self.table, self.excess, 0)
        )

    def at(self, order: Ints, durations: Floats) -> float:
        """A bound under these durations. It is convex in them, so a hull's worst is at a vertex."""
        return self.value(self.chain(self.light * durations, self.heavy * durations, True), order)

    def over(self, order: Ints, region: Region) -> tuple[float, float]:
        """A promise, in which each end has a price of its own, and the best price for all."""
        prices = region.prices
        ends = np.full(len(order), np.inf)

        def total(price: float) -> float:
            """The value at this price, which also tightens each end's own bound."""
            value = self.value(self.priced(prices, price), order)
            np.minimum(ends, self.table[:, 2] + price * prices.budget, out=ends)
            return value

        price = cheapest(prices, total, self.heavy, self.clock, 1 + self.work)[1]
        return float((ends + self.tails[order]).max()), price

    def by_runs(self, order: Ints, region: Region) -> float:
        """A promise with setups and no waits: in a run of one family, a machine changes once."""
        layout = self.layout
        family = layout.family[order]
        places = np.arange(len(order))
        run_begins = np.maximum.accumulate(places * (np.diff(family, prepend=-1) != 0))
        within = np.diagonal(layout.setups, axis1=1, axis2=2).max(axis=0)[family]
        is_early = places - run_begins < len(layout.available)
        # A machine comes from a family that is earlier in the list.
        first_place = np.full(layout.setups.shape[1], len(order))
        np.minimum.at(first_place, family, places)
        longest = layout.setups.max(axis=0)
        entering = np.array(
            [longest[first_place < at, own].max(initial=0.0) for at, own in enumerate(family)]
        )
        setups = self.weight * np.where(is_early, entering, within)
        prices = region.prices

        def total(price: float) -> float:
            """The latest end, where no task starts above the level."""
            light = prices.charges(self.light, price)[order] + setups
            heavy = prices.charges(self.heavy, price)[order] + entering
            return float(self.at_zero + (light.cumsum() - light + heavy).max())

        return cheapest(prices, total, self.heavy, self.clock, 1 + self.work)[0]
