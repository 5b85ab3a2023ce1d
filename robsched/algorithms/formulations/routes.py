"""Which method can choose a stage's variables, or why none can."""

from collections.abc import Iterable
from typing import Literal

from robsched.algorithms.formulations.enumeration import all_decisions
from robsched.algorithms.formulations.epigraph import without_epigraph
from robsched.algorithms.formulations.recourse import Recourse
from robsched.errors import RobschedError
from robsched.game.formulas import ALLOCATION
from robsched.game.game import Game
from robsched.game.lookahead import count_replies, is_discrete, is_final, one_play
from robsched.game.turns import Deciding, Dispatching, End, Ordering, Revealing, Turn

Route = Literal["counterpart", "extensive form", "generation", "enumeration"]


def route_of(game: Game, turn: Deciding, is_finite: bool, is_first: bool) -> Route:
    """`is_first` says that the decision opens the solve, so that no search surrounds it."""
    if is_final(game, turn):
        return "counterpart"
    later = one_play(game, turn)[1:]
    picks = [each for each in later if isinstance(each, Dispatching | Ordering)]
    # Dispatching must follow an allocation, so that needs numbers and cannot be left to a program.
    steers = (
        any(ALLOCATION in each.node.values for each in picks) and ALLOCATION not in turn.node.values
    )
    has_choice = any(count_replies(each) > 1 for each in picks)
    if is_finite and not steers and not (has_choice and is_discrete(turn)):
        return "extensive form"
    decides = [each for each in later if isinstance(each, Deciding)]
    sees_all = all(each.position.known == (1 << game.n) - 1 for each in decides)
    is_recourse = len(decides) == 1 and sees_all and isinstance(later[0], Revealing)
    if is_first and not steers and not has_choice and (is_recourse or not decides):
        return "generation"
    if is_discrete(turn):
        return "enumeration"
    raise RobschedError(
        f"{turn.move!r} decides continuous variables, and later choices adapt to what is seen "
        "after it. That cannot be solved exactly here. Make the variables whole numbers, decide "
        "them in the last stage, or use rs.Scenarios."
    )


def replies_at(
    game: Game, turn: Dispatching | Ordering | Deciding, order: tuple[int, ...]
) -> Iterable[Turn]:
    """The turn after each reply, for a search that tries them all."""
    if not isinstance(turn, Deciding):
        return (game.child(turn, reply) for reply in turn.replies(order))
    if 0 not in turn.children:
        turn.children |= enumerate(game.play(turn, values) for values in all_decisions(game, turn))
    return [child for key, child in turn.children.items() if key is not None]


def check_solvable(game: Game, turn: Turn, is_finite: bool) -> None:
    """Refuse, before any long solve, what one play shows to be beyond the algorithms."""
    turns = one_play(game, turn)
    end = turns[-1]
    assert isinstance(end, End)
    if ALLOCATION in end.payoff.cost.variables:
        _ = end.payoff.values
    if not is_finite:
        for formula in (each for each in end.payoff.formulas if each.is_uncertain):
            formula.require_terms()
    has_observed, previous = False, turn
    for each in turns:
        if isinstance(each, Deciding):
            route = route_of(game, each, is_finite, not has_observed)
            if route == "counterpart" and has_observed and not is_finite and not is_discrete(each):
                _check_recourse(game, previous, each, end, turns)
        has_observed |= not isinstance(each, Dispatching | Ordering | Deciding)
        previous = each


def _check_recourse(
    game: Game, previous: Turn, turn: Deciding, end: End, turns: list[Turn]
) -> None:
    """Continuous values fit one observation only, if durations limit them."""
    own = turn.node.pending.keys()
    if not any(duty.is_uncertain and duty.variables.keys() & own for duty in end.payoff.duties):
        return
    if without_epigraph(game, turn) is not None:
        return
    observations = [
        each for each in turns if not isinstance(each, Dispatching | Ordering | Deciding | End)
    ]
    if len(observations) > 1 or Recourse.after(game, previous) is None:
        raise RobschedError(
            f"{turn.move!r} decides continuous variables under constraints with durations in them. "
            "On a continuous set that can be solved only as a linear program, with no whole-number "
            "variables, right after one rs.Reveal of every task. Use rs.Scenarios, or move those "
            "constraints into the cost."
        )
