"""The scheduler's problem over some variables, written in CVXPY and compiled to a program."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np

from robsched.algorithms.formulations.ordering import Precedences
from robsched.common.arrays import Floats, Ints
from robsched.errors import RobschedError
from robsched.game.formulas import ALLOCATION, SEQUENCES, USED, Formula, Requirement, Values
from robsched.game.game import Game
from robsched.game.payoff import Payoff, slope_of
from robsched.game.position import NONE, Affine, allocation_matrix
from robsched.game.symbols import TIMES
from robsched.game.timing import Timing
from robsched.game.turns import Node
from robsched.sets.duality import dual_bounds
from robsched.sets.regions.region import Region
from robsched.sets.terms import Terms
from robsched.solvers import cvx
from robsched.solvers.clock import Clock, LimitReached
from robsched.solvers.program import Program

Bindings = Mapping[str, Any]
"""The stand-in for each variable that the program decides, by label."""
_OVERTIME = 0.3


class Formulation:
    """Minimise `cost` subject to `constraints`."""

    def __init__(self, game: Game, clock: Clock) -> None:
        self.game = game
        self.clock = clock
        self.constraints: list[cp.Constraint] = []
        self._variables: list[tuple[cp.Variable, Floats, str]] = []
        """Each with its name, and its entries marked as by `cvx.whole_entries`."""
        self._exclusive: list[tuple[cp.Variable, cp.Variable]] = []
        self.cost = self._add(np.zeros(()), "promise", nonneg=False)

    def declare(
        self, node: Node, variables: Mapping[str, cp.Variable], orders: bool = False
    ) -> dict[str, Any]:
        """Continuous stand-ins for these variables, as decided at `node`, and for the sequences."""
        bindings: dict[str, Any] = {}
        self.clock.spend(0.0)
        for label, variable in variables.items():
            attributes = variable.attributes
            if any(
                attributes[name] for name in ("complex", "imag", "diag", "sparsity", "hermitian")
            ):
                raise RobschedError(f"The variable {label} must be real and dense.")
            whole = np.ones(variable.shape) if label == ALLOCATION else cvx.whole_entries(variable)
            stand_in = self._add(whole, label.split(".")[-1], variable.is_nonneg())
            self.constraints += [cvx.substitute(c, [(variable, stand_in)]) for c in variable.domain]
            if any(attributes[name] for name in ("symmetric", "PSD", "NSD")):
                self.constraints.append(stand_in == stand_in.T)
            bindings[label] = stand_in
        if ALLOCATION in bindings:
            self._restrict(bindings[ALLOCATION], node)
        if orders:
            x = bindings[ALLOCATION]
            bindings[SEQUENCES] = Precedences(node.position, x, self._add, self.constraints)
            if (used := bindings[SEQUENCES].used) is not None:
                bindings[USED] = used
        return bindings

    def switches(self, count: int) -> list[tuple[cp.Variable, cp.Variable]]:
        """Booleans of which one is on, each with a nonnegative slack that is then zero."""
        taken = [self._add(np.ones(()), "take") for _ in range(count)]
        pairs = [(each, self._add(np.zeros(()), "unless_taken")) for each in taken]
        self.constraints.append(cp.sum(cp.hstack(taken)) == 1)
        self._exclusive += pairs
        return pairs

    def charge(
        self, payoff: Payoff, bindings: Bindings, durations: Region | cp.Variable, slack: Any = 0.0
    ) -> None:
        """Bound the payoff by `cost` at every point of a region, or at a variable point."""
        ends = bindings.get(SEQUENCES) or payoff.timing
        known = {**payoff.values, **bindings}
        worst = self._worst(payoff.cost, known, ends, durations)
        self.constraints += [each <= self.cost + slack for each in worst]
        for requirement in payoff.requirements:
            self.clock.spend(0.0)
            may_give_way = requirement.excesses and not isinstance(slack, float)
            is_open = requirement.variables.keys() & bindings.keys()
            if requirement.is_uncertain or (is_open and may_give_way):
                for excess in requirement.excesses:
                    worst = self._worst(excess, known, ends, durations)
                    self.constraints += [each <= slack for each in worst]
            elif is_open:
                self.require_certain([requirement], bindings, payoff.values)
            elif not requirement.holds_for_certain(payoff.values):
                self.constraints.append(0 * self.cost + 1 <= slack)

    def require_certain(
        self, requirements: Sequence[Requirement], bindings: Bindings, decided: Values
    ) -> None:
        """Add those constraints on the stand-ins that have no durations in them."""
        known = {**decided, **bindings}
        for requirement in requirements:
            labels = requirement.variables.keys()
            is_settled = USED not in labels or USED in known
            if not requirement.is_uncertain and labels & bindings.keys() and is_settled:
                swaps = swaps_in(requirement, known)
                self.constraints.append(cvx.substitute(requirement.constraint, swaps))

    def compile(self, first: cp.Variable | None = None) -> tuple[Program, dict[int, Ints]]:
        """The program, and each variable's columns by its id. `cost` comes right after `first`."""
        variables = ([] if first is None else [first]) + [entry[0] for entry in self._variables]
        if cvx.translation_seconds(self.constraints) > self.clock.seconds_left() + _OVERTIME:
            raise LimitReached  # CVXPY's translation cannot be interrupted.
        program, columns = cvx.to_program(self.constraints, variables)
        where = {variable.id: each for variable, each in zip(variables, columns, strict=True)}
        lower = program.lower.copy()
        upper = program.upper.copy()
        integers = list[int]()
        names: dict[int, str] = {}
        seen: set[str] = set()
        for variable, whole, name in self._variables:
            own = where[variable.id]
            integers += own[whole > 0].tolist()
            booleans = own[whole == 1]
            lower[booleans] = np.maximum(lower[booleans], 0)
            upper[booleans] = np.minimum(upper[booleans], 1)
            for column, label in zip(
                own.ravel().tolist(), self._names(name, variable.shape), strict=True
            ):
                names[column] = f"{label}_c{column}" if label in seen else label
                seen.add(label)
        exclusive = tuple((int(where[a.id]), int(where[b.id])) for a, b in self._exclusive)
        program = replace(
            program,
            lower=lower,
            upper=upper,
            integers=tuple(integers),
            exclusive=exclusive,
            names=names,
        )
        return program, where

    def _add(self, whole: Floats, name: str, nonneg: bool = True) -> cp.Variable:
        self._variables.append((variable := cp.Variable(whole.shape, nonneg=nonneg), whole, name))
        return variable

    def _names(self, name: str, shape: tuple[int, ...]) -> list[str]:
        if name == ALLOCATION and len(shape) == 2:
            tasks = self.game.uncertainty.tasks or [f"task{j}" for j in range(shape[1])]
            return [f"x_machine{k}_{cvx.readable(task)}" for k in range(shape[0]) for task in tasks]
        stem = cvx.readable(name)
        stem = stem if stem[:1].isalpha() else f"helper_{stem}"
        return ["_".join([stem, *map(str, index)]) for index in np.ndindex(shape)]

    def _restrict(self, x: cp.Variable, node: Node) -> None:
        """Keep `s.x` to the started tasks' machines, the shop, and earlier promises to wait."""
        machine_of = node.position.machine_of()
        started = np.flatnonzero(machine_of != NONE)
        waiting = np.flatnonzero(machine_of == NONE)
        if len(started):
            self.constraints.append(
                x[:, started] == allocation_matrix(machine_of, x.shape[0])[:, started]
            )
        rules = self.game.rules
        if rules.has_own_machines or not rules.eligibility.all():
            allowed = np.eye(rules.n) if rules.has_own_machines else rules.eligibility
            self.constraints.append(x <= allowed.astype(float))
        if len(waiting):
            self.constraints += [x[machine, waiting] == 0 for machine in node.closed]
            self.constraints += [cp.sum(x[machine, waiting]) >= 1 for machine in node.engaged]

    def _worst(
        self,
        formula: Formula,
        known: Bindings,
        ends: Timing | Precedences,
        durations: Region | cp.Variable,
    ) -> list[cp.Expression]:
        """Expressions whose largest entry is the formula's worst case."""
        swaps = swaps_in(formula, known)

        def at(d: Any) -> cp.Expression:
            """The formula at one point."""
            self.clock.spend(0.0)
            times = _times(formula, ends, d) if formula.reads_times else ()
            point = zip(formula.symbols.uncertain, (d, *times), strict=False)
            expression = cvx.substitute(formula.expression, [*swaps, *point])
            if isinstance(ends, Precedences) and not expression.is_convex():
                raise RobschedError(
                    f"{formula.move!r} multiplies a time by a variable, while the order is still "
                    "to be decided. Use a constraint with a large constant instead."
                )
            return expression

        def bound(part: Any) -> Any:
            """An offset or a slope, in terms of the stand-ins."""
            return cvx.substitute(part, swaps) if isinstance(part, cp.Expression) else part

        if not formula.is_uncertain:
            return [cvx.substitute(formula.expression, swaps)]
        if not isinstance(durations, Region):
            return [at(durations)]
        waits = formula.reads_times and (isinstance(ends, Precedences) or not ends.is_affine)
        rows = durations.scenarios
        if rows is not None and (len(rows) == 1 or waits or not formula.has_few_pieces):
            return [at(np.maximum(row, 0) if self.game.is_nonnegative else row) for row in rows]
        terms = formula.terms
        assert terms is not None and not waits
        offset = cvx.as_expression(bound(terms.offset))
        slopes = []
        for leaf, slope in terms.slopes.items():
            if leaf:
                assert isinstance(ends, Timing)
                constant, matrix = _affine_starts(ends)
                offset = offset + bound(slope) @ (constant + ends.lengths[0] * (leaf == 2))
                slopes.append(bound(slope) @ (matrix + np.diag(ends.pace) * (leaf == 2)))
            else:
                slopes.append(bound(slope))
        if not slopes:
            return [offset]
        slope = sum(slopes[1:], slopes[0])
        if rows is not None:
            spread = cp.reshape(offset, (offset.size, 1), order="C") @ np.ones((1, len(rows)))
            return [spread + slope @ rows.T]
        if isinstance(slope, cp.Expression) and slope.is_constant():
            slope = slope.value
        bounds, duals = dual_bounds(Terms(offset, {0: slope}, terms.owner), [durations])
        self.constraints += duals
        own = {variable.id for variable, _, _ in self._variables}
        for variable in (each for each in bounds.variables() if each.id not in own):
            self._variables.append((variable, np.zeros(variable.shape), variable.name()))
        return [bounds]


def swaps_in(owner: Formula | Requirement, known: Bindings) -> list[tuple[cp.Variable, Any]]:
    """Each of its variables, with the value or the stand-in that takes its place."""
    return [(variable, known[label]) for label, variable in owner.variables.items()]


def _times(formula: Formula, source: Timing | Precedences, d: Any) -> tuple[Any, Any]:
    """The starts and the ends, at numbers or at a variable point."""
    if isinstance(source, Precedences):
        return source.times(d, may_overstate=formula.rises_with(TIMES))
    if not isinstance(d, cp.Expression):
        starts, ends = source.at(d[None])
        return starts[0], ends[0]

    def latest(paths: list[Affine]) -> cp.Expression:
        """The greatest of these sums."""
        sums = [at + slope_of(on, d.size) @ d for at, on in paths]
        return sums[0] if len(sums) == 1 else cp.maximum(*sums)

    start = cp.hstack(list(map(latest, source.paths)))
    end = start + source.lengths[0] + cp.multiply(source.pace, d)
    if held := source.held_ends:
        end = cp.hstack([latest(held[j]) if j in held else end[j] for j in range(d.size)])
    return start, end


def _affine_starts(timing: Timing) -> tuple[Floats, Floats]:
    """An offset, and the matrix that turns durations into starts."""
    paths = [path for (path,) in timing.paths]
    slopes = [slope_of(on, len(paths)) for _, on in paths]
    return np.array([at for at, _ in paths]), np.array(slopes)
