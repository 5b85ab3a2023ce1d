"""What a finished play costs: the model's cost, or infinity where a constraint is broken."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from robsched.common.arrays import Floats
from robsched.common.tolerances import VIOLATION
from robsched.errors import RobschedError
from robsched.game.formulas import ALLOCATION, SEQUENCES, USED, Formula, Pieces, Requirement, Values
from robsched.game.position import NONE, Affine, Position, allocation_matrix, members
from robsched.game.symbols import DURATIONS_AND_TIMES
from robsched.game.timing import MOST_PATHS, Timing
from robsched.sets.terms import TooManyPieces
from robsched.solvers.program import Entries

Least = list[Affine]
"""The least of some affine functions. There are several only where a later time costs less."""


@dataclass(frozen=True, eq=False)
class Payoff:
    """The cost of one finished play, as a function of the durations alone."""

    cost: Formula
    requirements: tuple[Requirement, ...]
    position: Position
    decided: Values
    box: tuple[Floats, Floats]
    """How small and how large each duration can be."""
    makespan: Literal["largest load", "last end", None]
    """What the cost is, if it is one of these and nothing else matters."""

    @property
    def formulas(self) -> list[Formula]:
        """The cost, and then each constraint's excesses."""
        return [self.cost, *(excess for each in self.requirements for excess in each.excesses)]

    @cached_property
    def excesses(self) -> list[Formula]:
        """Those that depend on the durations."""
        return [formula for formula in self.formulas[1:] if formula.is_uncertain]

    @cached_property
    def values(self) -> Values:
        """The decided variables, with `s.used`, and with `s.x` even if no stage decided it."""
        decided = self.decided
        if (modes := self.position.rules.modes) is not None:
            spending = modes.of(modes.spending, self.timing.modes)
            decided = {**decided, USED: spending[self.timing.machine_of != NONE].sum(axis=0)}
        if ALLOCATION in decided or ALLOCATION not in self.cost.variables:
            return decided
        if self.position.waiting:
            raise RobschedError(
                f"{self.cost.move!r} uses s.x, but no stage decides it. Add a stage that "
                "constrains it, such as [cp.sum(s.x, axis=0) == 1]."
            )
        placed = allocation_matrix(self.position.machine_of(), len(self.position.busy))
        return {**decided, ALLOCATION: placed}

    @cached_property
    def timing(self) -> Timing:
        """When each task starts and ends in this play."""
        return Timing(self.position, self.decided.get(SEQUENCES), self.box)

    @cached_property
    def is_broken_for_certain(self) -> bool:
        """Whether a constraint without durations fails, which makes the payoff infinite."""
        certain = (each for each in self.requirements if not each.is_uncertain)
        return not self.makespan and not all(c.holds_for_certain(self.values) for c in certain)

    @cached_property
    def reads_waiting_times(self) -> bool:
        """Whether the start, the end or the mode of a task that has not started can matter."""
        if self.makespan or not self.position.waiting:
            return self.makespan == "last end" and bool(self.position.waiting)
        waiting = list(members(self.position.waiting))
        return any(each.reads_stock or each.reads_times_of(waiting) for each in self.formulas)

    @property
    def is_monotone(self) -> bool:
        """Whether shorter durations and earlier times never cost more, nor break a constraint."""
        return bool(self.makespan) or all(
            formula.rises_with(DURATIONS_AND_TIMES, self.values)
            for formula in (self.cost, *self.excesses)
        )

    @cached_property
    def costs(self) -> list[Least]:
        """The cost is the greatest of these. Raises `TooManyPieces` if they cannot be listed."""
        position = self.position
        if self.makespan == "largest load":
            shares = (np.flatnonzero(row).tolist() for row in self.values[ALLOCATION])
            return [[(0.0, [(task, 1.0) for task in tasks])] for tasks in shares]
        if self.makespan and not position.waiting:
            instants = position.instants()
            if (links := position.rules.links) is not None:
                tails = enumerate(links.tails.tolist())
                ends = [[(instants[task][0] + tail, instants[task][1])] for task, tail in tails]
                return self._possibly_greatest(ends)
            latest = position.running or [position.last]
            return [
                [instants[task]] for task in (latest if latest[0] >= 0 else instants) if task >= 0
            ]
        return self._possibly_greatest(self._expanded(self.cost.pieces(self.values)))

    @cached_property
    def violations(self) -> list[Least]:
        """Functions of d, of size about 1, that are positive where a constraint breaks.

        Nature must break one by twice what a plan is forgiven, so that the two never disagree.
        """
        if self.is_broken_for_certain:
            return [[(1.0, [])]]
        functions = [each for pieces in self._excess_pieces for each in self._expanded(pieces)]
        return [each for each in functions if self._range(each)[1] > -VIOLATION]

    def at(self, rows: Floats, tolerance: float = VIOLATION) -> Floats:
        """The payoff at each row of durations."""
        if self.is_broken_for_certain:
            return np.full(len(rows), np.inf)
        if self.makespan == "largest load":
            return np.asarray((rows @ self.values[ALLOCATION].T).max(axis=1))
        reads_times = self.makespan or any(f.reads_times for f in (self.cost, *self.excesses))
        data = rows, *(self.timing.at(rows) if reads_times else (rows, rows))
        costs = self.costs_at(*data)
        for pieces in self._excess_pieces if self._has_few_excesses else ():
            costs[pieces.at(*data) > tolerance - 2 * VIOLATION] = np.inf
        for excess in () if self._has_few_excesses else self.excesses:
            for row, at in enumerate(zip(*data, strict=True)):
                if excess.is_positive(self.values, *at, tolerance=tolerance):
                    costs[row] = np.inf
        return costs

    def costs_at(
        self, rows: Floats, starts: Floats, ends: Floats, values: Values | None = None
    ) -> Floats:
        """The cost alone, at these durations and times, and by default at the play's values."""
        cost = self.cost
        data = (rows, starts, ends)
        if self.makespan:
            return np.asarray(ends.max(axis=1))
        if not cost.variables and cost.is_piecewise:
            return cost.maxima({}).at(np.hstack(data))
        values = values or self.values
        if len(rows) > 1 and cost.has_few_pieces:
            return cost.pieces(values).at(*data)
        return np.array([cost.value(values, *at)[0] for at in zip(*data, strict=True)])

    @cached_property
    def _has_few_excesses(self) -> bool:
        return all(excess.has_few_pieces for excess in self.excesses)

    @cached_property
    def _excess_pieces(self) -> list[Pieces]:
        """Each piece in units of its own size."""
        reach = np.abs(self.box).max(axis=0)
        found = []
        for excess in self.excesses:
            pieces = excess.pieces(self.values)
            slopes = pieces.on_d, pieces.on_start, pieces.on_end
            data = reach[None], *(self.timing.at(reach[None]) if excess.reads_times else ())
            sizes = sum(np.abs(slope) @ most[0] for slope, most in zip(slopes, data, strict=False))
            sizes = np.maximum(excess.offset_sizes(self.values), sizes)
            sizes[(sizes == 0) | np.isinf(sizes)] = 1.0
            scaled = (slope / sizes[:, None] for slope in slopes)
            found.append(Pieces(pieces.offset / sizes - 2 * VIOLATION, *scaled))
        return found

    def _expanded(self, pieces: Pieces) -> list[Least]:
        found: list[Least] = []
        for piece in zip(*self.timing.folded(pieces), strict=True):
            found += self.timing.expand(*piece)
            if len(found) > len(pieces.offset) + MOST_PATHS:
                raise TooManyPieces("The plan has too many paths to list.")
        return found

    def _possibly_greatest(self, functions: list[Least]) -> list[Least]:
        """Leave out what never counts, such as a far-off due date that would blunt a solver."""
        distinct = {tuple((c, *entries) for c, entries in each): each for each in functions}
        ranges = list(map(self._range, distinct.values()))
        floor = max(least for least, _ in ranges)
        return [f for f, (_, most) in zip(distinct.values(), ranges, strict=True) if most >= floor]

    def _range(self, functions: Least) -> tuple[float, float]:
        lower, upper = self._limits
        least = [c + sum([w * (lower, upper)[w < 0][j] for j, w in on]) for c, on in functions]
        most = [c + sum([w * (lower, upper)[w > 0][j] for j, w in on]) for c, on in functions]
        return min(least), min(most)

    @cached_property
    def _limits(self) -> tuple[list[float], list[float]]:
        return self.box[0].tolist(), self.box[1].tolist()


def slope_of(entries: Entries, n: int) -> Floats:
    """Sparse (task, coefficient) entries as a dense vector over the n durations."""
    slope = [0.0] * n
    for task, coefficient in entries:
        slope[task] += coefficient
    return np.array(slope)
