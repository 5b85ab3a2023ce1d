"""The time that a machine spends before a task, by the task that it ran last."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from robsched.common.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Setups:
    """Tables of setup times. They need not obey the triangle inequality."""

    times: Floats
    """Machines × from × to, by family. A single table serves all machines."""
    family: Ints
    """By task."""

    def before(self, machine: int, previous: int, task: int) -> float:
        """The setup of a task after `previous`, which is negative for a machine's first."""
        if previous < 0:
            return 0.0
        return float(self.table_of(machine)[self.family[previous], self.family[task]])

    def table_of(self, machine: int) -> Floats:
        """From × to, by family."""
        return np.asarray(self.times[machine % len(self.times)])

    def along(self, machine_of: Ints, order: Ints) -> Floats:
        """Each task's setup, if each machine runs its tasks in this order."""
        first, then = in_turn(machine_of, order).T
        setups = np.zeros(len(machine_of))
        tables = machine_of[then] % len(self.times)
        setups[then] = self.times[tables, self.family[first], self.family[then]]
        return setups

    @cached_property
    def longest(self) -> Floats:
        """By task, the most that any machine spends before it."""
        return np.asarray(np.where(self._can_follow, self.times, 0.0).max(axis=(0, 1))[self.family])

    @cached_property
    def shortest(self) -> Floats:
        """By task, the least that any machine spends before it, unless it comes first."""
        least = np.where(self._can_follow, self.times, np.inf).min(axis=(0, 1))
        return np.asarray(np.nan_to_num(least, posinf=0.0)[self.family])

    def least_in_all(self, machines: int) -> float:
        """A sum of setups that no plan gets below. Each family's first task follows another's."""
        entering = np.where(np.eye(self.times.shape[1]), np.inf, self.times).min(axis=(0, 1))
        setups = self.shortest.copy()
        families, firsts = np.unique(self.family, return_index=True)
        if len(families) > 1:
            setups[firsts] = entering[families]
        return float(np.sort(setups)[:-machines].sum())

    @cached_property
    def _can_follow(self) -> Floats:
        """From × to. A family with a single task never follows itself."""
        counts = np.bincount(self.family, minlength=self.times.shape[1])
        return np.asarray(counts[:, None] > np.eye(len(counts)))


def in_turn(machine_of: Ints, order: Ints) -> Ints:
    """The pairs of tasks that follow each other on a machine."""
    grouped = order[np.argsort(machine_of[order], kind="stable")]
    machines = machine_of[grouped]
    is_pair = (machines[:-1] == machines[1:]) & (machines[1:] >= 0)
    return np.asarray(np.column_stack([grouped[:-1], grouped[1:]])[is_pair])
