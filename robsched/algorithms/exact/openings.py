"""Tries every opening: the scheduler's replies before anything more is observed."""

import itertools
import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from robsched.algorithms.core.found import Found
from robsched.algorithms.core.job import Findings, GameJob
from robsched.algorithms.core.method import ANY_GAME, Effort, Gives, method
from robsched.algorithms.core.policy import Policy, Reply, Searching, as_policy
from robsched.algorithms.core.recursion import deep_recursion
from robsched.algorithms.exact.evaluator import Evaluator, conclusion, evaluator_for
from robsched.algorithms.exact.reach import REACH
from robsched.algorithms.formulations.enumeration import all_decisions
from robsched.algorithms.formulations.routes import route_of
from robsched.common.parallel import count_workers, in_parallel
from robsched.common.tolerances import PRECISION
from robsched.errors import NumericalTrouble
from robsched.game.formulas import Values
from robsched.game.game import Game
from robsched.game.knowledge import Knowledge
from robsched.game.lookahead import count_replies
from robsched.game.turns import Deciding, Dispatching, Ordering, Symmetry, Turn
from robsched.solvers.clock import Clock, LimitReached

Opening = tuple[Reply, ...]
_TIED = 3 * PRECISION
_OVERTIME = 0.3
"""How long to wait for workers that have stopped at the deadline themselves."""


def search_openings(job: GameJob, evaluator: Evaluator) -> Findings:
    """Ever better policies, and then a proof if the clock allows."""
    first_cutoff = evaluator.below(job.best.promise)
    floor = max(job.best.bound, job.target)
    bounds: list[float] = []
    openings = _openings(evaluator, job.turn, None if job.on_scip else evaluator.order)
    while batch := list(itertools.islice(openings, _batch_size(job, bounds))):
        limits = floor, np.inf if job.on_scip else evaluator.below(job.best.promise), first_cutoff
        decisions = _appraised(job, evaluator, batch, limits)
        for (opening, turn), decision in zip(batch, decisions, strict=True):
            bounds.append(decision.bound)
            if decision.plan is not None and decision.promise < evaluator.below(job.best.promise):
                yield _as_policy(evaluator, opening, turn, decision)
            if not decision.is_settled:
                if len(batch) == 1 and next(openings, None) is None:
                    yield Found(bound=min(*bounds, job.best.promise) - evaluator.blur(job))
                raise NumericalTrouble(decision.note) if decision.note else LimitReached
    yield from conclusion(job, evaluator)


def _effort_on_ties(job: GameJob) -> Effort | None:
    turn = job.turn
    if not isinstance(turn, Dispatching) or not turn.fills_alike_machines or not job.searches:
        return None
    most = REACH.tied if job.game.region.is_polyhedral else REACH.tied_on_cones
    most = REACH.tied_on_scenarios if job.problem.region.is_finite else most
    are_few = len(turn.tasks) <= most and count_replies(turn) <= REACH.tied_openings
    return Effort() if are_few and not job.problem.is_a_split else None


@method("lowest tasks", Gives.TIE_BREAK, ANY_GAME, _effort_on_ties)
def prefer_lowest_tasks(job: GameJob) -> Findings:
    """Among equally good first tasks, take those of lowest index."""
    best = job.best
    assert best.plan is not None
    first = as_policy(best.plan, job.turn).opening[0]
    evaluator = evaluator_for(job)
    tied = _TIED * evaluator.size_at(best.promise)
    for opening, after in _openings(evaluator, job.turn, None):
        if opening[0] == first:
            return
        decision = evaluator.appraise(after, best.promise + 0.3 * tied, best.promise + tied)
        if decision.plan is not None and decision.promise <= best.promise + tied:
            yield _as_policy(evaluator, opening, after, replace(decision, promise=best.promise))


def _as_policy(
    evaluator: Evaluator, opening: Opening, turn: Turn, decision: Found[Values]
) -> Found[Policy]:
    assert decision.plan is not None
    replies = (*opening, decision.plan) if isinstance(turn, Deciding) else opening
    return Found(Searching(replies, evaluator.order), decision.promise, decision.suspect)


def _openings(
    evaluator: Evaluator, turn: Turn, order: tuple[int, ...] | None, so_far: Opening = ()
) -> Iterator[tuple[Opening, Turn]]:
    """Each opening, and the turn after it. A decision that a program makes is left to that."""
    game = evaluator.game
    is_finite = evaluator.knowledge.region.is_finite
    replies: Iterable[Reply]
    if isinstance(turn, Dispatching | Ordering):
        replies = turn.replies(order)
    elif isinstance(turn, Deciding) and route_of(game, turn, is_finite, True) == "enumeration":
        replies = all_decisions(game, turn, evaluator.clock)
    else:
        yield so_far, turn
        return
    for reply in replies:
        evaluator.clock.spend(0.0)
        yield from _openings(evaluator, game.play(turn, reply), order, (*so_far, reply))


def _batch_size(job: GameJob, done: list[float]) -> int:
    # Work cannot be counted across processes, so a limit on it keeps the search here.
    workers = count_workers(job.jobs) if done and job.clock.work_left() == np.inf else 1
    return 1 if workers == 1 else 4 * workers


def _appraised(
    job: GameJob,
    evaluator: Evaluator,
    batch: list[tuple[Opening, Turn]],
    limits: tuple[float, float, float],
) -> list[Found[Values]]:
    if len(batch) == 1:
        return [_appraise(evaluator, batch[0][1], *limits)]
    settings = evaluator.order, evaluator.size, evaluator.on_scip, evaluator.shared
    seconds = job.clock.seconds_left()
    job.clock.spend(0.0)
    calls = [
        (job.game, job.turn.node.values, opening, settings, limits, time.time() + seconds)
        for opening, _ in batch
    ]
    decisions: list[Found[Values]] = [Found()] * len(batch)
    with job.clock.waiting():
        for number, (decision, learnt) in in_parallel(
            _appraise_elsewhere, calls, job.jobs, seconds + _OVERTIME
        ):
            decisions[number] = decision
            job.game.symmetry.learn(learnt)
    job.clock.expired()
    return decisions


def _appraise(
    evaluator: Evaluator, turn: Turn, floor: float, cutoff: float, first_cutoff: float
) -> Found[Values]:
    """Rule the opening out if that is possible, which is much cheaper than finding its value.

    The value is found from the same start whatever came before, so that it cannot depend on how
    the openings were shared out.
    """
    if (
        cutoff < np.inf
        and not evaluator.knowledge.region.is_finite
        and not isinstance(turn, Deciding)
    ):
        if evaluator.value(turn, cutoff - _TIED * evaluator.size_at(cutoff), cutoff)[0] >= cutoff:
            return Found(bound=cutoff, is_settled=True)
        return replace(evaluator, shared=[]).appraise(turn, floor, first_cutoff)
    return evaluator.appraise(turn, floor, cutoff)


def _appraise_elsewhere(
    game: Game,
    given: Values,
    opening: Opening,
    settings: Any,
    limits: tuple[float, float, float],
    deadline: float,
) -> tuple[Found[Values], Symmetry]:
    """Also tells what it learnt of the machines: it may be alone in finding that they differ."""
    turn = game.turn(game.root()._replace(values=given))
    knowledge = Knowledge.of(game.region, turn.position, game.outset.durations)
    for reply in opening:
        turn = game.play(turn, reply)
    try:
        with deep_recursion():
            evaluator = Evaluator(
                game, Clock(deadline - time.time()), *settings, knowledge=knowledge
            )

            return _appraise(evaluator, turn, *limits), game.symmetry
    except LimitReached:
        return Found(), game.symmetry
