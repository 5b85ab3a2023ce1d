"""Makespans that no policy beats."""

import numpy as np

from robsched.algorithms.allocation.heuristics import by_list
from robsched.algorithms.allocation.incumbent import loads_of
from robsched.algorithms.allocation.known_durations import best_split_within, makespan_bound
from robsched.algorithms.core.found import Found
from robsched.algorithms.core.job import Findings, Job
from robsched.algorithms.core.method import ALL_FLOWS, Effort, Gives, Supports, method
from robsched.algorithms.core.problem import PROGRESS, Problem
from robsched.solvers.clock import Clock

_MOST_TASKS_TO_SEARCH = 60
"""With more, a short search for the best split proves no more than counting does."""
_WORK_PER_POINT = 200.0
"""A point that is hard to settle is left for the next."""


def hindsight_bound(problem: Problem, clock: Clock) -> float:
    """The best makespan with hindsight, or a bound on it, at a few hard points of the region."""
    region = problem.region
    pinned = problem.position.machine_of()
    machines = problem.rules.machines
    if (points := region.scenarios) is None:
        ranks = np.argsort(np.argsort(-region.box[1], kind="stable"))
        counts = {min(count, region.n) for count in (1, machines + 1, 2 * machines + 1, region.n)}
        points = np.array(
            [region.argmax(np.where(ranks < count, 1.0, 0.0)) for count in sorted(counts)]
        )
    points = np.maximum(points, 0.0)
    bound = max(float(points.max()), float(points.sum(axis=1).max()) / machines)
    for point in points[np.argsort(-points.sum(axis=1), kind="stable")]:
        if clock.expired(0.2):
            break
        if loads_of(by_list(point, pinned, machines), point, machines).max() <= bound:
            continue
        if region.n > _MOST_TASKS_TO_SEARCH:
            bound = max(bound, makespan_bound(point, pinned, machines))
        else:
            split = best_split_within(
                point, pinned, machines, clock.limited(_WORK_PER_POINT), bound
            )
            bound = max(bound, split.bound)
    return bound


def _effort(job: Job) -> Effort | None:
    """In the middle of a run a bound serves only to cut a long search short."""
    problem = job.problem
    is_split = problem.flow in ("static", "rounds") and not problem.region.is_finite
    return None if problem.position.finished and (is_split or not job.searches) else Effort()


@method("hindsight bound", Gives.BOUND, Supports({PROGRESS}, flows=ALL_FLOWS), _effort)
def bound_by_hindsight(job: Job) -> Findings:
    """No policy beats the best split of some hard durations, made knowing them."""
    yield Found(bound=hindsight_bound(job.problem, job.clock))
