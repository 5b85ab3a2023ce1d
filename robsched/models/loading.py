"""Opens a saved plan."""

import copy
import os

from robsched.atomic import PathLike
from robsched.errors import RobschedError
from robsched.game.lookahead import one_play
from robsched.models import builtin
from robsched.models.model import Model, frozen_game
from robsched.plans.plan import Plan
from robsched.plans.storage import Saved, blaming, outline, read_plan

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
