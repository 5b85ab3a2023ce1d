"""A plan's latest ends and its slack, against simulation."""

import itertools
import os

import cvxpy as cp
import numpy as np
import pytest

import robsched as rs
from tests.checker import random_shop, with_more_rules
from tests.plans.test_forecasts import random_problem
from tests.plans.test_live_promises import POLICIES, random_model

SEEDS = range(int(os.environ.get("MILESTONE_SEEDS", "10")))


def ends_of(plan, d):
    schedule = plan.simulate(d)
    return schedule.end[np.argsort(schedule.tasks)]


@pytest.mark.sampled(5)
@pytest.mark.parametrize("seed", SEEDS)
def test_no_durations_in_the_set_beat_a_latest_end(seed):
    rng = np.random.default_rng(seed)
    n, shop, U = random_problem(rng, has_more_rules=seed % 3 == 0)
    model, _ = random_model(rng, POLICIES[seed % len(POLICIES)], n)
    plan = model(U, rs.Shop(**shop)).solve(None, work=200, now=rng.choice([None, 2]))
    latest = plan.to_frame()["latest_end"].to_numpy()
    assert np.isfinite(latest).all()
    for d in [plan.worst_case, *(U.argmax(rng.exponential(size=n)) for _ in range(4))]:
        assert (ends_of(plan, d.clip(0)) <= latest + 1e-5).all()


@pytest.mark.filterwarnings("ignore::robsched.OutsideSetWarning")
@pytest.mark.sampled(5)
@pytest.mark.parametrize("seed", SEEDS)
def test_fixed_sequences_on_a_budget_have_exact_ends_and_slack(seed):
    rng = np.random.default_rng(seed)
    n = 6
    shop = random_shop(rng, n, 0.6)
    shop.pop("speed", None)
    shop = with_more_rules(rng, shop, n) if seed % 2 else shop
    shop = {name: rule for name, rule in shop.items() if name not in ("modes", "stock")}
    nominal, deviation = rng.integers(1, 6, (2, n))
    plan = rs.Static(rs.Budget(nominal, deviation, 1.5), rs.Shop(**shop)).solve(None, work=200)
    steps = np.diag(deviation)
    corners = [nominal + steps[i] + steps[j] / 2 for i, j in itertools.permutations(range(n), 2)]
    frame = plan.to_frame()
    assert np.allclose(frame["latest_end"], np.max([ends_of(plan, d) for d in corners], axis=0))
    for task, slack in enumerate(frame["slack"]):
        worst = max(ends_of(plan, d + (slack + 0.5) * np.eye(n)[task]).max() for d in corners)
        assert worst == pytest.approx(plan.promise + 0.5)


HOUSE = rs.Budget({"dig": 2, "order": 1, "pour": 3}, {"dig": 2, "order": 1, "pour": 1}, 1)
LINKS = {"pour": ["dig", "order"]}


def test_a_project_has_dates_and_no_machines():
    plan = rs.Adaptive(HOUSE, rs.Shop(None, after=LINKS)).solve()
    frame = plan.to_frame(start="2026-03-02", workweek="1111100", holidays=["2026-03-03"])
    assert frame.astype({"latest_end": str}).to_dict("list") == {
        "task": ["dig", "order", "pour"],
        "latest_end": ["2026-03-09", "2026-03-05", "2026-03-12"],
        "slack": [0, 2, 0],
    }


def test_a_finished_task_has_its_own_end_and_no_slack():
    model = rs.Static(HOUSE, rs.Shop(["Ann", "Bo"], after=LINKS))
    plan = model.solve(progress=[("order", "Cy", 0, 1), ("dig", "Bo", 1, None)], now=2)
    frame = plan.to_frame().set_index("task")
    assert frame["latest_end"].tolist() == [5, 1, 8] and frame["machine"].tolist()[:2] == [
        "Bo",
        "Cy",
    ]
    assert frame["slack"].isna().tolist() == [False, True, False]


def test_slack_keeps_a_models_own_constraints():
    class OrderBy3(rs.Static):
        @rs.stage
        def allocate(self, s):
            return [cp.sum(s.x, axis=0) == 1, s.end["order"] <= 3]

    frame = OrderBy3(HOUSE, rs.Shop(None, after=LINKS)).solve().to_frame()
    assert frame["slack"].tolist() == [0, 1, 0]
