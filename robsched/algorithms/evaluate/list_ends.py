"""Each task's end under a list, from any moment of a run."""

from typing import Never

import numpy as np

from robsched.algorithms.core.fixed_modes import FixedModes
from robsched.algorithms.core.found import Found
from robsched.algorithms.core.policy import Listing
from robsched.algorithms.core.problem import Cost, Problem
from robsched.algorithms.core.remainder import Remainder
from robsched.algorithms.evaluate.between import promise_between
from robsched.algorithms.evaluate.chain import ChainCertificate, has_certificate
from robsched.algorithms.evaluate.lists import ListInShop
from robsched.common.arrays import Floats
from robsched.game.starting import modes_of
from robsched.sets.regions.region import Region
from robsched.sets.regions.union import parts_of
from robsched.solvers.clock import Clock

_PRICES = 24


def latest_in_list(problem: Problem, order: Listing, clock: Clock) -> Floats:
    """For each task, a time by which it ends. They are exact on scenarios, and else safe."""
    rest = Remainder.for_lists(problem)
    listed, region = _without_modes(rest, order, clock)
    ends = np.max([_latest(listed, part, rest.left.is_in_order) for part in parts_of(region)], 0)
    return rest.times_there(np.append(np.zeros(2 * len(ends)), ends)[None])[0, -problem.rules.n :]


def worst_by_ends(problem: Problem, order: Listing, clock: Clock) -> Found[Never]:
    """A promise from the tasks' times alone, where the remainder cannot stand for the whole."""
    rest = Remainder.for_lists(problem)
    rows = rest.listed.region.scenarios
    if rows is not None and rest.left.is_in_order:
        listed, _ = _without_modes(rest, order, clock)
        picks = modes_of(rest.list_here(order))
        extra, scale = (0.0, 1.0) if picks is None else FixedModes(rest.listed, picks).stretch
        tie = problem.region.tie
        runs = [np.append(row, listed.times(extra + scale * row, tie)) for row in rows]
        costs = problem.cost_at(rest.times_there(np.array(runs)))
        return Found(None, float(costs.max()), rest.point_there(rows[costs.argmax()]))
    if problem.kind_of_cost is Cost.CURVED:
        return Found()
    promise = promise_between(problem, latest_in_list(problem, order, clock), None, clock)
    return Found(None, promise, problem.region.heaviest())


def _without_modes(rest: Remainder, order: Listing, clock: Clock) -> tuple[ListInShop, Region]:
    listing = rest.list_here(order)
    picks = modes_of(listing)
    problem = rest.listed if picks is None else FixedModes(rest.listed, picks).problem
    return ListInShop(problem.rules, listing, clock), problem.region


def _latest(listed: ListInShop, region: Region, is_exact: bool) -> Floats:
    """`is_exact` says that the list's runs are the true ones, and not just no earlier."""
    if (rows := region.scenarios) is not None:
        if is_exact:
            return np.asarray(np.max([listed.times(row, region.tie)[1] for row in rows], axis=0))
        return np.asarray(
            np.max([listed.latest_ends(row * listed.slowest) for row in rows], axis=0)
        )
    prices = region.prices
    ends = listed.latest_ends(region.box[1] * listed.slowest)
    certificate = None
    if has_certificate(listed.rules) and not listed.rules.links:
        certificate = ChainCertificate(listed.layout, listed.clock)
    ladder = prices.ladder(listed.slowest, _PRICES)[0].tolist()
    for price in [*ladder, prices.best(listed.slowest), prices.dearest(listed.slowest)]:
        priced = listed.latest_ends(prices.charges(listed.slowest, price))
        ends = np.minimum(ends, priced + price * prices.budget)
        if certificate is not None:
            # The level rises by a share of each task, and so calls for a share of the price.
            for each in (price, price / listed.rules.machines):
                certificate.value(certificate.priced(prices, each), listed.order)
                certified = certificate.table[np.argsort(listed.order), 2] + each * prices.budget
                ends = np.minimum(ends, certified)
    return ends
