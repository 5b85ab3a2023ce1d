"""Any other region, as the projection of a conic program."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from robsched.common.arrays import Floats
from robsched.common.tolerances import CANCELLATION
from robsched.common.tolerances import CONIC_TOLERANCE as CONIC_TOLERANCE
from robsched.errors import NumericalTrouble, RobschedError
from robsched.sets.regions.budgeted import budget_region
from robsched.sets.regions.cones import in_dual_cone
from robsched.sets.regions.limits import Limits
from robsched.sets.regions.region import Dual, Evidence, Region
from robsched.sets.regions.separation import limits_in
from robsched.solvers.clock import Clock
from robsched.solvers.conditioning import conditioned, has_far_sides
from robsched.solvers.convex import ConvexSolver
from robsched.solvers.program import Program, unit_vector
from robsched.solvers.scip import solve_mixed_integer

_FEW_TASKS = 16
"""With so few, a solve is quicker than finding a formula would be."""


class Unbounded(RobschedError):
    """A region has no greatest value in some direction."""

    def __init__(self, direction: Floats) -> None:
        self.task = int(np.argmax(np.abs(direction)))
        super().__init__(f"The set is unbounded in task {self.task}.")

    def __reduce__(self) -> tuple[Any, ...]:
        return RobschedError, self.args


class OneProgram(Region):
    """A region that is a single program, and keeps no closed form once something is observed."""

    def given(self, evidence: Evidence) -> Region | None:
        """The same program with tighter bounds."""
        (program,) = self.programs()
        slack = evidence.tolerance
        if program.cones:
            slack = max(slack, CONIC_TOLERANCE * self.scale)
        least, most = evidence.limits()
        return Conic.nonempty(self.n, program.within(*self.box).within(least - slack, most + slack))

    @cached_property
    def _limits(self) -> tuple[Limits | None, bool]:
        return limits_in(next(self.programs()), self.n)


@dataclass(frozen=True, eq=False)
class Conic(OneProgram):
    """The first n columns of the points of a program. Any whole numbers in it are 0 or 1."""

    size: int
    program: Program

    @property
    def n(self) -> int:
        """The leading columns. Any others are auxiliary."""
        return self.size

    @classmethod
    def nonempty(cls, n: int, program: Program) -> "Conic | None":
        """The region, or None if a solve finds the program infeasible."""
        if (program.lower > program.upper).any():
            return None
        region = cls(n, program)
        return None if region._argmin(np.zeros(n)) is None else region

    @classmethod
    def conditioned(cls, n: int, program: Program) -> "Conic | None":
        """Like `nonempty`, for a program as a user spelled it.

        Its huge redundant numbers and thin directions would reach every dual and every search.
        """
        if program.integers or (program.lower > program.upper).any():
            return cls.nonempty(n, program)
        region = cls.nonempty(n, conditioned(program))
        with suppress(Unbounded):
            if region is not None and has_far_sides(region.program, region.heaviest()):
                least, most = region.ranges
                room = float(np.abs([least, most]).max())
                return cls.nonempty(
                    n, conditioned(region.program.within(least - room, most + room))
                )
        return region

    @cached_property
    def _solver(self) -> ConvexSolver:
        return ConvexSolver(self.program)

    def _argmin(self, cost: Floats) -> Floats | None:
        if self.is_convex:
            return self._solver.argmin(cost).point
        padded = self.program.padded(cost)
        found = solve_mixed_integer(self.program, padded, Clock(), proves="a promise")
        if not found.proved:
            raise NumericalTrouble(found.doubt or "SCIP proved nothing about the set.")
        return found.point

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_solver"}

    @property
    def is_polyhedral(self) -> bool:
        """It is if the program has no cones."""
        return not self.program.cones

    @property
    def is_convex(self) -> bool:
        """It is taken to be only if the program has no whole numbers."""
        return not self.program.integers

    @cached_property
    def relaxed(self) -> Region:
        """The program's continuous relaxation."""
        if self.is_convex:
            return self
        program = replace(self.program, integers=())
        return Conic.conditioned(self.n, program) or Conic(self.n, program)

    @property
    def spans_relaxed(self) -> bool:
        """The relaxation of a program with whole numbers may have fractional vertices."""
        return self.is_convex

    @cached_property
    def normalised(self) -> Region:
        """A box, or a box with one row that every overrun fills alike, is a budget set."""
        program = self.program
        if program.cones or program.integers or program.width > self.n:
            return self
        rows = sparse.vstack([program.matrix, -program.matrix], "csr")
        sides = np.append(program.row_upper, -program.row_lower)
        base = program.lower
        highest = rows.maximum(0) @ program.upper + rows.minimum(0) @ base
        binding = np.flatnonzero(~(highest <= sides) & (sides < np.inf))
        if len(binding) > 1 or not np.isfinite(base).all():
            return self
        if not len(binding):
            return budget_region(base, program.upper - base, self.n)
        weights = rows[binding].toarray()[0]
        is_varying = program.upper > base
        room = sides[binding[0]] - weights @ base
        if room <= 0 or (weights[is_varying] <= 0).any():
            return self
        deviation = np.minimum(program.upper - base, room / np.where(is_varying, weights, 1.0))
        uses = (weights * deviation)[is_varying]
        if np.ptp(uses) > CANCELLATION * uses.max():
            return self
        return budget_region(base, deviation, float(room / uses.max()))

    @cached_property
    def box(self) -> tuple[Floats, Floats]:
        """The program's own bounds where they are near, which saves two solves a task."""
        if not self.is_convex:
            return self.relaxed.box
        lower = self.program.lower[: self.n]
        upper = self.program.upper[: self.n]
        # Stated bounds far wider than the region would blunt every tolerance.
        if np.isfinite([lower, upper]).all() and (lower >= 0).all():
            farthest = self.argmax(unit_vector(self.n, int(upper.argmax()))).max()
            if upper.max() <= 4 * farthest:
                return lower, upper
        return self.ranges

    @cached_property
    def summands(self) -> tuple[Limits, ...]:
        """Exact ones, if its constraints are separable."""
        limits, is_exact = self._limits
        return limits.apart() if limits and is_exact else (replace(self.enclosure, inside=limits),)

    @cached_property
    def _has_formula(self) -> bool:
        """Whether long durations have a closed form, and a solve would take longer."""
        is_exact = self.n > _FEW_TASKS and self._limits[1]
        return is_exact and all(each.has_one_price for each in self.summands)

    @property
    def work(self) -> float:
        """That of a solve, or of a search for each summand's price."""
        if self._has_formula:
            return len(self.summands) * (0.4 if self.is_polyhedral else 3) + self.n / 300
        return super().work + int(self.program.matrix.nnz) / (200 if self.is_polyhedral else 20)

    def argmax(self, direction: Floats) -> Floats:
        """One solve, or a formula. Raises `Unbounded` if there is no maximum."""
        if direction.min() >= 0 and self._has_formula:
            longest = np.empty(self.n)
            for each in self.summands:
                weights = direction[each.tasks]
                longest[each.tasks] = each.prices_for(weights).argmax(weights)
            return longest
        if (point := self._argmin(-direction)) is None:
            raise Unbounded(direction)
        return point[: self.n]

    def programs(self) -> Iterator[Program]:
        """The one that defines it."""
        yield self.program

    def _require_dual(self) -> None:
        if not self.is_convex:
            raise RobschedError(
                "This part of a discrete budget has too many points to list, and no exact dual. "
                "Take discrete=False for a safe one."
            )

    def support_expression(self, direction: cp.Expression) -> cp.Expression:
        """Refused with whole numbers, for which duality is not exact."""
        self._require_dual()
        return super().support_expression(direction)

    def dual(self, directions: cp.Expression) -> Dual:
        """Conic duality on the standard form, with a price for each of its rows."""
        self._require_dual()
        program = self.program
        count = directions.shape[0]
        matrix, side, equalities, inequalities = program.standard_form()
        prices = cp.Variable((count, len(side)), name="price")
        padded = directions @ sparse.eye_array(self.n, program.width, format="csc")
        constraints = [prices @ matrix.tocsc() == padded]
        first = equalities + inequalities
        if inequalities:
            constraints.append(prices[:, equalities:first] >= 0)
        for cone in program.cones:
            part = slice(first, first := first + len(cone.offset))
            constraints += [in_dual_cone(cone, prices[row, part]) for row in range(count)]
        return prices @ side, constraints

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """Random mixtures of a few extreme points, each the argmax of a random direction."""
        directions = rng.normal(size=(min(2 * count + 2, 200), self.n))
        corners = np.array([self.argmax(direction) for direction in directions])
        chosen = corners[rng.integers(len(corners), size=(count, 3))]
        if not self.is_convex:
            return chosen[:, 0]
        return np.asarray(np.einsum("ki,kij->kj", rng.dirichlet(np.ones(3), count), chosen))
