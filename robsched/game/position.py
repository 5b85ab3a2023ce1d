"""Where the tasks are. Times are not stored: each is a sum of durations along a chain."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from robsched.arrays import Floats, Ints
from robsched.solvers.program import Entries

NONE = -1
Pairs = tuple[tuple[int, int], ...]
"""(task, machine) pairs."""


def mask_of(tasks: Iterable[int]) -> int:
    """A set of tasks as the bits of an integer."""
    mask = 0
    for task in tasks:
        mask |= 1 << task
    return mask


def members(mask: int) -> tuple[int, ...]:
    return tuple(task for task, bit in enumerate(bin(mask)[:1:-1]) if bit == "1")


class Position(NamedTuple):
    """The sets of tasks here are bit masks."""

    n: int
    busy: tuple[int, ...]
    """Each machine's running task, or NONE."""
    waiting: int
    starts: tuple[tuple[int, int, int], ...] = ()
    """In the order of starting: the task, its machine, and the task at whose end it started."""
    finished: int = 0
    known: int = 0
    """Finished or revealed."""
    last: int = NONE
    """The task whose end is now."""
    outlasting: int = 0
    """The tasks that were seen to run on past now."""

    @classmethod
    def empty(cls, n: int, machines: int) -> "Position":
        return cls(n, (NONE,) * machines, (1 << n) - 1)

    @property
    def idle(self) -> list[int]:
        return [machine for machine, task in enumerate(self.busy) if task == NONE]

    @property
    def running(self) -> list[int]:
        return [task for task in self.busy if task != NONE]

    def start(self, pairs: Pairs) -> "Position":
        busy, waiting = list(self.busy), self.waiting
        for task, machine in pairs:
            busy[machine] = task
            waiting ^= 1 << task
        starts = self.starts + tuple((task, machine, self.last) for task, machine in pairs)
        return Position(self.n, tuple(busy), waiting, starts, *self[4:])

    def finish(self, tasks: tuple[int, ...]) -> "Position":
        """These tasks end together. The first of them sets the clock."""
        ended = mask_of(tasks)
        busy = tuple(NONE if task in tasks else task for task in self.busy)
        outlasting = mask_of(task for task in busy if task != NONE)
        finished, known = self.finished | ended, self.known | ended
        return Position(
            self.n, busy, self.waiting, self.starts, finished, known, tasks[0], outlasting
        )

    def reveal(self, tasks: int) -> "Position":
        return self._replace(known=self.known | tasks)

    def machine_of(self) -> Ints:
        """Each task's machine, or NONE while it waits."""
        machines = np.full(self.n, NONE)
        for task, machine, _ in self.starts:
            machines[task] = machine
        return machines

    def chains(self) -> dict[int, tuple[int, ...]]:
        """For each started task, the tasks whose durations add up to its end; () for NONE."""
        chains: dict[int, tuple[int, ...]] = {NONE: ()}
        for task, _, after in self.starts:
            chains[task] = (*chains[after], task)
        return chains

    def leads(self, first: int, others: Iterable[int]) -> list[Entries]:
        """For each of `others`, how much later than `first` it ends, as a sum of ± durations."""
        chains = self.chains()
        early = chains[first]
        return [
            [(task, 1.0) for task in chains[other] if task not in early]
            + [(task, -1.0) for task in early if task not in chains[other]]
            for other in others
        ]

    def end_matrix(self) -> Floats:
        """The matrix that turns durations into completion times."""
        matrix = np.zeros((self.n, self.n))
        for task, chain in self.chains().items():
            matrix[task, list(chain)] = 1.0
        return matrix

    def begins(self, durations: Floats) -> Floats:
        """Each task's start time, NaN while it waits. Only finished durations are read."""
        begins, lengths = [np.nan] * self.n, durations.tolist()
        for task, _, after in self.starts:
            begins[task] = 0.0 if after == NONE else begins[after] + lengths[after]
        return np.array(begins)


def allocation_matrix(machine_of: Ints, machines: int) -> Floats:
    return np.asarray(machine_of == np.arange(machines)[:, None], dtype=float)


def machines_in(allocation: Floats) -> Ints:
    """Each task's first machine in an allocation matrix, or NONE."""
    return np.where(allocation.any(axis=0), allocation.argmax(axis=0), NONE)
