"""Solves from progress that fits no point of the set, where the true durations are not convex.

The game is played on a region around them, so its promises hold. Its bounds need not: those come
from the same game on one convex part of them.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from robsched.algorithms import discrete, driver
from robsched.algorithms.core.found import Found
from robsched.algorithms.core.job import GameJob
from robsched.algorithms.core.method import Gives
from robsched.algorithms.core.policy import Searching
from robsched.sets.regions.budgeted import Budgeted
from robsched.solvers.clock import LimitReached

_SHARE = 0.7
_WORK = 20_000.0
_OVERTIME = 0.2


def loses_bounds(job: GameJob) -> bool:
    """Whether the game may be worth more on its region than on the true durations.

    It is not for a fixed plan under a whole budget: that is worst at a corner, and those are true.
    """
    if (raised := job.game.raised) is None:
        return False
    source = raised.source
    is_whole = isinstance(source, Budgeted) and source.outer_budget.has_whole_caps
    is_whole = is_whole and source.outer_budget.budget % 1 == 0
    is_convex = job.facts.is_regular and not job.facts.is_regret
    return not (is_whole and job.facts.flow == "static" and is_convex)


def solve(job: GameJob, improve: Callable[[GameJob], object]) -> None:
    """Let `improve` find the plan, and then find a bound that holds."""
    if not loses_bounds(job):
        discrete.solve(job, improve)
        return
    clock = job.clock
    job.clock = clock.share(_SHARE)
    job.clock.has_plan = clock.has_plan
    try:
        discrete.solve(job, improve)
    finally:
        job.best = replace(job.best, bound=-np.inf)
        job.clock = clock
    clock.end_grace()
    with suppress(LimitReached):
        _raise_bound(job)


def _raise_bound(job: GameJob) -> None:
    """On the part that holds the plan's worst case, or else that where no running task goes on."""
    raised = job.game.raised
    assert raised is not None
    suspect = job.best.suspect
    is_over = raised.is_cut if suspect is None else suspect <= raised.least + job.game.region.tie
    part = raised.part(is_over) or raised.part(raised.is_cut) or raised.one_point()
    clock = job.clock.with_overtime(_OVERTIME) if job.clock.expired() else job.clock
    previous = driver.result_of(job).plan or Searching()
    inner = GameJob.at_start(job.game.within(part), clock.limited(_WORK), previous=previous)
    discrete.solve(inner, lambda job: driver.solve(job, lambda m: m.gives is not Gives.TIE_BREAK))
    driver.record(job, Found(bound=min(inner.best.bound, inner.best.promise)))
