"""What the shop allows to start now."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple, Self

import numpy as np

from robsched.common.arrays import Bools, Floats
from robsched.game.position import NONE, Pairs, Position, flags_of
from robsched.shops.links import FF, SS
from robsched.shops.modes import Picks
from robsched.shops.rules import Rules
from robsched.shops.sequences import Sequences

PLAYED_RULES = frozenset(
    {"arcs", "release", "available", "speeds", "eligibility", "demand", "has_own_machines"}
    | {"links", "setups", "modes"}
)
"""The rules of a shop that the game's turns and times keep to."""
_Started = tuple[tuple[int, ...], "_Started"] | None
"""The last pair and those before it, so that ways share what they have in common."""


class Listed(tuple[int, ...]):
    """A list of tasks that also fixes every task's mode."""

    modes: tuple[int, ...]

    def __new__(cls, order: Iterable[int], modes: Picks = ()) -> Self:
        """The modes go by task, and not by place in the list."""
        listed = super().__new__(cls, order)
        listed.modes = tuple(map(int, modes))
        return listed

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Listed) and super().__eq__(other) and self.modes == other.modes

    def __hash__(self) -> int:
        return hash((*self, self.modes))


def listed(order: Iterable[int], modes: Picks | None) -> tuple[int, ...]:
    """A list, which has modes only where some are given."""
    return tuple(order) if modes is None or not len(modes) else Listed(order, modes)


def modes_of(listing: object) -> tuple[int, ...] | None:
    """Those that a list fixes, if any."""
    return listing.modes if isinstance(listing, Listed) else None


def ready_tasks(position: Position, among: int) -> tuple[int, ...]:
    """Those that are released, and that wait for no task but to start together with it."""
    rules = position.rules
    ready = flags_of(among, position.n)
    ready &= rules.release <= position.clocks[-1]
    ready[rules.arcs[~flags_of(position.finished, rules.n)[rules.arcs[:, 0]], 1]] = False
    return tuple(np.flatnonzero(_unlinked(position, ready)).tolist())


def _unlinked(position: Position, ready: Bools) -> Bools:
    """Those of the ready tasks that no link holds back, if they all start now."""
    if (links := position.rules.links) is None:
        return ready
    unmet = links.given.where(~flags_of(position.lags.met, len(links.rows)))
    is_together = (unmet.kinds == SS) & (unmet.lags == 0)
    ready[unmet.pairs[(unmet.kinds != FF) & ~is_together, 1]] = False
    ready[links.arcs[flags_of(position.lags.held, position.n)[links.arcs[:, 0]], 1]] = False
    first, then = unmet.pairs[is_together].T
    while (is_left_behind := ready[then] & ~ready[first]).any():
        ready[then[is_left_behind]] = False
    return ready


def _is_linked_back(position: Position, task: int, starting: Iterable[int]) -> bool:
    """Whether a link holds the task back, even if these others start now."""
    if (links := position.rules.links) is None:
        return False
    lags = position.lags
    unmet = [links.rows[link] for link in links.into[task] if not lags.met >> link & 1]
    others = set(starting) if unmet else ()
    return any(lags.held >> first & 1 for first in position.rules.predecessors[task]) or any(
        kind != FF and (kind != SS or lag or first not in others) for first, _, kind, lag in unmet
    )


def usable_machines(position: Position) -> list[int]:
    """The idle machines whose available time has come."""
    if position.next_moment is None:
        return position.idle
    is_open = (position.rules.available <= position.clocks[-1]).tolist()
    return [machine for machine in position.idle if is_open[machine]]


def spare_capacity(position: Position) -> Floats:
    """The units of each resource that the running tasks leave free."""
    return np.maximum(position.rules.room - held_capacity(position), 0.0)


def held_capacity(position: Position) -> Floats:
    """The units that they hold. Progress that followed no plan may exceed a capacity."""
    rules = position.rules
    running = position.running
    if rules.modes is None:
        return np.asarray(rules.demand[running].sum(axis=0))
    modes = [position.modes[task] for task in running]
    return np.asarray(rules.modes.demand[running, modes].sum(axis=0))


def _fixed_mode(position: Position, task: int) -> tuple[tuple[int, ...], Floats]:
    """What a task's pair has after its machine, and its demand, in the mode that is fixed."""
    rules = position.rules
    if rules.modes is None:
        return (), rules.demand[task]
    mode = position.modes[task]
    assert mode != NONE
    return (mode,), rules.modes.demand[task, mode]


def _best_machine(position: Position, task: int, free: list[int]) -> int | None:
    """The fastest that may run the task; of equals that with the shortest setup, and the lowest."""
    rules = position.rules
    machines = rules.fastest_first(task, free)
    if (setups := rules.setups) is None or len(machines) < 2:
        return machines[0] if machines else None
    latest = position.latest_tasks()
    return min(
        machines,
        key=lambda k: (rules.pace_on(k, task), setups.before(k, latest.get(k, NONE), task)),
    )


def listed_starts(position: Position, order: Iterable[int]) -> Pairs:
    """The first tasks of a list, as far as each can start. Their modes must have been fixed."""
    rules = position.rules
    if rules.is_plain:
        return tuple(zip(order, position.idle, strict=False))
    free = usable_machines(position)
    spare = spare_capacity(position)
    pairs: list[tuple[int, ...]] = []
    own = set(free) if rules.has_own_machines else None
    for task in order:
        has_ended = all(position.finished >> first & 1 for first in rules.predecessors[task])
        if not has_ended or rules.release[task] > position.clocks[-1]:
            break
        if _is_linked_back(position, task, (pair[0] for pair in pairs)):
            break
        mode, demand = _fixed_mode(position, task)
        spare = spare - demand
        if own is not None:  # No task takes another's machine, and there may be very many.
            free = [task] * (task in own)
        if (spare < 0).any() or (machine := _best_machine(position, task, free)) is None:
            break
        free.remove(machine)
        pairs.append((task, machine, *mode))
    return tuple(pairs)


def single_starts(position: Position, order: Iterable[int]) -> Iterator[tuple[int, ...]]:
    """In this order, each task that could start now in its fixed mode, with its best machine."""
    ready = set(ready_tasks(position, position.waiting)) if usable_machines(position) else ()
    for task in filter(ready.__contains__, order):
        yield from listed_starts(position, [task])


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
        tasks = np.flatnonzero(_unlinked(position, ready))
        by_task = self.sequences.machine_of, self.sequences.modes
        columns = [each[tasks].tolist() for each in by_task if each is not None]
        return tuple(zip(tasks.tolist(), *columns, strict=True))

    def has_more(self, position: Position) -> bool:
        """Whether the sequences still have a task to start."""
        return bool(np.isfinite(self._earliest[flags_of(position.waiting, position.n)]).any())


class _Way(NamedTuple):
    """A way to start tasks, as far as it has been made."""

    place: int
    """Of the next task to look at."""
    started: _Started
    passed: tuple[int, ...]
    """The tasks that could have started."""
    free: list[int]
    spare: Floats
    picks: tuple[int, ...]


def ways_to_start(
    position: Position,
    tasks: Sequence[int],
    seats_of: Callable[[int, list[int]], list[int]],
    machines: list[int],
    fills: bool,
) -> Iterator[Pairs]:
    """Every way to start some of the ready tasks, the greedy one first.

    `seats_of` says which of the free machines to try for a task. With `fills`, only the ways that
    leave room for no other task.
    """
    rules = position.rules
    modes = rules.modes
    own = set(machines) if rules.has_own_machines else None
    tasks = tasks if rules.links is None else rules.links.together_in_order(tasks)

    def options(task: int, way: _Way) -> list[tuple[tuple[int, ...], Floats]]:
        """Each pair to try for a task, with its demand."""
        free = way.free if own is None else [task] * (task in own)
        if not free or _is_linked_back(position, task, (p[0] for p in _unchained(way.started))):
            return []
        demands: list[tuple[tuple[int, ...], Floats]] = [((), rules.demand[task])]
        if modes is not None:
            demands = [((m,), modes.demand[task, m]) for m in modes.options(task, way.picks)]
        fitting = [(mode, demand) for mode, demand in demands if (demand <= way.spare).all()]
        seats = seats_of(task, free) if fitting else []
        return [((task, seat, *mode), demand) for mode, demand in fitting for seat in seats]

    def can_be_shut_out(task: int, way: _Way) -> bool:
        """Whether the tasks that are still to be looked at could take what this one needs."""
        rivals = len(tasks) - way.place
        if modes is not None:
            return rivals > 0 or not options(task, way)
        demand = rules.demand[task]
        is_short = (demand > 0) & (demand + later[way.place] > way.spare)
        return is_short.any() or len(options(task, way)) <= rivals * (own is None)

    later = np.cumsum([0 * rules.room, *rules.demand[list(tasks[::-1])]], axis=0)[::-1]
    stack = [_Way(0, None, (), machines, spare_capacity(position), position.picks if modes else ())]
    while stack:
        place, started, passed, free, spare, picks = way = stack.pop()
        if fills and not all(can_be_shut_out(task, way) for task in passed):
            continue
        if place == len(tasks) or not free:
            yield tuple(sorted(_unchained(started)))
            continue
        task = tasks[place]
        found = options(task, way)
        passed_over = (*passed, task) if found else passed
        stack.append(_Way(place + 1, started, passed_over, free, spare, picks))
        for pair, demand in reversed(found):
            others = free if own else [machine for machine in free if machine != pair[1]]
            picked = picks and (*picks[:task], pair[2], *picks[task + 1 :])
            stack.append(_Way(place + 1, (pair, started), passed, others, spare - demand, picked))


def _unchained(started: _Started) -> Iterator[tuple[int, ...]]:
    while started is not None:
        pair, started = started
        yield pair
