"""The last decision of a game, after which only the cost remains."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from operator import attrgetter

import cvxpy as cp
import numpy as np
from scipy import sparse

from robsched.algorithms.allocation.incumbent import Split
from robsched.algorithms.allocation.search import allocate
from robsched.algorithms.core.found import Found
from robsched.algorithms.core.method import FEW_TASKS
from robsched.algorithms.evaluate.payoffs import worst_payoff
from robsched.algorithms.exact.sequencing import best_sequences
from robsched.algorithms.formulations.counterpart import (
    Counterpart,
    counterpart,
    unbounded,
    with_values,
)
from robsched.algorithms.formulations.formulation import Formulation
from robsched.algorithms.formulations.generation import generate
from robsched.algorithms.formulations.ordering import MOST_TASKS_TO_ORDER
from robsched.algorithms.formulations.routes import needs_generation
from robsched.algorithms.search.first_plans import completed
from robsched.common.arrays import Floats
from robsched.common.tolerances import FEASIBILITY, KEPT, OPTIMAL, VIOLATION
from robsched.errors import NumericalTrouble
from robsched.game.allocations import continued, sequences_in, values_of
from robsched.game.formulas import ALLOCATION, SEQUENCES, USED, Values
from robsched.game.game import Game
from robsched.game.lookahead import Closing, closing
from robsched.game.position import NONE, allocation_matrix, machines_in
from robsched.game.recognition import is_largest_load
from robsched.game.symbols import TIMES
from robsched.game.turns import Deciding
from robsched.sets.regions.region import Region
from robsched.solvers.clock import Clock, LimitReached
from robsched.solvers.cvx import whole_entries

FEW_ENTRIES = 60
"""With no more entries in `s.x`, SCIP needs no help to find a good allocation."""
_IN_ANY_ORDER = frozenset({"release", "available", "speeds"})
"""The rules that an allocation keeps, in whatever order each machine runs its tasks."""
_WORK_TO_SPLIT = 300.0
_WORK_TO_REPAIR = 500.0
_PROMISE = attrgetter("promise")
_TOO_MANY = (
    "Under constraints or costs of your own on s.x, an exact search orders at most "
    f"{MOST_TASKS_TO_ORDER} tasks."
)
_DOUBT = (
    "The solver's optimum did not hold when it was valued afresh: look for badly scaled numbers."
)


def is_free_allocation(game: Game, turn: Deciding) -> bool:
    """Whether, at this very state, any allocation is allowed, and the cost needs no solver."""
    node = turn.node
    rest = closing(game, turn)
    if rest is None or rest.variables.keys() != {ALLOCATION} or node.closed or node.engaged:
        return False
    cost = rest.payoff.cost
    if game.facts.flow == "own" and not game.traces.is_allocation(rest.payoff.requirements):
        return False
    if rest.orders:
        return rest.is_final and cost.variables.keys() <= {USED} and cost.rises_with(TIMES)
    return game.facts.balances_loads or (game.rules.are_machines_alike and is_largest_load(cost))


@dataclass
class Decider:
    """Solves decisions that need no search of the game tree."""

    game: Game
    clock: Clock
    order: tuple[int, ...] = ()
    """Which tasks to try first."""
    size: float = 0.0
    """Differences in cost far below this count for nothing, even where the cost is near 0."""
    on_scip: bool = False
    shared: list[Values] = field(default_factory=list)
    """Values worth trying first, since they were good elsewhere."""
    feasibility: float = FEASIBILITY
    gap: float = 0.0
    """The gap at which `decide` may stop."""

    def settle(self, turn: Deciding, region: Region, cutoff: float, enough: float) -> Found[Values]:
        """Like `decide`, for a search that cannot go on without a proof."""
        decision = replace(self, gap=0.0).decide(turn, region, cutoff, enough)
        if not decision.is_settled:
            raise NumericalTrouble(decision.note) if decision.note else LimitReached
        return decision

    def decide(
        self,
        turn: Deciding,
        region: Region,
        cutoff: float = np.inf,
        enough: float = -np.inf,
        at_once: bool = False,
    ) -> Found[Values]:
        """The best values, if they promise less than `cutoff`. Any that promise `enough` will do.

        Later variables adapt to what is seen, which needs a finite region, unless `at_once` fixes
        them now.
        """
        rest = closing(self.game, turn)
        if rest is None or not (rest.is_final or at_once):
            return self._by_program(turn, region, None)
        is_free = is_free_allocation(self.game, turn) and not self.on_scip
        if is_free and not rest.orders:
            return self._allocate(turn, region, Split(cutoff, enough), self.clock)
        best: Found[Values] = Found()
        for values in self._fitting(turn, rest):
            best = min(best, self._appraise(rest, region, values), key=_PROMISE)
        waiting = turn.position.waiting.bit_count()
        # Without a plan in hand, a slow program would run on past the time limit.
        is_slow = self.game.symbols.x.size > FEW_ENTRIES or (rest.orders and waiting > FEW_TASKS)
        is_wanted = ALLOCATION in rest.variables and (is_slow or self.clock.wants_first_plan())
        if best.plan is None and is_wanted and not self.on_scip:
            with suppress(LimitReached):
                for values in self._repaired(turn, rest, region):
                    best = min(best, self._appraise(rest, region, values), key=_PROMISE)
        if best.promise <= enough:
            return replace(best, is_settled=True)
        clock = self.clock if best.plan is None else self.clock.without_grace()
        if rest.orders and waiting > MOST_TASKS_TO_ORDER and not is_free:
            return replace(best, note=_TOO_MANY)
        if best.plan is not None and clock.expired():
            return best
        if is_free:
            return best_sequences(rest.payoff, region, clock, best, cutoff, enough)

        if rest.orders and best.plan is not None:
            # Each of SCIP's steps on the order is many times a usual one.
            clock = clock.limited(clock.work_left() / waiting)

        def oracle(values: Values) -> tuple[float, Floats]:
            """The promise of these values, and their worst durations."""
            return worst_payoff(with_values(rest.payoff, values), region, clock)

        try:
            if needs_generation(rest, region) or self._suits_generation(rest, region):
                found = generate(self.game, turn, region, oracle, cutoff, enough, clock, at_once)
            else:
                found = replace(self, clock=clock)._by_program(turn, region, rest)
        except LimitReached:
            return best
        except NumericalTrouble as trouble:
            return replace(best, note=str(trouble))
        better = min(found, best, key=_PROMISE)
        return replace(better, bound=found.bound, is_settled=found.is_settled, note=found.note)

    def _suits_generation(self, rest: Closing, region: Region) -> bool:
        """SCIP is slow on second-order cones, and has no others."""
        is_mixed = any(whole_entries(variable).any() for variable in rest.variables.values())
        if region.is_polyhedral or not is_mixed or not rest.is_final:
            return False
        kinds = {cone.kind for program in region.programs() for cone in program.cones}
        return not self.on_scip or kinds != {"soc"} or region is not self.game.region

    def _by_program(self, turn: Deciding, region: Region, rest: Closing | None) -> Found[Values]:
        problem = counterpart(self.game, turn, region, self.clock, at_once=rest is not None)
        solution = problem.solve(self.clock, self.feasibility, self.gap)
        if solution.value == -np.inf:
            raise unbounded(turn)
        if solution.point is None:
            return Found(bound=solution.bound, is_settled=solution.proved, note=solution.doubt)
        values = problem.values_at(solution.point)
        is_lenient = self.feasibility > FEASIBILITY
        if rest is not None and is_lenient:
            return Found(values, solution.value, bound=solution.bound, is_settled=solution.proved)
        if rest is None:
            promise = problem.promise_at(solution.point, KEPT if is_lenient else VIOLATION)
            found = Found(values if promise < np.inf else None, promise, bound=solution.bound)
        else:
            found = self._appraise(rest, region, values, solution.bound)
        margin = OPTIMAL / 2 * max(abs(solution.value), self.size)
        if abs(found.promise - solution.value) > margin and solution.proved:
            # Its bound is no better than its value.
            bound = solution.bound if found.promise > solution.value else -np.inf
            return replace(found, bound=bound, note=_DOUBT)
        is_closed = solution.proved and solution.value - solution.bound <= margin
        return replace(found, is_settled=is_closed, note=solution.doubt)

    def _appraise(
        self, rest: Closing, region: Region, values: Values, bound: float = -np.inf
    ) -> Found[Values]:
        """The promise comes from the set itself, never from a solver's objective."""
        if rest.orders and values.get(SEQUENCES) is None:
            return Found(bound=bound)
        promise, suspect = worst_payoff(with_values(rest.payoff, values), region, self.clock)
        if promise == np.inf:
            return Found(bound=bound)
        return Found(values, promise, suspect, min(bound, promise))

    def _fitting(self, turn: Deciding, rest: Closing) -> Iterator[Values]:
        """The shared values that suit this turn, with started tasks moved to their machines."""
        node = turn.node
        started_on = node.position.machine_of()
        is_waiting = started_on == NONE
        for values in self.shared:
            if any(
                k not in values or values[k].shape != v.shape for k, v in rest.variables.items()
            ):
                continue
            own = {label: values[label] for label in rest.variables}
            if (x := own.get(ALLOCATION)) is not None:
                takes_more = x @ is_waiting > 0
                if takes_more[list(node.closed)].any() or not takes_more[list(node.engaged)].all():
                    continue
                if not sparse.issparse(x):  # In a sparse one, each task has a machine of its own.
                    own[ALLOCATION] = np.where(is_waiting, x, allocation_matrix(started_on, len(x)))
            if rest.orders:
                is_safe = values.get(SEQUENCES) or self.game.rules.in_force <= _IN_ANY_ORDER
                sequences = continued(sequences_in(values, self.order), node.position)
                if sequences is None or not is_safe:
                    continue
                own |= values_of(sequences, self.game.rules)
            yield own

    def _repaired(self, turn: Deciding, rest: Closing, region: Region) -> Iterator[Values]:
        """A good plain split, and then the nearest values that meet the certain constraints."""
        game = self.game
        node = turn.node
        complete = partial(completed, node.position, region, self.clock, self.order)

        def in_sequence(values: Values) -> Values:
            """The values, with sequences on their machines where times matter."""
            if not rest.orders:
                return values
            return {**values, **values_of(complete(machines_in(values[ALLOCATION])), game.rules)}

        if game.rules.are_machines_alike and not rest.orders:
            clock = self.clock.without_grace().limited(_WORK_TO_SPLIT)
            plain = replace(self, shared=[])._allocate(turn, region, Split(), clock).plan
            assert plain is not None
        else:
            plain = {ALLOCATION: allocation_matrix(complete().machine_of, game.machines)}
        if rest.variables.keys() == {ALLOCATION} and not node.closed and not node.engaged:
            yield (values := in_sequence(plain))
            if not with_values(rest.payoff, values).is_broken_for_certain:
                return
        formulation = Formulation(game, self.clock)
        bindings = formulation.declare(node, rest.variables)
        formulation.require_certain(rest.payoff.requirements, bindings, node.values)
        x = bindings[ALLOCATION]
        changes = cp.sum(cp.multiply(1 - 2 * plain[ALLOCATION], x))
        formulation.constraints.append(changes <= formulation.cost)
        if rest.orders:
            formulation.constraints.append(cp.sum(x, axis=0) <= 1)
        problem = Counterpart.of(formulation, bindings)
        if (point := problem.solve(self.clock.limited(_WORK_TO_REPAIR)).point) is not None:
            yield in_sequence(problem.values_at(point))

    def _allocate(
        self, turn: Deciding, region: Region, split: Split, clock: Clock
    ) -> Found[Values]:
        machines = self.game.machines
        seeds = [machines_in(values[ALLOCATION]) for values in self.shared if ALLOCATION in values]
        with suppress(LimitReached):
            allocate(split, region, turn.position.machine_of(), machines, clock, seeds)
        values = None
        if split.machine_of is not None:
            values = {ALLOCATION: allocation_matrix(split.machine_of, machines)}
        return Found(values, split.value, bound=split.bound, is_settled=split.is_settled)
