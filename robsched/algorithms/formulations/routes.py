"""Which method can choose a stage's variables, or why none can."""

import math
from collections.abc import Iterable
from typing import Literal

from robsched.algorithms.formulations.enumeration import all_decisions
from robsched.algorithms.formulations.epigraph import without_epigraph
from robsched.algorithms.formulations.ordering import MOST_TASKS_TO_ORDER
from robsched.algorithms.formulations.recourse import Recourse
from robsched.errors import RobschedError
from robsched.game.formulas import ALLOCATION
from robsched.game.game import Game
from robsched.game.lookahead import (
    Closing,
    closing,
    count_leaves,
    count_replies,
    is_discrete,
    is_final,
    one_play,
)
from robsched.game.turns import Deciding, Dispatching, End, Finishing, Ordering, Revealing, Turn
from robsched.sets.regions.region import Region
from robsched.solvers.clock import Clock

Route = Literal["counterpart", "extensive form", "generation", "enumeration"]

MOST_LEAVES_FOR_SCIP = 20_000
_FEW_SCENARIOS = 4
"""Each takes a copy of the times in a program that orders tasks, so more are generated."""


def route_of(game: Game, turn: Deciding, is_finite: bool, is_first: bool) -> Route:
    """`is_first` says that the decision opens the solve, so that no search surrounds it."""
    if is_final(game, turn):
        return "counterpart"
    later = one_play(game, turn)[1:]
    if ALLOCATION in turn.node.pending and closing(game, turn) is None:
        # The sequences cannot be decided before the last event, so no time may depend on them.
        game.payoff(later[-1].node._replace(values={ALLOCATION: None}))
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
    if is_discrete(turn) and not ((rest := closing(game, turn)) and rest.orders):
        return "enumeration"
    raise RobschedError(
        f"{turn.move!r} decides continuous variables, and later choices adapt to what is seen "
        "after it. That cannot be solved exactly here. Make the variables whole numbers, decide "
        "them in the last stage, or use rs.Scenarios."
    )


def needs_generation(rest: Closing, region: Region) -> bool:
    """Whether the worst case has no dual that is small enough to write down."""
    payoff = rest.payoff
    waits = rest.orders or not payoff.timing.is_affine
    formulas = [each for each in payoff.formulas if each.is_uncertain]
    has_dual = all(each.has_few_pieces and not (waits and each.reads_times) for each in formulas)
    is_few = region.scenarios is not None and (
        len(region.scenarios) <= _FEW_SCENARIOS or not rest.orders
    )
    return not has_dual and not is_few


def replies_at(
    game: Game, turn: Dispatching | Ordering | Deciding, order: tuple[int, ...], clock: Clock
) -> Iterable[Turn]:
    """The turn after each reply, for a search that tries them all."""
    if not isinstance(turn, Deciding):
        return (game.child(turn, reply) for reply in turn.replies(order))
    if 0 not in turn.children:
        turn.children |= enumerate(
            game.play(turn, values) for values in all_decisions(game, turn, clock)
        )
    return [child for key, child in turn.children.items() if key is not None]


def check_tree_size(game: Game, turn: Turn) -> None:
    """Refuse a game whose program for SCIP would be too large to build."""
    orders = not game.facts.balances_loads and game.facts.flow in ("static", "rounds", "hindsight")
    if orders and game.traces.reads_times and game.n > MOST_TASKS_TO_ORDER:
        raise RobschedError(
            f'method="scip" orders at most {MOST_TASKS_TO_ORDER} tasks, as it takes a variable for '
            'each pair. Solve with method="auto".'
        )
    if (leaves := count_leaves(game, turn)) > MOST_LEAVES_FOR_SCIP:
        size = f"{leaves:,}" if leaves < 1e15 else f"about 10^{math.log10(leaves):.0f}"
        raise RobschedError(
            f"The scenario tree is too large for SCIP: it has {size} leaves, and the limit is "
            f'{MOST_LEAVES_FOR_SCIP:,}. Solve with method="auto".'
        )


def check_solvable(game: Game, turns: list[Turn], is_finite: bool) -> None:
    """Refuse, before any long solve, what one play shows to be beyond the algorithms."""
    end = turns[-1]
    assert isinstance(end, End)
    if ALLOCATION in end.payoff.cost.variables:
        _ = end.payoff.values
    if not is_finite:
        for formula in (each for each in end.payoff.formulas if each.is_uncertain):
            formula.require_piecewise()
    has_observed = False
    for each in turns:
        has_observed |= isinstance(each, Finishing | Revealing)
        if isinstance(each, Deciding):
            route = route_of(game, each, is_finite, not has_observed)
            if route == "counterpart" and has_observed and not is_finite and not is_discrete(each):
                _check_recourse(game, each, end, turns)


def _check_recourse(game: Game, turn: Deciding, end: End, turns: list[Turn]) -> None:
    """Continuous values fit one observation only, if durations limit them."""
    own = turn.node.pending.keys()
    if not any(
        requirement.is_uncertain and requirement.variables.keys() & own
        for requirement in end.payoff.requirements
    ):
        return
    if without_epigraph(game, turn) is not None:
        return
    first, *later = (each for each in turns if isinstance(each, Finishing | Revealing))
    if later or Recourse.after(game, first) is None:
        raise RobschedError(
            f"{turn.move!r} decides continuous variables under constraints with durations in them. "
            "On a continuous set that can be solved only as a linear program, with no whole-number "
            "variables, right after one rs.Reveal of every task. Use rs.Scenarios, or move those "
            "constraints into the cost."
        )
