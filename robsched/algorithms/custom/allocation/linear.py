"""A decision with `s.x` in it, as numbers: CVXPY translates it once, and is then left out."""

from collections import deque
from dataclasses import replace

import cvxpy as cp
import numpy as np
from scipy import sparse

from robsched.algorithms.allocation.tables import MOST_POINTS
from robsched.algorithms.custom.allocation.short_rows import joined
from robsched.algorithms.formulations.counterpart import Counterpart
from robsched.algorithms.formulations.formulation import Formulation, swaps_in
from robsched.common.arrays import Floats, Ints
from robsched.common.tolerances import NOISE
from robsched.game.formulas import ALLOCATION, Formula
from robsched.game.game import Game
from robsched.game.lookahead import Closing
from robsched.game.turns import Node
from robsched.sets.regions.region import Region
from robsched.solvers import cvx
from robsched.solvers.clock import Clock
from robsched.solvers.program import Program

_STAND_IN = "_stand_in"


class Linear:
    """A program for the certain constraints, and pieces that are affine in its point z and in d.

    Piece t is `offsets[t] @ (z, 1) + d @ slopes[t·n : (t + 1)·n] @ (z, 1)`. The cost is the largest
    of the first `costs` pieces, and the others must not exceed 0. Where times are read, the cost is
    the largest load instead, and the constraints on times are left out.
    """

    def __init__(self, game: Game, node: Node, rest: Closing, region: Region, clock: Clock) -> None:
        self.region = region
        formulation = Formulation(game, clock)
        payoff = rest.payoff
        bindings = formulation.declare(node, rest.variables)
        short, others = joined(payoff.requirements, bindings[ALLOCATION])
        formulation.constraints += short
        formulation.require_certain(others, bindings, node.values)
        if rest.orders:
            formulation.constraints.append(cp.sum(bindings[ALLOCATION], axis=0) <= 1)

        def stand_in(size: int) -> cp.Variable:
            """New continuous columns of the program."""
            return formulation.declare(node, {_STAND_IN: cp.Variable(size)})[_STAND_IN]

        known = {**node.values, **bindings}
        offsets = []
        slopes = []
        for formula in formulas_of(game, rest):
            swaps = swaps_in(formula, known)
            terms = formula.terms
            assert terms is not None
            offset = cvx.substitute(cvx.as_expression(terms.offset), swaps)
            if not offset.is_affine():
                formulation.constraints.append(offset <= (offset := stand_in(offset.size)))
            slope = cvx.as_expression(terms.slopes.get(0, np.zeros((offset.size, game.n))))
            offsets.append(offset)
            slopes.append(cp.vec(cvx.substitute(slope, swaps), order="C"))
        parts = cp.hstack([*offsets, *slopes])
        formulation.constraints.append(parts == (marks := stand_in(parts.size)))
        problem = Counterpart.of(formulation, bindings)
        self.program, rows = _solved_for(problem.program, problem.where[marks.id])
        self.values_at = problem.values_at
        self.x = problem.where[bindings[ALLOCATION].id]
        self.costs = offsets[0].size
        self.pieces = sum(each.size for each in offsets)
        self.offsets = rows[: self.pieces]
        self.slopes = rows[self.pieces :]
        self.heaviest = region.heaviest()
        self._points = [deque([self.heaviest], MOST_POINTS) for _ in range(self.pieces)]
        self._last = np.full((self.pieces, game.n), np.nan)

    def worst(self, point: Floats) -> tuple[float, bool]:
        """The worst cost, and whether the other pieces hold. Their worst durations are kept."""
        z = np.append(point, 1.0)
        slopes = (self.slopes @ z).reshape(self.pieces, -1)
        for t in np.flatnonzero((slopes != self._last).any(axis=1) & slopes.any(axis=1)):
            self._points[t].append(self.region.argmax(slopes[t]))
        self._last = slopes
        terms = slopes * self.points(1)[:, 0]
        values = self.offsets @ z + terms.sum(axis=1)
        sizes = abs(self.offsets) @ np.abs(z) + np.abs(terms).sum(axis=1)
        holds = (values <= NOISE * sizes)[self.costs :].all()
        return float(values[: self.costs].max()), bool(holds)

    def points(self, count: int) -> Floats:
        """For each piece, its latest worst durations, the last first."""
        count = min(count, max(map(len, self._points)))
        return np.array([[own[-1 - i % len(own)] for i in range(count)] for own in self._points])

    def at(self, durations: Floats) -> sparse.csr_array:
        """Each piece as a row over (z, 1), at its own row of durations."""
        firsts = np.arange(self.pieces + 1) * self.region.n
        mixer = sparse.csr_array((durations.ravel(), np.arange(durations.size), firsts))
        return sparse.csr_array(self.offsets + mixer @ self.slopes)

    def relaxed(self, points: Floats) -> Program:
        """The program that heeds only these durations of each piece. Column 0 is the promise."""
        is_new = np.array([_is_first(own) for own in points])
        cuts = sparse.vstack([self.at(points[:, i]) for i in range(points.shape[1])], "csr")
        is_cost = np.tile(np.arange(self.pieces) < self.costs, points.shape[1])
        cuts -= sparse.csr_array(is_cost[:, None] * 1.0) @ sparse.eye_array(1, cuts.shape[1])
        cuts = cuts[is_new.T.ravel()]
        return self.program.with_cuts(cuts[:, :-1], -cuts[:, [-1]].toarray())

    def inequalities(self) -> tuple[sparse.csr_array, Floats]:
        """The program's rows as A z ≤ b."""
        program = self.program
        sides = np.append(program.row_upper, -program.row_lower)
        rows = sparse.vstack([program.matrix, -program.matrix], "csr")
        return rows[np.isfinite(sides)], sides[np.isfinite(sides)]


def formulas_of(game: Game, rest: Closing) -> list[Formula]:
    """The cost, and then the constraints with durations in them."""
    cost = rest.payoff.cost
    x = game.symbols.x
    if cost.reads_times:
        paces = np.broadcast_to(1 / game.rules.speeds, x.shape)
        load = cp.max(cp.multiply(paces, x) @ game.symbols.d)
        cost = Formula(load, cost.move, game.symbols, {ALLOCATION: x})
    return [cost, *(each for each in rest.payoff.excesses if not each.reads_times)]


def _is_first(rows: Floats) -> list[bool]:
    keys = [row.tobytes() for row in rows]
    return [keys.index(key) == place for place, key in enumerate(keys)]


def _solved_for(program: Program, columns: Ints) -> tuple[Program, sparse.csr_array]:
    """Take out these columns, each fixed or defined by one row, as rows over (z, 1)."""
    own = program.matrix[:, columns]
    inverse = sparse.csr_array(own.T).power(-1)
    is_kept = np.diff(own.indptr) == 0
    others = program.matrix @ sparse.diags_array(1.0 - np.isin(np.arange(program.width), columns))
    fixed = np.where(np.diff(inverse.indptr) == 0, program.lower[columns], 0.0)
    constants = fixed + inverse @ np.where(is_kept, 0.0, program.row_upper)
    rows = sparse.hstack([-inverse @ others, sparse.csr_array(constants[:, None])], "csr")
    rows.eliminate_zeros()
    kept = replace(
        program.fixing(columns, 0.0),
        matrix=program.matrix[is_kept],
        row_lower=program.row_lower[is_kept],
        row_upper=program.row_upper[is_kept],
    )
    return kept, rows
