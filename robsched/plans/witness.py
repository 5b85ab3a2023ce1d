"""What a run has seen, and whether its promise still covers that."""

import copy
import warnings
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from robsched.errors import OutsideSetWarning
from robsched.game.game import Game
from robsched.game.knowledge import Knowledge
from robsched.game.observations import observations
from robsched.game.position import Position
from robsched.game.turns import Finishing, Revealing, Turn
from robsched.places import depth_in_library
from robsched.sets.regions.points import Points
from robsched.sets.regions.region import Region
from robsched.tolerances import NEARLY


class Witness:
    def __init__(self, game: Game, stays_inside: bool, warns: bool) -> None:
        self.game, self._stays_inside, self._warns = game, stays_inside, warns
        self.durations, self.begins = np.full(game.n, np.nan), np.full(game.n, np.nan)
        self.is_outside = False
        self.is_early = False
        """Whether the durations have left the set, but only by being shorter than a point of it."""
        self._left: Region | None = None
        """When early, the points that are no shorter. Else the scenarios that look alike so far."""
        self._cover: Knowledge | None = None
        """What was known when the plan became fixed: its promise holds at all of those points."""
        self._latest: Knowledge | None = None
        """What was known at the last observation that fitted the set."""
        self._is_surprised = False

    def copy(self) -> "Witness":
        other = copy.copy(self)
        other.durations, other.begins = self.durations.copy(), self.begins.copy()
        return other

    def knowledge(self, position: Position) -> Knowledge:
        seen = self.durations.copy(), self.begins.copy()
        return Knowledge(self.game.region, position, *seen, self._left)

    def adopt(self, position: Position, tracks_rows: bool) -> None:
        """A new policy is in force, with a promise for what is possible now."""
        self._cover = self._latest = None
        if not self.is_early and not self.is_outside:
            knowledge = self.knowledge(position)
            is_finite = (
                tracks_rows and isinstance(self.game.region, Points) and knowledge.is_possible
            )
            self._left = knowledge.region if is_finite else None

    def cover(self, position: Position) -> None:
        if self._cover is None:
            self._cover, self._latest = self.knowledge(position), None

    def see(
        self,
        durations: dict[int, float],
        turn: Turn,
        event: tuple[int, ...] | None,
        position: Position,
        is_monotone: Callable[[], bool],
    ) -> None:
        """Record an observation at `turn`, which has led to `position`."""
        tasks, scale = list(durations), self.game.region.scale
        revealed, self.durations[tasks] = self.durations[tasks], list(durations.values())
        differs = np.abs(self.durations[tasks] - revealed) > NEARLY * scale
        if not self.is_early:
            self._left = self._alike(turn, event)
        if self.is_outside or self._stays_inside:
            return
        knowledge = replace(self.knowledge(position), left=None if self.is_early else self._left)
        if not self.is_early and not differs.any() and knowledge.is_possible:
            self._latest = knowledge
        elif self._cover is not None and is_monotone() and self._is_shorter(knowledge):
            self.is_early = True
        else:
            self._left = None
            task, deed = (
                (tasks[differs.argmax()], "did not take the time that was revealed")
                if differs.any()
                else knowledge.culprit(tasks)
            )
            name = self.game.names(1 << task)
            self.give_up(
                f"task {name} {deed}, which the set does not allow, given all else that was seen"
            )

    def give_up(self, reason: str) -> None:
        if not self.is_outside and self._warns:
            warnings.warn(
                f"The promise no longer applies: {reason}.",
                OutsideSetWarning,
                stacklevel=depth_in_library(),
            )
        self.is_outside, self.is_early, self._left = True, False, None

    def take_surprise(self) -> bool:
        """Whether a promise that earlier observations narrowed down has lost its ground."""
        is_surprised, self._is_surprised = self._is_surprised, False
        return is_surprised

    def _is_shorter(self, knowledge: Knowledge) -> bool:
        for known in (self._latest, self._cover):
            if known is not None and known.is_possible:
                if (left := knowledge.no_shorter(known.region)) is not None:
                    self._left = left
                    return True
                self._latest, self._is_surprised = None, True
        return False

    def _alike(self, turn: Turn, event: tuple[int, ...] | None) -> Region | None:
        """The scenarios that the search groups with these durations: near ties add up."""
        if not isinstance(self._left, Points) or not isinstance(turn, Finishing | Revealing):
            return None
        seen = observations(turn, self._left.rows.tolist(), self.game.tie)
        groups = [np.array(rows) for each, rows in seen if each == event]
        misses = [np.nan_to_num(np.abs(rows - self.durations)).max(axis=1).min() for rows in groups]
        is_near = bool(groups) and min(misses) <= 2 * NEARLY * self.game.region.scale
        return Points(groups[int(np.argmin(misses))]) if is_near else None
