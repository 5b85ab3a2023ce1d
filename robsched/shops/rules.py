"""A shop as arrays over the tasks' indices, which is all that the algorithms see of it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property

import numpy as np

from robsched.common.arrays import Bools, Floats, Ints
from robsched.common.tolerances import CANCELLATION
from robsched.errors import RobschedError
from robsched.shops.graph import as_arcs, predecessors_in


@dataclass(frozen=True, eq=False)
class Rules:
    """A shop's constraints. Every field but `capacity` is a rule that a method may support."""

    arcs: Ints
    """(before, after) pairs, with no cycle and none twice."""
    release: Floats
    available: Floats
    speeds: Floats = field(metadata={"neutral": 1})
    """It broadcasts to machines × tasks, and so does `eligibility`."""
    eligibility: Bools = field(metadata={"neutral": True})
    capacity: Floats
    demand: Floats
    """Tasks × resources."""
    has_own_machines: bool = False
    """Whether task j has machine j to itself. No array of machines × tasks fits in memory then."""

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
        same = (self.speeds == self.speeds[0]).all() and (self.available == self.available[0]).all()
        return bool(same and self.eligibility.all() and not self.has_own_machines)

    @cached_property
    def are_lists_monotone(self) -> bool:
        """Whether no shorter task delays another in a list, as no choice of a machine matters."""
        if self.has_own_machines:
            return True
        pools = np.unique(self.eligibility, axis=1)
        return bool(np.array_equal(*self.pace_range) and (pools.sum(axis=1) <= 1).all())

    @cached_property
    def has_resources(self) -> bool:
        """Whether any task demands a resource, so that the capacities matter."""
        return bool(self.demand.any())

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
        """For each machine, the lowest one with the same speeds and the same eligible tasks."""
        if self.has_own_machines:
            return list(range(self.machines))
        lowest: dict[tuple[bytes, ...], int] = {}
        tables = self.speeds, self.eligibility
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

    def pace_on(self, machine: int, task: int) -> float:
        """The time that one unit of the task's duration takes on this machine."""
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
