"""Finds the tasks that a model leaves free to go without a machine, for no reason that it gives."""

import cvxpy as cp
import numpy as np
from scipy import sparse

from robsched.common.arrays import Bools, Floats
from robsched.game.formulas import ALLOCATION, Formula
from robsched.game.game import Game
from robsched.game.lookahead import one_play
from robsched.game.position import flags_of, mask_of
from robsched.game.symbols import TIMES
from robsched.sets.rewriting import terms_of
from robsched.solvers import cvx
from robsched.solvers.clock import Clock


def unassigned_tasks(game: Game, clock: Clock) -> int:
    """The mask of the tasks that no constraint asks for and no cost rewards. In doubt, none."""
    if game.facts.flow != "own" or not game.symmetry.tells_machines_apart:
        return 0
    node = one_play(game, game.turn(game.root()), clock)[-1].node
    x = game.symbols.x
    cost = node.cost
    left = flags_of(node.position.waiting, game.n)
    if ALLOCATION not in node.values or cost is None:
        return 0
    usual = game.symbols.one_machine_each
    if any(cvx.same_tree(each.constraint, usual) for each in node.requirements):
        return 0
    if not cost.rises_by_rule([x]) or not cost.rises_with(TIMES):
        return 0
    rows = []
    for requirement in node.requirements:
        clock.spend(10.0)
        if ALLOCATION in requirement.variables and not requirement.excesses:
            return 0
        for excess in requirement.excesses:
            if not excess.rises_with(TIMES):
                return 0
            if ALLOCATION in excess.variables and not excess.rises_by_rule([x]):
                if not excess.expression.is_affine():
                    return 0
                rows.append(_rows(game, excess))
                left &= ~_asked_for(game, *rows[-1], left)
                if not left.any():
                    return 0
    # A task may be tied to another that is asked for.
    while (asked := left & np.any([_asked_for(game, *each, left) for each in rows], axis=0)).any():
        clock.spend(len(rows))
        left &= ~asked
    return mask_of(np.flatnonzero(left).tolist())


def _rows(game: Game, excess: Formula) -> tuple[sparse.csr_array, Floats]:
    """Its slopes in s.x, and its value with nothing assigned. Other variables count as a need."""
    x = game.symbols.x
    flat = cp.Parameter(game.symbols.x.size)
    swaps = [(each, np.zeros(each.shape)) for each in excess.variables.values() if each is not x]
    swaps += [(leaf, game.region.box[1]) for leaf in game.symbols.uncertain]
    swaps.append((x, cp.reshape(flat, x.shape, order="C")))
    terms = terms_of(cvx.substitute(excess.expression, swaps), [flat])
    is_open = len(excess.variables) > 1 or excess.reads_times
    slopes = sparse.csr_array(terms.slopes.get(0, (len(terms.owner), x.size)))
    return slopes, np.full(len(terms.owner), np.inf) if is_open else terms.offset


def _asked_for(game: Game, slopes: sparse.csr_array, need: Floats, left: Bools) -> Bools:
    """The tasks that can help to meet a row which fails when only those not `left` are run."""
    need = need + slopes.maximum(0) @ np.tile(~left, game.machines)
    helps = (-slopes[need > 0]).maximum(0).tocoo()
    helps.eliminate_zeros()
    machines, tasks = np.divmod(helps.col, game.n)
    # A sum over the wrong axis, or over both, asks for too few tasks, and for none in particular.
    is_by_machine = len(set(zip(helps.row, machines, strict=True))) == helps.shape[0] < len(tasks)
    is_total = helps.shape[0] == 1 and len(tasks) == slopes.shape[1] and need.max() == 1
    if (is_by_machine or is_total) and (helps.data == 1).all() and need[need > 0].sum() < game.n:
        return np.zeros(game.n, bool)
    return np.isin(np.arange(game.n), tasks)
