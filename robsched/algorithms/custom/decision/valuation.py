"""What a list or sequences are worth under a model's own formulas."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from robsched.algorithms.core.found import Found
from robsched.algorithms.core.job import GameJob
from robsched.algorithms.core.method import FEW_TASKS
from robsched.algorithms.core.policy import Listing, Policy
from robsched.algorithms.core.problem import Cost
from robsched.algorithms.custom.decision.structure import Structure
from robsched.algorithms.custom.decision.view import Decision, policy_of
from robsched.algorithms.evaluate.costs import QUICK, THOROUGH
from robsched.algorithms.evaluate.latest import latest_times
from robsched.algorithms.evaluate.list_ends import latest_in_list
from robsched.algorithms.evaluate.payoffs import worst_payoff
from robsched.algorithms.evaluate.timings import ListTimes
from robsched.algorithms.evaluate.worst_case import worst_case
from robsched.algorithms.formulations.counterpart import with_values
from robsched.common.arrays import Floats, Ints
from robsched.common.tolerances import NOISE, ROUNDING
from robsched.game.allocations import values_of
from robsched.game.formulas import Formula, Values
from robsched.game.recognition import is_last_end
from robsched.game.timing import Timing
from robsched.sets.maxima import Layer, Maxima
from robsched.sets.terms import gather
from robsched.shops.sequences import Sequences
from robsched.shops.timing import TimingGraph
from robsched.solvers.clock import Clock

_OVERTIME = 0.3
"""Seconds past the limit that the promise of a plan in hand is worth."""
_WORK_TO_PROVE = 30.0


@dataclass(frozen=True, eq=False)
class Draft:
    """Sequences, or a list. The sequences of a list only say roughly when its tasks run."""

    job: GameJob
    sequences: Sequences
    listing: Listing | None = None

    @cached_property
    def graph(self) -> TimingGraph:
        """That of the sequences."""
        problem = self.job.problem
        return Timing(problem.position, self.sequences, problem.region.box).graph

    @property
    def modes(self) -> Ints:
        """Each task's mode, which is 0 in a shop without any."""
        modes = self.sequences.modes
        return np.zeros(len(self.sequences.order), np.int64) if modes is None else modes

    def worst(self, cost: Maxima | None, clock: Clock, work: float) -> Found[object]:
        """A promise for a function of the durations and times, or else for the makespan."""
        problem = replace(self.job.problem, cost=cost, other_cost=Cost.MAKESPAN)
        if self.listing is None:
            return worst_case(problem, self.sequences, clock, work)
        listed = replace(problem, flow="list", further_rules=frozenset())
        return worst_case(listed, self.listing, clock, work)

    def latest(self, wanted: Ints, clock: Clock) -> Floats:
        """Upper bounds on these entries of the starts and then the ends."""
        problem = self.job.problem
        n = problem.rules.n
        if not len(wanted):
            return np.zeros(0)
        if self.listing is None:
            return latest_times(self.graph, problem.region, wanted, clock)
        rows = gather(n + wanted, 3 * n)
        if problem.rules.is_plain and not problem.region.is_finite:
            times = ListTimes(problem.region, self.listing, problem.rules.machines)
            return times.highest(np.zeros(len(wanted)), rows, clock)
        listed = replace(problem, cost=None, other_cost=Cost.MAKESPAN, further_rules=frozenset())
        ends = latest_in_list(listed, self.listing, clock)
        latest = np.minimum(ends, self.worst(None, clock, QUICK).promise)[wanted % n]
        clock.expired(_WORK_TO_PROVE + n)
        # A start is only bounded by its end so far, and a few ends are soon tightened.
        for k in np.flatnonzero((wanted < n) | (len(wanted) <= FEW_TASKS)).tolist():
            alone = Maxima((Layer(np.zeros(1), rows[[k]], np.zeros(1, np.int64)),))
            latest[k] = min(latest[k], self.worst(alone, clock, QUICK).promise)
        return latest


@dataclass(frozen=True, eq=False)
class Attempt:
    """A plan, completed with values of the model's variables."""

    draft: Draft
    point: Floats
    """Of the decision's program."""
    value: float
    """About its promise."""
    excess: float
    """By how much it breaks the constraints, each relative to its size. It is 0 if they hold."""
    latest: Floats
    """Proven upper bounds on the times that are gauges."""


def values_in(decision: Decision, structure: Structure, attempt: Attempt) -> Values:
    """The attempt as a reply: its variables, and its sequences where times matter."""
    values = structure.linear.values_at(attempt.point)
    if not decision.orders:
        return values
    return {**values, **values_of(attempt.draft.sequences, attempt.draft.job.game.rules)}


def proved(decision: Decision, structure: Structure, attempt: Attempt) -> Found[Policy]:
    """The attempt as a policy, valued afresh on the model's own formulas; or else nothing."""
    draft = attempt.draft
    job = draft.job
    values = values_in(decision, structure, attempt)
    payoff = with_values(decision.payoff, values)
    job.clock.expired(_WORK_TO_PROVE + len(payoff.requirements) + job.game.n / 2)
    policy = policy_of(job, decision, values, draft.listing)
    if policy is None or payoff.is_broken_for_certain:
        return Found()
    times = np.zeros(2 * job.game.n)
    times[structure.gauges.time] = attempt.latest
    latest = job.problem.region.box[1], *np.split(times, 2)
    timed = structure.on_latest_times
    simple = timed.intersection(payoff.excesses)
    if any(each.is_positive(payoff.values, *latest, tolerance=NOISE) for each in simple):
        return Found()
    requirements = (
        replace(each, excesses=tuple(e for e in each.excesses if e not in simple))
        for each in payoff.requirements
    )
    payoff = replace(payoff, requirements=tuple(r for r in requirements if r.is_uncertain))
    if is_last_end(payoff.cost) and not payoff.requirements:
        payoff = replace(payoff, makespan="last end")
    # Where the latest times give the promise, all that is left to find is a bad point.
    work = QUICK if payoff.cost in timed and not payoff.requirements else 4 * THOROUGH
    clock = job.clock.with_overtime(_OVERTIME, with_grace=False).limited(work)
    if draft.listing is None:
        promise, suspect = worst_payoff(payoff, job.problem.region, clock)
        found: Found[object] = Found(None, promise, suspect)
    elif all(_holds(draft, each, payoff.values, clock) for each in payoff.excesses):
        found = worst_of(draft, payoff.cost, payoff.values, clock, THOROUGH)
    else:
        found = Found()
    job.clock.expired(work - clock.work)
    if found.promise == np.inf:
        return Found()
    at_latest = payoff.cost.value(payoff.values, *latest)[0] if payoff.cost in timed else np.inf
    return Found(policy, min(found.promise, float(at_latest)), found.suspect)


def worst_of(
    draft: Draft, formula: Formula, values: Values, clock: Clock, work: float
) -> Found[object]:
    """A promise for the formula's largest entry, with the variables at these values."""
    if not formula.is_piecewise:
        return Found()
    clock.expired(10 + draft.job.game.n / 5 * bool(formula.variables))
    return draft.worst(None if is_last_end(formula) else formula.maxima(values), clock, work)


def _holds(draft: Draft, excess: Formula, values: Values, clock: Clock) -> bool:
    promise = worst_of(draft, excess, values, clock, THOROUGH).promise
    steepest = np.abs(excess.maxima(values).slopes).max()
    return bool(promise <= ROUNDING * steepest * draft.job.problem.region.scale)
