"""The best fixed sequences where no task waits for another, and setups depend on the order.

Setups are certain, so the best order of a machine's tasks is the same at every point of the set.
One dynamic program finds it for each subset of the tasks, and another shares the subsets out.
"""

import numpy as np

from robsched.algorithms.core.found import Found
from robsched.algorithms.core.job import Findings, Job
from robsched.algorithms.core.method import FEW_TASKS, Effort, Gives, Supports, method
from robsched.algorithms.core.problem import Problem
from robsched.algorithms.evaluate.worst_case import worst_case
from robsched.common.arrays import Floats, Ints
from robsched.game.position import members
from robsched.shops.sequences import Sequences
from robsched.solvers.clock import Clock

_MOST_TASKS = 13
"""There are 3ⁿ ways to take a subset from a subset, and all are held at once."""
_MOST_TASKS_ON_TWO_MACHINES = 18
"""Those need only each subset and its complement."""
_MOST_SUPPORTS = 2_000
"""Where each takes a solve."""
_CELLS_PER_WORK = 15_000


def _effort(job: Job) -> Effort | None:
    problem = job.problem
    rules = problem.rules
    most = _MOST_TASKS if rules.machines > 2 else _MOST_TASKS_ON_TWO_MACHINES
    if rules.setups is None or not problem.plays_sequences or not FEW_TASKS < rules.n <= most:
        return None
    has_closed_form = problem.region.supports(np.ones((1, rules.n))) is not None
    is_cheap = has_closed_form or 2**rules.n * len(set(rules.kinds)) <= _MOST_SUPPORTS
    return Effort(share=0.8) if is_cheap else None


@method("subsets", Gives.PROOF, Supports({"setups", "speeds", "eligibility", "available"}), _effort)
def search_subsets(job: Job) -> Findings:
    """Each subset of the tasks gets its best order, and the subsets are shared out exactly."""
    problem = job.problem
    rules = problem.rules
    assert rules.setups is not None
    family = np.ix_(rules.setups.family, rules.setups.family)
    tables = [rules.setups.table_of(machine)[family] for machine in range(rules.machines)]
    loads = {}
    for kind in set(rules.kinds):
        setups = _least_setups(tables[kind], job.clock).min(axis=1)
        loads[kind] = setups + _worst_work(problem, kind, job.clock)
    ends = [loads[kind] + time for kind, time in zip(rules.kinds, rules.available, strict=True)]
    for end in ends:
        end[0] = 0.0
    value, shares = _shared_out(ends, rules.n, job.clock)
    machine_of = np.empty(rules.n, np.int64)
    order = []
    for machine, share in enumerate(shares):
        tasks = np.array(members(share), np.int64)
        machine_of[tasks] = machine
        order += tasks[_best_order(tables[machine][np.ix_(tasks, tasks)])].tolist()
    yield worst_case(problem, Sequences(machine_of, np.array(order)), job.clock)
    if problem.flow == "static" or problem.region.dominant_point is not None:
        yield Found(bound=value)


def _least_setups(table: Floats, clock: Clock) -> Floats:
    """Subsets × tasks: the least sum of setups, if that task comes last (Held and Karp)."""
    n = len(table)
    masks = np.arange(2**n)
    sizes = _flags(n).sum(axis=1)
    least = np.full((2**n, n), np.inf)
    least[1 << np.arange(n), np.arange(n)] = 0.0
    for size in range(2, n + 1):
        layer = masks[sizes == size]
        clock.spend(1 + len(layer) * size * n / _CELLS_PER_WORK)
        for last in range(n):
            own = layer[layer >> last & 1 > 0]
            least[own, last] = (least[own ^ 1 << last] + table[:, last]).min(axis=1)
    return least


def _best_order(table: Floats) -> list[int]:
    least = _least_setups(table, Clock())
    left = len(least) - 1
    order: list[int] = []
    while left:
        order.append(int((least[left] + (table[:, order[-1]] if order else 0.0)).argmin()))
        left ^= 1 << order[-1]
    return order[::-1]


def _worst_work(problem: Problem, machine: int, clock: Clock) -> Floats:
    """For each subset, the longest that the machine can take over its durations."""
    rules = problem.rules
    region = problem.region
    is_barred = ~np.broadcast_to(rules.eligibility, (rules.machines, rules.n))[machine]
    flags = _flags(rules.n)
    worst = np.full(len(flags), np.inf)
    allowed = np.flatnonzero(~flags[:, is_barred].any(axis=1))
    for some in np.array_split(allowed, 1 + len(allowed) // 1024):
        directions = flags[some] * rules.pace(np.full(rules.n, machine))
        supports = region.supports(directions)
        clock.spend(directions.size / 1000 + len(some) * region.work * (supports is None))
        worst[some] = list(map(region.support, directions)) if supports is None else supports
    return worst


def _shared_out(ends: list[Floats], n: int, clock: Clock) -> tuple[float, list[int]]:
    """The least last end, and each machine's subset. `ends` has each one's end by subset."""
    best = [ends[0]]
    whole, part, firsts = _parts(n if len(ends) > 2 else 0)
    for end in ends[1:-1]:
        clock.spend(1 + len(whole) / _CELLS_PER_WORK)
        best.append(np.minimum.reduceat(np.maximum(best[-1][whole ^ part], end[part]), firsts))
    left = 2**n - 1
    shares: list[int] = []
    for earlier, end in zip(best[::-1], ends[:0:-1], strict=False):
        parts = np.flatnonzero(np.arange(2**n) & ~left == 0)
        shares.append(int(parts[np.maximum(earlier[left ^ parts], end[parts]).argmin()]))
        left ^= shares[-1]
    shares = [left, *shares[::-1]]
    return max(float(end[share]) for end, share in zip(ends, shares, strict=True)), shares


def _flags(n: int) -> Ints:
    return np.asarray((np.arange(2**n)[:, None] >> np.arange(n) & 1).astype(np.int8))


def _parts(n: int) -> tuple[Ints, Ints, Ints]:
    """Each subset beside each of its own subsets, in rising order, and where each begins."""
    whole = part = np.zeros(1, np.int64)
    for task in range(n):
        whole = np.concatenate([whole, whole | 1 << task, whole | 1 << task])
        part = np.concatenate([part, part, part | 1 << task])
    order = np.argsort(whole, kind="stable")
    return whole[order], part[order], np.searchsorted(whole[order], np.arange(2**n))
