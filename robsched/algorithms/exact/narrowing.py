"""Narrows the gap of an adaptive game that is too large to solve outright.

Whether nature can force a given makespan is quick to tell while that is far from the game's value.
A "no" for one opening is a promise, and a "yes" for all of them is a bound.
"""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from robsched.algorithms.allocation.splits import is_the_answer as is_a_split
from robsched.algorithms.exact.evaluator import evaluator_for
from robsched.algorithms.exact.strategies.on_budget import suits_kernel
from robsched.algorithms.job import Job
from robsched.algorithms.policy import Policy
from robsched.game.turns import Dispatching, Turn
from robsched.solvers.clock import Clock, LimitReached
from robsched.tolerances import PRECISION, REAL_GAIN

_FEWEST_LATER, _MOST_ORDERS_OF_ENDS = 8, 2**16
_FIRST_WORK, _WORK_TO_BOUND, _OPENINGS_A_TRY = 5_000.0, 20_000.0, 2
_HEAD_START, _MOST_IDLE_WORK = 20_000.0, 60_000.0


def applies(job: Job) -> bool:
    position = job.turn.position
    if not (job.facts.flow == "adaptive" and job.may_search and suits_kernel(job.game, position)):
        return False
    later = job.waiting - len(position.idle)
    is_wanted = job.enough > -np.inf or (job.is_at_start and later >= _FEWEST_LATER)
    return is_wanted and job.game.machines**later <= _MOST_ORDERS_OF_ENDS and not is_a_split(job)


def narrow(job: Job) -> None:
    tests, best = _Tests(job), job.best
    if job.enough > -np.inf:
        work = _FIRST_WORK / 10
        while not tests.promise(job.enough, job.clock, work) and best.bound < job.enough:
            work *= 4
        return
    ends, patience = (_End(_FIRST_WORK), _End(_WORK_TO_BOUND, spent=_HEAD_START)), _MOST_IDLE_WORK
    while not job.is_done and (gap := best.promise - best.bound) > REAL_GAIN * best.promise:
        end = min(ends, key=lambda each: each.spent)
        if (spent := sum(each.spent for each in ends)) > patience:
            return
        clock, is_settled = job.clock.limited(allowed := _OPENINGS_A_TRY * end.work), False
        with suppress(LimitReached):
            if end is ends[0]:
                is_settled = tests.promise(best.promise - end.step * gap, clock, end.work)
            else:
                is_settled = tests.bound(best.bound + end.step * gap, clock)
        job.clock.spend(0.0)
        end.spent += allowed - clock.work
        if not is_settled:
            end.step, end.work = end.step / 2, 2 * end.work
        elif end.step * gap > REAL_GAIN * best.promise:
            patience = spent + allowed - clock.work + _MOST_IDLE_WORK


@dataclass
class _End:
    """One end of the gap: the work for its next test, and how far into the gap that goes."""

    work: float
    step: float = 0.2
    spent: float = 0.0


class _Tests:
    def __init__(self, job: Job) -> None:
        assert isinstance(job.turn, Dispatching)
        self.job, self.evaluator = job, evaluator_for(job)
        self.forced = dict.fromkeys(job.turn.replies(self.evaluator.order), -np.inf)
        """By opening, the most that nature is known to force."""

    def promise(self, level: float, clock: Clock, work: float) -> bool:
        """Adopt an opening that keeps to `level`. Those that take over `work` are passed over."""
        job = self.job
        for reply in [each for each, forced in self.forced.items() if forced < level]:
            clock.spend(0.0)
            with suppress(LimitReached):
                if not self._forces(job.game.play(job.turn, reply), level, clock.limited(work)):
                    job.offer(level, Policy((reply,), self.evaluator.order))
                    return True
                self.forced[reply] = level
        job.best.raise_bound(min(self.forced.values()))
        return False

    def bound(self, level: float, clock: Clock) -> bool:
        """Test all openings in one search, so that they share what is learnt of later states."""
        if is_forced := self._forces(self.job.turn, level, clock):
            self.job.best.raise_bound(level)
        return is_forced

    def _forces(self, turn: Turn, level: float, clock: Clock) -> bool:
        floor = level * (1 - 3 * PRECISION)
        return replace(self.evaluator, clock=clock).value(turn, floor, level)[0] >= level
