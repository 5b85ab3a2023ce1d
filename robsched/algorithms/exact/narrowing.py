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


@dataclass(frozen=True)
class _Settings:
    fewest_later: int = 8
    """With fewer tasks to start after the first event, the game is solved outright."""
    orders_of_ends: int = 2**16
    """With more orders in which the tasks may end, not even one test ends."""
    work_to_promise: float = 5_000.0
    """For the first test of one opening."""
    work_to_bound: float = 20_000.0
    """For the first test of all openings. Promises get as much before it, as they matter more."""
    patience: float = 60_000.0
    """Enough for a test that has failed to be tried again with twice the work."""


_SETTINGS = _Settings()


def _effort(job: GameJob) -> Effort | None:
    position = job.turn.position
    if not (job.searches and suits_kernel(job.game, position)):
        return None
    later = job.problem.waiting - len(position.idle)
    if job.game.machines**later > _SETTINGS.orders_of_ends:
        return None
    if job.enough > -np.inf:
        return Effort()
    is_wanted = job.is_at_start and later >= _SETTINGS.fewest_later
    return (
        Effort(patience=_SETTINGS.patience, is_last=not is_within_reach(job)) if is_wanted else None
    )


@method("strategy search", Gives.PROOF, Supports({PROGRESS}, flows=["adaptive"]), _effort)
def narrow(job: GameJob) -> Findings:
    """Nature's strategies are searched for one makespan at a time, from both ends of the gap."""
    tests = _Tests(job)
    work = _SETTINGS.work_to_promise / 10
    while job.best.bound < job.enough:
        yield tests.promise(job.enough, job.clock, work)
        work *= 4
    upper = _End(_SETTINGS.work_to_promise)
    lower = _End(_SETTINGS.work_to_bound, spent=_SETTINGS.work_to_bound)
    while job.enough == -np.inf and job.best.gap > REAL_GAIN:
        best = job.best
        end = min(upper, lower, key=lambda each: each.spent)
        step = end.step * (best.promise - best.bound)
        clock = job.clock.limited(allowed := 2 * end.work)  # Enough for two openings.
        found: Found[Policy] = Found()
        with suppress(LimitReached):
            if end is upper:
                found = tests.promise(best.promise - step, clock, end.work)
            # All openings are tested at once, so that they share what is learnt of later states.
            elif tests.forces(job.turn, best.bound + step, clock):
                found = Found(bound=best.bound + step, is_settled=True)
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
    """Asks whether nature can force one makespan at a time."""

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
                if not self.forces(job.game.play(job.turn, reply), level, clock.limited(work)):
                    return Found(Searching((reply,), self.evaluator.order), level, is_settled=True)
                self.forced[reply] = level
        return Found(bound=min(self.forced.values()))

    def forces(self, turn: Turn, level: float, clock: Clock) -> bool:
        """Whether nature can force this makespan from this turn on."""
        floor = level * (1 - 3 * PRECISION)
        return replace(self.evaluator, clock=clock).value(turn, floor, level)[0] >= level
