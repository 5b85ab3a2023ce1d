"""A model as a table, from its declaration alone: no move is played."""

import inspect
from typing import Any

from robsched.common import tables
from robsched.errors import RobschedError
from robsched.models.declaration import moves_of
from robsched.plans.storage import SHOP
from robsched.sets.base import UncertaintySet, title_of


def model_table(model: Any) -> tuple[str, None, list[tables.Row]]:
    """The title and the rows: the set, the shop, and each move with its first line of help."""
    rows: list[tables.Row] = []
    if isinstance(uncertainty := getattr(model, "uncertainty", None), UncertaintySet):
        rows.append(("set", "", f"{title_of(uncertainty)} over {uncertainty.n} tasks"))
        shop = getattr(model, SHOP, None)
        rows.append(("shop", "", repr(shop)) if shop else ("machines", "", model.machines))
    try:
        for number, move in enumerate(moves_of(model), 1):
            when = {1: "", None: " Repeats with the next move until every task has run."}.get(
                move.repeat, f" Played {move.repeat} times with the next move."
            )
            words = (_first_line(move.play.__doc__) + when).strip()
            rows.append(
                (f"{number}. {move.name}", "stage" if move.is_stage else "adversary", words)
            )
    except RobschedError as error:
        rows.append(("moves", "", error))
    title = filter(None, [type(model).__name__, _first_line(type(model).__doc__)])
    return " - ".join(title), None, rows


def _first_line(doc: str | None) -> str:
    return inspect.cleandoc(doc or "").partition("\n")[0]
