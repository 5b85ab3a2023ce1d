"""Links, setups and modes against known values, brute force and the independent checker."""

import json
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest

import robsched as rs
from tests import brute_force_in_shops as brute_force
from tests.checker import faults_of, random_shop, with_more_rules

KNOWN = Path(__file__).parents[1] / "data" / "rule_values.jsonl"
CASES = list(map(json.loads, KNOWN.read_text().splitlines()))
POLICIES = {
    "static": rs.Static,
    "list": rs.StaticList,
    "adaptive": rs.Adaptive,
    "hindsight": rs.Hindsight,
}


def costing(policy, objective):
    cost = rs.adversary(lambda _, s: objective(s))
    return type(policy.__name__, (policy,), {"cost": cost})


def small_case(seed, n):
    rng = np.random.default_rng(seed)
    shop = with_more_rules(rng, random_shop(rng, n, 0.3, most_machines=2), n)
    return rng, shop, rng.integers(seed % 3 > 0, 7, (3, n)).tolist()


@pytest.mark.sampled(6)
@pytest.mark.parametrize("case", CASES)
def test_known_values_are_proved_and_reached(case):
    for name, value in case["values"].items():
        policy = POLICIES[name]
        if price := case.get("price"):
            policy = costing(policy, lambda s, price=price: cp.max(s.end) + price * s.used["money"])
        plan = policy(rs.Scenarios(case["scenarios"]), rs.Shop(**case["shop"])).solve(None)
        assert (name, plan.status, plan.promise) == (name, "optimal", pytest.approx(value))
        costs = [plan.simulate(row).cost for row in case["scenarios"]]
        assert max(costs) == pytest.approx(value)


@pytest.mark.sampled(4)
@pytest.mark.parametrize("seed", range(30))
def test_every_policy_matches_brute_force(seed):
    rng, shop, rows = small_case(seed, 3 + (seed % 5 == 4))
    weights = rng.integers(0, 3, len(rows[0]))
    price = int("stock" in shop and seed % 2)
    for policy in POLICIES.values():
        by_hand = brute_force.BY_MODEL[policy.__name__]
        value = by_hand(shop, rows) if seed % 4 == 0 else None
        if value is None:
            value = by_hand(
                shop, rows, lambda start, end, used: weights @ end + price * sum(used.values())
            )
            policy = costing(policy, lambda s: weights @ s.end + (cp.sum(s.used) if price else 0))
        plan = policy(rs.Scenarios(rows), rs.Shop(**shop)).solve(None)
        assert (plan.status, plan.promise) == ("optimal", pytest.approx(value)), (policy, shop)
        for row in rows:
            schedule = plan.simulate(row)
            assert schedule.cost <= value + 1e-9
            assert faults_of(schedule, shop, row) == []
