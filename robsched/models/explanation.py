"""A game in plain words."""

import math
import textwrap

import numpy as np

from robsched.algorithms import driver
from robsched.algorithms.formulations.routes import check_solvable
from robsched.game.formulas import ALLOCATION
from robsched.game.game import Game
from robsched.game.lookahead import count_leaves, one_play
from robsched.game.turns import Deciding, Dispatching, Finishing, Ordering, Revealing, Turn
from robsched.sets.base import title_of
from robsched.sets.regions.points import Points
from robsched.sets.scenarios import Scenarios

_TOO_LARGE = "An exact search could not end at this size, so"
_WHY = {
    "branch and bound": "The best policy is a split of the tasks, which a compiled search finds.",
    "certified list": f"{_TOO_LARGE} Lawler's rule orders the tasks, with a proven promise.",
    "allocation heuristic": f"{_TOO_LARGE} a good static split stands in, with a proven promise.",
    "fixed order": f"{_TOO_LARGE} the tasks go in a fixed order, with a proven promise.",
    "list search": "Lists are searched against the worst durations found so far, and each "
    "survivor is evaluated exactly.",
    "minimax": "The set is finite, so the game is searched over the scenarios still possible.",
    "strategy search": "The set is continuous and the scheduler adapts, so nature's strategies are "
    "searched, each as one convex program.",
    "SCIP: robust counterpart": "Everything is decided at once, so duality gives one program.",
    "SCIP: extensive form": "The set is finite, so one program holds a copy of the later "
    "variables for each thing that may be seen.",
    "SCIP: column-and-constraint generation": "A master problem and a subproblem take turns, "
    "adding worst cases and replies until their bounds meet.",
    "SCIP: scenario tree (P)": "Each way to begin is valued by the paper's program over its tree.",
}
_PLAIN = "Every move is that of a built-in policy, at every state."
_CUSTOM = (
    "Some move differs from the built-in policies or reads the state, so the game is traced as it "
    "is played."
)


class Explanation(str):
    """Text that shows as it is, without quotes, at a prompt or in a notebook."""

    __slots__ = ()

    def __repr__(self) -> str:
        return str(self)


def explain_game(name: str, game: Game, on_scip: bool) -> str:
    turn, region = game.turn(game.root()), game.region
    turns = one_play(game, turn) if game.n <= 200 or not game.shape.is_plain else _small_play(game)
    if not game.shape.is_plain:
        check_solvable(game, turn, isinstance(region, Points))
    if on_scip:
        driver.check_tree_size(game, turn)
    machines = f"{game.machines} machine{'s' * (game.machines > 1)}"
    lines = [
        f"{name}: {game.n} tasks on {machines}, with durations in {title_of(game.uncertainty)}.",
        "",
        "The game",
    ]
    for number, move in enumerate(game.moves, 1):
        repeat = {1: "", None: " This and the next move repeat until every task has run."}.get(
            move.repeat, f" This and the next move are played {move.repeat} times."
        )
        lines.append(f"{number}. {move.name}: {_deed(game, move.name, turns)}.{repeat}")
    method = driver.choose_method(game, turn, region, on_scip)
    lines += ["", f"Algorithm: {method}", _PLAIN if game.shape.is_plain else _CUSTOM, _WHY[method]]
    lines += ["", "Size", _size(game, turn, turns)]
    wrap = textwrap.TextWrapper(96, initial_indent="  ", subsequent_indent="     ").fill
    return "\n".join(
        wrap(line) if line.endswith(".") and place else line for place, line in enumerate(lines)
    )


def _small_play(game: Game) -> list[Turn]:
    """One play is long at this size, but a small copy of the game has the same moves."""
    small = Game(Scenarios(np.ones((1, game.machines + 2))), game.machines, game.moves)
    return one_play(small, small.turn(small.root()))


def _deed(game: Game, move: str, turns: list[Turn]) -> str:
    node = turns[-1].node
    if move == game.moves[-1].name and node.cost is not None:
        cost = (
            "the makespan"
            if game.traces.is_makespan(node.cost)
            else textwrap.shorten(str(node.cost), 200)
        )
        return f"nature picks the durations still open to maximise the cost, {cost}"
    deeds = []
    for turn in (turn for turn in turns if turn.move == move or isinstance(turn, Deciding)):
        match turn:
            case Dispatching():
                deeds.append("the scheduler fills the idle machines")
            case Ordering():
                deeds.append("the scheduler fixes a list")
            case Deciding():
                own = [
                    label
                    for label in turn.node.pending
                    if label.split(".")[0].split("[")[0] == move
                ]
                names = [ALLOCATION] * (turn.move == move and ALLOCATION in turn.node.pending)
                names += [label.split(".", 1)[1] for label in own if "._" not in label]
                deeds += [f"the scheduler decides {', '.join(f's.{n}' for n in names)}"] * bool(
                    names
                )
            case Finishing():
                deeds.append("nature picks which running task ends next, and when")
            case Revealing():
                everything = turn.tasks == (1 << turn.position.n) - 1
                deeds.append(
                    "nature reveals "
                    + (
                        "every duration"
                        if everything
                        else f"the durations of {game.names(turn.tasks)}"
                    )
                )
    if count := sum(duty.move == move for duty in node.duties):
        deeds.append(f"{count} constraint{'s' * (count > 1)} must hold")
    return "; ".join(list(dict.fromkeys(deeds))[:3]) or "nothing happens at this size"


def _size(game: Game, turn: Turn, turns: list[Turn]) -> str:
    leaves = count_leaves(game, turn)
    count = f"{leaves:,}" if leaves < 1e12 else f"10^{math.log10(leaves):.0f}"
    sizes = [
        game.machines * game.n if label == ALLOCATION else variable.size
        for each in turns
        if isinstance(each, Deciding)
        for label, variable in each.node.pending.items()
    ]
    variables = f", and a play decides {sum(sizes):,} variables" if sizes else ""
    return f"The tree of dispatches and finishes has about {count} leaves{variables}."
