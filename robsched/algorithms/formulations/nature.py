"""What nature may do on a continuous set, shared by the search and by the MILP (P)."""

import numpy as np

from robsched.common.tolerances import CONSTANT
from robsched.game.game import Game
from robsched.game.position import Affine, lead, members
from robsched.game.turns import Finishing, Turn
from robsched.sets.regions.algebra import bounded_programs
from robsched.sets.regions.region import Region
from robsched.solvers.clock import Clock
from robsched.solvers.scaling import scaled

_MOST_REMEMBERED = 20_000
Conditions = tuple[tuple[int, ...], list[Affine], list[Affine]]


class Nature:
    """The region in units of its scale, and the events worth nature's while."""

    def __init__(self, game: Game, region: Region, is_unconditioned: bool) -> None:
        self.game = game
        self.region = region
        self.unit = region.scale
        units = np.full(game.n, self.unit)
        self.parts = [scaled(part, units)[0] for part in bounded_programs(region)]
        self.work = 1.0 if region.is_polyhedral else 15.0
        self.lower, self.upper = ((side / self.unit).tolist() for side in region.box)
        self.margin = region.tie / self.unit / 2
        self.band = 2 * region.tie / self.unit
        """Events may count as apart from `margin` on, and as tied up to `band`. The two overlap
        around a run's own threshold, so that every gap is covered however it is rounded."""
        lower, upper = region.box
        # Where more news never hurts the scheduler and the durations can be nudged apart, nature
        # does as well without ties. Only those among constant durations cannot be avoided.
        facts = game.facts
        is_alike = facts.balances_loads or facts.is_always_busy
        may_wait = facts.plays_sequences and not facts.never_idles
        self.avoids_ties = (
            is_unconditioned
            and region.varies_freely
            and (is_alike or (facts.flow == "adaptive" and facts.costs_only_times and may_wait))
            and bool(lower.min() > CONSTANT * self.unit)
        )
        self.varies = (upper - lower > CONSTANT * self.unit).tolist()
        self._events: dict[tuple[object, ...], list[Conditions]] = {}

    def events(self, turn: Finishing, clock: Clock) -> list[Conditions]:
        """Each event, the sums that it makes zero, and those that it makes positive."""
        position = turn.position
        key = position.busy, position.starts, position.clocks, position.modes, position.lags
        if key not in self._events:
            has_fixed_times = position.rules.links or position.rules.modes
            singles = self.avoids_ties and all(self.varies) and not has_fixed_times
            found = []
            for event in [(each,) for each in position.upcoming] if singles else turn.events():
                if len(event) > 1:
                    clock.spend(0.1)
                ties, leads = map(self._in_units, turn.conditions(event))
                if not (self.avoids_ties and any(self.varies[j] for _, on in ties for j, _ in on)):
                    found.append((event, ties, leads))
            if len(self._events) > _MOST_REMEMBERED:
                self._events.clear()
            self._events[key] = found
        return self._events[key]

    def history(self, turn: Turn) -> list[Affine]:
        """The sums that are positive because some tasks are still running."""
        position = turn.position
        if not position.outlasting:
            return []
        instants = position.instants()
        now = instants[position.last]
        return self._in_units([lead(now, instants[task]) for task in members(position.outlasting)])

    def _in_units(self, times: list[Affine]) -> list[Affine]:
        pace = self.game.usual_pace
        return [(at / pace / self.unit, [(j, c / pace) for j, c in on]) for at, on in times]


def negated(function: Affine) -> Affine:
    """Minus an affine function of the durations."""
    return -function[0], [(task, -c) for task, c in function[1]]
