"""The scheduler's problem over some variables, written in CVXPY and compiled to a program."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np

from robsched.arrays import Floats, Ints
from robsched.errors import RobschedError
from robsched.game.formulas import ALLOCATION, Duty, Formula, Values
from robsched.game.game import Game
from robsched.game.payoff import Payoff
from robsched.game.position import NONE, allocation_matrix
from robsched.game.turns import Node
from robsched.sets.duality import dual_bounds
from robsched.sets.regions.points import Points
from robsched.sets.regions.region import Region
from robsched.sets.terms import Terms
from robsched.solvers import cvx
from robsched.solvers.program import Program

Bindings = Mapping[str, cp.Variable]
"""The stand-in for each variable that the program decides, by label."""


class Formulation:
    """Minimise `cost` subject to `constraints`."""

    def __init__(self, game: Game) -> None:
        self.game = game
        self.cost = cp.Variable(name="promise")
        self.constraints: list[cp.Constraint] = []
        self._variables: list[tuple[cp.Variable, Floats, str]] = [
            (self.cost, np.zeros(()), "promise")
        ]
        self._exclusive: list[tuple[cp.Variable, cp.Variable]] = []

    def declare(self, node: Node, variables: Mapping[str, cp.Variable]) -> dict[str, cp.Variable]:
        """Continuous stand-ins for these variables, as decided at `node`."""
        bindings = {}
        for label, variable in variables.items():
            attributes = variable.attributes
            if any(
                attributes[name] for name in ("complex", "imag", "diag", "sparsity", "hermitian")
            ):
                raise RobschedError(f"The variable {label} must be real and dense.")
            whole = cvx.whole_entries(variable)
            stand_in = self._add(variable.shape, whole, label.split(".")[-1], variable.is_nonneg())
            self.constraints += [cvx.substitute(c, [(variable, stand_in)]) for c in variable.domain]
            if any(attributes[name] for name in ("symmetric", "PSD", "NSD")):
                self.constraints.append(stand_in == stand_in.T)
            bindings[label] = stand_in
        if ALLOCATION in bindings:
            self._hold(bindings[ALLOCATION], node)
        return bindings

    def switches(self, count: int) -> list[cp.Variable]:
        """Nonnegative slacks, of which the program must bring one to zero."""
        taken = [self._add((), np.ones(()), "take", True) for _ in range(count)]
        slacks = [self._add((), np.zeros(()), "unless_taken", True) for _ in range(count)]
        self.constraints.append(cp.sum(cp.hstack(taken)) == 1)
        self._exclusive += zip(taken, slacks, strict=True)
        return slacks

    def charge(
        self, payoff: Payoff, bindings: Bindings, durations: Region | cp.Variable, slack: Any = 0.0
    ) -> None:
        """Bound the payoff by `cost` at every point of a region, or at a variable point."""
        ends = payoff.position.end_matrix() if any(f.uses_end for f in payoff.formulas) else None

        def swaps(variables: Mapping[str, cp.Variable]) -> list[tuple[cp.Variable, Any]]:
            return [
                (v, bindings[k] if k in bindings else payoff.values[k])
                for k, v in variables.items()
            ]

        for worst in self._worst(payoff.cost, swaps(payoff.cost.variables), ends, durations):
            self.constraints.append(worst <= self.cost + slack)
        for duty in payoff.duties:
            if not duty.is_uncertain and not duty.variables.keys() & bindings.keys():
                if not duty.holds_for_certain(payoff.values):
                    self.constraints.append(0 * self.cost + 1 <= slack)
            elif not duty.is_uncertain and (isinstance(slack, float) or not duty.excesses):
                self.constraints.append(cvx.substitute(duty.constraint, swaps(duty.variables)))
            else:
                for excess in duty.excesses:
                    worsts = self._worst(excess, swaps(excess.variables), ends, durations)
                    self.constraints += [worst <= slack for worst in worsts]

    def require_certain(self, duties: Sequence[Duty], bindings: Bindings, decided: Values) -> None:
        """Add those constraints on the stand-ins that have no durations in them."""
        for duty in duties:
            if not duty.is_uncertain and duty.variables.keys() & bindings.keys():
                known = {**decided, **bindings}
                swaps = [(variable, known[label]) for label, variable in duty.variables.items()]
                self.constraints.append(cvx.substitute(duty.constraint, swaps))

    def compile(self, first: cp.Variable | None = None) -> tuple[Program, dict[int, Ints]]:
        """The program, and each variable's columns by its id. `cost` comes right after `first`."""
        variables = ([] if first is None else [first]) + [entry[0] for entry in self._variables]
        program, columns = cvx.to_program(self.constraints, variables)
        where = {variable.id: each for variable, each in zip(variables, columns, strict=True)}
        lower, upper, integers = program.lower.copy(), program.upper.copy(), list[int]()
        names: dict[int, str] = {}
        for variable, whole, name in self._variables:
            own = where[variable.id]
            integers += own[whole > 0].tolist()
            booleans = own[whole == 1]
            lower[booleans], upper[booleans] = (
                np.maximum(lower[booleans], 0),
                np.minimum(upper[booleans], 1),
            )
            names |= dict(zip(own.ravel().tolist(), self._names(name, variable.shape), strict=True))
        exclusive = tuple((int(where[a.id]), int(where[b.id])) for a, b in self._exclusive)
        seen: set[str] = set()
        for column, name in names.items():
            names[column] = f"{name}_c{column}" if name in seen else name
            seen.add(name)
        changes = {"lower": lower, "upper": upper, "integers": tuple(integers), "names": names}
        return replace(program, exclusive=exclusive, **changes), where  # type: ignore[arg-type]

    def _add(self, shape: tuple[int, ...], whole: Floats, name: str, nonneg: bool) -> cp.Variable:
        self._variables.append((variable := cp.Variable(shape, nonneg=nonneg), whole, name))
        return variable

    def _names(self, name: str, shape: tuple[int, ...]) -> list[str]:
        if name == ALLOCATION and len(shape) == 2:
            tasks = self.game.uncertainty.tasks or [f"task{j}" for j in range(shape[1])]
            return [f"x_machine{k}_{cvx.readable(task)}" for k in range(shape[0]) for task in tasks]
        stem = cvx.readable(name)
        stem = stem if stem[:1].isalpha() else f"helper_{stem}"
        return [
            "_".join([stem, *map(str, index)]) for index in itertools.product(*map(range, shape))
        ]

    def _hold(self, x: cp.Variable, node: Node) -> None:
        machine_of = node.position.machine_of()
        started, waiting = np.flatnonzero(machine_of != NONE), np.flatnonzero(machine_of == NONE)
        if len(started):
            self.constraints.append(
                x[:, started] == allocation_matrix(machine_of, x.shape[0])[:, started]
            )
        if len(waiting):
            self.constraints += [x[machine, waiting] == 0 for machine in node.closed]
            self.constraints += [cp.sum(x[machine, waiting]) >= 1 for machine in node.engaged]

    def _worst(
        self,
        formula: Formula,
        swaps: list[tuple[cp.Variable, Any]],
        ends: Floats | None,
        durations: Region | cp.Variable,
    ) -> list[cp.Expression]:
        """Expressions whose largest entry is the formula's worst case."""
        symbols = formula.symbols

        def at(d: Any) -> cp.Expression:
            times = [(symbols.d, d)] + ([] if ends is None else [(symbols.end, ends @ d)])
            return cvx.substitute(formula.expression, swaps + times)

        def bound(part: Any) -> Any:
            return cvx.substitute(part, swaps) if isinstance(part, cp.Expression) else part

        if not formula.is_uncertain:
            return [cvx.substitute(formula.expression, swaps)]
        if not isinstance(durations, Region):
            return [at(durations)]
        if isinstance(durations, Points) and (len(durations.rows) == 1 or formula.terms is None):
            return [
                at(np.maximum(row, 0) if self.game.is_nonnegative else row)
                for row in durations.rows
            ]
        terms = formula.require_terms()
        slopes = [
            bound(slope) @ ends if leaf else bound(slope) for leaf, slope in terms.slopes.items()
        ]
        offset = cp.Expression.cast_to_const(bound(terms.offset))
        if not slopes:
            return [offset]
        slope = sum(slopes[1:], slopes[0])
        if isinstance(durations, Points):
            spread = cp.reshape(offset, (offset.size, 1), order="C") @ np.ones(
                (1, len(durations.rows))
            )
            return [spread + slope @ durations.rows.T]
        if isinstance(slope, cp.Expression) and slope.is_constant():
            slope = slope.value
        bounds, duals = dual_bounds(Terms(offset, {0: slope}, terms.owner), [durations])
        self.constraints += duals
        own = {variable.id for variable, _, _ in self._variables}
        for variable in (each for each in bounds.variables() if each.id not in own):
            self._variables.append((variable, np.zeros(variable.shape), variable.name()))
        return [bounds]
