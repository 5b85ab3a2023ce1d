"""Runs one method by itself, whatever the size of the problem."""

from contextlib import suppress

from robsched.algorithms.core.found import Found
from robsched.algorithms.core.job import Job
from robsched.solvers.clock import Clock, LimitReached


def findings(method, problem, work, start=None, goes_on=False):
    """All that it yields within so much work, from the plan `start` on."""
    job = Job(problem=problem, clock=Clock(work=work), best=Found(start), goes_on=goes_on)
    found = []
    with suppress(LimitReached):
        found.extend(method.run(job))
    return found
