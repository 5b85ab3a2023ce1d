"""The exact value of a game on a finite set: alpha-beta over the scenarios still possible."""

import numpy as np

from robsched.algorithms.allocation.incumbent import Split
from robsched.algorithms.allocation.known_durations import split_known
from robsched.algorithms.core.found import Found
from robsched.algorithms.exact.last_decision import Decider
from robsched.algorithms.exact.sequencing import best_sequences
from robsched.algorithms.exact.strategies.hindsight import free_times
from robsched.algorithms.formulations.routes import replies_at, route_of
from robsched.common.tolerances import PRECISION
from robsched.game.formulas import SEQUENCES
from robsched.game.observations import Rows, observations
from robsched.game.position import members
from robsched.game.turns import Deciding, Dispatching, End, Finishing, Ordering, Revealing, Turn
from robsched.sets.regions.points import Points
from robsched.solvers.clock import LimitReached

_AT_UNIT_SPEED = frozenset({"arcs", "release", "demand", "eligibility"})
"""The rules under which a task takes its duration, and can only be delayed."""


class Minimax:
    """Searches a game's tree, and leaves the decisions at its leaves to `decider`."""

    def __init__(self, decider: Decider) -> None:
        self.decider = decider
        self.game = game = decider.game
        self.clock = decider.clock
        facts = game.facts
        self.work = 0.3 if facts.balances_loads else 0.5 + game.n / 20
        self.bounds_makespan = facts.is_makespan and game.rules.in_force <= _AT_UNIT_SPEED
        self.follows_sequences = (
            facts.flow == "adaptive" and facts.plays_sequences and facts.is_regular
        )

    def value(self, turn: Turn, rows: Rows, floor: float, cutoff: float) -> float:
        """Exact between `floor` and `cutoff`; at most `floor`, or at least `cutoff`, outside."""
        self.clock.spend(self.work)
        match turn:
            case End() if turn.payoff.makespan and SEQUENCES not in turn.node.values:
                sums = [each for (each,) in turn.payoff.costs]
                return max(
                    sum([row[j] * pace for j, pace in on], at) for at, on in sums for row in rows
                )
            case End():
                return float(turn.payoff.at(np.array(rows)).max())
            case Finishing() | Revealing():
                for event, group in observations(turn, rows, self.game.tie):
                    floor = max(
                        floor, self.value(self.game.child(turn, event), group, floor, cutoff)
                    )
                    if floor >= cutoff:
                        break
                return floor
            case Deciding() if route_of(self.game, turn, True, False) != "enumeration":
                decision = self.decider.settle(turn, Points(np.array(rows)), cutoff, floor)
                if decision.plan is not None and not self.game.facts.balances_loads:
                    self.decider.shared[:] = [decision.plan, *self.decider.shared[:3]]
                return min(decision.promise, max(cutoff, decision.bound))
            case _:
                assert isinstance(turn, Dispatching | Ordering | Deciding)
                return self._least(turn, rows, floor, cutoff)

    def _least(
        self, turn: Dispatching | Ordering | Deciding, rows: Rows, floor: float, cutoff: float
    ) -> float:
        if self.game.facts.balances_loads and isinstance(turn, Dispatching):
            for row in rows:
                floor = max(floor, self._with_hindsight(turn, row, floor, cutoff))
                if floor >= cutoff or len(rows) == 1:
                    return floor
        elif self.follows_sequences and len(rows) == 1:
            return self._in_sequence(turn, rows, floor, cutoff)
        # Constraints of the user's own on s.x might leave tasks out.
        elif self.bounds_makespan and not self.game.symmetry.tells_machines_apart:
            floor = max(floor, *(self._average_load(turn, row) for row in rows))
            if floor >= cutoff:
                return floor
        best = np.inf
        for child in replies_at(self.game, turn, self.decider.order, self.clock):
            best = min(best, self.value(child, rows, floor, min(best, cutoff)))
            if best <= floor + PRECISION * abs(floor):
                break
        return best

    def _with_hindsight(self, turn: Turn, row: list[float], floor: float, cutoff: float) -> float:
        split = Split(cutoff, floor + PRECISION * abs(floor))
        split_known(
            split, np.array(row), turn.position.machine_of(), self.game.machines, self.clock
        )
        return min(split.value, max(cutoff, split.bound))

    def _in_sequence(self, turn: Turn, rows: Rows, floor: float, cutoff: float) -> float:
        """With nothing left to learn, the best policy is a fixed plan."""
        payoff = self.game.cost_alone(turn.position)
        found = best_sequences(payoff, Points(np.array(rows)), self.clock, Found(), cutoff, floor)
        if not found.is_settled:
            raise LimitReached
        return min(found.promise, cutoff)

    def _average_load(self, turn: Turn, row: list[float]) -> float:
        """No schedule ends before a busy machine, the longest waiting task or the average load."""
        free = free_times(turn.position, row)
        waiting = [row[task] for task in members(turn.position.waiting)]
        longest = min(free) + max(waiting, default=0.0)
        return max(*free, longest, (sum(free) + sum(waiting)) / len(free))
