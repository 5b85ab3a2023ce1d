"""A decision as numbers: CVXPY translates it once, and is then left out."""

import copy
from dataclasses import replace
from typing import Any, Self

import cvxpy as cp
import numpy as np
from scipy import sparse

from robsched.algorithms.custom.decision.reading import Reading, read
from robsched.algorithms.custom.decision.short_rows import joined
from robsched.algorithms.custom.decision.view import Decision
from robsched.algorithms.formulations.counterpart import Counterpart
from robsched.algorithms.formulations.formulation import Formulation, swaps_in
from robsched.common.arrays import Floats, Ints
from robsched.game.formulas import ALLOCATION, USED, Formula, Values
from robsched.game.game import Game
from robsched.sets.terms import NotPiecewiseAffine, Terms
from robsched.solvers import cvx
from robsched.solvers.clock import Clock
from robsched.solvers.program import Program

_STAND_IN = "_stand_in"


class Linear:
    """A program for the certain constraints, and pieces that must not exceed 0 anywhere in the set.

    With z the program's point and then a 1, piece t is

        offsets[t] @ z + d @ slopes[t·n : (t + 1)·n] @ z + on_times[t] @ (start, end).

    Column 0 is the promise, which the pieces of the cost subtract. Raises `NotPiecewiseAffine` if
    a constraint has no such pieces.
    """

    def __init__(self, game: Game, decision: Decision, clock: Clock) -> None:
        self.n = game.n
        self._formulation = formulation = Formulation(game, clock)
        self._decision = decision
        self._bindings = self._declared(game, decision)
        self._offsets = list[cp.Expression]()
        self._slopes = dict[int, Any]()
        self._on_times = list[sparse.csr_array]()
        self._marks = list[tuple[int, bool]]()
        self._helpers = list[tuple[int, cp.Variable]]()
        payoff = decision.payoff
        self.has_own_cost = not payoff.cost.is_uncertain or read(payoff.cost) is not None
        """Where the model's cost has no such pieces, the makespan stands in for it."""
        cost = payoff.cost if self.has_own_cost else _makespan(game, decision)
        self.formulas = [cost, *payoff.excesses]
        for number, formula in enumerate(self.formulas):
            self._add(number, formula)
        self.formula_of, is_outer = np.array(self._marks).T
        self.is_outer = is_outer.astype(bool)
        """By piece. The others say what a helper is at least."""
        self.pieces = len(self.formula_of)
        self.on_times = sparse.csr_array(sparse.vstack(self._on_times))
        self._compile(formulation)

    def values_at(self, point: Floats) -> Values:
        """The model's variables at a point of the program."""
        return self._counterpart.values_at(point)

    def point_of(self, values: Values) -> Floats:
        """A point of the program with those of its variables that these values have, or else 0."""
        point = np.zeros(self.program.width)
        for label, stand_in in self._bindings.items():
            if (
                label != ALLOCATION
                and label in values
                and np.shape(values[label]) == stand_in.shape
            ):
                point[self._counterpart.where[stand_in.id]] = values[label]
        return point

    def at(self, durations: Floats, row_of: Ints) -> sparse.csr_array:
        """Each piece without its times, as a row over z, at its own row of these durations."""
        slopes = self.slopes
        piece, task = np.divmod(slopes.row, self.n)
        content = slopes.data * durations[row_of[piece], task], (piece, slopes.col)
        return sparse.csr_array(self.offsets + sparse.csr_array(content, self.offsets.shape))

    def directions(self, point: Floats, pieces: Ints) -> Floats:
        """The slopes of these pieces in the durations, at a point of the program."""
        slopes = self.slopes
        piece, task = np.divmod(slopes.row, self.n)
        content = slopes.data * np.append(point, 1.0)[slopes.col], (piece, task)
        return np.asarray(sparse.csr_array(content, (self.pieces, self.n))[pieces].toarray())

    def with_only_loads(self, lower: Floats, upper: Floats) -> Self:
        """Pieces that are no greater, in which only `s.x` is multiplied by uncertain durations.

        Any other column that is never negative takes them at the better end of these ranges.
        """
        slopes = self.slopes
        piece, task = np.divmod(slopes.row, self.n)
        is_load = np.isin(slopes.col, self.x) & (slopes.data > 0)
        is_moved = ~is_load & (np.append(self.program.lower, 1.0)[slopes.col] >= 0)
        terms = slopes.data * np.where(slopes.data > 0, lower[task], upper[task]) * is_moved
        moved = sparse.csr_array((terms, (piece, slopes.col)), self.offsets.shape)
        weaker = copy.copy(self)
        weaker.offsets = sparse.csr_array(self.offsets + moved)
        weaker.slopes = sparse.coo_array((slopes.data * ~is_moved, slopes.coords), slopes.shape)
        weaker.slopes.eliminate_zeros()
        return weaker

    def _declared(self, game: Game, decision: Decision) -> dict[str, Any]:
        """Stand-ins for the variables, under the certain constraints."""
        formulation = self._formulation
        node = decision.node
        requirements = decision.payoff.requirements
        if game.rules.has_own_machines:
            # One row says that a task runs, since the machines' names mean nothing.
            own = {label: v for label, v in decision.variables.items() if label != ALLOCATION}
            bindings = {**formulation.declare(node, own), ALLOCATION: self._stand_in((1, self.n))}
            requirements = tuple(each for each in requirements if ALLOCATION not in each.variables)
        else:
            bindings = formulation.declare(node, decision.variables)
        if game.rules.modes is not None and decision.orders and len(game.rules.modes.stock):
            bindings[USED] = used = self._stand_in(len(game.rules.modes.stock))
            formulation.constraints += [used >= 0, used <= game.rules.modes.room]
        x = bindings[ALLOCATION]
        short, others = joined(requirements, x)
        formulation.constraints += short
        formulation.require_certain(others, bindings, node.values)
        if decision.parent is not None or game.rules.has_own_machines:
            formulation.constraints.append(cp.sum(x, axis=0) == 1)
        elif decision.orders:
            formulation.constraints.append(cp.sum(x, axis=0) <= 1)
        if decision.fills_machines:
            formulation.constraints.append(cp.sum(x, axis=1) >= 1)
        return bindings

    def _stand_in(self, shape: int | tuple[int, ...]) -> cp.Variable:
        """New continuous columns of the program."""
        variables = {_STAND_IN: cp.Variable(shape)}
        stand_in: cp.Variable = self._formulation.declare(self._decision.node, variables)[_STAND_IN]
        return stand_in

    def _add(self, number: int, formula: Formula) -> None:
        """The pieces of the cost, which has the number 0, or of a constraint."""
        if formula.is_uncertain:
            reading = read(formula)
        else:
            reading = Reading(Terms(cp.vec(formula.expression, "C"), {}, np.zeros(1, int)), [], [])
        if reading is None:
            raise NotPiecewiseAffine(f"{formula.move!r} has no affine pieces.")
        helpers = [(each, self._stand_in(each.size)) for each in reading.helpers]
        self._helpers += [(number, stand_in) for _, stand_in in helpers]
        swaps = swaps_in(formula, {**self._decision.node.values, **self._bindings}) + helpers
        for terms in (reading.outer, *reading.inner):
            offset = cvx.substitute(cvx.as_expression(terms.offset), swaps)
            if not offset.is_affine():
                self._formulation.constraints.append(
                    offset <= (offset := self._stand_in(offset.size))
                )
            is_outer = terms is reading.outer
            self._offsets.append(
                offset - self._formulation.cost if is_outer and number == 0 else offset
            )
            if isinstance(slope := terms.slopes.get(0), cp.Expression):
                self._slopes[len(self._marks)] = cp.vec(cvx.substitute(slope, swaps), order="C")
            elif slope is not None:
                self._slopes[len(self._marks)] = sparse.coo_array(slope).reshape((-1, 1))
            nothing = sparse.csr_array((offset.size, self.n))
            on_times = [sparse.csr_array(terms.slopes.get(leaf, nothing)) for leaf in (1, 2)]
            self._on_times.append(sparse.hstack(on_times))
            self._marks += [(number, is_outer)] * offset.size

    def _compile(self, formulation: Formulation) -> None:
        """Each offset and slope is read off the row that defines a stand-in for it."""
        varying = {k: v for k, v in self._slopes.items() if isinstance(v, cp.Expression)}
        parts = cp.hstack([*self._offsets, *varying.values()])
        formulation.constraints.append(parts == (marks := self._stand_in(parts.size)))
        self._counterpart = problem = Counterpart.of(formulation, self._bindings)
        self.program, rows = _solved_for(problem.program, problem.where[marks.id])
        width = self.program.width
        self.x = problem.where[self._bindings[ALLOCATION].id]
        used = self._bindings.get(USED)
        self.used = np.zeros(0, np.int64) if used is None else problem.where[used.id]
        self.helper_of = np.full(width, -1)
        """For each column that is a helper, its formula."""
        for number, stand_in in self._helpers:
            self.helper_of[problem.where[stand_in.id]] = number
        self.offsets = rows[: self.pieces]
        entries = [np.zeros((3, 0))]
        done = self.pieces
        for first, slope in self._slopes.items():
            if first in varying:
                block = rows[done : (done := done + slope.size)].tocoo()
                entries.append(np.array([block.data, block.row + first * self.n, block.col]))
            else:
                entries.append(
                    np.array([slope.data, slope.row + first * self.n, slope.col + width])
                )
        data, *places = np.hstack(entries)
        content = data, tuple(np.array(places, np.int64))
        self.slopes = sparse.coo_array(content, (self.pieces * self.n, width + 1))
        self.slopes.eliminate_zeros()


def inequalities(program: Program) -> tuple[sparse.csr_array, Floats]:
    """The program's rows as A z ≤ b."""
    sides = np.append(program.row_upper, -program.row_lower)
    rows = sparse.vstack([program.matrix, -program.matrix], "csr")
    return rows[np.isfinite(sides)], sides[np.isfinite(sides)]


def _makespan(game: Game, decision: Decision) -> Formula:
    symbols = game.symbols
    if decision.orders:
        return game.last_end
    return Formula(
        symbols.largest_load, decision.payoff.cost.move, symbols, {ALLOCATION: symbols.x}
    )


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
