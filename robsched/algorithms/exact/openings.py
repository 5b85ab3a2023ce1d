"""Tries every opening: the scheduler's replies before anything more is observed."""

import itertools
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from robsched.algorithms.exact.valuation import Valuer
from robsched.algorithms.formulations.counterpart import Decision
from robsched.algorithms.formulations.enumeration import all_decisions
from robsched.algorithms.formulations.routes import route_of
from robsched.algorithms.job import Job, deep_recursion
from robsched.algorithms.policy import Policy, Reply
from robsched.game.game import Game
from robsched.game.knowledge import Knowledge
from robsched.game.lookahead import count_replies
from robsched.game.turns import Deciding, Dispatching, Ordering, Turn
from robsched.parallel import count_workers, in_parallel
from robsched.solvers.clock import Clock, LimitReached
from robsched.tolerances import SETTLED

Opening = tuple[Reply, ...]
_TIED = 3e-8


def search_openings(job: Job, valuer: Valuer, method: str) -> None:
    """Leave the best policy in the job, and its proof if the clock allows."""
    first_cutoff, bounds = below(job.best.promise, valuer), list[float]()
    floor = max(job.best.bound, job.enough)
    openings = _openings(valuer, job.turn, (), None if job.on_scip else valuer.order)
    while not job.is_done and (batch := list(itertools.islice(openings, _batch_size(job, bounds)))):
        limits = floor, np.inf if job.on_scip else below(job.best.promise, valuer), first_cutoff
        for (opening, turn), decision in zip(
            batch, _appraised(job, valuer, batch, limits), strict=True
        ):
            if (
                decision.values is not None
                and decision.promise < below(job.best.promise, valuer)
                and not job.is_done
            ):
                _adopt(job, valuer, opening, turn, decision, method)
            bounds.append(decision.bound)
            if not decision.proved and (len(batch) > 1 or next(openings, None) is not None):
                raise LimitReached
            if not decision.proved:
                job.best.raise_bound(min(*bounds, job.best.promise))
                raise LimitReached
    if job.best.promise > job.enough:
        job.best.raise_bound(job.best.promise)
        job.best.method = method


def prefer_lowest_tasks(job: Job, valuer: Valuer) -> None:
    """Among equally good first tasks, take those of lowest index."""
    turn, best = job.turn, job.best
    if not isinstance(turn, Dispatching) or best.policy is None:
        return
    most = 8 if valuer.is_finite else 6 if job.game.region.is_polyhedral else 4
    if len(turn.tasks) > most or count_replies(turn) > 60:
        return
    floor, limit = (
        best.promise + share * _TIED * valuer.size_at(best.promise) for share in (0.3, 1)
    )
    for opening, after in _openings(valuer, turn, (), None):
        if opening[0] == best.policy.opening[0]:
            return
        decision = valuer.appraise(after, floor, limit)
        if decision.values is not None and decision.promise <= limit:
            _adopt(
                job, valuer, opening, after, replace(decision, promise=best.promise), best.method
            )
            return


def _adopt(
    job: Job, valuer: Valuer, opening: Opening, turn: Turn, decision: Decision, method: str
) -> None:
    assert decision.values is not None
    replies = (*opening, decision.values) if isinstance(turn, Deciding) else opening
    job.adopt(decision.promise, Policy(replies, valuer.order), method, decision.suspect)


def below(promise: float, valuer: Valuer) -> float:
    return promise - SETTLED / 2 * valuer.size_at(promise) if promise < np.inf else np.inf


def _openings(
    valuer: Valuer, turn: Turn, so_far: Opening, order: tuple[int, ...] | None
) -> Iterator[tuple[Opening, Turn]]:
    game = valuer.game
    if isinstance(turn, Dispatching | Ordering):
        for reply in turn.replies(order):
            yield from _openings(valuer, game.play(turn, reply), (*so_far, reply), order)
    elif (
        isinstance(turn, Deciding) and route_of(game, turn, valuer.is_finite, True) == "enumeration"
    ):
        for values in all_decisions(game, turn):
            yield from _openings(valuer, game.play(turn, values), (*so_far, values), order)
    else:
        yield so_far, turn


def _batch_size(job: Job, done: list[float]) -> int:
    # A worker might be alone in learning that the machines differ.
    shape = job.game.shape
    is_known = (shape.flow is not None and shape.cost is not None) or not job.game.symmetry.holds
    workers = count_workers(job.jobs) if done and is_known else 1
    return 1 if workers == 1 else 4 * workers


def _appraised(
    job: Job, valuer: Valuer, batch: list[tuple[Opening, Turn]], limits: tuple[float, float, float]
) -> list[Decision]:
    if len(batch) == 1:
        return [_appraise(valuer, batch[0][1], *limits)]
    settings = valuer.order, valuer.size, valuer.on_scip, valuer.shared
    deadline = time.time() + job.clock.seconds_left()
    calls = [(job.game, opening, settings, limits, deadline) for opening, _ in batch]
    results = dict(in_parallel(_appraise_elsewhere, calls, job.jobs))
    job.clock.expired()
    return [results[number] for number in range(len(batch))]


def _appraise(
    valuer: Valuer, turn: Turn, floor: float, cutoff: float, first_cutoff: float
) -> Decision:
    """Rule the opening out if that is possible, which is much cheaper than finding its value.

    The value is found from the same start whatever came before, so that it cannot depend on how
    the openings were shared out.
    """
    if cutoff < np.inf and not valuer.is_finite and not isinstance(turn, Deciding):
        if valuer.value(turn, cutoff - _TIED * valuer.size_at(cutoff), cutoff)[0] >= cutoff:
            return Decision(None, np.inf, cutoff, proved=True)
        return replace(valuer, shared=[]).appraise(turn, floor, first_cutoff)
    return valuer.appraise(turn, floor, cutoff)


def _appraise_elsewhere(
    game: Game, opening: Opening, settings: Any, limits: tuple[float, float, float], deadline: float
) -> Decision:
    turn = game.turn(game.root())
    knowledge = Knowledge.of(game.region, turn.position)
    for reply in opening:
        turn = game.play(turn, reply)
    try:
        with deep_recursion():
            valuer = Valuer(game, knowledge, Clock(deadline - time.time()), *settings)
            return _appraise(valuer, turn, *limits)
    except LimitReached:
        return Decision(None, np.inf, -np.inf, proved=False)
