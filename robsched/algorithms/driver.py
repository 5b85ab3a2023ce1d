"""Solves a job by the route that its game allows."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from robsched.algorithms import makespan
from robsched.algorithms.allocation import splits
from robsched.algorithms.exact import lists
from robsched.algorithms.exact.openings import prefer_lowest_tasks, search_openings
from robsched.algorithms.exact.valuation import Valuer, size_of_cost
from robsched.algorithms.formulations.final import is_plain_allocation
from robsched.algorithms.formulations.routes import check_solvable, route_of
from robsched.algorithms.heuristics import fixed_order as first_plan
from robsched.algorithms.job import Best, Job, deep_recursion
from robsched.algorithms.policy import Policy
from robsched.errors import RobschedError
from robsched.game.formulas import ALLOCATION
from robsched.game.game import Game
from robsched.game.lookahead import count_leaves, is_final, one_play
from robsched.game.position import allocation_matrix, machines_in
from robsched.game.turns import Deciding, Turn
from robsched.sets.regions.points import Points
from robsched.sets.regions.region import Region
from robsched.solvers.clock import LimitReached

MOST_LEAVES_FOR_SCIP = 20_000
_MOST_LEAVES_TO_SEARCH = 1e12
_DECISION_METHODS = {
    "counterpart": "robust counterpart",
    "extensive form": "extensive form",
    "generation": "column-and-constraint generation",
}


def solve(job: Job) -> None:
    """Improve `job.best` until it is proved or the clock stops."""
    # A plain game can always make a plan at once, so it never needs to outstay the limit.
    job.clock.has_plan |= job.game.shape.is_plain
    with deep_recursion():
        if job.on_scip:
            _solve_on_scip(job)
        elif job.game.shape.is_plain:
            with suppress(LimitReached):
                makespan.solve_plain(job)
        else:
            _solve_custom(job)


def choose_method(game: Game, turn: Turn, region: Region, on_scip: bool) -> str:
    """The algorithm that a solve will end with."""
    is_finite, shape = isinstance(region, Points), game.shape
    if shape.is_plain and not on_scip:
        return makespan.choose_method(game, turn, region)
    if (
        isinstance(turn, Deciding)
        and (route := route_of(game, turn, is_finite, True)) != "enumeration"
    ):
        if is_plain_allocation(game, turn) and not on_scip:
            return splits.METHOD
        return f"SCIP: {_DECISION_METHODS[route]}"
    if on_scip:
        generates = any(isinstance(each, Deciding) for each in one_play(game, turn))
        return "SCIP: " + (_DECISION_METHODS["generation"] if generates else "scenario tree (P)")
    waiting = turn.position.waiting.bit_count()
    if (
        shape.flow == "list"
        and shape.is_always_busy
        and shape.cost
        and shape.cost.terms
        and waiting
    ):
        return lists.METHOD if waiting <= (60 if is_finite else 12) else first_plan.METHOD
    if is_finite:
        return "minimax"
    is_static_later = any(isinstance(each, Deciding) for each in one_play(game, turn))
    is_vast = count_leaves(game, turn) > _MOST_LEAVES_TO_SEARCH
    return first_plan.METHOD if is_vast and not is_static_later else "strategy search"


def check_tree_size(game: Game, turn: Turn) -> None:
    if (leaves := count_leaves(game, turn)) > MOST_LEAVES_FOR_SCIP:
        size = f"{leaves:,}" if leaves < 1e15 else f"about 10^{math.log10(leaves):.0f}"
        raise RobschedError(
            f"The scenario tree is too large for SCIP: it has {size} leaves, and the limit is "
            f'{MOST_LEAVES_FOR_SCIP:,}. Solve with method="auto".'
        )


def _valuer(job: Job) -> Valuer:
    order, size = first_plan.promising_order(job), size_of_cost(job.game, job.turn)
    shared = list(job.previous.fallbacks)
    return Valuer(job.game, job.knowledge, job.clock, order, size, job.on_scip, shared)


def _solve_custom(job: Job) -> None:
    game, turn, region = job.game, job.turn, job.knowledge.region
    if not turn.position.known:
        check_solvable(game, turn, isinstance(region, Points))
    valuer, method = _valuer(job), choose_method(game, turn, region, False)
    first_plan.offer_crude_promise(job, valuer)
    with suppress(LimitReached):
        first_plan.raise_quick_bound(job)
        first_plan.offer_promise_with_waits(job, valuer)
        if not (isinstance(turn, Deciding) and is_final(game, turn)):
            first_plan.offer_fixed_order(job, valuer)
        if method == first_plan.METHOD and job.best.policy is not None:
            return
        if method == lists.METHOD:
            lists.search_lists(job, valuer)
            if len(valuer.order) <= 6:
                lists.prefer_lowest_list(job, valuer)
        else:
            _search(job, valuer, method)
            if job.best.is_optimal:
                prefer_lowest_tasks(job, valuer)


def _search(job: Job, valuer: Valuer, method: str) -> None:
    was_symmetric, bound = job.game.symmetry.holds, job.best.bound
    try:
        search_openings(job, valuer, method)
    finally:
        # A late move may tell the machines apart, and then replies that were skipped may be better.
        if is_void := was_symmetric and not job.game.symmetry.holds:
            job.best.bound = bound
    if is_void:
        search_openings(job, valuer, method)


def _solve_on_scip(job: Job) -> None:
    """The paper's formulations run unaided, so that they can check the fast routes."""
    game, turn = job.game, job.turn
    check_tree_size(game, turn)
    check_solvable(game, turn, isinstance(game.region, Points))
    spare = replace(job, on_scip=False, best=Best())
    valuer, method = _valuer(job), choose_method(game, turn, game.region, True)
    with suppress(LimitReached):
        _search(job, valuer, method)
    if game.shape.is_plain and isinstance(turn, Deciding) and job.best.policy is not None:
        (values,) = job.best.policy.opening
        machine_of = splits.tidied(machines_in(values[ALLOCATION]), turn.position)[0]  # type: ignore[call-overload]
        job.best.policy = Policy(({ALLOCATION: allocation_matrix(machine_of, game.machines)},))
    if not job.best.is_optimal and job.best.bound < np.inf:
        spare.clock.stop()
        solve(spare)
        job.best.raise_bound(spare.best.bound)
        if spare.best.policy is not None:
            job.offer(spare.best.promise, spare.best.policy, spare.best.method)
