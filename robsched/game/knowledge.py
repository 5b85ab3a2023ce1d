"""A position together with the durations that have been observed."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from robsched.common.arrays import Floats
from robsched.common.tolerances import NEARLY, ROUNDING
from robsched.game.position import Position, flags_of
from robsched.sets.regions.algebra import affine_image
from robsched.sets.regions.points import Points
from robsched.sets.regions.region import Evidence, Region
from robsched.sets.regions.union import Union


@dataclass(frozen=True, eq=False)
class Knowledge:
    """What the scheduler knows of the durations at one moment."""

    prior: Region
    position: Position
    durations: Floats
    """NaN where a duration is not known."""
    begins: Floats
    """Each task's start time, NaN while it waits."""
    left: Region | None = None
    """The durations that are still possible, where a run has kept track of them itself."""

    @classmethod
    def of(cls, prior: Region, position: Position, durations: Floats | None = None) -> "Knowledge":
        """What is known at a position, with the start times worked out from these durations."""
        durations = np.full(prior.n, np.nan) if durations is None else durations
        return cls(prior, position, durations, position.begins(durations))

    @cached_property
    def now(self) -> float:
        """The time of the latest event."""
        return self.position.time_of(self.position.last, self.begins, self.durations)

    @cached_property
    def _lengths(self) -> dict[int, tuple[float, float]]:
        return dict(zip(self.position.running, self.position.running_lengths(), strict=True))

    def work_done(self, task: int) -> float:
        """How much of its duration a running task has behind it; NaN if its mode needs none."""
        fixed, pace = self._lengths[task]
        return float((self.now - self.begins[task] - fixed) / pace) if pace else np.nan

    @cached_property
    def _longer_than(self) -> Floats:
        elapsed = np.full(self.prior.n, np.nan)
        for task in self.position.running:
            if self.position.outlasting >> task & 1:
                elapsed[task] = self.work_done(task)
        # At a low speed, what is a tie in durations is none in time, and must rule out no scenario.
        rules = self.position.rules
        has_speeds = isinstance(self.prior, Points) and (rules.speeds.size > 1 or bool(rules.modes))
        return elapsed - 2 * self.prior.tie if has_speeds else elapsed

    def no_shorter(self, region: Region) -> Region | None:
        """The points of a region in which every task takes at least as long as it was seen to."""
        least = np.fmax(self.durations, self._longer_than) - NEARLY * self.prior.scale
        return region.given(Evidence(np.full(self.prior.n, np.nan), least, 0.0))

    def as_it_went(self) -> "Knowledge":
        """With the finished tasks at their real durations, where the region holds longer ones."""
        is_open = ~flags_of(self.position.finished & self.position.known, self.prior.n)
        seen = np.where(is_open, 0.0, self.durations)
        rest = sparse.diags_array(1.0 * is_open, format="csr")
        rest.eliminate_zeros()
        return replace(
            self, left=affine_image(seen, [rest], [self.region]) if rest.nnz else Points(seen[None])
        )

    @cached_property
    def _remainder(self) -> tuple[Region, float] | None:
        if self.left is not None:
            return self.left, self.prior.tie
        if not self.position.known | self.position.outlasting:
            return self.prior, 0.0
        if isinstance(self.prior, Union) and self.prior.is_polyhedral:
            # The search tells parts apart that differ by less than a tie, and so must a run.
            rounding = ROUNDING * self.prior.scale
            evidence = Evidence(self.durations, self._longer_than, rounding, rounding)
            if np.isnan(self.durations).any() and (left := self.prior.given(evidence)) is not None:
                return left, rounding
        remainder = self.prior.closest_given(self.durations, self._longer_than)
        if remainder is not None and not np.isnan(self.durations).any():
            return Points(self.durations[None]), remainder[1]
        return remainder

    @property
    def is_possible(self) -> bool:
        """Whether some point of the set agrees with all that has been observed."""
        return self._remainder is not None

    @property
    def region(self) -> Region:
        """The durations that are still possible."""
        assert self._remainder is not None
        return self._remainder[0]

    @cached_property
    def slack(self) -> float:
        """How far the observations may be from the prior region. More would blur forced ties."""
        if self._remainder is None or not self.position.known | self.position.outlasting:
            return 0.0
        rounding = ROUNDING * self.prior.scale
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
        seen = seen or self.position.running
        lower, upper = self.prior.box
        task = seen[int(np.maximum(lower - self.durations, self.durations - upper)[seen].argmax())]
        took = self.durations[task]
        if lower[task] <= took <= upper[task]:
            return task, f"took {took:.10g}"
        return task, f"took {took:.10g} (its range is {lower[task]:g} to {upper[task]:g})"
