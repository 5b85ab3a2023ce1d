"""Costs on the times, other than the makespan: the methods of plain data, as rows of the table."""

from robsched.algorithms.bounds.costs import cost_bounds
from robsched.algorithms.bounds.game_bounds import runs_every_task
from robsched.algorithms.heuristics.cost_lists import lists_for_cost
from robsched.algorithms.heuristics.cost_sequences import sequences_for_cost
from robsched.algorithms.heuristics.given import best_sequences_of, offer_all, problem_of
from robsched.algorithms.job import Job

_FEW_TASKS = 6
"""The exact searches are quicker with so few."""


def has_cost(job: Job) -> bool:
    return job.is_at_start and job.facts.cost_in_times is not None and runs_every_task(job)


def raise_bounds(job: Job) -> None:
    clock = job.clock.share(0.3) if job.waiting > _FEW_TASKS else job.clock.limited(20.0)
    offer_all(job, cost_bounds(problem_of(job), clock, is_static=job.facts.flow == "static"))


def _is_on_plain_machines(job: Job) -> bool:
    return job.game.rules.is_plain and job.waiting > _FEW_TASKS and has_cost(job)


def takes_lists(job: Job) -> bool:
    return job.facts.plays_lists and _is_on_plain_machines(job)


def offer_lists(job: Job) -> None:
    is_last, policy = not takes_sequences(job), job.best.policy
    start = policy.order if policy is not None and policy.rule == "order" else None
    clock = job.clock.share(0.8 if is_last else 0.5)
    offer_all(job, lists_for_cost(problem_of(job), clock, start, is_last and _is_patient(job)))


def takes_sequences(job: Job) -> bool:
    return job.facts.plays_sequences and _is_on_plain_machines(job)


def offer_sequences(job: Job) -> None:
    start, is_patient = best_sequences_of(job), _is_patient(job)
    offer_all(job, sequences_for_cost(problem_of(job), job.clock, start, is_patient))


def _is_patient(job: Job) -> bool:
    """With few tasks, the time is better spent on an exact search."""
    return job.gap is not None and job.waiting > 2 * _FEW_TASKS
