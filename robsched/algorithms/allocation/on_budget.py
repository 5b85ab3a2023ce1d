"""The best allocation on a budget set."""

from functools import partial

import numpy as np

from robsched.algorithms.allocation.incumbent import Split
from robsched.algorithms.core.kernels import load_kernels, run
from robsched.common.arrays import Ints
from robsched.game.position import NONE
from robsched.sets.regions.budgeted import Budgeted
from robsched.solvers.clock import Clock


def split_on_budget(
    split: Split, region: Budgeted, pinned: Ints, twins: Ints, clock: Clock
) -> None:
    """Settle `split` by branch and bound, or raise `LimitReached`.

    `twins` names for each machine an earlier one that it may be swapped with, or none.
    """
    order = np.lexsort((-region.base, -region.deviation))
    compiled = load_kernels("allocation.budget_split", clock)
    order = order[((pinned == NONE) | (region.deviation > 0))[order]]
    tasks = np.empty((len(order), 5))
    stack = np.zeros((len(order) + 1, 2, len(twins)))
    rows = np.array([region.base, region.deviation, region.cap])
    compiled.lay_out(rows, pinned, order, tasks, stack[0, 0])
    stack[0, 1] = region.gamma

    # The table of savings is finer where the search is long enough to repay it.
    cells = min(max(len(order) ** 3 // 64, 4), 1024)
    cell = split.limit / (cells - 1)
    table = compiled.savings_table(tasks, region.gamma, cell, cells)
    choice = np.full(len(order), -1, np.int64)
    place = np.zeros(1, np.int64)
    limit = np.zeros(1)
    step = partial(
        compiled.split_budget, tasks, pinned[order], twins, table, cell, stack, choice, place, limit
    )
    machine_of = pinned.copy()
    while not split.is_settled:
        limit[0] = split.limit
        if not run(step, clock):
            split.exhaust()
            return
        machine_of[order] = choice
        split.offer(machine_of, float(stack[-1, 0].max()))
