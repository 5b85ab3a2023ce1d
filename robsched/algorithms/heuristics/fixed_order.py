"""Promises for a fixed order of the tasks in any game, in case its search runs out of time."""

from dataclasses import replace

import numpy as np

from robsched.algorithms.exact.evaluator import Evaluator, evaluator_for
from robsched.algorithms.heuristics.given import problem_of, promising_order, takes_fixed_plans
from robsched.algorithms.job import Job
from robsched.algorithms.policy import Policy, Reply
from robsched.algorithms.problem import Problem
from robsched.algorithms.promises.envelopes import promise_between
from robsched.algorithms.promises.makespan import worst_makespan
from robsched.algorithms.promises.payoffs import worst_payoff
from robsched.algorithms.promises.start_times import latest_starts
from robsched.game.formulas import ALLOCATION, Values
from robsched.game.lookahead import closing, is_final, own_values
from robsched.game.observations import Rows, observations
from robsched.game.turns import Deciding, Dispatching, End, Finishing, Ordering, Revealing, Turn
from robsched.sets.regions.points import Points
from robsched.shops.graph import in_order
from robsched.shops.rules import Rules
from robsched.shops.sequences import Sequences
from robsched.solvers.clock import LimitReached

CRUDE = (
    "The promise is crude: it only knows that no task ends after the sum of all durations. Give "
    "precedence, times and resources as an rs.Shop, and return rs.Start(s.waiting), to unlock "
    "better methods."
)
_SOME_WORK = 2_000.0
_FEW_TASKS = 20
_MOST_TASKS_TO_SWEEP = 1_000


def is_needed(job: Job) -> bool:
    """Whether no other method gives a plan before the search."""
    has_others = job.facts.balances_loads or takes_fixed_plans(job)
    return not has_others and not (isinstance(job.turn, Deciding) and is_final(job.game, job.turn))


def needs_crude_promise(job: Job) -> bool:
    """It takes a cost that can be bounded, and proof that no move ever returns a constraint."""
    return is_needed(job) and job.game.traces.is_unconstrained and _enclosing(job) is not None


def _enclosing(job: Job) -> Problem | None:
    """The job with a cost on the times alone that is no lower, whichever machines are used."""
    cost, x = job.facts.cost, job.game.symbols.x
    if job.facts.is_makespan or job.facts.cost_in_times is not None:
        return problem_of(job)
    if cost is None or cost.variables.keys() != {ALLOCATION} or not cost.is_piecewise:
        return None
    everywhere = cost.maxima({ALLOCATION: np.ones(x.shape)}) if cost.rises_by_rule([x]) else None
    return None if everywhere is None else replace(problem_of(job), cost=everywhere)


def offer_crude_promise(job: Job) -> None:
    problem = _enclosing(job)
    assert problem is not None
    rules, policy = job.game.rules, _Follower(job).policy()
    horizon = max((*rules.moments, job.turn.position.clocks[-1]))
    latest = np.full(rules.n, horizon + job.region.support(rules.pace_range[1]))
    clock = job.clock.with_overtime(0.1)
    job.offer(promise_between(problem, latest, None, clock), policy, note=CRUDE)
    are_free = job.facts.costs_only_times and (rules.has_own_machines or rules.are_machines_alike)
    if job.facts.flow == "adaptive" and job.is_at_start and are_free and not rules.has_resources:
        latest[:] = horizon + _grahams_bound(job)
        job.offer(promise_between(problem, latest, None, clock), policy)


def _grahams_bound(job: Job) -> float:
    """At any time after the last release, all machines work or a task of one path does."""
    rules, n = job.game.rules, job.game.n
    apart = replace(
        Rules.plain(n, n), arcs=rules.arcs, speeds=rules.speeds[:1], has_own_machines=True
    )
    sequences = Sequences(np.arange(n), np.array(in_order(rules.arcs, n)))
    path = worst_makespan(Problem(apart, job.region), sequences, job.clock).promise
    share = 0.0 if rules.has_own_machines else 1 / rules.machines
    return share * job.region.support(rules.pace_range[1]) + (1 - share) * path


def may_wait(job: Job) -> bool:
    is_on_times = job.facts.is_makespan or job.facts.cost_in_times is not None
    is_swept = job.game.rules.is_plain and job.is_at_start and job.game.n <= _MOST_TASKS_TO_SWEEP
    return is_on_times and is_swept and is_needed(job)


def offer_promise_with_waits(job: Job) -> None:
    """A better promise than the crude one, if all the states of the order can be visited."""
    follower = _Follower(job)
    starts = latest_starts(job.game, job.turn, follower.rule, job.clock.limited(50 * _SOME_WORK))
    if starts is not None:
        shares = starts.shares + np.eye(job.game.n)
        job.offer(
            promise_between(problem_of(job), starts.delay, shares, job.clock), follower.policy()
        )


def offer_followed_order(job: Job) -> None:
    """Offer the policy that follows the order, with later variables that ignore what is seen."""
    follower, region = _Follower(job), job.region
    if job.decides_variables:
        promise = follower.promise(job.turn, None)
    elif isinstance(region, Points):
        follower.clock = job.clock
        promise = follower.promise(job.turn, region.rows.tolist())
    else:
        # With many tasks this ends only if the set leaves nature few choices, and then soon.
        work = 10 * _SOME_WORK if job.waiting <= _FEW_TASKS else _SOME_WORK
        evaluator = replace(evaluator_for(job), clock=job.clock.limited(work))
        promise = evaluator.search(follows_order=True).value(job.turn, -np.inf, np.inf)[0]
    job.offer(promise, follower.policy())


class _Follower:
    def __init__(self, job: Job) -> None:
        job.order = job.order or job.previous.order or promising_order(job)
        self.job, self.game, self.clock = job, job.game, job.clock.limited(_SOME_WORK)
        self.rule = Policy(order=job.order, rule="order")
        self.decisions: dict[object, tuple[Values, float]] = {}

    def policy(self) -> Policy:
        turn, opening = self.job.turn, list[Reply]()
        while isinstance(turn, Dispatching | Ordering | Deciding):
            if isinstance(turn, Deciding):
                opening.append(own_values(turn, self._decide(turn)[0]))
            else:
                opening.append(self.rule.follow(turn))
            turn = self.game.play(turn, opening[-1])
        fallbacks = tuple(values for values, _ in self.decisions.values())
        return replace(self.rule, opening=tuple(opening), fallbacks=fallbacks)

    def promise(self, turn: Turn, rows: Rows | None) -> float:
        """Exact for some rows. Without them, as if any event could come with any durations."""
        self.clock.spend(0.5)
        match turn:
            case End():
                region = self.job.region if rows is None else Points(np.array(rows))
                return worst_payoff(turn.payoff, region, self.clock)[0]
            case Deciding():
                return self._decide(turn)[1]
            case Dispatching() | Ordering():
                return self.promise(self.game.child(turn, self.rule.follow(turn)), rows)
            case Finishing() | Revealing() if rows is not None:
                seen = observations(turn, rows, self.game.tie)
                return max(self.promise(self.game.child(turn, e), group) for e, group in seen)
            case Finishing():
                events = turn.events()
                first = self.game.child(turn, next(events))
                worst = self.promise(first, None)
                if self._ignores_events(first):
                    return worst
                return max([worst, *(self.promise(self.game.child(turn, e), None) for e in events)])
        return self.promise(self.game.child(turn, None), None)

    def _ignores_events(self, turn: Turn) -> bool:
        """Whether any other event would have led to the same decision and the same payoff."""
        rest = closing(self.game, turn) if isinstance(turn, Deciding) else None
        if rest is None or any(formula.reads_times for formula in rest.payoff.formulas):
            return False
        return not self.game.traces.reads_state and all(m.repeat == 1 for m in self.game.moves)

    def _decide(self, turn: Deciding) -> tuple[Values, float]:
        if (rest := closing(self.game, turn)) is None:
            raise LimitReached
        position, payoff = turn.position, rest.payoff
        key = position.starts, payoff.cost, payoff.requirements, rest.orders and position[4:]
        if key not in self.decisions:
            evaluator: Evaluator = replace(
                evaluator_for(self.job), clock=self.clock.limited(_SOME_WORK / 4)
            )
            decision = evaluator.decider().decide(turn, self.job.region, at_once=True)
            if decision.values is None:
                raise LimitReached
            self.decisions[key] = decision.values, decision.promise
        return self.decisions[key]
