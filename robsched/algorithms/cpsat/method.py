"""When CP-SAT is worth its time, as rows of the table of methods."""

from dataclasses import dataclass, replace

import numpy as np

from robsched.algorithms.bounds.shop import makespan_bounds
from robsched.algorithms.core.found import Found
from robsched.algorithms.core.job import Findings, Job
from robsched.algorithms.core.method import FEW_TASKS, Effort, Gives, Supports, method
from robsched.algorithms.core.problem import Problem
from robsched.algorithms.cpsat.model import solve_on_cpsat
from robsched.algorithms.evaluate.priority import first_sequences
from robsched.algorithms.evaluate.worst_case import worst_case
from robsched.sets.regions.points import Points
from robsched.shops.sequences import Sequences
from robsched.solvers.cpsat import why_unavailable


@dataclass(frozen=True)
class _Settings:
    tasks: int = 600
    """With more, building and presolving the model takes longer than a usual solve."""
    choices: int = 3000
    """The same for the pairs of a task and a machine, where machines differ."""
    successions: int = 6000
    """The same for a machine and two tasks that may follow each other on it, given setups."""
    tasks_to_prove: int = 60
    """Up to so many, a proof is likely."""
    patience: float = 40_000.0
    """Where none is, the time goes back to the local searches after so much work without gain."""


_SETTINGS = _Settings()
_MODELLED = Supports(
    {"arcs", "release", "available", "speeds", "eligibility", "demand", "has_own_machines"}
    | {"links", "setups", "modes"}
)


def advice_on_cpsat(job: Job) -> str:
    """What the user should know, if CP-SAT would help and cannot run."""
    if not (_MODELLED.covers(job.problem) and _would_help(job)) or not (why := why_unavailable()):
        return ""
    return (
        f"{why}. With pip install 'robsched[cpsat]', CP-SAT would search the fixed sequences "
        "exactly, for a lower promise, a higher bound and often a proof."
    )


def _would_help(job: Job) -> bool:
    """Where only loads matter, the searches for a split do better."""
    problem = job.problem
    rules = problem.rules
    if not (job.searches and problem.plays_sequences) or problem.balances_loads:
        return False
    if (
        not FEW_TASKS
        < rules.n
        <= (_SETTINGS.tasks if _is_best_fixed(problem) else _SETTINGS.tasks_to_prove)
    ):
        return False
    if rules.setups is not None and rules.machines * rules.n**2 > _SETTINGS.successions:
        return False
    choices = sum(len(rules.machines_for(task)) for task in range(rules.n))
    return rules.are_machines_alike or choices <= _SETTINGS.choices


def _is_best_fixed(problem: Problem) -> bool:
    """Whether no policy beats the best fixed sequences, as where one point is worst."""
    return problem.flow == "static" or problem.region.dominant_point is not None


def _effort(job: Job) -> Effort | None:
    """Where a proof is likely, it wants nearly all the time that the searches have."""
    if not _would_help(job) or why_unavailable():
        return None
    problem = job.problem
    is_fixed = _is_best_fixed(problem)
    is_followed = problem.waiting <= 2 * FEW_TASKS or job.gap is not None or not is_fixed
    # Identical machines have many equal ways to share the tasks, which the search must all refute.
    most = _SETTINGS.tasks_to_prove // (3 if problem.rules.are_machines_alike else 1)
    if is_fixed and problem.waiting <= most:
        return Effort(weight=54, share=0.7 if is_followed else 1.0)
    return Effort(weight=6, share=0.4 if is_followed else 1.0, patience=_SETTINGS.patience)


@method("CP-SAT", Gives.PROOF, _MODELLED, _effort)
def search_on_cpsat(job: Job) -> Findings:
    """Fixed sequences are searched exactly, with times for each number of overruns."""
    problem = job.problem
    start = _start(problem, job)
    # Only plans that beat the best policy matter, and it may be a list.
    start = replace(start, promise=min(start.promise, job.best.promise))
    for found in solve_on_cpsat(problem, start, job.best.bound, job.clock):
        yield found if _is_best_fixed(problem) else replace(found, bound=-np.inf)


def _effort_with_hindsight(job: Job) -> Effort | None:
    is_useful = _effort(job) and not _is_best_fixed(job.problem)
    return Effort(share=0.5, work=_SETTINGS.patience / 2) if is_useful else None


@method("CP-SAT", Gives.PROOF, _MODELLED, _effort_with_hindsight)
def bound_on_cpsat(job: Job) -> Findings:
    """No policy beats the best sequences for one hard point, which are searched exactly too."""
    point = list(makespan_bounds(job.problem, job.clock))[-1].suspect
    assert point is not None
    known = replace(job.problem, region=Points(point[None]))
    for found in solve_on_cpsat(known, _start(known, job), job.best.bound, job.clock):
        yield Found(bound=found.bound)


def _start(problem: Problem, job: Job) -> Found[Sequences]:
    plan = job.best_sequences or first_sequences(problem, job.clock)
    return worst_case(problem, plan, job.clock)
