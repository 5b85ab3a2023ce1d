"""A game in plain words."""

import math
import textwrap

import numpy as np

from robsched.algorithms import discrete, driver
from robsched.algorithms.core.job import GameJob
from robsched.algorithms.core.method import Gives
from robsched.algorithms.cpsat.method import advice_on_cpsat
from robsched.errors import RobschedError
from robsched.game.formulas import ALLOCATION
from robsched.game.game import Game
from robsched.game.lookahead import count_leaves, one_play
from robsched.game.recognition import is_largest_load
from robsched.game.turns import Deciding, Dispatching, Finishing, Ordering, Revealing, Turn
from robsched.models.oversights import oversights
from robsched.sets.base import title_of
from robsched.sets.scenarios import Scenarios
from robsched.shops.shop import as_shop
from robsched.solvers.clock import Clock

_MOST_TASKS_TO_PLAY = 200


class Explanation(str):
    """Text that shows as it is, without quotes, at a prompt or in a notebook."""

    __slots__ = ()

    def __repr__(self) -> str:
        return str(self)


def explain_game(model: object, game: Game, on_scip: bool) -> str:
    """The text of `Model.explain`: the moves, the methods, any remarks, and the size."""
    job = GameJob.at_start(game, Clock())
    job.on_scip = on_scip
    turn = job.turn
    driver.check(job)
    is_known = game.facts.flow != "own" and game.facts.costs_only_times
    turns = _small_play(game) if is_known and game.n > _MOST_TASKS_TO_PLAY else job.play
    lines = [
        f"{type(model).__name__}: {game.summary}, with durations in {title_of(game.uncertainty)}.",
        "",
        "The game",
    ]
    for number, move in enumerate(game.moves, 1):
        repeat = {1: "", None: " This and the next move repeat until every task has run."}.get(
            move.repeat, f" This and the next move are played {move.repeat} times."
        )
        lines.append(f"{number}. {move.name}: {_deed(game, move.name, turns)}.{repeat}")
    lines += ["", *_methods(job)]
    if remarks := oversights(model, game) + _remarks(job):
        lines += ["", "Take note", *remarks]
    lines += ["", "Size", _size(game, turn, turns)]
    wrap = textwrap.TextWrapper(96, initial_indent="  ", subsequent_indent="     ").fill
    return "\n".join(
        wrap(line) if line.endswith(".") and place else line for place, line in enumerate(lines)
    )


def _methods(job: GameJob) -> list[str]:
    methods = [each for each in driver.agenda(job) if each.gives != Gives.TIE_BREAK]
    proofs = [each for each in methods if each.gives == Gives.PROOF]
    last = (proofs or [each for each in methods if each.gives != Gives.BOUND] or methods)[-1]
    lines = [f"Algorithm: {last.name}"]
    if job.facts.flow == "own":
        lines.append(
            "Some stage has rules of its own or reads the state, so the game is traced as played."
        )
    if not proofs:
        lines.append("An exact search could not end at this size, so the plan comes with a gap.")
    lines.append("These run in turn, until the gap closes or time is up.")
    return lines + [f"- {each.name}: {each.sentence}" for each in methods]


def _remarks(job: GameJob) -> list[str]:
    rules = job.game.rules
    cost = job.facts.cost
    remarks = []
    if (
        not job.game.reads_busy_times
        and cost is not None
        and ALLOCATION in cost.variables
        and not cost.reads_times
    ):
        remarks.append(
            "The cost is on loads, so it ignores the shop's waits and speeds. s.end has them."
        )
    if job.facts.flow == "rounds" and rules.moments:
        remarks.append(
            f"The first event may be the release or available time {rules.moments[0]:g}, even if "
            "that delays nothing. The rest is then fixed before any task has ended."
        )
    remarks += [discrete.NOTE] * discrete.loses_bounds(job)
    advice = advice_on_cpsat(driver.normal_job(job)[0])
    return remarks + [advice] * bool(advice)


def _small_play(game: Game) -> list[Turn]:
    """One play is long at this size, but a small copy of the game has the same moves."""
    machines = min(game.machines, _MOST_TASKS_TO_PLAY)
    try:
        small = Game(Scenarios(np.ones((1, machines + 2))), as_shop(machines), game.moves)
    except (ValueError, IndexError, RobschedError):  # The cost holds data on each task.
        small = game
    return one_play(small, small.turn(small.root()))


def _deed(game: Game, move: str, turns: list[Turn]) -> str:
    node = turns[-1].node
    if move == game.moves[-1].name and node.cost is not None:
        cost = (
            "the makespan"
            if game.facts.is_makespan or (game.reads_busy_times and is_largest_load(node.cost))
            else textwrap.shorten(str(node.cost), 200)
        )
        if game.facts.is_regret:
            cost = f"the regret: {cost}, less its least in this shop with the durations known"
        return f"nature picks the durations still open to maximise the cost, {cost}"
    deeds = []
    for turn in (turn for turn in turns if turn.move == move or isinstance(turn, Deciding)):
        match turn:
            case Dispatching():
                # The turn may be that of a small copy of the game, on plain machines.
                waits = turn.may_wait or (game.facts.plays_sequences and not game.facts.never_idles)
                deeds.append(
                    "the scheduler starts any tasks that the shop allows, or waits"
                    if waits
                    else "the scheduler fills the idle machines"
                )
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
    if count := sum(requirement.move == move for requirement in node.requirements):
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
