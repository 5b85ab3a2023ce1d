"""A safe worst case for layers of maxima: each maximum is replaced by a chord above it."""

import numpy as np
from scipy import sparse

from robsched.algorithms.evaluate.reach import Reach, over_box
from robsched.common.arrays import Floats
from robsched.sets.maxima import Layer, Maxima
from robsched.solvers.clock import Clock

Ranges = list[tuple[Floats, Floats]]
"""For each layer, bounds on the least and the greatest value of each term."""


def by_chords(
    cost: Maxima, reach: Reach, clock: Clock, work: float
) -> tuple[float, Floats, Ranges]:
    """A promise, the slope of the affine function that gave it, and the terms' ranges.

    Over those ranges a maximum lies under its chord, and later layers rise with it. It spends at
    most about `work` on the ranges. On an expired clock they come from the box.
    """
    lower, upper = reach.box
    ranges = []
    inner = clock.limited(work)
    offsets = np.zeros(cost.width)
    slopes = sparse.eye_array(cost.width, format="csr")
    for layer in cost.layers:
        least = layer.offset - over_box(-layer.matrix, lower, upper)
        most = layer.offset + over_box(layer.matrix, lower, upper)
        offset = layer.offset + layer.matrix @ offsets
        matrix = layer.matrix @ slopes
        if layer is cost.layers[-1]:
            most = np.minimum(most, reach.highest(offset, matrix, clock, each=False))
            break
        live = most > np.maximum.reduceat(least, layer.firsts)[layer.owner]
        most[live] = np.minimum(most[live], reach.highest(offset[live], matrix[live], inner))
        if layer is cost.layers[0]:
            lowest = -reach.highest(-offset[live], -matrix[live], inner)
            least[live] = np.maximum(least[live], lowest)
        ranges.append((least := np.minimum(least, most), most))
        constant, weights = _chords(layer, least, most)
        offsets = np.append(offsets, constant + weights @ offset)
        slopes = sparse.vstack([slopes, weights @ matrix], "csr")
        lower = np.append(lower, np.maximum.reduceat(least, layer.firsts))
        upper = np.append(upper, np.maximum.reduceat(most, layer.firsts))
    ranges.append((np.minimum(least, most), most))
    return float(most.max()), matrix[[most.argmax()]].toarray()[0], ranges


def _chords(layer: Layer, least: Floats, most: Floats) -> tuple[Floats, sparse.csr_array]:
    """Each output is at most constant + weights @ terms. Three rival terms get only a constant."""
    ranked = np.lexsort((-most, layer.owner))
    counts = np.bincount(layer.owner)
    one, two, three = (ranked[layer.firsts + np.minimum(k, counts - 1)] for k in range(3))
    has_two = (counts < 3) | (most[three] <= np.maximum(least[one], least[two]))
    rise = np.maximum(most[two] - least[one], 0)
    fall = np.maximum(most[one] - least[two], 0)
    share = np.divide(rise, rise + fall, out=np.zeros(len(one)), where=(rise > 0) & (counts > 1))
    entries = np.tile(np.arange(len(one)), 2), np.append(one, two)
    data = np.append((1 - share) * has_two, share * has_two)
    weights = sparse.csr_array((data, entries), shape=(len(one), len(most)))
    return np.where(has_two, share * fall, most[one]), weights
