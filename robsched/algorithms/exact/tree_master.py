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
from robsched.game.position import flags_of
from robsched.game.turns import Deciding, Turn
from robsched.sets.regions.points import Points
from robsched.sets.regions.region import Region
from robsched.solvers.clock import LimitReached
from robsched.solvers.convex import GrowingProgram
from robsched.solvers.program import Program, unit_vector
from robsched.solvers.scip import solve_mixed_integer

_CLOSE = 2 * SETTLED


def value_on_scip(decider: Decider, turn: Turn) -> tuple[float, Floats | None]:
    """The exact value of a turn at the start of the game, and durations that lead toward it."""
    size = decider.size
    clock = decider.clock
    decisions: dict[str, list[Values]] = defaultdict(list)
    tried: list[list[str]] = []
    best = -np.inf
    witness = None
    while True:
        tree = Tree(decider.game, turn, size, decisions, clock)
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
            outcomes = [_reply(decider, tree, *each, point, value) for each in reached]
            if np.isnan(value := np.min([value, *outcomes])):
                continue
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
    """The relaxation that leaves out the cones that SCIP does not know."""
    return replace(program, cones=tuple(cone for cone in program.cones if cone.kind == "soc"))


def _without(program: Program, strategies: list[list[str]]) -> Program:
    """Cut off each strategy, which is known by the names of its binaries."""
    column = {name: index for index, name in program.names.items()}
    cuts = sparse.lil_array((len(strategies), program.width))
    for row, names in enumerate(strategies):
        cuts[row, [column[name] for name in names]] = 1.0
    return program.with_cuts(cuts, [len(names) - 1 for names in strategies])


def _exactly(tree: Tree, proposal: Floats) -> Floats | None:
    """The best point of the proposed strategy at which its events are strictly apart."""
    binaries = np.array(tree.program.integers, int)
    exact = GrowingProgram.of(tree.program.fixing(binaries, proposal[binaries]))
    if tree.nature is not None:
        exact.set_bounds(MARGIN, tree.nature.margin, tree.nature.margin)
    exact.set_cost({PROMISE: -1.0})
    return exact.point() if exact.minimum() < np.inf else None


def _reply(
    decider: Decider, tree: Tree, turn: Deciding, branch: Branch, point: Floats, value: float
) -> float:
    """The subproblem's value at the master's observations, or NaN if it gave a new reply."""
    region: Region
    if tree.nature is None:
        region = Points(np.array(branch.rows))
    else:
        is_known = flags_of(turn.position.known, tree.game.n)
        durations = np.where(is_known, point[branch.line] * tree.nature.unit, np.nan)
        knowledge = Knowledge.of(tree.game.region, turn.position, durations)
        if not knowledge.is_possible:
            return -np.inf
        region = knowledge.region
    decision = decider.settle(turn, region, np.inf, -np.inf)
    promise = decision.promise / tree.size
    if decision.plan is None or promise + _CLOSE / 4 * max(1.0, abs(promise)) >= value:
        return value
    replies = tree.decisions[branch.name]
    if key_of(decision.plan) in map(key_of, replies):
        return value
    replies.append(decision.plan)
    return np.nan
