"""Solves some 200 varied problems under `work=`, and compares them with a stored run.

A limit on work gives the same promise and bound on every machine, so any change shows. Exits 1 if
an exact value has moved, or a gap is more than half a point wider.
"""

import argparse
import itertools
import json
import sys
import time
import zlib
from pathlib import Path

import cvxpy as cp
import numpy as np

import robsched as rs
from robsched.solvers.clock import Clock

STORED = Path(__file__).with_name("frozen.jsonl")
WORK = 10_000
POLICIES = [rs.Static, rs.StaticList, rs.TwoStage, rs.Adaptive, rs.Hindsight]


def sets(rng, n):
    a = rng.uniform(2, 10, n).round(2)
    b = (a * rng.uniform(0.1, 1, n)).round(2)
    budget = rs.Budget(a, b, max(0.15 * n, 1.5))
    rows = (a + b * rng.random((6, n))).round(1)
    factors = b[:, None] * rng.random((n, 3)) / 3
    return {
        "budget": lambda: budget,
        "scenarios": lambda: rs.Scenarios(rows),
        "ellipsoid": lambda: rs.Ellipsoid(a + b / 2, b / 2, 2),
        "box": lambda: rs.Box(a, a + b),
        "total": lambda: rs.Box(a, a + b) & rs.Polyhedron([np.ones(n)], [a.sum() + b.sum() / 5]),
        "hull": lambda: rs.Hull(rows),
        "discrete": lambda: rs.Budget(a, b, max(n // 7, 1), discrete=True),
        "union": lambda: budget | rs.Budget(1.1 * a, b / 2, 1),
        "factors": lambda: rs.as_set(a + factors @ rs.Budget([0] * 3, [1] * 3, 1.5)),
    }


def shops(rng, n, m):
    after = {j: sorted(set(rng.integers(j, size=rng.integers(3)).tolist())) for j in range(1, n)}
    release = rng.integers(0, 3 * n // m, n) * (rng.random(n) < 0.3)
    eligible = [rng.permutation(m)[: rng.integers(1, m + 1)].tolist() for _ in range(n)]
    resources = {"capacity": [5, 6], "demand": rng.integers(0, 4, (n, 2))}
    speed = np.linspace(1, 2, m)
    return {
        "plain": m,
        "graph": rs.Shop(m, after=after),
        "speeds": rs.Shop(m, speed=speed),
        "releases": rs.Shop(m, release=release, available=rng.integers(0, 4, m)),
        "eligible": rs.Shop(m, eligible=eligible),
        "project": rs.Shop(None, after=after, **resources),
        "everything": rs.Shop(m, after=after, release=release, speed=speed, **resources),
    }


def moves(rng, n, m):
    weight = rng.integers(1, 6, n)
    due = rng.uniform(0.3, 1, n) * 7 * n / m
    speed = np.linspace(1, 2, m)

    def cost(formula):
        return {"cost": rs.adversary(lambda self, s: formula(s))}

    def constraints(formula):
        return {"more": rs.stage(lambda self, s: formula(s))}

    def in_python(self, s):
        return rs.Start([j for j in s.waiting if j % 4 != 3 or j - 1 in s.finished])

    return {
        "makespan": {},
        "weighted": cost(lambda s: weight @ s.end),
        "tardiness": cost(lambda s: cp.sum(cp.pos(s.end - due))),
        "lateness": cost(lambda s: cp.max(s.end - due + due.max())),
        "deadlines": constraints(lambda s: [s.end[[1, 2]] <= 45]),
        "loads": cost(lambda s: cp.max(s.x @ s.d / speed)),
        "apart": constraints(lambda s: [s.x[:, 0] + s.x[:, 1] <= 1, s.x[0, 2] == 0]),
        "python": {"dispatch": rs.stage(in_python)},
    }


def cases():
    """Each is (policy, tasks, machines, set, shop, moves)."""
    kinds = itertools.cycle(["budget", "scenarios", "ellipsoid", "budget", "box", "total", "hull"])
    rare = itertools.cycle(["discrete", "budget", "union", "factors"])
    rules = ["graph", "speeds", "releases", "eligible", "project", "everything"]
    costs = ["weighted", "tardiness", "lateness", "deadlines"]
    sizes = [(5, 2), (8, 2), (12, 3), (20, 2), (40, 4), (100, 5), (400, 8)]
    for policy, size in itertools.product(POLICIES, sizes):
        yield policy, *size, next(kinds), "plain", "makespan"
    for policy, size in itertools.product(POLICIES, [(5, 2), (14, 3), (60, 4)]):
        yield policy, *size, next(rare), "plain", "makespan"
    for shop, policy, size in itertools.product(rules, POLICIES[:4], [(4, 2), (20, 3), (80, 5)]):
        yield policy, *size, next(kinds), shop, "makespan"
    for shop, policy in itertools.product(rules, [rs.Static, rs.Adaptive, rs.Hindsight]):
        yield policy, 30, 3, next(rare), shop, "makespan"
    for cost, policy in itertools.product(costs, [rs.Static, rs.StaticList, rs.Adaptive]):
        for size in [(5, 2), (25, 3), (90, 5)]:
            yield policy, *size, next(kinds), "plain", cost
    for cost, shop, policy in itertools.product(costs, rules[::2], [rs.Static, rs.Adaptive]):
        yield policy, 24, 3, next(kinds), shop, cost
    for cost, policy in itertools.product(costs[:3], [rs.Static, rs.Adaptive]):
        yield policy, 16, 2, "union", "plain", cost
    for own, size in itertools.product(["loads", "apart"], [(7, 2), (30, 3), (100, 5)]):
        yield rs.Static, *size, "budget", "plain", own
        yield rs.TwoStage, *size, next(kinds), "plain", own
    for size in [(5, 2), (16, 2), (60, 3)]:
        yield rs.Adaptive, *size, next(kinds), "plain", "python"


def name_of(policy, n, m, *words):
    return f"{policy.__name__} {n}/{m} {' '.join(words)}"


def solved(policy, n, m, kind, shop, own):
    """The promise and the bound, with the work and the processor's time that they took."""
    name = name_of(policy, n, m, kind, shop, own)
    rng = np.random.default_rng(zlib.crc32(name.encode()))
    U = sets(rng, n)[kind]()
    machines = shops(rng, n, m)[shop]
    model = type("Model", (policy,), moves(rng, n, m)[own])(U, machines)
    clocks = []
    make_clock = Clock.__init__

    def remember(self, *arguments, **options):
        make_clock(self, *arguments, **options)
        clocks.append(self)

    Clock.__init__ = remember
    began = time.process_time()
    try:
        plan = model.solve(None, work=WORK)
    except rs.RobschedError as error:
        return {"name": name, "refused": str(error).split(".")[0]}
    finally:
        Clock.__init__ = make_clock
    figures = {"promise": plan.promise, "bound": plan.bound, "gap": plan.gap}
    effort = {
        "work": round(WORK - clocks[0].work),
        "seconds": round(time.process_time() - began, 2),
    }
    return {"name": name, **figures, **effort}


def verdict(old, new):
    """What is wrong with the new result, if anything."""
    if "refused" in old or "refused" in new:
        return "" if "refused" in old else "REFUSED"
    slack = 2e-6 * abs(old["promise"]) + 1e-9
    if new["bound"] > old["promise"] + slack or new["promise"] < old["bound"] - slack:
        return "CONTRADICTS"
    if old["gap"] <= 1e-6 < new["gap"]:
        return "UNPROVED"
    return "WIDER" if new["gap"] > old["gap"] + 0.005 else ""


def shown(result):
    if "refused" in result:
        return "refused"
    return "{promise:9.3f} {bound:9.3f} {gap:7.2%} {work:6} {seconds:5.1f} s".format(**result)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="solve those whose name holds this text")
    parser.add_argument("--against", type=Path, default=STORED, help="the run to compare with")
    parser.add_argument("--store", type=Path, help="write this run to a file")
    options = parser.parse_args()
    lines = options.against.read_text().splitlines() if options.against.exists() else []
    stored = {result["name"]: result for result in map(json.loads, lines)}
    results = []
    faults = 0
    for case in cases():
        if options.only not in name_of(*case):
            continue
        results.append(new := solved(*case))
        old = stored.get(new["name"], new)
        faults += bool(fault := verdict(old, new))
        print(f"{new['name']:48} {shown(old)} | {shown(new)} {fault}", flush=True)
        if options.store:
            options.store.write_text("".join(json.dumps(each) + "\n" for each in results))
    print(f"{len(results) - faults} of {len(results)} hold")
    sys.exit(int(faults > 0))


if __name__ == "__main__":
    main()
