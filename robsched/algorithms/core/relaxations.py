"""The easier problems whose bounds hold for a problem, and whose plans are worth repairing."""

from dataclasses import replace

from robsched.algorithms.core.problem import Problem
from robsched.shops.rules import Rules

DELAYING_RULES = frozenset(
    {"arcs", "release", "available", "demand", "eligibility", "speeds", "links", "setups"}
)
"""Those with which no task ends sooner than its machine's load up to it."""


def relaxation_of(problem: Problem) -> Problem | None:
    """The makespan with the tasks' waits left out, where that is likely to tell something.

    Fixed sequences are still a split of the tasks, so the best split bounds them. A release or an
    arc is one more chance to act, though, so any other policy inherits only hindsight's bound.
    """
    rules = problem.rules
    plain = Rules.plain(rules.n, rules.machines)
    if problem.flow == "static":
        split = replace(plain, speeds=rules.speeds, eligibility=rules.eligibility)
        is_easier = rules.offers_a_choice and split.in_force < rules.in_force
        return replace(problem, rules=split) if is_easier else None
    if rules.in_force == {"eligibility"} and rules.is_tied_down.sum() <= rules.machines:
        return replace(problem, rules=plain, flow="hindsight", plays_sequences=False)
    return None
