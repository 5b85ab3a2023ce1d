"""Fixed sequences from an order of the tasks, by the serial schedule generation scheme."""

from dataclasses import dataclass, field

import numpy as np

from robsched.algorithms.core.kernels import load_kernels
from robsched.algorithms.core.layout import Layout, can_afford
from robsched.common.arrays import Floats, Ints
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


class SerialScheme:
    """Starts each task of an order as early as it can. It keeps the last schedule that it made."""

    def __init__(
        self, layout: Layout, columns: Columns, clock: Clock, window: int = _WINDOW
    ) -> None:
        self.layout = layout
        self.columns = columns
        self.clock = clock
        n, width = columns.base.shape
        machines = len(layout.available)
        resources = len(layout.capacity)
        uses = (layout.demand > 0).sum(axis=0)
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
        self.scratch = (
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
        given = np.repeat(np.arange(n), np.diff(self.layout.first)) + n * self.layout.before
        codes = np.sort((n * givers + takers)[givers < n])
        codes = np.setdiff1d(codes[np.diff(codes, prepend=-1) > 0], given, assume_unique=True)
        return Sequences(self.machine_of.copy(), order.copy(), np.column_stack(divmod(codes, n)))

    def by_start(self, order: Ints) -> Ints:
        """The order that was placed last, sorted by its starts."""
        return np.asarray(order[np.argsort(self.starts[order].sum(axis=1), kind="stable")])

    def last_first(self, order: Ints) -> Ints:
        """By falling ends, which is an order for the shop with its arcs reversed."""
        order = order[::-1]
        return np.asarray(order[np.argsort(-self.ends[order].sum(axis=1), kind="stable")])
