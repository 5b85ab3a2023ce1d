"""A shop as arrays over the tasks' indices, which is all that the algorithms see of it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property

import numpy as np

from robsched.common.arrays import Bools, Floats, Ints
from robsched.common.tolerances import CANCELLATION
from robsched.errors import RobschedError
from robsched.shops.graph import as_arcs, predecessors_in
from robsched.shops.links import NO_LINKS, SS, Linking, Links
from robsched.shops.modes import Modes, Picks
from robsched.shops.setups import Setups
from robsched.shops.timing import TimingGraph


@dataclass(frozen=True, eq=False)
class Rules:
    """A shop's constraints. Every field but `capacity` is a rule that a method may support."""

    arcs: Ints
    """(before, after) pairs, with no cycle and none twice. They include those that links imply."""
    release: Floats
    available: Floats
    speeds: Floats = field(metadata={"neutral": 1})
    """It broadcasts to machines × tasks, and so does `eligibility`."""
    eligibility: Bools = field(metadata={"neutral": True})
    capacity: Floats
    demand: Floats
    """Tasks × resources. With modes, it is the least that any of them holds."""
    has_own_machines: bool = False
    """Whether task j has machine j to itself. No array of machines × tasks fits in memory then."""
    links: Linking | None = field(default=None, metadata={"neutral": None})
    setups: Setups | None = field(default=None, metadata={"neutral": None})
    modes: Modes | None = field(default=None, metadata={"neutral": None})
    """With the stock. A mode may make a task shorter than its duration."""

    @classmethod
    def plain(cls, n: int, machines: int) -> "Rules":
        """Identical parallel machines, with no other rule."""
        everywhere = np.ones((1, 1)), np.ones((1, 1), bool)
        no_resources = np.zeros(0), np.zeros((n, 0))
        return cls(as_arcs([]), np.zeros(n), np.zeros(machines), *everywhere, *no_resources)

    @property
    def n(self) -> int:
        """The number of tasks."""
        return len(self.release)

    @property
    def machines(self) -> int:
        """The number of machines, which is n where they are unlimited."""
        return len(self.available)

    @cached_property
    def in_force(self) -> frozenset[str]:
        """The names of the fields that restrict anything. So a new field is a new rule at once."""
        return frozenset(
            each.name
            for each in fields(self)
            if each.name != "capacity"  # It restricts nothing without a demand.
            and np.any(getattr(self, each.name) != each.metadata.get("neutral", 0))
        )

    def require(self, known: frozenset[str], who: str) -> None:
        """Refuse the shop if it has a rule that some shared mechanism would silently ignore."""
        if unknown := sorted(self.in_force - known):
            raise RobschedError(f"The shop's rule {unknown[0]!r} is not supported by {who}.")

    @cached_property
    def is_plain(self) -> bool:
        """Whether it is no more than a number of machines."""
        return not self.in_force

    @cached_property
    def is_tied_down(self) -> Bools:
        """For each task, whether some machine may not run it."""
        return ~np.broadcast_to(self.eligibility.all(axis=0), self.n)

    @cached_property
    def offers_a_choice(self) -> bool:
        """Whether some task may run on more than one machine."""
        counts = self.eligibility.sum(axis=0) * (self.machines // len(self.eligibility))
        return bool(counts.max() > 1) and not self.has_own_machines

    @cached_property
    def are_machines_alike(self) -> bool:
        """Whether every machine may run every task, equally fast and from the same time."""
        if self.setups is not None:
            return False  # They differ by what they ran last.
        same = (self.speeds == self.speeds[0]).all() and (self.available == self.available[0]).all()
        return bool(same and self.eligibility.all() and not self.has_own_machines)

    @cached_property
    def are_lists_monotone(self) -> bool:
        """Whether no shorter task delays another in a list, as no choice of a machine matters."""
        if self.has_own_machines:
            return True
        if self.setups is not None:
            return not self.offers_a_choice
        pools = np.unique(self.eligibility, axis=1)
        return bool(np.array_equal(*self.pace_range) and (pools.sum(axis=1) <= 1).all())

    @cached_property
    def has_resources(self) -> bool:
        """Whether any task demands a resource, so that the capacities matter."""
        return bool(self.most_demand.any())

    @cached_property
    def most_demand(self) -> Floats:
        """Tasks × resources: the most that any mode holds."""
        return self.demand if self.modes is None else self.modes.most(self.modes.demand)

    def demand_in(self, modes: Picks | None) -> Floats:
        """Tasks × resources, in these modes."""
        if self.modes is None or modes is None:
            return self.demand
        return self.modes.of(self.modes.demand, modes)

    @cached_property
    def room(self) -> Floats:
        """The capacities to compare sums of demands with, so that 0.1 and 0.2 fit in 0.3."""
        return self.capacity * (1 + CANCELLATION)

    @cached_property
    def moments(self) -> tuple[float, ...]:
        """The times that are events whatever the durations, in rising order."""
        times = np.unique(np.concatenate([self.release, self.available]))
        # Of times that differ only by rounding, as 0.3 and 0.1 + 0.2 do, the last stands for all.
        is_last = np.diff(times, append=np.inf) > CANCELLATION * times
        return tuple(times[(times > 0) & is_last].tolist())

    @cached_property
    def predecessors(self) -> list[list[int]]:
        """For each task, those that must end directly before it."""
        return predecessors_in(self.arcs, self.n)

    @cached_property
    def start_order(self) -> Ints:
        """The pairs of which the later cannot start before the earlier has."""
        if self.links is None:
            return self.arcs
        given = self.links.given
        return np.concatenate([self.arcs, given.pairs[given.kinds == SS]])

    @cached_property
    def list_order(self) -> Ints:
        """The pairs that a list must have in order, which are linked in any way."""
        if self.links is None:
            return self.arcs
        return np.concatenate([self.start_order, self.links.holds.pairs])

    def linked(
        self, graph: TimingGraph, is_run: Bools | None = None, further: Links = NO_LINKS
    ) -> TimingGraph:
        """A graph of the tasks, with the links among those that are run, and any further waits."""
        if self.links is None:
            return graph.with_waits(further)
        waits, holds = (
            each if is_run is None else each.where(is_run[each.pairs].all(axis=1))
            for each in (self.links.waits, self.links.holds)
        )
        return graph.with_waits(waits.joined(further)).with_holds(holds)

    def machines_for(self, task: int) -> list[int]:
        """Those that may run the task, in rising order."""
        return sorted(self.fastest_first(task, range(self.machines)))

    def fastest_first(self, task: int, machines: Sequence[int]) -> list[int]:
        """Those of the machines that may run the task; the lowest first, if equally fast."""
        if self.has_own_machines:
            return [task] * (task in machines)
        allowed = self.eligibility[:, task % self.eligibility.shape[1]].tolist()
        eligible = [machine for machine in machines if allowed[machine % len(allowed)]]
        return (
            eligible
            if len(self.speeds) == 1
            else sorted(eligible, key=lambda k: self.pace_on(k, task))
        )

    @cached_property
    def kinds(self) -> list[int]:
        """For each machine, the lowest one with the same speeds, eligible tasks and setups."""
        if self.has_own_machines:
            return list(range(self.machines))
        lowest: dict[tuple[bytes, ...], int] = {}
        tables = [self.speeds, self.eligibility, *([self.setups.times] if self.setups else [])]
        return [
            lowest.setdefault(tuple(table[k % len(table)].tobytes() for table in tables), k)
            for k in range(self.machines)
        ]

    def pinned(self, machine_of: Ints) -> "Rules":
        """The shop in which each task that has a machine here may run on no other."""
        if self.has_own_machines:
            return self
        is_own = machine_of == np.arange(self.machines)[:, None]
        return replace(self, eligibility=np.where(machine_of < 0, self.eligibility, is_own))

    def in_modes(self, picks: Picks | None) -> "Rules":
        """The shop in which each task that has a mode here has no other."""
        if self.modes is None or picks is None:
            return self
        return replace(self, modes=self.modes.pinned(picks), demand=self.demand_in(picks))

    def length_on(self, machine: int, task: int, previous: int, mode: int) -> tuple[float, float]:
        """A task holds its machine for a fixed time, and a pace times its duration: those two.

        `previous` is what the machine ran last, and negative for nothing.
        """
        pace = self.pace_on(machine, task)
        fixed = 0.0 if self.setups is None else self.setups.before(machine, previous, task)
        if (modes := self.modes) is None:
            return fixed, pace
        assert mode >= 0
        return fixed + pace * modes.extra.item(task, mode), pace * modes.scale.item(task, mode)

    def lengths(self, machine_of: Ints, order: Ints, picks: Picks | None) -> tuple[Floats, Floats]:
        """The same for all tasks, if each machine runs its own in this order. With none, 0."""
        pace = self.pace(machine_of)
        fixed = 0 * pace if self.setups is None else self.setups.along(machine_of, order)
        if (modes := self.modes) is None:
            return fixed, pace
        assert picks is not None and (np.asarray(picks)[machine_of >= 0] >= 0).all()
        return fixed + pace * modes.of(modes.extra, picks), pace * modes.of(modes.scale, picks)

    @cached_property
    def shortest(self) -> tuple[Floats, Floats]:
        """A fixed time and a pace that each task takes at the least, on any machine in any mode."""
        pace = self.pace_range[0]
        if (modes := self.modes) is None:
            return 0 * pace, pace
        return pace * modes.least(modes.extra), pace * modes.least(modes.scale)

    @cached_property
    def longest(self) -> tuple[Floats, Floats]:
        """The same at the most."""
        pace = self.pace_range[1]
        fixed = 0 * pace if self.setups is None else self.setups.longest
        if (modes := self.modes) is None:
            return fixed, pace
        return fixed + pace * modes.most(modes.extra), pace * modes.most(modes.scale)

    @cached_property
    def fixed_times(self) -> Floats:
        """All the moments, lags and setups that there are."""
        lags = () if self.links is None else self.links.given.lags
        setups = () if self.setups is None else np.unique(self.setups.times)
        return np.concatenate([self.moments, lags, setups])

    @cached_property
    def fixed_horizon(self) -> float:
        """No task ends later than this plus ``longest[1] @ d``, even after waits."""
        lags = 0.0 if self.links is None else self.links.given.lags.sum()
        return float(max(self.moments, default=0.0) + lags + self.longest[0].sum())

    def pace_on(self, machine: int, task: int) -> float:
        """The time that one unit of the task's duration takes on this machine, by its speed."""
        row = self._paces[machine % len(self._paces)]
        return row[task % len(row)]

    @cached_property
    def _paces(self) -> list[list[float]]:
        paces: list[list[float]] = (1 / self.speeds).tolist()
        return paces

    def pace(self, machine_of: Ints) -> Floats:
        """The time that one unit of each task's duration takes on its machine; 0 with none."""
        speeds = np.broadcast_to(self.speeds, (self.machines, self.n))
        return np.where(machine_of < 0, 0.0, 1 / speeds[machine_of, np.arange(self.n)])

    @cached_property
    def pace_range(self) -> tuple[Floats, Floats]:
        """Each task's least and greatest pace, over the machines that may run it."""
        least, most = (np.where(self.eligibility, 1 / self.speeds, none) for none in (np.inf, 0.0))
        return least.min(axis=0) * np.ones(self.n), most.max(axis=0) * np.ones(self.n)
