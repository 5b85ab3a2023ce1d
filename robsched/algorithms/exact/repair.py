"""A start for a large custom allocation, where SCIP alone finds only poor ones in time."""

from collections.abc import Iterator
from contextlib import suppress

import cvxpy as cp

from robsched.algorithms.allocation.incumbent import Split
from robsched.algorithms.allocation.search import allocate
from robsched.algorithms.formulations.counterpart import Counterpart, with_values
from robsched.algorithms.formulations.formulation import Formulation
from robsched.algorithms.search.first_plans import completed
from robsched.game.allocations import values_of
from robsched.game.formulas import ALLOCATION, Values
from robsched.game.game import Game
from robsched.game.lookahead import Closing
from robsched.game.position import allocation_matrix, machines_in
from robsched.game.turns import Deciding
from robsched.sets.regions.region import Region
from robsched.solvers.clock import Clock, LimitReached

FEW_ENTRIES = 60


def first_values(
    game: Game, turn: Deciding, rest: Closing, region: Region, clock: Clock, order: tuple[int, ...]
) -> Iterator[Values]:
    """A good plain split, and then the nearest values that meet the certain constraints."""
    position = turn.position

    def in_sequence(values: Values) -> Values:
        if not rest.orders or (values[ALLOCATION].sum(axis=0) > 1).any():
            return values
        sequences = completed(position, region, clock, order, machines_in(values[ALLOCATION]))
        return {**values, **values_of(sequences, game.rules)}

    if not (game.rules.in_force or rest.orders):
        split = Split()
        with suppress(LimitReached):
            allocate(
                split,
                region,
                position.machine_of(),
                game.machines,
                clock.without_grace().limited(300.0),
            )
        assert split.machine_of is not None
        machine_of = split.machine_of
    else:
        machine_of = completed(position, region, clock, order).machine_of
    wanted = allocation_matrix(machine_of, game.machines)
    if rest.variables.keys() == {ALLOCATION} and not turn.node.closed and not turn.node.engaged:
        yield (values := in_sequence({ALLOCATION: wanted}))
        if not with_values(rest.payoff, values).is_broken_for_certain:
            return
    formulation = Formulation(game, clock)
    bindings = formulation.declare(turn.node, rest.variables)
    formulation.require_certain(rest.payoff.requirements, bindings, turn.node.values)
    changes = cp.sum(cp.multiply(1 - 2 * wanted, bindings[ALLOCATION]))
    formulation.constraints.append(changes <= formulation.cost)
    if rest.orders:
        formulation.constraints.append(cp.sum(bindings[ALLOCATION], axis=0) <= 1)
    problem = Counterpart.of(formulation, bindings)
    if (point := problem.solve(clock.limited(500.0)).point) is not None:
        yield in_sequence(problem.values_at(point))
