"""Methods for a shop with modes: a bound from blending them, and a solve with them fixed."""

from dataclasses import replace

import numpy as np

from robsched.algorithms.core.fixed_modes import FixedModes
from robsched.algorithms.core.found import Found
from robsched.algorithms.core.job import Findings, Job
from robsched.algorithms.core.layout import LAID_OUT_RULES
from robsched.algorithms.core.method import ALL_FLOWS, FEW_TASKS, Effort, Gives, Supports, method
from robsched.algorithms.core.problem import MODE_COSTS, Cost
from robsched.algorithms.evaluate.makespan import worst_length
from robsched.algorithms.evaluate.mode_choice import best_blend, first_modes
from robsched.algorithms.evaluate.paths import LongestPaths
from robsched.algorithms.evaluate.priority import first_list, first_sequences, topological
from robsched.algorithms.evaluate.worst_case import worst_case
from robsched.common.arrays import Floats
from robsched.common.tolerances import SETTLED
from robsched.game.starting import listed, modes_of
from robsched.shops.sequences import Sequences
from robsched.shops.timing import TimingGraph

_RULES = {*LAID_OUT_RULES, "modes", MODE_COSTS}
_MOST_TASKS_TO_BLEND = 3_000
_WORK_IN_FIXED_MODES = 30_000.0


def _effort_to_blend(job: Job) -> Effort | None:
    rules = job.problem.rules
    has_choice = rules.modes is not None and rules.modes.offers_a_choice
    return Effort(share=0.2) if has_choice and FEW_TASKS < rules.n <= _MOST_TASKS_TO_BLEND else None


@method("blended modes", Gives.BOUND, Supports(_RULES, flows=ALL_FLOWS), _effort_to_blend)
def blend_modes(job: Job) -> Findings:
    """No policy beats the best mixture of modes at some hard durations. It is also rounded."""
    problem = job.problem
    rules = problem.rules
    assert rules.modes is not None
    weights = rules.modes.is_allowed / rules.modes.is_allowed.sum(axis=1, keepdims=True)
    points: list[Floats] = []
    for is_on_a_path in (False, True, True):
        point = _hard_point(job, weights, is_on_a_path).clip(0)
        if any(np.array_equal(point, each) for each in points):
            continue
        points.append(point)
        if (blend := best_blend(problem, point, job.clock)) is None:
            return
        weights = blend.weights.clip(0)
        yield Found(suspect=point, bound=blend.bound - SETTLED / 2 * abs(blend.bound))
        modes = first_modes(problem, weights.argmax(axis=1))
        if problem.plays_sequences:
            yield worst_case(problem, first_sequences(problem, job.clock, modes=modes), job.clock)
        if problem.plays_lists:
            yield worst_case(problem, first_list(problem, job.clock, modes), job.clock)


def _hard_point(job: Job, weights: Floats, is_on_a_path: bool) -> Floats:
    """The worst for the total work, or for the longest path, in this mixture of modes."""
    rules = job.problem.rules
    assert rules.modes is not None
    tables = rules.modes.extra, rules.modes.scale
    fixed, pace = (rules.pace_range[0] * (weights * table).sum(axis=1) for table in tables)
    if not is_on_a_path:
        return job.problem.region.argmax(pace)
    graph = TimingGraph(rules.arcs, topological(rules, job.clock), rules.release, pace, fixed)
    network = LongestPaths.of(rules.linked(graph), job.clock)
    return np.asarray(worst_length(network, job.problem.region, job.clock).suspect)


def _effort_to_fix(job: Job) -> Effort | None:
    problem = job.problem
    modes = problem.rules.modes
    if modes is None or not problem.has_fixed_plans or problem.waiting <= FEW_TASKS:
        return None
    if not modes.offers_a_choice:
        return Effort(share=0.9)
    is_searched_later = problem.plays_sequences and problem.waiting <= 4 * FEW_TASKS
    if is_searched_later and not problem.plays_lists:
        return None
    return (
        Effort(share=0.3, work=_WORK_IN_FIXED_MODES)
        if problem.plays_sequences
        else Effort(share=0.8)
    )


@method(
    "fixed modes", Gives.PLAN, Supports(_RULES, (Cost.MAKESPAN, Cost.PIECEWISE)), _effort_to_fix
)
def solve_in_fixed_modes(job: Job) -> Findings:
    """The best modes so far are fixed, which leaves a shop without any for the other methods."""
    problem = job.problem
    modes = problem.rules.modes
    plan = job.best.plan
    picks = plan.modes if isinstance(plan, Sequences) else modes_of(plan)
    picks = np.array(first_modes(problem) if picks is None else picks)
    assert modes is not None
    fixed = FixedModes(problem, picks)
    is_the_same = not modes.offers_a_choice and fixed.keeps_the_cost and problem.mode_costs is None
    searches = job.searches and is_the_same
    inner = Job(problem=fixed.problem, clock=job.clock.share(0.9), searches=searches)
    for found in job.solve(inner):
        yield Found(bound=found.bound if is_the_same else -np.inf)
    if (sequences := inner.best_sequences) is not None and problem.plays_sequences:
        yield worst_case(problem, replace(sequences, modes=picks), job.clock)
    elif (order := inner.best_list) is not None and problem.plays_lists:
        yield worst_case(problem, listed(order, picks), job.clock)
