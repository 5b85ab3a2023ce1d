"""A position together with the durations that have been observed."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from robsched.arrays import Floats
from robsched.game.position import NONE, Position
from robsched.sets.regions.points import Points
from robsched.sets.regions.region import Evidence, Region

_ROUNDING = 1e-11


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

    @property
    def _longer_than(self) -> Floats:
        elapsed = np.full(self.prior.n, np.nan)
        outlasting = [j for j in self.position.running if self.position.outlasting >> j & 1]
        elapsed[outlasting] = self.now - self.begins[outlasting]
        return elapsed

    @cached_property
    def _remainder(self) -> tuple[Region, float] | None:
        if not self.position.known:
            return self.prior, 0.0
        remainder = self.prior.closest_given(self.durations, self._longer_than)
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

    @cached_property
    def slack(self) -> float:
        """How far the observations may be from the prior region. More would blur forced ties."""
        if self._remainder is None or not self.position.known:
            return 0.0
        rounding = _ROUNDING * self.prior.scale
        fits = self.prior.given(Evidence(self.durations, self._longer_than, rounding)) is not None
        return rounding if fits and self.prior.is_polyhedral else self._remainder[1]

    def culprit(self, seen: list[int]) -> tuple[int, str]:
        """The task that left the region, and how. `seen` are the newest durations."""
        outlasting = 0
        if replace(self, position=self.position._replace(outlasting=0)).is_possible:
            for task in self.position.running:
                outlasting |= self.position.outlasting & 1 << task
                if not replace(
                    self, position=self.position._replace(outlasting=outlasting)
                ).is_possible:
                    return task, f"is still running after {self.now - self.begins[task]:g}"
        lower, upper = self.prior.box
        task = seen[int(np.maximum(lower - self.durations, self.durations - upper)[seen].argmax())]
        return task, f"took {self.durations[task]:.10g}"
