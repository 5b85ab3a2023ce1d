"""Takes no solver's word: checks each answer, and solves again at the scale that it reveals.

A solver's tolerances follow the largest number in sight. So a first answer only shows how large
the cost really is. With it as a cutoff, prohibitive options are ruled out or made cheaper, which
keeps every bound true, and a whole number that is still too steep is branched on here.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from robsched.common.arrays import Floats
from robsched.common.tolerances import BLUNT, FAR, NOISE, OPTIMAL, VIOLATION
from robsched.errors import NumericalTrouble
from robsched.solvers.cheapening import cheapened, without_far_sides
from robsched.solvers.checking import Audit, is_even
from robsched.solvers.program import INFEASIBLE, NOTHING, UNBOUNDED, Program, Solution
from robsched.solvers.scaling import scaled
from robsched.solvers.stack import Stack
from robsched.solvers.tightening import trimmed

Attempt = Callable[[Program, Floats, Floats], Solution]
"""Minimises a scaled cost over a scaled program with these units, or raises NumericalTrouble."""

DOUBT = (
    "The numbers are too badly scaled for a proof. Look for a price, a coefficient or a bound "
    "that is over a million times the others, and make it smaller."
)
_ROUNDS = 6
_RELAXED_ROUNDS = 3
_MOST_ATTEMPTS = 80
_HEADROOM = 1 / 16
_NUDGES = 1 / BLUNT, FAR
"""Other units, for a solver that failed or is not believed."""


class Refinement:
    """Minimises one cost. `polish` solves for the continuous columns once the others are fixed."""

    def __init__(
        self,
        cost: Floats,
        attempt: Attempt,
        polish: Callable[[Program], Solution] | None = None,
        feasibility: float = 0.0,
        gap: float = 0.0,
    ) -> None:
        self.cost = cost
        self.attempt = attempt
        self.polish = polish
        self.tolerance = max(VIOLATION, 4 * feasibility)
        self.noise = max(NOISE, 4 * feasibility)
        self.gap = max(OPTIMAL, 2 * gap)
        self.best = NOTHING
        self.attempts = 0

    def minimise(self, program: Program) -> Solution:
        """The best point that holds on the rows as given, and a bound that none found refutes."""
        self.stack = Stack(program)
        result = self._search(program)
        if result.value == -np.inf:
            return result
        best = self.best
        return replace(
            result, point=best.point, value=best.value, bound=min(result.bound, best.value)
        )

    def _search(self, program: Program) -> Solution:
        """Improve `best` over this part of the program, and tell what is proved of the part."""
        bound = -np.inf
        audit = None
        known = None
        verdicts = []
        for number in range(min(_ROUNDS, _MOST_ATTEMPTS - self.attempts)):
            cutoff = self.best.value
            exact = trimmed(self._below_best(program), self.tolerance)
            work = exact if number >= _RELAXED_ROUNDS else cheapened(exact, audit)
            small, units = scaled(work, known)
            near = small if number >= _RELAXED_ROUNDS else without_far_sides(small)
            try:
                result = self._attempt(near, units, self.cost)
                if result.value == -np.inf and program.integers:
                    # Only a ray that is left once the whole numbers are fixed can be trusted.
                    result = replace(self._attempt(small, units, 0 * self.cost), bound=-np.inf)
            except NumericalTrouble:
                known = units * _NUDGES[number % 2]
                continue
            if result.point is None:
                is_sure = is_even(Stack(work), units)
                if not result.proved:
                    return replace(NOTHING, bound=max(bound, result.bound) if is_sure else bound)
                is_refuted = result.value > 0 and cutoff < np.inf and program is self.stack.program
                verdicts.append(result.value)
                is_sure |= verdicts.count(result.value) == _ROUNDS
                is_exact = work is exact and near is small
                if is_sure and not is_refuted and (result.value > 0 or is_exact):
                    return result
                known = units * _NUDGES[number % 2]
                continue
            audit = Audit(Stack(work), result.point, units)
            size, is_sharp = self._sharpness(audit, number)
            self._offer(result.point, units, is_sharp and result.bound > -np.inf)
            if is_sharp:
                bound = max(bound, result.bound)
            if self.best is UNBOUNDED:
                return UNBOUNDED
            if program is self.stack.program and bound > self.best.value + self.gap * size:
                bound = -np.inf  # The best point refutes it.
            if not result.proved or self.best.value - bound <= self.gap * size:
                return replace(result, bound=bound)
            if self.best.point is not None and self.best.value < cutoff:
                audit = Audit(Stack(exact), self.best.point, units)
            elif audit.steepness().max(initial=0.0) > FAR:
                return self._branch(program, audit, bound)
            else:
                audit = Audit(Stack(exact), result.point, units)
            known = self._units_at(audit, number)
        return replace(NOTHING, bound=bound, doubt=DOUBT)

    def _sharpness(self, audit: Audit, number: int) -> tuple[float, bool]:
        """The size of the cost, and whether the solver's tolerances were small beside it."""
        size = audit.cost_size(self.cost)
        unit = np.abs(self.cost * audit.units).max()
        is_level = not audit.hides_terms()
        # A cost of 0 has no size of its own.
        if size <= NOISE * unit and unit and is_even(audit.stack, audit.units):
            return unit / FAR, is_level
        return size, is_level and (unit <= BLUNT * size or (size == 0 and number > 0) or not unit)

    def _attempt(self, small: Program, units: Floats, cost: Floats) -> Solution:
        self.attempts += 1
        size = float(np.abs(cost * units).max()) or 1.0
        result = self.attempt(small, cost * units / size, units)
        point = result.point
        if point is not None:
            point = np.clip(point, small.lower, small.upper) * units
            point[list(small.integers)] = np.round(point[list(small.integers)])
        return Solution(point, result.value * size, result.bound * size, result.proved)

    def _offer(self, point: Floats, units: Floats, is_sharp: bool) -> None:
        """Keep the point if it is better and really holds, mended if need be."""
        program = self.stack.program
        noise = self.noise if is_sharp else 0.0
        point = np.clip(point, program.lower, program.upper)
        is_good = Audit(self.stack, point, units).holds(self.tolerance, noise)
        if not is_good:
            # A prohibitive price magnifies the solver's noise.
            point = np.where(np.abs(point) > NOISE * units, point, 0.0)
            point = np.clip(point, program.lower, program.upper)
            is_good = Audit(self.stack, point, units).holds(self.tolerance, noise)
        if self.polish is not None and program.integers and not (is_good and is_sharp):
            whole = list(program.integers)
            zeros = [
                min(pair, key=lambda j: abs(point[j]) / units[j]) for pair in program.exclusive
            ]
            fixed = program.within(point[whole], point[whole], whole).within(0.0, 0.0, zeros)
            mended = self.polish(replace(fixed, integers=(), exclusive=()))
            if mended.value == -np.inf:
                self.best = UNBOUNDED
            elif mended.point is not None:
                point = mended.point
                is_good = True
        if is_good and (value := float(self.cost @ point)) < self.best.value:
            self.best = Solution(point, value, -np.inf)

    def _below_best(self, program: Program) -> Program:
        """Without the points that are clearly worse than the best. It stays well inside."""
        if self.best.point is None or not self.cost.any():
            return program
        size = Audit(self.stack, self.best.point, np.abs(self.best.point)).cost_size(self.cost)
        return replace(
            program,
            matrix=sparse.vstack([program.matrix, sparse.csr_array(self.cost[None])], "csr"),
            row_lower=np.append(program.row_lower, -np.inf),
            row_upper=np.append(program.row_upper, self.best.value + size * _HEADROOM),
        )

    def _units_at(self, audit: Audit, number: int) -> Floats:
        """The cost's size for its columns, and after that has failed, the point's own sizes."""
        sizes = np.abs(audit.point)
        known = np.where((sizes > NOISE * audit.units) & (number > 0), sizes, 0.0)
        priced = np.flatnonzero(self.cost)
        known[priced] = audit.cost_size(self.cost) / np.abs(self.cost[priced])
        return known

    def _branch(self, program: Program, audit: Audit, bound: float) -> Solution:
        column = int(audit.stack.columns[audit.steepness().argmax()])
        value = audit.point[column]
        results = [INFEASIBLE]
        for lower, upper in ((value, value), (-np.inf, value - 1), (value + 1, np.inf)):
            part = program.within(lower, upper, [column])
            if part.lower[column] <= part.upper[column]:
                results.append(self._search(part))
                if results[-1].value == -np.inf:
                    return results[-1]
        return replace(
            NOTHING,
            bound=max(bound, min(result.bound for result in results)),
            proved=all(result.proved for result in results),
            doubt=max(result.doubt for result in results),
        )
