"""Opens a saved plan."""

import copy
import os
import warnings
from typing import Any

import numpy as np

from robsched.algorithms.policy import Policy
from robsched.atomic import PathLike
from robsched.errors import OutsideSetWarning, RobschedError
from robsched.game.formulas import ALLOCATION
from robsched.game.game import Game
from robsched.game.lookahead import one_play
from robsched.game.turns import Dispatching, Ordering
from robsched.models import builtin
from robsched.models.model import Model, frozen_game
from robsched.plans.plan import Plan
from robsched.plans.storage import Saved, blaming, outline, read_plan
from robsched.tolerances import NEARLY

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
    rebuilt, game = frozen_game(rebuilt)
    changed = RobschedError(
        f"{saved.model} is not the model that {os.fspath(path)} was solved for, or the file is "
        "damaged. Solve it again."
    )
    if outline(game) != saved.moves:
        raise changed
    if not game.shape.is_plain:
        one_play(game, game.turn(game.root()))
    plan = Plan(rebuilt, game, saved.best, saved.worst_case)
    with blaming(path):
        _check_opening(game, saved.best.policy)
        if not game.region.contains(saved.worst_case, 10 * NEARLY * game.region.scale):
            raise ValueError("its worst case lies outside its set")
    with blaming(path), warnings.catch_warnings():
        warnings.simplefilter("ignore", OutsideSetWarning)
        cost = plan.simulate(saved.worst_case).cost
    if not cost <= plan.promise + 1e-5 * max(abs(plan.promise), game.region.scale):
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
    turn, replies = game.turn(game.root()), list[Any](policy.opening)
    for reply in replies:
        match turn:
            case Dispatching():
                tasks, machines = ({pair[side] for pair in reply} for side in (0, 1))
                is_legal = tasks <= set(turn.tasks) and machines <= set(turn.machines)
                is_legal &= len(tasks) == len(machines) == len(reply)
            case Ordering():
                is_legal = tuple(sorted(reply)) == turn.tasks
            case _:
                shapes = {label: variable.shape for label, variable in turn.node.pending.items()}
                is_legal = shapes == {label: value.shape for label, value in reply.items()}
                is_legal &= not game.shape.is_plain or bool(np.all(reply[ALLOCATION].sum(0) == 1))
        if not is_legal:
            raise ValueError(f"its reply to {turn.move!r} is not allowed")
        turn = game.play(turn, reply)
