"""One play of the game to its end, to learn its form before solving it."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from robsched.game.formulas import ALLOCATION, SEQUENCES, Values
from robsched.game.game import Game
from robsched.game.payoff import Payoff
from robsched.game.turns import Deciding, Dispatching, End, Finishing, Ordering, Revealing, Turn
from robsched.solvers.clock import Clock
from robsched.solvers.cvx import whole_entries

_MOST_TO_COUNT = 2_000


def past_decision(game: Game, turn: Deciding) -> Turn:
    """What follows a decision. The numbers that stand in for its values mean nothing."""
    if None not in turn.children:
        pending = turn.node.pending
        stand_ins: dict[str, object] = {
            k: np.broadcast_to(1.0, v.shape) for k, v in pending.items()
        }
        if ALLOCATION in pending:
            stand_ins[SEQUENCES] = None
        turn.children[None] = game.play(turn, stand_ins)
    return turn.children[None]


def own_values(turn: Deciding, values: Values) -> Values:
    """Those that this turn decides."""
    labels = {*turn.node.pending, *[SEQUENCES] * (ALLOCATION in turn.node.pending)}
    return {label: value for label, value in values.items() if label in labels}


def one_play(game: Game, turn: Turn, clock: Clock | None = None) -> list[Turn]:
    """The turns from here on, if everyone takes the first option."""
    turns = [turn]
    while not isinstance(turn, End):
        if clock is not None and len(turns) % 16 == 0:
            clock.spend(0.0)
        match turn:
            case Dispatching() | Ordering():
                turn = game.child(turn, next(iter(turn.replies())))
            case Deciding():
                turn = past_decision(game, turn)
            case Finishing():
                turn = game.child(turn, next(turn.events()))
            case _:
                turn = game.child(turn, None)
        turns.append(turn)
    return turns


@dataclass(frozen=True)
class Closing:
    """The rest of a game in which no more tasks are dispatched."""

    payoff: Payoff
    variables: dict[str, cp.Variable]
    is_final: bool
    """Whether all these variables are decided now, with nothing more observed."""

    @property
    def orders(self) -> bool:
        """Whether times matter, so that sequences are decided along with `s.x`."""
        return ALLOCATION in self.variables and self.payoff.reads_waiting_times


def closing(game: Game, turn: Deciding) -> Closing | None:
    """The rest of the game from this decision, or None if more tasks start or end first."""
    variables = dict[str, cp.Variable]()
    is_final = True
    ahead: Turn = turn
    while isinstance(ahead, Deciding | Revealing):
        if isinstance(ahead, Deciding):
            variables |= ahead.node.pending
            is_final = ahead is turn
            ahead = past_decision(game, ahead)
        else:
            ahead = game.child(ahead, None)
    return Closing(ahead.payoff, variables, is_final) if isinstance(ahead, End) else None


def is_final(game: Game, turn: Deciding) -> bool:
    """Whether this is the scheduler's last decision, so that it is a static robust problem."""
    rest = closing(game, turn)
    return rest is not None and rest.is_final


def is_discrete(turn: Deciding) -> bool:
    """Whether this turn decides whole numbers only."""
    pending = turn.node.pending.items()
    return all(label == ALLOCATION or whole_entries(each).all() for label, each in pending)


def count_replies(turn: Turn) -> int:
    """How many ways there are to move at this turn, leaving ties and variables aside."""
    match turn:
        case Dispatching() if not turn.fills_alike_machines:
            return sum(
                1 for _ in itertools.islice(turn.replies(), _MOST_TO_COUNT // len(turn.tasks) + 2)
            )
        case Dispatching():
            count = min(len(turn.tasks), len(turn.machines))
            seatings = 1 if turn.is_symmetric else math.perm(len(turn.machines), count)
            return math.comb(len(turn.tasks), count) * seatings
        case Ordering():
            modes = turn.position.rules.modes
            choices = (
                [] if modes is None else modes.is_allowed[list(turn.tasks)].sum(axis=1).tolist()
            )
            orders = math.perm(len(turn.tasks), max(len(turn.tasks) - turn.together, 0))
            return orders * math.prod(choices)
        case Finishing():
            return len(turn.position.upcoming)
    return 1


def count_leaves(game: Game, turn: Turn, play: Callable[[], list[Turn]] | None = None) -> int:
    """The size of the tree, judged by one play. It is exact for the built-in plain models."""
    n = game.n
    m = game.machines
    is_dispatched = game.facts.flow in ("adaptive", "list") and not turn.position.starts
    if is_dispatched and (game.facts.never_idles or n > _MOST_TO_COUNT):
        return math.factorial(n) * int(m ** max(n - m, 0)) // math.factorial(min(m, n)) * min(m, n)
    return math.prod(map(count_replies, play() if play else one_play(game, turn))) * min(m, n)
