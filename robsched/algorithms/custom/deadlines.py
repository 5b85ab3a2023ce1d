"""Proves that constraints on the times, such as deadlines, cannot be met by any policy."""

from dataclasses import replace

import numpy as np

from robsched.algorithms.bounds.costs import cost_bounds
from robsched.algorithms.bounds.shop import makespan_bounds
from robsched.algorithms.core.found import Found
from robsched.algorithms.core.job import Findings, GameJob
from robsched.algorithms.core.layout import LAID_OUT_RULES
from robsched.algorithms.core.method import Effort, Gives, Supports, method
from robsched.algorithms.core.problem import Cost, Problem
from robsched.algorithms.custom.decision.parents import largest_of, urgent_first
from robsched.algorithms.evaluate.costs import QUICK
from robsched.algorithms.evaluate.priority import first_sequences
from robsched.algorithms.evaluate.task_costs import task_costs_of
from robsched.algorithms.evaluate.urgency import Urgency
from robsched.algorithms.evaluate.worst_case import worst_case
from robsched.common.tolerances import KEPT
from robsched.game.formulas import Formula
from robsched.game.game import Game
from robsched.sets.maxima import Maxima

_WORK_TO_REFUTE = 1_000.0
_ENDS_AT_ONCE = 64
"""The rows that are formed together, to bound the memory."""
_OWN_MOVES = Supports(LAID_OUT_RULES, tuple(Cost), ["own"])


def _effort_to_refute(job: GameJob) -> Effort | None:
    """For constraints on the times that no plan is yet known to meet."""
    if not job.is_at_start or job.best.plan is not None:
        return None
    if sum(move.repeat != 1 for move in job.game.moves) > 1:
        return None  # A later repeat may never be played.
    is_timed = any(each.reads_times and each.is_piecewise for each in _excesses(job.game))
    return Effort() if is_timed else None


@method("deadline bound", Gives.BOUND, _OWN_MOVES, _effort_to_refute)
def refute(job: GameJob) -> Findings:
    """No policy meets constraints on the times that cannot be met with hindsight."""
    free = Problem(job.game.rules, job.problem.region, flow="hindsight")
    excess = largest_of([each for each in _excesses(job.game) if each.is_piecewise]).maxima({})
    late = replace(free, cost=excess)
    due = Urgency(task_costs_of(excess), job.problem.region.box[1]).due
    by_due_date = first_sequences(
        late, job.clock, urgent_first(job.game.rules, due, range(job.game.n))
    )
    if worst_case(late, by_due_date, job.clock, QUICK).promise <= 0:
        return
    makespan = max(each.bound for each in makespan_bounds(free, job.clock.limited(_WORK_TO_REFUTE)))
    floors = cost_bounds(late, job.clock.limited(_WORK_TO_REFUTE))
    makespan = max(makespan, job.best.bound if job.facts.is_makespan else 0.0)
    if _is_too_late(excess, makespan) or any(_is_broken(job, excess, f.bound) for f in floors):
        yield Found(bound=np.inf)


def _is_too_late(excess: Maxima, makespan: float) -> bool:
    """Whether a constraint breaks at this makespan, whichever task ends last."""
    if not (makespan > 0 and excess.rises_with(slice(None))):
        return False
    n = excess.width // 3
    for first in range(0, n, _ENDS_AT_ONCE):
        rows = np.eye(min(_ENDS_AT_ONCE, n - first), 3 * n, 2 * n + first)
        if (excess.at(rows * makespan * (1 - KEPT)) <= 0).any():
            return False
    return True


def _is_broken(job: GameJob, excess: Maxima, amount: float) -> bool:
    """Whether this much excess is more than any plan is forgiven."""
    rules = job.game.rules
    horizon = max(rules.moments, default=0.0) + rules.pace_range[1] @ job.game.region.box[1]
    return bool(amount > KEPT * horizon * np.abs(excess.slopes).max())


def _excesses(game: Game) -> list[Formula]:
    requirements = (each for trace in game.traces.blind if trace for each in trace.requirements)
    return [excess for each in requirements if not each.variables for excess in each.excesses]
