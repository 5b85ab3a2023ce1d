"""The value of each policy on scenarios in a shop with any rules, by plain enumeration.

It shares no code with the library. The shop's arguments are by index, and its numbers exact in
binary, so that ties need no tolerance. A cost takes the starts, the ends and the stock used.
"""

import itertools
import math
from collections import defaultdict
from typing import NamedTuple

from tests.checker import demand_of, ends_of, length_of, links_of, modes_of, speed_of, spent_by


def last_end(start, end, used):
    return max(end)


class Started(NamedTuple):
    machine: int
    mode: int
    previous: int | None
    time: float


def machines_for(shop, task):
    if shop["machines"] is None:
        return [task]
    return shop["eligible"][task] if "eligible" in shop else range(shop["machines"])


def choices(shop, n, picked):
    """All modes that agree with those picked, and keep to the stock and to each capacity."""
    own = [[picked[j]] if j in picked else range(len(modes_of(shop, j))) for j in range(n)]
    for modes in itertools.product(*own):
        used = spent_by(shop, modes)
        is_met = all(used[name] <= units for name, units in shop.get("stock", {}).items())
        if is_met and all(fit(shop, [pair]) for pair in enumerate(modes)):
            yield modes


def fit(shop, running):
    capacity = shop.get("capacity", {})
    limits = capacity.items() if isinstance(capacity, dict) else enumerate(capacity)
    demands = [demand_of(shop, task, mode) for task, mode in running]
    return all(sum(each.get(name, 0) for each in demands) <= units for name, units in limits)


def times(shop, started, row):
    """The starts, the ends of work and the counted ends. What has not started has infinity."""
    start, work = [math.inf] * len(row), [math.inf] * len(row)
    for j, (machine, mode, previous, time) in started.items():
        start[j], work[j] = time, time + length_of(shop, j, machine, mode, previous, row[j])
    return start, work, ends_of(shop, work)


def ready_at(shop, task, machine, start, end):
    links = [link for link in links_of(shop) if link[1] == task and link[2] != "FF"]
    return max(
        shop["release"][task] if "release" in shop else 0,
        shop["available"][machine] if "available" in shop else 0,
        *((start if kind == "SS" else end)[first] + lag for first, _, kind, lag in links),
    )


def with_start(started, task, machine, mode, now):
    previous = [j for j in started if started[j].machine == machine]
    return started | {task: Started(machine, mode, previous[-1] if previous else None, now)}


def may_start(shop, started, ended, row, now, task, machine, mode):
    """Even a task of no length holds its machine until an event ends it."""
    start, work, _ = times(shop, started, row)
    end = ends_of(shop, [time if j in ended else math.inf for j, time in enumerate(work)])
    running = [j for j in started if j not in ended]
    return (
        ready_at(shop, task, machine, start, end) <= now
        and all(started[j].machine != machine for j in running)
        and fit(shop, [(task, mode), *((j, started[j].mode) for j in running)])
    )


def next_event(shop, started, ended, row, now):
    """Its time, and the tasks that have ended by then."""
    start, work, end = times(shop, started, row)
    lags = [(start if kind == "SS" else end)[i] + lag for i, _, kind, lag in links_of(shop) if lag]
    fixed = *shop.get("release", ()), *shop.get("available", ()), *lags
    coming = [work[j] for j in started if j not in ended] + [time for time in fixed if time > now]
    time = min(coming, default=math.inf)
    return time, frozenset(j for j in started if work[j] <= time)


def cost_of(shop, started, row, cost):
    start, _, end = times(shop, started, row)
    return cost(start, end, spent_by(shop, [started[j].mode for j in range(len(row))]))


def adaptive(shop, rows, cost=last_end):
    n = len(rows[0])

    def dispatch(rows, started, ended, now, seen):
        if len(started) == n:
            return max(cost_of(shop, started, row, cost) for row in rows)
        if (key := frozenset(started.items())) in seen:
            return math.inf
        seen.add(key)
        best = observe(rows, started, ended, now)
        picked = {j: each.mode for j, each in started.items()}
        options = {pair for modes in choices(shop, n, picked) for pair in enumerate(modes)}
        for task, mode in sorted(options):
            for machine in machines_for(shop, task) if task not in started else ():
                if may_start(shop, started, ended, rows[0], now, task, machine, mode):
                    more = with_start(started, task, machine, mode, now)
                    best = min(best, dispatch(rows, more, ended, now, seen))
        return best

    def observe(rows, started, ended, now):
        groups = defaultdict(list)
        for row in rows:
            groups[next_event(shop, started, ended, row, now)].append(row)
        return max(
            dispatch(group, started, gone, time, set()) if time < math.inf else math.inf
            for (time, gone), group in groups.items()
        )

    return dispatch(rows, {}, frozenset(), 0, set())


def run_list(shop, order, modes, row):
    started, ended, now = {}, frozenset(), 0
    for task in order:
        while True:
            state = shop, started, ended, row, now, task
            idle = [k for k in machines_for(shop, task) if may_start(*state, k, modes[task])]
            if idle:
                break
            now, ended = next_event(shop, started, ended, row, now)
        options = [with_start(started, task, k, modes[task], now) for k in sorted(idle)]

        def rank(option, task=task):
            machine, _, previous, _ = option[task]
            return -speed_of(shop, task, machine), length_of(shop, task, machine, None, previous, 0)

        started = min(options, key=rank)
    return started


def orders(shop, n, kinds):
    pairs = [link[:2] for link in links_of(shop) if link[2] in kinds]
    for order in itertools.permutations(range(n)):
        if all(order.index(first) < order.index(then) for first, then in pairs):
            yield order


def static_list(shop, rows, cost=last_end):
    n = len(rows[0])
    return min(
        max(cost_of(shop, run_list(shop, order, modes, row), row, cost) for row in rows)
        for modes in choices(shop, n, {})
        for order in orders(shop, n, ("FS", "SS", "FF"))
    )


def run_sequences(shop, order, machines, modes, after, row):
    """None if some task waits for one that comes later in the order."""
    started = {}
    for task in order:
        start, work, end = times(shop, started, row)
        before = [j for j in started if machines[j] == machines[task] or (j, task) in after]
        now = max([ready_at(shop, task, machines[task], start, end), *(work[j] for j in before)])
        if now == math.inf:
            return None
        started = with_start(started, task, machines[task], modes[task], now)
    return started


def extra_arcs(shop, order, machines, modes):
    """Each closed set of waits in this order under which no unordered tasks exceed a capacity."""
    pairs = list(itertools.combinations(order, 2))
    groups = [g for size in range(2, len(order) + 1) for g in itertools.combinations(order, size)]
    crowds = [group for group in groups if not fit(shop, [(j, modes[j]) for j in group])]
    forced = {(i, j) for i, j in pairs if machines[i] == machines[j]}
    forced |= {link[:2] for link in links_of(shop) if link[2] == "FS"}
    free = [pair for pair in pairs if pair not in forced and any({*pair} <= {*c} for c in crowds)]
    for taken in itertools.product([0, 1], repeat=len(free)):
        after = forced.union(itertools.compress(free, taken))
        if all(after.intersection(itertools.combinations(crowd, 2)) for crowd in crowds):
            yield after


def static(shop, rows, cost=last_end):
    """For a cost that never falls when a time rises."""
    n = len(rows[0])
    best = math.inf
    for modes, order in itertools.product(choices(shop, n, {}), orders(shop, n, ("FS", "SS"))):
        for machines in itertools.product(*(machines_for(shop, j) for j in range(n))):
            for after in extra_arcs(shop, order, machines, modes):
                worst = -math.inf
                for row in rows:
                    started = run_sequences(shop, order, machines, modes, after, row)
                    worst = max(worst, cost_of(shop, started, row, cost) if started else math.inf)
                    if worst >= best:
                        break
                best = min(best, worst)
    return best


def hindsight(shop, rows, cost=last_end):
    return max(static(shop, [row], cost) for row in rows)


BY_MODEL = {
    "Static": static,
    "StaticList": static_list,
    "Adaptive": adaptive,
    "Hindsight": hindsight,
}
