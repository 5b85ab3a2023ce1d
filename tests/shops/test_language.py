"""How a shop is written down, and what models can say of it."""

import pickle

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import robsched as rs
from tests.shops.test_exact import with_cost

NAMES = ["build", "unit", "e2e", "docs"]
U = rs.Budget([12, 9, 14, 6], [6, 7, 9, 4], 2, tasks=NAMES)
BY_INDEX = rs.Shop(
    2,
    after=[[], [0], [0], []],
    release=[0, 0, 0, 5],
    available=[0, 2],
    speed=[[1, 1, 1, 1], [1, 2, 0.5, 1]],
    eligible=[[0], [0, 1], [0, 1], [1]],
    capacity=[2, 1],
    demand=[[0, 0], [1, 0], [2, 0], [0, 1]],
)
BY_NAME = rs.Shop(
    ["cpu", "gpu"],
    after={"e2e": "build", "unit": {"build"}},
    release={"docs": 5},
    available={"gpu": 2},
    speed={"gpu": {"e2e": 0.5, "unit": 2}},
    eligible={"build": "cpu", "docs": ["gpu"]},
    capacity={"db": 2, "key": 1},
    demand={"unit": {"db": 1}, "e2e": {"db": 2}, "docs": {"key": 1}},
)
BY_PANDAS = rs.Shop(
    pd.Index(["cpu", "gpu"]),
    after=pd.Series({"e2e": ["build"], "docs": np.nan, "unit": "build"}),
    release=pd.Series([0, 0, 0, 5]),
    available=pd.Series({"gpu": 2, "cpu": 0}),
    speed=pd.DataFrame({"e2e": {"gpu": 0.5, "cpu": 1}, "unit": {"gpu": 2, "cpu": 1}}),
    eligible=pd.DataFrame({"gpu": [True, False], "cpu": [False, True]}, ["docs", "build"]),
    capacity=pd.Series({"db": 2, "key": 1}),
    demand=pd.DataFrame({"key": {"docs": 1}, "db": {"e2e": 2, "unit": 1}}),
)


@pytest.mark.parametrize(
    "shop", [BY_INDEX, BY_NAME, BY_PANDAS, pickle.loads(pickle.dumps(BY_PANDAS))]
)
def test_every_spelling_is_the_same_shop(shop):
    plan = rs.Static(U, shop).solve()
    assert (plan.promise, plan.status) == (12 + 6 + 9 / 2 + 14 + 9, "optimal")
    assert list(plan.allocation.values()) == [["build", "e2e"], ["docs", "unit"]]
    assert plan.after in ({"e2e": ["unit"]}, {"unit": ["e2e"]})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (
            {"after": {"unit": "e2e", "e2e": "docs", "docs": "unit"}},
            "cycle.*'unit' -> 'docs' -> 'e2e' -> 'unit'",
        ),
        ({"after": [[1], [0], [], []]}, "cycle.*'build' -> 'unit' -> 'build'"),
        ({"after": {"unit": "unit"}}, "cycle.*'unit' -> 'unit'"),
        ({"after": {"unit": "biuld"}}, "'biuld', which does not exist. Did you mean 'build'"),
        ({"release": {"Docs": 1}}, "Did you mean 'docs'"),
        (
            {"capacity": {"db": 1}, "demand": {"e2e": {"db": 2}}},
            "'e2e'.*'db' is 2, above its capacity of 1",
        ),
        ({"demand": {"e2e": {"db": 2}}}, "'e2e'.*'db', which has no capacity"),
        (
            {"capacity": {"db": 1}, "demand": {"e2e": {"dbs": 1}}},
            "'dbs'.*Did you mean 'db'.*capacity",
        ),
        ({"eligible": {"e2e": []}}, "'e2e' has no eligible machine"),
        ({"eligible": {"e2e": "gpv"}}, "machine 'gpv'.*Did you mean 'gpu'"),
        ({"speed": {"gpu": 0}}, "speed of machine 'gpu'.*positive"),
        ({"speed": {"gpu": {"e2e": -1}}}, "'gpu' on task 'e2e'.*positive"),
        ({"release": {"docs": -1}}, "'docs'.*not negative"),
        ({"release": {"docs": "noon"}}, "'docs'.*'noon'"),
        ({"available": {"gpu": np.nan}}, "'gpu'.*nan"),
        ({"release": [0, 1]}, "release has 2 entries for 4 tasks"),
        ({"speed": [1, 2, 3]}, "speed has 3 entries for 2 machines"),
        ({"release": 5}, "release must be given by task"),
        ({"machines": None, "speed": [1]}, "speed needs machines"),
        ({"machines": ["a", "a"]}, "'a' is named more than once"),
        ({"machines": 0}, "machines must be a whole number"),
    ],
)
def test_bad_input_is_refused_before_any_solve(arguments, message):
    with pytest.raises(rs.RobschedError, match=message):
        rs.Static(U, rs.Shop(**{"machines": ["cpu", "gpu"], **arguments}))


def test_a_shop_never_changes():
    after = {"unit": ["build"]}
    shop = rs.Shop(2, after=after)
    after["build"] = ["unit"]
    with pytest.raises(AttributeError):
        shop.machines = 3
    assert rs.Static(U, shop).solve().promise == 12 + 6 + 9 + 7


def test_names_index_the_symbols():
    class Early(rs.Static):
        def allocate(self, s):
            return [*super().allocate(s), s.x["gpu", "e2e"] == 1, s.x[0, ["unit", "docs"]] == 1]

        def cost(self, s):
            return s.end["e2e"] + s.start["docs"] - s.d["e2e"]

    plan = Early(U, rs.Shop(["cpu", "gpu"], after={"e2e": "build"})).solve()
    assert (plan.promise, plan.allocation["gpu"]) == (pytest.approx(18), ["build", "e2e"])
    with pytest.raises(rs.RobschedError, match="Did you mean 'e2e'"):
        with_cost(rs.Adaptive, lambda s: s.end["e3e"])(U, 2).solve()


def test_a_model_keeps_its_own_names():
    class Own(rs.Static):
        shop, after, speed, evaluate = "mine", 2.0, 3.0, 4.0

        def allocate(self, s):
            s.start = cp.Variable()
            return [*super().allocate(s), s.start >= self.after + self.speed + self.evaluate]

        def cost(self, s):
            return super().cost(s) + s.start

    for shop in (2, rs.Shop(2, release={"docs": 40})):
        model = Own(U, shop)
        assert model.solve().promise == pytest.approx(rs.Static(U, shop).solve().promise + 9)
        assert (model.shop, model.machines) == ("mine", 2)


def test_a_model_that_sets_its_own_start_finds_none_before_that():
    class Opening(rs.Adaptive):
        def dispatch(self, s):
            if not hasattr(s, "start"):
                s.start = [2, 3]
            return rs.Start(s.start if len(s.waiting) == 4 else s.waiting)

    assert Opening(U, 2).solve().first == ("e2e", "docs")


def test_a_task_with_no_machine_takes_no_time_and_one_with_two_is_an_error():
    class Skipping(rs.Static):
        copies = np.array([0, 1, 1, 1])

        def allocate(self, s):
            return [cp.sum(s.x, axis=0) == self.copies]

    shop = rs.Shop(3, after={"e2e": "build"}, release={"build": 50})
    model = Skipping(U, shop)
    assert model.solve().promise == pytest.approx(23)
    assert "build" not in model.solve().simulate(U.nominal).tasks
    model.copies = np.array([2, 1, 1, 1])
    with pytest.raises(rs.RobschedError, match="one machine at most"):
        model.solve()


def test_a_cost_on_loads_ignores_the_waits_but_the_run_does_not():
    model = with_cost(rs.Static, lambda s: cp.max(s.x @ s.d))(U, BY_NAME)
    schedule = model.solve().simulate(U.nominal).to_frame().set_index("task")
    assert "ignores the shop's waits and speeds" in " ".join(model.explain().split())
    assert schedule.machine["build"] == "cpu" and schedule.start["e2e"] >= 12
    assert (
        schedule.start["unit"] >= schedule.end["e2e"]
        or schedule.start["e2e"] >= schedule.end["unit"]
    )


def test_explain_warns_of_a_first_event_that_teaches_nothing():
    text = " ".join(rs.TwoStage(U, rs.Shop(2, release={"docs": 0.5})).explain().split())
    assert "The first event may be the release or available time 0.5" in text


def test_a_rule_in_python_and_a_shop_work_together():
    class DocsLast(rs.Adaptive):
        def dispatch(self, s):
            return rs.Start([j for j in s.waiting if j != 3 or len(s.finished) == 3])

    plan = DocsLast(U, rs.Shop(2, after={"unit": "build", "e2e": "build"})).solve()
    assert (plan.promise, plan.status) == (pytest.approx(12 + 6 + 14 + 9 + 6), "optimal")


def test_scip_says_where_it_does_not_apply():
    large = rs.Box(np.ones(50), np.full(50, 2))
    for model in (rs.Static, rs.Adaptive):
        with pytest.raises(rs.RobschedError, match='method="auto"'):
            model(large, rs.Shop(2, after={1: 0})).solve(method="scip")


@pytest.mark.parametrize("work", [None, 1, 20])
def test_a_second_stage_with_its_own_rules_keeps_the_capacities(work, tmp_path):
    class Pinned(rs.TwoStage):
        def allocate(self, s):
            return [*super().allocate(s), s.x[0, 0] == 1]

    rows, shop = [[5, 1, 5], [3, 2, 3]], rs.Shop(2, capacity=[1], demand=[1, 0, 1], eligible={2: 1})
    plan = Pinned(rs.Scenarios(rows), shop).solve(work=work)
    assert plan.promise >= plan.simulate(rows[0]).cost >= 10
    Pinned(rs.Box([3, 1, 3], [5, 2, 5]), shop).solve(work=work).save(tmp_path / "plan.json")
    loaded = rs.load(tmp_path / "plan.json", Pinned)
    assert loaded.promise >= loaded.simulate(rows[0]).cost >= 10
