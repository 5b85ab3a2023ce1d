"""What the shop allows to start now."""

from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from robsched.common.arrays import Floats
from robsched.game.position import NONE, Pairs, Position, flags_of
from robsched.shops.rules import Rules
from robsched.shops.sequences import Sequences

PLAYED_RULES = frozenset(
    {"arcs", "release", "available", "speeds", "eligibility", "demand", "has_own_machines"}
)
"""The rules of a shop that the game's turns and times keep to."""
_Started = tuple[tuple[int, int], "_Started"] | None
"""The last pair and those before it, so that ways share what they have in common."""
_Way = tuple[int, _Started, tuple[int, ...], list[int], Floats]
"""The next task to look at, those started and passed over, and the machines and capacity left."""


def ready_tasks(position: Position, among: int) -> tuple[int, ...]:
    """Those that are released, and whose predecessors have ended."""
    rules = position.rules
    ready = flags_of(among, position.n)
    ready &= rules.release <= position.clocks[-1]
    ready[rules.arcs[~flags_of(position.finished, rules.n)[rules.arcs[:, 0]], 1]] = False
    return tuple(np.flatnonzero(ready).tolist())


def usable_machines(position: Position) -> list[int]:
    """The idle machines whose available time has come."""
    if position.next_moment is None:
        return position.idle
    is_open = (position.rules.available <= position.clocks[-1]).tolist()
    return [machine for machine in position.idle if is_open[machine]]


def spare_capacity(position: Position) -> Floats:
    """The units of each resource that the running tasks leave free."""
    return np.asarray(position.rules.room - position.rules.demand[position.running].sum(axis=0))


def listed_starts(position: Position, order: Iterable[int]) -> Pairs:
    """The first tasks of a list, as far as each can start, on the fastest machine that may."""
    rules = position.rules
    if rules.is_plain:
        return tuple(zip(order, position.idle, strict=False))
    free = usable_machines(position)
    spare = spare_capacity(position)
    pairs = []
    own = set(free) if rules.has_own_machines else None
    for task in order:
        has_ended = all(position.finished >> first & 1 for first in rules.predecessors[task])
        if not has_ended or rules.release[task] > position.clocks[-1]:
            break
        spare = spare - rules.demand[task]
        if own is not None:  # No task takes another's machine, and there may be very many.
            free = [task] * (task in own)
        if (spare < 0).any() or not (seats := rules.fastest_first(task, free)):
            break
        free.remove(seats[0])
        pairs.append((task, seats[0]))
    return tuple(pairs)


def single_starts(position: Position, order: Iterable[int]) -> Iterator[tuple[int, int]]:
    """In this order, each task that could start now, with the fastest machine that is free."""
    rules = position.rules
    free = usable_machines(position)
    spare = spare_capacity(position)
    ready = set(ready_tasks(position, position.waiting)) if free else ()
    for task in filter(ready.__contains__, order):
        if (rules.demand[task] <= spare).all() and (seats := rules.fastest_first(task, free)):
            yield task, seats[0]


class Following:
    """Runs fixed sequences."""

    def __init__(self, rules: Rules, sequences: Sequences) -> None:
        self.sequences = sequences
        self._arcs = sequences.arcs(rules).T.copy()
        self._earliest = np.where(sequences.machine_of == NONE, np.inf, sequences.earliest(rules))

    def due(self, position: Position) -> Pairs:
        """The tasks whose waits are over."""
        ready = flags_of(position.waiting, position.n) & (self._earliest <= position.clocks[-1])
        first, then = self._arcs
        ready[then[~flags_of(position.finished, position.n)[first]]] = False
        tasks = np.flatnonzero(ready)
        return tuple(zip(tasks.tolist(), self.sequences.machine_of[tasks].tolist(), strict=True))

    def has_more(self, position: Position) -> bool:
        """Whether the sequences still have a task to start."""
        return bool(np.isfinite(self._earliest[flags_of(position.waiting, position.n)]).any())


def ways_to_start(
    position: Position,
    tasks: Sequence[int],
    seats_of: Callable[[int, list[int]], list[int]],
    machines: list[int],
    fills: bool,
) -> Iterator[Pairs]:
    """Every way to start some of the tasks, the greedy one first.

    `seats_of` says which of the free machines to try for a task. With `fills`, only the ways that
    leave room for no other task.
    """
    demand = position.rules.demand
    own = set(machines) if position.rules.has_own_machines else None

    def seats(task: int, free: list[int], spare: Floats) -> list[int]:
        """The machines to try for a task; none if the resources are short."""
        free = free if own is None else [task] * (task in own)
        return seats_of(task, free) if free and (demand[task] <= spare).all() else []

    def can_be_shut_out(task: int, place: int, free: list[int], spare: Floats) -> bool:
        """Whether the tasks from `place` on could take what this one needs."""
        rivals = 0 if position.rules.has_own_machines else len(tasks) - place
        is_short = (demand[task] > 0) & (demand[task] + later[place] > spare)
        return is_short.any() or len(seats(task, free, spare)) <= rivals

    later = np.cumsum([0 * position.rules.room, *demand[list(tasks[::-1])]], axis=0)[::-1]
    stack: list[_Way] = [(0, None, (), machines, spare_capacity(position))]
    while stack:
        place, pairs, passed, free, spare = stack.pop()
        if fills and not all(can_be_shut_out(task, place, free, spare) for task in passed):
            continue
        if place == len(tasks) or not free:
            yield tuple(sorted(_unchained(pairs)))
            continue
        task = tasks[place]
        options = seats(task, free, spare)
        stack.append((place + 1, pairs, (*passed, task) if options else passed, free, spare))
        for seat in reversed(options):
            others = free if own else [machine for machine in free if machine != seat]
            stack.append((place + 1, ((task, seat), pairs), passed, others, spare - demand[task]))


def _unchained(started: _Started) -> Iterator[tuple[int, int]]:
    while started is not None:
        pair, started = started
        yield pair
