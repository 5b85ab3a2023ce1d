"""The worst durations for a linear recourse that sees them all.

The recourse cost Q(d) = min c·y subject to G y + H d ≤ h is convex, so its maximum is found by
branching on complementary slackness: each row is tight, or its price is zero. No big-M is needed.
"""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from scipy import sparse

from robsched.algorithms.formulations.counterpart import unbounded
from robsched.algorithms.formulations.formulation import Formulation
from robsched.common.arrays import Floats
from robsched.common.tolerances import FAR, PRECISION, SETTLED, SHORTFALL
from robsched.errors import NumericalTrouble
from robsched.game.game import Game
from robsched.game.lookahead import closing
from robsched.game.turns import Deciding, Revealing, Turn
from robsched.sets.regions.algebra import bounded_programs
from robsched.sets.regions.region import Region
from robsched.solvers.cheapening import cheapened
from robsched.solvers.checking import Audit, is_even
from robsched.solvers.clock import Clock
from robsched.solvers.convex import ConvexSolver, GrowingProgram
from robsched.solvers.program import Program, Solution, entries_of, unit_vector
from robsched.solvers.refinement import DOUBT
from robsched.solvers.scaling import scaled
from robsched.solvers.scip import solve_mixed_integer
from robsched.solvers.stack import Stack
from robsched.solvers.tightening import trimmed

_ROUNDS = 12
"""Each lets in some prohibitive options or rescales the cost, and two or three are usual."""


@dataclass(frozen=True)
class Recourse:
    """A linear program over (d, y). The first entry of y is the cost."""

    turn: Deciding
    n: int
    program: Program

    @classmethod
    def after(cls, game: Game, turn: Turn) -> "Recourse | None":
        """The recourse, if `turn` reveals all that is unknown and a linear program follows."""
        if not isinstance(turn, Revealing) or turn.position.known | turn.tasks != (1 << game.n) - 1:
            return None
        last = game.child(turn, None)
        if not isinstance(last, Deciding) or not (rest := closing(game, last)) or not rest.is_final:
            return None
        if any(v.attributes["boolean"] or v.attributes["integer"] for v in rest.variables.values()):
            return None
        formulation = Formulation(game, Clock())
        d = cp.Variable(game.n, nonneg=game.is_nonnegative)
        formulation.charge(rest.payoff, formulation.declare(last.node, rest.variables), d)
        if not all(constraint.is_dcp() for constraint in formulation.constraints):
            return None
        program = formulation.compile(first=d)[0]
        return None if program.cones else cls(last, game.n, program)

    def worst(self, region: Region, scale: float, clock: Clock) -> tuple[float, Floats]:
        """The greatest recourse cost, infinite where there is no recourse, and its durations.

        A prohibitive option would drown the other costs, so it is barred until some point needs it.
        """
        point = region.heaviest()
        cost = unit_vector(self.program.width, self.n)
        known = np.append(np.full(self.n, scale), 0.0)
        highest = np.inf
        for _ in range(_ROUNDS):
            reply = self._reply(point)
            if reply.value == -np.inf:
                raise unbounded(self.turn)
            if reply.point is None:
                if not reply.proved:
                    break
                return np.inf, point
            audit = Audit(Stack(self.program), reply.point, np.abs(reply.point))
            size = audit.cost_size(cost)
            if highest <= reply.value + SETTLED * size:
                return highest, point
            dear = (cheapened(self.program, audit).matrix != self.program.matrix).indices
            dear = dear[dear > self.n]
            program = trimmed(self.program.fixing(dear, 0.0))
            known[self.n] = 0.0
            units = scaled(program, known)[1]
            if size > units[self.n] or not is_even(Stack(program), units):
                known[self.n] = size
            program, units = scaled(program, known)
            highest, point = self._maximum(program, region, scale, clock)
            if FAR / 2 <= highest < np.inf:
                highest = np.inf
            elif not len(dear):
                return highest * units[self.n], point
            highest *= units[self.n]
        raise NumericalTrouble(DOUBT)

    def _reply(self, d: Floats) -> Solution:
        fixed = self.program.fixing(slice(self.n), d)
        cost = unit_vector(fixed.width, self.n)
        if (reply := ConvexSolver(fixed).minimise(cost)).value < np.inf:
            return reply
        # The earlier decisions are themselves a solver's, and hold only to its tolerance.
        return solve_mixed_integer(fixed, cost, Clock(), SHORTFALL, proves="nothing")

    def _maximum(
        self, small: Program, region: Region, scale: float, clock: Clock
    ) -> tuple[float, Floats]:
        """The same for a scaled program, in its unit of cost, and up to FAR."""
        rows = sparse.vstack([small.matrix, sparse.eye_array(small.width)], "csr")
        sides = np.concatenate([small.row_upper, small.upper, -small.row_lower, -small.lower])
        rows = sparse.vstack([rows, -rows], "csr")[sides < np.inf]
        sides = sides[sides < np.inf]
        parts = [scaled(part, np.full(self.n, scale))[0] for part in bounded_programs(region)]
        start = region.heaviest() / scale
        # First the least amount by which all rows would have to give way.
        give = sparse.csr_array(-np.ones((len(sides), 1)))
        elastic = sparse.hstack([rows[:, : self.n], give, rows[:, self.n :]], "csr")
        floor = sparse.csr_array(([-1.0], ([0], [self.n])), shape=(1, elastic.shape[1]))
        lenient = _Branching(
            self.n, sparse.vstack([elastic, floor], "csr"), np.append(sides, 0.0), clock
        )
        shortfall, point = lenient.maximise(parts, start, SHORTFALL)
        if shortfall > SHORTFALL:
            return np.inf, point * scale
        cost, point = _Branching(self.n, rows, sides, clock).maximise(parts, start, -np.inf)
        if cost == -np.inf:
            raise NumericalTrouble(DOUBT)
        return cost, point * scale


class _Branching:
    """Maximises, over d, the least value of column n."""

    def __init__(self, n: int, rows: sparse.csr_array, sides: Floats, clock: Clock) -> None:
        self.n = n
        self.rows = rows
        self.sides = sides
        self.clock = clock
        self.entries = entries_of(rows)
        self.best = -np.inf
        self.worst = np.zeros(n)
        self.inner = self._primal()
        self.inner.set_cost({n: 1.0})
        self.prices = GrowingProgram()
        self.prices.add_columns([0.0] * len(sides), [np.inf] * len(sides))
        for column, entries in enumerate(entries_of(rows.T.tocsr())[n:]):
            self.prices.add_row(entries, -float(column == 0), -float(column == 0))

    def maximise(self, parts: list[Program], start: Floats, floor: float) -> tuple[float, Floats]:
        """The most over these convex parts, or `floor`, and its point. `start` is tried first."""
        self.best = floor
        self.worst = start
        self._try(start)
        for part in parts:
            outer = self._primal()
            for task in range(self.n):
                outer.set_bounds(task, part.lower[task], part.upper[task])
            outer.embed(part, list(range(self.n)))
            # At a far higher ceiling, rounding would pass for infeasibility.
            outer.add_row([(self.n, 1.0)], -np.inf, FAR)
            outer.set_cost({self.n: -1.0})
            self._branch(outer, frozenset())
        return self.best, self.worst

    def _primal(self) -> GrowingProgram:
        program = GrowingProgram()
        width = self.rows.shape[1]
        program.add_columns([-np.inf] * width, [np.inf] * width)
        for entries, side in zip(self.entries, self.sides.tolist(), strict=True):
            program.add_row(entries, -np.inf, side)
        return program

    def _try(self, d: Floats) -> None:
        for task, value in enumerate(d.tolist()):
            self.inner.set_bounds(task, value, value)
        if self.best < (value := self.inner.minimum()) < np.inf:
            self.best = value
            self.worst = d

    def _branch(self, outer: GrowingProgram, tight: frozenset[int]) -> None:
        self.clock.spend(3.0)
        ceiling = -outer.minimum(-self.best)
        margin = PRECISION * max(1.0, abs(ceiling))
        if ceiling == -np.inf or ceiling <= self.best + margin:
            return
        point = outer.point()[: self.rows.shape[1]]
        slacks = np.maximum(self.sides - self.rows @ point, 0.0)
        slacks[list(tight)] = 0.0
        self.prices.set_cost(dict(enumerate((slacks / max(slacks.max(), 1.0)).tolist())))
        if self.prices.minimum() == np.inf:
            return
        faults = slacks * self.prices.point()
        self._try(point[: self.n])
        if faults.sum() <= margin:
            if ceiling > self.best:
                self.best = ceiling
                self.worst = point[: self.n]
            return
        row = int(faults.argmax())
        mark = outer.mark()
        outer.add_row(self.entries[row], self.sides[row])
        self._branch(outer, tight | {row})
        outer.rewind(mark)
        self.prices.set_bounds(row, 0.0, 0.0)
        self._branch(outer, tight)
        self.prices.set_bounds(row, 0.0, np.inf)
