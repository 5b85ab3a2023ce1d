"""A model as a SCIP problem, to look at or to export."""

from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from robsched.algorithms.exact.evaluator import size_of_cost
from robsched.algorithms.exact.last_decision import Decider
from robsched.algorithms.exact.tree_master import for_scip
from robsched.algorithms.formulations.counterpart import counterpart
from robsched.algorithms.formulations.routes import (
    check_solvable,
    check_tree_size,
    needs_generation,
    route_of,
)
from robsched.algorithms.formulations.tree import PROMISE, Tree
from robsched.algorithms.regret.optima import check_regret
from robsched.common.atomic import PathLike, replacing
from robsched.errors import RobschedError
from robsched.game.game import Game
from robsched.game.lookahead import closing, one_play
from robsched.game.starting import PLAYED_RULES
from robsched.game.turns import Deciding, Revealing
from robsched.sets.regions.points import Points
from robsched.solvers.clock import Clock
from robsched.solvers.program import unit_vector
from robsched.solvers.scip import scip_model, write_model

_MASTER = "master problem of column-and-constraint generation"


class Size(NamedTuple):
    """How large a compiled problem is."""

    variables: int
    integers: int
    constraints: int


class Compiled:
    """What `Model.compile` gives.

    Attributes
    ----------
    formulation
        Which formulation this is.
    size
        Its numbers of variables, of whole-number variables among them, and of constraints.
    model
        The PySCIPOpt model. Its objective is the promise, or for a master problem a bound on it.
    subproblem
        For a master problem, the scheduler's last stage, which gives it new replies; else None.
    """

    def __init__(self, formulation: str, model: Any, subproblem: "Compiled | None" = None) -> None:
        self.formulation = formulation
        self.model = model
        self.subproblem = subproblem
        self.size = Size(
            model.getNVars(), model.getNBinVars() + model.getNIntVars(), model.getNConss()
        )

    def write(self, path: PathLike) -> None:
        """Export the problem. The file's ending, .lp or .mps, picks the format."""
        if Path(path).suffix.lower() not in (".lp", ".mps"):
            raise RobschedError(f"Cannot tell the format of {path}: end its name in .lp or .mps.")
        with replacing(path) as draft:
            write_model(self.model, draft)

    def __repr__(self) -> str:
        variables, integers, constraints = self.size
        return (
            f"{self.formulation}: {variables:,} variables ({integers:,} whole-number), "
            f"{constraints:,} constraints"
        )


def compile_game(game: Game) -> Compiled:
    """The first decision's own program where it has one, and else the scenario tree."""
    turn = game.turn(game.root())
    region = game.region
    clock = Clock()
    is_finite = region.is_finite
    game.rules.require(PLAYED_RULES, "any method")
    if game.facts.is_regret:
        check_regret(game, on_scip=True)
    check_tree_size(game, turn)
    check_solvable(game, one_play(game, turn), is_finite)
    if isinstance(turn, Revealing) and is_finite and region.is_convex:
        turn = game.play(turn)
    if isinstance(turn, Deciding) and route_of(game, turn, is_finite, True) != "enumeration":
        return _decision(game, turn)

    size = size_of_cost(game)
    decisions = defaultdict(list)
    subproblem = None
    tree = Tree(game, turn, size, {}, clock)
    for stage, branch in tree.last_stages:
        seen = Points(np.array(branch.rows)) if is_finite else region
        if (values := Decider(game, clock.limited(300.0)).decide(stage, seen).plan) is not None:
            decisions[branch.name].append(values)
    if tree.last_stages:
        subproblem = _decision(game, tree.last_stages[0][0])
        tree = Tree(game, turn, size, decisions, clock)
    name = _MASTER if subproblem else "scenario tree (P)"
    cost = unit_vector(tree.program.width, PROMISE, size)
    return Compiled(name, scip_model(for_scip(tree.program), cost, maximise=True)[0], subproblem)


def _decision(game: Game, turn: Deciding) -> Compiled:
    region = game.region
    name: str = route_of(game, turn, region.is_finite, True)
    kinds = {cone.kind for program in region.programs() for cone in program.cones}
    rest = closing(game, turn)
    has_no_dual = rest is not None and not region.is_finite and needs_generation(rest, region)
    if name == "generation" or kinds - {"soc"} or has_no_dual:
        name = _MASTER
        region = Points(region.heaviest()[None])
    problem = counterpart(game, turn, region, Clock())
    name = "robust counterpart" if name == "counterpart" else name
    return Compiled(name, scip_model(problem.program, problem.cost)[0])
