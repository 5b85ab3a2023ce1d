"""One solve, as a method sees it: what is asked, the time that it has, and the best so far."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np

from robsched.algorithms.core.found import Found
from robsched.algorithms.core.policy import (
    AnyPlan,
    ByAllocation,
    ByList,
    ByPriority,
    Listing,
    Policy,
    Searching,
)
from robsched.algorithms.core.problem import Problem
from robsched.common.parallel import Jobs
from robsched.common.tolerances import SETTLED
from robsched.game.facts import Facts
from robsched.game.game import Game
from robsched.game.knowledge import Knowledge
from robsched.game.lookahead import one_play
from robsched.game.turns import Deciding, Turn
from robsched.shops.sequences import Sequences
from robsched.solvers.clock import Clock, LimitReached

Findings = Iterator[Found[AnyPlan]]
"""What a method yields: each plan whose promise it has proved, and each bound."""
_SECONDS_FOR_A_LOOK = 0.4


@dataclass(kw_only=True)
class Job:
    """A problem to solve. Methods only read it: the driver records what they yield."""

    problem: Problem
    clock: Clock
    """While a method runs, the time that the driver has allotted to it."""
    best: Found[AnyPlan] = field(default_factory=Found)
    """A plan with a true promise, and a true bound, at every moment."""
    previous: Policy = field(default_factory=Searching)
    """A policy whose order and values are worth starting from."""
    enough: float = -np.inf
    """A plan that promises this ends the solve."""
    gap: float | None = None
    """The gap to work for, however long that takes."""
    searches: bool = True
    """Whether searches that need a solver or the game's tree are wanted."""
    is_searched: bool = False
    """Whether a method has had its turn that no other search would improve on."""
    goes_on: bool = False
    """Whether a local search is asked to go on even where it seems to have converged."""
    solve: Callable[["Job"], Findings] = lambda _: iter(())
    """The driver, for a method that wants a related problem solved."""

    @property
    def target(self) -> float:
        """The highest promise that would end the solve, short of a proof."""
        bound = self.best.bound
        gap = max((self.gap or 0.0) - SETTLED, 0.0)
        if not gap or not np.isfinite(bound):
            return self.enough
        return max(self.enough, bound / (1 - min(gap, 0.5)) if bound > 0 else bound * (1 - gap))

    @property
    def is_done(self) -> bool:
        """Whether the best plan is all that was asked for, or there is proved to be none."""
        best = self.best
        is_near = best.plan is not None and self.gap is not None and best.gap <= self.gap
        return best.is_optimal or is_near or best.promise <= self.enough or best.bound == np.inf

    @property
    def is_patient(self) -> bool:
        """Whether to go on where a proof is out of reach, since some promise is asked for."""
        return self.gap is not None or self.enough > -np.inf

    @property
    def best_sequences(self) -> Sequences | None:
        """The best plan, if that is fixed sequences."""
        plan = self.best.plan
        if isinstance(plan, ByAllocation):
            return plan.sequences
        return plan if isinstance(plan, Sequences) else None

    @property
    def best_list(self) -> Listing | None:
        """The best plan, if that is a list."""
        plan = self.best.plan
        if isinstance(plan, ByList | ByPriority):
            return plan.order
        return plan if isinstance(plan, tuple) else None


@dataclass(kw_only=True)
class GameJob(Job):
    """A job with its game, for the methods that walk the tree from `turn` on."""

    game: Game
    turn: Turn
    knowledge: Knowledge
    on_scip: bool = False
    """Whether the paper's formulations were asked for."""
    jobs: Jobs = 1
    solve_game: Callable[["GameJob"], Found[Policy]] = lambda _: Found()
    """The driver, for a method that wants a related game solved."""
    problem: Problem = field(init=False)

    def __post_init__(self) -> None:
        self.searches &= self.game.searches
        self.problem = Problem.of(self.facts, self.turn, self.knowledge, self._may_skip_tasks())

    @classmethod
    def at_start(cls, game: Game, clock: Clock, **options: Any) -> Self:
        """The job of playing a whole game."""
        turn = game.turn(game.root())
        knowledge = Knowledge.of(game.region, turn.position, game.outset.durations)
        return cls(game=game, turn=turn, knowledge=knowledge, clock=clock, **options)

    @property
    def facts(self) -> Facts:
        """What is proved of the game."""
        return self.game.facts

    @property
    def is_at_start(self) -> bool:
        """Whether nothing has been started, seen or decided."""
        return not self.turn.position.has_begun and not self.turn.node.values

    @cached_property
    def play(self) -> list[Turn]:
        """One play from here on. A large game's may not end in time."""
        return one_play(self.game, self.turn, self.clock.with_overtime(_SECONDS_FOR_A_LOOK))

    @property
    def decides_variables(self) -> bool:
        """Whether a stage is to choose `s.x`, or variables of the model's own."""
        if self.facts.flow != "own":
            return self.facts.flow not in ("adaptive", "list")
        return any(isinstance(turn, Deciding) for turn in self.play)

    def _may_skip_tasks(self) -> bool:
        """A cost that reads the ends makes every task run, unless `s.x` can leave one out."""
        cost = self.facts.cost
        if self.facts.flow != "own" or self.facts.assigns_each_task:
            return False
        if cost is not None and cost.reads_times:
            is_dispatched = any(move.repeat is None for move in self.game.moves)
            with suppress(LimitReached):
                return not is_dispatched and self.decides_variables
        return True
