"""Small seeded shops and sets of every kind, and brute force on them in plain Python."""

import itertools

import cvxpy as cp
import numpy as np

import robsched as rs
from robsched.algorithms.core.problem import Problem
from robsched.sets.base import region_of
from robsched.sets.regions.budgeted import Budgeted
from robsched.shops.shop import Shop, rules_of

EXACT_KINDS = ["budget", "whole budget", "caps", "scenarios", "hull", "union"]
KINDS = [*EXACT_KINDS, "ellipsoid", "factors", "polyhedron"]


def case(seed, kind, n):
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    rules, (region, points) = random_rules(rng, n), random_region(rng, n, kind)
    return rng, Problem(rules, region), points


def random_rules(rng, n):
    machines, given = [None, 1, 2, 2, 3, 3][rng.integers(6)], {}
    names = rng.permutation(n).tolist()
    if rng.random() < 0.8:
        given["after"] = {names[j]: [i for i in names[:j] if rng.random() < 0.3] for j in range(n)}
    if rng.random() < 0.4:
        given["release"] = rng.integers(0, 9, n) * (rng.random(n) < 0.4)
    if machines and rng.random() < 0.3:
        given["available"] = rng.integers(0, 7, machines)
    if machines and rng.random() < 0.4:
        given["speed"] = rng.choice([0.5, 1, 2], (machines, n) if rng.random() < 0.5 else machines)
    if machines and rng.random() < 0.4:
        most = rng.choice([1, machines])
        sizes = rng.integers(1, most + 1, n)
        given["eligible"] = [rng.permutation(machines)[:size].tolist() for size in sizes]
    if rng.random() < (0.3 if machines else 0.9):
        unit = rng.choice([1, 0.1, 0])
        given["capacity"] = [3 * unit or 2.9, 4 * unit or 3.7]
        given["demand"] = rng.integers(0, 4, (n, 2)) * unit if unit else rng.uniform(0, 2.5, (n, 2))
    return rules_of(Shop(machines, **given), None, n)


def random_region(rng, n, kind):
    """A region, and points of it that include its corners where it has any."""
    base = rng.integers(1, 7, n) * (rng.random(n) < 0.85) * 1.0
    spread = rng.integers(1, 6, n) * (rng.random(n) < 0.8) * 1.0
    rows = rng.integers(0, 8, (3, n)) * 1.0
    if kind in ("budget", "whole budget", "caps"):
        gamma = float(rng.integers(1, 3)) if kind == "whole budget" else rng.uniform(0.3, 2.6)
        cap = np.where((kind == "caps") & (rng.random(n) < 0.5), rng.random(n), 1.0) * (spread > 0)
        return Budgeted(base, spread, cap, gamma), base + spread * budget_corners(cap, gamma)
    if kind == "union":
        corners = base + spread * budget_corners(np.ones(n), 1.0)
        return region_of(rs.Budget(base, spread, 1) | rs.Scenarios(rows)), np.vstack(
            [corners, rows]
        )
    if kind in ("scenarios", "hull"):
        mixed = rng.dirichlet(np.ones(3), 20 * (kind == "hull")) @ rows
        return region_of((rs.Hull if kind == "hull" else rs.Scenarios)(rows)), np.vstack(
            [rows, mixed]
        )
    if kind == "polyhedron":
        U = rs.ConvexSet(n, lambda d: [d >= base, d <= base + spread, cp.sum(d - base) <= 4])
    else:
        axes = rng.uniform(0.2, 1, n) if kind == "ellipsoid" else rng.uniform(-0.7, 0.7, (n, 2))
        U = rs.Ellipsoid(base + 1, axes)
    region = region_of(U)
    return region, np.array([region.argmax(y) for y in rng.random((40, n)).round() - 0.01])


def budget_corners(cap, gamma):
    corners = []
    for full in itertools.product([0, 1], repeat=len(cap)):
        if (spare := gamma - cap @ full) >= 0:
            corners += [cap * np.array(full) + spare * row for row in np.eye(len(cap))]
    return np.unique(np.minimum(corners, cap), axis=0)


def speed(rules, machine, task):
    return np.broadcast_to(rules.speeds, (rules.machines, rules.n))[machine, task]


def machines_of(rules, task):
    allowed = np.broadcast_to(rules.eligibility, (rules.machines, rules.n))[:, task]
    return [task] if rules.has_own_machines else np.flatnonzero(allowed).tolist()


def fit(rules, tasks):
    return (rules.demand[list(tasks)].sum(axis=0) <= rules.capacity + 1e-9).all()


def plan_times(rules, machine_of, order, after, points):
    """The starts and ends at each point, or None if the plan is not one."""
    arcs = {*map(tuple, rules.arcs.tolist()), *map(tuple, after)}
    arcs |= {(i, j) for i, j in itertools.combinations(order, 2) if machine_of[i] == machine_of[j]}
    starts, ends, earlier = np.zeros(points.shape), np.zeros(points.shape), {}
    for j in order:
        before = [i for i, then in arcs if then == j]
        if machine_of[j] not in machines_of(rules, j) or not set(before) <= earlier.keys():
            return None
        earlier[j] = set(before).union(*(earlier[i] for i in before))
        opens = max(rules.release[j], rules.available[machine_of[j]])
        starts[:, j] = ends[:, before].max(axis=1, initial=opens)
        ends[:, j] = starts[:, j] + points[:, j] / speed(rules, machine_of[j], j)
    for size in range(2, rules.n + 1 if rules.demand.any() else 0):
        for tasks in itertools.combinations(range(rules.n), size):
            if not any(earlier[j].intersection(tasks) for j in tasks) and not fit(rules, tasks):
                return None
    return starts, ends


def times_of(rules, plan, points):
    times = plan_times(rules, plan.machine_of, plan.order.tolist(), plan.after.tolist(), points)
    assert times is not None
    assert sorted(plan.order) == list(range(rules.n))
    return times


def best_static(rules, points):
    """The least worst makespan over these points, among all fixed plans."""
    best, seen = np.inf, set()
    for order in itertools.permutations(range(rules.n)):
        if any(order.index(i) > order.index(j) for i, j in rules.arcs):
            continue
        pairs = list(itertools.combinations(order, 2))
        extra = pairs if rules.demand.any() else []
        for machine_of in itertools.product(*(machines_of(rules, j) for j in range(rules.n))):
            forced = {(i, j) for i, j in pairs if machine_of[i] == machine_of[j]}
            free = [pair for pair in extra if pair not in forced]
            for taken in itertools.product([0, 1], repeat=len(free)):
                after = forced.union(itertools.compress(free, taken))
                if (key := (machine_of, frozenset(after))) not in seen:
                    seen.add(key)
                    times = plan_times(rules, machine_of, order, after, points)
                    best = best if times is None else min(best, times[1].max())
    return best


def list_ends(rules, order, d):
    waiting, running, ends, ended, now = list(order), {}, np.zeros(rules.n), set(), 0.0
    while waiting:
        j = waiting[0]
        idle = [
            k
            for k in machines_of(rules, j)
            if k not in running and rules.available[k] <= now + 1e-10
        ]
        is_ready = rules.release[j] <= now + 1e-10 and {i for i, k in rules.arcs if k == j} <= ended
        if idle and is_ready and fit(rules, [j, *running.values()]):
            machine = max(idle, key=lambda k: (speed(rules, k, j), -k))
            running[machine], ends[j] = waiting.pop(0), now + d[j] / speed(rules, machine, j)
            continue
        moments = [time for time in (*rules.release, *rules.available) if time > now + 1e-10]
        now = min([*moments, *ends[list(running.values())]])
        ended |= {i for i in running.values() if ends[i] <= now + 1e-10}
        running = {machine: i for machine, i in running.items() if i not in ended}
    return ends
