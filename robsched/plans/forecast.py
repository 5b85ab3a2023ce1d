"""What a run can still come to once its promise is void."""

from dataclasses import replace

import numpy as np

from robsched.algorithms.core.policy import Listing
from robsched.algorithms.core.problem import IDLE_TIME, PROGRESS, Cost, Problem
from robsched.algorithms.core.remainder import Remainder
from robsched.algorithms.evaluate.between import promise_between
from robsched.algorithms.evaluate.payoffs import worst_payoff
from robsched.algorithms.evaluate.worst_case import worst_case
from robsched.game.formulas import ALLOCATION, USED, Values
from robsched.game.game import Game
from robsched.game.knowledge import Knowledge
from robsched.game.payoff import Payoff
from robsched.game.position import flags_of
from robsched.shops.sequences import Sequences
from robsched.solvers.clock import Clock

WORK_TO_VALUE = 150.0
"""So little that a forecast can be read at every event of a large run."""


def worst_from_here(
    game: Game,
    known: Knowledge,
    course: Sequences | Listing | None,
    payoff: Payoff | None,
    values: Values,
) -> float:
    """A bound on the cost of a run, whatever becomes of the model's constraints.

    It has a `payoff` once nothing is left to decide, and has decided these `values` so far.
    """
    facts = game.facts
    clock = Clock(work=WORK_TO_VALUE)
    other_cost = Cost.MAKESPAN if facts.is_makespan else facts.cost or Cost.OWN
    problem = Problem(game.rules, known.region, facts.cost_in_times, other_cost, progress=known)
    problem = replace(problem, further_rules=frozenset({PROGRESS, IDLE_TIME}))
    if course is not None and facts.is_makespan and (end := _last_end(problem, course, clock)):
        return end
    if course is not None and facts.costs_only_times:
        return worst_case(problem, course, clock).promise  # type: ignore[type-var]
    if payoff is not None:
        unconstrained = replace(payoff, requirements=(), box=known.region.box)
        return worst_payoff(unconstrained, known.region, clock)[0]
    latest = np.full(game.n, horizon_of(known))
    if facts.is_makespan:
        return float(latest[0])
    cost = facts.cost
    if cost is None or not cost.is_piecewise:
        return np.inf
    # Where the cost rises with them, what is still open is put at its most.
    most = {ALLOCATION: np.ones(game.symbols.x.shape)}
    most |= {USED: game.rules.modes.stock} if game.rules.modes else {}
    still_open = cost.variables.keys() - values.keys()
    if not still_open <= most.keys() or not cost.rises_by_rule(
        [cost.variables[k] for k in still_open]
    ):
        return np.inf
    enclosing = replace(problem, cost=cost.maxima({**most, **values}))
    return promise_between(enclosing, latest, None, clock)


def _last_end(problem: Problem, course: Sequences | Listing, clock: Clock) -> float | None:
    """The makespan from the unfinished tasks alone, where that is exact. It is far quicker."""
    rest = Remainder.of(problem)
    left = rest.left
    if left.is_over.all():
        return float(rest.argument[0][-problem.rules.n :].max())
    if not (left.is_in_order and left.keeps_all_ends):
        return None
    if isinstance(course, Sequences):
        return worst_case(rest.free, rest.sequences_here(course), clock).promise + rest.offset
    return None


def horizon_of(known: Knowledge) -> float:
    """No task ends later under any policy, as none lets all machines stand idle for no reason."""
    position = known.position
    rules = position.rules
    is_open = ~flags_of(position.finished, position.n)
    return known.now + rules.fixed_horizon + known.region.support(rules.longest[1] * is_open)
