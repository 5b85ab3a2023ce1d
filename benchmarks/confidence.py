"""How often the promise of a set fitted with a confidence holds on later runs.

python benchmarks/confidence.py [HISTORY ...]. Without a file, the histories are drawn.
"""

import argparse
import itertools
from collections.abc import Iterator

import numpy as np
import pandas as pd

import robsched as rs

MODELS = rs.Static, rs.Adaptive
NOISES = {
    "lognormal": lambda rng, shape: rng.lognormal(0, 0.6, shape),
    "Pareto": lambda rng, shape: 1 + rng.pareto(2.5, shape),
    "spikes": lambda rng, shape: (
        rng.lognormal(0, 0.1, shape) * (1 + 4 * (rng.random(shape) < 0.02))
    ),
}


def replayed(earlier, later, model, machines, options) -> np.ndarray:
    """Each later run's makespan, as a share of the promise."""
    uncertainty = rs.fit(earlier, options.set, confidence=options.confidence)
    plan = model(uncertainty, machines).solve(None, work=options.work)
    return (
        np.array([plan._simulate(d, replan=False, warns=False).makespan for d in later])
        / plan.promise
    )


def on_file(path: str, options) -> Iterator[dict]:
    """The first runs are fitted to, and the next ten are replayed."""
    runs = rs.read_history(path).to_numpy()
    for count, model, machines in itertools.product(options.runs, MODELS, options.machines):
        shares = replayed(runs[:count], runs[count : count + 10], model, machines, options)
        facts = {"history": path.rpartition("/")[2], "runs": count, "model": model.__name__}
        yield facts | {"held": (shares <= 1 + 1e-9).mean(), "above": 1 / shares.max() - 1}


def on_draws(options) -> Iterator[dict]:
    """Tasks of very different sizes, with heavy tails, and a factor that slows a whole run."""
    rng = np.random.default_rng(options.seed)
    for noise, n, model in itertools.product(NOISES, (5, 20, 100, 500), MODELS):
        for _ in range(options.draws):
            count = rng.choice(options.runs)
            machines = rng.choice([m for m in options.machines if m < n])
            shape = count + 40, n
            factor = rng.lognormal(0, rng.uniform(0.02, 0.3), (shape[0], 1))
            runs = rng.lognormal(3, rng.uniform(0.2, 1.2), n) * NOISES[noise](rng, shape) * factor
            shares = replayed(runs[:count], runs[count:], model, machines, options)
            facts = {"history": noise, "tasks": n, "model": model.__name__}
            yield facts | {"held": (shares <= 1 + 1e-9).mean(), "above": 1 / shares.max() - 1}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("histories", nargs="*")
    parser.add_argument("--confidence", type=float, default=0.9)
    parser.add_argument("--set", default="budget")
    parser.add_argument("--runs", type=int, nargs="+", default=[10, 12, 15, 18, 20])
    parser.add_argument("--machines", type=int, nargs="+", default=[2, 4, 8, 12, 32])
    parser.add_argument("--work", type=float, default=300)
    parser.add_argument("--draws", type=int, default=15, help="histories of each kind")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    rows = [row for path in options.histories for row in on_file(path, options)]
    table = pd.DataFrame(rows or on_draws(options))
    groups = table.groupby(list(table.columns[:3]))
    print(groups.agg({"held": ["mean", "min"], "above": ["mean", "max"]}).round(3))
    print(f"In all, the promise held on {table['held'].mean():.1%} of the later runs.")


if __name__ == "__main__":
    main()
