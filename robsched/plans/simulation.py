"""Runs a plan on given durations, and looks for the durations that are worst for it."""

import warnings
from contextlib import suppress
from dataclasses import replace

import numpy as np

from robsched.algorithms.job import deep_recursion
from robsched.algorithms.policy import Policy
from robsched.algorithms.valuation import Valuer, size_of_cost
from robsched.arrays import Floats
from robsched.errors import OutsideSetWarning
from robsched.game.game import Game
from robsched.game.turns import End
from robsched.plans.run import Run, play_out, step
from robsched.plans.schedule import Schedule, by_name
from robsched.sets.inputs import name_of
from robsched.sets.regions.points import Points
from robsched.solvers.clock import Clock, LimitReached

_BROKEN = 1e-5
_WORK_PER_EVENT = 50_000.0


def simulate(game: Game, policy: Policy, promise: float, d: Floats, replan: bool) -> Schedule:
    run = Run(game, policy, promise, replan, stays_inside=game.region.contains(d, game.tie))
    play_out(run, d)
    return schedule_of(run, d, promise)


def schedule_of(run: Run, d: Floats, promise: float) -> Schedule:
    assert isinstance(run.turn, End)
    starts = run.position.starts
    order = [task for task, _, _ in starts]
    ends = (run.begins + d)[order]
    payoff = replace(run.turn.payoff, position=run.position)
    if payoff.is_makespan:
        cost = float(ends.max(initial=0.0))
    else:
        cost = np.inf if payoff.broken_at(d, _BROKEN) else payoff.cost_at(d)
    return Schedule(
        cost=cost,
        promise=promise,
        values=by_name(run.values),
        machines=run.game.machines,
        tasks=tuple(name_of(run.game.uncertainty.tasks, task) for task in order),
        machine=tuple(machine for _, machine, _ in starts),
        start=run.begins[order],
        end=ends,
    )


def find_worst_case(game: Game, policy: Policy, promise: float, suspects: list[Floats]) -> Floats:
    """The worst of some likely points, by simulation."""
    region, worst, highest = game.region, game.region.argmax(np.ones(game.n)), -np.inf
    if isinstance(region, Points):
        candidates = [*suspects, *region.rows[np.argsort(-region.rows.sum(axis=1), kind="stable")]]
    else:
        ends_last = [1 / game.machines + np.eye(1, game.n, task)[0] for task in policy.order[-2:]]
        longest = np.eye(1, game.n, int(region.box[1].argmax()))[0]
        candidates = [*suspects, worst, *map(region.argmax, [*ends_last, longest])]
        if policy.rule == "search" and suspects:
            candidates.insert(0, _outplayed(game, policy, promise, suspects[0]))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", OutsideSetWarning)
        for d in (np.maximum(d, 0.0) if game.is_nonnegative else d for d in candidates):
            if (cost := simulate(game, policy, promise, d, False).cost) > highest:
                worst, highest = d, cost
            if highest >= promise - 1e-7 * abs(promise):
                break
    return np.array(worst)


def _outplayed(game: Game, policy: Policy, promise: float, d: Floats) -> Floats:
    """Let nature answer each of the plan's replies in the worst way."""
    run = Run(game, policy, promise, replan=False, stays_inside=True)
    size = size_of_cost(game, game.turn(game.root()))
    with suppress(LimitReached), deep_recursion():
        while not isinstance(run.turn, End) and step(run, d):
            if not isinstance(run.turn, End):
                run.new_starts()
            knowledge = run.knowledge()
            if not knowledge.is_possible or not np.isnan(run.durations).any():
                break
            valuer = Valuer(game, knowledge, Clock(work=_WORK_PER_EVENT), policy.order, size)
            point = valuer.search().value(run.turn, -np.inf, np.inf)[1]
            if point is not None:
                d = np.where(np.isnan(run.durations), point, run.durations)
    return d
