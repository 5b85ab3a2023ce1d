"""What nature may do on a continuous set, shared by the search and by the MILP (P)."""

import numpy as np

from robsched.game.game import Game
from robsched.game.position import members
from robsched.game.turns import Finishing, Turn
from robsched.sets.regions.algebra import bounded_programs
from robsched.sets.regions.region import Region
from robsched.solvers.program import Entries
from robsched.solvers.scaling import scaled

_CONSTANT = 1e-6
Conditions = tuple[tuple[int, ...], list[Entries], list[Entries]]


class Nature:
    """The region in units of its scale, and the events worth nature's while."""

    def __init__(self, game: Game, region: Region, is_unconditioned: bool) -> None:
        self.game, self.region, self.unit = game, region, region.scale
        units = np.full(game.n, self.unit)
        self.parts = [scaled(part, units)[0] for part in bounded_programs(region)]
        self.rows = [part.rows() for part in self.parts]
        self.work = 1.0 if region.is_polyhedral else 15.0
        self.lower, self.upper = ((side / self.unit).tolist() for side in region.box)
        self.margin, self.band = region.tie / self.unit / 2, 2 * region.tie / self.unit
        """Events may count as apart from `margin` on, and as tied up to `band`. The two overlap
        around a run's own threshold, so that every gap is covered however it is rounded."""
        lower, upper = region.box
        # Where more news never hurts the scheduler and the durations can be nudged apart, nature
        # does as well without ties. Only those among constant durations cannot be avoided.
        self.avoids_ties = (
            is_unconditioned
            and region.varies_freely
            and (game.shape.is_plain or game.shape.is_always_busy)
            and bool(lower.min() > _CONSTANT * self.unit)
        )
        self._varies = (upper - lower > _CONSTANT * self.unit).tolist()
        self._events: dict[tuple[object, ...], list[Conditions]] = {}

    def events(self, turn: Finishing) -> list[Conditions]:
        """Each event, the sums that it makes zero, and those that it makes positive."""
        position = turn.position
        key = position.busy, position.starts
        if key not in self._events:
            singles = self.avoids_ties and all(self._varies)
            events = [(task,) for task in position.running] if singles else turn.events()
            found = [(event, *turn.conditions(event)) for event in events]
            if self.avoids_ties:
                varies = self._varies
                found = [
                    c for c in found if not any(varies[task] for tie in c[1] for task, _ in tie)
                ]
            self._events[key] = found
        return self._events[key]

    @staticmethod
    def history(turn: Turn) -> list[Entries]:
        """The sums that are positive because some tasks are still running."""
        position = turn.position
        return (
            position.leads(position.last, members(position.outlasting))
            if position.outlasting
            else []
        )
