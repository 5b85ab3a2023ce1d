"""A custom allocation where times are read: it is repaired, pinned, and then ordered."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from robsched.algorithms.allocation.neighbourhoods import Search
from robsched.algorithms.allocation.structure import Structure
from robsched.algorithms.bounds.costs import cost_bounds
from robsched.algorithms.bounds.shop import makespan_bounds
from robsched.algorithms.heuristics.cost_sequences import sequences_for_cost
from robsched.algorithms.heuristics.given import completed, promising_order
from robsched.algorithms.heuristics.priority import first_sequences
from robsched.algorithms.heuristics.sequence_search import improve_sequences
from robsched.algorithms.job import Job
from robsched.algorithms.problem import Found, Problem
from robsched.game.allocations import values_of
from robsched.game.formulas import ALLOCATION, Values
from robsched.game.lookahead import Closing
from robsched.game.position import NONE, machines_in
from robsched.game.recognition import is_last_end
from robsched.game.turns import Deciding
from robsched.shops.rules import Rules
from robsched.shops.sequences import Sequences
from robsched.solvers.clock import LimitReached


def ordered(job: Job, rest: Closing, search: Search) -> Iterator[Values]:
    """Values with their sequences, which are still to be valued."""
    seating, cost, clock = search.seating, rest.payoff.cost, job.clock
    rules, position = _eligible(job.game.rules, seating.structure), job.turn.position

    def repaired(wanted: Sequences, renames: bool) -> tuple[Values, Sequences]:
        search.point, search.value = None, np.inf
        seat_of = seating.nearest(wanted.machine_of, renames)
        if len(set(zip(seat_of, wanted.machine_of, strict=True))) <= rules.machines:
            search.try_as_is(seat_of)
        search.repair(seat_of)
        if search.point is None:
            raise LimitReached
        values = search.linear.values_at(search.point)
        machine_of = machines_in(values[ALLOCATION])
        plan = completed(position, job.region, clock, wanted.order.tolist(), machine_of)
        return {**values, **values_of(plan, rules)}, plan

    order = () if is_last_end(cost) else promising_order(job)
    values, plan = repaired(first_sequences(Problem(rules, job.region), clock, order), False)
    yield values
    if (plan.machine_of == NONE).any() or not cost.is_piecewise:
        return
    problem = Problem(rules, job.region, None if is_last_end(cost) else cost.maxima(values))
    only_bars = seating.is_whole and seating.structure.has_only_bars and not cost.variables
    loose = replace(problem, rules=job.game.rules)
    if loose.rules.is_plain and loose.cost is not None:
        best = _last(sequences_for_cost(loose, clock.share(0.4)))
        if isinstance(best, Sequences):
            values, plan = repaired(best, True)
            yield values
    if not only_bars:
        problem = replace(problem, rules=rules.pinned(plan.machine_of))
    for found in improve_sequences(problem, plan, clock):
        assert isinstance(found.plan, Sequences)
        yield {**values, **values_of(found.plan, rules)}


def shop_bounds(job: Job, rest: Closing, structure: Structure) -> Iterator[float]:
    """Those of the shop without the model's constraints, but for its bars."""
    cost, rules, clock = rest.payoff.cost, job.game.rules, job.clock.share(0.3)
    if not structure.runs_every_task or cost.variables or not cost.is_piecewise:
        return
    if is_last_end(cost):
        bounds = makespan_bounds(Problem(_eligible(rules, structure), job.region), clock)
    else:
        is_static = isinstance(job.turn, Deciding)
        bounds = cost_bounds(Problem(rules, job.region, cost.maxima({})), clock, is_static)
    with suppress(LimitReached):
        yield from (found.bound for found in bounds)


def _eligible(rules: Rules, structure: Structure) -> Rules:
    allowed = structure.allowed[:, :-1].T
    is_useful = allowed.any(axis=0).all() and not allowed.all()
    return replace(rules, eligibility=np.ascontiguousarray(allowed)) if is_useful else rules


def _last(findings: Iterator[Found]) -> object:
    plan = None
    with suppress(LimitReached):
        for found in findings:
            plan = found.plan
    return plan
