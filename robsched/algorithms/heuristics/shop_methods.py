"""The makespan in a shop: the methods of plain data, as rows of the table."""

from robsched.algorithms.bounds.game_bounds import runs_every_task
from robsched.algorithms.bounds.shop import makespan_bounds
from robsched.algorithms.heuristics.given import offer_all, problem_of
from robsched.algorithms.job import Job


def has_makespan(job: Job) -> bool:
    is_shop = job.is_at_start and not job.game.rules.is_plain
    return is_shop and job.facts.is_makespan and runs_every_task(job)


def raise_bounds(job: Job) -> None:
    offer_all(job, makespan_bounds(problem_of(job), job.clock))
