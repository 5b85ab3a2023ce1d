"""What a move can return, besides CVXPY constraints and a cost."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from robsched.common.arrays import Task
from robsched.game.state import State


@dataclass(frozen=True)
class Start:
    """A stage's move: start some of these tasks on idle machines, as the shop allows.

    The scheduler picks which tasks start, and where. Tasks that are not waiting are passed over.

    Parameters
    ----------
    tasks
        Indices or names.
    wait
        Whether machines may be left idle, as long as an event is still to come. If not, tasks start
        until no more fit. By default they may, unless the shop is plain.
    """

    tasks: Iterable[Task]
    wait: bool | None = None


@dataclass(frozen=True)
class Order:
    """A stage's move: fix a list of these tasks. The fastest idle machine takes the next one."""

    tasks: Iterable[Task]


@dataclass(frozen=True)
class Finish:
    """The adversary's move: choose the next event, such as which running task ends, and when."""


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
