"""The discrete budget, listed and not, against its points written out."""

import itertools
import json

import cvxpy as cp
import numpy as np
import pytest

import robsched as rs
from robsched.sets.regions import corners
from tests import brute_force
from tests.catalogue import LOADINGS, MODELS, NOMINAL, SPREAD, assert_keeps_promise

BRUTE_FORCE = {
    rs.Static: brute_force.static,
    rs.StaticList: brute_force.static_list,
    rs.TwoStage: brute_force.two_stage,
    rs.Adaptive: brute_force.adaptive,
    rs.Hindsight: brute_force.hindsight,
}


def points_of(nominal, deviation, gamma):
    flags = itertools.product((0, 1), repeat=len(nominal))
    return np.array([nominal + deviation * np.array(u) for u in flags if sum(u) <= gamma])


def instance(seed, n=5):
    rng = np.random.default_rng(seed)
    data = rng.integers(1, 6, n) * 1.0, rng.integers(0, 7, n) * 1.0, rng.choice([1, 1.5, 2, 3])
    return rs.Budget(*data, discrete=True), points_of(*data)


def seeds(quick, count):
    return [pytest.param(k, marks=[pytest.mark.slow] * (k >= quick)) for k in range(count)]


def is_among(point, rows):
    return np.abs(rows - np.asarray(point)).max(axis=1).min() < 1e-7


@pytest.fixture
def unlisted(monkeypatch):
    monkeypatch.setattr(corners, "MOST_LISTED", 0)


@pytest.fixture(params=[True, False], ids=["listed", "unlisted"])
def is_listed(request):
    if not request.param:
        request.getfixturevalue("unlisted")
    return request.param


ROWS = points_of(NOMINAL, SPREAD, 2)
OTHERS = points_of(NOMINAL[::-1], SPREAD, 1)
MIXING = np.hstack([np.abs(LOADINGS), np.eye(4, 2)])
ALGEBRA = {
    "itself": (lambda U: U, ROWS),
    "select": (lambda U: U.select([3, 0, 1]), ROWS[:, [3, 0, 1]]),
    "finished": (lambda U: U.given({0: 3.5}), ROWS[ROWS[:, 0] > 3]),
    "running": (lambda U: U.given({1: 3.1}, {0: 2}), ROWS[(ROWS[:, 0] > 3) & (ROWS[:, 1] < 3.5)]),
    "stretched": (lambda U: rs.as_set(2 * U + 1), 2 * ROWS + 1),
    "mixed": (lambda U: rs.as_set(MIXING @ U), ROWS @ MIXING.T),
    "& box": (lambda U: U & rs.Box([0] * 4, [3, 9, 9, 9]), ROWS[ROWS[:, 0] < 3]),
    "& polyhedron": (lambda U: U & rs.Polyhedron([[1] * 4], [11.3]), ROWS[ROWS.sum(1) < 11.3]),
    "& scenarios": (lambda U: rs.Scenarios([ROWS[3], ROWS.mean(0)]) & U, ROWS[3:4]),
    "| discrete": (
        lambda U: U | rs.Budget(NOMINAL[::-1], SPREAD, 1, discrete=True),
        np.vstack([ROWS, OTHERS]),
    ),
    "+ discrete": (
        lambda U: rs.as_set(U + rs.Budget(NOMINAL[::-1], SPREAD, 1, discrete=True)),
        (ROWS[:, None] + OTHERS).reshape(-1, 4),
    ),
}


@pytest.mark.parametrize("kind", ALGEBRA)
def test_it_behaves_as_its_points(kind, is_listed, tmp_path):
    make, rows = ALGEBRA[kind]
    U = make(rs.Budget(NOMINAL, SPREAD, 2.7, discrete=True))
    assert all(map(U.contains, rows[:: len(rows) // 4 + 1]))
    assert U.contains(0.9 * rows[0] + 0.1 * rows[-1]) == (len(rows) == 1)
    assert all(is_among(point, rows) for point in U.sample(3, 0))
    np.testing.assert_allclose(U.ranges(), [rows.min(axis=0), rows.max(axis=0)], atol=1e-7)
    y, d = np.random.default_rng(0).normal(0.5, 1, U.n), cp.Variable(U.n)
    assert is_among(U.argmax(y), rows) and U.support(y) == pytest.approx((rows @ y).max())
    nearest = cp.Problem(cp.Minimize(cp.norm1(d - rows.mean(axis=0))), U.constraints(d))
    assert nearest.solve(cp.SCIP) == pytest.approx(
        np.abs(rows - rows.mean(0)).sum(1).min(), abs=1e-6
    )

    plan, best = rs.Static(U, 2).solve(), brute_force.static(rows.tolist(), 2)
    assert plan.bound - 1e-6 <= best <= plan.promise + 1e-6 and is_among(plan.worst_case, rows)
    if (kind, is_listed) != ("& polyhedron", False):
        assert plan.status == "optimal"
    plan.save(tmp_path / "plan.json")
    assert repr(rs.load(tmp_path / "plan.json")) == repr(plan)


def test_its_counterpart_is_exact_or_refused(unlisted):
    U, x = rs.Budget(NOMINAL, SPREAD, 2.7, discrete=True), cp.Variable(4, boolean=True)
    worth = np.array([3.0, 4.0, 2.5, 5.0])
    values = [
        cp.Problem(cp.Maximize(worth @ x), rs.robust(x @ V <= 10.1)).solve(cp.SCIP)
        for V in (U, rs.Scenarios(ROWS))
    ]
    assert values[0] == pytest.approx(values[1])
    with pytest.raises(rs.RobschedError, match="no exact dual"):
        rs.robust(x @ (U & rs.Polyhedron([[1] * 4], [11.3])) <= 10)


def test_each_point_is_drawn_alike_at_any_size():
    drawn = rs.Budget(NOMINAL, SPREAD, 2, discrete=True).sample(2200, 0)
    counts = np.unique(drawn, axis=0, return_counts=True)[1]
    assert len(counts) == len(ROWS) and np.abs(counts - 200).max() < 50
    U = rs.Budget(np.ones(5000), np.ones(5000), 2000, discrete=True)
    assert all(map(U.contains, U.sample(3, 0))) and not U.contains(np.full(5000, 1.1))


def test_what_it_rules_out_is_refused():
    U = rs.Budget(NOMINAL, SPREAD, 1, discrete=True)
    for seen in ({"finished": {0: 2.5}}, {"running": {0: 2.1, 1: 3.2}}, {"running": {0: 3.5}}):
        with pytest.raises(rs.RobschedError, match="empty"):
            U.given(**seen)
    with pytest.raises(rs.RobschedError, match="True or False"):
        rs.Budget(NOMINAL, SPREAD, 1, discrete="yes")


@pytest.mark.parametrize("seed", seeds(1, 12))
@pytest.mark.parametrize("model", MODELS)
def test_the_policies_against_brute_force(model, seed, is_listed, tmp_path):
    U, rows = instance(seed)
    plan, best = model(U, 2).solve(), BRUTE_FORCE[model](rows.tolist(), 2)
    assert plan.bound - 1e-6 <= best <= plan.promise + 1e-6
    if is_listed or model is rs.Static:
        assert plan.status == "optimal"
    plan.save(tmp_path / "plan.json")
    opened = rs.load(tmp_path / "plan.json")
    assert repr(opened) == repr(plan) and is_among(opened.worst_case, rows)
    assert_keeps_promise(opened, rows[:: 1 if seed else 5])


class Early(rs.Static):
    """A later end may cost less, and in a shop the cost is then not convex in the durations."""

    @rs.adversary
    def cost(self, s):
        return cp.max(s.end) + cp.sum(cp.abs(s.end - 7))


class Tardy(rs.Static):
    @rs.adversary
    def cost(self, s):
        return cp.sum(cp.pos(s.end - 5))


@pytest.mark.parametrize("seed", seeds(0, 6))
@pytest.mark.parametrize("model", [*MODELS, Early, Tardy])
def test_a_shop_against_the_scenarios(model, seed, unlisted):
    (U, rows), shop = instance(seed, 4), rs.Shop(2, after={3: [0, 1]}, release={2: 2})
    plan, exact = (model(V, shop).solve() for V in (U, rs.Scenarios(rows)))
    assert plan.bound - 1e-6 <= exact.promise and exact.bound <= plan.promise + 1e-6
    if model in (rs.Static, Tardy):
        assert plan.status == "optimal"
    assert is_among(plan.worst_case, rows)
    assert_keeps_promise(plan, rows)


def test_no_bound_comes_from_a_partial_overrun(unlisted):
    """With hindsight, nature does best to spread its one overrun."""
    U, rows = rs.Budget([1] * 3, [1] * 3, 1, discrete=True), points_of(np.ones(3), np.ones(3), 1)
    assert brute_force.hindsight(rows.tolist(), 2) == 2
    model = rs.Hindsight(U, 2)
    for plan in (model.solve(), model.solve(0), model.solve(method="scip"), model.solve(gap=0)):
        assert plan.promise > 2.6 and plan.bound <= 2 and plan.status == "feasible"
        assert "too many points" in repr(plan)
    assert "too many points" in model.explain()
    assert rs.Adaptive(U, 2).evaluate(order=[0, 1, 2]).bound <= 3


@pytest.mark.slow
def test_a_partial_overrun_proves_no_model_infeasible(unlisted):
    class Capped(rs.Hindsight):
        @rs.stage
        def cap(self, s):
            return [s.x @ s.d <= self.most]

    model = Capped(rs.Budget([1] * 3, [1] * 3, 1, discrete=True), 2)
    for model.most, words in ((2.1, "No plan for Capped was found"), (1.9, "is infeasible")):
        with pytest.raises(rs.RobschedError, match=words):
            model.solve()


def test_a_live_run_warns_of_a_second_overrun(is_listed):
    run = rs.Adaptive(rs.Budget([2] * 4, [4] * 4, 1, discrete=True), 2).solve().dispatcher()
    (one, _), (other, _) = run.start()
    with pytest.warns(rs.OutsideSetWarning):
        run.finish(one, other, at=6)


def test_the_listing_limit_of_saved_plans_never_falls():
    """A plan that was proved on the points would not keep its promise on the ordinary budget."""
    assert corners.MOST_LISTED >= 2_000 and corners._MOST_ENTRIES >= 100_000


def test_a_large_one_gets_the_ordinary_promise(tmp_path):
    rng = np.random.default_rng(0)
    data = rng.uniform(1, 5, 200), rng.uniform(1, 3, 200)
    U = rs.Budget(*data, 10.5, discrete=True)
    plan, ordinary = (rs.StaticList(V, 8).solve() for V in (U, rs.Budget(*data, 10)))
    assert (plan.promise, plan.bound) == pytest.approx((ordinary.promise, ordinary.bound))
    assert U.contains(plan.worst_case)
    plan.save(tmp_path / "plan.json")
    assert "discrete" in json.dumps(json.loads((tmp_path / "plan.json").read_text())["set"])
