"""Lower bounds that follow from a game's cost, whatever its moves are."""

from dataclasses import replace

import numpy as np

from robsched.algorithms.core.found import Found
from robsched.algorithms.core.job import Findings, GameJob
from robsched.algorithms.core.method import ANY_GAME, Gives, method
from robsched.algorithms.core.problem import Cost
from robsched.algorithms.formulations.counterpart import Counterpart
from robsched.algorithms.formulations.formulation import Formulation
from robsched.game.formulas import ALLOCATION, Formula
from robsched.game.lookahead import closing
from robsched.game.turns import Deciding
from robsched.sets.regions.points import Points

_WORK = 200.0


@method("relaxation bound", Gives.BOUND, replace(ANY_GAME, costs=set(Cost) - {Cost.MAKESPAN}))
def bound_without_play(job: GameJob) -> Findings:
    """No policy beats the cost with the order of play left out."""
    if (cost := _fixed_cost(job)) is not None and cost.expression.is_nonneg():
        yield Found(bound=0.0)
    if not job.facts.costs_only_times and job.is_at_start and not isinstance(job.turn, Deciding):
        yield Found(bound=_with_free_variables(job))


def _fixed_cost(job: GameJob) -> Formula | None:
    """The cost, if it is the same in every play. It may read variables that a stage has set."""
    if job.facts.cost is not None:
        return job.facts.cost
    if isinstance(job.turn, Deciding) and (rest := closing(job.game, job.turn)) is not None:
        return rest.payoff.cost
    cost = job.play[-1].node.cost
    is_fixed = not job.game.traces.reads_state and not job.game.traces.has_memory
    return cost if is_fixed else None


def _with_free_variables(job: GameJob) -> float:
    """Where every play has the same payoff: its least at one point, whatever was dispatched."""
    game = job.game
    stages = [turn for turn in job.play if isinstance(turn, Deciding)]
    if game.traces.reads_state or len(stages) != 1:
        return -np.inf
    rest = closing(game, stages[0])
    if rest is None or any(formula.reads_times for formula in rest.payoff.formulas):
        return -np.inf
    if ALLOCATION in rest.payoff.cost.variables and ALLOCATION not in rest.variables:
        return -np.inf
    clock = job.clock.without_grace().limited(_WORK)
    formulation = Formulation(game, clock)
    point = job.problem.region.heaviest()
    bindings = formulation.declare(job.turn.node, rest.variables)
    formulation.charge(rest.payoff, bindings, Points(point[None]))
    return Counterpart.of(formulation, bindings).solve(clock).bound
