"""Convex piecewise-affine functions in a form that stays small: maxima, and sums of those."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from robsched.common.arrays import Floats, Ints
from robsched.sets.terms import Terms, stack, weighted_sum


@dataclass(frozen=True, eq=False)
class Layer:
    """Output e is the maximum, over the terms t that it owns, of offset[t] + matrix[t] @ inputs.

    The inputs are the function's argument and then every earlier layer's outputs, whose weights
    are never negative. `owner` is sorted.
    """

    offset: Floats
    matrix: sparse.csr_array
    owner: Ints

    @cached_property
    def firsts(self) -> Ints:
        """Each output's first term."""
        return np.flatnonzero(np.diff(self.owner, prepend=-1))


@dataclass(frozen=True, eq=False)
class Maxima:
    """The function is the largest output of the last layer."""

    layers: tuple[Layer, ...]

    @property
    def width(self) -> int:
        """The number of entries in the argument."""
        return int(self.layers[0].matrix.shape[1])

    def at(self, rows: Floats) -> Floats:
        """The value at each row of arguments."""
        return np.asarray(self.terms_at(rows)[-1].max(axis=0))

    def terms_at(self, rows: Floats) -> list[Floats]:
        """For each layer, its terms × the rows."""
        inputs = np.empty((self.layers[-1].matrix.shape[1], len(rows)))
        terms = []
        inputs[: self.width] = rows.T
        for layer in self.layers:
            known = layer.matrix.shape[1]
            terms.append(layer.matrix @ inputs[:known] + layer.offset[:, None])
            if layer is not self.layers[-1]:
                outputs = np.maximum.reduceat(terms[-1], layer.firsts)
                inputs[known : known + len(outputs)] = outputs
        return terms

    def gradient(self, point: Floats) -> Floats:
        """The slope of a piece that is greatest at the point."""
        terms = self.terms_at(point[None])
        last = self.layers[-1]
        slope = np.zeros(last.matrix.shape[1] + len(last.firsts))
        slope[last.matrix.shape[1] + last.owner[terms[-1].argmax()]] = 1.0
        for layer, values in zip(self.layers[::-1], terms[::-1], strict=True):
            known = layer.matrix.shape[1]
            weights = np.zeros(len(values))
            weights[np.lexsort((-values[:, 0], layer.owner))[layer.firsts]] = slope[known:]
            slope = slope[:known] + weights @ layer.matrix
        return slope

    def rises_with(self, columns: slice) -> bool:
        """Whether it is proved never to fall when these entries of the argument rise."""
        return bool((self.slopes[0][columns] >= 0).all())

    def stretched(self, factors: Floats) -> "Maxima":
        """The same function of an argument whose first entries are to be multiplied by these."""
        layers = []
        for layer in self.layers:
            padded = np.append(factors, np.ones(layer.matrix.shape[1] - len(factors)))
            matrix = sparse.csr_array(layer.matrix @ sparse.diags_array(padded))
            layers.append(replace(layer, matrix=matrix))
        return Maxima(tuple(layers))

    def composed(self, offset: Floats, matrix: sparse.csr_array) -> "Maxima":
        """The function of z, where this one's argument is ``offset + matrix @ z``."""
        layers = []
        for layer in self.layers:
            own = layer.matrix[:, : self.width]
            slopes = sparse.hstack([own @ matrix, layer.matrix[:, self.width :]], "csr")
            layers.append(Layer(layer.offset + own @ offset, slopes, layer.owner))
        return Maxima(tuple(layers))

    @cached_property
    def slopes(self) -> tuple[Floats, Floats]:
        """The least and the greatest slope that any piece has, in each entry of the argument."""
        return self._least_slopes(1.0), -self._least_slopes(-1.0)

    def _least_slopes(self, sign: float) -> Floats:
        least = sign * sparse.eye_array(self.width, format="csr")
        for layer in self.layers:
            terms = (layer.matrix @ least).tocoo()
            owner = 0 * layer.owner if layer is self.layers[-1] else layer.owner
            cells = owner[terms.row] * self.width + terms.col
            cells, cell, counts = np.unique(cells, return_inverse=True, return_counts=True)
            # A term without the entry has the slope 0 in it.
            values = np.where(counts < np.bincount(owner)[cells // self.width], 0.0, np.inf)
            np.minimum.at(values, cell, terms.data)
            shape = owner[-1] + 1, self.width
            outputs = sparse.csr_array((values, np.divmod(cells, self.width)), shape=shape)
            least = sparse.vstack([least, outputs], "csr")
        return np.asarray(outputs.toarray()[0])

    def count_pieces(self) -> float:
        """How many `pieces` lists. It is infinite where a float cannot hold it."""
        counts = np.ones(self.width)
        with np.errstate(over="ignore"):
            for layer in self.layers:
                terms = np.ones(len(layer.owner))
                entries = layer.matrix.tocoo()
                np.multiply.at(terms, entries.row, counts[entries.col])
                counts = np.append(counts, np.bincount(layer.owner, terms))
            return float(terms.sum())

    def pieces(self) -> tuple[Floats, sparse.csr_array]:
        """The offsets and slopes of the affine functions whose maximum this is."""
        identity = sparse.eye_array(self.width, format="csr")
        inputs = Terms(np.zeros(self.width), {0: identity}, np.arange(self.width))
        for layer in self.layers:
            sums = weighted_sum(layer.matrix, inputs)
            offset = sums.offset + layer.offset[sums.owner]
            outputs = Terms(offset, sums.slopes, layer.owner[sums.owner])
            inputs = stack([inputs, outputs], apart=True)
        return outputs.offset, outputs.slopes[0]
