"""The shop that a user describes."""

import sys
from collections.abc import Hashable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from robsched.common import inputs, tables
from robsched.common.arrays import Ints, Task
from robsched.common.mistakes import checking_keywords
from robsched.common.names import Names
from robsched.errors import RobschedError
from robsched.places import Place, place_of
from robsched.shops import arguments, resources, rule_arguments
from robsched.shops.display import network_of, shop_rows
from robsched.shops.entries import entries, items
from robsched.shops.graph import as_arcs, cycle_in
from robsched.shops.links import FS, Linking
from robsched.shops.rules import Rules

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NAMES = 12


class Shop:
    """What may run where, and when. It goes wherever a number of machines goes, and never changes.

    Each rule is a sequence in order, a mapping, or pandas data. What a mapping leaves out has no
    predecessor, time 0, speed 1, every machine, no demand, no setup and one mode.

    Parameters
    ----------
    machines
        A count, a list of names, or None for as many as are ever needed.
    after
        By task: the tasks that must end before it starts.
    release
        By task: its earliest start.
    available
        By machine: when it can first be used.
    speed
        By machine, or machines × tasks: a task takes its duration divided by this.
    eligible
        By task: the machines that may run it.
    capacity
        By resource: the units that there are.
    demand
        By task, then by resource: the units that it holds while it runs, or spends as it starts.
    links
        Rows of (before, after, kind, lag). The later task starts at least `lag` after the earlier
        one's end ("FS") or start ("SS"), or counts as ended no sooner than that after its end
        ("FF").
    setup
        The time that a machine spends before a task, by the task that it ran last: a number, a
        table of from × to, or one table a machine.
    family
        By task: its family. The tables of `setup` then go by family, and a number is for a change
        of family.
    modes
        By task: its ways of running, by name or in order. Each is a mapping with any of `scale`,
        `extra` and `demand`. A duration d becomes extra + scale · d.
    stock
        By resource that is used up: the units that there are.
    """

    __slots__ = ("_given", "_place")
    _given: dict[str, Any]
    _place: Place | None

    @checking_keywords()
    def __init__(
        self,
        machines: int | Iterable[Hashable] | None = None,
        *,
        after: Any = None,
        release: Any = None,
        available: Any = None,
        speed: Any = None,
        eligible: Any = None,
        capacity: Any = None,
        demand: Any = None,
        links: Any = None,
        setup: Any = None,
        family: Any = None,
        modes: Any = None,
        stock: Any = None,
    ) -> None:
        rules = {
            "after": (after, "task", arguments.predecessors),
            "release": (release, "task", arguments.release),
            "available": (available, "machine", arguments.available),
            "speed": (speed, "machine", arguments.speed),
            "eligible": (eligible, "task", arguments.eligible),
            "capacity": (capacity, "resource", arguments.capacity),
            "demand": (demand, "task", arguments.demand),
            "family": (family, "task", rule_arguments.family),
            "modes": (modes, "task", rule_arguments.modes),
            "stock": (stock, "resource", rule_arguments.stock),
        }
        given: dict[str, Any] = {"machines": arguments.machines(machines)}
        for name, (data, kind, clean) in rules.items():
            if data is not None:
                given[name] = entries(data, name, kind, clean)
        if links is not None:
            given["links"] = rule_arguments.links(links)
        if setup is not None:
            given["setup"] = rule_arguments.setup(setup)
        if machines is None and (
            named := sorted(given.keys() & {"available", "speed", "eligible", "setup"})
        ):
            raise RobschedError(f"{named[0]} needs machines: give their number or their names.")
        object.__setattr__(self, "_given", given)
        object.__setattr__(self, "_place", place_of(sys._getframe(2)))
        _check_alone(self)

    @property
    def machines(self) -> int | tuple[Hashable, ...] | None:
        """The count or the names, or None for as many as are ever needed."""
        machines: int | tuple[Hashable, ...] | None = self._given["machines"]
        return machines

    def plot(self, ax: "Axes | None" = None, *, tasks: Iterable[Task] | None = None) -> "Axes":
        """Draw the precedence graph, with each task's release time, machines and demands.

        `tasks` are the set's names. Without them, it has just the tasks that some rule mentions.
        """
        from robsched.plots.graph import plot_graph

        return plot_graph(network_of(self._given, tasks, repr(self)), ax)

    def __setattr__(self, name: str, value: object = None) -> NoReturn:
        raise ImmutableShop(f"A shop never changes: make a new one rather than assign {name}.")

    __delattr__ = __setattr__

    def __reduce__(self) -> tuple[Any, ...]:
        return shop_from, (self._given,)

    def __repr__(self) -> str:
        given = self._given
        machines = self.machines
        count = len(machines) if isinstance(machines, tuple) else machines
        counts = {
            "arc": sum(len(names) for _, names in items(given.get("after", ()))),
            "link": len(given.get("links", ())),
            "release time": sum(time > 0 for _, time in items(given.get("release", ()))),
            "resource": len(given.get("capacity", ())),
            "stock": len(given.get("stock", ())),
        }
        parts = ["unlimited machines" if count is None else f"{count} machine{'s' * (count > 1)}"]
        parts += [f"{count} {noun}{'s' * (count > 1)}" for noun, count in counts.items() if count]
        nouns = {"available": "available times", "speed": "speeds", "eligible": "eligibility"}
        nouns |= {"setup": "setups", "modes": "modes"}
        return f"Shop({', '.join(parts + [noun for name, noun in nouns.items() if name in given])})"

    def __str__(self) -> str:
        return tables.text_table(repr(self), None, shop_rows(self._given))

    def _repr_html_(self) -> str:
        return tables.html_table(repr(self), None, shop_rows(self._given))


class ImmutableShop(RobschedError, AttributeError):
    """An assignment to a shop."""


def arguments_of(shop: Shop) -> dict[str, Any]:
    """The arguments that make this shop, as plain data."""
    return dict(shop._given)


def shop_from(given: dict[str, Any]) -> Shop:
    """The shop with the arguments that `arguments_of` gave. Pickles refer to this by name."""
    return Shop(**given)


def as_shop(machines: "int | Shop") -> Shop:
    """A model's argument `machines` as a shop, where it is a bare count."""
    if isinstance(machines, list | tuple | dict | type | None):
        raise RobschedError(
            f"machines must be a whole number, at least 1; got {machines!r}. For names, rules or "
            "unlimited machines, pass an rs.Shop(...)."
        )
    return machines if isinstance(machines, Shop) else Shop(inputs.whole(machines, "machines", 1))


def machine_names(shop: Shop, n: int) -> Names:
    """The shop's machines. If they are unlimited, each of the n tasks has its own."""
    machines = shop.machines
    if isinstance(machines, tuple):
        return Names("machine", machines, len(machines))
    return Names("machine", None, machines or n)


def resource_names(shop: Shop) -> Names:
    """The shop's resources that have a capacity."""
    return resources.names_of(shop._given, "capacity")


def stock_names(shop: Shop) -> Names:
    """The shop's resources that are used up."""
    return resources.names_of(shop._given, "stock")


def mode_names(shop: Shop, tasks: Names) -> dict[int, Names]:
    """The modes of each task that has been given some."""
    return {
        task: Names("mode", tuple(ways) if isinstance(ways, dict) else None, len(ways))
        for task, ways in tasks.each(shop._given.get("modes", {}), "modes")
        if ways
    }


def rules_of(shop: Shop, names: Sequence[Task] | None, n: int) -> Rules:
    """The shop for these n tasks."""
    try:
        return _rules(shop, Names("task", names, n), n)
    except RobschedError as error:
        error.args = (f"{error}\n  The shop is from {shop._place}",) if shop._place else error.args
        raise


def _rules(shop: Shop, tasks: Names, n: int) -> Rules:
    given = shop._given
    machines = machine_names(shop, n)
    count = len(machines.names)

    def each(rule: str, owners: Names) -> Iterable[tuple[int, Any]]:
        """The index and the value of each entry that the rule has."""
        return owners.each(given.get(rule, {}), rule)

    def filled(rule: str, owners: Names) -> Any:
        """The rule as an array, with 0 for what it leaves out."""
        values = np.zeros(len(owners.names))
        for index, value in each(rule, owners):
            values[index] = value
        return values

    pairs = {
        (tasks.index(name, f"after, for task {tasks.names[task]!r},"), task)
        for task, before in each("after", tasks)
        for name in before
    }
    links = rule_arguments.links_of(given.get("links", ()), tasks)
    is_arc = (links.kinds == FS) & (links.lags == 0)
    arcs = as_arcs(sorted(pairs.union(map(tuple, links.pairs[is_arc].tolist()))))
    _refuse_cycle(given, np.concatenate([arcs, links.pairs]), tasks.names)
    linking = None if is_arc.all() else Linking(n, links.where(~is_arc), arcs)

    is_by_task = any(not isinstance(row, float) for _, row in each("speed", machines))
    speeds = np.ones((count if "speed" in given else 1, n if is_by_task else 1))
    for machine, row in each("speed", machines):
        what = f"The speed of machine {machines.names[machine]!r}"
        for task, value in (
            [(slice(None), row)] if isinstance(row, float) else tasks.each(row, what)
        ):
            speeds[machine, task] = value

    eligibility = np.ones((count, n) if "eligible" in given else (1, 1), bool)
    for task, allowed in each("eligible", tasks):
        if allowed is not None:
            what = f"eligible, for task {tasks.names[task]!r},"
            eligibility[:, task] = False
            eligibility[[machines.index(name, what) for name in allowed], task] = True

    capacity, demand, modes = resources.resources_of(given, tasks)
    return Rules(
        arcs if linking is None else linking.implied_arcs,
        filled("release", tasks),
        filled("available", machines),
        speeds,
        eligibility,
        capacity,
        demand,
        shop.machines is None,
        linking,
        rule_arguments.setups_of(given, tasks, machines),
        modes,
    )


def _check_alone(shop: Shop) -> None:
    """Refuse at once what is wrong whatever the tasks are."""
    given = shop._given
    after = given["after"] if isinstance(given.get("after"), dict) else {}
    named = [(one, task) for task in after for one in after[task]]
    named += [link[:2] for link in given.get("links", ())]
    names = list(dict.fromkeys([*after, *(name for pair in named for name in pair)]))
    index = {name: place for place, name in enumerate(names)}
    _refuse_cycle(given, as_arcs((index[one], index[task]) for one, task in named), names)
    machines = machine_names(shop, 0)
    for rule in ("available", "speed"):
        list(machines.each(given.get(rule, {}), rule))
    for task, allowed in items(given.get("eligible", ())):
        for name in allowed or ():
            machines.index(name, f"eligible, for task {task!r},")
    resources.check_demands(given)


def _refuse_cycle(given: dict[str, Any], arcs: Ints, names: Sequence[Task]) -> None:
    if cycle := cycle_in(arcs):
        fault = "after has a cycle, so none of these can start"
        if given.get("links"):
            fault = "There is a cycle through the links"
        raise RobschedError(f"{fault}: {ring(cycle, names)}. Drop one of its links.")


def ring(cycle: list[int], names: Sequence[Task]) -> str:
    """A cycle for a message, as in 'a' -> 'b' -> 'a'."""
    shown = [repr(names[task]) for task in cycle[:_MOST_NAMES]]
    more = [f"{len(cycle) - _MOST_NAMES:,} more"] * (len(cycle) > _MOST_NAMES)
    return " -> ".join([*shown, *more, shown[0]])
