"""Whether a fixed plan keeps a resource within its capacity, whatever the durations.

It does just if each task can get its units from the store, or from tasks that it waits for. That
is a flow. Built task by task, it mostly needs only a look at the nearest predecessors.
"""

from collections import deque

import numpy as np

from robsched.common.arrays import Floats, Ints
from robsched.common.tolerances import CANCELLATION
from robsched.shops.graph import predecessors_in


def too_many_together(arcs: Ints, order: Ints, demand: Floats, room: float) -> list[int]:
    """Some tasks that may run together and need more than `room`, or none if there are none."""
    if demand.sum() <= room:
        return []
    flow = _Flow(arcs, order, room)
    for task, units in zip(order.tolist(), demand[order].tolist(), strict=True):
        together = [each for each in flow.supply(task, units) if demand[each] > 0]
        if together and demand[together].sum() > room:
            return sorted(together)
    return []


class _Flow:
    """Who hands how many units to whom. The store is a giver that comes before every task."""

    def __init__(self, arcs: Ints, order: Ints, room: float) -> None:
        n = len(order)
        # A giver whose successors are nearly over is asked first, lest its units be left behind.
        last_asked = np.zeros(n, int)
        np.maximum.at(last_asked, arcs[:, 0], np.argsort(order)[arcs[:, 1]])
        arcs = arcs[np.argsort(last_asked[arcs[:, 0]], kind="stable")]
        self._store = n
        self._before = [firsts or [n] for firsts in predecessors_in(arcs, n)] + [[]]
        self._spare = [0.0] * n + [room]
        self._handed: list[dict[int, float]] = [{} for _ in range(n + 1)]
        self._dust = CANCELLATION * room / 100

    def supply(self, task: int, units: float) -> list[int]:
        """Find the task its units. If they are short, return the unordered tasks that vie."""
        self._spare[task] = units
        while units > self._dust:
            giver, taker_of, giver_of = self._search(task)
            if giver is None:
                return [each for each in giver_of if each not in taker_of]
            gained = [(giver, taker_of[giver])]
            lost = []
            while (taker := gained[-1][1]) != task:
                relieved = giver_of[taker]
                lost.append((relieved, taker))
                gained.append((relieved, taker_of[relieved]))
            amount = min(units, self._spare[giver], *(self._handed[i][j] for i, j in lost))
            for pairs, change in ((gained, amount), (lost, -amount)):
                for first, then in pairs:
                    total = self._handed[first].pop(then, 0.0) + change
                    if total > self._dust:
                        self._handed[first][then] = total
            self._spare[giver] -= amount
            units -= amount
        return []

    def _search(self, task: int) -> tuple[int | None, dict[int, int], dict[int, int]]:
        """The nearest giver with units to spare, for the task or for one that gives way to it.

        Also, for each giver on the way, whom it would give to, and for each taker, whom it would
        relieve.
        """
        taker_of: dict[int, int] = {}
        giver_of = {task: task}
        if self._spare[self._store] > self._dust:
            return self._store, {self._store: task}, giver_of
        queue = deque([(task, task)])
        while queue:
            node, taker = queue.popleft()
            for giver in self._before[node]:
                if giver in taker_of:
                    continue
                taker_of[giver] = taker
                if self._spare[giver] > self._dust:
                    return giver, taker_of, giver_of
                queue.append((giver, taker))
                for other in self._handed[giver]:
                    if other not in giver_of:
                        giver_of[other] = giver
                        queue.append((other, other))
        return None, taker_of, giver_of
