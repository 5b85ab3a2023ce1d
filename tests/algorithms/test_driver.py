"""Which methods run, and what passes between a problem and its normal form or its relaxation."""

import itertools
from dataclasses import dataclass, fields

import cvxpy as cp
import numpy as np
import pytest

import robsched as rs
from robsched.algorithms import driver, methods
from robsched.algorithms.core.found import Found
from robsched.algorithms.core.job import GameJob
from robsched.algorithms.core.method import Effort, Gives, Supports, method
from robsched.algorithms.core.problem import IDLE_TIME, MODE_COSTS, OPTIONAL_TASKS, PROGRESS, REGRET
from robsched.algorithms.evaluate.worst_case import worst_case
from robsched.game.starting import PLAYED_RULES
from robsched.models.model import frozen_game
from robsched.sets.base import region_of
from robsched.shops.rules import Rules
from robsched.shops.sequences import Sequences
from robsched.shops.shop import rules_of
from robsched.solvers.clock import Clock
from tests.catalogue import MODELS, assert_keeps_promise, hard_points, random_budget

EVERY_METHOD = (*methods.ON_PROBLEMS, *methods.ON_GAMES, *methods.ON_SCIP)


@dataclass(frozen=True, eq=False)
class WithCooling(Rules):
    cooling: float = 0.0


@pytest.fixture
def job_with(monkeypatch):
    def make(model, cooling):
        def with_cooling(*arguments):
            rules = rules_of(*arguments)
            own = {each.name: getattr(rules, each.name) for each in fields(Rules)}
            return WithCooling(**own, cooling=cooling)

        monkeypatch.setattr("robsched.game.game.rules_of", with_cooling)
        monkeypatch.setattr(driver, "PLAYED_RULES", PLAYED_RULES | {"cooling"})
        return GameJob.at_start(frozen_game(model)[1], Clock(work=300))

    return make


@pytest.mark.parametrize("on_scip", [False, True])
@pytest.mark.parametrize("shop", [2, rs.Shop(2, speed=[2, 2]), rs.Shop(2, after={1: 0})])
@pytest.mark.parametrize("model", MODELS)
def test_no_method_runs_that_does_not_name_a_made_up_rule(model, shop, on_scip, job_with):
    for cooling in (0.0, 1.0):
        job = job_with(model(random_budget(0, 3), shop), cooling)
        job.on_scip = on_scip
        assert bool(list(driver.agenda(job))) == (not cooling)
    best = driver.solve(job)
    assert (best.plan, best.bound, job.clock.work) == (None, -np.inf, 300)


@pytest.mark.parametrize("policy", MODELS)
def test_every_way_to_a_promise_names_a_rule_that_nothing_supports(policy, job_with, monkeypatch):
    U = random_budget(0, 3)
    model = policy(U, 2)
    start = model.solve()
    job_with(model, 1.0)
    monkeypatch.setattr(driver, "PLAYED_RULES", PLAYED_RULES)
    for call in (
        model.solve,
        model.explain,
        model.compile,
        lambda: model.solve(start=start),
        lambda: model.evaluate(order=[0, 1, 2]),
        lambda: model.evaluate(allocation=[[0], [1, 2]]),
    ):
        with pytest.raises(rs.RobschedError, match="rule 'cooling' is not supported"):
            call()


@pytest.mark.parametrize("plan", [(0, 1, 2), Sequences(np.array([0, 1, 1]), np.arange(3))])
def test_no_plan_is_valued_by_a_mechanism_that_does_not_name_the_rule(plan, job_with):
    problem = job_with(rs.Adaptive(random_budget(0, 3), 2), 1.0).problem
    with pytest.raises(rs.RobschedError, match="rule 'cooling' is not supported"):
        worst_case(problem, plan, Clock())


def test_a_method_that_names_the_rule_runs_alone(monkeypatch, job_with):
    @method("cooled", Gives.BOUND, Supports({"cooling"}))
    def cooled(job):
        yield Found(bound=job.problem.rules.cooling)

    monkeypatch.setattr(methods, "ON_PROBLEMS", (*methods.ON_PROBLEMS, cooled))
    best = driver.solve(job_with(rs.Static(random_budget(0, 20), 2), 0.25))
    assert (best.plan, best.bound) == (None, 0.25)


def test_every_method_names_only_rules_that_exist_and_says_what_it_does():
    further = {PROGRESS, IDLE_TIME, OPTIONAL_TASKS, MODE_COSTS, REGRET}
    known = {each.name for each in fields(Rules)} | further
    for each in EVERY_METHOD:
        assert known.issuperset(each.supports.rules), each.name
        assert each.sentence.endswith("."), each.name


def test_a_bound_above_a_promise_is_dropped(monkeypatch):
    @method("too bold", Gives.BOUND, Supports())
    def too_bold(job):
        yield Found(bound=1e3)

    monkeypatch.setattr(methods, "ON_PROBLEMS", (too_bold, *methods.ON_PROBLEMS))
    plan = rs.Adaptive(random_budget(0, 30), 3).solve()
    assert plan.status == "feasible"
    assert "dropped" in str(plan)


def test_a_search_is_stopped_when_its_patience_is_spent_and_not_while_it_gains(monkeypatch):
    steps = []

    @method("slow", Gives.BOUND, Supports(), lambda job: Effort(patience=10))
    def slow(job):
        for step in itertools.count():
            job.clock.spend(3)
            steps.append(step)
            yield Found(bound=1 + min(step, 20) / 10)

    monkeypatch.setattr(methods, "ON_PROBLEMS", (slow, *methods.ON_PROBLEMS))
    rs.Static(random_budget(0, 8), 2).solve(None)
    assert steps[-1] == 23


def spellings(U, m):
    """Each has the value of plain machines, times the factor."""
    weights = 1 / U.deviation
    written = rs.ConvexSet(
        U.n,
        lambda d: [d >= U.nominal, d <= U.ranges()[1], weights @ (d - U.nominal) <= U.gamma],
    )
    by_task = np.tile(np.linspace(1, 2, U.n), (m, 1))
    stretched = rs.Budget(U.nominal * by_task[0], U.deviation * by_task[0], U.gamma)
    yield written, m, 1.0
    yield U, rs.Shop(m, speed=[4] * m), 0.25
    yield stretched, rs.Shop(m, speed=by_task), 1.0
    yield U, rs.Shop(capacity=[0.7 * m + 0.2], demand=[[0.7]] * U.n), 1.0


@pytest.mark.parametrize("model", MODELS)
def test_a_spelling_changes_neither_the_promise_nor_the_bound(model):
    U = random_budget(1, 40)
    plain = model(U, 3).solve(None, work=2_000)
    for spelled, shop, factor in spellings(U, 3):
        plan = model(spelled, shop).solve(None, work=2_000)
        assert plan.promise == pytest.approx(factor * plain.promise, rel=2e-3)
        assert plan.bound == pytest.approx(factor * plain.bound, rel=2e-3)
        assert_keeps_promise(plan, [plan.worst_case, *hard_points(spelled, 1)], replan=[False])


def test_hindsight_on_scenarios_keeps_its_promise_in_any_spelling(tmp_path):
    U = rs.Scenarios(np.random.default_rng(0).integers(1, 30, (6, 18)))
    exact = rs.Hindsight(U, 3).solve().promise
    for shop, factor in (
        (rs.Shop(3, speed=[2] * 3), 0.5),
        (rs.Shop(capacity=[3], demand=[[1]] * 18), 1),
    ):
        rs.Hindsight(U, shop).solve().save(tmp_path / "plan.json")
        plan = rs.load(tmp_path / "plan.json")
        assert (plan.promise, plan.status) == (pytest.approx(factor * exact), "optimal")
        assert_keeps_promise(plan, U.rows)


@pytest.mark.parametrize("policy", [rs.Static, rs.Adaptive])
def test_a_cost_on_the_durations_survives_a_change_of_unit(policy):
    class Mixed(policy):
        @rs.adversary
        def cost(self, s):
            return cp.sum(s.end) + 5 * cp.max(s.d - s.start)

    U = rs.Scenarios(np.random.default_rng(0).integers(1, 9, (3, 14)))
    plan = Mixed(U, rs.Shop(2, speed=[2, 2])).solve(None, work=1_000)
    assert max(plan.simulate(row).cost for row in U.rows) == pytest.approx(plan.promise)
    assert 0.8 * plan.promise < plan.bound


@pytest.mark.parametrize(
    "rows",
    [
        lambda U: ([np.ones(4)], [U.nominal.sum() + 1]),
        lambda U: ([[1, 1, 0, 0]], [U.nominal[:2].sum() + 0.1]),
        lambda U: ([1 / U.deviation, [1, -1, 0, 0]], [1.5 + (U.nominal / U.deviation).sum(), 1.8]),
        lambda U: ([1 / U.deviation], [0.4 + (U.nominal / U.deviation).sum()]),
        lambda U: ([-np.ones(4)], [-U.nominal.sum() - 1]),
        lambda U: ([np.ones(4)], [100]),
    ],
)
def test_a_normalised_region_has_the_same_support(rows):
    U = random_budget(0, 4)
    region = region_of(
        rs.Polyhedron(*rows(U))
        & rs.Polyhedron(np.vstack([np.eye(4), -np.eye(4)]), np.r_[U.ranges()[1], -U.nominal])
    )
    for y in np.random.default_rng(0).normal(size=(30, 4)):
        assert region.normalised.support(y) == pytest.approx(region.support(y))


def test_speeds_in_the_cost_are_speeds_in_the_shop():
    speed = np.array([1.0, 2.0, 1.4])

    class Loads(rs.Static):
        @rs.adversary
        def cost(self, s):
            return cp.max(cp.hstack([s.x[k] @ s.d / speed[k] for k in (2, 0, 1)]))

    U = random_budget(0, 70)
    plans = Loads(U, 3).solve(None), rs.Static(U, rs.Shop(3, speed=speed)).solve(None)
    assert plans[0].promise == pytest.approx(plans[1].promise, rel=1e-3)
    for plan in plans:
        assert plan.promise == pytest.approx(max(map(U.support, plan.values["x"] / speed[:, None])))
        assert plan.gap < 0.01


@pytest.mark.parametrize(
    ("model", "rules"),
    [
        (rs.Static, {"after": {1: 0}}),
        (rs.Static, {"release": {3: 5}}),
        (rs.Adaptive, {"eligible": {0: [0], 1: [1]}}),
        (rs.StaticList, {"eligible": {7: [2]}}),
    ],
)
def test_a_rule_on_a_few_tasks_keeps_the_gap_of_plain_machines(model, rules):
    U = random_budget(2, 80, 0.15)
    plan = model(U, rs.Shop(4, **rules)).solve(None, work=20_000)
    assert plan.gap < model(U, 4).solve(None).gap + 0.01
    assert_keeps_promise(plan, [plan.worst_case, *hard_points(U)], replan=[False])
