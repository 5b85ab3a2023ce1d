"""How long each task holds its machine, in a program that picks its machine, place and mode."""

from collections.abc import Callable

import cvxpy as cp
import numpy as np

from robsched.common.arrays import Floats, Ints
from robsched.game.position import NONE, Position, flags_of
from robsched.sets.terms import gather


class Lengths:
    """`Rules.lengths` as expressions. `before` has a boolean for each of the `pairs`."""

    def __init__(
        self,
        position: Position,
        x: cp.Variable,
        pairs: Ints,
        before: cp.Expression,
        declare: Callable[[Floats, str], cp.Variable],
        constraints: list[cp.Constraint],
    ) -> None:
        self._position = position
        self._x = x
        self._constraints = constraints
        self._rules = rules = position.rules.in_modes(position.modes or None)
        self._setups = 0.0 if rules.setups is None else self._setup_times(pairs, before)
        self._in_mode: list[cp.Variable] = []
        """For each mode, the part of `x` that runs in it."""
        self.used: cp.Variable | None = None
        if (modes := rules.modes) is None:
            return
        self._in_mode = [declare(np.ones(x.shape), "mode") for _ in modes.is_allowed.T]
        self._picks = cp.vstack([cp.sum(each, axis=0) for each in self._in_mode]).T
        constraints += [sum(self._in_mode) == x, self._picks <= modes.is_allowed.astype(float)]
        if len(modes.stock):
            self.used = declare(np.zeros(len(modes.stock)), "used")
            for stock, units in enumerate(modes.stock):
                spent = cp.sum(cp.multiply(modes.spending[:, :, stock], self._picks))
                constraints += [self.used[stock] == spent, spent <= units]

    def at(self, d: Floats) -> cp.Expression:
        """Each task's time under these durations."""
        modes = self._rules.modes
        parts = (
            [(d, self._x)]
            if modes is None
            else zip(modes.durations(d).T, self._in_mode, strict=True)
        )
        times = (
            cp.sum(cp.multiply(np.broadcast_to(durations / self._rules.speeds, x.shape), x), 0)
            for durations, x in parts
        )
        return sum(times, self._setups)

    def demand(self, resource: int) -> cp.Expression:
        """The units of a resource that each task holds."""
        if (modes := self._rules.modes) is None:
            return cp.multiply(self._rules.demand[:, resource], cp.sum(self._x, axis=0))
        return cp.sum(cp.multiply(modes.demand[:, :, resource], self._picks), axis=1)

    def modes(self, value_of: Callable[[cp.Variable], Floats]) -> Ints | None:
        """Those of a solution. A task that is not run has any that it may have."""
        if (modes := self._rules.modes) is None:
            return None
        taken = np.array([value_of(each).sum(axis=0) for each in self._in_mode]).T
        return np.asarray((taken + modes.is_allowed).argmax(axis=1))

    def _setup_times(self, pairs: Ints, before: cp.Expression) -> cp.Expression:
        """On each machine a unit flows through its waiting tasks, which only their order allows."""
        position = self._position
        setups = self._rules.setups
        assert setups is not None
        n = position.n
        is_waiting = flags_of(position.waiting, n)
        started = np.array([task for task, _, _ in position.starts], np.int64)
        times = cp.Constant(setups.along(position.machine_of(), started))
        among = np.flatnonzero(is_waiting[pairs].all(axis=1))
        first, then = pairs[among].T
        latest = position.latest_tasks()
        for machine in range(self._rules.machines):
            own = cp.multiply(is_waiting.astype(float), self._x[machine])
            arrives = opens = cp.Variable(n, nonneg=True)
            opening = [setups.before(machine, latest.get(machine, NONE), j) for j in range(n)]
            times = times + cp.multiply(opening, opens)
            if len(among):
                follows = cp.Variable(len(among), nonneg=True)
                between = setups.table_of(machine)[setups.family[first], setups.family[then]]
                times = times + gather(then, n).T @ cp.multiply(between, follows)
                arrives = opens + gather(then, n).T @ follows
                self._constraints += [follows <= before[among], gather(first, n).T @ follows <= own]
            self._constraints += [arrives == own, cp.sum(opens) <= 1]
        return times
