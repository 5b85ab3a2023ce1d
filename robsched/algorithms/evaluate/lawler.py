"""A list with a proven makespan, for any set and any size.

Under a list, task j starts no later than the average load of the tasks before it. So the makespan
is at most the largest of the terms support(before(j)/m + e_j). A term only grows with the tasks
before it, so Lawler's rule gives the best order: place last the task whose term is least.
The same goes for the largest of the tasks' costs, such as lateness.
"""

from collections.abc import Callable, Sequence

import numpy as np

from robsched.algorithms.core.found import Found
from robsched.algorithms.core.policy import Listing
from robsched.algorithms.core.problem import Problem
from robsched.algorithms.evaluate.list_runs import list_schedule
from robsched.common.arrays import Floats, Ints
from robsched.game.position import members
from robsched.sets.regions.prices import BudgetPrices
from robsched.sets.regions.region import Region
from robsched.solvers.clock import Clock

TaskCost = Callable[[Ints, Floats], Floats]
"""What these tasks cost if they end at these times. It never falls when an end rises."""
_FEW_TASKS = 32
"""Among so few, the least term is found exactly even when time is up."""
_MOST_WORK = 100.0
"""On the exact terms of a longer list. The others keep their bounds."""


def lawler_list(problem: Problem, clock: Clock) -> Found[Listing]:
    """Lawler's order of the waiting tasks on identical machines, and its promise."""
    position = problem.position
    waiting = np.array(members(position.waiting), dtype=np.int64)
    counts = len(position.busy), len(position.idle)
    order, level = lawler_order(problem.region, waiting, *counts, clock)
    return Found(order, _tightened(problem, order, level))


def lawler_order(
    region: Region,
    tasks: Ints,
    machines: int,
    at_once: int,
    clock: Clock,
    cost: TaskCost = lambda tasks, ends: ends,
) -> tuple[tuple[int, ...], float]:
    """The order, and the largest term among the tasks that do not start at once."""
    share = np.full(region.n, 1 / machines)
    left = tasks[np.lexsort((-tasks, region.box[1][tasks]))]
    backwards: list[int] = []
    level = -np.inf
    while len(left) > at_once:
        terms = _terms(region, share, left, machines, level, clock, cost)
        level = max(level, float(terms.min()))
        # Any task within the level may go last, and then the others' terms can only fall.
        placed = terms <= level
        backwards += left[placed].tolist()
        share[left[placed]] = 0.0
        left = left[~placed]
    return (*left[::-1].tolist(), *backwards[::-1]), level


def certify(problem: Problem, order: Sequence[int]) -> float:
    """A promise for this order of the waiting tasks: the largest of its terms."""
    region = problem.region
    machines = len(problem.position.busy)
    level = -np.inf
    tasks = np.array([] if region.is_finite else order[len(problem.position.idle) :], np.int64)
    bounds = _priced_terms(region, tasks, machines) if len(tasks) else np.zeros(0)
    for count, place in enumerate(np.argsort(-bounds, kind="stable").tolist()):
        if bounds[place] <= level or (len(tasks) > _FEW_TASKS and count * region.work > _MOST_WORK):
            level = max(level, bounds[place])
            break
        share = np.full(region.n, 1 / machines)
        share[tasks[place:]] = 0.0
        share[tasks[place]] = 1.0
        level = max(level, region.support(share))
    return _tightened(problem, order, level)


def _priced_terms(region: Region, tasks: Ints, machines: int) -> Floats:
    """Upper bounds on the terms of these last tasks of a list, all from one price."""
    share = np.full(region.n, 1 / machines)
    prices = region.prices
    price = prices.best(share)
    light = prices.charges(share, price)
    before = light.sum() - light[tasks][::-1].cumsum()[::-1]
    heavy = np.minimum(prices.charges(np.ones(region.n), price), region.box[1])
    return np.asarray(price * prices.budget + before + heavy[tasks])


def _tightened(problem: Problem, order: Sequence[int], level: float) -> float:
    """The level, raised for the tasks that start at once. On scenarios, the exact makespan."""

    def worst(tasks: Sequence[int], rows: Floats) -> float:
        """The latest end of these tasks' list, under any of the rows."""
        free = problem.free_times(rows)
        ends = list_schedule(tasks, free, rows)[0] + rows
        return float(ends[:, list(tasks)].max(initial=free.max()))

    if (scenarios := problem.region.scenarios) is not None:
        return worst(order, scenarios)
    upper = problem.region.box[1][None]
    started = worst(order[: len(problem.position.idle)], upper)
    # A list never ends later because a task was shorter.
    return min(max(level, started), worst(order, upper))


def _terms(
    region: Region,
    share: Floats,
    tasks: Ints,
    machines: int,
    level: float,
    clock: Clock,
    cost: TaskCost,
) -> Floats:
    """Upper bounds on the tasks' terms. The least is exact, or else within the level."""
    extra = 1 - 1 / machines
    if (rows := region.vertices) is not None:
        ends = (rows @ share)[:, None] + extra * rows[:, tasks]
        return cost(tasks, ends.max(axis=0))
    point = region.argmax(share)
    total = float(share @ point)
    budget = region.outer_budget
    if budget.is_exact and budget.has_whole_caps:
        return cost(
            tasks, total + extra * budget.base[tasks] + _overrun_gains(budget, share, tasks)
        )
    terms, floors = (cost(tasks, total + extra * each[tasks]) for each in (region.box[1], point))
    for place in np.argsort(floors, kind="stable").tolist():
        if terms.min() <= max(level, floors[place]) or (
            clock.expired(1.0) and len(tasks) > _FEW_TASKS
        ):
            break
        direction = share.copy()
        direction[tasks[place]] = 1.0
        terms[place] = cost(tasks[[place]], np.array([region.support(direction)]))[0]
    return terms


def _overrun_gains(prices: BudgetPrices, share: Floats, tasks: Ints) -> Floats:
    """How much more the budget buys once a task's deviation counts in full."""
    gains = share * prices.deviation
    whole, fraction = divmod(prices.budget, 1)
    ranked = np.concatenate([[np.inf], np.sort(gains)[::-1], [0.0]])
    # It displaces the last gain that is bought in full, and the one that is bought in part.
    displaced = np.maximum(gains[tasks], ranked[int(whole) :][:2, None])
    in_full, in_part = np.maximum(prices.deviation[tasks] - displaced, 0)
    return np.asarray((1 - fraction) * in_full + fraction * in_part)
