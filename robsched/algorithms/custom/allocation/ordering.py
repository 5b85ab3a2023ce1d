"""A custom allocation where times are read: it is repaired, pinned, and then ordered."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from robsched.algorithms.bounds.costs import cost_bounds
from robsched.algorithms.bounds.shop import makespan_bounds
from robsched.algorithms.core.job import Findings, GameJob, Job
from robsched.algorithms.core.policy import ByAllocation
from robsched.algorithms.core.problem import Problem
from robsched.algorithms.custom.allocation.neighbourhoods import NeighbourhoodSearch
from robsched.algorithms.custom.allocation.structure import Structure
from robsched.algorithms.evaluate.priority import first_sequences
from robsched.algorithms.search.first_plans import completed, promising_order
from robsched.game.allocations import values_of
from robsched.game.facts import Flow
from robsched.game.formulas import ALLOCATION, Values
from robsched.game.lookahead import Closing
from robsched.game.position import NONE, machines_in
from robsched.game.recognition import is_last_end
from robsched.game.turns import Deciding
from robsched.shops.rules import Rules
from robsched.shops.sequences import Sequences
from robsched.solvers.clock import LimitReached


def ordered(job: GameJob, rest: Closing, search: NeighbourhoodSearch) -> Iterator[Values]:
    """Values with their sequences, which are still to be valued."""
    encoding = search.encoding
    cost = rest.payoff.cost
    clock = job.clock
    rules = _eligible(job.game.rules, encoding.structure)
    position = job.turn.position

    def repaired(wanted: Sequences, renames: bool) -> tuple[Values, Sequences]:
        """The nearest values that keep the constraints, and their sequences."""
        search.point = None
        search.value = np.inf
        assignment = encoding.nearest(wanted.machine_of, renames)
        if len(set(zip(assignment, wanted.machine_of, strict=True))) <= rules.machines:
            search.try_as_is(assignment)
        search.repair(assignment)
        if search.point is None:
            raise LimitReached
        values = search.linear.values_at(search.point)
        machine_of = machines_in(values[ALLOCATION])
        plan = completed(position, job.problem.region, clock, wanted.order.tolist(), machine_of)
        return {**values, **values_of(plan, rules)}, plan

    order = () if is_last_end(cost) else promising_order(job.problem)
    values, plan = repaired(
        first_sequences(Problem(rules, job.problem.region), clock, order), False
    )
    yield values
    if (plan.machine_of == NONE).any() or not cost.is_piecewise:
        return
    problem = Problem(rules, job.problem.region, None if is_last_end(cost) else cost.maxima(values))
    only_bars = encoding.is_whole and encoding.structure.has_only_bars and not cost.variables
    loose = replace(problem, rules=job.game.rules)
    # Machines that are alike can be renamed, so that a plan without the constraints is a start.
    if loose.rules.are_machines_alike and loose.cost is not None:
        *_, best = plan, *_sequences_for(job, Job(problem=loose, clock=clock.share(0.4)))
        values, plan = repaired(best, True)
        yield values
    if not only_bars:
        problem = replace(problem, rules=rules.pinned(plan.machine_of))
    start = ByAllocation((), tuple(plan.order.tolist()), (values,))
    for better in _sequences_for(job, Job(problem=problem, clock=clock, previous=start)):
        yield {**values, **values_of(better, rules)}


def shop_bounds(job: GameJob, rest: Closing, structure: Structure) -> Findings:
    """Those of the shop with the model's bars, since its other constraints only take plans away."""
    cost = rest.payoff.cost
    rules = job.game.rules
    clock = job.clock.share(0.3)
    if not structure.runs_every_task or cost.variables or not cost.is_piecewise:
        return
    if is_last_end(cost):
        bounds = makespan_bounds(Problem(_eligible(rules, structure), job.problem.region), clock)
    else:
        flow: Flow = "static" if isinstance(job.turn, Deciding) else "hindsight"
        bounds = cost_bounds(Problem(rules, job.problem.region, cost.maxima({}), flow=flow), clock)
    with suppress(LimitReached):
        yield from bounds


def _eligible(rules: Rules, structure: Structure) -> Rules:
    allowed = structure.allowed[:, :-1].T
    is_useful = allowed.any(axis=0).all() and not allowed.all()
    return replace(rules, eligibility=np.ascontiguousarray(allowed)) if is_useful else rules


def _sequences_for(job: GameJob, inner: Job) -> Iterator[Sequences]:
    """Ever better plans for a related problem, from the methods that need no solver."""
    inner.searches = False
    for found in job.solve(inner):
        if isinstance(found.plan, Sequences) and found.promise <= inner.best.promise:
            yield found.plan
