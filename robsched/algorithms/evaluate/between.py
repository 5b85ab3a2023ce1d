"""The worst cost when the times are only known to lie between some sums of durations."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from robsched.algorithms.core.problem import Problem
from robsched.algorithms.evaluate.costs import QUICK, worst_cost
from robsched.algorithms.evaluate.reach import Reach
from robsched.common.arrays import Floats
from robsched.sets.maxima import Maxima
from robsched.solvers.clock import Clock


def promise_between(problem: Problem, delay: Floats, shares: Floats | None, clock: Clock) -> float:
    """Task j ends no later than ``delay[j] + shares[j] @ d``, nor sooner than its own length."""
    n = problem.rules.n
    region = problem.region
    if problem.cost is None:
        return float(np.max(delay + (0 if shares is None else list(map(region.support, shares)))))
    own = sparse.diags_array(problem.rules.shortest[1], format="csr")
    latest = sparse.csr_array((n, n) if shares is None else shares)
    layers = []
    for layer in problem.cost.layers:
        on_d, on_start, on_end = (layer.matrix[:, k * n : (k + 1) * n] for k in range(3))
        rising = on_start.maximum(0) + on_end.maximum(0)
        on_d = on_d + rising @ latest + (on_end.minimum(0) - on_start.maximum(0)) @ own
        matrix = sparse.hstack([on_d, layer.matrix[:, 3 * n :]], "csr")
        layers.append(replace(layer, offset=layer.offset + rising @ delay, matrix=matrix))
    return worst_cost(Maxima(tuple(layers)), region, Reach, clock, QUICK).promise
