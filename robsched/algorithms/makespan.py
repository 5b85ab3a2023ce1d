"""The route for plain games: bounds and a certified plan first, then a search if one can end."""

import math
from contextlib import suppress
from dataclasses import replace

from robsched.algorithms.allocation import splits
from robsched.algorithms.allocation.heuristics import by_list
from robsched.algorithms.allocation.incumbent import worst_points
from robsched.algorithms.allocation.search import dominant_point
from robsched.algorithms.bounds.hindsight import hindsight_bound
from robsched.algorithms.exact import lists
from robsched.algorithms.exact.openings import prefer_lowest_tasks, search_openings
from robsched.algorithms.exact.valuation import Valuer, size_of_cost
from robsched.algorithms.heuristics.certified_list import best_certified_list
from robsched.algorithms.job import Job
from robsched.game.game import Game
from robsched.game.lookahead import count_replies
from robsched.game.turns import Deciding, Turn
from robsched.sets.regions.points import Points
from robsched.sets.regions.region import Region
from robsched.solvers.clock import Clock, LimitReached

CERTIFIED = "certified list"
_SOME_WORK = 3_000.0


def choose_method(game: Game, turn: Turn, region: Region) -> str:
    """The algorithm that will have the last word."""
    waiting, machines = turn.position.waiting.bit_count(), len(turn.position.busy)
    is_finite, later = isinstance(region, Points), waiting - len(turn.position.idle)
    if isinstance(turn, Deciding) or dominant_point(region) is not None:
        return splits.METHOD
    if not game.searches:
        return CERTIFIED
    flow, search = game.shape.flow, "minimax" if is_finite else "strategy search"
    if flow == "hindsight":
        return splits.METHOD if is_finite else search if waiting <= 12 else CERTIFIED
    if flow == "rounds":
        is_small = waiting * math.log2(machines) <= 64 and count_replies(turn) <= 20_000
        return search if is_small else splits.HEURISTIC
    if waiting > 60 or (not is_finite and (later > 9 or waiting > 12)):
        return CERTIFIED
    return lists.METHOD if flow == "list" or (later > 8 and not is_finite) else search


def offer_quick_plans(job: Job, clock: Clock) -> tuple[int, ...]:
    """Offer what takes no search of the game, and return a good order of the waiting tasks."""
    flow, region = job.game.shape.flow, job.knowledge.region
    is_static = isinstance(job.turn, Deciding)
    if is_static or dominant_point(region) is not None:
        splits.offer_split(job, clock, is_the_answer=True)
        if not job.best.is_optimal:
            job.best.raise_bound(hindsight_bound(job.knowledge, job.clock))
        if is_static or job.is_done or flow == "rounds":
            return ()
    job.best.raise_bound(hindsight_bound(job.knowledge, job.clock))
    order, promise = best_certified_list(job.knowledge, job.clock)
    if flow != "rounds":
        job.offer(promise, lists.list_policy(job, order), CERTIFIED)
    if flow == "hindsight" and isinstance(region, Points):
        splits.offer_split_for_each_row(job, region.rows, clock)
    elif flow == "rounds" or (flow != "list" and not job.is_done and _split_may_win(job)):
        splits.offer_split(job, clock.limited(_SOME_WORK), is_the_answer=False)
    return order


def solve_plain(job: Job) -> None:
    order = offer_quick_plans(job, job.clock)
    flow, waiting = job.game.shape.flow, job.turn.position.waiting.bit_count()
    method = choose_method(job.game, job.turn, job.knowledge.region)
    if method in (splits.METHOD, CERTIFIED, splits.HEURISTIC) or job.best.promise <= job.enough:
        return
    valuer = Valuer(job.game, job.knowledge, job.clock, order, size_of_cost(job.game, job.turn))
    valuer.shared += job.best.policy.fallbacks if job.best.policy else ()
    if method == lists.METHOD:
        if not job.is_done:
            clock = job.clock if waiting <= 12 else job.clock.limited(_SOME_WORK)
            lists.search_lists(job, replace(valuer, clock=clock))
        if job.best.is_optimal and waiting <= (8 if valuer.is_finite else 6):
            lists.prefer_lowest_list(job, valuer)
        return
    if flow == "adaptive" and not valuer.is_finite and not job.is_done:
        # The best list is often the best policy too, and far cheaper to find.
        with suppress(LimitReached):
            lists.search_lists(job, replace(valuer, clock=job.clock.limited(20 * _SOME_WORK)))
        assert job.best.policy is not None
        valuer.order = job.best.policy.order
    if not job.is_done:
        search_openings(job, valuer, method)
    if job.best.is_optimal:
        prefer_lowest_tasks(job, valuer)


def _split_may_win(job: Job) -> bool:
    region, machines = job.knowledge.region, job.game.machines
    greedy = by_list(region.box[1], job.turn.position.machine_of(), machines)
    return bool(worst_points(region, greedy, machines)[0].max() <= 1.1 * job.best.promise)
