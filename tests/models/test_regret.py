"""`rs.regret`, against brute forces that share no code with the library."""

import itertools
import json
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import linprog

import robsched as rs
from robsched.algorithms import driver
from robsched.algorithms.regret.floors import Floors
from robsched.algorithms.regret.optima import Optima
from robsched.models.model import frozen_game
from robsched.solvers.clock import Clock
from tests import brute_force
from tests.catalogue import MODELS, ROWS, SETS, assert_ordered, budget, hard_points, random_rows
from tests.checker import random_shop
from tests.structured_sets import drawn

LINES = (Path(__file__).parents[1] / "data" / "regret_values.jsonl").read_text().splitlines()
POLICIES = {"static": rs.Static, "adaptive": rs.Adaptive, "list": rs.StaticList}
WEIGHT = np.array([3.0, 1, 2, 4, 2, 5, 1, 3])
DUE = np.array([3.0, 4, 5, 4, 7, 9, 6, 8])
# Each cost for CVXPY, and for rows of ends.
COSTS = {
    "makespan": (lambda s: cp.max(s.end), lambda end: end.max(-1)),
    "completion": (lambda s: WEIGHT[: s.n] @ s.end, lambda end: end @ WEIGHT[: end.shape[-1]]),
    "tardiness": (
        lambda s: WEIGHT[: s.n] @ cp.pos(s.end - DUE[: s.n]),
        lambda end: np.maximum(end - DUE[: end.shape[-1]], 0) @ WEIGHT[: end.shape[-1]],
    ),
    "lateness": (
        lambda s: cp.max(s.end - 4 * DUE[: s.n]),
        lambda end: (end - 4 * DUE[: end.shape[-1]]).max(-1),
    ),
    "both": (
        lambda s: 5 * cp.max(s.end) + cp.sum(s.end),
        lambda end: 5 * end.max(-1) + end.sum(-1),
    ),
    "deviation": (
        lambda s: cp.sum(cp.abs(s.end - DUE[: s.n])),
        lambda end: np.abs(end - DUE[: end.shape[-1]]).sum(-1),
    ),
}


def regretting(policy, cost=None):
    class Regret(policy):
        @rs.adversary
        def cost(self, s):
            return rs.regret(super().cost(s) if cost is None else cost(s))

    return Regret


def every_plan(n, machines):
    """Plans × tasks × tasks: whose durations add up to each task's end."""
    plans = []
    for order in itertools.permutations(range(n)):
        ranks = np.argsort(order)
        for cuts in itertools.combinations_with_replacement(range(n + 1), machines - 1):
            machine = np.searchsorted(cuts, ranks, side="right")
            plans.append((machine[:, None] == machine) & (ranks[:, None] >= ranks))
    return np.unique(plans, axis=0).astype(float)


def regrets(rows, machines, cost):
    """Plans × rows."""
    costs = cost(np.einsum("pij,rj->pri", every_plan(len(rows[0]), machines), rows))
    return costs - costs.min(axis=0)


def corners(lower, upper):
    return np.array(list(itertools.product(*zip(lower, upper, strict=True))))


@pytest.mark.sampled(4)
@pytest.mark.parametrize("line", LINES, ids=range(len(LINES)))
def test_known_values(line):
    case = json.loads(line)
    weight, due = (np.array(case.get(key, ())) for key in ("weight", "due"))
    cost = (lambda s: weight @ cp.pos(s.end - due)) if len(weight) else None
    for name, value in case["values"].items():
        model = regretting(POLICIES[name], cost)
        plan = model(rs.Scenarios(case["scenarios"]), rs.Shop(**case["shop"])).solve(None)
        assert (plan.status, plan.promise) == ("optimal", pytest.approx(value))
        assert max(plan.simulate(d).cost for d in case["scenarios"]) == pytest.approx(value)


@pytest.mark.sampled(3)
@pytest.mark.parametrize("name", ["makespan", "tardiness", "lateness", "squares", "deviation"])
def test_scenarios_against_every_plan(name):
    squares = lambda s: cp.sum_squares(s.end), lambda end: (end**2).sum(-1)
    cost, by_ends = COSTS.get(name, squares)
    rows = np.array(random_rows(3, 4, count=3), float)
    plans = {each: regretting(each, cost)(rs.Scenarios(rows), 2).solve(None) for each in MODELS}
    least = by_ends(np.einsum("pij,rj->pri", every_plan(4, 2), rows)).min(axis=0)
    listed = [
        [by_ends(np.array(brute_force.list_ends(order, row, 2))) for row in rows]
        for order in itertools.permutations(range(4))
    ]
    assert plans[rs.Static].promise == pytest.approx(regrets(rows, 2, by_ends).max(axis=1).min())
    assert plans[rs.StaticList].promise == pytest.approx((listed - least).max(axis=1).min())
    assert plans[rs.Hindsight].promise == 0
    for plan in plans.values():
        runs = [plan.simulate(row) for row in rows]
        ends = np.array([run.end[np.argsort(run.tasks)] for run in runs])
        assert [run.cost for run in runs] == pytest.approx(by_ends(ends) - least)
        assert plan.status == "optimal"
        assert max(run.cost for run in runs) == pytest.approx(plan.promise)


@pytest.mark.sampled(3)
@pytest.mark.parametrize(("policy", "seed"), [(rs.Static, 0), (rs.StaticList, 1)])
def test_weighted_completion_on_a_box_of_eight(policy, seed):
    rng = np.random.default_rng(seed)
    lower = rng.uniform(1, 10, 8)
    upper = lower + rng.uniform(1, 10, 8)
    ranks = np.argsort(list(itertools.permutations(range(8))), axis=1)
    costs = ((ranks[:, :, None] <= ranks[:, None]) @ WEIGHT) @ corners(lower, upper).T
    plan = regretting(policy, COSTS["completion"][0])(rs.Box(lower, upper), 1).solve(None)
    assert plan.status == "optimal"
    assert plan.promise == pytest.approx((costs - costs.min(axis=0)).max(axis=1).min())


def test_the_worst_regret_of_a_makespan_can_lie_between_the_corners():
    """Tasks 0 and 1 share a machine. Hindsight gains most if both overrun in part."""
    nominal = np.array([2.0, 2, 1, 1])
    U = rs.Budget(nominal, [4, 4, 1, 1], 1)
    plan = regretting(rs.Static)(U, 2).evaluate(allocation=[[0, 1], [2, 3]])
    vertices = nominal + np.vstack([np.zeros(4), np.diag([4, 4, 1, 1])])
    assert max(plan.simulate(d).cost for d in vertices) == 2
    assert plan.promise == pytest.approx(3) == plan.simulate([4, 4, 1, 1]).cost


@pytest.mark.sampled(2)
@pytest.mark.parametrize("seed", range(2))
def test_a_budget_against_a_linear_program_for_each_pair_of_splits(seed):
    nominal, deviation = np.random.default_rng(seed).uniform(1, 6, (2, 5))
    splits = [np.array([(0, *x), (1, *(1 - np.array(x)))]) for x in corners([0] * 4, [1] * 4)]

    def gain(load, rival):
        slopes = rival - load
        rows = np.vstack([np.column_stack([slopes * deviation, [1, 1]]), [1] * 5 + [0]])
        limits = [(0, 1)] * 5 + [(None, None)]
        return -linprog([0] * 5 + [-1], rows, [*(-slopes @ nominal), 1.5], bounds=limits).fun

    best = min(max(gain(load, rival) for load in own for rival in splits) for own in splits)
    plan = regretting(rs.Static)(rs.Budget(nominal, deviation, 1.5), 2).solve(None)
    assert (plan.status, plan.promise) == ("optimal", pytest.approx(best))


@pytest.mark.sampled(11)
@pytest.mark.parametrize("kind", ["budget", "ellipsoid", "hull", "ellipsoid | scenarios"])
def test_every_policy_keeps_its_promise_on_every_set(kind):
    U = SETS[kind]()
    plans = {each: regretting(each)(U, 2).solve(None, work=1_500) for each in MODELS}
    for plan, d in itertools.product(plans.values(), hard_points(U, 1)):
        run = plan.simulate(d)
        assert run.cost == pytest.approx(run.makespan - brute_force.static([d], 2), abs=1e-6)
        assert plan.bound >= 0 and run.cost <= plan.promise + 1e-6
    if all(plan.status == "optimal" for plan in plans.values()):
        assert_ordered({each: plan.promise + 1e-9 for each, plan in plans.items()})


@pytest.mark.sampled(6)
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("name", COSTS)
def test_a_floor_lies_under_the_least_cost(name, seed):
    rng = np.random.default_rng(seed)
    nominal, deviation = rng.uniform(1, 4, (2, 4))
    U = (
        rs.Ellipsoid(nominal + deviation, deviation)
        if seed % 2
        else rs.Budget(nominal, deviation, 2)
    )
    is_plain = seed < 2 or name == "deviation"
    shop = rs.Shop(1 + seed % 3) if is_plain else rs.Shop(**random_shop(rng, 4))
    optima = Optima(frozen_game(regretting(rs.Static, COSTS[name][0])(U, shop))[1], driver.solve)
    floors = Floors(optima, Clock())
    points = np.array(hard_points(U, 3))
    least = optima.exactly(points, Clock())
    for point, value in zip(points, least, strict=True):
        floor = floors.at(point)
        assert (floor.offset + points @ floor.slope <= least + 1e-7).all()
        assert floors.tangent_at(point).at(point) <= value + 1e-7


@pytest.mark.sampled(4)
@pytest.mark.parametrize("kind", ["budget", "ellipsoid", "total"])
@pytest.mark.parametrize(("name", "machines"), [("makespan", 2), ("completion", 1)])
def test_what_serves_large_problems_holds_against_the_optimum(kind, name, machines, monkeypatch):
    U = drawn(kind, 5, 0)
    model = regretting(rs.Static, COSTS[name][0])(U, machines)
    exact = model.solve(None)
    monkeypatch.setattr("robsched.algorithms.regret.methods._FEW_TO_BOUND", 0)
    model._searches = False
    safe = model.solve(None, work=4_000)
    assert exact.status == "optimal" and safe.method != "exact regret"
    assert safe.bound <= exact.promise + 1e-6 <= safe.promise + 2e-6


@pytest.mark.sampled(7)
@pytest.mark.parametrize("kind", ["budget", "ellipsoid", "total", "hull"])
def test_fifty_tasks_get_a_true_promise_and_a_bound(kind):
    U = drawn(kind, 50, 0)
    weight = np.random.default_rng(0).integers(1, 6, 50)
    plan = regretting(rs.Static, lambda s: weight @ s.end)(U, 1).solve(None, work=5_000)
    (order,) = plan.allocation.values()
    for d in [*hard_points(U, 20), plan.worst_case]:
        own, best = (weight[each] @ d[each].cumsum() for each in (order, np.argsort(d / weight)))
        assert own - best <= plan.promise * (1 + 1e-9)
    assert plan.simulate(d).cost == pytest.approx(own - best)
    assert plan.bound > 0


@pytest.mark.sampled(5)
@pytest.mark.parametrize("policy", MODELS)
def test_a_large_plan_of_each_policy_is_saved_and_kept(policy, tmp_path):
    U = drawn("budget", 30, 1)
    model = regretting(policy)
    plan = model(U, 3).solve(None, work=3_000)
    plan.save(tmp_path / "plan.json")
    loaded = rs.load(tmp_path / "plan.json", model)
    assert loaded.promise == plan.promise < U.support(np.ones(30)) / 3 / 4
    for d in hard_points(U, 1):
        assert 0 <= loaded.simulate(d).cost == plan.simulate(d).cost <= plan.promise + 1e-9


def test_a_cost_may_read_the_allocation():
    price = np.array([[0.0, 1, 0, 2], [1, 0, 3, 0]])
    model = regretting(rs.Static, lambda s: cp.max(s.x @ s.d) + cp.sum(cp.multiply(price, s.x)))
    splits = np.array([[x, 1 - x] for x in corners([0] * 4, [1] * 4)])
    costs = (splits @ ROWS.T).max(axis=1) + (splits * price).sum(axis=(1, 2))[:, None]
    for U in (rs.Scenarios(ROWS), rs.Hull(ROWS)):
        plan = model(U, 2).solve(None)
        least = (costs - costs.min(axis=0)).max(axis=1).min()
        assert plan.status == "optimal" and plan.promise >= least - 1e-9
        assert plan.promise == pytest.approx(least) or isinstance(U, rs.Hull)


def test_the_models_constraints_bind_the_plan_and_not_hindsight():
    class Together(regretting(rs.Static)):
        @rs.stage
        def allocate(self, s):
            return [*super().allocate(s), s.x[:, 0] == s.x[:, 3]]

    splits = np.array([[x, 1 - x] for x in corners([0] * 4, [1] * 4)])
    costs = (splits @ ROWS.T).max(axis=1)
    allowed = splits[:, 0, 0] == splits[:, 0, 3]
    plan = Together(rs.Scenarios(ROWS), 2).solve(None)
    assert plan.status == "optimal"
    assert plan.promise == (costs - costs.min(axis=0))[allowed].max(axis=1).min()


def test_evaluate_gives_the_regret_of_a_users_plan():
    U = rs.Scenarios(ROWS)
    least = np.array([brute_force.static([row], 2) for row in ROWS])
    plan = regretting(rs.Static)(U, 2).evaluate(allocation=[[0, 3], [1, 2]])
    assert plan.promise == (np.maximum(ROWS[:, [0, 3]].sum(1), ROWS[:, 1:3].sum(1)) - least).max()
    assert plan.bound == regrets(ROWS, 2, COSTS["makespan"][1]).max(axis=1).min()
    ends = [max(brute_force.list_ends([1, 2, 0, 3], row, 2)) for row in ROWS]
    for policy in (rs.StaticList, rs.Adaptive):
        assert regretting(policy)(U, 2).evaluate(order=[1, 2, 0, 3]).promise == (ends - least).max()


def test_a_live_run_keeps_the_promise_only_inside_the_set():
    plan = regretting(rs.Static)(budget(), 2).solve(None)
    run = plan.dispatcher()
    (task, _), _ = run.start()
    assert run.promise == plan.promise
    with pytest.warns(rs.OutsideSetWarning):
        run.finish(task, at=0.1)  # A task that is too short can raise a regret.
    assert run.promise == np.inf and 0 < run.forecast < np.inf


@pytest.mark.parametrize("policy", [rs.Static, rs.Hindsight])
def test_after_progress_hindsight_still_plans_from_the_start(policy):
    rows = [[4, 2, 2], [4, 3, 1]]
    progress = [{"task": 1, "machine": 0, "start": 5, "end": None}]
    plan = regretting(policy)(rs.Scenarios(rows), 2).solve(progress=progress, now=5)
    assert plan.promise == 9 - 4 == max(plan.simulate(d).cost for d in rows)


@pytest.mark.sampled(3)
@pytest.mark.parametrize(
    "rules",
    [
        {"setup": [[0, 1, 3, 0], [2, 0, 0, 1], [1, 1, 0, 2], [0, 3, 1, 0]]},
        {"links": [(0, 1, "SS", 1), (2, 3, "FF", 2)]},
        {"modes": {0: [{}, {"scale": 0.5, "extra": 1.5}], 1: [{}, {"scale": 0, "extra": 3}]}},
    ],
)
def test_hindsight_keeps_to_the_shops_rules(rules):
    shop = rs.Shop(2, **rules)
    least = [rs.Static(rs.Scenarios([row]), shop).solve(None).promise for row in ROWS]
    for policy in (rs.Static, rs.StaticList, rs.Adaptive):
        plan = regretting(policy)(rs.Scenarios(ROWS), shop).solve(None)
        spans = np.array([plan.simulate(row).makespan for row in ROWS])
        assert (plan.status, plan.promise) == ("optimal", pytest.approx((spans - least).max()))


def test_hindsight_runs_a_scenario_that_is_given_twice():
    model = regretting(rs.Hindsight)(rs.Scenarios([*ROWS, ROWS[0]]), 2)
    model._searches = False
    assert model.solve(None).simulate(ROWS[0]).cost == 0


def test_explain_names_the_regret_and_its_method():
    text = " ".join(regretting(rs.Adaptive)(budget(), 2).explain().split())
    assert "the regret: the makespan, less its least" in text and "Algorithm: exact regret" in text


@pytest.mark.parametrize(
    ("cost", "message"),
    [
        (lambda s: rs.regret(cp.max(s.end)) + 1, "part of an expression"),
        (lambda s: cp.sum(s.end) + rs.regret(cp.max(s.end)), "part of an expression"),
        (lambda s: np.float64(2) * rs.regret(cp.max(s.end)), "part of an expression"),
        (lambda s: cp.maximum(rs.regret(cp.max(s.end)), 1), "part of an expression"),
        (lambda s: cp.hstack([rs.regret(cp.max(s.end)), 1]), "part of an expression"),
        (lambda s: rs.regret(rs.regret(cp.max(s.end))), "takes a cost"),
        (lambda s: rs.regret(s.end), "must be a scalar"),
        (lambda s: rs.regret(cp.max(s.end) + s.extra), "own variable s.extra"),
        (lambda s: rs.regret(cp.max(s.end[list(s.waiting)])), "the same in every play"),
    ],
)
def test_a_misused_regret_is_refused(cost, message):
    class Misused(rs.Static):
        @rs.stage
        def hire(self, s):
            s.extra = cp.Variable(nonneg=True)
            return []

        @rs.adversary
        def cost(self, s):
            return cost(s)

    with pytest.raises(rs.RobschedError, match=message):
        Misused(budget(), 2).solve()


@pytest.mark.parametrize(
    ("move", "message"),
    [(lambda r: r, "return it from the last move"), (lambda r: [r <= 1], "or a constraint")],
)
def test_a_stage_takes_no_regret(move, message):
    class Limited(rs.Static):
        @rs.stage
        def limit(self, s):
            return move(rs.regret(cp.max(s.end)))

    with pytest.raises(rs.RobschedError, match=message):
        Limited(budget(), 2).solve()


def test_what_cannot_be_solved_is_refused():
    model = regretting(rs.Static)(budget(), 2)
    for attempt in (model.compile, lambda: model.solve(method="scip")):
        with pytest.raises(rs.RobschedError, match="no single program"):
            attempt()
    shop = rs.Shop(2, capacity=[1], demand=[[1]] * 4)
    with pytest.raises(rs.RobschedError, match="rewards a delay"):
        regretting(rs.Static, COSTS["deviation"][0])(budget(), shop).solve()
