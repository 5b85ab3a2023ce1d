import cvxpy as cp
import numpy as np
import pytest

import robsched as rs
from robsched.sets import affine_rules
from tests.catalogue import NOMINAL, SETS, SPREAD, budget

every_set = pytest.mark.parametrize("kind", SETS)
NO_SCIP = ("exponential", "power", "semidefinite")


def minimum(objective, constraints, solver=cp.CLARABEL):
    options = {"scip_params": {"nlp/disable": True}} if solver == cp.SCIP else {}
    return cp.Problem(cp.Minimize(objective), constraints).solve(solver=solver, **options)


def primal_maximum(U, y):
    d = cp.Variable(U.n)
    constraints = U.constraints(d)
    is_mixed = cp.Problem(cp.Minimize(0), constraints).is_mixed_integer()
    return -minimum(-y @ d, constraints, cp.SCIP if is_mixed else cp.CLARABEL)


@pytest.mark.sampled(2)
@every_set
def test_the_dual_equals_the_primal_maximum(kind):
    U = SETS[kind]()
    for direction in np.random.default_rng(0).normal(size=(3, 4)):
        y, t = cp.Variable(4), cp.Variable()
        expected = pytest.approx(primal_maximum(U, direction), abs=2e-5)
        assert U.support(direction) == expected
        assert direction @ U.argmax(direction) == expected
        assert minimum(U.support(y), [y == direction]) == expected
        assert minimum(rs.worst_case(y @ U), [y == direction]) == expected
        assert minimum(t, [y == direction, *rs.robust(y @ U <= t)]) == expected


@pytest.mark.parametrize("kind", [kind for kind in SETS if kind not in NO_SCIP])
def test_robust_knapsack_matches_enumeration(kind):
    U, worth, capacity = SETS[kind](), np.array([3.0, 4.0, 2.5, 5.0]), 8.7
    subsets = [np.array(bits, dtype=float) for bits in np.ndindex(2, 2, 2, 2)]
    best = max(worth @ x for x in subsets if U.support(x) <= capacity)
    x = cp.Variable(4, boolean=True)
    assert -minimum(-worth @ x, rs.robust(x @ U <= capacity), cp.SCIP) == pytest.approx(best)
    assert -minimum(-worth @ x, [U.support(x) <= capacity], cp.SCIP) == pytest.approx(best)


@every_set
def test_robust_portfolio_matches_the_minimax_theorem(kind):
    # The best sure return is the least, over the convex hull, of the largest single return.
    U, w, sure = SETS[kind](), cp.Variable(4, nonneg=True), cp.Variable()
    found = -minimum(-sure, [cp.sum(w) == 1, *rs.robust(w @ U >= sure)])
    assert -U.support(-w.value) == pytest.approx(found, abs=1e-5)
    corners = [U.argmax(-np.ones(4))]
    for _ in range(200):
        bound = -minimum(-cp.min(np.array(corners) @ w), [cp.sum(w) == 1])
        if bound - found < 1e-4:
            break
        corners.append(U.argmax(-w.value))
    assert bound == pytest.approx(found, abs=1e-4)


@pytest.mark.sampled(3)
@pytest.mark.parametrize("kind", [kind for kind in SETS if kind not in NO_SCIP])
@pytest.mark.parametrize("nonneg", [False, True])
def test_a_solver_that_takes_bounds_gets_no_false_ones(kind, nonneg):
    U, x, t = SETS[kind](), cp.Variable(4, nonneg=nonneg), cp.Variable()
    mixing = np.eye(4) + np.eye(4, k=1)
    y, fixed = 2 * (mixing @ x), x == SPREAD
    expected = pytest.approx(U.support(2 * mixing @ SPREAD), rel=1e-4)
    assert minimum(U.support(y), [fixed], cp.SCIP) == expected
    assert minimum(cp.pos(2 * U.support(mixing @ x)), [fixed], cp.SCIP) == expected
    assert minimum(rs.worst_case(cp.pos(y @ U)), [fixed], cp.SCIP) == expected
    assert minimum(cp.pos(2 * rs.worst_case(x @ (mixing.T @ U))), [fixed], cp.SCIP) == expected
    assert minimum(t, [fixed, *rs.robust(y @ U <= t)], cp.SCIP) == expected


@every_set
def test_the_worst_case_of_a_maximum_can_be_minimised(kind):
    U, x = SETS[kind](), cp.Variable(4)
    worst = rs.worst_case(cp.max(cp.multiply(x, U)))
    assert worst.value is None
    assert minimum(worst, [x == SPREAD]) == pytest.approx(max(SPREAD * U.ranges()[1]), rel=1e-5)


@pytest.mark.parametrize("kind", NO_SCIP)
def test_a_solver_that_lacks_a_cone_refuses_it(kind):
    U, x = SETS[kind](), cp.Variable(4, boolean=True)
    for constraints in rs.robust(x @ U <= 9), [rs.worst_case(x @ U) <= 9], [U.support(x) <= 9]:
        with pytest.raises(cp.SolverError):
            minimum(-cp.sum(x), constraints, cp.SCIP)


@pytest.mark.parametrize("solver", [None, cp.SCS])
def test_power_cones_reach_the_solver(solver):
    U = rs.ConvexSet(3, lambda d: [cp.geo_mean(d, approx=False) >= 1, cp.norm(d) <= 3])
    y = cp.Variable(3)
    found = minimum(U.support(y) + cp.sum_squares(y), [y == -SPREAD[:3]], solver)
    assert found == pytest.approx(U.support(-SPREAD[:3]) + SPREAD[:3] @ SPREAD[:3], abs=1e-3)


def test_hand_derived_optima():
    # Items 0 and 1 weigh 5 + 2 at worst, 0 and 2 weigh 6 + 3, and 1 and 2 weigh 7 + 3.
    x = cp.Variable(3, boolean=True)
    weights = rs.Budget([2, 3, 4], [2, 1, 3], 1)
    assert minimum(-np.array([3, 4, 5]) @ x, rs.robust(x @ weights <= 9), cp.SCIP) == -8
    # With equal means, the best portfolio is the one of least variance: w ∝ 1/σ².
    w, sigma = cp.Variable(3), np.array([0.1, 0.2, 0.4])
    loss = minimum(rs.worst_case(-w @ rs.Ellipsoid(np.ones(3), sigma, 2)), [cp.sum(w) == 1])
    assert -loss == pytest.approx(1 - 2 / np.sqrt(np.sum(sigma**-2)), abs=1e-7)


def test_a_budget_dual_has_n_plus_one_variables():
    x = cp.Variable(4)
    problem = cp.Problem(cp.Minimize(0), rs.robust(x @ budget() <= 1))
    assert sum(variable.size for variable in problem.variables()) - x.size == 5


A = np.array([[1.0, -2, 0, 1], [0.5, 1, -1, 0], [0, 0, 2, -1]])
EXPRESSIONS = [
    lambda x, d: cp.max(cp.multiply(x, d)) + cp.sum_squares(x),
    lambda x, d: A @ cp.multiply(x, d) - x[:3],
    lambda x, d: cp.maximum(x @ d, 3 * d[0] - d[1], 2),
    lambda x, d: cp.sum(cp.pos(d - 3 * x)),
    lambda x, d: -cp.min(A @ d + x[1:]),
    lambda x, d: cp.norm1(A @ cp.multiply(d, x)) + cp.norm(d - x, "inf"),
    lambda x, d: cp.reshape(x, (2, 2), order="F") @ cp.reshape(d, (2, 2), order="C"),
    lambda x, d: cp.reshape(d, (2, 2), order="F") @ x[:2] + d[[3, 0]] / 2,
    lambda x, d: cp.max(cp.vstack([cp.cumsum(d), x - d, 2 * x]), axis=0),
    lambda x, d: cp.max(cp.vstack([d, -d + x]), axis=1) - cp.minimum(d[:2], x[:2]),
    lambda x, d: cp.hstack([x[0] * cp.sum(d), cp.abs(d[1] - 3), cp.mean(d)]),
    lambda x, d: cp.sum(cp.kron(np.array([[1.0, -2.0]]), cp.outer(x, d)), axis=0),
    lambda x, d: (d - NOMINAL) @ cp.vstack([x, -x]).T + cp.sum(d[[]]),
]


@pytest.mark.parametrize("expression", EXPRESSIONS)
def test_worst_case_is_the_maximum_over_the_scenarios(expression):
    rng = np.random.default_rng(1)
    rows, x = rng.uniform(0, 5, (6, 4)), cp.Variable(4)
    x.value = rng.normal(size=4)
    expected = np.max([expression(x, cp.Constant(row)).value for row in rows], axis=0)
    worst = rs.worst_case(expression(x, rs.Scenarios(rows)))
    assert worst.is_convex()
    assert worst.value == pytest.approx(expected)
    t = cp.Variable(expected.shape)
    minimum(cp.sum(t), [x == x.value, *rs.robust(expression(x, rs.Hull(rows)) <= t)])
    assert t.value == pytest.approx(expected, abs=1e-5)


@pytest.mark.sampled(4)
@pytest.mark.parametrize("expression", EXPRESSIONS)
@pytest.mark.parametrize("kind", ["budget", "polyhedron", "ellipsoid"])
def test_worst_case_is_the_same_for_variables_as_for_numbers(expression, kind):
    U, x, numbers = SETS[kind](), cp.Variable(4), np.array([0.4, -1.2, 0.0, 2.0])
    expected = rs.worst_case(expression(cp.Constant(numbers), U)).value
    worst = rs.worst_case(expression(x, U))
    minimum(cp.sum(worst), [x == numbers])
    assert worst.value == pytest.approx(expected, abs=1e-5)


def test_a_robust_equality_holds_everywhere():
    x = cp.Variable(2)
    on_a_line = rs.Hull([[1, 3], [3, 1]])
    minimum(0, rs.robust(x @ on_a_line == 8))
    assert x.value == pytest.approx([2, 2], abs=1e-6)


@pytest.mark.parametrize(
    "kind", ["budget", "polyhedron", "ellipsoid", "3-norm ball", "hull", "power"]
)
def test_parameters_stay_live(kind):
    U, y, size, t = SETS[kind](), cp.Parameter(4), cp.Parameter(nonneg=True), cp.Variable()
    problems = [
        cp.Problem(cp.Minimize(t), [size * U.support(y) <= t]),
        cp.Problem(cp.Minimize(t), [rs.worst_case(y @ (size * U)) <= t]),
        cp.Problem(cp.Minimize(t), rs.robust(size * cp.max(cp.hstack([y @ U, -99])) <= t)),
    ]
    for y.value, size.value in ((NOMINAL, 1.0), (-SPREAD, 2.0)):
        for problem in problems:
            expected = size.value * U.support(y.value)
            assert problem.solve(cp.CLARABEL, ignore_dpp=True) == pytest.approx(expected, rel=1e-6)
    cached = cp.Problem(cp.Minimize(U.support(y) + t), [t >= 0])
    for y.value in (NOMINAL, -SPREAD):
        assert cached.solve(cp.CLARABEL) == pytest.approx(U.support(y.value), rel=1e-6)


def test_a_violated_row_without_variables_is_not_dropped():
    x = cp.Variable(2, boolean=True)
    constraint = np.array([[1, 1], [0, 0]]) @ x >= rs.Box([0, 0], [1, 1])
    assert minimum(cp.sum(x), rs.robust(constraint), cp.SCIP) == np.inf


def test_two_sets_vary_independently_and_one_set_does_not():
    U, V = budget(), budget()
    assert rs.worst_case(cp.sum(U - U)).value == pytest.approx(0)
    assert rs.worst_case(cp.sum(U - V)).value == pytest.approx(1.9 + 0.6 * 1.5)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda x, U: rs.robust(cp.sum_squares(U) <= x[0]), "not affine"),
        (lambda x, U: rs.worst_case(U @ U), "not affine"),
        (lambda x, U: rs.worst_case(cp.min(U)), "not affine"),
        (lambda x, U: rs.worst_case(cp.sum(x / U)), "not affine"),
        (lambda x, U: rs.robust(cp.square(x) @ U >= 1), "not convex"),
        (lambda x, U: rs.robust(x @ U - cp.norm(x) <= 1), "not convex"),
        (lambda x, U: rs.robust(cp.SOC(x[0], U)), "not affine"),
        (lambda x, U: rs.robust(True), "takes a CVXPY constraint"),
        (lambda x, U: U.support(cp.square(x)), "affine"),
    ],
)
def test_bad_expressions_are_named(build, message):
    with pytest.raises(rs.RobschedError, match=message):
        build(cp.Variable(4), budget())


SUMS = [
    lambda x, d: cp.sum(cp.pos(cp.cumsum(d) - 3 * x)) + cp.sum_squares(x),
    lambda x, d: cp.maximum(cp.norm1(cp.multiply(x, d) - 2), cp.max(d) + cp.max(x - d)),
    lambda x, d: cp.hstack([cp.sum(cp.abs(d - NOMINAL - x)), cp.max(d - x), x[0]]),
    lambda x, d: sum(cp.pos(d[j] - d[j - 1]) for j in range(4)),
]


@pytest.mark.sampled(3)
@pytest.mark.parametrize("expression", SUMS)
@pytest.mark.parametrize(
    "kind", ["budget", pytest.param("ellipsoid", marks=pytest.mark.slow), "scenarios"]
)
@pytest.mark.parametrize("free_slopes", [0, 1000])
def test_the_approximation_errs_on_the_safe_side(expression, kind, free_slopes, monkeypatch):
    monkeypatch.setattr(affine_rules, "_MOST_FREE_SLOPES", free_slopes)
    U, x, numbers = SETS[kind](), cp.Variable(4), np.array([0.4, 1.9, 0.0, 3.0])
    exact = rs.worst_case(expression(cp.Constant(numbers), U)).value
    safe = rs.worst_case(expression(cp.Constant(numbers), U), exact=False).value
    assert np.all(exact - 1e-6 <= safe) and np.all(safe <= 1.5 * exact + 1e-6)
    t, worst = cp.Variable(exact.shape), rs.worst_case(expression(x, U), exact=False)
    for constraints in rs.robust(expression(x, U) <= t, exact=False), [worst <= t]:
        minimum(cp.sum(t), [x == numbers, *constraints])
        assert np.all(exact - 1e-5 <= t.value) and np.all(t.value <= safe + 1e-5)


@pytest.mark.parametrize("n", [20, 300])
@pytest.mark.parametrize("unit", [1e-6, 1, 1e9])
def test_a_long_sum_is_refused_only_where_it_must_be_exact(n, unit):
    # Seven tasks overrun by 2 and are late by 1. Chords meet the cost at both ends.
    late = cp.sum(cp.pos(rs.Budget(np.full(n, unit), np.full(n, 2 * unit), 7) - 2 * unit))
    for refused in (lambda: rs.worst_case(late), lambda: rs.robust(late <= 9)):
        with pytest.raises(rs.RobschedError, match="exact=False"):
            refused()
    assert rs.worst_case(late, exact=False).value == pytest.approx(7 * unit, rel=1e-6)


def test_an_approximation_can_go_into_another_constraint():
    x, t, U = cp.Variable(4), cp.Variable(), SETS["box"]()
    late = rs.worst_case(cp.sum(cp.pos(U - x)), exact=False)
    constraints = [x == NOMINAL, *rs.robust(late + U[0] <= t)]
    assert minimum(t, constraints) == pytest.approx(SPREAD.sum() + 3.5, rel=1e-6)
