"""A position together with the durations that have been observed."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from robsched.arrays import Floats
from robsched.game.position import NONE, Position
from robsched.sets.regions.points import Points
from robsched.sets.regions.region import Region


@dataclass(frozen=True, eq=False)
class Knowledge:
    """What the scheduler knows of the durations at one moment."""

    prior: Region
    position: Position
    durations: Floats
    """NaN where a duration is not known."""
    begins: Floats
    """Each task's start time, NaN while it waits."""

    @classmethod
    def of(cls, prior: Region, position: Position, durations: Floats | None = None) -> "Knowledge":
        durations = np.full(prior.n, np.nan) if durations is None else durations
        return cls(prior, position, durations, position.begins(durations))

    @property
    def now(self) -> float:
        last = self.position.last
        return 0.0 if last == NONE else float(self.begins[last] + self.durations[last])

    @cached_property
    def _remainder(self) -> tuple[Region, float] | None:
        if not self.position.known:
            return self.prior, 0.0
        longer_than = np.full(self.prior.n, np.nan)
        outlasting = [
            task for task in self.position.running if self.position.outlasting >> task & 1
        ]
        longer_than[outlasting] = self.now - self.begins[outlasting]
        remainder = self.prior.closest_given(self.durations, longer_than)
        if remainder is not None and not np.isnan(self.durations).any():
            return Points(self.durations[None]), remainder[1]
        return remainder

    @property
    def is_possible(self) -> bool:
        return self._remainder is not None

    @property
    def region(self) -> Region:
        """The durations that are still possible."""
        assert self._remainder is not None
        return self._remainder[0]

    @property
    def slack(self) -> float:
        """How far the observations may be from the prior region."""
        return 0.0 if self._remainder is None else self._remainder[1]
