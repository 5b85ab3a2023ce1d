import numpy as np
import pytest

import robsched as rs
from robsched.solvers import scip
from tests import brute_force
from tests.catalogue import (
    MODELS,
    SETS,
    as_isolated_points,
    assert_keeps_promise,
    assert_ordered,
    hard_points,
    random_budget,
    random_rows,
)

both_methods = pytest.mark.parametrize("method", ["auto", "scip"])


def check_rows(U, rows, machines, method="auto"):
    promises = {}
    for model in MODELS:
        plan = model(U, machines).solve(method=method)
        expected = brute_force.BY_MODEL[model.__name__](rows, machines)
        assert (plan.promise, plan.status) == (pytest.approx(expected, abs=1e-6), "optimal"), model
        assert_keeps_promise(plan, rows)
        assert plan.simulate(plan.worst_case).cost == pytest.approx(expected, abs=1e-6)
        promises[model] = plan.promise
    assert_ordered(promises)


@pytest.mark.sampled(3)
@pytest.mark.parametrize("seed", range(40))
def test_scenarios(seed):
    rows = random_rows(seed, n=3 + seed % 3, count=2 + seed % 7, least=seed % 2)
    check_rows(rs.Scenarios(rows), rows, machines=2 + seed % 4 // 3)


@pytest.mark.sampled(5)
@pytest.mark.parametrize("seed", range(12))
def test_isolated_points_of_a_union(seed):
    rows = random_rows(seed, n=4 + seed % 2, count=4, least=seed % 3 > 0, most=4)
    check_rows(as_isolated_points(rows), rows, machines=2 + seed % 4 // 3)


@pytest.mark.sampled(3)
@both_methods
@pytest.mark.parametrize(
    ("rows", "machines"),
    [
        ([[3, 1], [1, 4]], 2),
        ([[3, 1], [1, 4]], 5),
        ([[2], [5]], 1),
        ([[3, 1, 2], [1, 4, 4]], 1),
        ([[0, 0, 0]], 2),
        ([[0, 2, 0, 3], [1, 0, 0, 2]], 2),
        ([[3, 3, 2, 2]], 2),
        ([[2, 1, 4, 3], [2, 1, 4, 3], [1, 5, 1, 2]], 2),
        ([[2, 2, 2, 1], [1, 1, 1, 3]], 3),
    ],
)
def test_edge_cases(rows, machines, method):
    check_rows(rs.Scenarios(rows), rows, machines, method)


@both_methods
@pytest.mark.parametrize(
    ("deviation", "gamma", "worst"),
    [([1, 2, 1, 2], 0, [3, 3, 2, 0]), ([1, 2, 1, 2], 9, [4, 5, 3, 2]), ([0] * 4, 1, [3, 3, 2, 0])],
)
def test_budgets_that_are_boxes_or_points(deviation, gamma, worst, method):
    for model in MODELS:
        plan = model(rs.Budget([3, 3, 2, 0], deviation, gamma), 2).solve(method=method)
        assert plan.promise == pytest.approx(brute_force.static([worst], 2))


@pytest.mark.parametrize(("seed", "method"), [*((seed, "auto") for seed in range(8)), (0, "scip")])
def test_all_policies_are_equal_on_a_box(seed, method):
    lower, spread = np.array(random_rows(seed, 4 + seed % 4, count=2))
    U, machines = rs.Box(lower, lower + spread), 2 + seed % 2
    for model in MODELS:
        plan = model(U, machines).solve(method=method)
        assert plan.promise == pytest.approx(
            brute_force.static([(lower + spread).tolist()], machines)
        )
        assert_keeps_promise(plan, hard_points(U))


@pytest.mark.sampled(4)
@pytest.mark.parametrize("seed", range(10))
def test_the_two_methods_agree(seed):
    rng = np.random.default_rng(seed)
    # Whole numbers and zero deviations force ties on a continuous set.
    tied = rs.Budget(rng.integers(0, 4, 4), rng.integers(0, 3, 4), rng.integers(1, 4) / 2)
    U, machines = (random_budget(seed, 4) if seed < 3 else tied), 2 + (seed % 5 == 0)
    for model in MODELS:
        fast, plain = (model(U, machines).solve(method=method) for method in ("auto", "scip"))
        assert fast.status == plain.status == "optimal"
        assert fast.promise == pytest.approx(plain.promise, rel=1e-6)
        assert_keeps_promise(plain, [*hard_points(U), fast.worst_case])


@pytest.mark.sampled(4)
@pytest.mark.parametrize("kind", SETS)
def test_every_model_on_every_set(kind):
    U, promises = SETS[kind](), {}
    points = hard_points(U, 3)
    for model in MODELS:
        plan = model(U, 2).solve()
        assert plan.status == "optimal"
        assert U.contains(plan.worst_case)
        assert plan.simulate(plan.worst_case).cost == pytest.approx(plan.promise, rel=1e-4)
        assert_keeps_promise(plan, [*points, plan.worst_case])
        assert plan.promise >= model(rs.Scenarios(points), 2).solve().promise * (1 - 1e-6)
        promises[model] = plan.promise
    assert_ordered(promises)


@pytest.mark.slow
@pytest.mark.parametrize("kind", SETS)
def test_the_two_methods_agree_on_every_set(kind):
    for model in MODELS:
        fast, plain = (model(SETS[kind](), 2).solve(120, method) for method in ("auto", "scip"))
        assert (plain.promise, plain.status) == (pytest.approx(fast.promise, rel=2e-6), "optimal")


@pytest.mark.slow
def test_scip_ends_by_itself_on_a_gap_within_its_tolerance_for_cones(monkeypatch):
    endings, optimize = [], scip._optimize

    def counted(model, *arguments):
        solution = optimize(model, *arguments)
        endings.append(model.getStatus())
        return solution

    monkeypatch.setattr(scip, "_optimize", counted)
    plan = rs.Static(SETS["3-norm ball"](), 2).solve(None, "scip", work=50_000)
    assert plan.status == "optimal" and endings[-1] in ("optimal", "gaplimit")


@pytest.mark.parametrize("seed", range(30))
def test_allocations_match_enumeration(seed):
    rng, n, machines = np.random.default_rng(seed), 7, 2 + seed % 3
    nominal, spread = rng.integers(0, 9, n), rng.integers(0, 5, n)
    U = [
        rs.Budget(nominal, spread, rng.uniform(0, 4)),
        rs.Scenarios(rng.random((25, n))),
        rs.Scenarios([rng.random(n)]),
        rs.Scenarios([nominal + 10 * spread]),
        rs.Ellipsoid(nominal + 5, spread),
    ][seed % 5]
    worst = {bits: U.support(bits) for bits in np.ndindex(*[2] * n)}

    def cost(assignment, *_):
        return max(
            worst[tuple(int(k == machine) for k in assignment)] for machine in range(machines)
        )

    expected = brute_force.static([[0] * n], machines, cost)
    plan = rs.Static(U, machines).solve()
    assert (plan.promise, plan.bound) == pytest.approx((expected, expected), rel=1e-7)
