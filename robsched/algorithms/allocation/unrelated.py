"""The best split among unrelated machines, by testing one makespan at a time."""

import itertools
from collections.abc import Iterator

import numpy as np

from robsched.algorithms.allocation.own_knapsacks import Loads, Options
from robsched.algorithms.core.found import Found
from robsched.algorithms.core.job import Findings, Job
from robsched.algorithms.core.method import FEW_TASKS, Effort, Gives, Supports, method
from robsched.algorithms.evaluate.worst_case import worst_case
from robsched.common.arrays import Ints
from robsched.common.tolerances import REAL_GAIN
from robsched.sets.regions.prices import BudgetPrices
from robsched.shops.rules import Rules
from robsched.shops.sequences import Sequences
from robsched.solvers.clock import Clock, LimitReached

SHARE = 0.7
"""Of the time that is left. If it has not ended by then, other searches may still gain."""
_MOST_CELLS = 20_000
"""Machines times tasks. With more, the first node of a test takes seconds."""
_FIRST_WORK = 500.0
_GROWTH = 2.0
_MOST_WORK = 16_000.0
"""The work for one test grows whenever one is left undecided, until the search gives up."""


def is_in_reach(rules: Rules) -> bool:
    """With fewer tasks, the general searches end before this one's loops would have loaded."""
    return rules.n > 2 * FEW_TASKS and rules.n * rules.machines <= _MOST_CELLS


def narrowed(loads: Loads, job: Job, promise: float, clock: Clock) -> Iterator[Found[Ints]]:
    """Bounds, and splits that are still to be valued. Some split must keep the given promise.

    It plays against sets inside the region, so the two meet where such a set is the region.
    """
    region = job.problem.region
    most_work = np.inf if job.is_patient else _MOST_WORK
    nothing = np.zeros(region.n)
    inner = region.inner_prices or [BudgetPrices(region.heaviest(), nothing, 0.0, True, nothing)]
    low = job.best.bound
    for prices in inner:
        options = Options(loads, prices, promise, clock)
        low = max(low, options.floor)
        yield Found(bound=low)
        for found in _tests(options, low, promise, most_work, clock):
            low = max(low, found.bound)
            yield found


def _tests(
    options: Options, low: float, high: float, most_work: float, clock: Clock
) -> Iterator[Found[Ints]]:
    """Halve the gap, and try to close it, in turn.

    Far above the least makespan prices say little, so after an undecided test it aims lower.
    """
    work = _FIRST_WORK
    reach = np.inf
    for aim in itertools.cycle((0.5, 1.0)):
        if options.rounded(low) > (highest := options.below(high)) or work > most_work:
            return
        target = options.rounded(min(low + min(aim * (high - low), reach), highest))
        try:
            for found in options.splits_within(target, clock.limited(work)):
                low = max(low, found.bound)
                high = min(high, found.promise)
                yield Found(found.plan, bound=low)
            reach *= 2
        except LimitReached:
            clock.spend(0)
            work *= _GROWTH
            gap = min(target, high) - low
            reach = gap / 4 if gap > REAL_GAIN * abs(low) else np.inf


def _loads(rules: Rules) -> Loads:
    nothing = np.zeros((rules.machines, rules.n))
    allowed = np.broadcast_to(rules.eligibility, nothing.shape)
    return Loads(nothing[:, 0], nothing, nothing + 1 / rules.speeds, allowed)


def _effort(job: Job) -> Effort | None:
    rules = job.problem.rules
    is_useful = is_in_reach(rules) and _loads(rules).is_unrelated(np.ones(rules.n))
    return Effort(share=SHARE) if is_useful else None


_TABLES = Supports({"speeds", "eligibility"}, flows=["static"])


@method("knapsack search", Gives.BOUND, _TABLES, _effort)
def search_unrelated(job: Job) -> Findings:
    """Each makespan is met by a split, or refuted by what the machines' knapsacks can collect."""
    problem = job.problem
    if job.best.plan is None:
        return
    for found in narrowed(_loads(problem.rules), job, job.best.promise, job.clock):
        if found.plan is None:
            yield Found(bound=found.bound)
        else:
            yield worst_case(problem, Sequences(found.plan, np.arange(len(found.plan))), job.clock)
