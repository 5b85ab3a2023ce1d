"""One solve: what is asked, and the best answer so far."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from robsched.algorithms.policy import Policy
from robsched.arrays import Floats
from robsched.game.game import Game
from robsched.game.knowledge import Knowledge
from robsched.game.turns import Turn
from robsched.parallel import Jobs
from robsched.solvers.clock import Clock
from robsched.tolerances import SETTLED


@dataclass
class Best:
    """A policy with a true promise, and a true lower bound, at every moment of a solve."""

    policy: Policy | None = None
    promise: float = np.inf
    bound: float = -np.inf
    method: str = ""
    suspects: list[Floats] = field(default_factory=list)
    """Durations that are likely to be worst for the policy."""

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
    on_scip: bool = False
    jobs: Jobs = 1
    best: Best = field(default_factory=Best)

    def offer(
        self, promise: float, policy: Policy, method: str, suspect: Floats | None = None
    ) -> None:
        if promise < self.best.promise:
            self.adopt(promise, policy, method, suspect)

    def adopt(
        self, promise: float, policy: Policy, method: str, suspect: Floats | None = None
    ) -> None:
        best = self.best
        best.promise, best.policy, best.method = float(promise), policy, method
        best.suspects = [] if suspect is None else [suspect]
        self.clock.has_plan = True

    @property
    def is_done(self) -> bool:
        return self.best.is_optimal or self.best.promise <= self.enough


@contextmanager
def deep_recursion() -> Iterator[None]:
    """The searches nest a few calls for each event of a strategy."""
    usual = sys.getrecursionlimit()
    sys.setrecursionlimit(max(usual, 20_000))
    try:
        yield
    finally:
        # The limit is shared, and another thread may be deep in a search.
        if threading.active_count() == 1:
            sys.setrecursionlimit(usual)
