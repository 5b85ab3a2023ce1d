"""A stage's variables by one program: the robust counterpart, or a finite set's extensive form."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from robsched.algorithms.formulations.formulation import Bindings, Formulation
from robsched.common.arrays import Floats, Ints
from robsched.common.tolerances import FEASIBILITY, PRECISION
from robsched.errors import RobschedError
from robsched.game.formulas import ALLOCATION, SEQUENCES, USED, Values
from robsched.game.game import Game
from robsched.game.lookahead import closing, past_decision
from robsched.game.observations import Rows, observations
from robsched.game.payoff import Payoff
from robsched.game.turns import Deciding, Dispatching, End, Finishing, Ordering, Revealing, Turn
from robsched.sets.regions.points import Points
from robsched.sets.regions.region import Region
from robsched.solvers.clock import Clock
from robsched.solvers.convex import ConvexSolver
from robsched.solvers.program import Program, Solution, unit_vector
from robsched.solvers.scip import solve_mixed_integer

_MOST_LEAVES = 20_000
"""CVXPY takes minutes to translate more."""


@dataclass(frozen=True)
class _Branch:
    """A place in an extensive form. It counts if all its switches are on, and then has no slack."""

    rows: Rows
    bindings: Bindings
    slack: Any = 0.0
    switches: tuple[Any, ...] = ()


@dataclass(frozen=True)
class Counterpart:
    """A program whose column 0 is the promise."""

    program: Program
    where: dict[int, Ints]
    """Each stand-in's columns, by its id."""
    bindings: Bindings
    leaves: list[tuple[Payoff, _Branch]] = field(default_factory=list)

    @classmethod
    def of(cls, formulation: Formulation, bindings: Bindings) -> "Counterpart":
        """Compile a formulation, whose `bindings` are what is decided now."""
        return cls(*formulation.compile(), bindings)

    @property
    def cost(self) -> Floats:
        """The objective, which is the promise alone."""
        return unit_vector(self.program.width, 0)

    def solve(self, clock: Clock, feasibility: float = FEASIBILITY, gap: float = 0.0) -> Solution:
        """Minimise the promise, on SCIP if there are whole numbers or rows that may give way."""
        if self.program.integers or (feasibility > FEASIBILITY and not self.program.cones):
            return solve_mixed_integer(
                self.program, self.cost, clock, feasibility, gap=max(gap, PRECISION)
            )
        clock.expired(20.0)
        return ConvexSolver(self.program).minimise(self.cost, clock)

    def values_at(self, point: Floats, bindings: Bindings | None = None) -> Values:
        """The model's variables at a point of the program; by default those decided now."""
        bindings = bindings or self.bindings
        values: dict[str, Any] = {
            label: np.asarray(point[self.where[each.id]] + 0.0)
            for label, each in bindings.items()
            if label not in (SEQUENCES, USED)
        }
        if order := bindings.get(SEQUENCES):
            values[SEQUENCES] = order.sequences(lambda variable: point[self.where[variable.id]])
        return values

    def promise_at(self, point: Floats, tolerance: float) -> float:
        """What the extensive form's solution costs, found without the solver."""
        return max(
            float(
                with_values(payoff, self.values_at(point, leaf.bindings))
                .at(np.array(leaf.rows), tolerance)
                .max()
            )
            for payoff, leaf in self.leaves
            if all(point[self.where[switch.id]] > 0.5 for switch in leaf.switches)
        )


def counterpart(
    game: Game, turn: Deciding, region: Region, clock: Clock, at_once: bool = False
) -> Counterpart:
    """The scheduler's problem from `turn` on.

    With `at_once`, later variables are decided now too, which can only cost more. Otherwise the
    region must be finite unless nothing more is decided.
    """
    formulation = Formulation(game, clock)
    rest = closing(game, turn)
    if rest is not None and (rest.is_final or at_once):
        bindings = formulation.declare(turn.node, rest.variables, rest.orders)
        formulation.charge(rest.payoff, bindings, region)
        return Counterpart.of(formulation, bindings)
    assert region.scenarios is not None
    bindings = formulation.declare(turn.node, turn.node.pending, rest is not None and rest.orders)
    leaves = []
    root = _Branch(region.scenarios.tolist(), bindings)
    for end, leaf in _unfolded(formulation, past_decision(game, turn), root):
        leaves.append((end.payoff, leaf))
        if len(leaves) > _MOST_LEAVES:
            raise RobschedError(
                f"The extensive form up to {end.move!r} has over {_MOST_LEAVES:,} leaves. "
                "Use fewer tasks or scenarios, or decide the variables in the last stage."
            )
        clock.spend(10.0)
        formulation.charge(end.payoff, leaf.bindings, Points(np.array(leaf.rows)), leaf.slack)
    return Counterpart(*formulation.compile(), bindings, leaves)


def _unfolded(
    formulation: Formulation, turn: Turn, branch: _Branch
) -> Iterator[tuple[End, _Branch]]:
    """The leaves. Each later decision gets its own variables for all that may be seen by then."""
    game = formulation.game
    match turn:
        case End():
            yield turn, branch
            return
        case Deciding():
            rest = closing(game, turn)
            orders = rest is not None and rest.orders and ALLOCATION in turn.node.pending
            own = formulation.declare(turn.node, turn.node.pending, orders)
            children = [
                (past_decision(game, turn), replace(branch, bindings={**branch.bindings, **own}))
            ]
        case Finishing() | Revealing():
            seen = observations(turn, branch.rows, game.tie)
            children = [
                (game.child(turn, event), replace(branch, rows=rows)) for event, rows in seen
            ]
        case Dispatching() | Ordering():
            if ALLOCATION in branch.bindings:
                raise RobschedError(
                    f"{turn.move!r} dispatches after s.x and continuous variables are set. "
                    "That cannot be solved exactly: make the variables whole numbers."
                )
            replies = list(turn.replies())
            branches = [branch]
            if len(replies) > 1:
                branches = [
                    replace(branch, slack=branch.slack + slack, switches=(*branch.switches, switch))
                    for switch, slack in formulation.switches(len(replies))
                ]
            children = [(game.child(turn, r), b) for r, b in zip(replies, branches, strict=True)]
    for child in children:
        yield from _unfolded(formulation, *child)


def with_values(payoff: Payoff, values: Values) -> Payoff:
    """The payoff once these variables are decided too."""
    return replace(payoff, decided={**payoff.decided, **values})


def unbounded(turn: Turn) -> RobschedError:
    """The error for a stage whose variables can lower the cost without end."""
    return RobschedError(
        f"The cost is unbounded below: the variables of {turn.move!r} can make it as low as they "
        "like. Add bounds or constraints."
    )
