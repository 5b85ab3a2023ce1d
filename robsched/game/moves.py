"""What a move can return, besides CVXPY constraints and a cost."""

import numbers
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import NoReturn

import cvxpy as cp

from robsched.common.arrays import Task
from robsched.errors import RobschedError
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


@dataclass(frozen=True, eq=False)
class Regret:
    """What `regret` returns. It is a whole cost, and no part of an expression."""

    cost: cp.Expression | float

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise RobschedError(
            "rs.regret(...) cannot be part of an expression or a constraint. Return it by itself "
            "from the last move, with the whole cost inside, as in rs.regret(2 * cp.max(s.end))."
        )

    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __neg__ = __abs__ = _refuse
    __truediv__ = __rtruediv__ = __pow__ = __matmul__ = __rmatmul__ = __getitem__ = _refuse
    __lt__ = __le__ = __gt__ = __ge__ = __eq__ = __float__ = __array__ = _refuse
    __hash__ = object.__hash__


def regret(cost: cp.Expression) -> Regret:
    """The cost, less the least that it could have been in this shop with the durations known.

    Return it by itself from the last move. The least is that of the best fixed sequences under the
    shop's rules, whatever the model's own constraints are.

    Parameters
    ----------
    cost
        A CVXPY scalar in `s.d`, `s.x`, `s.start` and `s.end`.
    """
    if not isinstance(cost, cp.Expression | numbers.Real):
        raise RobschedError(
            "rs.regret takes a cost, such as cp.max(s.end), inside the last move; got "
            f"{type(cost).__name__}."
        )
    return Regret(cost)


@dataclass(frozen=True)
class Move:
    """One declared method of a model. A `repeat` of None means until every task has run."""

    name: str
    is_stage: bool
    repeat: int | None
    play: Callable[[State], object]

    def without_regret(self) -> "Move":
        """The same move, which returns the cost inside its regret."""
        return replace(self, play=partial(_inside, self.play))


def _inside(play: Callable[[State], object], s: State) -> object:
    result = play(s)
    return result.cost if isinstance(result, Regret) else result
