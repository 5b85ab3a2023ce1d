"""Users' own models at real sizes: a changed cost or constraint, or variables of their own."""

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


def with_variables(rng, U, machines):
    """Seven models with variables or limits of their own. Two bring their own shop."""
    n, total = U.n, U.nominal.sum()
    due = rng.uniform(0.2, 0.9, n) * total / machines
    price = U.nominal * rng.uniform(0.6, 2.4, n) / machines
    shift = 1.05 * U.support(np.ones(n)) / machines
    after = {j: sorted(set(rng.integers(j, size=rng.integers(3)).tolist())) for j in range(1, n)}
    graph = rs.Shop(machines, after=after)
    in_turn = [list(range(k, n, machines)) for k in range(machines)]

    def flags(s):
        s.late = cp.Variable(n, boolean=True)
        return [s.end <= due + 3 * total * s.late]

    def hires(s):
        s.hired = cp.Variable(s.machines, boolean=True)
        return [s.x @ s.d <= shift / 2 * s.hired]

    def quotes(s):
        s.quote = cp.Variable(n)
        return [s.end <= s.quote]

    def outsourcing(base):
        class Outsourcing(variant(base, lambda s: cp.max(s.x @ s.d) + price @ s.out)):
            def allocate(self, s):
                s.out = cp.Variable(n, boolean=True)
                return [cp.sum(s.x, axis=0) + s.out == 1]

        return Outsourcing

    def deadlines(U, _):
        """Those that one plan meets even if every task takes its longest."""
        longest = rs.Scenarios([U.ranges()[1]])
        plan = rs.Static(longest, graph).evaluate(allocation=in_turn, time_limit=0)
        ends = plan.simulate(U.ranges()[1]).to_frame().set_index("task")["end"]
        limits = variant(
            rs.Static, rules=lambda s: [s.end[j] <= ends[j] for j in range(5, 2 * n // 3, 5)]
        )
        return limits(U, graph)

    hiring = variant(rs.Static, lambda s: cp.sum(s.hired), hires)
    return {
        "SA, late tasks": variant(rs.Static, lambda s: cp.sum(s.late), flags),
        "SA, outsourcing": outsourcing(rs.Static),
        "2SSA, outsourcing": outsourcing(rs.TwoStage),
        "SA, hired machines": lambda U, _: hiring(U, 4 * machines),
        "SA, overtime": variant(rs.Static, lambda s: cp.sum(cp.pos(s.x @ s.d - shift))),
        "SA, quoted dates": variant(rs.Static, lambda s: cp.sum(s.quote) / n, quotes),
        "SA, deadlines on a graph": deadlines,
    }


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
    found |= with_variables(rng, U, machines)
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
