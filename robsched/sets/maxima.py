"""Convex piecewise-affine functions in a form that stays small: maxima, and sums of those."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from robsched.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Layer:
    """Output e is the maximum, over the terms t that it owns, of offset[t] + matrix[t] @ inputs.

    The inputs are the function's argument and then every earlier layer's outputs, whose weights
    are never negative. `owner` is sorted.
    """

    offset: Floats
    matrix: sparse.csr_array
    owner: Ints


@dataclass(frozen=True, eq=False)
class Maxima:
    """The function is the largest output of the last layer."""

    layers: tuple[Layer, ...]

    @property
    def width(self) -> int:
        return int(self.layers[0].matrix.shape[1])

    def at(self, rows: Floats) -> Floats:
        """The value at each row of arguments."""
        inputs = rows.T
        for layer in self.layers:
            terms = layer.matrix @ inputs + layer.offset[:, None]
            outputs = np.maximum.reduceat(terms, np.flatnonzero(np.diff(layer.owner, prepend=-1)))
            inputs = np.vstack([inputs, outputs])
        return np.asarray(outputs.max(axis=0))
