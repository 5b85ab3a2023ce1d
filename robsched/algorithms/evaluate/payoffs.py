"""The worst case of a finished play."""

from contextlib import suppress

import numpy as np

from robsched.algorithms.core.problem import Problem
from robsched.algorithms.evaluate.costs import THOROUGH
from robsched.algorithms.evaluate.worst_case import worst_of_graph
from robsched.common.arrays import Floats
from robsched.common.tolerances import SETTLED, VIOLATION
from robsched.errors import NumericalTrouble
from robsched.game.formulas import Formula
from robsched.game.payoff import Least, Payoff, slope_of
from robsched.sets.regions.algebra import bounded_programs
from robsched.sets.regions.region import Region
from robsched.sets.terms import TooManyPieces
from robsched.solvers.clock import Clock, LimitReached
from robsched.solvers.convex import ConvexSolver
from robsched.solvers.program import ProgramBuilder, unit_vector

_MOST_TASKS_TO_LIST = 30
"""A cost of the times has a piece for each path, and more tasks have too many paths."""
_MOST_FUNCTIONS = 300
"""Each takes a solve over the region. Beyond so many, a safe promise is quicker."""


def worst_payoff(payoff: Payoff, region: Region, clock: Clock) -> tuple[float, Floats]:
    """A promise for the payoff over a region, and a point that reaches it or comes near."""
    return _worst(payoff, region, clock)[:2]


def exact_worst_payoff(payoff: Payoff, region: Region, clock: Clock) -> tuple[float, Floats]:
    """The same for a search, which has to give up where the point falls short of the promise."""
    promise, point, is_exact = _worst(payoff, region, clock)
    if not is_exact and not payoff.at(point[None])[0] >= promise - SETTLED / 2 * abs(promise):
        with suppress(TooManyPieces):
            return _by_pieces(payoff, region, clock)
        raise LimitReached
    return promise, point


def _worst(payoff: Payoff, region: Region, clock: Clock) -> tuple[float, Floats, bool]:
    """The promise, the point, and whether the promise is known to be exact."""
    if (rows := region.scenarios) is not None:
        payoffs = payoff.at(rows)
        return float(payoffs.max()), rows[payoffs.argmax()], True
    if payoff.is_broken_for_certain:
        return np.inf, region.heaviest(), True
    with suppress(TooManyPieces):
        if _is_cheap_to_list(payoff):
            return *_by_pieces(payoff, region, Clock()), True
    for excess in payoff.excesses:
        promise, point = _safely(payoff, excess, region, clock)
        times = (each[0] for each in payoff.timing.at(point[None]))
        is_reached = promise <= excess.value(payoff.values, point, *times).max() + SETTLED * promise
        if promise > 0 and (not is_reached or payoff.at(point[None])[0] == np.inf):
            return np.inf, point, False
    return *_safely(payoff, None if payoff.makespan else payoff.cost, region, clock), False


def _is_cheap_to_list(payoff: Payoff) -> bool:
    if payoff.makespan == "largest load":
        return True
    reads_times = any(formula.reads_times for formula in (payoff.cost, *payoff.excesses))
    if reads_times and payoff.position.n > _MOST_TASKS_TO_LIST:
        return False
    return len(payoff.costs) + len(payoff.violations) <= _MOST_FUNCTIONS


def _by_pieces(payoff: Payoff, region: Region, clock: Clock) -> tuple[float, Floats]:
    def highest(functions: list[Least]) -> tuple[float, Floats]:
        """The greatest that any of them gets, and where."""
        peaks = []
        for each in functions:
            clock.spend(0.2)
            peaks.append(peak(each, region))
        return max(peaks, key=lambda pair: pair[0])

    if payoff.violations and (worst := highest(payoff.violations))[0] > -VIOLATION:
        return np.inf, worst[1]
    return highest(payoff.costs)


def peak(functions: Least, region: Region) -> tuple[float, Floats]:
    """The greatest over the region of the least of some affine functions, and where it is."""
    slopes = [(offset, slope_of(entries, region.n)) for offset, entries in functions]
    points = [region.argmax(slopes[0][1])]
    for part in bounded_programs(region) if len(functions) > 1 else ():
        builder = ProgramBuilder()
        builder.embed(part, list(map(builder.column, part.lower, part.upper)))
        least = builder.column(-np.inf, np.inf)
        for offset, entries in functions:
            builder.row([*entries, (least, -1.0)], -offset, np.inf)
        point = ConvexSolver(builder.build()).minimise(unit_vector(least + 1, least, -1.0)).point
        if point is None:
            raise NumericalTrouble("The worst case of a cost could not be found.")
        points.append(point[: region.n])
    values = [min(float(offset + slope @ d) for offset, slope in slopes) for d in points]
    return max(values), points[int(np.argmax(values))]


def _safely(
    payoff: Payoff, formula: Formula | None, region: Region, clock: Clock
) -> tuple[float, Floats]:
    """A promise for the makespan or a formula, without listing its pieces."""
    cost = None if formula is None else formula.maxima(payoff.values)
    problem = Problem(payoff.position.rules, region, cost)
    found = worst_of_graph(problem, payoff.timing.graph, clock, THOROUGH)
    assert found.suspect is not None
    return found.promise, found.suspect
