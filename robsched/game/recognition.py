"""Recognises the makespan and the free allocation, however they are spelled."""

import functools
import weakref
from collections.abc import Callable, Sequence

import cvxpy as cp
import numpy as np

from robsched.common.arrays import Floats
from robsched.common.tolerances import CANCELLATION
from robsched.game.formulas import ALLOCATION, Formula, Requirement
from robsched.solvers.cvx import same_tree


def _remembered(test: Callable[[Formula], bool]) -> Callable[[Formula], bool]:
    answers: weakref.WeakKeyDictionary[Formula, bool] = weakref.WeakKeyDictionary()

    @functools.wraps(test)
    def answer(formula: Formula) -> bool:
        """The test's result, worked out once for each formula."""
        if formula not in answers:
            answers[formula] = test(formula)
        return answers[formula]

    return answer


@_remembered
def is_last_end(cost: Formula) -> bool:
    """Whether the cost equals max(s.end)."""
    if same_tree(cost.expression, cost.symbols.last_end):
        return True
    if cost.variables or not cost.reads_times or not cost.is_piecewise:
        return False
    layers = cost.maxima({}).layers
    n = cost.symbols.d.size
    matrix = layers[0].matrix
    are_ends = set(matrix.indices.tolist()) == set(range(2 * n, 3 * n)) and (matrix.data == 1).all()
    is_flat = len(layers) == 1 and np.diff(matrix.indptr).max() == 1
    return bool(is_flat and are_ends and not layers[0].offset.any())


@_remembered
def is_largest_load(cost: Formula) -> bool:
    """Whether the cost is the largest sum of durations on any machine."""
    if cost.variables and same_tree(cost.expression, cost.symbols.largest_load):
        return True
    paces = paces_in(cost)
    return paces is not None and np.allclose(paces, 1.0, CANCELLATION, 0)


def paces_in(cost: Formula) -> Floats | None:
    """Machines × tasks, if the cost is the largest load with the durations so much longer."""
    if cost.variables.keys() != {ALLOCATION} or cost.reads_times:
        return None
    if not cost.has_few_pieces or cost.terms is None:
        return None
    if isinstance(cost.terms.offset, cp.Expression) and not cost.terms.offset.is_affine():
        return None
    # Affine functions that agree at a random point are the same.
    x = cost.some_values[ALLOCATION]
    pieces = cost.pieces(cost.some_values)
    # The other pieces, such as those of a norm, are never above 0.
    is_load = (pieces.on_d > 0).any(axis=1)
    slopes = pieces.on_d[is_load]
    full = cost.pieces({ALLOCATION: np.ones(x.shape)}).on_d[is_load]
    if pieces.offset.any() or not len(full) or (full <= 0).any():
        return None
    machine = np.abs(slopes[:, :1] / full[:, :1] - x[:, 0]).argmin(axis=1)
    paces = np.zeros(x.shape)
    paces[machine] = full
    is_same = paces.all() and np.allclose(slopes, (paces * x)[machine], CANCELLATION, 0)
    return paces if is_same else None


def assigns_each_task(requirements: Sequence[Requirement]) -> bool:
    """Whether the constraints say that each task has one machine, and nothing else."""
    if not requirements or any(
        each.variables.keys() != {ALLOCATION} or each.is_uncertain or not each.excesses
        for each in requirements
    ):
        return False
    symbols = requirements[0].excesses[0].symbols
    if all(same_tree(each.constraint, symbols.one_machine_each) for each in requirements):
        return True
    excesses = [excess for each in requirements for excess in each.excesses]
    if len(excesses) > 4 * symbols.d.size:
        return False
    values = excesses[0].some_values
    surplus = values[ALLOCATION].sum(axis=0) - 1
    wanted = np.sort(np.append(surplus, -surplus))
    found = set[int]()
    for excess in excesses:
        entries = excess.value(values)
        nearest = np.searchsorted((wanted[1:] + wanted[:-1]) / 2, entries)
        is_wanted = np.allclose(wanted[nearest], entries, 0, CANCELLATION * symbols.x.shape[0])
        if not is_wanted or not excess.expression.is_affine():
            return False
        found.update(nearest.tolist())
    return len(found) == len(wanted)
