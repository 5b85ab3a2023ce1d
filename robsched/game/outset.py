"""Where a game begins: at time 0, or in the middle of a run that need have followed no plan."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Self

import numpy as np

from robsched.common.arrays import Bools, Floats
from robsched.common.tolerances import ROUNDING
from robsched.game.past import lags_by, unhindered, without_fixed_times
from robsched.game.position import NONE, Position, mask_of
from robsched.sets.regions.raised import Raised
from robsched.sets.regions.region import Region
from robsched.shops.progress import Progress
from robsched.shops.rules import Rules
from robsched.shops.started import Started

_MOST_CUTS = 3
_MOST_TASKS_FOR_PARTS = 8
"""Beyond either, a union with a part for each choice of the cut tasks is too slow to search."""


@dataclass(frozen=True, eq=False)
class Outset:
    """Progress in one shop. Each start is a fixed time, so that nothing before now can change."""

    progress: Progress
    position: Position
    """Its rules are the shop's, less those that a started task has met or broken."""
    durations: Floats
    """Those of the finished tasks, and else NaN."""
    work_done: Floats
    """How much of its duration each running task has behind it, and else NaN."""
    is_unclear: Bools
    """Whether a task's time says nothing of the set, as its speed or its setup is not known."""
    is_misfit: bool
    """Whether some task has not kept to its fixed time, which no point of the set explains."""
    elsewhere: dict[int, Hashable | None]
    """The finished tasks on machines that are gone or not known. Machine 0 stands in for those."""

    @classmethod
    def of(cls, progress: Progress, started: Started, rules: Rules) -> Self:
        """Make the rules and the durations agree with the times in the table."""
        now = progress.now
        is_running = ~np.isnan(started.starts) & np.isnan(started.ends)
        is_elsewhere = ~np.isnan(started.starts) & (started.machine_of == NONE)
        machine_of = np.where(is_elsewhere, 0, started.machine_of)
        spent = np.fmin(started.ends, now) - started.starts
        order = started.order
        if len(order):
            rules = unhindered(rules, machine_of != NONE, started.picks)
        fixed, pace = rules.lengths(started.machine_of, order, started.picks)
        is_short = ~is_running & (spent < fixed - ROUNDING * now)
        is_long = (pace == 0) & ~is_elsewhere & (spent > fixed + ROUNDING * now)
        if (is_odd := is_short | is_long | is_elsewhere | started.follows_unknown).any():
            at_speed = spent / np.where(is_odd, rules.pace(machine_of), 1.0)
            rules = without_fixed_times(rules, is_odd, is_elsewhere, at_speed)
        fixed, pace = rules.lengths(machine_of, order, started.picks)
        work = (spent - fixed).clip(0) / np.where(pace > 0, pace, np.nan)
        # Which machine it was on, or what came before it there, may have mattered.
        is_by_machine = not rules.in_force.isdisjoint({"speeds", "setups", "modes"})
        return cls(
            progress,
            _position(rules, started, machine_of, now),
            np.where(is_running, np.nan, work),
            np.where(is_running & (work > 0), work, np.nan),
            started.follows_unknown | (is_elsewhere & is_by_machine),
            bool(((is_short | is_long) & ~started.follows_unknown).any()),
            {task: started.rows[task].machine for task in np.flatnonzero(is_elsewhere).tolist()},
        )

    def possible(self, whole: Region) -> tuple[Region, Raised | None]:
        """The durations that the rest is planned for. If they are too many, also the true ones.

        They are the points of the set that fit the progress. If none does, they are all its points,
        with each finished task's own time, and each running one's no shorter than it has been.
        """
        if not self.position.starts:
            return whole, None
        seen = np.where(self.is_unclear, np.nan, self.durations)
        if not self.is_misfit and (fitting := whole.closest_given(seen, self.work_done)):
            if not self.is_unclear.any():
                return fitting[0], None
            return Raised(fitting[0], self.durations, np.full(whole.n, np.nan)).above(), None
        raised = Raised(whole.listed(), self.durations, self.work_done)
        if raised.is_exact:
            return raised.around(), None
        is_small = np.isnan(self.durations).sum() <= _MOST_TASKS_FOR_PARTS
        if is_small and raised.is_cut.sum() <= _MOST_CUTS:
            return raised.exact(), None
        return raised.around(), raised

    def put_in(self, d: Floats) -> Floats:
        """These durations, changed where the progress says otherwise."""
        return np.where(np.isnan(self.durations), np.fmax(d, self.work_done), self.durations)


def _position(rules: Rules, started: Started, machine_of: np.ndarray, now: float) -> Position:
    order = started.order
    clocks = np.unique([0.0, *started.starts[order], now])
    instants = ~np.searchsorted(clocks, started.starts[order])
    running = order[np.isnan(started.ends[order])]
    busy = np.full(rules.machines, NONE)
    busy[machine_of[running]] = running
    begun = mask_of(order.tolist())
    return Position.empty(rules)._replace(
        busy=tuple(busy.tolist()),
        waiting=(1 << rules.n) - 1 ^ begun,
        starts=tuple(map(tuple, np.column_stack([order, machine_of[order], instants]).tolist())),
        finished=begun ^ mask_of(running.tolist()),
        last=-len(clocks),
        clocks=tuple(clocks.tolist()),
        modes=tuple(started.picks.tolist()) if rules.modes and len(order) else (),
        lags=lags_by(rules.links, started.starts, started.ends, now),
    )
