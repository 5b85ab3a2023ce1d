"""The best allocation so far."""

from dataclasses import dataclass

import numpy as np

from robsched.common.arrays import Floats, Ints
from robsched.common.tolerances import PRECISION
from robsched.game.position import allocation_matrix
from robsched.sets.regions.region import Region


@dataclass
class Split:
    """An allocation under `cutoff` is wanted, and one at or under `enough` ends the search."""

    cutoff: float = np.inf
    enough: float = -np.inf
    machine_of: Ints | None = None
    value: float = np.inf
    bound: float = 0.0

    def offer(self, machine_of: Ints, value: float) -> None:
        """Keep a copy of this allocation, if it is the best so far."""
        if value < self.value:
            self.machine_of = machine_of.copy()
            self.value = value

    def offer_on(
        self, region: Region, machine_of: Ints, machines: int, paces: Floats | float = 1.0
    ) -> None:
        """Offer it at its worst load over the region."""
        self.offer(machine_of, float(worst_points(region, machine_of, machines, paces)[0].max()))

    @property
    def limit(self) -> float:
        """What a new allocation has to stay under."""
        return min(self.cutoff, self.value * (1 - PRECISION))

    @property
    def is_settled(self) -> bool:
        """Whether the best is good enough, or nothing can lie under the limit."""
        return self.value <= self.enough or self.bound >= self.limit

    def exhaust(self) -> None:
        """Record that nothing lies under the limit."""
        self.bound = max(self.bound, min(self.cutoff, self.value))


def loads_of(machine_of: Ints, durations: Floats, machines: int) -> Floats:
    """Each machine's load, leaving out the tasks that have no machine."""
    return np.bincount(machine_of + 1, durations, minlength=machines + 1)[1:].astype(float)


def worst_points(
    region: Region, machine_of: Ints, machines: int, paces: Floats | float = 1.0
) -> tuple[Floats, Floats]:
    """Each machine's worst load, and the durations that cause it. Paces are machines × tasks."""
    shares = allocation_matrix(machine_of, machines) * paces
    points = np.array([region.argmax(share) for share in shares])
    return (shares * points).sum(axis=1), points
