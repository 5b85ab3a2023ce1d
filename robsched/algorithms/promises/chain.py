"""The chain certificate: the makespan of a list where any machine may run any task.

Walk back from the last end. At each moment either all machines were busy, which earlier tasks pay
for at a light weight, or the list waited for one task, which pays in full, or for a release.
"""

from typing import Any

import numpy as np

from robsched.algorithms.kernels import kernels
from robsched.algorithms.layout import Layout
from robsched.algorithms.promises.envelope import Envelope, envelope_of
from robsched.arrays import Floats, Ints
from robsched.sets.regions.region import Region
from robsched.solvers.clock import Clock

_THRESHOLDS = 32
_TASKS_PER_WORK = 1000


def has_certificate(layout: Layout) -> bool:
    return bool(layout.paces.size and np.isfinite(layout.paces).all() and not layout.capacity.size)


class Certificate:
    def __init__(self, layout: Layout, clock: Clock) -> None:
        self.layout, self.clock, n = layout, clock, len(layout.release)
        self.loops, self.work = kernels(clock, "lists"), 1 + n / _TASKS_PER_WORK
        # A task is so much work that it drains at least at each machine's own rate.
        rates = (layout.paces.min(axis=1, keepdims=True) / layout.paces).mean(axis=0)
        self.light = (layout.paces * rates).max(axis=1) / rates.sum() * np.ones(n)
        self.heavy = layout.paces.max(axis=1) * np.ones(n)
        self.backlog, self.at_zero = layout.release.copy(), layout.available @ rates / rates.sum()
        for k in np.flatnonzero(layout.available):
            self.backlog += rates[k] / rates.sum() * (layout.available[k] - layout.release).clip(0)
        self.table, self.excess = np.zeros((n, 3)), np.zeros((n + 1, min(n, _THRESHOLDS) + 1))

    def chain(self, light: Floats, heavy: Floats) -> tuple[Any, ...]:
        """The kernels' data, for these charges."""
        layout, n = self.layout, len(light)
        ranks = np.linspace(0, n - 1, min(n, _THRESHOLDS)).round().astype(int)
        thresholds = np.maximum.accumulate(np.append(0.0, np.sort(light)[ranks]))
        shop = layout.first, layout.before, layout.release, self.backlog
        return *shop, light, heavy, thresholds, self.at_zero, len(layout.available)

    def priced(self, envelope: Envelope, price: float) -> tuple[Any, ...]:
        return self.chain(envelope.charges(self.light, price), envelope.charges(self.heavy, price))

    def value(self, chain: tuple[Any, ...], order: Ints) -> float:
        return float(
            self.loops.certify(chain, order, np.argsort(order), self.table, self.excess, 0)
        )

    def at(self, order: Ints, durations: Floats) -> float:
        """It is convex in the durations."""
        return self.value(self.chain(self.light * durations, self.heavy * durations), order)

    def over(self, order: Ints, region: Region) -> tuple[float, float]:
        """A promise, and the price that proves it."""
        envelope = envelope_of(region)
        return envelope.cheapest(
            lambda price: self.value(self.priced(envelope, price), order),
            self.heavy,
            self.clock,
            self.work,
        )
