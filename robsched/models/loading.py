"""Opens a saved plan."""

import copy
import os
from dataclasses import replace
from typing import Any

import numpy as np

from robsched.algorithms.core.policy import Policy
from robsched.common.atomic import PathLike
from robsched.common.tolerances import KEPT, NEARLY
from robsched.errors import RobschedError
from robsched.game.formulas import ALLOCATION, SEQUENCES
from robsched.game.game import Game
from robsched.game.lookahead import one_play
from robsched.game.position import mask_of
from robsched.game.starting import held_capacity, modes_of
from robsched.game.turns import Dispatching, Ordering
from robsched.models import builtin
from robsched.models.model import Model, frozen_game
from robsched.plans.plan import Plan
from robsched.plans.storage import Saved, blaming, outline, read_plan
from robsched.shops.checks import check_modes, check_sequences
from robsched.shops.shop import resource_names, stock_names

_BUILT_IN = {model.__name__: model for model in (*builtin.POLICIES.values(), builtin.Hindsight)}


def load(path: PathLike, model: type[Model] | Model | None = None) -> Plan:
    """Open a plan that `Plan.save` wrote. No code in the file is ever run.

    Parameters
    ----------
    path
        The JSON file.
    model
        For a custom model, its class, unchanged since the plan was solved. If its instances hold
        more than numbers, text, arrays and containers of those, pass an instance instead.
    """
    saved = read_plan(path)
    rebuilt = _rebuilt(saved, model, os.fspath(path))
    with blaming(path):
        Model.__init__(rebuilt, saved.uncertainty, saved.machines)
        vars(rebuilt).update(saved.attributes)
    rebuilt, game = frozen_game(rebuilt, saved.progress)
    changed = RobschedError(
        f"{saved.model} is not the model that {os.fspath(path)} was solved for, or the file is "
        "damaged. Solve it again."
    )
    if outline(game) != saved.moves:
        raise changed
    if game.facts.flow == "own" or not game.facts.costs_only_times:
        one_play(game, game.turn(game.root()))
    plan = Plan(rebuilt, game, saved.best, saved.worst_case)
    with blaming(path):
        _check_opening(game, saved.best.plan)
        if not game.possible.contains(saved.worst_case, 10 * NEARLY * game.region.scale):
            raise ValueError("its worst case lies outside its set")
        cost = plan._simulate(saved.worst_case, replan=False, warns=False).cost
    if not cost <= plan.promise + KEPT * max(abs(plan.promise), game.region.scale):
        raise changed
    return plan


def _rebuilt(saved: Saved, model: type[Model] | Model | None, name: str) -> Model:
    if model is None:
        if not saved.is_built_in or str(saved.model) not in _BUILT_IN:
            raise RobschedError(
                f"{name} is a plan of the custom model {saved.model}. "
                f"Pass its class: rs.load(path, {saved.model})."
            )
        model = _BUILT_IN[saved.model]
    kind = model if isinstance(model, type) else type(model)
    if not issubclass(kind, Model) or kind.__name__ != saved.model:
        raise RobschedError(f"{name} is a plan of the model {saved.model}, not of {kind.__name__}.")
    if isinstance(model, Model):
        return copy.copy(model)
    if saved.unsaved:
        raise RobschedError(
            f"{name} could not hold the attributes {saved.unsaved} of {saved.model}. "
            "Pass an instance of the model instead of its class."
        )
    return kind.__new__(kind)


def _check_opening(game: Game, policy: Policy | None) -> None:
    """Refuse replies that the game does not allow."""
    assert policy is not None
    turn = game.turn(game.root())
    replies = list[Any](policy.opening)
    decided = [each for each in (*replies, *policy.fallbacks) if isinstance(each, dict)]
    fixed = [each[SEQUENCES].modes for each in decided if SEQUENCES in each]
    for picks in (*fixed, *filter(None, [policy.modes, *map(modes_of, replies)])):
        check_modes(picks, game.rules, game.task_names, stock_names(game.shop))
    for sequences in (each[SEQUENCES] for each in decided if SEQUENCES in each):
        names = game.task_names, game.machine_names, resource_names(game.shop)
        # Running tasks may exceed a capacity, and that is no fault of the plan.
        is_overfull = (held_capacity(turn.position) > game.rules.room).any()
        excused = sequences.finished | mask_of(turn.position.running) * bool(is_overfull)
        check_sequences(replace(sequences, finished=excused), game.rules, *names)
        if game.facts.flow != "own" and (sequences.machine_of < 0).any():
            raise ValueError("it leaves a task out")
    for reply in replies:
        match turn:
            case Dispatching():
                is_legal = turn.allows(reply)
            case Ordering():
                is_legal = tuple(sorted(reply)) == turn.tasks
            case _:
                shapes = {label: variable.shape for label, variable in turn.node.pending.items()}
                is_legal = shapes == {
                    label: value.shape for label, value in reply.items() if label != SEQUENCES
                }
                is_legal &= not game.facts.balances_loads or bool(
                    np.all(reply[ALLOCATION].sum(0) == 1)
                )
        if not is_legal:
            raise ValueError(f"its reply to {turn.move!r} is not allowed")
        turn = game.play(turn, reply)
