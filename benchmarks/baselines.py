"""What the targets are measured against: plain formulations, with each solver's defaults."""

import itertools

import cvxpy as cp
import numpy as np
from pyscipopt import Model, quicksum


def _quiet():
    model = Model()
    model.hideOutput()
    return model


def _allocation(nominal, deviation, gamma, caps, machines, held=()):
    """The robust counterpart by duality. Returns the makespan and the allocation."""
    model, n = _quiet(), len(nominal)
    x = [[model.addVar(vtype="B") for _ in range(n)] for _ in range(machines)]
    makespan = model.addVar(obj=1)
    for task in range(n):
        model.addCons(quicksum(row[task] for row in x) == 1)
    for machine, task in enumerate(held):
        model.addCons(x[machine][task] == 1)
    for row in x:
        price, excess = model.addVar(), [model.addVar() for _ in range(n)]
        for j in range(n):
            model.addCons(price + excess[j] >= deviation[j] * row[j])
        load = quicksum(nominal[j] * row[j] + caps[j] * excess[j] for j in range(n))
        model.addCons(load + gamma * price <= makespan)
    model.optimize()
    return model.getObjVal(), np.round([[model.getVal(v) for v in row] for row in x])


def static_on_scip(U, machines):
    return _allocation(U.nominal, U.deviation, U.gamma, np.ones(U.n), machines)[0]


def static_on_highs(U, machines):
    x, makespan = cp.Variable((machines, U.n), boolean=True), cp.Variable()
    price, excess = cp.Variable(machines, nonneg=True), cp.Variable(x.shape, nonneg=True)
    constraints = [
        cp.sum(x, axis=0) == 1,
        x @ U.nominal + U.gamma * price + cp.sum(excess, axis=1) <= makespan,
        *(price[k] + excess[k] >= cp.multiply(U.deviation, x[k]) for k in range(machines)),
    ]
    return cp.Problem(cp.Minimize(makespan), constraints).solve(cp.HIGHS)


def two_stage_on_scip(U):
    """The column-and-constraint generation of the paper's appendix, for every first pair."""
    pairs = itertools.combinations(range(U.n), 2)
    return min(max(_after_finish(U, i, j), _after_finish(U, j, i)) for i, j in pairs)


def _after_finish(U, first, other):
    allocations = [np.array([np.arange(U.n) != other, np.arange(U.n) == other], dtype=float)]
    while (found := _master(U, first, other, allocations)) is not None:
        value, duration = found
        used = np.zeros(U.n)
        used[[first, other]] = ((duration - U.nominal) / U.deviation)[[first, other]].clip(0, 1)
        caps = np.where(np.arange(U.n) == first, 0, 1 - used)
        left = U.nominal + used * U.deviation, U.deviation, max(U.gamma - used.sum(), 0), caps
        reply, x = _allocation(*left, 2, (first, other))
        if reply >= value - 1e-5:
            return value
        allocations.append(x)
    return -np.inf


def _master(U, first, other, allocations):
    model, big = _quiet(), float((U.nominal + U.deviation).sum())
    value, duration = model.addVar(obj=-1), model.addVar()
    for x in allocations:
        u, side = [model.addVar(ub=1) for _ in range(U.n)], model.addVar(vtype="B")
        d = [U.nominal[j] + U.deviation[j] * u[j] for j in range(U.n)]
        model.addCons(quicksum(u) <= U.gamma)
        model.addCons(d[first] == duration)
        model.addCons(d[other] >= duration)
        for row, off in zip(x, (side, 1 - side), strict=True):
            model.addCons(value <= quicksum(row[j] * d[j] for j in range(U.n)) + big * off)
    model.optimize()
    return (-model.getObjVal(), model.getVal(duration)) if model.getNSols() else None


def lawler_promise(U, machines):
    """Lawler's rule as it is stated: one task a step, from every task's own term."""
    left, worst = np.arange(U.n), 0.0
    shares = np.clip(U.gamma - np.arange(U.n), 0, 1)
    while len(left):
        weights = np.where(np.eye(len(left)), 1, 1 / machines)
        gains = -np.sort(-weights * U.deviation[left], axis=1)
        terms = weights @ U.nominal[left] + gains @ shares[: len(left)]
        worst, left = max(worst, terms.min()), np.delete(left, terms.argmin())
    return worst


def cp_sat_proves(durations, machines, seconds):
    from ortools.sat.python import cp_model

    model, tasks = cp_model.CpModel(), range(len(durations))
    x = [[model.new_bool_var("") for _ in tasks] for _ in range(machines)]
    least = max(-(-sum(durations) // machines), *durations)
    makespan = model.new_int_var(least, sum(durations), "")
    for task in tasks:
        model.add_exactly_one(row[task] for row in x)
    for row in x:
        model.add(sum(durations[task] * row[task] for task in tasks) <= makespan)
    model.minimize(makespan)
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = seconds
    return solver.solve(model) == cp_model.OPTIMAL
