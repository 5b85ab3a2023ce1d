"""What holds of every schedule in a shop, once the durations are known."""

from functools import cached_property

import numpy as np

from robsched.algorithms.bounds.pools import pools_of
from robsched.algorithms.core.layout import layout_of
from robsched.algorithms.evaluate.priority import topological
from robsched.common.arrays import Floats
from robsched.shops.rules import Rules
from robsched.shops.timing import TimingGraph
from robsched.solvers.clock import Clock


class RelaxedShop:
    """Each task takes the time of its fastest machine, and competes for one pool at a time."""

    def __init__(self, rules: Rules, clock: Clock) -> None:
        self.rules = rules
        self.fastest, self.slowest = rules.pace_range
        opens = np.where(rules.eligibility, rules.available[:, None], np.inf).min(axis=0)
        earliest = np.maximum(rules.release, opens)
        graph = TimingGraph(rules.arcs, topological(rules, clock), earliest, self.fastest)
        self.timing = rules.linked(graph)
        """The shop with no setups, and no limit on machines or resources."""
        self.pools = [pool for pool in pools_of(layout_of(rules), self.fastest) if pool.share.any()]
        self.shares = np.array([pool.share for pool in self.pools]).reshape(-1, rules.n)
        self.work = 1 + rules.n / 500 + (rules.n + len(rules.arcs)) / 200 * bool(len(rules.arcs))
        """Of `heads`, for the clock."""

    @cached_property
    def rates(self) -> Floats:
        """The most of that time that each machine works off in a unit, the fastest first."""
        rates = np.where(self.rules.eligibility, self.rules.speeds * self.fastest, 0.0).max(axis=1)
        return -np.sort(-np.broadcast_to(rates, self.rules.machines))

    def heads(self, point: Floats) -> Floats:
        """The earliest starts."""
        return np.asarray(self.timing.times(point[None])[0][0])

    def horizon(self, point: Floats) -> float:
        """The latest end. A scheduler waits only while an event is still to come."""
        return float(self.rules.fixed_horizon + self.slowest @ point)
