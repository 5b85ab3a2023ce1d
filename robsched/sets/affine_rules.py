"""A safe approximation of sums of maxima: each maximum gives way to an affine rule above it."""

from collections.abc import Sequence
from dataclasses import replace

import cvxpy as cp
import numpy as np
from scipy import sparse

from robsched.sets.regions.conic import Unbounded
from robsched.sets.regions.region import Region
from robsched.sets.rewriting import Listing
from robsched.sets.terms import Terms, by_owner, gather, stack, weighted_sum
from robsched.solvers import cvx

_MOST_FREE_SLOPES = 2500


class Ruling(Listing):
    """Its terms are no less than the expression, wherever `excesses` and `constraints` are met."""

    def __init__(self, leaves: Sequence[cp.Parameter], regions: Sequence[Region]) -> None:
        super().__init__(leaves)
        self._regions = regions
        self.unit = unit_of(regions)
        self.excesses: list[Terms] = []
        """To be at most 0 all over the regions."""
        self.constraints: list[cp.Constraint] = []
        self.maxima: list[Terms] = []
        """All that gave way to rules."""

    def summed(self, weights: sparse.csr_array, inner: Terms) -> Terms:
        """Where a sum has several maxima, each of them gives way to a rule."""
        counts = np.bincount(inner.owner)
        entries = weights.tocoo()
        is_maximum = counts[entries.col] > 1
        is_shared = np.bincount(entries.row, is_maximum)[entries.row] > 1
        if not len(ruled := np.unique(entries.col[is_maximum & is_shared])):
            return weighted_sum(weights, inner)
        is_ruled = np.isin(inner.owner, ruled)
        maxima = inner.picked(np.flatnonzero(is_ruled)).times(1 / self.unit)
        maxima = replace(maxima, owner=np.searchsorted(ruled, maxima.owner))
        self.maxima.append(maxima)
        is_numeric = not any(isinstance(each, cp.Expression) for each in maxima.slopes.values())
        is_large = len(ruled) * sum(s.shape[1] for s in maxima.slopes.values()) > _MOST_FREE_SLOPES
        has_chords = is_numeric and is_large and counts[ruled].max() == 2
        rules = self._chords(maxima) if has_chords else self._free_rules(maxima)
        parts = [replace(rules, owner=ruled).times(self.unit)]
        if not is_ruled.all():
            parts.append(inner.picked(np.flatnonzero(~is_ruled)))
        return weighted_sum(weights, by_owner(stack(parts)))

    def _free_rules(self, maxima: Terms) -> Terms:
        count = int(maxima.owner[-1]) + 1
        offset = cp.Variable(count, name="rule")
        each = gather(maxima.owner, count)
        slopes = {
            leaf: cp.Variable((count, slope.shape[1]), name="rule_slope")
            for leaf, slope in maxima.slopes.items()
        }
        gaps = {leaf: -each @ slopes[leaf] + slope for leaf, slope in maxima.slopes.items()}
        self.excesses.append(Terms(-each @ offset + maxima.offset, gaps, maxima.owner))
        return Terms(offset, slopes, np.arange(count))

    def _chords(self, pairs: Terms) -> Terms:
        """Rules whose slope lies between those of the two terms. They need no dual variables."""
        count = len(pairs.owner) // 2
        offset = cp.Variable(count, name="rule")
        share = cp.Variable(count, name="rule_share")
        rise = np.zeros(count)
        fall = np.zeros(count)
        slopes = {}
        for leaf, slope in pairs.slopes.items():
            turn = slope[1::2] - slope[::2]
            for row in range(count):
                direction = cvx.dense(turn[[row]])[0]
                rise[row] += self._regions[leaf].support(direction)
                fall[row] += self._regions[leaf].support(-direction)
            # CVXPY would blow diag(share) @ turn up into a Kronecker product.
            cells = turn.tocoo()
            places = cells.row * np.int64(turn.shape[1]) + cells.col, cells.row
            each = sparse.csc_array((cells.data, places), shape=(count * turn.shape[1], count))
            slopes[leaf] = cp.reshape(each @ share, turn.shape, order="C") + slope[::2]
        self.constraints += [
            share >= 0,
            share <= 1,
            cp.multiply(share, fall) + pairs.offset[::2] <= offset,
            cp.multiply(1 - share, rise) + pairs.offset[1::2] <= offset,
        ]
        return Terms(offset, slopes, np.arange(count))


def unit_of(regions: Sequence[Region]) -> float:
    """What the rules are counted in, since solvers have absolute tolerances."""
    try:
        return max(region.scale for region in regions)
    except Unbounded:
        return 1.0
