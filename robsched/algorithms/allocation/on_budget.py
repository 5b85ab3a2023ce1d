"""The best allocation on a budget set."""

from functools import partial

import numpy as np

from robsched.algorithms.allocation.incumbent import Split, loads_of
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

_WORK = 2_500.0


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


def budget_bound(
    region: Budgeted, machines: int, clock: Clock | None = None, speeds: Floats | None = None
) -> float:
    """A lower bound that, unlike hindsight, knows that each machine has the whole budget.

    A machine's worst load is γθ + Σ (base + cap·(deviation − θ)⁺), where the threshold θ is 0 or a
    deviation. The clock may stop it at any time.
    """
    speeds = np.ones(machines) if speeds is None else speeds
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
    return priced_bound(options(FEW_OPTIONS, False), safe, speeds, even, clock or Clock(work=_WORK))
