"""Small shops are solved exactly, under all five policies."""

import itertools
import json
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest

import robsched as rs
from robsched.models.model import frozen_game
from tests.catalogue import (
    MODELS,
    SETS,
    as_isolated_points,
    assert_ordered,
    hard_points,
    random_rows,
)
from tests.checker import faults_of, random_shop

DATA = Path(__file__).parents[1] / "data"
POLICIES = dict(zip(["static", "list", "two_stage", "adaptive", "hindsight"], MODELS, strict=True))
CASES = [json.loads(line) for line in (DATA / "shop_values.jsonl").read_text().splitlines()]
PLAIN = [json.loads(line) for line in (DATA / "exact_values.jsonl").read_text().splitlines()]


def with_cost(model, cost):
    return type(model.__name__, (model,), {"cost": lambda self, s: cost(s)})


def model_for(case, policy):
    if "weight" not in case:
        return POLICIES[policy]
    weight, due = np.array(case["weight"]), np.array(case["due"])
    return with_cost(POLICIES[policy], lambda s: weight @ cp.pos(s.end - due))


class NoWaiting(rs.Adaptive):
    def dispatch(self, s):
        return rs.Start(s.waiting, wait=False)


@pytest.mark.sampled(8)
@pytest.mark.parametrize("case", CASES)
def test_known_values(case):
    for policy, value in case["values"].items():
        plan = model_for(case, policy)(
            rs.Scenarios(case["scenarios"]), rs.Shop(**case["shop"])
        ).solve()
        schedules = [plan.simulate(d) for d in case["scenarios"]]
        assert (plan.promise, plan.status) == (pytest.approx(value), "optimal"), policy
        assert max(schedule.cost for schedule in schedules) == pytest.approx(value)
        for schedule, d in zip(schedules, case["scenarios"], strict=True):
            assert faults_of(schedule, case["shop"], d) == []


@pytest.mark.sampled(11)
@pytest.mark.parametrize("seed", range(24))
def test_scip_and_the_continuous_search_agree_with_the_finite_one(seed):
    rng = np.random.default_rng(seed)
    shop, rows = rs.Shop(**random_shop(rng, 3)), random_rows(seed, 3, 3, least=seed % 2)
    due = rng.integers(0, 6, 3)
    for model in MODELS:
        model = with_cost(model, lambda s: cp.sum(cp.pos(s.end - due))) if seed % 4 == 3 else model
        value = model(rs.Scenarios(rows), shop).solve().promise
        for U, method in ((rs.Scenarios(rows), "scip"), (as_isolated_points(rows), "auto")):
            plan = model(U, shop).solve(method=method)
            assert (plan.promise, plan.status) == (pytest.approx(value, abs=1e-6), "optimal")
            assert ("SCIP" in plan.method) == (method == "scip")


def check_every_policy(U, arguments, models=MODELS):
    plans = {model: model(U, rs.Shop(**arguments)).solve() for model in models}
    points = np.maximum([*hard_points(U, 1), *(plan.worst_case for plan in plans.values())], 0)
    for model, plan in plans.items():
        assert plan.status == "optimal", model
        for d, replan in [*zip(points, itertools.cycle([False, False, True]), strict=False)]:
            schedule = plan.simulate(d, replan)
            assert schedule.cost <= plan.promise * (1 + 1e-6), model
            assert faults_of(schedule, arguments, d) == []
        assert model(rs.Scenarios(points), rs.Shop(**arguments)).solve().promise <= plan.promise * (
            1 + 1e-6
        )
    assert_ordered({model: plan.promise for model, plan in plans.items()})


@pytest.mark.sampled(4)
@pytest.mark.parametrize("seed", range(20))
def test_budget_sets(seed):
    rng, n = np.random.default_rng(seed), 4 + (seed % 4 == 1)
    U = rs.Budget(rng.integers(seed % 3 > 0, 5, n), rng.integers(0, 4, n), rng.choice([1, 1.5, 2]))
    check_every_policy(U, random_shop(rng, n))


@pytest.mark.sampled(7)
@pytest.mark.parametrize("kind", SETS)
def test_every_kind_of_set(kind):
    check_every_policy(
        SETS[kind](), {"machines": 2, "after": [[], [], [0], [1]], "release": [0, 1, 0, 0]}
    )


BUDGETS = [case for case in PLAIN if case["set"] == "budget" and len(case["nominal"]) <= 5]


@pytest.mark.sampled(6)
@pytest.mark.parametrize("case", BUDGETS)
def test_a_resource_can_stand_in_for_the_machines(case):
    U = rs.Budget(case["nominal"], case["deviation"], case["gamma"])
    shop = rs.Shop(capacity=[case["machines"]], demand=[[1]] * U.n)
    for policy, model in {**POLICIES, "adaptive": NoWaiting}.items():
        if policy != "two_stage" and policy in case["values"]:
            plan = model(U, shop).solve()
            assert (plan.promise, plan.status) == (
                pytest.approx(case["values"][policy], rel=1e-5),
                "optimal",
            )


@pytest.mark.parametrize("model", MODELS)
def test_a_plain_shop_is_its_number_of_machines(model):
    U = SETS["budget"]()
    idle_rules = {
        "after": {},
        "release": [0] * 4,
        "speed": [1, 1],
        "capacity": [1],
        "demand": [[0]] * 4,
    }
    plans = [model(U, machines).solve() for machines in (2, rs.Shop(2), rs.Shop(2, **idle_rules))]
    assert len({(repr(plan), repr(plan.simulate(U.argmax([1, 2, 3, 4])))) for plan in plans}) == 1


def fixed_times(machine_of, order, shop, d):
    free, start, end = list(shop.get("available", [0] * 3)), np.zeros(len(d)), np.zeros(len(d))
    for j in order:
        k = machine_of[j]
        start[j] = max(free[k], shop["release"][j], *(end[i] for i in shop["after"][j]))
        free[k] = end[j] = start[j] + d[j] / shop["speed"][k]
    return start, end


@pytest.mark.sampled(4)
@pytest.mark.parametrize("seed", range(8))
def test_a_static_model_with_its_own_variables_and_a_cost_that_punishes_earliness(seed):
    rng, rows = np.random.default_rng(seed), random_rows(seed, 4, 3)
    shop = {
        "machines": 2,
        "after": [[], [], [], [seed % 3]],
        "release": [0, 3, 0, 0],
        "speed": [1, 2],
    }
    due = rng.integers(2, 10, 4)

    class JustInTime(rs.Static):
        def allocate(self, s):
            s.bonus = cp.Variable(boolean=True)
            return [*super().allocate(s), s.x[0, 0] >= s.bonus, s.start[2] <= 6]

        def cost(self, s):
            return cp.norm1(s.end - due) - s.bonus

    def value(machine_of, order):
        times = [fixed_times(machine_of, order, shop, d) for d in rows]
        if max(start[2] for start, _ in times) > 6:
            return np.inf
        return max(np.abs(end - due).sum() for _, end in times) - (machine_of[0] == 0)

    orders = [o for o in itertools.permutations(range(4)) if o.index(seed % 3) < o.index(3)]
    best = min(
        itertools.starmap(value, itertools.product(itertools.product((0, 1), repeat=4), orders))
    )
    for U in (rs.Scenarios(rows), as_isolated_points(rows)):
        plan = JustInTime(U, rs.Shop(**shop)).solve()
        assert (plan.promise, plan.status) == (pytest.approx(best), "optimal")
        assert max(plan.simulate(d).cost for d in rows) == pytest.approx(best)


def test_a_gap_between_two_tasks_is_worst_inside_the_set():
    class Idle(rs.Static):
        def cost(self, s):
            return s.d[0] + s.d[1] - 1.5 * s.start[2]

    plan = Idle(rs.Box([1, 2, 1], [5, 3, 1]), rs.Shop(after={2: [0, 1]})).solve()
    assert (plan.promise, plan.status) == (pytest.approx(1.5), "optimal")
    assert plan.worst_case == pytest.approx([3, 3, 1])


def test_sequences_that_were_made_after_one_task_ended_are_not_reused_before_it():
    rows = [[1, 5, 4, 2], [0, 4, 2, 6], [2, 4, 1, 3]]
    shop = rs.Shop(demand=[[2, 0], [3, 0], [2, 3], [1, 3]], capacity=[3, 5])
    plan = rs.TwoStage(rs.Scenarios(rows), shop).solve()
    assert plan.promise == max(plan.simulate(d).cost for d in rows) == 12


@pytest.mark.parametrize(
    ("model", "value"), [(rs.Static, 8), (rs.TwoStage, 7), (rs.Adaptive, 7), (rs.Hindsight, 7)]
)
@pytest.mark.parametrize(
    ("speed", "unit"), [([1, 1, 1e-9], 1), ([1e-8] * 2, 1e8), ([1e8] * 2, 1e-8)]
)
def test_no_speed_blunts_a_tolerance(model, value, speed, unit):
    U = rs.Scenarios([[3, 2, 3, 5], [4, 5, 1, 2], [1, 6, 4, 2], [5, 1, 2, 4]])
    plan = model(U, rs.Shop(len(speed), speed=speed)).solve()
    assert plan.promise == pytest.approx(value * unit)
    assert max(plan.simulate(d, replan=True).cost for d in U.rows) <= plan.promise * (1 + 1e-9)


@pytest.mark.parametrize(("model", "value"), [(rs.Static, 8), (rs.Adaptive, 7)])
def test_a_tiny_task_on_a_slow_machine_blunts_no_tolerance(model, value):
    rows = np.c_[[[3, 2, 3, 5], [4, 5, 1, 2], [1, 6, 4, 2], [5, 1, 2, 4]], [2e-9] * 4]
    plan = model(rs.Scenarios(rows), rs.Shop(3, speed=[1, 1, 1e-9], eligible={4: 2})).solve()
    assert max(plan.simulate(d, replan=True).cost for d in rows) <= plan.promise == value


def test_an_idle_machine_can_be_the_best_move():
    U, shop = rs.Scenarios([[1, 1]]), rs.Shop(2, speed=[1, 1 / 8])
    assert [model(U, shop).solve().promise for model in (rs.Adaptive, NoWaiting)] == [2, 8]


@pytest.mark.parametrize("seed", range(20))
def test_the_ways_to_start_are_all_that_fit_or_all_that_leave_no_room(seed):
    rng, n = np.random.default_rng(seed), 5
    demand, eligible = rng.integers(0, 4, (n, 2)), rng.random((n, 3)) < 0.6
    eligible[np.arange(n), rng.integers(0, 3, n)] = True
    options = {"machines": 3, "eligible": eligible, "speed": [1, 2, 3]} if seed % 2 else {}
    shop = rs.Shop(capacity=[3, 5], demand=demand, **options)
    seats = [
        [None, *np.flatnonzero(eligible[j]).tolist()] if options else [None, j] for j in range(n)
    ]
    ways = [
        {(j, k) for j, k in enumerate(each) if k is not None} for each in itertools.product(*seats)
    ]
    ways = [way for way in ways if way and len({k for _, k in way}) == len(way)]
    ways = [way for way in ways if (demand[[j for j, _ in way]].sum(0) <= [3, 5]).all()]
    full = [way for way in ways if not any(way < other for other in ways)]
    for model, expected in ((rs.Adaptive, ways), (NoWaiting, full)):
        game = frozen_game(model(rs.Scenarios([[1] * n]), shop))[1]
        assert sorted(game.turn(game.root()).replies()) == sorted(
            tuple(sorted(way)) for way in expected
        )
