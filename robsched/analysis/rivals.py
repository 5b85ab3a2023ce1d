"""What a plan's runs are measured against."""

import numpy as np

from robsched.algorithms.core.job import Job
from robsched.algorithms.core.problem import Problem
from robsched.algorithms.core.recursion import deep_recursion
from robsched.algorithms.driver import solve_problem
from robsched.algorithms.evaluate.priority import first_sequences
from robsched.common.arrays import Floats
from robsched.sets.regions.points import Points
from robsched.shops.rules import Rules
from robsched.shops.sequences import Sequences
from robsched.solvers.clock import Clock

_WORK = 10_000.0


def hindsight_makespan(rules: Rules, d: Floats) -> float:
    """The least makespan that about a second's work finds, knowing the durations."""
    job = Job(problem=Problem(rules, Points(d[None])), clock=Clock(work=_WORK))
    with deep_recursion():
        return min(found.promise for found in solve_problem(job))


def longest_first(rules: Rules, d: Floats) -> Sequences:
    """One greedy plan for these durations, as far as the shop allows that order."""
    order = np.argsort(-d, kind="stable")
    return first_sequences(Problem(rules, Points(d[None])), Clock(), order.tolist())
