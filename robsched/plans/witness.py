"""What a run has seen, and whether its promise still covers that."""

import copy
import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from robsched.common.tolerances import NEARLY
from robsched.errors import OutsideSetWarning
from robsched.game.game import Game
from robsched.game.knowledge import Knowledge
from robsched.game.observations import observations
from robsched.game.position import Position, flags_of
from robsched.game.turns import Finishing, Revealing, Turn
from robsched.places import depth_in_library
from robsched.sets.regions.algebra import affine_image
from robsched.sets.regions.points import Points
from robsched.sets.regions.raised import Raised
from robsched.sets.regions.region import Region


class Witness:
    """Records a run's durations and start times, and warns once if they leave the set."""

    def __init__(self, game: Game, stays_inside: bool, warns: bool) -> None:
        self.game = game
        self._stays_inside = stays_inside
        self._warns = warns
        self.durations = game.outset.durations.copy()
        self.begins = game.outset.position.begins(self.durations)
        self.lost = np.zeros(game.n)
        """By task, the part of its duration that went into attempts that failed."""
        self._waited_until = 0.0
        self.is_outside = False
        self.is_early = False
        """Whether the durations have left the set, but only by being shorter than a point of it."""
        self._left: Region | None = None
        """When early, the points that are no shorter. Else the scenarios that look alike so far."""
        self._cover: Knowledge | None = None
        """What was known when the plan became fixed: its promise holds at all of those points."""

    def silent_copy(self) -> "Witness":
        """One that sees things apart from this one, and never warns."""
        other = copy.copy(self)
        other._warns = False
        other.durations = self.durations.copy()
        other.begins = self.begins.copy()
        return other

    def knowledge(self, position: Position) -> Knowledge:
        """A snapshot of all that was seen, which later observations do not change."""
        seen = self.durations.copy(), self.begins.copy()
        return Knowledge(self.game.region, position, *seen, self._left)

    def adopt(self, position: Position, tracks_rows: bool) -> None:
        """A new policy is in force, with a promise for what is possible now."""
        self._cover = None
        if not self.is_early and not self.is_outside:
            knowledge = self.knowledge(position)
            is_finite = tracks_rows and self.game.region.is_finite and knowledge.is_possible
            self._left = knowledge.region if is_finite else None

    def cover(self, position: Position) -> None:
        """The plan has become fixed. Only the first call under each policy counts."""
        if self._cover is None:
            self._cover = self.knowledge(position)

    def see(
        self,
        durations: dict[int, float],
        turn: Turn,
        event: tuple[int, ...] | None,
        position: Position,
        is_monotone: Callable[[], bool],
    ) -> None:
        """Record an observation at `turn`, which has led to `position`."""
        tasks = list(durations)
        scale = self.game.region.scale
        revealed = self.durations[tasks]
        self.durations[tasks] = list(durations.values())
        differs = np.abs(self.durations[tasks] - revealed) > NEARLY * scale
        if not self.is_early:
            self._left = self._alike(turn, event)
        if self.is_outside or self._stays_inside:
            return
        knowledge = replace(self.knowledge(position), left=None if self.is_early else self._left)
        if self.is_early or differs.any() or not knowledge.is_possible:
            if self._stays_covered(knowledge, is_monotone):
                return
            self._left = None
            if differs.any():
                self._blame(tasks[differs.argmax()], "did not take the time that was revealed")
            else:
                self._blame(*knowledge.culprit(tasks))

    def wait(self, position: Position, time: float, is_monotone: Callable[[], bool]) -> None:
        """The running tasks have lasted until `time`. That is no event, and may be their end."""
        known = self.knowledge(position)
        self._waited_until = time
        if self.is_outside or not position.running or time <= known.now:
            return
        later = replace(self.knowledge(position.reach(time)), left=None)
        fits = known.is_possible and later.no_shorter(known.region) is not None
        if not fits and not self._stays_covered(later, is_monotone):
            self._blame(*later.culprit([]))

    def covered(self, position: Position, is_monotone: Callable[[], bool]) -> Knowledge:
        """All the durations with which the run may still end unwarned, or longer ones."""
        knowledge = self.knowledge(position)
        left = self._no_shorter(knowledge, is_monotone)
        return knowledge if left is None else replace(knowledge, left=left).as_it_went()

    def raised(self, position: Position) -> Raised:
        """The whole set, with the finished tasks' own times, and the running ones' so far.

        It leaves out what was lost in failed attempts.
        """
        is_finished = flags_of(position.finished, position.n)
        running = position.running
        fixed, pace = np.reshape(position.running_lengths(), (-1, 2)).T
        work_done = np.full(position.n, np.nan)
        # A task that has not been handed out yet has no start, and so no work behind it.
        elapsed = self.now(position) - self.begins[running] - fixed
        work_done[running] = elapsed / np.where(pace > 0, pace, np.nan)
        seen = np.where(is_finished, self.durations, np.nan)
        return Raised(self.game.whole, seen - self.lost, work_done - self.lost)

    def now(self, position: Position) -> float:
        """The latest time that the run has been told of."""
        return max(position.time_of(position.last, self.begins, self.durations), self._waited_until)

    def outlook(self, position: Position, is_monotone: bool) -> Knowledge:
        """What a forecast covers, once the durations have left the set."""
        raised = self.raised(position)
        region = raised.above() if is_monotone else raised.around()
        if self.lost.any():
            region = affine_image(self.lost, [sparse.eye_array(position.n, format="csr")], [region])
        seen = self.durations.copy(), self.begins.copy()
        return Knowledge(region, position, *seen, region)

    def _blame(self, task: int, deed: str) -> None:
        """Give up, because of what this task did."""
        name = self.game.names(1 << task)
        self.give_up(
            f"task {name} {deed}, which the set does not allow, given all else that was seen"
        )

    def give_up(self, reason: str) -> None:
        """The promise no longer applies, for this reason."""
        if not self.is_outside and self._warns:
            warnings.warn(
                f"The promise no longer applies: {reason}.",
                OutsideSetWarning,
                stacklevel=depth_in_library(),
            )
        self.is_outside = True
        self.is_early = False
        self._left = None

    def _stays_covered(self, knowledge: Knowledge, is_monotone: Callable[[], bool]) -> bool:
        """Whether durations that have left the set keep the promise. If so, the run is early."""
        left = self._no_shorter(knowledge, is_monotone)
        if left is not None:
            self._left = left
            self.is_early = True
        return left is not None

    def _no_shorter(self, knowledge: Knowledge, is_monotone: Callable[[], bool]) -> Region | None:
        """The covered points that are at least as long as was seen, if shorter cannot hurt."""
        if self._cover is None or not self._cover.is_possible or not is_monotone():
            return None
        return knowledge.no_shorter(self._cover.region)

    def _alike(self, turn: Turn, event: tuple[int, ...] | None) -> Region | None:
        """The scenarios that the search groups with these durations: near ties add up."""
        if not isinstance(self._left, Points) or not isinstance(turn, Finishing | Revealing):
            return None
        seen = observations(turn, self._left.rows.tolist(), self.game.tie)
        groups = [np.array(rows) for each, rows in seen if each == event]
        misses = [np.nan_to_num(np.abs(rows - self.durations)).max(axis=1).min() for rows in groups]
        is_near = bool(groups) and min(misses) <= 2 * NEARLY * self.game.region.scale
        return Points(groups[int(np.argmin(misses))]) if is_near else None
