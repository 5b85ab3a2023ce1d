"""A quick plan and a quick bound for a custom game, in case its search runs out of time."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from robsched.algorithms.bounds.hindsight import hindsight_bound
from robsched.algorithms.exact.valuation import Valuer
from robsched.algorithms.formulations.counterpart import Counterpart, worst_payoff
from robsched.algorithms.formulations.formulation import Formulation
from robsched.algorithms.job import Job
from robsched.algorithms.policy import Policy, Reply
from robsched.algorithms.promises.start_times import latest_starts
from robsched.arrays import Floats
from robsched.game.formulas import ALLOCATION, Formula, Pieces, Values
from robsched.game.lookahead import closing, one_play
from robsched.game.observations import Rows, observations
from robsched.game.position import members
from robsched.game.turns import Deciding, Dispatching, End, Finishing, Ordering, Revealing, Turn
from robsched.sets.regions.points import Points
from robsched.solvers.clock import LimitReached

METHOD = "fixed order"
_SOME_WORK = 2_000.0
_FEW_TASKS = 20


def promising_order(job: Job) -> tuple[int, ...]:
    """Urgent and weighty tasks first where the cost tells them apart, and else long ones."""
    tasks, cost = np.array(members(job.turn.position.waiting), dtype=int), _cost_on_ends(job)
    upper = job.game.region.box[1][tasks]
    keys = [-upper]
    if cost is not None:
        pieces = cost.pieces({})
        weights = np.maximum(pieces.on_end[:, tasks], 0.0)
        if ((weights > 0).sum(axis=1) > 1).any():
            keys.append(-weights.max(axis=0) / np.maximum(upper, 1e-300))
        else:
            keys.append(-np.where(weights > 0, pieces.offset[:, None], -np.inf).max(axis=0))
    return tuple(tasks[np.lexsort(keys)].tolist())


def raise_quick_bound(job: Job) -> None:
    cost, region = _cost_on_ends(job), job.knowledge.region
    if job.game.shape.cost is not None and job.game.shape.cost.expression.is_nonneg():
        job.best.raise_bound(0.0)
    if cost is None:
        job.best.raise_bound(_bound_with_free_variables(job))
        return
    if job.game.traces.is_makespan(cost):
        job.best.raise_bound(hindsight_bound(job.knowledge, job.clock))
    # A task ends no sooner than its own duration, and no later than all of them.
    job.best.raise_bound(
        _highest(job, cost.pieces({}), np.eye(region.n), np.ones((region.n, region.n)))
    )


def offer_fixed_order(job: Job, valuer: Valuer) -> None:
    """Offer the policy that follows the order, with later variables that ignore what is seen."""
    follower = _Follower(job, replace(valuer, clock=job.clock.limited(_SOME_WORK)))
    turns, region = one_play(job.game, job.turn), job.knowledge.region
    with suppress(LimitReached):
        if any(isinstance(turn, Deciding) for turn in turns):
            promise = follower.promise(job.turn, None)
        elif isinstance(region, Points):
            follower.valuer.clock = job.clock
            promise = follower.promise(job.turn, region.rows.tolist())
        else:
            # With many tasks this ends only if the set leaves nature few choices, and then soon.
            work = 10 * _SOME_WORK if len(valuer.order) <= _FEW_TASKS else _SOME_WORK
            follower.valuer.clock = job.clock.limited(work)
            promise = follower.valuer.search(follows_order=True).value(job.turn, -np.inf, np.inf)[0]
        job.offer(promise, follower.policy(), METHOD)


def offer_crude_promise(job: Job, valuer: Valuer) -> None:
    """A promise from the cost alone, where it sees only durations and completion times."""
    cost, n = _cost_on_ends(job), job.game.n
    turns = one_play(job.game, job.turn)
    if (
        cost is None
        or not job.game.traces.is_unconstrained
        or any(isinstance(turn, Deciding) for turn in turns)
    ):
        return
    latest = np.ones((n, n))
    if job.game.shape.is_always_busy:
        rank = np.full(n, -1)
        rank[list(valuer.order)] = np.arange(len(valuer.order))
        listed = (rank[None, :] < rank[:, None]) / job.game.machines + np.eye(n)
        latest = np.where(rank[:, None] >= 0, listed, job.turn.position.end_matrix())
    promise = _highest(job, cost.pieces({}), latest, np.eye(n))
    job.offer(promise, _Follower(job, valuer).policy(), METHOD)


def offer_promise_with_waits(job: Job, valuer: Valuer) -> None:
    """A better promise than the crude one, if all the states of the order can be visited."""
    cost, game = _cost_on_ends(job), job.game
    if cost is None or game.shape.is_always_busy or job.turn.position.starts:
        return
    follower, own = _Follower(job, valuer), np.eye(game.n)
    with suppress(LimitReached):
        starts = latest_starts(game, job.turn, follower.rule, job.clock.limited(50 * _SOME_WORK))
        if starts is not None:
            pieces = cost.pieces({})
            offset = pieces.offset + np.maximum(pieces.on_end, 0) @ starts.delay
            promise = _highest(job, replace(pieces, offset=offset), starts.shares + own, own)
            job.offer(promise, follower.policy(), METHOD)


def _bound_with_free_variables(job: Job) -> float:
    """Where every play has the same payoff: its least at one point, whatever was dispatched."""
    game, turns = job.game, one_play(job.game, job.turn)
    stages = [turn for turn in turns[1:] if isinstance(turn, Deciding)]
    if (
        game.traces.reads_state
        or len(stages) != 1
        or isinstance(job.turn, Deciding)
        or job.turn.position.starts
    ):
        return -np.inf
    rest = closing(game, stages[0])
    if rest is None or any(formula.uses_end for formula in rest.payoff.formulas):
        return -np.inf
    if ALLOCATION in rest.payoff.cost.variables and ALLOCATION not in rest.variables:
        return -np.inf
    formulation, point = Formulation(game), job.knowledge.region.argmax(np.ones(game.n))
    bindings = formulation.declare(job.turn.node, rest.variables)
    formulation.charge(rest.payoff, bindings, Points(point[None]))
    return Counterpart.of(formulation, bindings).solve(job.clock.limited(_SOME_WORK / 10)).bound


def _cost_on_ends(job: Job) -> Formula | None:
    cost = job.game.shape.cost
    return (
        cost if cost is not None and cost.uses_end and not cost.variables and cost.terms else None
    )


def _highest(job: Job, pieces: Pieces, if_rising: Floats, if_falling: Floats) -> float:
    """The worst cost when each completion time is replaced by a sum of durations."""
    slopes = (
        pieces.on_d
        + np.maximum(pieces.on_end, 0) @ if_rising
        + np.minimum(pieces.on_end, 0) @ if_falling
    )
    return float((pieces.offset + [job.knowledge.region.support(slope) for slope in slopes]).max())


class _Follower:
    def __init__(self, job: Job, valuer: Valuer) -> None:
        self.job, self.game, self.valuer = job, job.game, valuer
        self.rule = Policy(order=valuer.order, rule="order")
        self.decisions: dict[object, tuple[Values, float]] = {}

    def policy(self) -> Policy:
        turn, opening = self.job.turn, list[Reply]()
        while isinstance(turn, Dispatching | Ordering | Deciding):
            if isinstance(turn, Deciding):
                values = self._decide(turn)[0]
                opening.append({label: values[label] for label in turn.node.pending})
            else:
                opening.append(self.rule.follow(turn))
            turn = self.game.play(turn, opening[-1])
        fallbacks = tuple(values for values, _ in self.decisions.values())
        return replace(self.rule, opening=tuple(opening), fallbacks=fallbacks)

    def promise(self, turn: Turn, rows: Rows | None) -> float:
        """Exact for some rows. Without them, as if any event could come with any durations."""
        self.valuer.clock.spend(0.5)
        match turn:
            case End():
                region = self.job.knowledge.region if rows is None else Points(np.array(rows))
                return worst_payoff(turn.payoff, region)[0]
            case Deciding():
                return self._decide(turn)[1]
            case Dispatching() | Ordering():
                return self.promise(self.game.child(turn, self.rule.follow(turn)), rows)
            case Finishing() | Revealing() if rows is not None:
                seen = observations(turn, rows, self.game.tie)
                return max(
                    self.promise(self.game.child(turn, event), group) for event, group in seen
                )
            case Finishing():
                return max(
                    self.promise(self.game.child(turn, event), None) for event in turn.events()
                )
        return self.promise(self.game.child(turn, None), None)

    def _decide(self, turn: Deciding) -> tuple[Values, float]:
        if (rest := closing(self.game, turn)) is None:
            raise LimitReached
        key = turn.position.starts, rest.payoff.cost, rest.payoff.duties
        if key not in self.decisions:
            decider = replace(
                self.valuer, clock=self.valuer.clock.limited(_SOME_WORK / 4)
            ).decider()
            decision = decider.decide(turn, self.job.knowledge.region, at_once=True)
            if decision.values is None:
                raise LimitReached
            self.decisions[key] = decision.values, decision.promise
        return self.decisions[key]
