"""Maxima of terms that are affine in the uncertain vectors, and their sums."""

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from robsched.common.arrays import Floats, Ints
from robsched.errors import RobschedError

MOST_TERMS = 70_000


class NotPiecewiseAffine(RobschedError):
    """An expression is no maximum of terms that are affine in the uncertain vector."""


class TooManyPieces(NotPiecewiseAffine):
    """A sum of maxima has too many affine pieces to list."""


@dataclass(frozen=True)
class Terms:
    """Entry e of an expression is the maximum, over the terms t it owns, of

        offset[t] + Σ slopes[i][t] @ (leaf i).

    Entries are counted by rows and `owner` is sorted. Offsets and slopes are arrays where they
    can be, and CVXPY expressions where they hold variables or parameters.
    """

    offset: Any
    slopes: dict[int, Any]
    owner: Ints

    @property
    def is_affine(self) -> bool:
        """Whether each entry has a single term, so that there is no maximum."""
        return len(self.owner) == int(self.owner[-1]) + 1

    def mixed(self, weights: sparse.csr_array, owner: Ints) -> "Terms":
        """New terms, each a weighted sum of these."""
        slopes = {leaf: weights @ slope for leaf, slope in self.slopes.items()}
        return Terms(weights @ self.offset, slopes, owner)

    def picked(self, picks: Ints) -> "Terms":
        """Just these terms, in this order."""
        return self.mixed(gather(picks, len(self.owner)), self.owner[picks])

    def times(self, factor: float) -> "Terms":
        """The expression times a positive number."""
        slopes = {leaf: factor * slope for leaf, slope in self.slopes.items()}
        return Terms(factor * self.offset, slopes, self.owner)


def gather(picks: Ints, size: int) -> sparse.csr_array:
    """The matrix that picks these entries from a vector of this size."""
    content = np.ones(len(picks)), picks, np.arange(len(picks) + 1)
    return sparse.csr_array(content, shape=(len(picks), size))


def by_owner(terms: Terms) -> Terms:
    """The same terms, with those of each entry together."""
    if (np.diff(terms.owner) >= 0).all():
        return terms
    return terms.picked(np.argsort(terms.owner, kind="stable"))


def stack(parts: list[Terms], apart: bool = False) -> Terms:
    """All the terms together. With `apart`, each part's entries follow the last part's."""
    if len(parts) == 1:
        return parts[0]

    def joined(blocks: list[Any], symbolic: Any, numeric: Any) -> Any:
        """Stack with CVXPY if any block holds a variable, and else as numbers."""
        is_symbolic = any(isinstance(block, cp.Expression) for block in blocks)
        return symbolic(blocks) if is_symbolic else numeric(blocks)

    widths = {leaf: slope.shape[1] for part in parts for leaf, slope in part.slopes.items()}
    slopes = {
        leaf: joined(
            [part.slopes.get(leaf, sparse.csr_array((len(part.owner), width))) for part in parts],
            cp.vstack,
            lambda blocks: sparse.vstack(blocks, "csr"),
        )
        for leaf, width in widths.items()
    }
    firsts = np.cumsum([0] + [(part.owner[-1] + 1) * apart for part in parts[:-1]])
    owner = np.concatenate([part.owner + first for part, first in zip(parts, firsts, strict=True)])
    return Terms(joined([part.offset for part in parts], cp.hstack, np.concatenate), slopes, owner)


def count_sums(size: int, rows: Ints, options: Floats, most: int = MOST_TERMS) -> Floats:
    """The pieces of each sum, given each summand's row and pieces. Too many are refused."""
    counts = np.ones(size)
    with np.errstate(over="ignore"):
        np.multiply.at(counts, rows, options)
    maxima = np.bincount(rows[options > 1], minlength=1).max()
    if maxima > 1 and counts.sum() > most:
        raise TooManyPieces(
            f"A sum of {maxima} maxima over the uncertain vector has more than "
            f"{most:,} affine pieces."
        )
    return counts


def weighted_sum(weights: sparse.csr_array, inner: Terms) -> Terms:
    """A sum of maxima is the maximum over every way to pick one term from each."""
    size = weights.shape[0]
    summands = np.diff(weights.indptr)
    if inner.is_affine:
        return inner.mixed(weights, np.arange(size))
    ends = np.searchsorted(inner.owner, np.arange(weights.shape[1] + 1))
    options = np.diff(ends)[weights.indices]
    rows = np.repeat(np.arange(size), summands)
    counts = count_sums(size, rows, options.astype(float)).astype(np.int64)
    owner = np.repeat(np.arange(size), counts)
    # A piece's number within its sum has a digit for each summand: the term that it picks.
    logs = np.cumsum(np.log2(options))
    strides = np.rint(np.exp2(logs[weights.indptr[rows + 1] - 1] - logs)).astype(np.int64)
    number = np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]
    row_ends = np.append(0, np.cumsum(summands[owner]))
    piece = np.repeat(np.arange(len(owner)), summands[owner])
    summand = np.arange(len(piece)) + (weights.indptr[owner] - row_ends[:-1])[piece]
    picked = ends[weights.indices[summand]] + number[piece] // strides[summand] % options[summand]
    content = weights.data[summand], picked, row_ends
    return inner.mixed(sparse.csr_array(content, shape=(len(owner), len(inner.owner))), owner)
