"""What a finished play costs: the model's cost, or infinity where a constraint is broken."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from robsched.arrays import Floats
from robsched.errors import RobschedError
from robsched.game.formulas import ALLOCATION, Duty, Formula, Values
from robsched.game.position import NONE, Position, allocation_matrix, members
from robsched.solvers.program import Entries
from robsched.tolerances import VIOLATION

Affine = tuple[float, Entries]
"""A constant, and a coefficient for some durations."""


@dataclass(frozen=True, eq=False)
class Payoff:
    cost: Formula
    duties: tuple[Duty, ...]
    position: Position
    decided: Values
    reach: Floats
    """How large each duration can be."""
    is_makespan: bool
    """Whether the cost is the finish time of the busiest machine, and nothing else matters."""

    @property
    def formulas(self) -> list[Formula]:
        return [self.cost, *(excess for duty in self.duties for excess in duty.excesses)]

    @cached_property
    def values(self) -> Values:
        """The decided variables, with `s.x` read off the machines if no stage decided it."""
        if ALLOCATION in self.decided or ALLOCATION not in self.cost.variables:
            return self.decided
        if self.position.waiting:
            raise RobschedError(
                f"{self.cost.move!r} uses s.x, but no stage decides it. Add a stage that "
                "constrains it, such as [cp.sum(s.x, axis=0) == 1]."
            )
        placed = allocation_matrix(self.position.machine_of(), len(self.position.busy))
        return {**self.decided, ALLOCATION: placed}

    @cached_property
    def broken_for_certain(self) -> Duty | None:
        if self.is_makespan:
            return None
        certain = (duty for duty in self.duties if not duty.is_uncertain)
        return next((duty for duty in certain if not duty.holds_for_certain(self.values)), None)

    @cached_property
    def costs(self) -> list[Affine]:
        """The affine functions of d whose maximum is the cost."""
        if self.is_makespan:
            return [(0.0, [(task, 1.0) for task in tasks]) for tasks in self._longest_chains()]
        pieces = self.cost.pieces(self.values)
        return _affine(pieces.offset, pieces.slopes(self.position.end_matrix()))

    @cached_property
    def violations(self) -> list[Affine]:
        """Affine functions of d, of size about 1, that are positive where a constraint breaks.

        Nature must break one by twice what a plan is forgiven, so that the two never disagree.
        """
        if self.broken_for_certain:
            return [(1.0, [])]
        rows = []
        for excess in (e for duty in self.duties if duty.is_uncertain for e in duty.excesses):
            pieces = excess.pieces(self.values)
            slopes = pieces.slopes(self.position.end_matrix())
            sizes = np.maximum(np.abs(pieces.offset), np.abs(slopes) @ self.reach)
            # A piece with no duration in it is a plain constraint, met to a solver's tolerance.
            sizes = np.where(slopes.any(axis=1), sizes, np.maximum(sizes, self.reach.max()))
            sizes[sizes == 0] = 1.0
            rows += _affine(pieces.offset / sizes - 2 * VIOLATION, slopes / sizes[:, None])
        return rows

    def at(self, rows: Floats) -> Floats:
        """The payoff at each row of durations."""
        if self.broken_for_certain:
            return np.full(len(rows), np.inf)
        if self.is_makespan or all(formula.terms for formula in self.formulas):
            costs = evaluate(self.costs, rows)
            return np.where(evaluate(self.violations, rows) > -VIOLATION, np.inf, costs)
        return np.array([np.inf if self.is_broken_at(d) else self.cost_at(d) for d in rows])

    def cost_at(self, d: Floats) -> float:
        return float(self.cost.value(self.values, d, self._ends(d))[0])

    def is_broken_at(self, d: Floats, tolerance: float = VIOLATION) -> bool:
        excesses = [e for duty in self.duties if duty.is_uncertain for e in duty.excesses]
        if all(excess.terms for excess in excesses):
            return bool(evaluate(self.violations, d[None])[0] > tolerance - 2 * VIOLATION)
        for duty in (duty for duty in self.duties if duty.is_uncertain):
            for excess in duty.excesses:
                worst = excess.value(self.values, d, self._ends(d)).max()
                size = max(np.abs(side.value).max() for side in duty.constraint.args)
                if worst > tolerance * max(size, np.abs(d).max()):
                    return True
        return self.broken_for_certain is not None

    def check_ends(self) -> None:
        """Refuse a formula that reads the completion time of a task that never starts."""
        idle = list(members(self.position.waiting))
        for formula in (formula for formula in self.formulas if formula.uses_end):
            if formula.reads_ends_of(idle):
                raise RobschedError(
                    f"{formula.move!r} uses s.end of a task that is never started or listed. "
                    "Dispatch every task with repeat=True or rs.Order, or use s.x @ s.d."
                )

    def _ends(self, d: Floats) -> Floats:
        return np.nan_to_num(self.position.begins(d) + d)

    def _longest_chains(self) -> list[tuple[int, ...]]:
        if not self.cost.uses_end:
            return [tuple(np.flatnonzero(row).tolist()) for row in self.values[ALLOCATION]]
        chains = self.position.chains()
        latest = self.position.running or [self.position.last]
        return [chains[task] for task in latest if task != NONE]


def evaluate(functions: list[Affine], rows: Floats) -> Floats:
    """The largest of the functions at each row."""
    if not functions:
        return np.full(len(rows), -np.inf)
    slopes = np.array([slope_of(entries, rows.shape[1]) for _, entries in functions])
    return np.asarray((rows @ slopes.T + [offset for offset, _ in functions]).max(axis=1))


def slope_of(entries: Entries, n: int) -> Floats:
    slope = [0.0] * n
    for task, coefficient in entries:
        slope[task] += coefficient
    return np.array(slope)


def _affine(offsets: Floats, slopes: Floats) -> list[Affine]:
    return [
        (offset, [(task, value) for task, value in enumerate(row) if value])
        for offset, row in zip(offsets.tolist(), slopes.tolist(), strict=True)
    ]
