"""Which search of the whole game suits a job, and whether it can end."""

import math
from dataclasses import replace

from robsched.algorithms.allocation.splits import is_the_answer
from robsched.algorithms.allocation.standing import is_beyond_proof
from robsched.algorithms.exact import lists
from robsched.algorithms.exact.evaluator import evaluator_for
from robsched.algorithms.exact.openings import search_openings
from robsched.algorithms.formulations.final import is_free_allocation
from robsched.algorithms.formulations.routes import needs_generation, route_of
from robsched.algorithms.heuristics.fixed_order import needs_crude_promise
from robsched.algorithms.job import Job
from robsched.game.lookahead import closing, count_leaves, count_replies
from robsched.game.turns import Deciding

_MOST_LEAVES, _WORK_FOR_A_TRY = 1e12, 40_000.0
_MOST_TASKS_TO_ORDER = 12
_FORMULATIONS = {
    "counterpart": "robust counterpart",
    "extensive form": "extensive form",
    "generation": "column-and-constraint generation",
}


def search(job: Job) -> None:
    if job.best.policy is not None and not job.is_patient and _is_vast(job):
        job = replace(job, clock=job.clock.limited(_WORK_FOR_A_TRY))
    was_symmetric, bound = job.game.symmetry.holds, job.best.bound
    try:
        search_openings(job, evaluator_for(job))
    finally:
        # A late move may tell the machines apart, and then replies that were skipped may be better.
        if is_void := was_symmetric and not job.game.symmetry.holds:
            job.best.bound = bound
    if is_void:
        search_openings(job, evaluator_for(job))


def _is_vast(job: Job) -> bool:
    """Whether only luck could end the search. On scenarios, loads prune all but a few plays."""
    return (
        not job.facts.balances_loads
        and count_leaves(job.game, job.turn, lambda: job.play) > _MOST_LEAVES
    )


def is_an_allocation(job: Job) -> bool:
    """Whether one free allocation is all that is left to decide."""
    if not isinstance(job.turn, Deciding) or is_the_answer(job):
        return False
    is_small = job.waiting <= _MOST_TASKS_TO_ORDER * (4 if job.is_patient else 1)
    return (is_small or not _has_quick_plans(job)) and is_free_allocation(job.game, job.turn)


def is_over_scenarios(job: Job) -> bool:
    return job.is_finite and _is_searched(job)


def is_over_strategies(job: Job) -> bool:
    return not job.is_finite and _is_searched(job)


def formulation_of(job: Job) -> str | None:
    """The program that SCIP solves for the whole job, if there is one."""
    game, turn = job.game, job.turn
    if not job.on_scip and not _is_left_to_scip(job):
        return None
    if isinstance(turn, Deciding):
        route, rest = route_of(game, turn, job.is_finite, True), closing(game, turn)
        if route != "enumeration":
            has_no_dual = rest is not None and needs_generation(rest, job.region)
            return _FORMULATIONS["generation" if has_no_dual else route]
    if not job.on_scip:
        return None
    return _FORMULATIONS["generation"] if job.decides_variables else "scenario tree (P)"


def _is_left_to_scip(job: Job) -> bool:
    """Whether the job opens with a decision that no search of our own makes."""
    if not isinstance(job.turn, Deciding) or is_beyond_proof(job):
        return False
    if _has_quick_plans(job) and (job.facts.is_regular or job.waiting > _MOST_TASKS_TO_ORDER):
        return False
    return not is_free_allocation(job.game, job.turn)


def _has_quick_plans(job: Job) -> bool:
    facts = job.facts
    return facts.costs_only_times and (facts.plays_lists or facts.plays_sequences)


def _is_searched(job: Job) -> bool:
    turn = job.turn
    if isinstance(turn, Deciding):
        return (
            not _has_quick_plans(job)
            and route_of(job.game, turn, job.is_finite, True) == "enumeration"
        )
    if is_the_answer(job) or not job.may_search or lists.is_the_answer(job):
        return False
    if job.facts.balances_loads:
        return _can_balance_loads(job)
    if job.is_patient:
        return job.waiting <= 60 or not _has_quick_plans(job)
    if _has_quick_plans(job):
        if job.is_finite and job.facts.flow != "list":
            return job.waiting <= 12
        return job.waiting <= (10 if job.facts.is_always_busy else 8)
    has_plan = job.best.policy is not None or needs_crude_promise(job)
    if job.is_finite or not has_plan or job.decides_variables:
        return True
    return not _is_vast(job)


def _can_balance_loads(job: Job) -> bool:
    waiting, flow = job.waiting, job.facts.flow
    if flow == "hindsight":
        return not job.is_finite and waiting <= (60 if job.is_patient else 12)
    if flow == "rounds":
        is_small = waiting * math.log2(job.game.machines) <= (400 if job.is_patient else 64)
        return is_small and count_replies(job.turn) <= 20_000
    if job.is_finite or job.is_patient:
        return flow == "adaptive" and waiting <= 60
    return flow == "adaptive" and waiting <= 12 and waiting - len(job.turn.position.idle) <= 8
