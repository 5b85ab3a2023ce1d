"""The best allocation on a budget set."""

from functools import partial

import numpy as np

from robsched.algorithms.allocation.incumbent import Split
from robsched.algorithms.allocation.knapsacks import (
    FEW_OPTIONS,
    MOST_ENTRIES,
    Options,
    priced_bound,
)
from robsched.algorithms.kernels import kernels, run
from robsched.arrays import Floats, Ints
from robsched.game.position import NONE
from robsched.sets.regions.budgeted import Budgeted
from robsched.solvers.clock import Clock


def split_on_budget(split: Split, region: Budgeted, held: Ints, twins: Ints, clock: Clock) -> None:
    """Settle `split`, or raise `LimitReached`."""
    order, compiled = np.lexsort((-region.base, -region.deviation)), kernels(clock)
    order = order[((held == NONE) | (region.deviation > 0))[order]]
    tasks, stack = np.empty((len(order), 5)), np.zeros((len(order) + 1, 2, len(twins)))
    rows = np.array([region.base, region.deviation, region.cap])
    compiled.lay_out(rows, held, order, tasks, stack[0, 0])
    stack[0, 1] = region.gamma

    cells = min(max(len(order) ** 3 // 64, 4), 1024)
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


def budget_bound(region: Budgeted, speeds: Floats, clock: Clock, spared: int = 0) -> float:
    """A lower bound that, unlike hindsight, knows that each machine has the whole budget.

    A machine's worst load is γθ + Σ (base + cap·(deviation − θ)⁺), where the threshold θ is 0 or a
    deviation. Any `spared` of the tasks may be kept from overrunning.
    """
    if (even := region.support(np.ones(region.n)) / speeds.sum()) <= 0:
        return 0.0
    # A threshold is best only if the tasks at or above it can use up the budget.
    order = np.argsort(-region.deviation, kind="stable")
    last = np.searchsorted(region.cap[order].cumsum(), region.gamma)
    every = np.unique(np.append(region.deviation[order[last:]], 0.0))

    def options(most: int, is_safe: bool) -> Options:
        """A safe one stands for those left out below it too, and so pays for the lowest of them."""
        kept = np.unique(np.linspace(0, len(every) - 1, most).round().astype(int))
        overruns = np.maximum(region.deviation - every[kept, None], 0.0)
        paid = region.gamma * every[np.append(0, kept[:-1] + 1) if is_safe else kept]
        return paid, region.base + region.cap * overruns

    safe = options(max(MOST_ENTRIES // region.n, FEW_OPTIONS), True)
    return priced_bound(options(FEW_OPTIONS, False), safe, speeds, even, clock, region.base, spared)
