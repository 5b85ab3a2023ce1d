"""A start for a large custom allocation, where SCIP alone finds only poor ones in time."""

from contextlib import suppress

import cvxpy as cp

from robsched.algorithms.allocation.incumbent import Split
from robsched.algorithms.allocation.search import allocate
from robsched.algorithms.formulations.counterpart import Counterpart
from robsched.algorithms.formulations.formulation import Formulation
from robsched.game.formulas import ALLOCATION, Values
from robsched.game.game import Game
from robsched.game.lookahead import Closing
from robsched.game.position import allocation_matrix
from robsched.game.turns import Deciding
from robsched.sets.regions.region import Region
from robsched.solvers.clock import Clock, LimitReached

FEW_ENTRIES = 60


def repaired_split(
    game: Game, turn: Deciding, rest: Closing, region: Region, clock: Clock
) -> Values | None:
    """The values nearest to a good plain split that meet the constraints without durations."""
    split = Split()
    with suppress(LimitReached):
        allocate(split, region, turn.position.machine_of(), game.machines, clock.limited(300.0))
    assert split.machine_of is not None
    wanted = allocation_matrix(split.machine_of, game.machines)
    formulation = Formulation(game)
    bindings = formulation.declare(turn.node, rest.variables)
    formulation.require_certain(rest.payoff.duties, bindings, turn.node.values)
    changes = cp.sum(cp.multiply(1 - 2 * wanted, bindings[ALLOCATION]))
    formulation.constraints.append(changes <= formulation.cost)
    problem = Counterpart.of(formulation, bindings)
    point = problem.solve(clock.limited(500.0)).point
    return None if point is None else problem.values_at(point)
