"""Column-and-constraint generation (Zeng and Zhao, 2013).

The master problem decides against a few points of the region, which gives a lower bound. An oracle
finds the worst point for that decision, which gives a promise and the next point. A point at which
no recourse is feasible enters the master like any other, and so cuts the decision off.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from robsched.algorithms.core.found import Found
from robsched.algorithms.formulations.counterpart import counterpart, unbounded
from robsched.common.arrays import Floats
from robsched.common.tolerances import SETTLED
from robsched.errors import NumericalTrouble
from robsched.game.formulas import Values
from robsched.game.game import Game
from robsched.game.turns import Deciding
from robsched.sets.regions.points import Points
from robsched.sets.regions.region import Region
from robsched.solvers.clock import Clock, LimitReached

Oracle = Callable[[Values], tuple[float, Floats | None]]


def generate(
    game: Game,
    turn: Deciding,
    region: Region,
    oracle: Oracle,
    cutoff: float,
    enough: float,
    clock: Clock,
    at_once: bool = False,
) -> Found[Values]:
    """The best values under `cutoff`, or any that promise `enough`.

    The master's minimum is a bound, since it holds the decision to only some of the points.
    """
    best: Found[Values] = Found()
    points = [region.heaviest()]
    has_axes = False
    largest = 0.0
    try:
        while True:
            master = counterpart(game, turn, Points(np.array(points)), clock, at_once)
            solution = master.solve(clock)
            if solution.value == -np.inf:
                if has_axes:
                    raise unbounded(turn)
                axes = np.vstack([np.eye(region.n), -np.eye(region.n)])
                points += map(region.argmax, axes)

                has_axes = True
                continue
            best = replace(best, bound=max(best.bound, solution.bound), note=solution.doubt)
            if solution.point is None or best.bound >= cutoff:
                return replace(best, is_settled=best.bound >= cutoff)
            values = master.values_at(solution.point)
            promise, point = oracle(values)
            if promise < best.promise:
                best = replace(best, plan=values, promise=promise, suspect=point)
            if best.plan is not None:
                # Near a promise of 0, the costs met on the way show what is negligible.
                largest = max(
                    largest, abs(best.promise), abs(best.bound) if best.bound > -np.inf else 0
                )
                size = max(abs(best.promise), min(largest, region.scale) / 100)
                if best.promise <= max(enough, best.bound + SETTLED * size):
                    return replace(best, is_settled=True)
                if clock.wants_first_plan():
                    return best
            if point is None or any(np.array_equal(point, known) for known in points):
                return best
            points.append(point)
            clock.spend()
    except NumericalTrouble as trouble:
        return replace(best, note=str(trouble))
    except LimitReached:
        return best
