"""Runs the methods that support a job. It alone allots their time, and decides when to stop."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, Never, TypeVar

import numpy as np

from robsched.algorithms import methods
from robsched.algorithms.core.found import Found
from robsched.algorithms.core.job import Findings, GameJob, Job
from robsched.algorithms.core.method import FEW_TASKS, Effort, Gives, Method
from robsched.algorithms.core.normal_form import NormalForm, normal_form
from robsched.algorithms.core.policy import AnyPlan, Policy, Searching, as_policy
from robsched.algorithms.core.recursion import deep_recursion
from robsched.algorithms.custom.decision.methods import can_stand_in
from robsched.algorithms.custom.fixed_order import crude_promise
from robsched.algorithms.formulations.routes import check_solvable, check_tree_size
from robsched.algorithms.regret.optima import check_regret
from robsched.common.tolerances import KEPT, PRECISION, REAL_GAIN
from robsched.errors import NumericalTrouble, RobschedError
from robsched.game.starting import PLAYED_RULES
from robsched.sets.terms import TooManyPieces
from robsched.solvers.clock import Clock, LimitReached

AnyJob = TypeVar("AnyJob", bound=Job)
Choice = Callable[[Method[Any]], bool]
"""Which of the methods to use."""
_REFUTED = "A bound lay above a promise, and was dropped: look for badly scaled numbers."
_NOTABLE_GAIN = 2 * REAL_GAIN
"""It renews a method's patience. Some look only for real gains, so one of those is not enough."""
_SECONDS_FOR_QUICK_METHODS = 0.3
"""So long past the limit, a method that needs no time to speak of is still begun."""


def solve(job: GameJob, uses: Choice = lambda _: True) -> Found[Policy]:
    """Improve `job.best` until it is all that was asked for, or the methods or the time run out."""
    if job.problem.has_fixed_plans or _effort_of(crude_promise, job):
        job.clock.end_grace()  # A plan is to be had at once.
    job.solve_game = solve
    with deep_recursion():
        check(job)
        (_solve_on_scip if job.on_scip else _solve)(job, uses)
    return result_of(job)


def result_of(job: GameJob) -> Found[Policy]:
    """The best so far, with its plan as a policy for the game."""
    plan = job.best.plan
    result: Found[Any] = replace(job.best, plan=None if plan is None else as_policy(plan, job.turn))
    return result


def check(job: GameJob) -> None:
    """Refuse, before any long solve, what no method can solve; or rule out the exact searches."""
    job.game.rules.require(PLAYED_RULES, "any method")
    facts = job.facts
    is_finite = job.problem.region.is_finite
    if facts.is_regret:
        check_regret(job.game, job.on_scip)
    if job.on_scip:
        check_tree_size(job.game, job.turn)
    if job.turn.position.known:
        return
    if facts.flow == "own" or not facts.costs_only_times:
        try:
            with suppress(LimitReached):
                check_solvable(job.game, job.play, is_finite)
        except RobschedError:
            if not can_stand_in(job):
                raise
            job.searches = False
    elif facts.cost is not None and not facts.is_makespan and not is_finite:
        facts.cost.require_piecewise()


def agenda(job: GameJob) -> Iterator[Method[Any]]:
    """The methods that a solve would run in turn, if none of them closed the gap."""
    normal = normal_job(job)[0]
    turns: list[tuple[Method[Any], Any]] = [(each, normal) for each in methods.ON_PROBLEMS]
    turns += [(each, job) for each in methods.ON_GAMES]
    is_searched = False
    for each, asked in [(each, job) for each in methods.ON_SCIP] if job.on_scip else turns:
        if (not is_searched or each.gives is Gives.BOUND) and (effort := _effort_of(each, asked)):
            is_searched |= effort.is_last
            yield each


def normal_job(job: Job) -> tuple[Job, NormalForm]:
    """The job on its problem's normal form, and that form."""
    form = normal_form(job.problem)
    if form.problem is job.problem:
        return job, form
    has_same_machines = form.problem.rules.machines == job.problem.rules.machines
    previous = job.previous if has_same_machines else Searching(order=job.previous.order)
    wishes: dict[str, Any] = {"enough": job.enough, "gap": job.gap, "searches": job.searches}
    return Job(problem=form.problem, clock=job.clock, previous=previous, **wishes), form


def record(job: Job, found: Found[AnyPlan], wins_ties: bool = False) -> None:
    """Keep a result's bound if it is higher, and its plan if it promises less."""
    best = job.best
    is_as_good = found.promise <= best.promise + 3 * PRECISION * abs(best.promise) < np.inf
    if found.plan is not None and (found.promise < best.promise or (wins_ties and is_as_good)):
        best = replace(found, promise=float(found.promise), method=found.method or best.method)
    elif found.plan is None and (found.note or found.miss):
        best = replace(best, note=found.note or best.note, miss=found.miss or best.miss)
    job.best = replace(best, bound=max(job.best.bound, found.bound))
    if job.best.bound > best.promise + KEPT * max(abs(best.promise), job.problem.region.scale):
        job.best = replace(best, bound=-np.inf, note=_REFUTED)


def _solve(job: GameJob, uses: Choice) -> None:
    for _ in solve_problem(job, uses):
        pass
    for _ in _in_turn(job, methods.ON_GAMES, uses):
        pass


def _solve_on_scip(job: GameJob, uses: Choice) -> None:
    """The paper's formulations get no help from the other methods, so that they can check them."""
    spare = replace(job, on_scip=False, best=Found(), clock=job.clock.limited(0.0))
    spare.clock.has_plan = job.clock.has_plan
    _solve(spare, uses)
    for _ in _in_turn(job, methods.ON_SCIP, uses):
        pass
    if not job.best.is_optimal:
        record(job, spare.best)


def solve_problem(job: Job, uses: Choice = lambda _: True) -> Findings:
    """Run the methods that need no game on the normal form, and pass on what they find."""
    normal, form = normal_job(job)
    for found in _in_turn(normal, methods.ON_PROBLEMS, uses):
        if normal is not job:
            record(job, found := form.restore(found))
        yield found
    job.is_searched = normal.is_searched


def _in_turn(job: AnyJob, table: Sequence[Method[AnyJob]], uses: Choice) -> Findings:
    """Give each method that supports the job its turn, and record what it finds."""
    job.solve = partial(solve_problem, uses=uses)
    supported = [each for each in table if uses(each) and each.supports.covers(job.problem)]
    searches = []
    for place, each in enumerate(supported):
        if not _is_worth_running(job, each) or not (effort := _effort_of(each, job)):
            continue
        later = (_effort_of(other, job) for other in supported[place + 1 :] if effort.weight)
        rivals = sum(other.weight for other in later if other)
        yield from _run(
            job, each, effort, effort.weight / (effort.weight + rivals) if rivals else 1.0
        )
        job.is_searched |= effort.is_last and job.best.plan is not None
        searches += [each] * (each.gives is Gives.IMPROVEMENT)
    # With few tasks, the time that is left is better spent on an exact search.
    if searches and job.gap is not None and not job.is_done and job.problem.waiting > 2 * FEW_TASKS:
        ahead = searches[0 if job.best_list else -1]  # Lists come before sequences in the table.
        job.goes_on = True
        yield from _run(job, ahead, Effort(), 1.0)


def _effort_of(method: Method[AnyJob], job: AnyJob) -> Effort | None:
    with suppress(LimitReached):
        return method.effort(job) if method.supports.covers(job.problem) else None
    return None


def _is_worth_running(job: Job, method: Method[Any]) -> bool:
    best = job.best
    if method.gives is Gives.TIE_BREAK:
        return best.is_optimal and best.promise > job.enough
    if job.is_done or (job.is_searched and method.gives is not Gives.BOUND):
        return False
    if best.plan is None:
        return True
    if method.gives is Gives.PROOF:
        return not job.clock.expired()
    is_first_bound = method.gives is Gives.BOUND and best.bound == -np.inf
    return is_first_bound or job.clock.seconds_left() > -_SECONDS_FOR_QUICK_METHODS


def _run(job: AnyJob, method: Method[AnyJob], effort: Effort, share: float) -> Findings:
    """Run a method until the job is done, or its time, its work or its patience is spent."""
    whole = job.clock
    job.clock = clock = _allotted(whole, effort, share)
    is_tie_break = method.gives is Gives.TIE_BREAK
    level: Found[Never] = Found()
    try:
        for found in method.run(job):
            found = replace(found, method="" if is_tie_break else method.name)
            record(job, found, wins_ties=is_tie_break or method.gives is Gives.PROOF)
            if job.best.plan is not None:
                whole.end_grace()
            yield found
            if job.is_done:
                break
            if effort.patience < np.inf and _is_notable_gain(found, level):
                promise = min(level.promise, found.promise)
                level = Found(promise=promise, bound=max(level.bound, found.bound))
                clock.work = effort.patience
    except LimitReached:
        pass
    except TooManyPieces:
        note = job.best.note or "The cost has too many affine pieces for an exact search."
        record(job, Found(note=note))
    except NumericalTrouble as trouble:
        record(job, Found(note=str(trouble)))
    finally:
        job.clock = whole


def _allotted(clock: Clock, effort: Effort, share: float) -> Clock:
    """Each limit is one more clock to look at in the inner loops, so only real ones are set."""
    if effort.overtime:
        clock = clock.with_overtime(effort.overtime)
    if (share := min(share, effort.share)) < 1:
        clock = clock.share(share)
    for limit in (effort.work, effort.patience):
        if limit < np.inf:
            clock = clock.limited(limit)
    return clock


def _is_notable_gain(found: Found[AnyPlan], level: Found[Never]) -> bool:
    """Whether the promise has fallen, or the bound risen, notably since the last such gain."""
    has_fallen = found.promise + _NOTABLE_GAIN * abs(found.promise) < level.promise
    return has_fallen or found.bound - _NOTABLE_GAIN * abs(found.bound) > level.bound
