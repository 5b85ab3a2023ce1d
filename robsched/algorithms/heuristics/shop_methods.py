"""Shops that are not plain: the methods of plain data, as rows of the table.

They run in this order: the bounds, lists, sequences, CP-SAT, and the search that goes on.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from robsched.algorithms.bounds.game_bounds import runs_every_task
from robsched.algorithms.bounds.shop import makespan_bounds
from robsched.algorithms.exact import cpsat
from robsched.algorithms.heuristics.given import best_sequences_of, offer_all, problem_of
from robsched.algorithms.heuristics.list_search import improve_list
from robsched.algorithms.heuristics.priority import first_list, first_sequences
from robsched.algorithms.heuristics.sequence_search import improve_sequences
from robsched.algorithms.job import Job, relative_gap
from robsched.algorithms.problem import Found
from robsched.algorithms.promises.makespan import worst_makespan
from robsched.sets.regions.points import Points
from robsched.shops.sequences import Sequences
from robsched.solvers.clock import Clock, LimitReached
from robsched.solvers.cpsat import why_unavailable

_FEW_TASKS = 6
"""The game's own searches are quicker with so few, and they may well end with twice as many."""
_MOST_TASKS_TO_PROVE = 60
_IDLE_WORK = 40_000.0
_REAL_GAIN = 0.002


def _is_in_a_shop(job: Job) -> bool:
    return job.is_at_start and not job.game.rules.is_plain and runs_every_task(job)


def has_makespan(job: Job) -> bool:
    return _is_in_a_shop(job) and job.facts.is_makespan


def raise_bounds(job: Job) -> None:
    offer_all(job, makespan_bounds(problem_of(job), job.clock.share(0.25)))


def takes_lists(job: Job) -> bool:
    return has_makespan(job) and job.facts.plays_lists and job.waiting > _FEW_TASKS


def offer_lists(job: Job) -> None:
    _search_lists(job, job.clock.share(0.45 if takes_sequences(job) else 0.9), False)


def takes_sequences(job: Job) -> bool:
    is_valued = job.facts.is_makespan or job.facts.cost_in_times is not None
    plays = job.facts.plays_sequences and job.waiting > _FEW_TASKS
    return _is_in_a_shop(job) and is_valued and plays


def offer_sequences(job: Job) -> None:
    share = 1.0 if not suits_cpsat(job) else 0.1 if _is_provable(job) else 0.5
    _search_sequences(job, job.clock.share(share), False)


def goes_on(job: Job) -> bool:
    is_searched = takes_lists(job) or takes_sequences(job)
    return job.is_patient and job.waiting > 2 * _FEW_TASKS and is_searched


def search_on(job: Job) -> None:
    """Spend the time that is left on the kind of plan that is ahead."""
    is_list_ahead = takes_lists(job) and best_sequences_of(job) is None
    (_search_lists if is_list_ahead else _search_sequences)(job, job.clock, True)


def _search_lists(job: Job, clock: Clock, patient: bool) -> None:
    problem, policy = problem_of(job), job.best.policy
    clock.spend()
    start = policy.order if policy and policy.rule == "list" else first_list(problem, clock)
    offer_all(job, improve_list(problem, start, clock, patient))


def _search_sequences(job: Job, clock: Clock, patient: bool) -> None:
    clock.spend()
    offer_all(job, improve_sequences(problem_of(job), _sequences_of(job, clock), clock, patient))


def _sequences_of(job: Job, clock: Clock) -> Sequences:
    return best_sequences_of(job) or first_sequences(problem_of(job), clock)


def suits_cpsat(job: Job) -> bool:
    return _would_suit_cpsat(job) and why_unavailable() is None


def _would_suit_cpsat(job: Job) -> bool:
    is_useful = _is_best_fixed(job) or job.waiting <= _MOST_TASKS_TO_PROVE
    return takes_sequences(job) and is_useful and cpsat.applies_to(problem_of(job))


def advice_on_cpsat(job: Job) -> str:
    if not _would_suit_cpsat(job) or (why := why_unavailable()) is None:
        return ""
    return (
        f"{why}. With pip install 'robsched[cpsat]', CP-SAT would search the fixed sequences "
        "exactly, for a lower promise, a higher bound and often a proof."
    )


def _is_best_fixed(job: Job) -> bool:
    """Whether no policy of this game beats the best fixed sequences."""
    region = job.region
    return job.facts.flow == "static" or (isinstance(region, Points) and len(region.rows) == 1)


def _is_provable(job: Job) -> bool:
    has_few_ways = job.game.rules.has_own_machines or not job.game.rules.are_machines_alike
    return _is_best_fixed(job) and job.waiting <= _MOST_TASKS_TO_PROVE // (1 if has_few_ways else 3)


def search_on_cpsat(job: Job) -> None:
    problem, is_last = problem_of(job), job.waiting > 2 * _FEW_TASKS and not goes_on(job)
    clock = job.clock.share(
        1.0 if is_last and _is_best_fixed(job) else 0.7 if _is_provable(job) else 0.4
    )
    start = worst_makespan(problem, plan := _sequences_of(job, clock), clock)
    # Only plans that beat the best policy matter, and it may be a list.
    start = replace(start, promise=min(start.promise, job.best.promise))
    eager = clock.limited(np.inf if _is_provable(job) else _IDLE_WORK)
    findings = _while_gaining(
        job, cpsat.solve_on_cpsat(problem, start, job.best.bound, eager), eager
    )
    if _is_best_fixed(job):
        offer_all(job, findings)
        return
    with suppress(LimitReached):
        offer_all(job, (replace(found, bound=-np.inf) for found in findings))
    if job.is_done:
        return
    # With hindsight at one hard point, though, fixed sequences are the best that there is.
    clock = job.clock.share(0.5).limited(_IDLE_WORK / 2)
    point = list(makespan_bounds(problem, clock))[-1].suspect
    assert point is not None
    known = replace(problem, region=Points(point[None]))
    findings = cpsat.solve_on_cpsat(
        known, worst_makespan(known, plan, clock), job.best.bound, clock
    )
    offer_all(job, (Found(bound=found.bound) for found in findings))


def _while_gaining(job: Job, findings: Iterable[Found], clock: Clock) -> Iterator[Found]:
    """Wind the clock up again whenever the gap has narrowed notably."""
    level = relative_gap(job.best.promise, job.best.bound)
    for found in findings:
        yield found
        if (gap := relative_gap(job.best.promise, job.best.bound)) < level - _REAL_GAIN:
            level, clock.work = gap, max(clock.work, _IDLE_WORK)
