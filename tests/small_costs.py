"""Small shops with costs on their times, and those costs by plain loops."""

import itertools
from dataclasses import replace

import cvxpy as cp
import numpy as np

import robsched as rs
from robsched.algorithms.core.problem import Problem
from robsched.sets.base import region_of
from robsched.sets.rewriting import maxima_of
from robsched.shops.rules import Rules
from robsched.shops.sequences import Sequences

# `on` is numpy or cvxpy.
COSTS = {
    "completion": lambda on, w, due, d, start, end: w @ end,
    "tardiness": lambda on, w, due, d, start, end: w @ on.maximum(end - due, 0),
    "lateness": lambda on, w, due, d, start, end: on.max(end - due),
    "earliness": lambda on, w, due, d, start, end: w @ on.abs(end - due) - on.sum(start),
    "steps": lambda on, w, due, d, start, end: (
        np.sqrt(w) @ on.maximum(start - due / 3, 0) + on.sum(on.maximum(2 * end - d, due))
    ),
    "mixture": lambda on, w, due, d, start, end: (
        on.sum(on.maximum(end - due, 0)) + 2 * on.max(end) + w @ (start - d) / 10
    ),
    "nested": lambda on, w, due, d, start, end: on.maximum(
        on.sum(on.abs(end[1:] - start[:-1])), 3 * (on.max(end) - on.min(end))
    ),
}
REGIONS = ["budget", "fractional", "box", "scenarios", "hull", "ellipsoid", "polyhedron", "union"]
SHOPS = ["plain", "speeds", "waits"]


class Case:
    def __init__(self, cost, region, shop, seed, n, machines=2):
        self.rng = rng = np.random.default_rng([seed, list(COSTS).index(cost), n])
        self.unit = unit = 10.0 ** rng.choice([-6, 0, 9])
        weight, due = rng.integers(1, 5, n), unit * rng.uniform(1, 4 * n / machines, n)
        self.cost_at = lambda *times: COSTS[cost](np, weight, due, *map(np.array, times))
        leaves = [cp.Parameter(n) for _ in range(3)]
        maxima = maxima_of(COSTS[cost](cp, weight, due, *leaves), leaves)
        U, self.points = _set(region, unit * rng.uniform(1, 4, n), unit * rng.uniform(0, 3, n), rng)
        self.problem = Problem(_rules(shop, n, machines, unit, rng), region_of(U), maxima)

    def random_sequences(self):
        rules = self.problem.rules
        machine_of = self.rng.integers(0, rules.machines, rules.n)
        if len(rules.arcs):
            machine_of[self.rng.integers(rules.n)] = -1
            return Sequences(machine_of, np.arange(rules.n))
        return Sequences(machine_of, self.rng.permutation(rules.n))


def _set(kind, base, spread, rng):
    """A set, with its vertices or many of its points."""
    n = len(base)
    rows = base + spread * rng.random((4, n))
    if kind in ("scenarios", "hull"):
        mixed = rng.dirichlet(np.full(4, 0.3), 30 * (kind == "hull")) @ rows
        return (rs.Hull if kind == "hull" else rs.Scenarios)(rows), [*rows, *mixed]
    if kind == "ellipsoid":
        axes, u = (np.eye(n) + 0.3 * np.eye(n, k=1)) * base[:, None] / 2, rng.normal(size=(60, n))
        return rs.Ellipsoid(base, axes), base + u / np.linalg.norm(u, axis=1)[:, None] @ axes.T
    gamma = {"fractional": 1.5, "box": n}.get(kind, 2)
    shares = itertools.product(*[{0, 1, gamma % 1}] * n)
    points = [base + spread * u for u in shares if sum(u) <= gamma]
    if kind == "polyhedron":
        matrix = np.vstack([np.eye(n), -np.eye(n), np.ones(n)])
        sides = np.r_[base + spread, -base, base.sum() + spread.sum() / 3]
        return rs.Polyhedron(matrix, sides), [d for d in points if d.sum() <= sides[-1]]
    if kind == "union":
        return rs.Budget(base, spread, gamma) | rs.Scenarios(rows), [*points, *rows]
    return rs.Budget(base, spread, gamma), points


def _rules(shop, n, machines, unit, rng):
    rules = Rules.plain(n, machines)
    if shop != "plain":
        speeds = rng.choice([0.5, 1, 2], (machines, n if shop == "waits" else 1))
        rules = replace(rules, speeds=speeds, available=unit * rng.uniform(0, 2, machines))
    if shop == "waits":
        arcs = [pair for pair in itertools.combinations(range(n), 2) if rng.random() < 0.2]
        release = unit * rng.uniform(0, 8, n) * (rng.random(n) < 0.5)
        rules = replace(rules, arcs=np.array(arcs or [(0, 1)]), release=release)
    return rules


def sequence_times(rules, plan, row):
    speeds, free = np.broadcast_to(rules.speeds, (rules.machines, rules.n)), list(rules.available)
    starts, ends = [0.0] * rules.n, [0.0] * rules.n
    for task in plan.order:
        if (machine := plan.machine_of[task]) >= 0:
            before = [ends[first] for first, then in rules.arcs if then == task]
            starts[task] = max(free[machine], rules.release[task], *before)
            free[machine] = ends[task] = starts[task] + row[task] / speeds[machine, task]
    return starts, ends


def list_times(order, machines, row):
    free, starts, ends = [0.0] * machines, [0.0] * len(row), [0.0] * len(row)
    for task in order:
        machine = free.index(min(free))
        starts[task] = free[machine]
        free[machine] = ends[task] = starts[task] + row[task]
    return starts, ends
