"""The file format of a saved plan."""

import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from robsched.algorithms.core.found import Found
from robsched.algorithms.core.policy import (
    ByAllocation,
    ByList,
    ByPriority,
    BySequences,
    Policy,
    Reply,
    Searching,
)
from robsched.common.arrays import Floats
from robsched.common.atomic import PathLike, replacing
from robsched.common.plain_data import NotPlainData, decode, encode
from robsched.errors import RobschedError
from robsched.game.allocations import values_of
from robsched.game.formulas import ALLOCATION, SEQUENCES, Values
from robsched.game.game import Game
from robsched.game.position import mask_of, members
from robsched.game.starting import Listed
from robsched.sets.base import UncertaintySet, in_unit, unit_of
from robsched.sets.saved import describe_set, restore_set
from robsched.shops.graph import as_arcs
from robsched.shops.progress import Progress, read_progress
from robsched.shops.sequences import Sequences
from robsched.shops.shop import Shop, arguments_of, as_shop, rules_of, shop_from

FORMAT = "robsched plan"
VERSION = 3
SHOP = "_robsched_shop"
"""The attribute in which a model keeps its shop, out of the way of a subclass's own."""
_RULES = {
    "search": Searching,
    "order": ByPriority,
    "list": ByList,
    "allocation": ByAllocation,
    "sequences": BySequences,
}
"""The kinds of policy, by their names in a file."""
_LISTED = "_list and modes"
MOST_BYTES = 200_000_000


@dataclass(frozen=True)
class Saved:
    """The content of a plan's file, before it is checked against its model."""

    model: str
    is_built_in: bool
    moves: list[Any]
    attributes: dict[str, Any]
    unsaved: list[str]
    """The model's attributes that are not plain data."""
    uncertainty: UncertaintySet
    machines: int | Shop
    best: Found[Policy]
    worst_case: Floats
    progress: Progress


def outline(game: Game) -> list[Any]:
    """Each move's name, kind and repeat, by which a model that has changed is recognised."""
    return [
        [move.name, "stage" if move.is_stage else "adversary", move.repeat] for move in game.moves
    ]


def write_plan(
    path: PathLike,
    model: object,
    game: Game,
    best: Found[Policy],
    worst_case: Floats,
    allocation: dict[Any, list[Any]] | None,
) -> None:
    """Save a plan with its set and its shop, and with those of the model's data that are plain."""
    own = {
        name: v for name, v in vars(model).items() if name not in ("uncertainty", "machines", SHOP)
    }
    attributes = {}
    policy = best.plan
    for name, value in own.items():
        with suppress(NotPlainData):
            attributes[name] = encode(value)
    try:
        uncertainty = {key: encode(value) for key, value in describe_set(game.uncertainty).items()}
        shop = None if getattr(model, SHOP, None) is None else encode(arguments_of(game.shop))
        shares = allocation and encode([list(pair) for pair in allocation.items()])
        progress = game.outset.progress
        rows = encode(list(map(list, progress.rows)))
    except NotPlainData as error:
        raise RobschedError(f"Names of the type {error} cannot be saved. Use strings.") from None
    assert policy is not None
    document = {
        "format": FORMAT,
        "version": VERSION,
        "promise": best.promise,
        "bound": encode(min(best.bound, best.promise)),
        "method": best.method,
        "note": best.note,
        "unit": unit_of(game.uncertainty),
        "machines": game.machines,
        "allocation": shares,
        "shop": shop,
        "model": {
            "name": type(model).__name__,
            "built_in": type(model).__module__ == "robsched.models.builtin",
            "moves": outline(game),
            "attributes": attributes,
            "unsaved": sorted(own.keys() - attributes.keys()),
        },
        "set": uncertainty,
        "policy": {
            "rule": next(name for name, kind in _RULES.items() if type(policy) is kind),
            "order": policy.order,
            "modes": policy.modes,
            "opening": list(map(_reply, policy.opening)),
            "fallbacks": list(map(_values, policy.fallbacks)),
        },
        "worst_case": worst_case.tolist(),
    }
    if game.facts.has_begun or rows:
        document |= {"progress": rows, "now": progress.now}
    text = json.dumps(document, allow_nan=False, separators=(",", ":")) + "\n"
    if len(text) > MOST_BYTES:
        raise RobschedError(f"The plan takes over {MOST_BYTES:,} bytes, more than rs.load reads.")
    with replacing(path) as draft:
        draft.write_text(text, encoding="ascii")


def read_plan(path: PathLike) -> Saved:
    """Read a file of any released version. Every fault in it becomes a `RobschedError`."""
    name = os.fspath(path)
    try:
        with open(path, "rb") as file:
            is_too_large = os.fstat(file.fileno()).st_size > MOST_BYTES
            content = b"" if is_too_large else file.read(MOST_BYTES)
    except (OSError, ValueError) as error:
        raise RobschedError(f"Cannot read {name}: {getattr(error, 'strerror', error)}.") from None
    if is_too_large:
        raise RobschedError(f"{name} is larger than the limit of {MOST_BYTES:,} bytes.")
    with blaming(path):
        document = json.loads(content)
        is_a_plan = isinstance(document, dict) and document.get("format") == FORMAT
        version = document["version"] if is_a_plan else None
    if not is_a_plan:
        raise RobschedError(f"{name} is not a saved robsched plan.")
    if version not in range(1, VERSION + 1):
        raise RobschedError(
            f"{name} has format version {version}, and this robsched reads up to {VERSION}. "
            "A plan from a newer release needs that release."
        )
    with blaming(path):
        return _saved(document)


@contextmanager
def blaming(path: PathLike) -> Iterator[None]:
    """Whatever goes wrong inside is the fault of the file."""
    try:
        yield
    except (
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        ArithmeticError,
        AssertionError,
        RecursionError,
        MemoryError,
        RobschedError,
    ) as error:
        raise RobschedError(
            f"{os.fspath(path)} is damaged, or not a saved plan: {error}"
        ) from error


def _saved(document: dict[str, Any]) -> Saved:
    uncertainty = restore_set({key: decode(value) for key, value in document["set"].items()})
    if not isinstance(unit := document.get("unit"), str | None):
        raise TypeError("its unit is not text")
    in_unit(uncertainty, unit)
    machines = document["machines"]
    stored = document["policy"]
    model = document["model"]

    # Version 1 has no shop, no note and no sequences. Version 2 has no modes.
    shop = machines if document.get("shop") is None else shop_from(decode(document["shop"]))
    rules = rules_of(as_shop(shop), uncertainty.tasks, uncertainty.n)

    def values(data: dict[str, Any]) -> Values:
        """One decision's variables, as `_values` stored them."""
        found: dict[str, Any] = {}
        for label, value in data.items():
            if label == SEQUENCES:
                machine_of, order = (
                    np.array(value[k], int).reshape(rules.n) for k in ("machines", "order")
                )
                found |= values_of(
                    Sequences(
                        machine_of,
                        order,
                        as_arcs(value["after"]),
                        mask_of(range(rules.n)[j] for j in value["finished"]),
                        None if rules.modes is None else np.array(value["modes"], int),
                    ),
                    rules,
                )
            elif label == ALLOCATION:
                found[label] = np.zeros((machines, uncertainty.n))
                for row, tasks in zip(found[label], value, strict=True):
                    row[tasks] = 1.0
            else:
                found[label] = np.array(decode(value), float)
        return found

    def reply(data: Any) -> Reply:
        """A decision, a list of tasks, or the pairs to start."""
        if isinstance(data, dict):
            return Listed(*data[_LISTED]) if _LISTED in data else values(data)
        return tuple(tuple(item) if isinstance(item, list) else item for item in data)

    opening = tuple(map(reply, stored["opening"]))
    fallbacks = tuple(map(values, stored["fallbacks"]))
    if stored["rule"] not in _RULES:
        raise ValueError(f"unknown rule {stored['rule']!r}")
    modes = tuple(stored.get("modes", ()))
    policy = _RULES[stored["rule"]](opening, tuple(stored["order"]), fallbacks, modes)
    if len(set(policy.order).intersection(range(uncertainty.n))) < len(policy.order):
        raise ValueError("its order is not one of the tasks")
    best = Found(
        policy,
        float(document["promise"]),
        bound=float(decode(document["bound"])),
        note=str(document.get("note", "")),
        method=document["method"],
    )
    return Saved(
        model=model["name"],
        is_built_in=model["built_in"],
        moves=model["moves"],
        attributes={name: decode(value) for name, value in model["attributes"].items()},
        unsaved=model["unsaved"],
        uncertainty=uncertainty,
        machines=shop,
        best=best,
        worst_case=np.array(document["worst_case"], float).reshape(uncertainty.n),
        progress=read_progress(decode(document.get("progress")), document.get("now")),
    )


def _reply(reply: Reply) -> Any:
    if isinstance(reply, Listed):
        return {_LISTED: [list(reply), reply.modes]}
    return _values(reply) if isinstance(reply, Mapping) else reply


def _values(values: Values) -> dict[str, Any]:
    """The allocation is stored as each machine's tasks, unless the sequences imply it."""
    stored = {k: encode(value) for k, value in values.items() if k not in (ALLOCATION, SEQUENCES)}
    if (sequences := values.get(SEQUENCES)) is not None:
        stored[SEQUENCES] = {
            "machines": sequences.machine_of.tolist(),
            "order": sequences.order.tolist(),
            "after": sequences.after.tolist(),
            "finished": members(sequences.finished),
            "modes": None if sequences.modes is None else sequences.modes.tolist(),
        }
    elif ALLOCATION in values:
        stored[ALLOCATION] = [np.flatnonzero(row).tolist() for row in values[ALLOCATION]]
    return stored
