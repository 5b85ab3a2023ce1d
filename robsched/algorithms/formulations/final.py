"""The last decision of a game, after which only the cost remains."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from robsched.algorithms.allocation.incumbent import Split
from robsched.algorithms.allocation.search import allocate
from robsched.algorithms.formulations.counterpart import (
    Decision,
    counterpart,
    unbounded,
    worst_payoff,
)
from robsched.algorithms.formulations.generation import generate
from robsched.algorithms.formulations.repair import FEW_ENTRIES, repaired_split
from robsched.arrays import Floats
from robsched.game import shape as shapes
from robsched.game.formulas import ALLOCATION, Values
from robsched.game.game import Game
from robsched.game.lookahead import Closing, closing
from robsched.game.payoff import Payoff
from robsched.game.position import NONE, allocation_matrix, machines_in
from robsched.game.turns import Deciding
from robsched.sets.regions.region import Region
from robsched.solvers.clock import Clock, LimitReached
from robsched.solvers.cvx import whole_entries
from robsched.solvers.scip import FEASIBILITY


def is_plain_allocation(game: Game, turn: Deciding) -> bool:
    """Whether, at this very state, any allocation is allowed and the cost is the largest load."""
    node, rest = turn.node, closing(game, turn)
    if rest is None or rest.variables.keys() != {ALLOCATION} or node.closed or node.engaged:
        return False
    if game.shape.is_plain:
        return True
    return game.traces.is_allocation(rest.payoff.duties) and shapes.is_largest_load(
        rest.payoff.cost
    )


@dataclass
class Decider:
    """Solves decisions that need no search of the game tree."""

    game: Game
    clock: Clock
    on_scip: bool = False
    feasibility: float = FEASIBILITY
    shared: list[Values] = field(default_factory=list)
    """Values worth trying first, since they were good elsewhere."""

    def settle(self, turn: Deciding, region: Region, cutoff: float, enough: float) -> Decision:
        """Like `decide`, for a search that cannot go on without a proof."""
        decision = self.decide(turn, region, cutoff, enough)
        if not decision.proved:
            raise LimitReached
        return decision

    def decide(
        self,
        turn: Deciding,
        region: Region,
        cutoff: float = np.inf,
        enough: float = -np.inf,
        at_once: bool = False,
    ) -> Decision:
        """The best values, if they promise less than `cutoff`. Any that promise `enough` will do.

        Later variables adapt to what is seen, which needs a finite region, unless `at_once` fixes
        them now.
        """
        if is_plain_allocation(self.game, turn) and not self.on_scip:
            return self._allocate(turn, region, Split(cutoff, enough))
        rest = closing(self.game, turn)
        if rest is None or not (rest.is_final or at_once):
            return self._by_program(turn, region, None)
        best = Decision(None, np.inf, -np.inf, proved=False)
        for values in self._fitting(turn, rest):
            best = _better(best, self._appraise(rest, region, values, -np.inf, False))
        is_large = ALLOCATION in rest.variables and self.game.symbols.x.size > FEW_ENTRIES
        needs_start = best.values is None and is_large and not self.on_scip
        if needs_start and (start := repaired_split(self.game, turn, rest, region, self.clock)):
            best = self._appraise(rest, region, start, -np.inf, False)
        if best.promise <= enough:
            return replace(best, proved=True)
        # With values in hand there is no reason to outstay the limit.
        clock = (
            self.clock
            if best.values is None
            else Clock(self.clock.seconds_left(False), parent=self.clock)
        )
        if best.values is not None and clock.expired():
            return best
        if self._suits_generation(rest, region):

            def oracle(values: Values) -> tuple[float, Floats]:
                return worst_payoff(_with_values(rest.payoff, values), region)

            found = generate(self.game, turn, region, oracle, cutoff, enough, clock)
        else:
            found = replace(self, clock=clock)._by_program(turn, region, rest)
        return replace(_better(found, best), bound=found.bound, proved=found.proved)

    def _suits_generation(self, rest: Closing, region: Region) -> bool:
        """SCIP is slow on second-order cones, and has no others."""
        is_mixed = any(whole_entries(variable).any() for variable in rest.variables.values())
        if region.is_polyhedral or not is_mixed or not rest.is_final:
            return False
        kinds = {cone.kind for program in region.programs() for cone in program.cones}
        return not self.on_scip or kinds != {"soc"} or region is not self.game.region

    def _by_program(self, turn: Deciding, region: Region, rest: Closing | None) -> Decision:
        problem = counterpart(self.game, turn, region, self.clock, at_once=rest is not None)
        solution = problem.solve(self.clock, self.feasibility)
        if solution.value == -np.inf:
            raise unbounded(turn)
        if solution.point is None:
            return Decision(None, np.inf, solution.bound, solution.proved)
        values = problem.values_at(solution.point)
        if rest is None or self.feasibility > FEASIBILITY:
            return Decision(values, solution.value, solution.bound, solution.proved)
        return self._appraise(rest, region, values, solution.bound, solution.proved)

    def _appraise(
        self, rest: Closing, region: Region, values: Values, bound: float, proved: bool
    ) -> Decision:
        """The promise comes from the set itself, never from a solver's objective."""
        promise, suspect = worst_payoff(_with_values(rest.payoff, values), region)
        if promise == np.inf:
            return Decision(None, np.inf, bound, proved=False)
        return Decision(values, promise, min(bound, promise), proved, suspect)

    def _fitting(self, turn: Deciding, rest: Closing) -> Iterable[Values]:
        """The shared values that suit this turn, with started tasks moved to their machines."""
        node = turn.node
        for values in self.shared:
            if any(
                k not in values or values[k].shape != v.shape for k, v in rest.variables.items()
            ):
                continue
            own = {label: values[label] for label in rest.variables}
            if ALLOCATION in own:
                held = node.position.machine_of()
                x = np.where(
                    held == NONE, own[ALLOCATION], allocation_matrix(held, self.game.machines)
                )
                takes_more = x[:, held == NONE].sum(axis=1) > 0
                if takes_more[list(node.closed)].any() or not takes_more[list(node.engaged)].all():
                    continue
                own[ALLOCATION] = x
            yield own

    def _allocate(self, turn: Deciding, region: Region, split: Split) -> Decision:
        machines, held = self.game.machines, turn.position.machine_of()
        seeds = [machines_in(values[ALLOCATION]) for values in self.shared if ALLOCATION in values]
        with suppress(LimitReached):
            allocate(split, region, held, machines, self.clock, seeds)
        values = None
        if split.machine_of is not None:
            values = {ALLOCATION: allocation_matrix(split.machine_of, machines)}
        return Decision(values, split.value, split.bound, split.is_settled)


def _with_values(payoff: Payoff, values: Values) -> Payoff:
    return replace(payoff, decided={**payoff.decided, **values})


def _better(one: Decision, other: Decision) -> Decision:
    return other if other.promise < one.promise else one
