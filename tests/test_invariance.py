"""The promise, the bound and the status do not depend on how a problem is written down.

With -m "", INVARIANCE_SEEDS=200 runs it at length.
"""

import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import cvxpy as cp
import numpy as np
import pytest

import robsched as rs
from tests.catalogue import MODELS

N = 4
KINDS = ["scenarios", "budget", "hull", "ellipsoid"]
COSTS = ["makespan", "prices", "tardiness", "outsourcing", "shop"]
seeds = pytest.mark.parametrize("seed", range(int(os.environ.get("INVARIANCE_SEEDS", "10"))))
pytestmark = pytest.mark.sampled(3, first=2)


@dataclass(frozen=True)
class Case:
    """A random problem, and the way in which it is written."""

    seed: int
    unit: float = 1.0
    huge: float = 0.0
    spelling: int = 0
    order: tuple = tuple(range(N))
    names: tuple | None = None

    def numbers(self, key, low, high, shape=N):
        """Times, in this case's unit and order."""
        rng = np.random.default_rng([self.seed, key])
        return self.unit * rng.integers(low, high, shape)[..., list(self.order)]

    def uncertainty(self):
        kind, rows, names = KINDS[self.seed % 4], self.numbers(0, 1, 9, (3, N)), self.names
        base, spread, helper = self.numbers(1, 4, 9), self.numbers(2, 1, 4), cp.Variable(N)
        weights, far = cp.Variable(3), [self.unit * self.huge] * bool(self.huge)

        def convex(rules):
            return rs.ConvexSet(N, lambda d: [*rules(d), *(cp.sum(d) <= top for top in far)], names)

        spellings = {
            "scenarios": [
                lambda: rs.Scenarios(rows, names),
                lambda: rs.Scenarios(rows[:1], names) | rs.Scenarios(rows[::-1], names),
                lambda: rs.Hull(rows[:1], names) | rs.Scenarios(rows[1:], names),
            ],
            "budget": [
                lambda: rs.Budget(base, spread, 1.5, names),
                lambda: rs.as_set(
                    base + cp.multiply(spread, rs.Budget([0] * N, [1] * N, 1.5)), names
                ),
                lambda: convex(
                    lambda d: [d >= base, d <= base + spread, cp.sum((d - base) / spread) <= 1.5]
                ),
            ],
            "hull": [
                lambda: rs.Hull(rows, names),
                lambda: rs.Hull([*rows, rows.mean(axis=0)], names),
                lambda: convex(lambda d: [d == weights @ rows, weights >= 0, cp.sum(weights) == 1]),
            ],
            "ellipsoid": [
                lambda: rs.Ellipsoid(base, spread, tasks=names),
                lambda: convex(lambda d: [cp.sum(cp.square(d - base) / spread**2) <= 1]),
                lambda: convex(
                    lambda d: [d == base + cp.multiply(spread, helper), cp.norm(helper) <= 1]
                ),
            ],
        }
        return spellings[kind][self.spelling]()

    def model(self):
        rng, case = np.random.default_rng(self.seed), self
        kind, price, due = (
            COSTS[self.seed % 5],
            self.numbers(3, 0, 4, (2, N)),
            self.numbers(4, 3, 12),
        )
        is_on_x, huge = kind in ("prices", "outsourcing"), self.huge
        choices = [rs.Static, rs.TwoStage, rs.Hindsight] if is_on_x else MODELS
        base = choices[rng.integers(len(choices)) if self.seed % 4 < 3 else 0]

        class Written(base):
            def cost(self, s):
                if kind == "prices":
                    cost = cp.max(s.x @ s.d) + cp.sum(cp.multiply(price, s.x))
                elif kind == "outsourcing":
                    cost = cp.max(s.x @ s.d) + (2 * price[0] + case.unit) @ s.out
                else:
                    cost = (
                        cp.sum(cp.pos(s.end - due)) + s.end[case.order.index(0)]
                        if kind == "tardiness"
                        else super().cost(s)
                    )
                if huge and is_on_x:
                    return cost + huge * case.unit * s.unused
                return cost + huge * cp.pos(cp.sum(s.d) - 100 * case.unit) if huge else cost

            def allocate(self, s):
                s.out = cp.Variable(N, boolean=True) if kind == "outsourcing" else cp.Constant(0)
                if not is_on_x or not huge:
                    return [cp.sum(s.x, axis=0) + s.out == 1] if is_on_x else super().allocate(s)
                s.unused = cp.Variable(boolean=True)
                redundant = np.array([huge, 1]) @ cp.sum(s.x, axis=1) <= (N + 1) * huge
                return [cp.sum(s.x, axis=0) + s.out + s.unused == 1, redundant]

        place = self.order.index
        shop = rs.Shop(
            2, after=[[place(0)] * (j == 1) for j in self.order], release=price[0], speed=[1, 2]
        )
        return Written(self.uncertainty(), shop if kind == "shop" else 2)

    def result(self, **options):
        plan = self.model().solve(**options)
        assert plan.simulate(plan.worst_case).cost <= plan.promise * (1 + 1e-6)
        return plan.promise / self.unit, plan.bound / self.unit, plan.status


def assert_same(seed, *results):
    promise, bound, status = Case(seed).result()
    assert status == "optimal"
    assert list(results) == [
        (pytest.approx(promise, rel=2e-6), pytest.approx(bound, rel=2e-6), status)
    ] * len(results)


@seeds
def test_a_change_of_unit(seed):
    units = 10.0 ** np.array([[-6, 12], [-3.5, 7.3]][seed // 2 % 2])
    assert_same(seed, *(Case(seed, unit, spelling=seed % 3).result() for unit in units))


@seeds
def test_a_redundant_constraint_and_an_unused_option_with_a_huge_coefficient(seed):
    assert_same(seed, Case(seed, huge=10.0 ** (6 + seed % 7), spelling=seed % 3).result())


@seeds
def test_another_spelling_of_the_set(seed):
    assert_same(seed, Case(seed, spelling=1).result(), Case(seed, spelling=2).result())


@seeds
def test_renamed_and_permuted_tasks(seed):
    order = tuple(np.random.default_rng(seed).permutation(N).tolist())
    names = ("end", "=1", "bin", "e1") if seed % 2 or COSTS[seed % 5] == "shop" else (3, 0, 7, 1)
    assert_same(seed, replace(Case(seed), order=order, names=names).result())


@seeds
def test_threads_and_jobs(seed):
    model = Case(seed).model()
    with ThreadPoolExecutor(2) as pool:
        plans = [*pool.map(lambda _: model.solve(), range(2)), model.solve(jobs=2)]
    assert_same(seed, *((plan.promise, plan.bound, plan.status) for plan in plans))
