"""One solve: what is asked, and the best answer so far."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from robsched.algorithms.policy import Policy
from robsched.arrays import Floats
from robsched.game.facts import Facts
from robsched.game.game import Game
from robsched.game.knowledge import Knowledge
from robsched.game.lookahead import one_play
from robsched.game.turns import Deciding, Turn
from robsched.parallel import Jobs
from robsched.sets.regions.points import Points
from robsched.sets.regions.region import Region
from robsched.solvers.clock import Clock
from robsched.tolerances import SETTLED

_SECONDS_FOR_A_LOOK = 0.4


def relative_gap(promise: float, bound: float) -> float:
    if bound >= promise or bound == -np.inf:
        return 0.0 if bound >= promise else np.inf
    return (promise - bound) / max(abs(promise), abs(bound))


@dataclass
class Best:
    """A policy with a true promise, and a true lower bound, at every moment of a solve."""

    policy: Policy | None = None
    promise: float = np.inf
    bound: float = -np.inf
    method: str = ""
    suspects: list[Floats] = field(default_factory=list)
    """Durations that are likely to be worst for the policy."""
    note: str = ""
    """Why the gap is not smaller, where the user can do something about it."""

    def raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, bound)

    @property
    def is_optimal(self) -> bool:
        return self.policy is not None and self.promise - self.bound <= SETTLED * abs(self.promise)


@dataclass
class Job:
    """Find the best policy from `turn` on. One that promises `enough` ends the search."""

    game: Game
    turn: Turn
    knowledge: Knowledge
    clock: Clock
    enough: float = -np.inf
    previous: Policy = field(default_factory=Policy)
    """A policy whose order and values are worth starting from."""
    on_scip: bool = False
    jobs: Jobs = 1
    gap: float | None = None
    """The gap to work for, however long that takes."""
    searches: bool = True
    best: Best = field(default_factory=Best)
    order: tuple[int, ...] = ()
    """The most promising order of the waiting tasks so far."""
    method: str = ""
    """The name of the method that is running."""

    @classmethod
    def at_start(cls, game: Game, clock: Clock) -> "Job":
        turn = game.turn(game.root())
        return cls(game, turn, Knowledge.of(game.region, turn.position), clock)

    def offer(
        self, promise: float, policy: Policy, suspect: Floats | None = None, note: str = ""
    ) -> None:
        if promise < self.best.promise:
            self.adopt(promise, policy, suspect)
            self.best.note = note

    def adopt(self, promise: float, policy: Policy, suspect: Floats | None = None) -> None:
        best, self.best.note = self.best, ""
        best.promise, best.policy, best.method = float(promise), policy, self.method or best.method
        best.suspects = [] if suspect is None else [suspect]
        self.clock.end_grace()

    def prove(self) -> None:
        """Record that the running search has ended. It is a proof, unless a target ended it."""
        if self.best.promise > self.enough and (self.best.is_optimal or not self.is_done):
            self.best.raise_bound(self.best.promise)
            self.best.method = self.method

    @property
    def target(self) -> float:
        """The highest promise that would end the solve, short of a proof."""
        bound, gap = self.best.bound, max((self.gap or 0.0) - SETTLED, 0.0)
        if not gap or not np.isfinite(bound):
            return self.enough
        return max(self.enough, bound / (1 - min(gap, 0.5)) if bound > 0 else bound * (1 - gap))

    @property
    def is_done(self) -> bool:
        best = self.best
        is_near = self.gap is not None and relative_gap(best.promise, best.bound) <= self.gap
        return (
            best.is_optimal or (best.policy is not None and is_near) or best.promise <= self.enough
        )

    @property
    def is_patient(self) -> bool:
        """Whether to go on where a proof is out of reach, since some promise is asked for."""
        return self.gap is not None or self.enough > -np.inf

    @property
    def may_search(self) -> bool:
        return self.searches and self.game.searches

    @property
    def facts(self) -> Facts:
        return self.game.facts

    @property
    def region(self) -> Region:
        return self.knowledge.region

    @property
    def is_finite(self) -> bool:
        return isinstance(self.region, Points)

    @property
    def waiting(self) -> int:
        return self.turn.position.waiting.bit_count()

    @property
    def is_at_start(self) -> bool:
        return not self.turn.position.has_begun and not self.turn.node.values

    @cached_property
    def play(self) -> list[Turn]:
        """One play from here on. A large game's may not end in time."""
        return one_play(self.game, self.turn, self.clock.with_overtime(_SECONDS_FOR_A_LOOK))

    @property
    def decides_variables(self) -> bool:
        if self.facts.flow is not None:
            return self.facts.flow not in ("adaptive", "list")
        return any(isinstance(turn, Deciding) for turn in self.play)


_searches, _usual_limit, _lock = 0, 0, threading.Lock()


@contextmanager
def deep_recursion() -> Iterator[None]:
    """The searches nest a few calls for each event. All threads share one limit on that."""
    global _searches, _usual_limit
    with _lock:
        _usual_limit, _searches = (
            _usual_limit if _searches else sys.getrecursionlimit(),
            _searches + 1,
        )
        sys.setrecursionlimit(max(_usual_limit, 20_000))
    try:
        yield
    finally:
        with _lock:
            if not (_searches := _searches - 1):
                sys.setrecursionlimit(_usual_limit)
