"""Recognises the makespan and the free allocation, however they are spelled."""

import functools
import weakref
from collections.abc import Callable, Sequence

import cvxpy as cp
import numpy as np

from robsched.game.formulas import ALLOCATION, Formula, Requirement
from robsched.solvers.cvx import same_tree
from robsched.tolerances import CANCELLATION


def _remembered(test: Callable[[Formula], bool]) -> Callable[[Formula], bool]:
    answers: weakref.WeakKeyDictionary[Formula, bool] = weakref.WeakKeyDictionary()

    @functools.wraps(test)
    def answer(formula: Formula) -> bool:
        if formula not in answers:
            answers[formula] = test(formula)
        return answers[formula]

    return answer


@_remembered
def is_last_end(cost: Formula) -> bool:
    if same_tree(cost.expression, cp.max(cost.symbols.end)):
        return True
    if cost.variables or not cost.reads_times or not cost.is_piecewise:
        return False
    layers, n = cost.maxima({}).layers, cost.symbols.d.size
    matrix = layers[0].matrix
    are_ends = set(matrix.indices.tolist()) == set(range(2 * n, 3 * n)) and (matrix.data == 1).all()
    is_flat = len(layers) == 1 and np.diff(matrix.indptr).max() == 1
    return bool(is_flat and are_ends and not layers[0].offset.any())


@_remembered
def is_largest_load(cost: Formula) -> bool:
    if cost.variables.keys() != {ALLOCATION} or cost.reads_times:
        return False
    if same_tree(cost.expression, cp.max(cost.symbols.x @ cost.symbols.d)):
        return True
    if not cost.has_few_pieces or cost.terms is None:
        return False
    if isinstance(cost.terms.offset, cp.Expression) and not cost.terms.offset.is_affine():
        return False
    # Affine functions that agree at a random point are the same.
    pieces, x = cost.pieces(cost.some_values), cost.some_values[ALLOCATION]
    slopes = np.unique(pieces.on_d[(pieces.on_d > 0).any(axis=1)], axis=0)
    is_same = slopes.shape == x.shape and np.allclose(slopes, np.unique(x, axis=0), CANCELLATION, 0)
    is_never_negative = (pieces.on_d >= 0).all() or _mirror_images(pieces.on_d, slopes)
    return bool(is_same and is_never_negative and not pieces.offset.any())


def _mirror_images(rows: np.ndarray, slopes: np.ndarray) -> bool:
    """Whether the other rows are the loads' negatives, as in a norm."""
    return np.array_equal(np.unique(np.abs(rows[rows.any(axis=1)]), axis=0), slopes)


def assigns_each_task(requirements: Sequence[Requirement]) -> bool:
    """Whether the constraints say that each task has one machine, and nothing else."""
    if not requirements or any(
        each.variables.keys() != {ALLOCATION} or each.is_uncertain for each in requirements
    ):
        return False
    x = requirements[0].variables[ALLOCATION]
    if all(same_tree(each.constraint, cp.sum(x, axis=0) == 1) for each in requirements):
        return True
    excesses = [excess for each in requirements for excess in each.excesses]
    if not all(each.excesses for each in requirements) or len(excesses) > 4 * x.shape[1]:
        return False
    values = excesses[0].some_values
    surplus = values[ALLOCATION].sum(axis=0) - 1
    wanted, found = np.sort(np.append(surplus, -surplus)), set[int]()
    for excess in excesses:
        entries = excess.value(values)
        nearest = np.searchsorted((wanted[1:] + wanted[:-1]) / 2, entries)
        is_wanted = np.allclose(wanted[nearest], entries, 0, CANCELLATION * x.shape[0])
        if not is_wanted or not excess.expression.is_affine():
            return False
        found.update(nearest.tolist())
    return len(found) == len(wanted)
