"""What holds of every schedule in a shop, once the durations are known."""

from functools import cached_property

import numpy as np

from robsched.common.arrays import Floats
from robsched.shops.graph import in_order
from robsched.shops.rules import Rules
from robsched.shops.timing import TimingGraph


class RelaxedShop:
    """A task's work is the time it takes on its fastest machine."""

    def __init__(self, rules: Rules) -> None:
        self.rules = rules
        self.fastest, self.slowest = rules.pace_range
        rates = np.where(rules.eligibility, rules.speeds * self.fastest, 0.0).max(axis=1)
        self.rates = -np.sort(-np.broadcast_to(rates, rules.machines))
        """The most work that each machine does in a unit of time, the fastest first."""
        order = np.array(in_order(rules.arcs, rules.n))
        earliest = np.maximum(rules.release, rules.available.min())
        self._timing = TimingGraph(rules.arcs, order, earliest, self.fastest)
        self.work = 1 + rules.n / 500 + (rules.n + len(rules.arcs)) / 200 * bool(len(rules.arcs))
        """Of `heads`, for the clock."""

    @cached_property
    def shares(self) -> list[Floats]:
        """For the machines and for each resource: Σ share·d is time that it needs to the full."""
        capacities = zip(self.rules.demand.T, self.rules.room, strict=True)
        held = [self.fastest * demand / room for demand, room in capacities if demand.any()]
        return [self.fastest / self.rates.sum(), *held]

    def heads(self, point: Floats) -> Floats:
        """The earliest starts."""
        return np.asarray(self._timing.times(point[None])[0][0])

    def horizon(self, point: Floats) -> float:
        """The latest end. A scheduler waits only while an event is still to come."""
        return float(max(self.rules.moments, default=0.0) + self.slowest @ point)
