"""Solves (P), generating the last stage's replies as the paper's appendix does for 2SSA.

SCIP has weak inequalities and, of the cones, only the second-order one, so its value is an upper
bound. Each strategy that it proposes is then solved exactly. One that cannot really happen, or
that is worth less, is cut off.
"""

from collections import defaultdict
from dataclasses import replace

import numpy as np
from scipy import sparse

from robsched.algorithms.exact.last_decision import Decider
from robsched.algorithms.formulations.tree import MARGIN, PROMISE, Branch, Tree
from robsched.common.arrays import Floats
from robsched.common.tolerances import SETTLED
from robsched.errors import NumericalTrouble
from robsched.game.allocations import key_of
from robsched.game.formulas import Values
from robsched.game.knowledge import Knowledge
from robsched.game.position import members
from robsched.game.turns import Deciding, Turn
from robsched.sets.regions.points import Points
from robsched.solvers.clock import LimitReached
from robsched.solvers.convex import GrowingProgram
from robsched.solvers.program import Program, unit_vector
from robsched.solvers.scip import solve_mixed_integer

_CLOSE = 2 * SETTLED


def value_on_scip(decider: Decider, turn: Turn, size: float) -> tuple[float, Floats | None]:
    """The exact value of a turn at the start of the game, and durations that lead toward it."""
    game = decider.game
    clock = decider.clock
    decisions: dict[str, list[Values]] = defaultdict(list)
    tried: list[list[str]] = []
    best = -np.inf
    witness = None
    while True:
        tree = Tree(game, turn, size, decisions, clock)
        cost = unit_vector(tree.program.width, PROMISE, -1.0)
        # The game's own search confirms the value.
        solution = solve_mixed_integer(
            _without(for_scip(tree.program), tried), cost, clock, proves="nothing"
        )
        if not solution.proved:
            raise NumericalTrouble(solution.doubt) if solution.doubt else LimitReached
        if solution.point is None or -solution.value <= _just_above(best):
            return best * size, witness
        point = _exactly(tree, solution.point)
        if point is not None:
            value = np.inf if point[PROMISE] > tree.ceiling - 0.5 else point[PROMISE]
            reached = [(t, branch) for t, branch in tree.last_stages if point[branch.switch] > 0.5]
            outcomes = [_reply(decider, tree, *each, point, value, decisions) for each in reached]
            if None in outcomes:
                continue
            value = min([value, *(outcome for outcome in outcomes if outcome is not None)])
            if value > best:
                best = value
                witness = point[tree.root.line] * tree.nature.unit if tree.nature else None
            if best == np.inf or -solution.value <= _just_above(best):
                return max(best, -solution.value) * size, witness
        taken = [j for j in tree.program.integers if solution.point[j] > 0.5]
        tried.append([tree.program.names[j] for j in taken])


def _just_above(value: float) -> float:
    return value + _CLOSE * max(1.0, abs(value)) if np.isfinite(value) else value


def for_scip(program: Program) -> Program:
    return replace(program, cones=tuple(cone for cone in program.cones if cone.kind == "soc"))


def _without(program: Program, strategies: list[list[str]]) -> Program:
    """Cut off each strategy, which is known by the names of its binaries."""
    column = {name: index for index, name in program.names.items()}
    cuts = sparse.lil_array((len(strategies), program.width))
    for row, names in enumerate(strategies):
        cuts[row, [column[name] for name in names]] = 1.0
    return replace(
        program,
        matrix=sparse.vstack([program.matrix, cuts], "csr"),
        row_lower=np.append(program.row_lower, np.full(len(strategies), -np.inf)),
        row_upper=np.append(program.row_upper, [len(names) - 1 for names in strategies]),
    )


def _exactly(tree: Tree, proposal: Floats) -> Floats | None:
    """The best point of the proposed strategy at which its events are strictly apart."""
    exact = GrowingProgram.of(tree.program)
    for column in tree.program.integers:
        exact.set_bounds(column, proposal[column], proposal[column])
    if tree.nature is not None:
        exact.set_bounds(MARGIN, tree.nature.margin, tree.nature.margin)
    exact.set_cost({PROMISE: -1.0})
    return exact.point() if exact.minimum() < np.inf else None


def _reply(
    decider: Decider,
    tree: Tree,
    turn: Deciding,
    branch: Branch,
    point: Floats,
    value: float,
    decisions: dict[str, list[Values]],
) -> float | None:
    """The subproblem's value at the master's observations, or None if it gave a new reply."""
    game = decider.game
    if tree.nature is None:
        region = Points(np.array(branch.rows))
    else:
        known = list(members(turn.position.known))
        durations = np.full(game.n, np.nan)
        durations[known] = point[branch.line][known] * tree.nature.unit
        knowledge = Knowledge.of(game.region, turn.position, durations)
        if not knowledge.is_possible:
            return -np.inf
        region = knowledge.region  # type: ignore[assignment]
    decision = decider.settle(turn, region, np.inf, -np.inf)
    if (
        decision.plan is None
        or decision.promise / tree.size + _CLOSE / 4 * max(1.0, abs(decision.promise) / tree.size)
        >= value
    ):
        return value
    if key_of(decision.plan) in map(key_of, decisions[branch.name]):
        return value
    decisions[branch.name].append(decision.plan)
    return None
