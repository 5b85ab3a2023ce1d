"""Runs the methods that apply to a job, until its gap closes or its time is up."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from robsched.algorithms.formulations.routes import check_solvable, check_tree_size
from robsched.algorithms.heuristics.fixed_order import needs_crude_promise
from robsched.algorithms.heuristics.given import takes_fixed_plans
from robsched.algorithms.job import Best, Job, deep_recursion
from robsched.algorithms.methods import METHODS, Gives, Method
from robsched.errors import NumericalTrouble
from robsched.sets.terms import TooManyPieces
from robsched.solvers.clock import LimitReached

_SECONDS_FOR_QUICK_METHODS = 0.3


def solve(job: Job, methods: tuple[Method, ...] = METHODS) -> None:
    """Improve `job.best` until it is proved or the clock stops."""
    if job.facts.balances_loads or takes_fixed_plans(job) or needs_crude_promise(job):
        job.clock.end_grace()  # A plan is to be had at once.
    with deep_recursion():
        check(job)
        if job.on_scip:
            _run_unaided(job, methods)
        else:
            _run(job, methods)


def _run_unaided(job: Job, methods: tuple[Method, ...]) -> None:
    """The paper's formulations get no help from the other methods, so that they can check them."""
    spare = replace(job, on_scip=False, best=Best(), clock=job.clock.limited(0.0))
    spare.clock.has_plan = job.clock.has_plan
    _run(spare, methods)
    _run(job, methods)
    if not job.best.is_optimal:
        job.method = spare.best.method
        job.best.raise_bound(spare.best.bound)
        if spare.best.policy is not None:
            job.offer(spare.best.promise, spare.best.policy)


def check(job: Job) -> None:
    """Refuse, before any long solve, what no method can solve."""
    facts = job.facts
    if job.on_scip:
        check_tree_size(job.game, job.turn)
    if job.turn.position.known or (facts.flow and facts.is_makespan):
        return
    if facts.flow and facts.cost is not None and facts.costs_only_times:
        if not job.is_finite:
            facts.cost.require_piecewise()
        return
    with suppress(LimitReached):
        check_solvable(job.game, job.play, job.is_finite)


def applicable(job: Job, methods: tuple[Method, ...] = METHODS) -> Iterator[Method]:
    for method in methods:
        with suppress(LimitReached):
            if method.is_on_scip == job.on_scip and method.needs(job):
                yield method


def _run(job: Job, methods: tuple[Method, ...]) -> None:
    for method in methods:
        if not _is_worth_running(job, method):
            continue
        job.method = "" if method.gives == Gives.TIE_BREAK else method.name
        try:
            if any(applicable(job, (method,))):
                method.run(job)
        except LimitReached:
            continue
        except TooManyPieces:
            job.best.note = (
                job.best.note or "The cost has too many affine pieces for an exact search."
            )
        except NumericalTrouble as trouble:
            job.best.note = str(trouble)


def _is_worth_running(job: Job, method: Method) -> bool:
    best, clock = job.best, job.clock
    if method.gives == Gives.TIE_BREAK:
        return best.is_optimal and best.promise > job.enough
    if job.is_done or best.bound == float("inf"):
        return False
    if best.policy is None:
        return True
    if method.gives == Gives.PROOF:
        return not clock.expired()
    is_first_bound = method.gives == Gives.BOUND and best.bound == -float("inf")
    return is_first_bound or clock.seconds_left() > -_SECONDS_FOR_QUICK_METHODS
