"""Published projects, job shops and task graphs as cases, and a solve that checks its answer."""

import json
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import robsched as rs

sys.path.append(str(Path(__file__).parents[1]))

from tests.checker import faults_of

SLACK = 1e-6


@dataclass
class Case:
    name: str
    nominal: np.ndarray
    deviation: np.ndarray
    gamma: float
    shop: dict
    lower: float = -np.inf
    upper: float = np.inf
    """Published bounds on the best promise."""

    def model(self, policy=rs.Static):
        return policy(rs.Budget(self.nominal, self.deviation, self.gamma), rs.Shop(**self.shop))

    def solve(self, policy=rs.Static, time_limit=10, **options):
        """The plan and its seconds. It raises if the plan contradicts the case."""
        began = time.perf_counter()
        plan = self.model(policy).solve(time_limit, **options)
        seconds = time.perf_counter() - began
        faults = ["its promise is below a published bound"] * (plan.promise < self.lower - SLACK)
        faults += ["its bound is above a published plan"] * (plan.bound > self.upper + SLACK)
        faults += ["its bound is above its promise"] * (plan.bound > plan.promise * (1 + SLACK))
        for d in (self.nominal, np.asarray(plan.worst_case)):
            schedule = plan.simulate(d)
            faults += faults_of(schedule, self.shop, d)
            faults += ["it ends late"] * (schedule.makespan > plan.promise * (1 + SLACK))
        if faults:
            raise AssertionError(f"{self.name}, Γ = {self.gamma:g}: {'; '.join(faults[:5])}")
        return plan, seconds


def lines(folder, name):
    """The file may be anywhere below the folder."""
    if (path := next(Path(folder).rglob(f"{name}.jsonl"), None)) is None:
        raise FileNotFoundError(f"{name}.jsonl is not in {folder}")
    return [json.loads(line) for line in path.read_text().splitlines()]


def _published(line, gamma):
    known = line.get("robust", {}).get(str(gamma), line if gamma == 0 else {})
    if (optimum := line.get(f"optimum_at_gamma_{gamma}")) is not None:
        return optimum, optimum
    return known.get("lower", line.get("lower", -np.inf)), known.get("upper", np.inf)


def project(line, gamma, rounds_up=True):
    nominal = np.array(line["durations"], float)
    after = [[] for _ in nominal]
    for task, successors in enumerate(line["successors"]):
        for successor in successors:
            after[successor].append(task)
    shop = {
        "machines": None,
        "after": after,
        "capacity": line["capacities"],
        "demand": line["demands"],
    }
    deviation = np.ceil(nominal / 2) if rounds_up else nominal / 2
    return Case(line["name"], nominal, deviation, gamma, shop, *_published(line, gamma))


def job_shop(line, gamma):
    nominal, steps = np.ravel(line["durations"]).astype(float), len(line["machines"][0])
    after = [[task - 1] if task % steps else [] for task in range(len(nominal))]
    eligible = [[machine] for job in line["machines"] for machine in job]
    shop = {"machines": steps, "after": after, "eligible": eligible}
    return Case(line["name"], nominal, np.ceil(nominal / 2), gamma, shop, *_published(line, gamma))


def graph(line):
    known, sizes = line["reference"], (np.array(line[key]) for key in ("nominal", "deviation"))
    # The references are rounded to four places.
    lower, upper = known["floor"] - 1e-4, min(known["list"], known["static"]) + 1e-4
    return Case(line["name"], *sizes, line["gamma"], line["shop"], lower, upper)


def generated(seed, n, machines, is_wide=False, **shop):
    """In a wide graph, each task after the first third waits for two random earlier ones."""
    rng = np.random.default_rng(seed)
    nominal = rng.uniform(0.5, 5, n)
    if is_wide:
        shop["after"] = [rng.integers(j, size=2).tolist() if j >= n // 3 else [] for j in range(n)]
    deviation = nominal * rng.uniform(0.5, 1, n)
    return Case(f"{n} tasks", nominal, deviation, 0.3 * n, {"machines": machines, **shop})
