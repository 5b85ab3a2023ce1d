"""Makespans that no policy beats."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import cycle

import numpy as np

from robsched.algorithms.allocation.heuristics import by_list
from robsched.algorithms.allocation.incumbent import loads_of
from robsched.algorithms.allocation.known_durations import best_split_within, makespan_bound
from robsched.algorithms.core.found import Found
from robsched.algorithms.core.job import Findings, Job
from robsched.algorithms.core.method import ALL_FLOWS, Effort, Gives, Supports, method
from robsched.algorithms.core.problem import IDLE_TIME, PROGRESS, Problem
from robsched.common.tolerances import REAL_GAIN
from robsched.game.position import NONE
from robsched.sets.regions.region import Region
from robsched.solvers.clock import Clock

_MOST_TASKS_TO_SEARCH = 60
"""With more, a short search for the best split proves no more than counting does."""
_WORK_PER_POINT = 200.0
"""A point that is hard to settle is left for the next."""


@dataclass(frozen=True)
class _Walk:
    """The settings of the walk toward durations that split badly."""

    fewest_tasks: int = 10
    """With fewer, an exact search is soon done."""
    work: float = 10_000.0
    """About a second."""
    work_a_step: float = 50.0
    """Little, since many points that are half settled prove more than a few that are settled."""
    tilts: tuple[float, ...] = (0.1, 0.3, 1.0)
    """How unevenly the tasks are weighted to pick a corner, in turn."""
    strides: tuple[float, ...] = (1.0, 0.3, 0.1, 0.03)
    """The share of the way to it that a step goes. Their count is coprime to the tilts'."""
    patience: int = 40
    """Steps for each task without a real gain, after which it stops."""


_WALK = _Walk()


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


def climbed_bounds(region: Region, machines: int, clock: Clock) -> Iterator[float]:
    """Rising hindsight bounds on a convex region, from a walk toward points that split badly."""
    rng = np.random.default_rng(0)
    pinned = np.full(region.n, NONE)
    point = region.heaviest()
    bound = 0.0
    idle = 0
    for tilt, stride in zip(cycle(_WALK.tilts), cycle(_WALK.strides)):
        clock.spend(2.0)
        if idle > _WALK.patience * region.n:
            return
        corner = region.argmax(np.exp(rng.normal(size=region.n) * tilt))
        trial = point + (corner - point) * stride
        brief = clock.limited(_WALK.work_a_step)
        split = best_split_within(np.maximum(trial, 0.0), pinned, machines, brief, bound)
        idle = 0 if split.bound > bound * (1 + REAL_GAIN) else idle + 1
        if split.bound > bound:
            point = trial
            bound = split.bound
            yield bound


def _effort(job: Job) -> Effort | None:
    """In the middle of a run a bound serves only to cut a long search short."""
    problem = job.problem
    is_split = problem.flow in ("static", "rounds") and not problem.region.is_finite
    return None if problem.position.finished and (is_split or not job.searches) else Effort()


@method("hindsight bound", Gives.BOUND, Supports({PROGRESS, IDLE_TIME}, flows=ALL_FLOWS), _effort)
def bound_by_hindsight(job: Job) -> Findings:
    """No policy beats the best split of some hard durations, made knowing them."""
    yield Found(bound=hindsight_bound(job.problem, job.clock))


def _effort_to_climb(job: Job) -> Effort | None:
    """With more tasks a machine, every point splits almost evenly. With few, a proof is near."""
    problem = job.problem
    machines = problem.rules.machines
    is_uneven = (
        _WALK.fewest_tasks <= problem.waiting <= min(3 * machines + 6, _MOST_TASKS_TO_SEARCH)
    )
    is_wanted = is_uneven and machines > 2 and job.searches and problem.region.is_convex
    return Effort(share=0.2, work=_WALK.work) if is_wanted else None


_ADAPTING = Supports(flows=set(ALL_FLOWS) - {"static"}, sets="continuous")


@method("hindsight search", Gives.BOUND, _ADAPTING, _effort_to_climb)
def climb_with_hindsight(job: Job) -> Findings:
    """The durations are moved about within the set, toward those that no split handles well."""
    for bound in climbed_bounds(job.problem.region, job.problem.rules.machines, job.clock):
        yield Found(bound=bound)
