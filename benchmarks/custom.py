"""Users' own models at real sizes: one changed cost or constraint each."""

import cvxpy as cp
import numpy as np

import robsched as rs

SECONDS = 10


def variant(base, cost=None, rules=None):
    class Variant(base):
        pass

    if cost:
        Variant.cost = lambda self, s: cost(s)
    if rules:
        Variant.allocate = lambda self, s: [cp.sum(s.x, axis=0) == 1, *rules(s)]
    return Variant


def models(seed, n, machines):
    """The set, and each model by its name."""
    rng, U = np.random.default_rng(seed), rs.study.budget_instance(seed, n, scenarios=1).uncertainty
    weight, speed = rng.integers(1, 6, n), np.linspace(1, 2, machines)
    due = rng.uniform(0.3, 1, n) * U.nominal.sum() / machines
    costs = {
        "weighted completion": lambda s: weight @ s.end,
        "tardiness": lambda s: cp.sum(cp.pos(s.end - due)),
        "lateness": lambda s: cp.max(s.end - due + due.max()),
    }
    found = {
        f"{policy}, {name}": variant(base, cost)
        for policy, base in (("SA", rs.Static), ("AR", rs.Adaptive))
        for name, cost in costs.items()
    }
    together = [j for j in range(n - 1) if j % 5 != 4]
    return U, found | {
        "SA, one bar": variant(rs.Static, rules=lambda s: [s.x[0, 0] == 0]),
        "SA, speeds in the cost": variant(rs.Static, lambda s: cp.max(s.x @ s.d / speed)),
        "SA, groups of five": variant(
            rs.Static, rules=lambda s: [s.x[:, j] == s.x[:, j + 1] for j in together]
        ),
    }


ROWS = [
    *(
        (name, n, machines)
        for n, machines in ((30, 3), (200, 8))
        for name in models(0, 5, 2)[1]
        if name not in ("SA, lateness", "SA, groups of five")
    ),
    ("SA, groups of five", 1000, 16),
]
