"""Solves on a discrete set with too many points to list.

The game is played on the relaxed set, so its promises hold. Its bounds need not: those come from
the same game on some of the set's own points, where nature can only do less.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from robsched.algorithms import driver
from robsched.algorithms.allocation import splits
from robsched.algorithms.bounds.shop import makespan_bounds
from robsched.algorithms.core.found import Found
from robsched.algorithms.core.job import GameJob
from robsched.algorithms.core.method import Gives
from robsched.algorithms.core.problem import Problem
from robsched.common.arrays import Floats
from robsched.errors import RobschedError
from robsched.game.lookahead import closing
from robsched.game.symbols import TIMES
from robsched.game.turns import Deciding
from robsched.sets.regions.points import Points
from robsched.sets.regions.region import Region
from robsched.solvers.clock import LimitReached

NOTE = (
    "The set has too many points to list, so the promise also covers partial overruns, and the "
    "bound comes from some of its own points."
)
_NO_CHOICE = (
    "The set has too many points to list, and no choice meets the constraints if tasks may also "
    "overrun in part. Try rs.Scenarios of the points that matter."
)
_SHARE = 0.8
_WORK = 10_000.0
_OVERTIME = 0.2
_SIZES = 1, 12, 100
_MOST_ENTRIES = 20_000


def loses_bounds(job: GameJob) -> bool:
    """Whether the game may be worth more on the relaxed set than on the set itself.

    It is not if all is decided at once and is then convex, and so is worst at a corner.
    """
    game = job.game
    turn = job.turn
    if not game.is_relaxed:
        return False
    if game.facts.is_regret:
        return not game.possible.spans_relaxed  # Its bounds rest on corners alone.
    rest = closing(game, turn) if isinstance(turn, Deciding) else None
    if rest is None or not rest.is_final or not game.possible.spans_relaxed:
        return True
    # Without waits the times are linear in the durations, and with them convex.
    may_wait = not game.rules.in_force <= {"speeds", "eligibility"}
    return may_wait and not all(f.rises_with(TIMES) for f in rest.payoff.formulas)


def solve(job: GameJob, improve: Callable[[GameJob], object]) -> None:
    """Let `improve` find the plan on the relaxed set, and then find a bound that holds."""
    if not loses_bounds(job):
        improve(job)
        return
    clock = job.clock
    job.clock = clock.share(_SHARE)
    job.clock.has_plan = clock.has_plan
    try:
        improve(job)
    finally:
        relaxed = job.best.bound
        job.best = replace(job.best, bound=-np.inf)
        job.clock = clock
    clock.end_grace()
    if job.best.plan is not None:
        job.best = replace(job.best, note=job.best.note or NOTE)
    elif relaxed < np.inf:
        return
    else:
        job.best = Found(note=_NO_CHOICE)
    _bound_on_corners(job)
    _raise_bound(job, relaxed)


def _bound_on_corners(job: GameJob) -> None:
    """The knapsack bound needs only the corners, but there nature cannot keep events apart."""
    problem = job.problem
    knapsacks = splits.bound_by_knapsacks
    is_true = job.game.possible.spans_relaxed and knapsacks.supports.covers(problem)
    if is_true and (effort := knapsacks.effort(job)):
        # Tasks that take no time end in any number at one event.
        at_once = problem.rules.machines + int((problem.region.box[0] <= problem.region.tie).sum())
        clock = job.clock.with_overtime(effort.overtime).limited(effort.work)
        bound = splits.bound_on_splits(problem, clock, problem.rounds * at_once)
        driver.record(job, Found(bound=bound))


def _raise_bound(job: GameJob, relaxed: float) -> None:
    """Try ever more points, until their bound is as good as the one on the relaxed set."""
    hard = _hard_points(job)
    points = dict[bytes, Floats]()
    kinds = {Gives.BOUND} if job.clock.expired() else set(Gives) - {Gives.TIE_BREAK}
    for size in _SIZES:
        # The first bound is worth a moment more than the limit allows.
        clock = job.clock if points else job.clock.with_overtime(_OVERTIME)
        with suppress(LimitReached, RobschedError):
            known = len(points)
            for _, point in zip(range(size - known), hard, strict=False):
                points[point.tobytes()] = point
                if clock.expired() or len(points) * len(point) > _MOST_ENTRIES:
                    break
            if len(points) > known:
                game = job.game.within(Points(np.array(list(points.values()))))
                inner = GameJob.at_start(game, clock.limited(_WORK))
                best = driver.solve(inner, lambda each: each.gives in kinds)
                driver.record(job, Found(bound=min(best.bound, best.promise)))
        is_stuck = job.best.bound >= relaxed > -np.inf and job.gap is None
        if job.best.is_optimal or is_stuck or job.clock.expired():
            break


def points_near(region: Region, point: Floats) -> list[Floats]:
    """Two points of the region: one with the largest overruns of `point`, and the nearest."""
    lower, upper = region.box
    width = np.where(upper > lower, upper - lower, np.inf)
    return [region.argmax(((point - lower) / width - least) / width) for least in (0.0, 0.5)]


def _hard_points(job: GameJob) -> Iterator[Floats]:
    game = job.game
    region = job.game.possible
    rng = np.random.default_rng(0)
    yield region.heaviest()
    suspects = [] if job.best.suspect is None else [job.best.suspect]
    if game.facts.is_makespan and game.rules.in_force:
        found = makespan_bounds(Problem(game.rules, game.region), job.clock.limited(_WORK))
        suspects += [each.suspect for each in found if each.suspect is not None][-2:]
    for suspect in suspects:
        yield from points_near(region, suspect)
    longest = np.argsort(-region.box[1], kind="stable")
    for count in (1, game.machines + 1, 2 * game.machines + 1):
        yield region.argmax(np.isin(np.arange(game.n), longest[:count]).astype(float))
    yield region.argmax(-np.ones(game.n))
    while True:
        yield region.argmax(rng.exponential(size=game.n))
