"""Narrows the gap of an adaptive game that is too large to solve outright.

Whether nature can force a given makespan is quick to tell while that is far from the game's value.
A "no" for one opening is a promise, and a "yes" for all of them is a bound.
"""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from robsched.algorithms.core.found import Found
from robsched.algorithms.core.job import Findings, GameJob
from robsched.algorithms.core.method import Effort, Gives, Supports, method
from robsched.algorithms.core.policy import Policy, Searching
from robsched.algorithms.core.problem import PROGRESS
from robsched.algorithms.exact.evaluator import evaluator_for
from robsched.algorithms.exact.lists import is_within_reach
from robsched.algorithms.exact.strategies.on_budget import suits_kernel
from robsched.common.tolerances import PRECISION, REAL_GAIN
from robsched.game.turns import Dispatching, Turn
from robsched.solvers.clock import Clock, LimitReached

_FEWEST_LATER = 8
_MOST_ORDERS_OF_ENDS = 2**16
_FIRST_WORK = 5_000.0
_WORK_TO_BOUND = 20_000.0
_OPENINGS_A_TRY = 2
_HEAD_START = 20_000.0
_PATIENCE = 60_000.0


def _effort(job: GameJob) -> Effort | None:
    position = job.turn.position
    if not (job.searches and suits_kernel(job.game, position)):
        return None
    later = job.problem.waiting - len(position.idle)
    if job.game.machines**later > _MOST_ORDERS_OF_ENDS:
        return None
    if job.enough > -np.inf:
        return Effort()
    is_wanted = job.is_at_start and later >= _FEWEST_LATER
    return Effort(patience=_PATIENCE, is_last=not is_within_reach(job)) if is_wanted else None


@method("strategy search", Gives.PROOF, Supports({PROGRESS}, flows=["adaptive"]), _effort)
def narrow(job: GameJob) -> Findings:
    """Nature's strategies are searched for one makespan at a time, from both ends of the gap."""
    tests = _Tests(job)
    work = _FIRST_WORK / 10
    while job.best.bound < job.enough:
        yield tests.promise(job.enough, job.clock, work)
        work *= 4
    upper = _End(_FIRST_WORK)
    lower = _End(_WORK_TO_BOUND, spent=_HEAD_START)
    while job.enough == -np.inf and job.best.gap > REAL_GAIN:
        best = job.best
        end = min(upper, lower, key=lambda each: each.spent)
        step = end.step * (best.promise - best.bound)
        clock = job.clock.limited(allowed := _OPENINGS_A_TRY * end.work)
        found: Found[Policy] = Found()
        with suppress(LimitReached):
            if end is upper:
                found = tests.promise(best.promise - step, clock, end.work)
            else:
                found = tests.bound(best.bound + step, clock)
        yield found
        job.clock.spend(0.0)
        end.spent += allowed - clock.work
        if not found.is_settled:
            end.step /= 2
            end.work *= 2


@dataclass
class _End:
    """One end of the gap: the work for its next test, and how far into the gap that goes."""

    work: float
    step: float = 0.2
    spent: float = 0.0


class _Tests:
    def __init__(self, job: GameJob) -> None:
        assert isinstance(job.turn, Dispatching)
        self.job = job
        self.evaluator = evaluator_for(job)
        self.forced = dict.fromkeys(job.turn.replies(self.evaluator.order), -np.inf)
        """By opening, the most that nature is known to force."""

    def promise(self, level: float, clock: Clock, work: float) -> Found[Policy]:
        """An opening that keeps to `level`. Those that take over `work` are passed over."""
        job = self.job
        for reply in [each for each, forced in self.forced.items() if forced < level]:
            clock.spend(0.0)
            with suppress(LimitReached):
                if not self._forces(job.game.play(job.turn, reply), level, clock.limited(work)):
                    return Found(Searching((reply,), self.evaluator.order), level, is_settled=True)
                self.forced[reply] = level
        return Found(bound=min(self.forced.values()))

    def bound(self, level: float, clock: Clock) -> Found[Policy]:
        """Test all openings in one search, so that they share what is learnt of later states."""
        is_forced = self._forces(self.job.turn, level, clock)
        return Found(bound=level, is_settled=True) if is_forced else Found()

    def _forces(self, turn: Turn, level: float, clock: Clock) -> bool:
        floor = level * (1 - 3 * PRECISION)
        return replace(self.evaluator, clock=clock).value(turn, floor, level)[0] >= level
