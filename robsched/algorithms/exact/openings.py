"""Tries every opening: the scheduler's replies before anything more is observed."""

import itertools
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from robsched.algorithms.allocation.splits import is_the_answer as is_a_split
from robsched.algorithms.exact.evaluator import Evaluator, evaluator_for, prove
from robsched.algorithms.formulations.counterpart import Decision
from robsched.algorithms.formulations.enumeration import all_decisions
from robsched.algorithms.formulations.routes import route_of
from robsched.algorithms.job import Job, deep_recursion
from robsched.algorithms.policy import Policy, Reply
from robsched.errors import NumericalTrouble
from robsched.game.formulas import Values
from robsched.game.game import Game
from robsched.game.knowledge import Knowledge
from robsched.game.lookahead import count_replies
from robsched.game.turns import Deciding, Dispatching, Ordering, Symmetry, Turn
from robsched.parallel import count_workers, in_parallel
from robsched.solvers.clock import Clock, LimitReached
from robsched.tolerances import PRECISION, SETTLED

Opening = tuple[Reply, ...]
_TIED = 3 * PRECISION
_OVERTIME = 0.3
"""How long to wait for workers that have stopped at the deadline themselves."""


def search_openings(job: Job, evaluator: Evaluator) -> None:
    """Leave the best policy in the job, and its proof if the clock allows."""
    first_cutoff, bounds = below(job.best.promise, evaluator), list[float]()
    floor = max(job.best.bound, job.target)
    openings = _openings(evaluator, job.turn, (), None if job.on_scip else evaluator.order)
    while not job.is_done and (batch := list(itertools.islice(openings, _batch_size(job, bounds)))):
        limits = floor, np.inf if job.on_scip else below(job.best.promise, evaluator), first_cutoff
        for (opening, turn), decision in zip(
            batch, _appraised(job, evaluator, batch, limits), strict=True
        ):
            if (
                decision.values is not None
                and decision.promise < below(job.best.promise, evaluator)
                and not job.is_done
            ):
                _adopt(job, evaluator, opening, turn, decision)
            bounds.append(decision.bound)
            if not decision.proved:
                if len(batch) == 1 and next(openings, None) is None:
                    job.best.raise_bound(min(*bounds, job.best.promise) - evaluator.blur(job))
                raise NumericalTrouble(decision.doubt) if decision.doubt else LimitReached
    prove(job, evaluator)


def are_few(job: Job) -> bool:
    turn = job.turn
    if not isinstance(turn, Dispatching) or not turn.fills_alike_machines or not job.may_search:
        return False
    most = 8 if job.is_finite else 6 if job.game.region.is_polyhedral else 4
    return len(turn.tasks) <= most and count_replies(turn) <= 60 and not is_a_split(job)


def prefer_lowest_tasks(job: Job) -> None:
    """Among equally good first tasks, take those of lowest index."""
    turn, best, evaluator = job.turn, job.best, evaluator_for(job)
    assert best.policy is not None
    floor, limit = (
        best.promise + share * _TIED * evaluator.size_at(best.promise) for share in (0.3, 1)
    )
    for opening, after in _openings(evaluator, turn, (), None):
        if opening[0] == best.policy.opening[0]:
            return
        decision = evaluator.appraise(after, floor, limit)
        if decision.values is not None and decision.promise <= limit:
            _adopt(job, evaluator, opening, after, replace(decision, promise=best.promise))
            return


def _adopt(
    job: Job, evaluator: Evaluator, opening: Opening, turn: Turn, decision: Decision
) -> None:
    assert decision.values is not None
    replies = (*opening, decision.values) if isinstance(turn, Deciding) else opening
    job.adopt(decision.promise, Policy(replies, evaluator.order), decision.suspect)


def below(promise: float, evaluator: Evaluator) -> float:
    return promise - SETTLED / 2 * evaluator.size_at(promise) if promise < np.inf else np.inf


def _openings(
    evaluator: Evaluator, turn: Turn, so_far: Opening, order: tuple[int, ...] | None
) -> Iterator[tuple[Opening, Turn]]:
    game = evaluator.game
    if isinstance(turn, Dispatching | Ordering):
        for reply in turn.replies(order):
            evaluator.clock.spend(0.0)
            yield from _openings(evaluator, game.play(turn, reply), (*so_far, reply), order)
    elif (
        isinstance(turn, Deciding)
        and route_of(game, turn, evaluator.is_finite, True) == "enumeration"
    ):
        for values in all_decisions(game, turn, evaluator.clock):
            yield from _openings(evaluator, game.play(turn, values), (*so_far, values), order)
    else:
        yield so_far, turn


def _batch_size(job: Job, done: list[float]) -> int:
    # Work cannot be counted across processes, so a limit on it keeps the search here.
    workers = count_workers(job.jobs) if done and job.clock.work_left() == np.inf else 1
    return 1 if workers == 1 else 4 * workers


def _appraised(
    job: Job,
    evaluator: Evaluator,
    batch: list[tuple[Opening, Turn]],
    limits: tuple[float, float, float],
) -> list[Decision]:
    if len(batch) == 1:
        return [_appraise(evaluator, batch[0][1], *limits)]
    settings = evaluator.order, evaluator.size, evaluator.on_scip, evaluator.shared
    seconds = job.clock.seconds_left()
    job.clock.spend(0.0)
    calls = [
        (job.game, job.turn.node.values, opening, settings, limits, time.time() + seconds)
        for opening, _ in batch
    ]
    decisions = [Decision(None, np.inf, -np.inf, proved=False)] * len(batch)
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
) -> Decision:
    """Rule the opening out if that is possible, which is much cheaper than finding its value.

    The value is found from the same start whatever came before, so that it cannot depend on how
    the openings were shared out.
    """
    if cutoff < np.inf and not evaluator.is_finite and not isinstance(turn, Deciding):
        if evaluator.value(turn, cutoff - _TIED * evaluator.size_at(cutoff), cutoff)[0] >= cutoff:
            return Decision(None, np.inf, cutoff, proved=True)
        return replace(evaluator, shared=[]).appraise(turn, floor, first_cutoff)
    return evaluator.appraise(turn, floor, cutoff)


def _appraise_elsewhere(
    game: Game,
    given: Values,
    opening: Opening,
    settings: Any,
    limits: tuple[float, float, float],
    deadline: float,
) -> tuple[Decision, Symmetry]:
    """Also tells what it learnt of the machines: it may be alone in finding that they differ."""
    turn = game.turn(game.root()._replace(values=given))
    knowledge = Knowledge.of(game.region, turn.position)
    for reply in opening:
        turn = game.play(turn, reply)
    try:
        with deep_recursion():
            evaluator = Evaluator(game, knowledge, Clock(deadline - time.time()), *settings)
            return _appraise(evaluator, turn, *limits), game.symmetry
    except LimitReached:
        return Decision(None, np.inf, -np.inf, proved=False), game.symmetry
