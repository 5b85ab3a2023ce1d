"""A floor under any cost at known durations, which is strong where the cost is a lateness."""

import numpy as np

from robsched.algorithms.bounds.relaxed_shop import RelaxedShop
from robsched.algorithms.evaluate.reach import over_box
from robsched.algorithms.evaluate.task_costs import TaskCosts
from robsched.common.arrays import Floats, Ints
from robsched.sets.maxima import Maxima

_HALVINGS = 45
"""Enough to pin a level down to rounding. Fewer would only give a lower one."""
_MOST_MAXIMA = 16
"""Each takes a bisection, so only those over the most tasks get one."""
_MOST_MACHINES = 64
"""Further machines all get the latest deadline, which is safe and keeps the work linear."""


def floor_at(
    cost: Maxima, task_costs: TaskCosts, shop: RelaxedShop, point: Floats
) -> tuple[float, Floats | None]:
    """The floor, and weights on the tasks that force it. The two costs have the same first layer.

    Each term is at least its least over the possible times, and later layers rise with it.
    """
    heads = shop.heads(point)
    horizon = np.full(len(point), shop.horizon(point))
    shortest = shop.fastest * point
    lower = np.concatenate([point, heads, heads + shortest])
    upper = np.concatenate([point, horizon - shortest, horizon])
    first = cost.layers[0]
    late, rates = task_costs.lateness_terms()
    tasks = task_costs.term_task[late]
    on_duration, on_start, _ = task_costs.term_slopes[late].T
    lead = np.maximum(on_start * shortest[tasks], on_start * (shop.slowest * point)[tasks])
    offsets = first.offset[late] + on_duration * point[tasks] - lead
    owner = first.owner[late] * (len(cost.layers) > 1)
    counts = np.bincount(owner, minlength=len(first.firsts))
    crowd = None
    for layer in cost.layers:
        terms = layer.offset - over_box(-layer.matrix, lower, upper)
        for output in np.argsort(counts)[-_MOST_MAXIMA:] if layer is first else ():
            own = owner == output
            if len(np.unique(tasks[own])) > 1:
                level, forcing = _level(shop, tasks[own], rates[own], offsets[own], shortest, heads)
                if level > terms[late[own]].max():
                    terms[late[own][0]] = level
                    crowd = np.bincount(forcing, minlength=len(point)).astype(float)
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
        room = np.convolve(spans[order], shop.rates[:_MOST_MACHINES])[: len(order)]
        room[_MOST_MACHINES:] += shop.rates[_MOST_MACHINES:].sum() * spans[order][_MOST_MACHINES:]
        excess = work[order].cumsum() - room
        if excess.max() > 0:
            low = level
            forcing = order[: excess.argmax() + 1]
        else:
            high = level
    return float(low), forcing
