"""Reads an uncertain formula as affine pieces, without multiplying out a long sum of maxima."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from scipy import sparse

from robsched.game.formulas import Formula
from robsched.sets.rewriting import Listing, adds_maxima, terms_of
from robsched.sets.terms import NotPiecewiseAffine, Terms, by_owner, gather, stack
from robsched.solvers import cvx, trees

_MOST_TO_LIST = 256
"""A sum of maxima of loads is multiplied out up to so many pieces, which are then exact."""


@dataclass(frozen=True)
class Reading:
    """The formula is the largest of its `outer` terms, once each `inner` term is at most 0.

    An inner term is one option of a maximum, less the helper that stands for that maximum. So the
    helpers differ from one point of the set to the next.
    """

    outer: Terms
    inner: list[Terms]
    helpers: list[cp.Variable]


def _adds_maxima(weights: sparse.csr_array, inner: Terms) -> bool:
    is_maximum = np.bincount(inner.owner) > 1
    return bool(((weights != 0) @ is_maximum.astype(float)).max(initial=0.0) > 1)


class _Layers(Listing):
    def __init__(self, formula: Formula) -> None:
        super().__init__(formula.symbols.uncertain)
        self.inner = list[Terms]()
        self.helpers = list[cp.Variable]()

    def summed(self, weights: sparse.csr_array, inner: Terms) -> Terms:
        """Where maxima are added up, a helper takes the place of each."""
        if not _adds_maxima(weights, inner):
            return super().summed(weights, inner)
        helper = cp.Variable(weights.shape[1])
        offset = inner.offset - gather(inner.owner, helper.size) @ helper
        self.inner.append(Terms(offset, inner.slopes, inner.owner))
        self.helpers.append(helper)
        return Terms(weights @ helper, {}, np.arange(weights.shape[0]))


class _Extremes(Listing):
    def summed(self, weights: sparse.csr_array, inner: Terms) -> Terms:
        """Only the pieces in which one summand is uncertain, or every one that can be."""
        if not _adds_maxima(weights, inner):
            return super().summed(weights, inner)
        count = len(inner.owner)
        slope = cvx.as_expression(inner.slopes.get(0, np.zeros((count, 1))))
        ones = [(each, np.ones(each.shape)) for each in slope.variables()]
        sizes = np.abs(trees.value_of(slope, ones)).sum(axis=1)
        firsts = np.flatnonzero(np.diff(inner.owner, prepend=-1))
        usual, most = (np.lexsort((sign * sizes, inner.owner))[firsts] for sign in (1, -1))
        base = sparse.csr_array(weights @ gather(usual, count))
        others = np.setdiff1d(np.arange(count), usual)
        swaps = gather(others, count) - gather(usual[inner.owner[others]], count)
        entries = weights[:, inner.owner[others]].tocoo()
        singles = base[entries.row] + sparse.diags_array(entries.data) @ swaps[entries.col]
        choices = sparse.csr_array(sparse.vstack([singles, weights @ gather(most, count)]))
        return by_owner(inner.mixed(choices, np.append(entries.row, np.arange(base.shape[0]))))


def _few_terms(formula: Formula) -> Terms | None:
    leaves = formula.symbols.uncertain
    if formula.reads_times or not adds_maxima(formula.expression, leaves):
        return None
    if formula.maxima(formula.some_values).count_pieces() > _MOST_TO_LIST:
        return None
    return terms_of(formula.expression, leaves)


def read(formula: Formula) -> Reading | None:
    """None unless it is piecewise affine, with affine factors on durations and none on times."""
    layers = _Layers(formula)
    try:
        outer = _few_terms(formula) or layers.read(formula.expression)
    except NotPiecewiseAffine:
        return None
    if layers.inner and not formula.reads_times:
        # These add nothing to the formula, but each has its own worst case, which points may miss.
        extremes = _Extremes(formula.symbols.uncertain).read(formula.expression)
        outer = by_owner(stack([outer, extremes]))
    for terms in (outer, *layers.inner):
        factors = {leaf: v for leaf, v in terms.slopes.items() if isinstance(v, cp.Expression)}
        if not all(leaf == 0 and v.is_affine() for leaf, v in factors.items()):
            return None
        if not cvx.as_expression(terms.offset).is_convex():
            return None
    return Reading(outer, layers.inner, layers.helpers)
