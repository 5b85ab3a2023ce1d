"""The nodes of the game tree: whose turn it is, and what they can do."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import cvxpy as cp

from robsched.game.formulas import ALLOCATION, Formula, Requirement, Values
from robsched.game.payoff import Payoff
from robsched.game.position import NONE, Affine, Pairs, Position, lead
from robsched.game.starting import Listed, ways_to_start
from robsched.game.tracing import Scope
from robsched.shops.graph import every_order


class Node(NamedTuple):
    """All that has happened, apart from the observed numbers."""

    position: Position
    scope: Scope
    step: int = 0
    round: int = 0
    queue: tuple[int, ...] = ()
    """The listed tasks that have not started."""
    requirements: tuple[Requirement, ...] = ()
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

    def learn(self, other: "Symmetry") -> None:
        """Take over what another copy of the game has seen, such as one in a worker."""
        for name, value in vars(other).items():
            setattr(self, name, getattr(self, name) or value)


@dataclass(eq=False)
class Turn:
    """A node at which the scheduler or nature must reply. `move` names the method at play."""

    node: Node
    move: str
    children: dict[Any, "Turn"] = field(default_factory=dict, kw_only=True, repr=False)

    @property
    def position(self) -> Position:
        """Which tasks wait, run and have finished at this turn."""
        return self.node.position


@dataclass(eq=False)
class Dispatching(Turn):
    """The scheduler replies with the pairs to start."""

    tasks: tuple[int, ...]
    machines: tuple[int, ...]
    symmetry: Symmetry
    may_wait: bool = False
    may_pass: bool = False
    """Whether the game goes on if nothing starts."""

    @property
    def is_symmetric(self) -> bool:
        """Whether it is enough to try one of several idle machines that are alike."""
        return self.symmetry.holds and ALLOCATION not in self.node.values

    @property
    def fills_alike_machines(self) -> bool:
        """Whether the only choice is which tasks fill the idle, identical machines."""
        return self.position.rules.is_plain and not self.may_wait

    def replies(self, order: Sequence[int] | None = None) -> Iterator[Pairs]:
        """Every way to start tasks, those with tasks early in `order` first."""
        tasks = _among(order, self.tasks)
        if self.fills_alike_machines:
            return self._fillings(tasks)
        return self._in_shop(tasks)

    def allows(self, pairs: Pairs) -> bool:
        """Whether these pairs are a legal reply, found without listing the replies."""
        chosen = {pair[0]: pair[1] for pair in pairs}
        position = self.position
        if (modes := position.rules.modes) is not None:
            picked = {task: mode for task, _, mode in pairs}
            position = position.in_modes([picked.get(task, NONE) for task in range(position.n)])
            are_known = all(
                mode in modes.options(j, self.position.picks) for j, mode in picked.items()
            )
            if not are_known or modes.completed(position.picks) is None:
                return False

        def seats_of(task: int, free: list[int]) -> list[int]:
            """Hold a chosen task to its machine, and let any other try them all."""
            seats = self._seats(task, free, False)
            return seats if task not in chosen else [chosen[task]] * (chosen[task] in seats)

        tasks = [*chosen, *(() if self.may_wait else sorted(set(self.tasks) - chosen.keys()))]
        greedy = ways_to_start(position, tasks, seats_of, list(self.machines), False)
        is_offered = chosen.keys() <= set(self.tasks) and (
            pairs or self.may_pass or not self.may_wait
        )
        return bool(is_offered) and next(greedy) == tuple(sorted(pairs))

    def _fillings(self, tasks: Sequence[int]) -> Iterator[Pairs]:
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

    def _in_shop(self, tasks: Sequence[int]) -> Iterator[Pairs]:
        def seats_of(task: int, free: list[int]) -> list[int]:
            """The free machines that are worth trying for a task."""
            return self._seats(task, free, self.is_symmetric)

        ways = ways_to_start(self.position, tasks, seats_of, list(self.machines), not self.may_wait)
        yield next(ways)
        yield from (pairs for pairs in ways if pairs or self.may_pass)

    def _seats(self, task: int, free: list[int], one_of_a_kind: bool) -> list[int]:
        rules = self.position.rules
        allowed = self.node.values.get(ALLOCATION)
        seats = [k for k in rules.fastest_first(task, free) if allowed is None or allowed[k, task]]
        if not one_of_a_kind or len(seats) < 2:
            return seats
        lowest = {self._kinds[machine]: machine for machine in reversed(seats)}
        return [machine for machine in seats if lowest[self._kinds[machine]] == machine]

    @cached_property
    def _kinds(self) -> Sequence[object]:
        """Equal for idle machines that are interchangeable."""
        rules = self.position.rules
        if rules.setups is None:
            return rules.kinds
        families = {k: rules.setups.family[j] for k, j in self.position.latest_tasks().items()}
        return [(kind, families.get(machine)) for machine, kind in enumerate(rules.kinds)]


@dataclass(eq=False)
class Ordering(Turn):
    """The scheduler replies with a list, which fixes the modes of its tasks too."""

    tasks: tuple[int, ...]
    symmetry: Symmetry

    @property
    def together(self) -> int:
        """How many tasks start at once on machines that are alike, so that their order is moot."""
        are_alike = self.symmetry.holds and self.position.rules.is_plain
        return len(self.position.idle) if are_alike else 0

    def replies(self, order: Sequence[int] | None = None) -> Iterator[tuple[int, ...]]:
        """Every list that respects precedence and is worth trying, `order` first."""
        tasks = _among(order, self.tasks)
        if (modes := self.position.rules.modes) is None:
            return self._orders(tasks)
        picks = self.position.picks
        return (Listed(o, m) for o in self._orders(tasks) for m in modes.every_choice(picks, tasks))

    def _orders(self, tasks: Sequence[int]) -> Iterator[tuple[int, ...]]:
        if len(arcs := self.position.rules.list_order):
            yield from every_order(arcs, self.position.n, tasks)
            return
        for first in itertools.combinations(tasks, min(self.together, len(tasks))):
            rest = [task for task in tasks if task not in first]
            for tail in itertools.permutations(rest):
                yield (*sorted(first), *tail)


@dataclass(eq=False)
class Deciding(Turn):
    """The scheduler replies with values for `node.pending`, and with sequences if times matter."""


@dataclass(eq=False)
class Finishing(Turn):
    """Nature replies with what happens next: some tasks end, or a moment or a lag's end comes."""

    def events(self) -> Iterator[tuple[int, ...]]:
        """Every group of upcoming events that could come next together, single ones first."""
        upcoming = self.position.upcoming
        for count in range(1, len(upcoming) + 1):
            yield from itertools.combinations(upcoming, count)

    @cached_property
    def _times(self) -> dict[int, Affine]:
        upcoming = self.position.upcoming
        return dict(zip(upcoming, self.position.times_of(upcoming), strict=True))

    def conditions(self, event: tuple[int, ...]) -> tuple[list[Affine], list[Affine]]:
        """The differences of times that the event makes zero, and those that it makes positive."""
        times = self._times
        later = [*event[1:], *(each for each in times if each not in event)]
        leads = [lead(times[event[0]], times[each]) for each in later]
        return leads[: len(event) - 1], leads[len(event) - 1 :]


@dataclass(eq=False)
class Revealing(Turn):
    """Nature shows the durations of the tasks in a mask."""

    tasks: int


@dataclass(eq=False)
class End(Turn):
    """No one has anything left to decide, and the payoff depends on the durations alone."""

    payoff: Payoff


def _among(order: Sequence[int] | None, tasks: Sequence[int]) -> Sequence[int]:
    if order is None:
        return tasks
    wanted = set(tasks)
    listed = [task for task in order if task in wanted]
    return listed + sorted(wanted.difference(listed))
