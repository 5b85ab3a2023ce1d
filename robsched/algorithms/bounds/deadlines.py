"""A floor under any cost at known durations, which is strong where the cost is a lateness."""

import numpy as np

from robsched.algorithms.bounds.relaxed_shop import RelaxedShop
from robsched.algorithms.evaluate.reach import over_box
from robsched.algorithms.evaluate.task_costs import TaskCosts
from robsched.common.arrays import Floats, Ints
from robsched.sets.maxima import Maxima

_HALVINGS = 45
_MOST_MAXIMA = 16
_MOST_MACHINES = 64


def floor_at(
    cost: Maxima, split: TaskCosts, shop: RelaxedShop, point: Floats
) -> tuple[float, Floats | None]:
    """The floor, and weights on the tasks that force it. The cost has the split's first layer."""
    heads = shop.heads(point)
    horizon = np.full(len(point), shop.horizon(point))
    shortest = shop.fastest * point
    longest = shop.slowest * point
    lower = np.concatenate([point, heads, heads + shortest])
    upper = np.concatenate([point, horizon - shortest, horizon])
    tasks, slopes = split.terms
    first = cost.layers[0]
    crowd = None
    rates = slopes[:, 1] + slopes[:, 2]
    owner = first.owner * (len(cost.layers) > 1)
    is_own = (tasks >= 0) & (tasks < split.n) & (rates > 0)
    counts = np.bincount(owner, is_own)
    for layer in cost.layers:
        terms = layer.offset - over_box(-layer.matrix, lower, upper)
        for output in np.argsort(counts)[-_MOST_MAXIMA:] if layer is first else ():
            own = np.flatnonzero(is_own & (owner == output))
            whose = tasks[own]
            on_duration, on_start, _ = slopes[own].T
            if len(own) > 1 and len(np.unique(whose)) > 1:
                lead = np.maximum(on_start * shortest[whose], on_start * longest[whose])
                offsets = first.offset[own] + on_duration * point[whose] - lead
                level, forcing = _level(shop, whose, rates[own], offsets, shortest, heads)
                if level > terms[own].max():
                    terms[own[0]] = level
                    crowd = np.bincount(forcing, minlength=split.n).astype(float)
        lower = np.append(lower, np.maximum.reduceat(terms, layer.firsts))
        upper = np.append(upper, lower[len(upper) :])
    return float(terms.max()), crowd


def _level(
    shop: RelaxedShop, tasks: Ints, rates: Floats, offsets: Floats, work: Floats, heads: Floats
) -> tuple[float, Ints]:
    """A level that the largest rate·end + offset must reach, and the tasks that force it.

    A level gives each task a deadline. Each machine is done with a group of tasks by the deadline
    of its last one, and no two machines have the same last task.
    """
    begin = heads[tasks].min()
    forcing = tasks
    low = (rates * (heads + work)[tasks] + offsets).max()
    high = (rates * (heads.max() + work.sum()) + offsets).max()
    for _ in range(_HALVINGS):
        level = (low + high) / 2
        spans = np.full(len(work), np.inf)
        np.minimum.at(spans, tasks, (level - offsets) / rates - begin)
        order = np.argsort(spans, kind="stable")[: np.count_nonzero(spans < np.inf)]
        room = np.convolve(spans[order], shop.rates[: min(len(order), _MOST_MACHINES)])[
            : len(order)
        ]
        room[_MOST_MACHINES:] += shop.rates[_MOST_MACHINES:].sum() * spans[order][_MOST_MACHINES:]
        excess = work[order].cumsum() - room
        if excess.max() > 0:
            low = level
            forcing = order[: excess.argmax() + 1]
        else:
            high = level
    return float(low), forcing
