"""Fixed sequences from an order of the tasks, by the serial schedule generation scheme."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from robsched.algorithms.core.grid import units_by_mode
from robsched.algorithms.core.kernels import load_kernels
from robsched.algorithms.core.layout import Layout, can_afford, layout_of
from robsched.common.arrays import Bools, Floats, Ints
from robsched.shops.modes import Picks
from robsched.shops.rules import Rules
from robsched.shops.sequences import Sequences
from robsched.solvers.clock import Clock

_STEPS_PER_WORK = 50_000
_WORK_AT_ONCE = 100
"""The most between two looks at the clock."""
_WINDOW = 512
"""How many of a resource's holders a task looks at, so that a pass stays linear in the tasks."""


@dataclass(frozen=True, eq=False)
class Columns:
    """The durations that a plan is made for."""

    base: Floats
    """Tasks × columns."""
    overrun: Floats = field(default_factory=lambda: np.zeros(0))
    """If it is given, column c stands for the worst case with c of these overruns."""


class ModeTables(NamedTuple):
    """Tasks × modes, and then as in `Columns`, in a `Layout` and in `Modes`."""

    base: Floats
    overrun: Floats
    demand: Ints
    spending: Floats
    is_allowed: Bools
    costs: Floats
    room: Floats

    @classmethod
    def of(cls, rules: Rules, columns: Columns, costs: Floats | None = None) -> "ModeTables":
        """They are empty for a shop without modes."""
        if (modes := rules.modes) is None:
            flat = np.zeros((0, 0))
            deep = np.zeros((0, 0, 0))
            return cls(deep, flat, deep.astype(np.int64), deep, flat > 0, flat, np.zeros(0))
        tables = (
            modes.extra[:, :, None] + modes.scale[:, :, None] * columns.base[:, None],
            modes.scale * (columns.overrun[:, None] if len(columns.overrun) else 0.0),
            units_by_mode(rules)[1],
            modes.spending,
            modes.is_allowed,
            0 * modes.scale if costs is None else costs,
            modes.room,
        )
        return cls._make(np.array(table, order="C") for table in tables)


class SerialScheme:
    """Starts each task of an order as early as it can. It keeps the last schedule that it made."""

    def __init__(
        self,
        layout: Layout,
        columns: Columns,
        clock: Clock,
        window: int = _WINDOW,
        tables: ModeTables | None = None,
    ) -> None:
        """With `tables`, call `pick` before placing."""
        self.tables = tables
        self.modes: Ints | None = None
        most = layout.demand
        if tables is not None:
            most = tables.demand.max(axis=1)
            layout = layout._replace(demand=most.copy())
            columns = Columns(columns.base.copy(), columns.overrun.copy())
        self.layout = layout
        self.columns = columns
        self.aversion = 1.0
        """How many times a setup counts in the choice of a machine."""
        self.clock = clock
        n, width = columns.base.shape
        machines = len(layout.available)
        resources = len(layout.capacity)
        uses = (most > 0).sum(axis=0)
        self.starts = np.zeros((n, width))
        self.ends = np.zeros((n + 1 + machines, width))
        self.machine_of = np.arange(n)
        self.first_giver = np.zeros(n + 1, np.int64)
        self.givers = np.zeros(2 * uses.sum() + resources, np.int64)
        waits = np.full(n, n), self.first_giver, self.givers
        self.placed = self.starts, self.ends, self.machine_of, *waits
        smallest = np.where(layout.demand > 0, layout.demand, layout.capacity).min(axis=0)
        crowd = np.minimum(layout.capacity // smallest, uses).clip(0, window) @ uses / n
        holders = np.zeros((2, resources, uses.max(initial=0) + 1), np.int64)
        self._scratch = (
            np.zeros(len(self.ends)),
            np.zeros(machines, np.int64),
            *holders,
            np.zeros((resources, 3), np.int64),
            np.zeros(n + 1, bool),
            window,
        )
        is_allowed = np.broadcast_to(layout.paces < np.inf, (n, machines))
        self.only_machine = np.full(n, -1)
        if machines and not is_allowed[: len(layout.paces)].all():
            self.only_machine = np.where(is_allowed.sum(axis=1) == 1, is_allowed.argmax(axis=1), -1)
        steps = 10 + len(layout.before) / n + machines * (self.only_machine < 0).mean() + 2 * crowd
        self.work = float(n * steps * (3 + width) / 4 / _STEPS_PER_WORK)
        """Of placing every task once."""

    @classmethod
    def of(
        cls,
        rules: Rules,
        columns: Columns,
        clock: Clock,
        modes: Picks | None,
        window: int | None = None,
        costs: Floats | None = None,
    ) -> "SerialScheme":
        """One for this shop, in these modes if it has any."""
        tables = None if rules.modes is None else ModeTables.of(rules, columns, costs)
        scheme = cls(layout_of(rules), columns, clock, window or _WINDOW, tables)
        scheme.pick(modes)
        return scheme

    @property
    def scratch(self) -> tuple[object, ...]:
        """As the kernel reads it."""
        return *self._scratch, self.aversion

    def pick(self, modes: Picks | None) -> None:
        """Put the durations and the demands of these modes in place."""
        if (tables := self.tables) is None:
            return
        self.modes = np.array(modes, np.int64)
        own = np.arange(len(self.modes)), self.modes
        self.columns.base[:] = tables.base[own]
        self.columns.overrun[:] = tables.overrun[own][: len(self.columns.overrun)]
        self.layout.demand[:] = tables.demand[own]

    def place(self, order: Ints, pinned: Ints | None = None) -> bool:
        """Schedule the tasks in this order. Tells whether there was time for them all."""
        pinned = self.only_machine if pinned is None else pinned
        data = tuple(self.layout), self.columns.base, self.columns.overrun, order, pinned
        place = load_kernels("evaluate.placing", self.clock).place
        n = len(order)
        rounds = int(self.work / _WORK_AT_ONCE) + 1
        for k in range(rounds):
            if not can_afford(self.clock, 0.2 + self.work / rounds, (k + 1) / 4):
                return False
            place(*data, self.placed, self.scratch, n * k // rounds, n * (k + 1) // rounds)
        return True

    def sequences(self, order: Ints) -> Sequences:
        """The plan for the order that was placed last, which this must be."""
        n = len(order)
        givers = self.givers[: self.first_giver[n]]
        takers = np.repeat(order, np.diff(self.first_giver))
        layout = self.layout
        given = np.repeat(np.arange(n), np.diff(layout.first)) + n * layout.before
        given = np.unique(given[~layout.is_from_start]) if len(layout.lags) else given
        codes = np.sort((n * givers + takers)[givers < n])
        codes = np.setdiff1d(codes[np.diff(codes, prepend=-1) > 0], given, assume_unique=True)
        after = np.column_stack(divmod(codes, n))
        return Sequences(self.machine_of.copy(), order.copy(), after, modes=self.modes)

    def by_start(self, order: Ints) -> Ints:
        """The order that was placed last, sorted by its starts."""
        return np.asarray(order[np.argsort(self.starts[order].sum(axis=1), kind="stable")])

    def last_first(self, order: Ints) -> Ints:
        """By falling ends, which is an order for the shop with its arcs reversed."""
        order = order[::-1]
        return np.asarray(order[np.argsort(-self.ends[order].sum(axis=1), kind="stable")])
