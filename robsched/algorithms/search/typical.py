"""Plans for an ordinary day, to take wherever they keep the promise too."""

from dataclasses import replace
from typing import Any

import numpy as np

from robsched.algorithms.allocation.heuristics import by_list
from robsched.algorithms.allocation.incumbent import worst_points
from robsched.algorithms.core.found import Found
from robsched.algorithms.core.job import Findings, GameJob
from robsched.algorithms.core.layout import LAID_OUT_RULES
from robsched.algorithms.core.method import FEW_TASKS, Effort, Gives, Supports, method
from robsched.algorithms.core.policy import Listing
from robsched.algorithms.core.problem import Problem
from robsched.algorithms.core.remainder import Remainder
from robsched.algorithms.evaluate.priority import first_list, first_sequences
from robsched.algorithms.evaluate.worst_case import worst_case
from robsched.common.arrays import Floats
from robsched.common.tolerances import REAL_GAIN
from robsched.sets.regions.points import Points
from robsched.sets.regions.region import Region
from robsched.shops.sequences import Sequences
from robsched.solvers.clock import Clock

_WORK = 1_000.0


def typical_durations(region: Region) -> Floats:
    """Each as far along its range as puts their total halfway between its least and its most."""
    lower, upper = region.box
    total = (region.heaviest().sum() - region.support(-np.ones(region.n))) / 2
    share = (total - lower.sum()) / ((upper - lower).sum() or 1.0)
    return np.asarray(lower + share * (upper - lower))


def greedy_list(problem: Problem, clock: Clock) -> Listing:
    """The priority rule's list of the waiting tasks."""
    rest = Remainder.of(problem)
    return rest.list_there(first_list(rest.free, clock))


def _effort(job: GameJob) -> Effort | None:
    """With few tasks, ties go to the lowest indices. A plan that adapts is left alone."""
    is_fixed = job.best_list is not None or job.best_sequences is not None
    is_wanted = is_fixed and job.problem.waiting > 2 * FEW_TASKS and not job.clock.expired()
    return Effort(work=_WORK) if is_wanted and job.problem.flow != "hindsight" else None


@method("typical day", Gives.TIE_BREAK, Supports(LAID_OUT_RULES), _effort)
def prefer_typical(job: GameJob) -> Findings:
    """Of equally good plans, one that ends sooner on typical durations is taken."""
    problem = job.problem
    clock = job.clock
    d = typical_durations(problem.region)
    typical = replace(problem, region=Points(d[None]))
    greedy: Any
    if problem.plays_lists:
        is_plain = problem.balances_loads
        greedy = tuple(np.argsort(-d).tolist()) if is_plain else first_list(typical, clock)
    elif problem.balances_loads:
        machine_of = by_list(d, problem.position.machine_of(), problem.rules.machines)
        greedy = Sequences(machine_of, np.arange(len(d)))
    else:
        greedy = first_sequences(typical, clock)
    best: Any = job.best_list or job.best_sequences
    # One task with a wide range may decide the typical day too, and so the lightest also counts.
    lightest = replace(problem, region=Points(problem.region.argmax(-np.ones(len(d)))[None]))
    new, old = (
        _valued(typical, plan, clock).promise + _valued(lightest, plan, clock).promise
        for plan in (greedy, best)
    )
    if new < old * (1 - REAL_GAIN):
        found = _valued(problem, greedy, clock)
        if found.promise <= job.best.promise:
            yield found


def _valued(problem: Problem, plan: Any, clock: Clock) -> Found[Any]:
    """A split is valued by its loads, so that no kernel is compiled for it."""
    if not (problem.balances_loads and isinstance(plan, Sequences)):
        return worst_case(problem, plan, clock)
    loads, points = worst_points(problem.region, plan.machine_of, problem.rules.machines)
    return Found(plan, float(loads.max()), points[loads.argmax()])
