"""What each task holds and spends in each of its modes, from a shop's arguments."""

from typing import Any

import numpy as np

from robsched.common.arrays import Floats, Task
from robsched.common.names import Entries, Names
from robsched.common.tolerances import CANCELLATION
from robsched.errors import RobschedError
from robsched.shops.entries import items
from robsched.shops.modes import Modes


def names_of(given: dict[str, Any], rule: str) -> Names:
    """The resources of "capacity" or of "stock", which have names if that is a mapping."""
    units = given.get(rule, ())
    return Names("resource", tuple(units) if isinstance(units, dict) else None, len(units))


def limits_of(given: dict[str, Any]) -> tuple[Names, Floats]:
    """All that a demand may name, with its units: those with a capacity, and then the stocks."""
    limits = dict(items(given.get("capacity", ())))
    stock = given.get("stock", ())
    for name, units in stock.items() if isinstance(stock, dict) else enumerate(stock, len(limits)):
        if name in limits:
            raise RobschedError(f"The resource {name!r} has both a capacity and a stock. Drop one.")
        limits[name] = units
    names = None if tuple(limits) == tuple(range(len(limits))) else tuple(limits)
    return Names("resource", names, len(limits)), np.array(list(limits.values()), float)


def demands_in(
    given: dict[str, Any], what: str, row: Entries | float, resources: Names
) -> dict[int, float]:
    """The units of each resource that a row names. A sequence may leave out the stocks."""
    if isinstance(row, float):
        row = (row,) if row else {}
    if isinstance(row, dict):
        row = {name: units for name, units in row.items() if units or name in resources.names}
    elif "stock" in given and len(row) == len(given.get("capacity", ())):
        return dict(enumerate(row))
    if not resources.names and any(units for _, units in items(row)):
        name = next(name for name, units in items(row) if units)
        raise RobschedError(
            f"{what} is for the resource {name!r}, which has no capacity. Give it one in capacity=."
        )
    try:
        return dict(resources.each(row, what)) if resources.names else {}
    except RobschedError as error:
        raise RobschedError(
            f"{error} Each resource needs a capacity, and demand goes by task first."
        ) from None


def check_demands(given: dict[str, Any]) -> None:
    """Refuse an unknown resource, and a demand that cannot fit unless a mode may override it."""
    resources, limits = limits_of(given)
    for task, row in items(given.get("demand", ())):
        what = f"The demand of task {task!r}"
        for resource, units in demands_in(given, what, row, resources).items():
            if units > limits[resource] and "modes" not in given:
                limit = _limit_of(given, resource)
                raise RobschedError(
                    f"{what} for the resource {resources.names[resource]!r} is {units:g}, above "
                    f"its {limit} of {limits[resource]:g}. Raise the {limit}, or lower the demand."
                )
    for task, ways in items(given.get("modes", ())):
        for name, mode in items(ways or ()):
            _overrides(given, task, name, mode, resources)


def resources_of(given: dict[str, Any], tasks: Names) -> tuple[Floats, Floats, Modes | None]:
    """The capacities, each task's least demands, and the modes if there are any or a stock."""
    resources, limits = limits_of(given)
    held = len(given.get("capacity", ()))
    n = len(tasks.names)
    usual = np.zeros((n, len(limits)))
    for task, row in tasks.each(given.get("demand", {}), "demand"):
        what = f"The demand of task {tasks.names[task]!r}"
        for resource, units in demands_in(given, what, row, resources).items():
            usual[task, resource] = units
    ways = {task: each for task, each in tasks.each(given.get("modes", {}), "modes") if each}
    if not ways and held == len(limits) and (usual <= limits).all():
        return limits, usual, None
    counts = np.array([len(ways.get(task, "1")) for task in range(n)])
    exists = np.arange(counts.max()) < counts[:, None]
    scale = np.ones(exists.shape)
    extra = np.zeros(exists.shape)
    demand = usual[:, None] * exists[:, :, None]
    for task, each in ways.items():
        for place, (name, mode) in enumerate(items(each)):
            scale[task, place] = mode["scale"]
            extra[task, place] = mode["extra"]
            own = _overrides(given, tasks.names[task], name, mode, resources)
            demand[task, place, list(own)] = list(own.values())
    fits = exists & (demand <= limits * (1 + CANCELLATION / 4)).all(axis=2)
    for task in np.flatnonzero(~fits.any(axis=1))[:1].tolist():
        resource = int((demand[task, 0] > limits).argmax())
        raise RobschedError(
            f"Task {tasks.names[task]!r} has no mode that fits: its first needs "
            f"{demand[task, 0, resource]:g} of the resource {resources.names[resource]!r}, whose "
            f"{_limit_of(given, resource)} is {limits[resource]:g}."
        )
    modes = Modes(fits, scale, extra, demand[..., :held], demand[..., held:], limits[held:])
    _check_stock(modes, names_of(given, "stock"))
    return limits[:held], modes.least(modes.demand), modes


def _overrides(
    given: dict[str, Any], task: Task, name: Any, mode: dict[str, Any], resources: Names
) -> dict[int, float]:
    what = f"The demand of mode {name!r} of task {task!r}"
    return demands_in(given, what, mode.get("demand", {}), resources)


def _limit_of(given: dict[str, Any], resource: int) -> str:
    return "capacity" if resource < len(given.get("capacity", ())) else "stock"


def _check_stock(modes: Modes, stocks: Names) -> None:
    least = modes.least(modes.spending).sum(axis=0)
    for stock in np.flatnonzero(least > modes.room)[:1].tolist():
        raise RobschedError(
            f"The stock of {stocks.names[stock]!r} is {modes.stock[stock]:g}, and no choice of "
            f"modes can meet it: the tasks spend at least {least[stock]:g}."
        )
    if modes.completed() is None:
        scarce = np.flatnonzero(modes.most(modes.spending).sum(axis=0) > modes.room).tolist()
        raise RobschedError(
            f"No choice of modes can meet the stock of the {stocks.some(scarce)} at once."
        )
