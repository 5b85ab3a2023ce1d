"""The search for the best fixed sequences, as whole numbers that a constraint solver can take."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from robsched.algorithms.core.grid import common_step, units_by_mode
from robsched.algorithms.core.layout import layout_of
from robsched.algorithms.cpsat.forbidden_sets import forbidden_sets
from robsched.algorithms.cpsat.layers import Layers
from robsched.algorithms.evaluate.placing import Columns, SerialScheme
from robsched.common.arrays import Floats, Ints
from robsched.common.tolerances import CANCELLATION, TIE
from robsched.game.position import flags_of
from robsched.shops.graph import ancestors_in, in_order
from robsched.shops.rules import Rules
from robsched.shops.sequences import Sequences
from robsched.solvers.clock import Clock


@dataclass(frozen=True)
class _Limits:
    coarse_steps: int = 2**16
    """In the horizon, where the solver branches on times and may try one after another."""
    fine_steps: int = 2**30
    """Where it branches only on orders, so that rounding can be too small to matter."""
    pairs: int = 20_000
    """The most clauses that put two tasks of one machine in order."""
    units: int = 2**30
    """In a capacity, so that its product with a time fits in 64 bits."""


_LIMITS = _Limits()


class Conflicts:
    """Which tasks a plan may have to put in order."""

    def __init__(self, rules: Rules, clock: Clock) -> None:
        self.layout = layout_of(rules)
        self.clock = clock
        self.capacity, self.demand = units_by_mode(rules)
        """The demands are tasks × modes × resources. Without modes, each task has one."""
        n = rules.n
        is_after = np.array([flags_of(mask, n) for mask in ancestors_in(rules.arcs, n)])
        self.is_free = np.triu(~(is_after | is_after.T), 1)
        allowed = np.broadcast_to(self.layout.paces < np.inf, (n, len(self.layout.available))) * 1.0
        self.on_machines = self.is_free * (allowed @ allowed.T)
        """For each unordered pair, how many machines both may use."""
        self.are_few = bool(self.on_machines.sum() <= _LIMITS.pairs)

    @cached_property
    def on_resources(self) -> tuple[list[tuple[int, ...]], bool]:
        """The forbidden sets, and whether those are all. A member is task · modes + mode."""
        n, modes, resources = self.demand.shape
        is_free = np.repeat(np.repeat(self.is_free, modes, axis=0), modes, axis=1)
        demand = self.demand.reshape(n * modes, resources)
        return forbidden_sets(self.capacity, demand, is_free, self.clock)


@dataclass(frozen=True, eq=False)
class LayeredShop:
    """Times are in steps, and rounded down: a bound on these is a bound on the shop."""

    rules: Rules
    conflicts: Conflicts
    layers: Layers
    horizon: float
    """Only plans that end sooner are wanted."""

    @cached_property
    def _grid(self) -> float:
        rules = self.rules
        paces = self.conflicts.layout.paces
        paces = rules.pace_range[0][:, None] if np.array_equal(*rules.pace_range) else paces
        lengths = [self._times(paces, each) for _, _, each in self.layers.links]
        return common_step(np.append(lengths, rules.fixed_times))

    def _times(self, paces: Floats, durations: Floats) -> Floats:
        modes = self.rules.modes
        by_mode = (
            durations[:, None] if modes is None else modes.durations(durations) * modes.is_allowed
        )
        return np.asarray(np.nan_to_num(paces, posinf=0)[:, :, None] * by_mode[:, None])

    @cached_property
    def orders_pairs(self) -> bool:
        """Whether it decides who waits for whom, as times alone can for one layer of real tasks.

        On a fine grid that also keeps the solver from trying one start after another.
        """
        fixed, pace = self.rules.shortest
        is_simple = len(self.layers.links) == 1 and bool((fixed + pace * self.layers.own[0]).all())
        is_simple = is_simple and self.rules.setups is None
        return self.conflicts.are_few and not (
            is_simple and self._grid * _LIMITS.coarse_steps > self.horizon
        )

    @property
    def orders_all(self) -> bool:
        """Whether the pairs that a solution orders are a plan, which keeps to every capacity."""
        return self.orders_pairs and self.conflicts.on_resources[1]

    @cached_property
    def step(self) -> float:
        """The unit of time: one that divides all lengths, unless that is too fine."""
        steps = _LIMITS.fine_steps if self.orders_all else _LIMITS.coarse_steps
        return self._grid if self._grid * steps > self.horizon else self.horizon / steps

    @cached_property
    def paces(self) -> Floats:
        """Tasks × machines, with one column if the choice of a machine is left for later."""
        rules = self.rules
        if rules.has_own_machines or self.is_pooled:
            return rules.pace_range[0][:, None]
        return np.broadcast_to(self.conflicts.layout.paces, (rules.n, rules.machines))

    @property
    def is_pooled(self) -> bool:
        """Whether the machines count as one more resource."""
        return self.rules.are_machines_alike and not self.orders_pairs

    def lengths(self, durations: Floats) -> Ints:
        """Tasks × machines × modes, in steps."""
        return self.whole(self._times(self.paces, durations))

    def whole(self, times: Floats) -> Ints:
        """Times in steps, rounded down. Those far past the horizon are cut short."""
        steps = np.minimum(times, 2 * self.horizon) / self.step
        return np.asarray(np.floor(steps * (1 + CANCELLATION)), np.int64)

    @property
    def latest(self) -> int:
        """The last step before the horizon."""
        return int(np.ceil(self.horizon / self.step * (1 - TIE))) - 1

    def bound(self, steps: float) -> float:
        """The solver's bound for the shop: plans past the horizon or ceiling were left out."""
        return float(
            min(steps * self.step, (self.latest + 1) * self.step, self.horizon, self.layers.ceiling)
        )

    def resources(self) -> list[tuple[int, Ints]]:
        """Each capacity and its demands by mode, rounded so that whatever fits still does."""
        capacity = self.conflicts.capacity
        demand = self.conflicts.demand
        coarse = capacity // _LIMITS.units + 1
        pool = [(self.rules.machines, np.ones(demand.shape[:2], np.int64))] * self.is_pooled
        by_resource = np.moveaxis(demand // coarse, 2, 0)
        return [*zip((capacity // coarse).tolist(), by_resource, strict=True), *pool]

    def stocks(self) -> list[tuple[int, Ints]]:
        """The same for the resources that are used up."""
        modes = self.rules.modes
        found = []
        for stock, room in enumerate([] if modes is None else modes.room.tolist()):
            assert modes is not None
            spending = modes.spending[:, :, stock] * modes.is_allowed
            step = common_step(spending) or room / _LIMITS.units or 1.0
            units = np.floor(spending / step * (1 + CANCELLATION / 4)).astype(np.int64)
            found.append((int(min(room / step * (1 + CANCELLATION), units.sum())), units))
        return found

    def plan(
        self, starts: Ints, ends: Ints, ways: Ints, pairs: Ints, clock: Clock
    ) -> Sequences | None:
        """The sequences of a solution: its tasks' times, machines and modes, and its pairs."""
        rules = self.rules
        order = np.array(in_order(rules.start_order, rules.n, np.lexsort((ends, starts))))
        machine_of = np.arange(rules.n) if rules.has_own_machines else ways[:, 0].copy()
        modes = None if rules.modes is None else ways[:, 1]
        if rules.modes is not None and (rules.modes.used(ways[:, 1]) > rules.modes.room).any():
            return None
        if self.orders_all:
            # Tasks of no length may be put in a ring, which any order breaks at no cost.
            after = order[np.sort(np.argsort(order)[pairs], axis=1)]
            after = after[machine_of[after[:, 0]] != machine_of[after[:, 1]]]
            return Sequences(machine_of, order, after, modes=modes)
        scheme = SerialScheme.of(rules, Columns(np.column_stack(self.layers.own)), clock, modes)
        is_placed = scheme.place(order, None if self.is_pooled else machine_of)
        return scheme.sequences(order) if is_placed else None
