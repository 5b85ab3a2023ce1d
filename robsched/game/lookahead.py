"""One play of the game to its end, to learn its form before solving it."""

import math
from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from robsched.game.game import Game
from robsched.game.payoff import Payoff
from robsched.game.turns import Deciding, Dispatching, End, Finishing, Ordering, Revealing, Turn
from robsched.solvers.cvx import whole_entries


def past_decision(game: Game, turn: Deciding) -> Turn:
    """What follows a decision. The numbers that stand in for its values mean nothing."""
    if None not in turn.children:
        stand_ins = {
            label: np.ones(variable.shape) for label, variable in turn.node.pending.items()
        }
        turn.children[None] = game.play(turn, stand_ins)
    return turn.children[None]


def one_play(game: Game, turn: Turn) -> list[Turn]:
    """The turns from here on, if everyone takes the first option."""
    turns = [turn]
    while not isinstance(turn, End):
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


def closing(game: Game, turn: Deciding) -> Closing | None:
    variables, is_final = dict[str, cp.Variable](), True
    ahead: Turn = turn
    while isinstance(ahead, Deciding | Revealing):
        if isinstance(ahead, Deciding):
            variables |= ahead.node.pending
            is_final, ahead = ahead is turn, past_decision(game, ahead)
        else:
            ahead = game.child(ahead, None)
    return Closing(ahead.payoff, variables, is_final) if isinstance(ahead, End) else None


def is_final(game: Game, turn: Deciding) -> bool:
    rest = closing(game, turn)
    return rest is not None and rest.is_final


def is_discrete(turn: Deciding) -> bool:
    return all(whole_entries(variable).all() for variable in turn.node.pending.values())


def count_replies(turn: Turn) -> int:
    """How many ways there are to move at this turn, leaving ties and variables aside."""
    match turn:
        case Dispatching():
            count = min(len(turn.tasks), len(turn.machines))
            seatings = 1 if turn.is_symmetric else math.perm(len(turn.machines), count)
            return math.comb(len(turn.tasks), count) * seatings
        case Ordering():
            return math.perm(len(turn.tasks), max(len(turn.tasks) - turn.together, 0))
        case Finishing():
            return len(turn.position.running)
    return 1


def count_leaves(game: Game, turn: Turn) -> int:
    """The size of the tree, judged by one play. It is exact for the built-in models."""
    n, m = game.n, game.machines
    if game.shape.flow in ("adaptive", "list") and not turn.position.starts:
        return math.factorial(n) * int(m ** max(n - m, 0)) // math.factorial(min(m, n)) * min(m, n)
    return math.prod(map(count_replies, one_play(game, turn))) * min(m, n)
