"""What one opening is worth: hands the turn after it to the algorithm that fits."""

from dataclasses import dataclass, field

import numpy as np

from robsched.algorithms.exact.minimax import Minimax
from robsched.algorithms.exact.strategies.search import StrategySearch
from robsched.algorithms.formulations.counterpart import Decision, worst_payoff
from robsched.algorithms.formulations.final import Decider
from robsched.algorithms.formulations.generation import generate
from robsched.algorithms.formulations.recourse import Recourse
from robsched.algorithms.formulations.routes import route_of
from robsched.algorithms.formulations.tree_master import value_on_scip
from robsched.arrays import Floats
from robsched.errors import RobschedError
from robsched.game.formulas import Values
from robsched.game.game import Game
from robsched.game.knowledge import Knowledge
from robsched.game.lookahead import one_play
from robsched.game.turns import Deciding, End, Turn
from robsched.sets.regions.points import Points
from robsched.solvers.clock import Clock
from robsched.solvers.scip import FEASIBILITY

_LENIENT = 1e-6
_GENTLE = 1e-2


@dataclass
class Valuer:
    game: Game
    knowledge: Knowledge
    clock: Clock
    order: tuple[int, ...]
    size: float
    """Differences in cost far below this count for nothing, even where the cost is near 0."""
    on_scip: bool = False
    shared: list[Values] = field(default_factory=list)

    @property
    def is_finite(self) -> bool:
        return isinstance(self.knowledge.region, Points)

    def size_at(self, cost: float) -> float:
        """What tolerances on a cost near this one are relative to."""
        return max(self.size, abs(cost))

    def decider(self, feasibility: float = FEASIBILITY) -> Decider:
        return Decider(self.game, self.clock, self.on_scip, feasibility, self.shared)

    def appraise(self, turn: Turn, floor: float, cutoff: float) -> Decision:
        """The turn's value, clipped to [floor, cutoff], and its values if it is a decision."""
        if not isinstance(turn, Deciding):
            value, suspect = self.value(turn, floor, cutoff)
            if value == -np.inf:
                raise RobschedError(
                    f"Nothing can happen at {turn.move!r}: the set is too thin to solve on."
                )
            return Decision({}, value if value < cutoff else np.inf, value, True, suspect)
        region = self.knowledge.region
        if route_of(self.game, turn, self.is_finite, True) == "generation":

            def oracle(values: Values) -> tuple[float, Floats | None]:
                return self.value(self.game.play(turn, values), -np.inf, np.inf)

            return generate(self.game, turn, region, oracle, cutoff, floor, self.clock)
        decision = self.decider().decide(turn, region, cutoff, floor)
        if decision.bound == np.inf and turn.node.values:
            # Earlier values were feasible only to a solver's tolerance.
            return self.decider(_LENIENT).decide(turn, region, cutoff, floor)
        return decision

    def value(self, turn: Turn, floor: float, cutoff: float) -> tuple[float, Floats | None]:
        """The value of nature's turn, clipped to [floor, cutoff], and durations that lead to it."""
        region = self.knowledge.region
        if isinstance(turn, End):
            return worst_payoff(turn.payoff, region)
        if not self.is_finite and (recourse := Recourse.after(self.game, turn)) is not None:
            return recourse.worst(region, self.game.region.scale, self.clock)
        if self.on_scip:
            return value_on_scip(self.decider(), turn, self.size)
        if isinstance(region, Points):
            rows = region.rows[np.argsort(-region.rows.sum(axis=1), kind="stable")].tolist()
            return Minimax(self.decider(), self.order).value(turn, rows, floor, cutoff), None
        return self.search().value(turn, floor, cutoff)

    def search(self, follows_order: bool = False) -> StrategySearch:
        return StrategySearch(self.decider(), self.knowledge, self.order, self.size, follows_order)


def size_of_cost(game: Game, turn: Turn) -> float:
    """The reach of the cost's gentlest piece, since a steep penalty may never be paid."""
    region = game.region
    if game.shape.is_plain:
        return max(region.scale, float(region.box[0].sum()) / game.machines)
    end = one_play(game, turn)[-1]
    assert isinstance(end, End)
    if end.payoff.cost.terms is None:
        return _GENTLE * abs(end.payoff.cost_at(region.box[0])) or _GENTLE
    pieces = end.payoff.cost.pieces(end.payoff.values)
    weights = np.abs(pieces.on_d) + np.abs(pieces.on_end)
    reach = (weights * np.abs(region.box).max(axis=0)).max(axis=1)
    sizes = reach[reach > 0] if reach.any() else _GENTLE * np.abs(pieces.offset[pieces.offset != 0])
    return float(sizes.min()) if len(sizes) else 1.0
