"""The two-stage policy on a continuous set: its own search, and its bound at size."""

import itertools

import numpy as np
import pytest

import robsched as rs
from robsched.algorithms.allocation.knapsacks import knapsack_bound
from robsched.sets.base import region_of
from robsched.solvers.clock import Clock


class TwoRounds(rs.TwoStage):
    @rs.stage(repeat=2)
    def dispatch(self, s):
        return rs.Start(s.waiting)


def awkward_budget(seed, n):
    """Every other one has ties, zeros and certain tasks."""
    rng = np.random.default_rng(seed)
    if seed % 2:
        nominal, deviation = rng.integers(0, 4, n), rng.integers(0, 4, n) + np.eye(n)[0]
    else:
        nominal, deviation = rng.uniform(0.5, 5, n), rng.uniform(0.2, 6, n)
    return rs.Budget(nominal, deviation, rng.choice([0.3, 1, 1.5, 2, 2.7]))


def as_polyhedron(U):
    """The same set, with no structure for a method to see."""
    weights = np.divide(1, U.deviation, out=np.zeros(U.n), where=U.deviation > 0)
    sides = [*(U.nominal + U.deviation), *-U.nominal, U.gamma + weights @ U.nominal]
    # With its row given once, it would be recognised as a budget set.
    rows = np.vstack([np.eye(U.n), -np.eye(U.n), weights, 2 * weights])
    return rs.Polyhedron(rows, [*sides, 2 * sides[-1]])


def on_a_grid(U, m, steps):
    """The value if the first event can come only at some evenly spaced times."""
    a, b, values = U.nominal, U.deviation, []
    rests = np.array(list(itertools.product(range(m), repeat=U.n - m)))
    for first in map(list, itertools.combinations(range(U.n), m)):
        seats = np.zeros((len(rests), U.n), int)
        seats[:, first], seats[:, np.delete(range(U.n), first)] = range(m), rests
        shares, worst = seats[:, None] == np.arange(m)[:, None], 0.0
        for ending, time in itertools.product(first, np.linspace(0, 1, steps)):
            time, base = a[ending] + time * b[ending], a.copy()
            base[first] = np.maximum(a[first], time)
            caps = 1 - (base - a) / b
            if caps.min() >= -1e-12 and (left := U.gamma - (1 - caps).sum()) >= 0:
                caps[ending], order = 0.0, np.argsort(-b)
                held = (shares * caps)[..., order]
                spent = np.clip(left - held.cumsum(axis=2) + held, 0, held)
                worst = max(worst, (shares @ base + spent @ b[order]).max(axis=1).min())
        values.append(worst)
    return min(values)


@pytest.mark.sampled(3)
@pytest.mark.parametrize("seed", range(0, 40, 2))
def test_the_promise_against_brute_force(seed):
    U, m = awkward_budget(seed, 5 + seed % 4 // 2), 2 + seed % 3 // 2
    plan, near = rs.TwoStage(U, m).solve(), on_a_grid(U, m, 200)
    assert plan.status == "optimal"
    assert near - 1e-7 <= plan.promise <= near * 1.01


@pytest.mark.sampled(6)
@pytest.mark.parametrize("seed", range(60))
def test_the_promise_does_not_depend_on_the_spelling_of_the_set(seed):
    U, m, model = (
        awkward_budget(seed, 5),
        2 + seed % 3 // 2,
        TwoRounds if seed > 50 else rs.TwoStage,
    )
    plan = model(U, m).solve()
    assert plan.promise == pytest.approx(model(as_polyhedron(U), m).solve().promise, rel=1e-6)
    assert plan.simulate(plan.worst_case).cost == pytest.approx(plan.promise, rel=1e-5)
    for d, replan in itertools.product([plan.worst_case, *U.sample(3, seed)], (False, True)):
        assert plan.simulate(d, replan).cost <= plan.promise * (1 + 1e-6)


@pytest.mark.sampled(5)
@pytest.mark.parametrize("seed", range(40))
def test_the_knapsack_bound_against_exact_values(seed):
    U, speeds = awkward_budget(seed, 6 + seed % 3), np.ones(m := 2 + seed % 3 // 2)
    for rounds, model in enumerate([rs.TwoStage, TwoRounds][: 1 + (seed % 3 == 0)], start=1):
        exact = model(U, m).solve().promise
        assert (
            0
            < knapsack_bound(region_of(U), 1 / speeds[:, None], Clock(), rounds)
            <= exact * (1 + 1e-7)
        )


@pytest.mark.parametrize("seed", range(0, 20, 2))
def test_the_knapsack_bound_on_an_ellipsoid_against_exact_values(seed):
    budget = awkward_budget(seed, 4)
    U = rs.Ellipsoid(budget.nominal + budget.deviation, budget.deviation)
    exact = rs.TwoStage(U, 2).solve().promise
    assert 0 < knapsack_bound(region_of(U), np.ones((2, 1)), Clock(), 1) <= exact + 1e-6


def test_the_bound_lies_between_hindsight_and_the_optimum_at_twenty_tasks():
    U = rs.study.budget_instance(3, 20).uncertainty
    exact = rs.TwoStage(U, 2).solve().promise
    assert 0.96 * exact <= knapsack_bound(region_of(U), np.ones((2, 1)), Clock(), 1) <= exact


def test_the_gap_is_small_at_size():
    U = rs.study.budget_instance(0, 200).uncertainty
    assert rs.TwoStage(U, 8).solve(None).gap <= 0.01
    assert rs.TwoStage(rs.Ellipsoid(2 * U.nominal, U.deviation), 8).solve(None).gap <= 0.02
