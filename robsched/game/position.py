"""Where the tasks are. Times are not stored: each is a sum of durations along a chain."""

import bisect
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from robsched.common.arrays import Bools, Floats, Ints
from robsched.shops.rules import Rules
from robsched.solvers.program import Entries

NONE = -1
MOMENT = -1
"""In an event, the shop's next release or available time."""
Pairs = tuple[tuple[int, int], ...]
"""(task, machine) pairs."""
Affine = tuple[float, Entries]
"""A constant, and a coefficient for some durations."""


def mask_of(tasks: Iterable[int]) -> int:
    """A set of tasks as the bits of an integer."""
    mask = 0
    for task in tasks:
        mask |= 1 << task
    return mask


def members(mask: int) -> tuple[int, ...]:
    """The tasks in a bit mask, in rising order."""
    if (count := mask.bit_length()) > 100:
        return tuple(np.flatnonzero(flags_of(mask, count)).tolist())
    return tuple(task for task, bit in enumerate(bin(mask)[:1:-1]) if bit == "1")


def flags_of(mask: int, n: int) -> Bools:
    """A bit mask as one boolean for each of the n tasks."""
    packed = np.frombuffer(mask.to_bytes(n // 8 + 1, "little"), np.uint8)
    return np.unpackbits(packed, count=n, bitorder="little").view(bool)


class Position(NamedTuple):
    """The sets of tasks here are bit masks.

    An instant is named by the task that ends then, or by ~k for `clocks[k]`. So NONE is time 0.
    """

    rules: Rules
    busy: tuple[int, ...]
    """Each machine's running task, or NONE."""
    waiting: int
    starts: tuple[tuple[int, int, int], ...] = ()
    """In the order of starting: the task, its machine, and the instant."""
    finished: int = 0
    known: int = 0
    """Finished or revealed."""
    last: int = NONE
    """The instant that is now."""
    outlasting: int = 0
    """The tasks that were seen to run on past now."""
    clocks: tuple[float, ...] = (0.0,)
    """The fixed times that have been reached, in rising order."""

    @classmethod
    def empty(cls, rules: Rules) -> "Position":
        """Time 0, with every task waiting and every machine idle."""
        return cls(rules, (NONE,) * rules.machines, (1 << rules.n) - 1)

    @property
    def n(self) -> int:
        """The number of tasks."""
        return self.rules.n

    @property
    def idle(self) -> list[int]:
        """The machines that run nothing, whether or not they are available yet."""
        return [machine for machine, task in enumerate(self.busy) if task == NONE]

    @property
    def running(self) -> list[int]:
        """The tasks in progress, in the order of their machines."""
        return [task for task in self.busy if task != NONE]

    @property
    def next_moment(self) -> float | None:
        """The next release or available time that has not been reached, if any."""
        if not (moments := self.rules.moments):
            return None
        passed = bisect.bisect_right(moments, self.clocks[-1])
        return moments[passed] if passed < len(moments) else None

    @property
    def upcoming(self) -> list[int]:
        """All that can happen next: MOMENT if there is one, and the running tasks."""
        return self.running if self.next_moment is None else [MOMENT, *self.running]

    @property
    def has_begun(self) -> bool:
        """Whether anything has started, been revealed or been waited for."""
        return bool(self.starts or self.known or self.last != NONE)

    def start(self, pairs: Pairs) -> "Position":
        """The position after these tasks start now on these machines. Nothing is checked."""
        busy = list(self.busy)
        waiting = self.waiting
        for task, machine in pairs:
            busy[machine] = task
            waiting ^= 1 << task
        starts = self.starts + tuple((task, machine, self.last) for task, machine in pairs)
        return Position(self.rules, tuple(busy), waiting, starts, *self[4:])

    def finish(self, event: tuple[int, ...]) -> "Position":
        """These happen together, in the order of `upcoming`. The first of them sets the clock."""
        if event[0] == MOMENT:
            assert self.next_moment is not None
            return (self.finish(event[1:]) if event[1:] else self).reach(self.next_moment)
        ended = mask_of(event)
        busy = tuple(NONE if task in event else task for task in self.busy)
        outlasting = mask_of(task for task in busy if task != NONE)
        seen = self.finished | ended, self.known | ended, event[0], outlasting
        return Position(self.rules, busy, self.waiting, self.starts, *seen, self.clocks)

    def reach(self, time: float) -> "Position":
        """It is now this time, and the running tasks run on."""
        return self._replace(
            last=~len(self.clocks), outlasting=mask_of(self.running), clocks=(*self.clocks, time)
        )

    def reveal(self, tasks: int) -> "Position":
        """The position once the durations of the tasks in this mask are known."""
        return self._replace(known=self.known | tasks)

    def machine_of(self) -> Ints:
        """Each task's machine, or NONE while it waits."""
        machines = np.full(self.n, NONE)
        for task, machine, _ in self.starts:
            machines[task] = machine
        return machines

    def instants(self) -> dict[int, Affine]:
        """The time of every instant: the fixed ones, and the end of each started task."""
        times: dict[int, Affine] = {~k: (time, []) for k, time in enumerate(self.clocks)}
        pace = self.rules.pace_on
        for task, machine, instant in self.starts:
            offset, chain = times[instant]
            times[task] = offset, [*chain, (task, pace(machine, task))]
        return times

    def times_of(self, upcoming: Iterable[int]) -> list[Affine]:
        """When each of these events would happen, as a sum of durations."""
        instants = self.instants()
        moment = self.next_moment or 0.0
        return [(moment, []) if each == MOMENT else instants[each] for each in upcoming]

    def begins(self, durations: Floats) -> Floats:
        """Each task's start time, NaN while it waits. Only finished durations are read."""
        begins = [np.nan] * self.n
        lengths = durations.tolist()
        times = {~k: time for k, time in enumerate(self.clocks)}
        pace = self.rules.pace_on
        for task, machine, instant in self.starts:
            begins[task] = times[instant]
            times[task] = begins[task] + lengths[task] * pace(machine, task)
        return np.array(begins)

    def time_of(self, instant: int, begins: Floats, durations: Floats) -> float:
        """An instant as a number, given the start times and the durations."""
        if instant < 0:
            return self.clocks[~instant]
        machine = next(k for task, k, _ in reversed(self.starts) if task == instant)
        return float(begins[instant] + durations[instant] * self.rules.pace_on(machine, instant))


def lead(early: Affine, late: Affine) -> Affine:
    """How much later one time is than another, as a sum of ± durations."""
    own = [entry for entry in late[1] if entry not in early[1]]
    return late[0] - early[0], own + [(j, -c) for j, c in early[1] if (j, c) not in late[1]]


def allocation_matrix(machine_of: Ints, machines: int) -> Floats:
    """Each task's machine as the 0-1 matrix `s.x`. NONE gives a column of zeros."""
    return np.asarray(machine_of == np.arange(machines)[:, None], dtype=float)


def machines_in(allocation: Floats) -> Ints:
    """Each task's first machine in an allocation matrix, or NONE."""
    return np.where(allocation.any(axis=0), allocation.argmax(axis=0), NONE)
