"""Runs a plan on given durations, and looks for the durations that are worst for it."""

import warnings
from contextlib import suppress
from dataclasses import replace

import numpy as np

from robsched.algorithms.exact.valuation import Valuer, size_of_cost
from robsched.algorithms.job import deep_recursion
from robsched.algorithms.policy import Policy
from robsched.arrays import Floats
from robsched.errors import OutsideSetWarning
from robsched.game.game import Game
from robsched.game.turns import End
from robsched.inputs import name_of
from robsched.plans.rolling import RollingRun
from robsched.plans.run import Run
from robsched.plans.schedule import Schedule, by_name
from robsched.sets.regions.points import Points
from robsched.solvers.clock import Clock, LimitReached
from robsched.tolerances import NEARLY, TIE

_BROKEN = 1e-5
_WORK_PER_EVENT = 50_000.0
_MOST_TASKS_TO_OUTPLAY = 40


def simulate(game: Game, policy: Policy, promise: float, d: Floats, replan: bool) -> Schedule:
    run = (RollingRun if replan else Run)(
        game, policy, promise, game.region.contains(d, TIE * game.region.scale)
    )
    while run.step(d):
        pass
    return schedule_of(run, d, promise)


def schedule_of(run: Run, d: Floats, promise: float) -> Schedule:
    assert isinstance(run.turn, End)
    starts = run.position.starts
    order = [task for task, _, _ in starts]
    ends = (run.begins + d)[order]
    payoff = replace(run.turn.payoff, position=run.position)
    if run.game.shape.is_plain:
        cost = float(ends.max(initial=0.0))
    else:
        cost = np.inf if payoff.is_broken_at(d, _BROKEN) else payoff.cost_at(d)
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
        if game.n <= _MOST_TASKS_TO_OUTPLAY:
            opening = suspects[0] if suspects and policy.rule == "search" else None
            candidates.insert(0, _outplayed(game, policy, promise, opening))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", OutsideSetWarning)
        for d in (np.maximum(d, 0.0) if game.is_nonnegative else d for d in candidates):
            if not region.contains(d, NEARLY * region.scale):
                continue
            if (cost := simulate(game, policy, promise, d, False).cost) > highest:
                worst, highest = d, cost
            if highest >= promise - 1e-7 * abs(promise):
                break
    return np.array(worst)


def _outplayed(game: Game, policy: Policy, promise: float, opening: Floats | None) -> Floats:
    """Let nature answer each of the plan's replies in the worst way."""
    run = Run(game, policy, promise, stays_inside=True)
    size = max(size_of_cost(game, game.turn(game.root())), abs(promise))
    d = game.region.argmax(np.ones(game.n))
    with suppress(LimitReached), deep_recursion():
        while np.isnan(run.durations).any():
            is_last = isinstance(run.turn, End) or bool(run.turn.node.queue)
            if not is_last:
                run.new_starts()
            if not (knowledge := run.knowledge()).is_possible:
                break
            if opening is None:
                work = _WORK_PER_EVENT if game.n <= 12 else _WORK_PER_EVENT / 20
                search = Valuer(game, knowledge, Clock(work=work), policy.order, size).search()
                opening = search.value(run.turn, promise - 1e-5 * size, promise - 1e-7 * size)[1]
            if opening is not None:
                d = np.where(np.isnan(run.durations), opening, run.durations)
            if opening is None or is_last or not run.step(d):
                break
            opening = None
    return d
