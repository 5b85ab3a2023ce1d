"""A stage's variables by one program: the robust counterpart, or a finite set's extensive form."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from robsched.algorithms.formulations.formulation import Bindings, Formulation
from robsched.arrays import Floats, Ints
from robsched.errors import RobschedError
from robsched.game.formulas import ALLOCATION, Values
from robsched.game.game import Game
from robsched.game.lookahead import closing, past_decision
from robsched.game.observations import Rows, observations
from robsched.game.payoff import Payoff, slope_of
from robsched.game.turns import Deciding, Dispatching, End, Finishing, Ordering, Revealing, Turn
from robsched.sets.regions.points import Points
from robsched.sets.regions.region import Region
from robsched.solvers.clock import Clock
from robsched.solvers.convex import ConvexSolver
from robsched.solvers.program import Program, Solution, unit_vector
from robsched.solvers.scip import FEASIBILITY, solve_mixed_integer
from robsched.tolerances import VIOLATION

_MOST_LEAVES = 20_000


@dataclass(frozen=True)
class Decision:
    """The best values found, if any, their proven worst case, and a bound on the best."""

    values: Values | None
    promise: float
    bound: float
    proved: bool
    suspect: Floats | None = None


@dataclass(frozen=True)
class Counterpart:
    """A program whose column 0 is the promise."""

    program: Program
    columns: dict[str, Ints]

    @classmethod
    def of(cls, formulation: Formulation, bindings: Bindings) -> "Counterpart":
        program, where = formulation.compile()
        return cls(program, {label: where[variable.id] for label, variable in bindings.items()})

    @property
    def cost(self) -> Floats:
        return unit_vector(self.program.width, 0)

    def solve(self, clock: Clock, feasibility: float = FEASIBILITY) -> Solution:
        if self.program.integers or (feasibility > FEASIBILITY and not self.program.cones):
            return solve_mixed_integer(self.program, self.cost, clock, feasibility)
        clock.expired(20.0)
        return ConvexSolver(self.program).minimise(self.cost)

    def values_at(self, point: Floats) -> Values:
        return {label: np.asarray(point[columns] + 0.0) for label, columns in self.columns.items()}


def counterpart(
    game: Game, turn: Deciding, region: Region, clock: Clock, at_once: bool = False
) -> Counterpart:
    """The scheduler's problem from `turn` on.

    With `at_once`, later variables are decided now too, which can only cost more. Otherwise the
    region must be finite unless nothing more is decided.
    """
    formulation, rest = Formulation(game), closing(game, turn)
    if rest is not None and (rest.is_final or at_once):
        bindings = formulation.declare(turn.node, rest.variables)
        formulation.charge(rest.payoff, bindings, region)
    else:
        assert isinstance(region, Points)
        bindings = formulation.declare(turn.node, turn.node.pending)
        _Unfolder(formulation, clock).add(
            past_decision(game, turn), region.rows.tolist(), bindings, 0.0
        )
    return Counterpart.of(formulation, bindings)


class _Unfolder:
    """Gives each later decision a copy of its variables for everything that may be seen by then."""

    def __init__(self, formulation: Formulation, clock: Clock) -> None:
        self.formulation, self.game, self.clock, self.leaves = (
            formulation,
            formulation.game,
            clock,
            0,
        )

    def add(self, turn: Turn, rows: Rows, bindings: Bindings, slack: Any) -> None:
        match turn:
            case End():
                self.leaves += 1
                if self.leaves > _MOST_LEAVES:
                    raise RobschedError(
                        f"The extensive form up to {turn.move!r} has over {_MOST_LEAVES:,} leaves. "
                        "Use fewer tasks or scenarios, or decide the variables in the last stage."
                    )
                self.clock.spend(10.0)
                self.formulation.charge(turn.payoff, bindings, Points(np.array(rows)), slack)
            case Deciding():
                own = self.formulation.declare(turn.node, turn.node.pending)
                self.add(past_decision(self.game, turn), rows, {**bindings, **own}, slack)
            case Finishing() | Revealing():
                for event, group in observations(turn, rows, self.game.tie):
                    self.add(self.game.child(turn, event), group, bindings, slack)
            case Dispatching() | Ordering():
                if ALLOCATION in bindings:
                    raise RobschedError(
                        f"{turn.move!r} dispatches after s.x and continuous variables are set. "
                        "That cannot be solved exactly: make the variables whole numbers."
                    )
                replies = list(turn.replies())
                slacks = self.formulation.switches(len(replies)) if len(replies) > 1 else [0.0]
                for reply, own_slack in zip(replies, slacks, strict=True):
                    self.add(self.game.child(turn, reply), rows, bindings, slack + own_slack)


def worst_payoff(payoff: Payoff, region: Region) -> tuple[float, Floats]:
    """The payoff's maximum over a region, and where it is."""
    if isinstance(region, Points):
        payoffs = payoff.at(region.rows)
        return float(payoffs.max()), region.rows[payoffs.argmax()]

    def highest(functions: list[Any]) -> tuple[float, Floats]:
        slopes = [(offset, slope_of(entries, region.n)) for offset, entries in functions]
        peaks = [(offset, slope, region.argmax(slope)) for offset, slope in slopes]
        return max(((float(c + slope @ d), d) for c, slope, d in peaks), key=lambda peak: peak[0])

    if payoff.violations and (worst := highest(payoff.violations))[0] > -VIOLATION:
        return np.inf, worst[1]
    return highest(payoff.costs)


def unbounded(turn: Turn) -> RobschedError:
    return RobschedError(
        f"The cost is unbounded below: the variables of {turn.move!r} can make it as low as they "
        "like. Add bounds or constraints."
    )
