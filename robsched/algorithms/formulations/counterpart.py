"""A stage's variables by one program: the robust counterpart, or a finite set's extensive form."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from robsched.algorithms.formulations.formulation import Bindings, Formulation
from robsched.algorithms.formulations.ordering import Precedences
from robsched.common.arrays import Floats, Ints
from robsched.common.tolerances import FEASIBILITY, PRECISION
from robsched.errors import RobschedError
from robsched.game.formulas import ALLOCATION, SEQUENCES, Values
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


@dataclass(frozen=True)
class _Leaf:
    """One end of an extensive form. It counts if all its switches are on."""

    payoff: Payoff
    rows: Rows
    bindings: Bindings
    switches: tuple[Any, ...]


@dataclass(frozen=True)
class Counterpart:
    """A program whose column 0 is the promise."""

    program: Program
    where: dict[int, Ints]
    """Each stand-in's columns, by its id."""
    bindings: Bindings
    leaves: list[_Leaf] = field(default_factory=list)

    @classmethod
    def of(cls, formulation: Formulation, bindings: Bindings) -> "Counterpart":
        return cls(*formulation.compile(), bindings)

    @property
    def cost(self) -> Floats:
        return unit_vector(self.program.width, 0)

    def solve(self, clock: Clock, feasibility: float = FEASIBILITY, gap: float = 0.0) -> Solution:
        if self.program.integers or (feasibility > FEASIBILITY and not self.program.cones):
            return solve_mixed_integer(
                self.program, self.cost, clock, feasibility, gap=max(gap, PRECISION)
            )
        clock.expired(20.0)
        return ConvexSolver(self.program).minimise(self.cost, clock)

    def values_at(self, point: Floats, bindings: Bindings | None = None) -> Values:
        def read(variable: Any) -> Floats:
            return np.asarray(point[self.where[variable.id]] + 0.0)

        bindings = self.bindings if bindings is None else bindings
        values: dict[str, Any] = {k: read(each) for k, each in bindings.items() if k != SEQUENCES}
        if isinstance(order := bindings.get(SEQUENCES), Precedences):
            values[SEQUENCES] = order.sequences(values[ALLOCATION], read(order.before))
        return values

    def promise_at(self, point: Floats, tolerance: float) -> float:
        """What the extensive form's solution costs, found without the solver."""
        return max(
            float(
                with_values(leaf.payoff, self.values_at(point, leaf.bindings))
                .at(np.array(leaf.rows), tolerance)
                .max()
            )
            for leaf in self.leaves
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
    orders = rest is not None and rest.orders
    if rest is not None and (rest.is_final or at_once):
        bindings = formulation.declare(turn.node, rest.variables, orders)
        formulation.charge(rest.payoff, bindings, region)
        return Counterpart.of(formulation, bindings)
    assert region.scenarios is not None
    bindings = formulation.declare(turn.node, turn.node.pending, orders)
    unfolder = _Unfolder(formulation)
    unfolder.add(past_decision(game, turn), region.scenarios.tolist(), bindings, 0.0, ())
    return replace(Counterpart.of(formulation, bindings), leaves=unfolder.leaves)


class _Unfolder:
    """Gives each later decision a copy of its variables for everything that may be seen by then."""

    def __init__(self, formulation: Formulation) -> None:
        self.formulation = formulation
        self.game = formulation.game
        self.clock = formulation.clock
        self.leaves: list[_Leaf] = []

    def add(
        self, turn: Turn, rows: Rows, bindings: Bindings, slack: Any, switches: tuple[Any, ...]
    ) -> None:
        match turn:
            case End():
                self.leaves.append(_Leaf(turn.payoff, rows, bindings, switches))
                if len(self.leaves) > _MOST_LEAVES:
                    raise RobschedError(
                        f"The extensive form up to {turn.move!r} has over {_MOST_LEAVES:,} leaves. "
                        "Use fewer tasks or scenarios, or decide the variables in the last stage."
                    )
                self.clock.spend(10.0)
                self.formulation.charge(turn.payoff, bindings, Points(np.array(rows)), slack)
            case Deciding():
                rest = closing(self.game, turn)
                orders = rest is not None and rest.orders and ALLOCATION in turn.node.pending
                own = self.formulation.declare(turn.node, turn.node.pending, orders)
                self.add(past_decision(self.game, turn), rows, {**bindings, **own}, slack, switches)
            case Finishing() | Revealing():
                for event, group in observations(turn, rows, self.game.tie):
                    self.add(self.game.child(turn, event), group, bindings, slack, switches)
            case Dispatching() | Ordering():
                if ALLOCATION in bindings:
                    raise RobschedError(
                        f"{turn.move!r} dispatches after s.x and continuous variables are set. "
                        "That cannot be solved exactly: make the variables whole numbers."
                    )
                replies = list(turn.replies())
                if len(replies) == 1:
                    self.add(self.game.child(turn, replies[0]), rows, bindings, slack, switches)
                    return
                options = self.formulation.switches(len(replies))
                for reply, (switch, own) in zip(replies, options, strict=True):
                    self.add(
                        self.game.child(turn, reply),
                        rows,
                        bindings,
                        slack + own,
                        (*switches, switch),
                    )


def with_values(payoff: Payoff, values: Values) -> Payoff:
    return replace(payoff, decided={**payoff.decided, **values})


def unbounded(turn: Turn) -> RobschedError:
    return RobschedError(
        f"The cost is unbounded below: the variables of {turn.move!r} can make it as low as they "
        "like. Add bounds or constraints."
    )
