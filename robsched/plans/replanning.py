"""Solving again in the middle of a run.

These solves are limited by work and never by time, so a plan acts the same on every machine.
"""

from typing import Any

import numpy as np

from robsched.algorithms.core.found import Found
from robsched.algorithms.core.job import GameJob
from robsched.algorithms.core.policy import Policy
from robsched.algorithms.driver import solve
from robsched.algorithms.methods import ON_PROBLEMS
from robsched.algorithms.search.first_plans import given_plan
from robsched.common.arrays import Floats
from robsched.common.tolerances import OPTIMAL, SETTLED, TIE
from robsched.game.game import Game
from robsched.game.knowledge import Knowledge
from robsched.game.turns import Turn
from robsched.sets.regions.points import Points
from robsched.solvers.clock import Clock

_WORK_TO_IMPROVE = 1_000.0
_WORK_TO_REPLAN = 50_000.0
_WORK_IN_A_SHOP = 100.0
"""At each event of a run that is too large to search. Local searches use all that they get."""
_FEW_TASKS = 8
_FEW_IN_A_SHOP = 3


def within(promise: float, game: Game) -> float:
    """The largest value that still keeps a promise, given rounding."""
    return (
        promise
        + SETTLED * abs(promise)
        + (0.0 if game.facts.balances_loads else 10 * TIE * game.region.scale)
    )


def keep_promise(
    game: Game,
    turn: Turn,
    knowledge: Knowledge,
    policy: Policy,
    promise: float,
    must_succeed: bool = True,
) -> Found[Policy]:
    """The best reply that a little work finds, or else the first one that keeps the promise."""
    quick = _solved(game, turn, knowledge, _WORK_TO_IMPROVE, previous=policy)
    is_kept = quick.plan is not None and quick.promise <= within(promise, game)
    if is_kept or not must_succeed:
        return quick
    work = np.inf if promise < np.inf else _WORK_TO_REPLAN
    enough = within(promise, game) if promise < np.inf else -np.inf
    sure = _solved(game, turn, knowledge, work, previous=policy, enough=enough)
    return min(quick, sure, key=lambda best: best.promise)


def settle_for(game: Game, turn: Turn, guess: Knowledge, policy: Policy) -> Found[Policy]:
    """Outside the set: a reply that suits a guess. It is a fixed plan where the game has those.

    Only of such a plan can a close forecast be proved.
    """
    facts = game.facts
    if facts.flow == "adaptive" and facts.costs_only_times and facts.plays_lists:
        return _solved(game, turn, guess, _WORK_TO_IMPROVE, previous=policy, searches=False)
    return keep_promise(game, turn, guess, policy, np.inf)


def plan_afresh(
    game: Game, turn: Turn, knowledge: Knowledge, policy: Policy, searches: bool
) -> Found[Policy]:
    """The rolling horizon's solve. A long run has many of them, so each is brief."""
    waiting = turn.position.waiting.bit_count()
    work = _WORK_TO_REPLAN if game.n <= _FEW_TASKS else _WORK_TO_REPLAN / max(waiting, 20)
    is_vast = game.n > _FEW_TASKS and waiting > _FEW_IN_A_SHOP and not game.facts.never_idles
    if is_vast and game.facts.flow == "adaptive" and not knowledge.region.is_finite:
        searches = False  # The search would spend its work and not end.
    if is_vast and (not searches or waiting > _FEW_TASKS):
        work = _WORK_IN_A_SHOP
    return _solved(game, turn, knowledge, work, previous=policy, searches=searches)


def plan_for_outlook(game: Game, turn: Turn, outlook: Knowledge, policy: Policy) -> Found[Policy]:
    """The same for durations beyond the game's own ranges, by which its searches prune."""
    clock = Clock(work=_WORK_IN_A_SHOP)
    job = GameJob(
        game=game, turn=turn, knowledge=outlook, clock=clock, previous=policy, searches=False
    )
    return solve(job, lambda each: each in ON_PROBLEMS)


def _solved(
    game: Game, turn: Turn, knowledge: Knowledge, work: float, **wishes: Any
) -> Found[Policy]:
    return solve(
        GameJob(game=game, turn=turn, knowledge=knowledge, clock=Clock(work=work), **wishes)
    )


def value_anew(game: Game, turn: Turn, knowledge: Knowledge, policy: Policy) -> Found[Policy]:
    """What is left of a list or of sequences, fitted to this turn, with its promise."""
    job = GameJob(game=game, turn=turn, knowledge=knowledge, clock=Clock(), previous=policy)
    return solve(job, lambda each: each is given_plan)


def best_guess(knowledge: Knowledge) -> Knowledge:
    """For durations outside the set: what was seen, and else the middle of each range."""
    lower, upper = knowledge.prior.box
    elapsed = np.zeros(len(lower))
    for task in knowledge.position.running:
        elapsed[task] = np.nan_to_num(knowledge.work_done(task))
    guess = np.where(elapsed < upper, (np.maximum(lower, elapsed) + upper) / 2, 1.2 * elapsed)
    guess += OPTIMAL * max(knowledge.prior.scale, knowledge.now)
    guess = np.where(np.isnan(knowledge.durations), guess, knowledge.durations)
    return _certain(knowledge, guess)


def nearest_possible(knowledge: Knowledge) -> Knowledge:
    """A point of the set that lies toward what was seen, for when that allows nothing feasible."""
    lower, upper = knowledge.prior.box
    point = knowledge.prior.argmax(np.nan_to_num(knowledge.durations - (lower + upper) / 2))
    return _certain(knowledge, point)


def _certain(knowledge: Knowledge, point: Floats) -> Knowledge:
    position = knowledge.position._replace(outlasting=0)
    return Knowledge.of(
        Points(point[None]), position, np.where(np.isnan(knowledge.durations), np.nan, point)
    )
