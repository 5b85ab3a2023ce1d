"""`evaluate`, `start=`, `gap=` and `work=`, and what a plan says that it fixes."""

import itertools

import cvxpy as cp
import numpy as np
import pytest

import robsched as rs
from examples.outsourcing import Outsourcing
from tests import brute_force as brute
from tests.catalogue import MODELS, assert_keeps_promise, hard_points, random_budget, random_rows
from tests.shops.test_exact import NoWaiting, with_cost

ROWS = random_rows(3, 5)
U = rs.Scenarios(ROWS, tasks=list("abcde"))
SPLIT = {0: ["c", "a"], 1: ["e", "b", "d"]}
SHOP = rs.Shop(after={"b": "a"}, capacity={"crew": 2}, demand=[{"crew": 1}] * 5)


class InTwoLists(rs.StaticList):
    @rs.stage(before="order")
    def urgent(self, s):
        return rs.Order(["a", "b", "c"])

    def order(self, s):
        return rs.Order(["d", "e"])


@pytest.mark.parametrize("model", [rs.Static, rs.TwoStage, rs.Adaptive, rs.Hindsight])
def test_an_allocation_is_valued_against_the_models_bound(model):
    plan = model(U, 2).evaluate(allocation=SPLIT)
    assert plan.promise == brute.largest_load([0, 1, 0, 1, 1], ROWS, 2)
    assert plan.bound == pytest.approx(brute.BY_MODEL[model.__name__](ROWS, 2))
    assert_keeps_promise(plan, ROWS)


@pytest.mark.parametrize("model", [rs.StaticList, rs.Adaptive])
@pytest.mark.parametrize("cost", [max, sum])
def test_a_list_is_valued_exactly(model, cost):
    model = with_cost(model, lambda s: (cp.max if cost is max else cp.sum)(s.end))
    plan = model(U, 2).evaluate(order=["d", "b", "e", "a", "c"])
    assert plan.promise == max(cost(brute.list_ends([3, 1, 4, 0, 2], row, 2)) for row in ROWS)
    assert (plan.order, plan.allocation) == (list("dbeac"), None)
    budget = model(random_budget(0, 6), 2).evaluate(order=range(6))
    assert budget.simulate(budget.worst_case).cost == pytest.approx(budget.promise, rel=1e-5)


def test_a_machine_runs_its_tasks_in_the_order_given():
    plan = with_cost(rs.Static, lambda s: cp.sum(s.end))(U, 2).evaluate(
        allocation=list(SPLIT.values())
    )
    assert plan.promise == max(2 * c + a + 3 * e + 2 * b + d for a, b, c, d, e in ROWS)
    assert plan.allocation == SPLIT


def test_a_models_other_variables_are_chosen_for_the_allocation():
    plan = Outsourcing(U, 2).evaluate(allocation={0: ["a"], 1: ["e"]})
    assert plan.values["outsourced"].tolist() == [0, 1, 1, 1, 0]
    assert plan.promise == pytest.approx(np.array(ROWS)[:, [0, 4]].max() + 6.3)
    assert plan.simulate(plan.worst_case).cost == pytest.approx(plan.promise)


@pytest.mark.parametrize("machines", [2, SHOP, rs.Shop(2, release={"c": 4}, speed=[1, 2])])
@pytest.mark.parametrize("model", [rs.Static, rs.StaticList])
def test_a_plans_own_terms_give_its_promise(model, machines):
    plan = model(U, machines).solve()
    again = model(U, machines).evaluate(
        order=plan.order, allocation=plan.allocation, after=plan.after
    )
    assert (again.promise, again.status) == (pytest.approx(plan.promise), "optimal")


@pytest.mark.parametrize(
    ("model", "machines", "plan", "message"),
    [
        (rs.Static, 2, {"order": list("abcde")}, "cannot play a list"),
        (rs.StaticList, 2, {"allocation": SPLIT}, "cannot play an allocation"),
        (NoWaiting, SHOP, {"order": list("abcde")}, "leave no machine idle"),
        (InTwoLists, 2, {"order": list("edcba")}, "cannot play that order"),
        (
            with_cost(rs.Static, lambda s: cp.norm1(s.end - 9)),
            rs.Shop(),
            {"after": {"a": "b"}},
            "share no resource",
        ),
        (rs.Static, 2, {}, "needs order= or allocation="),
        (rs.Static, 2, {"allocation": [["a", "b"], ["c"]]}, "leaves out tasks 'd', 'e'"),
        (rs.Static, 2, {"allocation": [list("abc"), list("cde")]}, "task 'c' twice"),
        (rs.Static, 2, {"allocation": [list("abcde")]}, "1 entries for 2 machines"),
        (rs.StaticList, 2, {"order": list("abcd")}, "leaves out task 'e'"),
        (rs.StaticList, SHOP, {"order": list("bacde")}, "deadlock"),
        (
            rs.Static,
            rs.Shop(2, after={"c": "d", "e": "a"}),
            {"allocation": SPLIT},
            "deadlock.*'a' -> 'e'",
        ),
        (
            rs.Static,
            rs.Shop(2, eligible={"a": 1}),
            {"allocation": SPLIT},
            "not eligible for task 'a'",
        ),
        (rs.Static, SHOP, {"after": {"c": "b"}}, "conflict.*'d', 'e' may run together.*'crew'"),
    ],
)
def test_a_plan_that_cannot_be_played_is_refused(model, machines, plan, message):
    with pytest.raises(rs.RobschedError, match=message):
        model(U, machines).evaluate(**plan)


@pytest.mark.parametrize(
    ("first", "then"), list(itertools.product([rs.Static, rs.StaticList], MODELS))
)
def test_a_solve_ends_no_worse_than_its_start(first, then):
    budget = random_budget(1, 14)
    start = first(budget, 3).solve(None, work=3000)
    plan = then(budget, 3).solve(0, start=start)
    is_playable = then in (first, rs.Adaptive) or (first is rs.Static and then is not rs.StaticList)
    if is_playable:
        assert plan.promise <= start.promise * (1 + 1e-7)
    assert_keeps_promise(plan, hard_points(budget, 1), replan=[False])


def test_a_start_is_valued_in_full_even_with_no_work_to_spend():
    model = rs.StaticList(random_budget(0, 5), rs.Shop(2, speed=[1, 2], after={2: 0}))
    start = model.solve()
    assert model.solve(None, start=start, work=1).promise == pytest.approx(start.promise)


def test_a_start_is_matched_by_name_and_valued_afresh():
    start = rs.Static(U, 2).solve()
    longer = rs.Scenarios(2 * np.array(ROWS)[:, ::-1], tasks=list("edcba"))
    assert rs.Static(longer, 2).solve(0, start=start).promise == 2 * start.promise
    with pytest.raises(rs.RobschedError, match="tasks differ"):
        rs.Static(rs.Scenarios(ROWS, tasks=list("abcdz")), 2).solve(start=start)


@pytest.mark.parametrize("model", MODELS)
def test_a_solve_works_until_its_gap_and_no_longer(model):
    budget = random_budget(2, 7)
    exact, rough, fine = (model(budget, 2).solve(None, gap=gap) for gap in (None, 0.3, 0.004))
    assert (exact.status, rough.status) == ("optimal", "feasible")
    assert rough.gap <= 0.3 and fine.gap <= 0.004
    assert max(rough.bound, fine.bound) <= exact.promise * (1 + 1e-6) <= fine.promise * (1 + 2e-6)


def test_the_same_work_gives_the_same_plan():
    plans = [rs.Static(random_budget(0, 60), 4).solve(None, work=500) for _ in range(2)]
    assert plans[0].allocation == plans[1].allocation and plans[0].status == "feasible"


@pytest.mark.parametrize(
    ("rule", "cost"),
    [
        (lambda s: [np.ones(s.machines) @ s.x == 1], lambda s: cp.norm(s.x @ s.d, "inf")),
        (
            lambda s: [cp.sum(s.x[:, j]) == 1 for j in range(s.n)],
            lambda s: cp.maximum(*(s.x[k] @ s.d for k in range(s.machines))),
        ),
        (lambda s: [s.x.sum(0) <= 1, s.x.sum(0) >= 1], lambda s: cp.maximum(*s.end)),
    ],
)
def test_a_built_in_model_is_known_however_it_is_spelled(rule, cost):
    model = type("Spelled", (with_cost(rs.Static, cost),), {"allocate": lambda self, s: rule(s)})
    plans = [each(random_budget(0, 60), 4).solve(None, work=500) for each in (model, rs.Static)]
    assert len({(plan.promise, plan.bound, plan.method) for plan in plans}) == 1
