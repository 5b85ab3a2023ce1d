"""Links, setups, modes and stock as users write them, and everything that takes such a plan."""

import datetime
import pickle
import warnings
from pathlib import Path

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import robsched as rs
from tests.checker import faults_of, with_more_rules
from tests.shops.test_rule_values import costing

TASKS = ["dig", "pour", "wall", "paint"]
U = rs.Budget([4, 2, 6, 3], [2, 1, 3, 1], 1, tasks=TASKS)
RUSH = {"usual": {}, "rush": {"scale": 0.5, "demand": {"money": 3}}}
SITE = {
    "machines": ["ann", "bob"],
    "links": [("dig", "pour", "SS", 1), ("pour", "wall", "FS", 2), ("wall", "paint", "FF", 1)],
    "family": {"dig": "earth", "pour": "stone", "wall": "stone", "paint": "earth"},
    "setup": {"earth": {"stone": 1}, "stone": {"earth": 2}},
    "modes": {"dig": RUSH, "wall": RUSH},
    "stock": {"money": 4},
}
POLICIES = [rs.Static, rs.StaticList, rs.TwoStage, rs.Adaptive, rs.Hindsight]
FORMAT_3 = Path(__file__).parents[1] / "data" / "format-3"


def promise_in(**rules):
    return rs.Static(U, rs.Shop(**(SITE | rules))).solve().promise


def test_every_spelling_means_the_same():
    columns = ["lag", "kind", "after", "before"]
    seconds = [(*link[:3], datetime.timedelta(seconds=link[3])) for link in SITE["links"]]
    table = pd.DataFrame([[None, 1], [2, None]], ["earth", "stone"], ["earth", "stone"])
    spellings = [
        {"links": pd.DataFrame([link[::-1] for link in SITE["links"]], columns=columns)},
        {"links": [(0, 1, "ss", 1), (1, 2, None, 2), (2, 3, "FF", 1)]},
        {"links": seconds},
        {"setup": table, "family": pd.Series(SITE["family"])},
        {"setup": {"ann": table, "bob": SITE["setup"]}},
        {"setup": np.array([[0, 1], [2, 0]]), "family": [0, 1, 1, 0]},
        {"setup": [[0, 1, 1, 0], [2, 0, 0, 2], [2, 0, 0, 2], [0, 1, 1, 0]], "family": None},
        {
            "modes": [
                list(RUSH.values()),
                None,
                pd.DataFrame({"scale": [1, 0.5], "demand": [None, 3]}),
                [{}],
            ]
        },
    ]
    assert {promise_in(**each) for each in [{}, *spellings]} == {10.5}


def test_a_plain_link_is_an_arc():
    shop = rs.Shop(2, links=[("dig", "pour"), ("pour", "wall", "FS", 0)], setup=0)
    assert rs.Static(U, shop).solve().promise == 15
    assert "CP-SAT" not in rs.Static(U, rs.Shop(2, setup=0, links=[])).explain()


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        ({"links": [("dig", "pour", "SS", 0), ("pour", "dig", "FF", 0)]}, "cycle.*'dig' -> 'pour'"),
        ({"links": [("dig", "pour", "FF", 0)], "after": [[1], [], [], []]}, "cycle"),
        ({"links": [("dig", "dig", "SS", 1)]}, "cycle"),
        ({"links": [("dig", "pour", "FS", -1)]}, "lag of the link from 'dig' to 'pour'.*negative"),
        ({"links": [("dig", "pour", "SF", 0)]}, "'dig' to 'pour' is start-to-finish"),
        ({"links": [("dig", "pour", 3)]}, "'FS', 'SS' or 'FF'"),
        ({"links": [("dig", "por", "FS", 1)]}, "'por'.*'pour'"),
        ({"links": ("dig", "pour", "FS", 1)}, "must be a row"),
        ({"links": {"pour": "dig"}}, "must be rows"),
        ({"machines": None}, "setup needs machines"),
        ({"setup": -1}, "setup must be a finite number that is not negative"),
        ({"setup": {"earth": {"stone": -1}}}, r"setup\['earth'\]\['stone'\]"),
        ({"setup": [1, 2], "family": None}, "a table of from × to"),
        ({"setup": np.ones((3, 3)), "family": None}, "3 entries for 4 tasks"),
        ({"setup": np.ones((4, 3)), "family": None}, "3 entries for 4 tasks"),
        ({"setup": np.ones((3, 4, 4)), "family": None}, "3 entries for 2 machines"),
        ({"setup": np.ones((2, 3)), "family": [0, 1, 1, 0]}, "setup"),
        ({"setup": np.ones((2, 2))}, "'dig' has the family 'earth', which setup does not name"),
        ({"family": SITE["family"] | {"dig": "eart"}}, "family 'eart'.*'earth'"),
        ({"family": {"dig": "earth"}}, "family leaves out tasks 'pour'"),
        ({"setup": {"earth": {"stone": 1, "ston": 2}}}, "'ston', which no task has"),
        ({"modes": {"dig": [{"scal": 2}]}}, "Mode 0 of task 'dig' has the unknown key 'scal'"),
        ({"modes": {"dig": {"scale": 2}}}, "must be a mapping with any of"),
        ({"modes": {"dig": []}}, "'dig' has no mode"),
        ({"modes": {"dig": [{"scale": -1}]}}, "scale of mode 0 of task 'dig'"),
        ({"modes": {"dig": [{"demand": {"cash": 1}}]}}, "resource 'cash'"),
        ({"modes": {"dig": [{"demand": {"money": 5}}]}}, "'dig' has no mode that fits.*'money'"),
        ({"demand": {task: {"money": 2} for task in TASKS}}, "stock of 'money' is 4.*at least 8"),
        ({"capacity": {"money": 1}}, "both a capacity and a stock"),
        (
            {
                "modes": dict.fromkeys(TASKS[:3], ({"demand": {"a": 2}}, {"demand": {"b": 2}})),
                "stock": {"a": 3, "b": 3},
            },
            "No choice of modes can meet the stock of the resources 'a', 'b'",
        ),
    ],
)
def test_bad_input_is_refused_before_any_solve(rules, message):
    with pytest.raises(rs.RobschedError, match=message):
        rs.Static(U, rs.Shop(**(SITE | rules)))


def test_a_shop_shows_its_rules():
    shop = pickle.loads(pickle.dumps(rs.Shop(**SITE)))
    assert repr(shop) == "Shop(2 machines, 3 links, 1 stock, setups, modes)"
    assert all(words in str(shop) for words in ("dig SS + 1", "rush (0.5 d, money: 3)", "stone: 1"))


@pytest.mark.parametrize("policy", POLICIES)
def test_a_plan_is_saved_with_its_modes(policy, tmp_path):
    plan = policy(rs.Scenarios(U.sample(3, 0).round(), tasks=TASKS), rs.Shop(**SITE)).solve()
    plan.save(tmp_path / "plan.json")
    loaded = rs.load(tmp_path / "plan.json")
    assert (loaded.promise, loaded.modes) == (plan.promise, plan.modes)
    runs = (each.simulate(plan.worst_case).to_frame() for each in (plan, loaded))
    pd.testing.assert_frame_equal(*runs)


@pytest.mark.parametrize("path", sorted(FORMAT_3.glob("*.json")), ids=lambda path: path.stem)
def test_plans_of_format_3_still_load(path):
    plan = rs.load(path)
    assert plan.simulate(plan.worst_case).cost == pytest.approx(plan.promise, abs=1e-4)


def test_a_saved_plan_may_not_overspend(tmp_path):
    text = (FORMAT_3 / "static.json").read_text()
    (tmp_path / "plan.json").write_text(text.replace("[0,0,1,0]", "[1,0,1,0]"))
    with pytest.raises(rs.RobschedError, match=r"damaged.*spend 6 of 'money'"):
        rs.load(tmp_path / "plan.json")


def test_own_plans_take_modes():
    shop = rs.Shop(**SITE)
    modes = {"dig": "usual", "wall": "rush"}
    shares = {"ann": ["dig", "paint"], "bob": ["pour", "wall"]}
    for policy in (rs.Static, rs.Adaptive):
        plan = policy(U, shop).evaluate(allocation=shares, modes=modes)
        assert (plan.promise, plan.modes) == (10.5, modes)
    for policy in (rs.StaticList, rs.Adaptive):
        best = policy(U, shop).evaluate(order=TASKS, modes=modes)
        assert (best.order, best.modes) == (TASKS, modes)
        assert best.simulate(best.worst_case).cost == pytest.approx(best.promise, abs=1e-4)
    assert rs.Static(U, shop).solve(work=0, start=plan).promise == 10.5
    model = rs.Static(U, shop)
    for wrong, message in [
        (None, "leaves out tasks 'dig', 'wall'"),
        (modes | {"dig": "rush"}, "spend 6 of 'money', whose stock is 4"),
        (modes | {"dig": "rsh"}, "'rsh'.*'rush'"),
    ]:
        with pytest.raises(rs.RobschedError, match=message):
            model.evaluate(allocation=shares, modes=wrong)
    with pytest.raises(rs.RobschedError, match="deadlock"):
        model.evaluate(allocation=[["pour", "dig"], ["wall", "paint"]], modes=modes)
    with pytest.raises(rs.RobschedError, match="'paint' before task 'wall'"):
        rs.StaticList(U, shop).evaluate(order=["dig", "pour", "paint", "wall"], modes=modes)


def test_a_start_to_start_link_orders_a_resource_too():
    links = [(0, 1, "FS", 0), (1, 2, "SS", 0)]
    shop = rs.Shop(links=links, capacity=[1], demand=[1, 0, 1])
    assert rs.Static(rs.Scenarios([[1, 5, 2]]), shop).evaluate().promise == 6


def test_a_schedule_shows_setups_and_modes():
    model = rs.Static(U, rs.Shop(**SITE))
    shares = [["dig", "pour", "paint", "wall"], []]
    schedule = model.evaluate(allocation=shares, modes=["usual", None, "rush", None]).simulate(
        [4, 2, 6, 3]
    )
    frame = schedule.to_frame().set_index("task")
    assert frame.loc["paint", ["start", "end", "duration", "setup"]].tolist() == [7, 17, 5, 2]
    assert frame["mode"].tolist() == ["usual", None, None, "rush"]
    assert "rush" in str(schedule)
    ax = schedule.plot()
    assert {"setup", "end held by a link"} <= set(ax.get_legend_handles_labels()[1])
    assert any("rush" in text.get_text() for text in ax.texts)


def test_a_live_run_waits_for_a_lag_and_tells_the_modes():
    run = rs.Static(U, rs.Shop(**SITE)).solve().dispatcher()
    assert "dig" in dict(run.start()) and run.next_event == 1
    assert "pour" in dict(run.advance(to=1))
    assert run.progress.set_index("task")["mode"]["dig"] == "usual"


def test_a_fixed_time_that_is_not_kept_ends_the_promise():
    shop = rs.Shop(1, modes=[[{"scale": 0, "extra": 3}], None], links=[(0, 1, "FS", 1)])
    plan = rs.Static(rs.Box([1, 1], [2, 2]), shop).solve()
    for end, promise in ((2, 6), (4, np.inf)):
        run = plan.dispatcher()
        run.start()
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            run.finish(0, at=end)
        assert (run.next_event, run.promise, len(caught)) == (end + 1, promise, end > 3)


def crashed_project(n):
    rng = np.random.default_rng(0)
    rush = [{"scale": 0.5, "demand": {"money": int(price)}} for price in rng.integers(1, 6, n)]
    shop = {
        "machines": None,
        "after": [rng.integers(max(j - 8, 0), j, 1).tolist() if j else [] for j in range(n)],
        "modes": [[{}, each] for each in rush],
        "stock": {"money": 5 * n},
    }
    return rs.Budget(rng.integers(4, 20, n), rng.integers(1, 8, n), 3), shop


@pytest.mark.sampled(2)
@pytest.mark.parametrize("n", [40, 4])
@pytest.mark.parametrize("policy", [rs.Static, rs.Adaptive, rs.StaticList])
def test_money_is_traded_against_time(policy, n):
    durations, rules = crashed_project(n)
    shop = rs.Shop(**rules)
    usual = rs.Static(durations, rs.Shop(after=rules["after"])).solve(work=500).promise
    fastest = rs.Static(durations, shop).solve(work=500).promise
    deadline = (usual + fastest) / 2

    class OnTime(policy):
        @rs.stage(before="cost")
        def limits(self, s):
            return [s.end <= deadline]

        @rs.adversary
        def cost(self, s):
            return s.used["money"]

    class Capped(policy):
        @rs.stage(before="cost")
        def limits(self, s):
            return [s.used["money"] <= 4]

    priced = costing(policy, lambda s: cp.max(s.end) + s.used["money"] / 2)
    plans = [model(durations, shop).solve(None, work=3000) for model in (priced, Capped, OnTime)]
    assert plans[0].promise < 0.95 * usual and fastest < plans[1].promise < usual
    assert plans[2].promise <= sum(modes[1]["demand"]["money"] for modes in rules["modes"]) / 4
    for plan in plans:
        for d in [plan.worst_case, *durations.sample(2, 0)]:
            schedule = plan.simulate(d)
            assert schedule.cost <= plan.promise + 1e-5 and faults_of(schedule, rules, d) == []


def test_used_needs_a_stock():
    with pytest.raises(rs.RobschedError, match="the shop has no stock"):
        costing(rs.Static, lambda s: s.used[0])(U, 2).solve()
    with pytest.raises(rs.RobschedError, match="'cash'"):
        costing(rs.Static, lambda s: s.used["cash"])(U, rs.Shop(**SITE)).solve()


@pytest.mark.sampled(1)
@pytest.mark.parametrize("kind", ["never waits", "own rule", "only money", "outsourcing"])
@pytest.mark.parametrize("n", [4, 40])
def test_own_models_get_a_plan_at_any_size(n, kind):
    rng = np.random.default_rng(n)
    rules = with_more_rules(rng, {"machines": 3}, n, share=1)
    rules["stock"] = rules.get("stock", {}) | {"money": 3 * n}
    durations = rs.Budget(rng.integers(1, 9, n), rng.integers(1, 4, n), 2)

    class NeverWaits(rs.Adaptive):
        @rs.stage
        def dispatch(self, s):
            return rs.Start(s.waiting, wait=False)

    class Apart(rs.Static):
        @rs.stage
        def allocate(self, s):
            return [*super().allocate(s), s.x[:, 0] + s.x[:, 1] <= 1]

    class Outsourcing(rs.Static):
        @rs.stage
        def allocate(self, s):
            return [cp.sum(s.x, axis=0) <= 1, cp.sum(s.x) >= n - 1]

    only_money = costing(rs.Static, lambda s: s.used["money"])
    models = {"never waits": NeverWaits, "own rule": Apart, "outsourcing": Outsourcing}
    plan = models.get(kind, only_money)(durations, rs.Shop(**rules)).solve(None, work=1000)
    for d in (plan.worst_case, durations.sample(1, 0)[0]):
        schedule = plan.simulate(d, replan=n < 5)
        assert schedule.cost <= plan.promise + 1e-5
        assert len(schedule.tasks) < n or faults_of(schedule, rules, d) == []
