"""Every value of a stage's whole-number variables, for a stage that the game goes on from."""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from robsched.algorithms.formulations.formulation import Formulation
from robsched.common.tolerances import WHOLE
from robsched.errors import RobschedError
from robsched.game.formulas import Values
from robsched.game.game import Game
from robsched.game.turns import Deciding
from robsched.solvers.clock import Clock
from robsched.solvers.convex import GrowingProgram

MOST_DECISIONS = 5_000


def all_decisions(game: Game, turn: Deciding, clock: Clock) -> list[Values]:
    """The values that the constraints so far allow, apart from those with durations in them."""
    node = turn.node
    formulation = Formulation(game, clock)
    bindings = formulation.declare(node, node.pending)
    formulation.require_certain(node.requirements, bindings, node.values)
    program, where = formulation.compile()
    relaxation = GrowingProgram.of(program)
    point = np.zeros(program.width)

    def extend(columns: tuple[int, ...]) -> Iterator[Values]:
        """Each way to fix these columns too, within the ranges that the relaxation leaves."""
        if not columns:
            yield {label: np.array(point[where[each.id]]) for label, each in bindings.items()}
            return
        column = columns[0]
        limits = []
        clock.spend(0.0)
        for sign in (1.0, -1.0):
            relaxation.set_cost({column: sign})
            limits.append(sign * relaxation.minimum())
        if limits[0] == np.inf:
            return
        if not np.isfinite(limits).all():
            raise _too_many(turn)
        for value in range(math.ceil(limits[0] - WHOLE), math.floor(limits[1] + WHOLE) + 1):
            point[column] = value
            relaxation.set_bounds(column, value, value)
            yield from extend(columns[1:])
        relaxation.set_bounds(column, program.lower[column], program.upper[column])

    decisions = list(itertools.islice(extend(program.integers), MOST_DECISIONS + 1))
    if len(decisions) > MOST_DECISIONS:
        raise _too_many(turn)
    return decisions


def _too_many(turn: Deciding) -> RobschedError:
    return RobschedError(
        f"The game goes on after {turn.move!r}, so each value of its variables must be tried, and "
        f"there are over {MOST_DECISIONS:,}. Bound them, or decide them in the last stage."
    )
