"""The nodes of the game tree: whose turn it is, and what they can do."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import cvxpy as cp

from robsched.game.formulas import ALLOCATION, Duty, Formula, Values
from robsched.game.payoff import Payoff
from robsched.game.position import Pairs, Position
from robsched.game.tracing import Scope
from robsched.solvers.program import Entries


class Node(NamedTuple):
    """All that has happened, apart from the observed numbers."""

    position: Position
    scope: Scope
    step: int = 0
    round: int = 0
    queue: tuple[int, ...] = ()
    """The listed tasks that have not started."""
    duties: tuple[Duty, ...] = ()
    values: Values = {}
    pending: dict[str, cp.Variable] = {}
    """Variables to decide before anything more is observed."""
    cost: Formula | None = None
    """Set once the last move is reached."""
    closed: tuple[int, ...] = ()
    """Machines that may take no more tasks."""
    engaged: tuple[int, ...] = ()
    """Machines to which `s.x` must give a waiting task."""


@dataclass
class Symmetry:
    """What the traces so far say of the machines. Moves see tasks but not machines, so a state's
    mirror image declares the same, and what is never traced never matters."""

    sees_machines: bool = False
    machines_wait: bool = False
    tells_machines_apart: bool = False

    @property
    def holds(self) -> bool:
        """Whether idle machines are interchangeable. After a wait their loads may differ."""
        return not (self.tells_machines_apart or (self.sees_machines and self.machines_wait))


@dataclass(eq=False)
class Turn:
    node: Node
    move: str
    children: dict[Any, "Turn"] = field(default_factory=dict, kw_only=True, repr=False)

    @property
    def position(self) -> Position:
        return self.node.position


@dataclass(eq=False)
class Dispatching(Turn):
    """The scheduler replies with the pairs to start."""

    tasks: tuple[int, ...]
    machines: tuple[int, ...]
    symmetry: Symmetry

    @property
    def is_symmetric(self) -> bool:
        return self.symmetry.holds and ALLOCATION not in self.node.values

    def replies(self, order: Sequence[int] | None = None) -> Iterator[Pairs]:
        """Every way to fill the machines, those with tasks early in `order` first."""
        tasks = self.tasks if order is None else _among(order, self.tasks)
        allowed = self.node.values.get(ALLOCATION)
        for count in range(min(len(tasks), len(self.machines)), -1, -1):
            found = False
            for chosen in itertools.combinations(tasks, count):
                seats = itertools.permutations(self.machines, count)
                for machines in itertools.islice(seats, 1 if self.is_symmetric else None):
                    pairs = tuple(zip(sorted(chosen), machines, strict=True))
                    if allowed is None or all(allowed[machine, task] for task, machine in pairs):
                        found = True
                        yield pairs
            if found:
                return


@dataclass(eq=False)
class Ordering(Turn):
    """The scheduler replies with a list."""

    tasks: tuple[int, ...]
    symmetry: Symmetry

    @property
    def together(self) -> int:
        """How many tasks start at once on machines that are alike, so that their order is moot."""
        return len(self.position.idle) if self.symmetry.holds else 0

    def replies(self, order: Sequence[int] | None = None) -> Iterator[tuple[int, ...]]:
        tasks = self.tasks if order is None else _among(order, self.tasks)
        for first in itertools.combinations(tasks, min(self.together, len(tasks))):
            rest = [task for task in tasks if task not in first]
            for tail in itertools.permutations(rest):
                yield (*sorted(first), *tail)


@dataclass(eq=False)
class Deciding(Turn):
    """The scheduler replies with values for `node.pending`."""


@dataclass(eq=False)
class Finishing(Turn):
    """Nature replies with the running tasks that end next."""

    def events(self) -> Iterator[tuple[int, ...]]:
        running = self.position.running
        for count in range(1, len(running) + 1):
            yield from itertools.combinations(running, count)

    def conditions(self, event: tuple[int, ...]) -> tuple[list[Entries], list[Entries]]:
        """The sums of durations that the event makes zero, and those that it makes positive."""
        others = [task for task in self.position.running if task not in event]
        leads = self.position.leads(event[0], [*event[1:], *others])
        return leads[: len(event) - 1], leads[len(event) - 1 :]


@dataclass(eq=False)
class Revealing(Turn):
    """Nature shows the durations of the tasks in a mask."""

    tasks: int


@dataclass(eq=False)
class End(Turn):
    payoff: Payoff


Choosing = Dispatching | Ordering | Deciding


def _among(order: Sequence[int], tasks: Sequence[int]) -> list[int]:
    wanted = set(tasks)
    listed = [task for task in order if task in wanted]
    return listed + sorted(wanted.difference(listed))
