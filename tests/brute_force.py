"""The value of each policy on whole-number scenarios, by plain enumeration.

It shares no code with the library, and has no tolerance: ties are exact.
"""

import itertools
import math
from collections import defaultdict


def loads(assignment, row, machines):
    return [sum(d for d, k in zip(row, assignment, strict=True) if k == m) for m in range(machines)]


def largest_load(assignment, rows, machines, state=None):
    return max(max(loads(assignment, row, machines)) for row in rows)


def static(rows, machines, cost=largest_load, held=None, may_skip=False, state=None):
    """`cost` gives an assignment's worst case; a task at machine -1 is not run."""
    seats = range(-may_skip, machines)
    options = [[held[j]] if j in (held or {}) else seats for j in range(len(rows[0]))]
    return min(cost(each, rows, machines, state) for each in itertools.product(*options))


def after_revealing(rows, machines, tasks):
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(row[task] for task in tasks)].append(row)
    return max(static(group, machines) for group in groups.values())


def hindsight(rows, machines):
    return after_revealing(rows, machines, range(len(rows[0])))


def list_ends(order, row, machines):
    free, ends = [0] * machines, [0] * len(row)
    for task in order:
        machine = free.index(min(free))
        free[machine] = ends[task] = free[machine] + row[task]
    return ends


def static_list(rows, machines, cost=max):
    orders = itertools.permutations(range(len(rows[0])))
    return min(max(cost(list_ends(order, row, machines)) for row in rows) for order in orders)


def adaptive(rows, machines, rounds=math.inf, cost=max, ready=None, last_stage=static):
    """Dispatch and observe `rounds` times, then play `last_stage` if tasks are left unfinished."""
    n = len(rows[0])

    def dispatch(rows, now, running, placed, ends, rounds):
        waiting = [task for task in range(n) if task not in placed]
        if rounds == 0 or (len(ends) == n and rounds < math.inf):
            return last_stage(rows, machines, held=placed, state=(waiting, sorted(ends)))
        if len(ends) == n:
            return cost([ends[task] for task in range(n)])
        offered = ready(waiting, set(ends)) if ready else waiting
        idle = [machine for machine in range(machines) if machine not in running]
        count = min(len(idle), len(offered))
        return min(
            observe(
                rows,
                running | {k: (task, now) for k, task in zip(seats, tasks, strict=True)},
                placed | dict(zip(tasks, seats, strict=True)),
                ends,
                rounds,
            )
            for tasks in itertools.combinations(offered, count)
            for seats in itertools.permutations(idle, count)
        )

    def observe(rows, running, placed, ends, rounds):
        groups = defaultdict(list)
        for row in rows:
            times = {k: begin + row[task] for k, (task, begin) in running.items()}
            now = min(times.values())
            groups[now, frozenset(k for k in times if times[k] == now)].append(row)
        return max(
            dispatch(
                group,
                now,
                {k: job for k, job in running.items() if k not in freed},
                placed,
                ends | {running[k][0]: now for k in freed},
                rounds - 1,
            )
            for (now, freed), group in groups.items()
        )

    return dispatch(rows, 0, {}, {}, {}, rounds)


def two_stage(rows, machines):
    return adaptive(rows, machines, rounds=1)


BY_MODEL = {
    "Static": static,
    "StaticList": static_list,
    "TwoStage": two_stage,
    "Adaptive": adaptive,
    "Hindsight": hindsight,
}
