"""Layers of maxima, at several rows of times at once."""

from robsched.algorithms.core.kernels.jit import compiled
from robsched.common.arrays import Floats, Ints

COST = "Tuple((i8[:, ::1], f8[:, ::1], f8[:, ::1], f8[::1]))"
FlatCost = tuple[Ints, Floats, Floats, Floats]
"""Links and their weights; values by input and row; and a sum for each row, all 0.

The first inputs are the durations, the starts and the ends. Link i adds weights[i, 0] times input
links[i, 0] to a term. If links[i, 1] is not 0, that ends the term, whose offset is weights[i, 1].
It opens that input if negative, or else competes for it.
"""


@compiled(f"void({COST})")
def evaluate(cost: FlatCost) -> None:
    """Fill in the values after the times. The last is the cost."""
    links, weights, values, sums = cost
    for link in range(len(links)):
        source = links[link, 0]
        target = abs(links[link, 1])
        weight = weights[link, 0]
        if target == 0:
            for r in range(len(sums)):
                sums[r] += weight * values[source, r]
            continue
        offset = weights[link, 1]
        competes = links[link, 1] > 0
        for r in range(len(sums)):
            term = sums[r] + weight * values[source, r] + offset
            sums[r] = 0.0
            values[target, r] = max(term, values[target, r]) if competes else term
