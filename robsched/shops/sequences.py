"""A fixed plan: each task's machine, and who waits for whom."""

from dataclasses import dataclass, field

import numpy as np

from robsched.common.arrays import Floats, Ints
from robsched.shops.graph import as_arcs
from robsched.shops.links import NO_LINKS, Links
from robsched.shops.rules import Rules
from robsched.shops.setups import in_turn
from robsched.shops.timing import TimingGraph

SEQUENCED_RULES = frozenset(
    {"arcs", "release", "available", "speeds", "eligibility", "demand", "has_own_machines"}
    | {"links", "setups", "modes"}
)
"""The rules that fixed sequences keep to, wherever they are made, checked, continued or timed."""


@dataclass(frozen=True, eq=False)
class Sequences:
    """Each task starts as soon as its machine's sequence, `after` and the shop allow.

    Any tasks that those leave mutually unordered fit within the capacities together.
    """

    machine_of: Ints
    """Negative for a task that is not run. It starts and ends at 0, and delays nothing."""
    order: Ints
    """All the tasks, each behind all that it waits for. It gives every machine its sequence."""
    after: Ints = field(default_factory=lambda: as_arcs([]))
    """Extra (before, after) pairs, which keep the resources within their capacities."""
    finished: int = 0
    """The bit mask of the tasks that had ended when this was planned, and so got no such pairs."""
    modes: Ints | None = None
    """Each task's mode, in a shop that has them."""

    def arcs(self, rules: Rules) -> Ints:
        """All the waits for a task's work: of the shop, of the machines and of the resources."""
        rules.require(SEQUENCED_RULES, "fixed sequences")
        arcs = np.concatenate([rules.arcs, in_turn(self.machine_of, self.order), self.after])
        return np.asarray(arcs[(self.machine_of[arcs] >= 0).all(axis=1)])

    def earliest(self, rules: Rules) -> Floats:
        """When each task could start if it waited for no other."""
        ready = np.maximum(rules.release, rules.available[self.machine_of])
        return np.where(self.machine_of < 0, 0.0, ready)

    def timing(self, rules: Rules, further: Links = NO_LINKS) -> TimingGraph:
        """The plan as a graph, which gives its times under any durations."""
        fixed, pace = rules.lengths(self.machine_of, self.order, self.modes)
        graph = TimingGraph(self.arcs(rules), self.order, self.earliest(rules), pace, fixed)
        return rules.linked(graph, self.machine_of >= 0, further)
