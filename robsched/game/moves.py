"""What a move can return, besides CVXPY constraints and a cost."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from robsched.arrays import Task
from robsched.game.state import State


@dataclass(frozen=True)
class Start:
    """A stage's move: fill the idle machines from these tasks, as many as fit.

    The scheduler picks which tasks start, and where. Tasks that are not waiting are passed over.
    """

    tasks: Iterable[Task]


@dataclass(frozen=True)
class Order:
    """A stage's move: fix a list of these tasks. The lowest idle machine takes the next one."""

    tasks: Iterable[Task]


@dataclass(frozen=True)
class Finish:
    """The adversary's move: choose which running task ends next, and when."""


@dataclass(frozen=True)
class Reveal:
    """The adversary's move: choose these tasks' durations, and show them."""

    tasks: Iterable[Task]


@dataclass(frozen=True)
class Move:
    """One declared method of a model. A `repeat` of None means until every task has run."""

    name: str
    is_stage: bool
    repeat: int | None
    play: Callable[[State], object]
