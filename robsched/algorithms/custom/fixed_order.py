"""Promises for a fixed order of the tasks in any game, in case its search runs out of time."""

from dataclasses import replace

import numpy as np

from robsched.algorithms.core.found import Found
from robsched.algorithms.core.job import Findings, GameJob
from robsched.algorithms.core.method import ALL_FLOWS, ANY_GAME, Effort, Gives, Supports, method
from robsched.algorithms.core.policy import ByPriority, Policy, Reply
from robsched.algorithms.core.problem import OPTIONAL_TASKS, Cost, Problem
from robsched.algorithms.custom.start_times import latest_starts
from robsched.algorithms.evaluate.between import promise_between
from robsched.algorithms.evaluate.payoffs import worst_payoff
from robsched.algorithms.evaluate.worst_case import worst_case
from robsched.algorithms.exact.evaluator import evaluator_for, search_order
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
"""Up to so many, the search of nature's strategies against one order often ends."""
_MOST_TASKS_TO_SWEEP = 1_000
"""The sweep's result has an entry for each pair of tasks."""


def _effort(job: GameJob) -> Effort | None:
    """For a game that has neither fixed plans, nor one last decision that a program can make."""
    is_last_decision = isinstance(job.turn, Deciding) and is_final(job.game, job.turn)
    return None if job.problem.has_fixed_plans or is_last_decision else Effort()


def _effort_if_bounded(job: GameJob) -> Effort | None:
    """It takes a cost that can be bounded, and proof that no move ever returns a constraint."""
    return (
        Effort() if _effort(job) and job.game.traces.is_unconstrained and _enclosing(job) else None
    )


def _effort_to_sweep(job: GameJob) -> Effort | None:
    is_swept = job.is_at_start and job.game.n <= _MOST_TASKS_TO_SWEEP
    return _effort(job) if is_swept else None


def _enclosing(job: GameJob) -> Problem | None:
    """The job with a cost on the times alone that is no lower, whichever machines are used."""
    cost = job.facts.cost
    x = job.game.symbols.x
    if job.facts.is_makespan or job.facts.cost_in_times is not None:
        return job.problem
    if cost is None or cost.variables.keys() != {ALLOCATION} or not cost.is_piecewise:
        return None
    everywhere = cost.maxima({ALLOCATION: np.ones(x.shape)}) if cost.rises_by_rule([x]) else None
    return None if everywhere is None else replace(job.problem, cost=everywhere)


@method("fixed order", Gives.PLAN, ANY_GAME, _effort_if_bounded)
def crude_promise(job: GameJob) -> Findings:
    """The tasks go in a fixed order. Unless a later method ends in time, its promise is crude: it
    only knows that no task ends after the sum of all durations. An rs.Shop unlocks better methods.
    """
    problem = _enclosing(job)
    assert problem is not None
    rules = job.game.rules
    policy = _Follower(job).policy()
    overdue = max(job.turn.position.clocks[-1] - max(rules.moments, default=0.0), 0.0)
    horizon = rules.fixed_horizon + overdue
    latest = np.full(rules.n, horizon + job.problem.region.support(rules.longest[1]))
    clock = job.clock.with_overtime(0.1)
    yield Found(policy, promise_between(problem, latest, None, clock), note=CRUDE)
    are_free = job.facts.costs_only_times and (rules.has_own_machines or rules.are_machines_alike)
    is_known = rules.in_force <= {"arcs", "release", "available", "speeds", "has_own_machines"}
    if job.facts.flow == "adaptive" and job.is_at_start and are_free and is_known:
        latest[:] = horizon + _grahams_bound(job)
        yield Found(policy, promise_between(problem, latest, None, clock))


def _grahams_bound(job: GameJob) -> float:
    """At any time after the last release, all machines work or a task of one path does."""
    rules = job.game.rules
    n = job.game.n
    apart = replace(
        Rules.plain(n, n), arcs=rules.arcs, speeds=rules.speeds[:1], has_own_machines=True
    )
    sequences = Sequences(np.arange(n), np.array(in_order(rules.arcs, n)))
    path = worst_case(Problem(apart, job.problem.region), sequences, job.clock).promise
    share = 0.0 if rules.has_own_machines else 1 / rules.machines
    return share * job.problem.region.support(rules.pace_range[1]) + (1 - share) * path


_ON_TIMES = Supports({OPTIONAL_TASKS}, (Cost.MAKESPAN, Cost.PIECEWISE), ALL_FLOWS)


@method("fixed order", Gives.PLAN, _ON_TIMES, _effort_to_sweep)
def promise_with_waits(job: GameJob) -> Findings:
    """The waits of a fixed order are bounded over all the states that it can reach."""
    follower = _Follower(job)
    starts = latest_starts(job.game, job.turn, follower.rule, job.clock.limited(50 * _SOME_WORK))
    if starts is not None:
        shares = starts.shares + np.eye(job.game.n)
        yield Found(
            follower.policy(), promise_between(job.problem, starts.delay, shares, job.clock)
        )


@method("fixed order", Gives.PLAN, ANY_GAME, _effort)
def followed_order(job: GameJob) -> Findings:
    """The tasks go in a fixed order, with later variables that ignore what is seen."""
    follower = _Follower(job)
    region = job.problem.region
    if job.decides_variables:
        promise = follower.promise(job.turn, None)
    elif (rows := region.scenarios) is not None:
        follower.clock = job.clock
        promise = follower.promise(job.turn, rows.tolist())
    else:
        # With many tasks this ends only if the set leaves nature few choices, and then soon.
        work = 10 * _SOME_WORK if job.problem.waiting <= _FEW_TASKS else _SOME_WORK
        evaluator = replace(evaluator_for(job), clock=job.clock.limited(work))
        promise = evaluator.search(follows_order=True).value(job.turn, -np.inf, np.inf)[0]
    yield Found(follower.policy(), promise)


class _Follower:
    """Plays the tasks in one order, and fixes all later variables at the first decision."""

    def __init__(self, job: GameJob) -> None:
        self.job = job
        self.game = job.game
        self.clock = job.clock.limited(_SOME_WORK)
        self.rule = ByPriority(order=search_order(job), modes=job.previous.modes)
        self.decisions: dict[object, tuple[Values, float]] = {}

    def policy(self) -> Policy:
        """The order, with the opening and the values that its promise rests on."""
        turn = self.job.turn
        opening = list[Reply]()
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
                region = self.job.problem.region if rows is None else Points(np.array(rows))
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
        position = turn.position
        payoff = rest.payoff
        key = (
            position.starts,
            position.modes,
            payoff.cost,
            payoff.requirements,
            rest.orders and position[4:],
        )
        if key not in self.decisions:
            clock = self.clock.limited(_SOME_WORK / 4)
            evaluator = replace(evaluator_for(self.job), clock=clock, gap=0.0)
            decision = evaluator.decide(turn, self.job.problem.region, at_once=True)
            if decision.plan is None:
                raise LimitReached
            self.decisions[key] = decision.plan, decision.promise
        return self.decisions[key]
