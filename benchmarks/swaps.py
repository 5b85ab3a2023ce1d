"""One problem with its set, its shop and its policy swapped: the gap of each, as a table."""

import argparse
import time

import numpy as np

import robsched as rs

SECONDS = 10


def sets(nominal, deviation, rng):
    """Each kind by its name. Five groups of tasks have budgets, factors or correlations."""
    n = len(nominal)
    groups = (rng.integers(5, size=n) == np.arange(5)[:, None]).astype(float)
    box = rs.Box(nominal, nominal + deviation)
    budget = rs.Budget(nominal, deviation, 15)
    by_group = box & rs.Polyhedron(groups / deviation, 3 + groups @ (nominal / deviation))
    factors = (0.7 * deviation * groups).T @ rs.Budget([0] * 5, [1] * 5, 1.5)
    ball = rs.Ellipsoid(nominal, deviation, 2.5)
    mixing = deviation[:, None] * np.linalg.cholesky(0.8 * np.eye(n) + 0.2 * groups.T @ groups)
    runs = nominal * np.exp(rng.normal(size=(30, n)) * deviation / nominal / 4)
    return {
        "budget": lambda: budget,
        "discrete budget": lambda: rs.Budget(nominal, deviation, 15, discrete=True),
        "a budget for each group": lambda: by_group,
        "factors and a budget": lambda: rs.as_set(
            rs.Budget(nominal, 0.3 * deviation, 15) + factors
        ),
        "box and ball": lambda: box & ball,
        "box and total": lambda: (
            box & rs.Polyhedron([np.ones(n)], [(nominal + deviation / 5).sum()])
        ),
        "union of budgets": lambda: budget | rs.Budget(1.1 * nominal, deviation / 2, 5),
        "ellipsoid": lambda: rs.Ellipsoid(nominal + deviation / 2, deviation / 2, 2.5),
        "fitted to 30 runs": lambda: rs.fit(runs),
        "budget and ball": lambda: budget & ball,
        "group budgets and a budget": lambda: by_group & rs.Budget(nominal, deviation, 8),
        "box and correlated ellipsoid": lambda: box & rs.Ellipsoid(nominal, mixing, 2),
    }


def jobs(n, machines, rng):
    """Each policy and shop by its name. In the graph a task waits for up to two earlier ones."""
    speeds = rs.Shop(machines, speed=np.linspace(1, 2, machines))
    after = {j: set(rng.integers(j, size=rng.integers(3)).tolist()) for j in range(1, n)}
    graph = rs.Shop(machines, after={j: sorted(before) for j, before in after.items()})
    return {
        "Static": (rs.Static, machines),
        "Static, speeds": (rs.Static, speeds),
        "Static, graph": (rs.Static, graph),
        "TwoStage": (rs.TwoStage, machines),
        "Adaptive": (rs.Adaptive, machines),
        "Adaptive, speeds": (rs.Adaptive, speeds),
        "Adaptive, graph": (rs.Adaptive, graph),
    }


def instance(seed, n, machines):
    rng = np.random.default_rng(seed)
    nominal = rng.uniform(2, 10, n)
    return sets(nominal, nominal * rng.uniform(0.1, 1, n), rng), jobs(n, machines, rng)


def measured(policy, shop, U):
    """The gap, and the seconds that a run on some corner of the set takes."""
    plan = policy(U, shop).solve(time_limit=SECONDS)
    assert plan.simulate(plan.worst_case).makespan <= plan.promise * (1 + 1e-6)
    corner = U.argmax(np.random.default_rng(0).random(U.n))
    began = time.perf_counter()
    makespan = plan.simulate(corner).makespan
    assert makespan <= plan.promise * (1 + 1e-6), "A promise is beaten."
    return plan.gap, time.perf_counter() - began


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tasks", type=int, default=100)
    parser.add_argument("--machines", type=int, default=5)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--only", default="", help="the sets whose names hold this text")
    options = parser.parse_args()
    drawn = [instance(seed, options.tasks, options.machines) for seed in range(options.seeds)]
    columns = list(drawn[0][1])
    print("| Set |", " | ".join(columns), "| Slowest run |")
    print("|---" * (len(columns) + 2) + "|")
    for name in (name for name in drawn[0][0] if options.only in name):
        results = np.array(
            [[measured(*job, each[name]()) for job in shops.values()] for each, shops in drawn]
        )
        gaps = " | ".join(f"{gap:.1%}" for gap in results[..., 0].max(axis=0))
        print(f"| {name} | {gaps} | {results[..., 1].max():.1f} s |", flush=True)


if __name__ == "__main__":
    main()
