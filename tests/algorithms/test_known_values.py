import json
from pathlib import Path

import numpy as np
import pytest

import robsched as rs
from tests.catalogue import MODELS, ROWS, THREE_TASKS, TIES, as_isolated_points

both_methods = pytest.mark.parametrize("method", ["auto", "scip"])
KEYS = dict(zip(["static", "list", "two_stage", "adaptive", "hindsight"], MODELS, strict=True))
LINES = (Path(__file__).parents[1] / "data" / "exact_values.jsonl").read_text().splitlines()
CASES = [json.loads(line) for line in LINES]


def set_of(case, unit=1.0):
    if case["set"] == "scenarios":
        return rs.Scenarios(unit * np.array(case["scenarios"]))
    return rs.Budget(
        unit * np.array(case["nominal"]), unit * np.array(case["deviation"]), case["gamma"]
    )


def check(case, method, unit=1.0):
    for key, value in case["values"].items():
        plan = KEYS[key](set_of(case, unit), case["machines"]).solve(None, method)
        assert (plan.promise / unit, plan.status) == (pytest.approx(value, rel=1e-5), "optimal"), (
            key
        )


def numbers(sizes):
    return [number for number, case in enumerate(CASES) if set_of(case).n in sizes]


@pytest.mark.parametrize("number", numbers(range(21)))
def test_exact_values(number):
    check(CASES[number], "auto")


@pytest.mark.sampled(5, first=1)
@pytest.mark.parametrize(
    "number", [*numbers([4]), *(pytest.param(k, marks=pytest.mark.slow) for k in numbers([5]))]
)
def test_exact_values_on_scip(number):
    check(CASES[number], "scip")


@pytest.mark.parametrize("unit", [1e-3, 1e6])
@pytest.mark.parametrize("number", numbers([4, 5, 6, 10])[::2])
def test_the_unit_does_not_matter(number, unit):
    check(CASES[number], "auto", unit)


@pytest.mark.sampled(4, first=2)
@pytest.mark.parametrize("unit", [1e-3, 1e6])
@pytest.mark.parametrize("number", [4, 49])
def test_the_unit_does_not_matter_on_scip(number, unit):
    check(CASES[number], "scip", unit)


@both_methods
def test_the_three_task_example(method):
    plans = [model(rs.Budget(**THREE_TASKS), 2).solve(method=method) for model in MODELS[:4]]
    assert [plan.promise for plan in plans] == pytest.approx([1.9525, *[1.829556] * 3], abs=1e-6)
    assert [plan.first for plan in plans] == [(0, 2), (0, 1), (0, 1), (0, 1)]


@both_methods
@pytest.mark.parametrize(
    ("pair", "value"), [((0, 1), 1.829556), ((0, 2), 1.83199), ((1, 2), 1.88061)]
)
def test_the_three_task_example_by_first_pair(method, pair, value):
    class Forced(rs.Adaptive):
        @rs.stage
        def dispatch(self, s):
            return rs.Start(s.waiting if s.finished else pair)

    assert Forced(rs.Budget(**THREE_TASKS), 2).solve(method=method).promise == pytest.approx(
        value, abs=1e-6
    )


@both_methods
def test_the_four_task_example(method):
    plans = [model(rs.Scenarios(ROWS), 2).solve(method=method) for model in MODELS]
    assert [plan.promise for plan in plans] == pytest.approx([8.5, 8, 7.5, 7.5, 7.5])
    assert [plan.first for plan in plans] == [(0, 2), (0, 1), (0, 3), (0, 3), (None, None)]
    assert plans[1].simulate(ROWS[0]).tasks == (0, 1, 3, 2)


@pytest.mark.sampled(2)
@both_methods
@pytest.mark.parametrize("make", [rs.Scenarios, as_isolated_points])
def test_ties_are_seen_together(method, make):
    plan = rs.TwoStage(make(TIES), 2).solve(method=method)
    assert (plan.promise, plan.status) == (pytest.approx(7), "optimal")


def test_ties_up_to_rounding_error_are_ties():
    rows = np.array(TIES) * 0.1
    rows[rows == 3 * 0.1] = 0.3
    rows[3, 1] = 0.1 + 0.2
    assert rs.TwoStage(rs.Scenarios(rows), 2).solve().promise == pytest.approx(0.7)


def test_a_list_can_lose_to_a_static_allocation():
    U = rs.Scenarios([[9, 7, 4, 3], [3, 6, 6, 7]])
    assert (rs.StaticList(U, 2).solve().promise, rs.Static(U, 2).solve().promise) == (13, 12)
