"""The best allocation on a budget set."""

from functools import partial

import numpy as np

from robsched.algorithms.allocation.incumbent import Split, loads_of
from robsched.algorithms.kernels import kernels, run
from robsched.arrays import Ints
from robsched.game.position import NONE
from robsched.sets.regions.budgeted import Budgeted
from robsched.solvers.clock import Clock

_THRESHOLDS = 48


def split_on_budget(split: Split, region: Budgeted, held: Ints, twins: Ints, clock: Clock) -> None:
    """Settle `split`, or raise `LimitReached`."""
    machines, is_held = len(twins), held != NONE
    order = np.flatnonzero(~is_held | (region.deviation > 0))
    order = order[np.lexsort((-region.base[order], -region.deviation[order]))]
    tasks = np.zeros((len(order), 5))
    tasks[:, 0] = np.where(is_held, 0.0, region.base)[order]
    tasks[:, 1], tasks[:, 2] = region.deviation[order], region.cap[order]
    tasks[-2::-1, 3] = np.cumsum((tasks[:, 0] + tasks[:, 1] * tasks[:, 2])[:0:-1])
    tasks[-2::-1, 4] = np.minimum.accumulate(tasks[:0:-1, 0])
    stack = np.zeros((len(order) + 1, 2, machines))
    stack[0, 0] = loads_of(held, region.base, machines)
    stack[0, 1] = region.gamma

    compiled = kernels(clock)
    cells = int(np.clip(len(order) ** 3 // 64, 4, 1024))
    cell = split.limit / (cells - 1)
    table = compiled.savings_table(tasks, region.gamma, cell, cells)
    choice, place, limit = np.full(len(order), -1, np.int64), np.zeros(1, np.int64), np.zeros(1)
    step = partial(
        compiled.split_budget, tasks, held[order], twins, table, cell, stack, choice, place, limit
    )
    machine_of = held.copy()
    while not split.is_settled:
        limit[0] = split.limit
        if not run(step, clock):
            return split.exhaust()
        machine_of[order] = choice
        split.offer(machine_of, float(stack[-1, 0].max()))
    return None


def budget_bound(region: Budgeted, machines: int) -> float:
    """A lower bound that, unlike hindsight, knows that each machine has the whole budget.

    A machine's worst load is γθ + Σ (base + (deviation − θ)⁺) for some threshold θ. Put a price on
    each task: some machine carries a fair share of the prices, at best at the fractional
    knapsack's weight for its θ.
    """
    base, deviation, cap = region.base, region.deviation, region.cap
    thresholds = np.unique(np.append(np.quantile(deviation, np.linspace(0, 1, _THRESHOLDS)), 0.0))
    weights = base + cap * np.maximum(deviation - thresholds[:, None], 0.0)
    # Between two thresholds, take the budget's price from the lower and the weights from the upper.
    prepaid = region.gamma * np.append(0.0, thresholds[:-1])
    best = 0.0
    for prices in weights[:: max(len(weights) // 8, 1)]:
        useful = prices > 0
        loads = []
        for paid, weight in zip(prepaid, weights[:, useful], strict=True):
            order = np.argsort(weight / prices[useful])
            gained, carried = (np.append(0.0, v[order].cumsum()) for v in (prices[useful], weight))
            loads.append(paid + np.interp(prices.sum() / machines, gained, carried))
        best = max(best, float(min(loads)))
    return best
