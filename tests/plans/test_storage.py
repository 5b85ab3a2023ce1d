import json
import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import robsched as rs
from examples.location_transportation import DEMAND, LocationTransportation
from examples.outsourcing import LateOutsourcing
from tests.catalogue import MODELS, ROWS, SETS, hard_points, random_budget, random_rows
from tests.hidden_rules import Speeds

FORMAT_1 = Path(__file__).parents[1] / "data" / "format-1"
FORMAT_2 = FORMAT_1.with_name("format-2")


def assert_same(plan, loaded, points):
    for name in ("promise", "bound", "status", "first", "method"):
        assert getattr(loaded, name) == getattr(plan, name)
    assert np.array_equal(loaded.worst_case, plan.worst_case) and repr(loaded) == repr(plan)
    for d in points:
        for replan in (False, True):
            assert loaded.simulate(d, replan).to_frame().equals(plan.simulate(d, replan).to_frame())


@pytest.mark.sampled(2)
@pytest.mark.parametrize(("number", "kind"), list(enumerate(SETS)))
def test_a_loaded_plan_acts_the_same(number, kind, tmp_path):
    U = SETS[kind]()
    plan = MODELS[number % 5](U, 2).solve()
    plan.save(tmp_path / "plan.json")
    assert_same(plan, rs.load(tmp_path / "plan.json"), hard_points(U, 1))


@pytest.mark.parametrize("model", MODELS)
def test_a_plan_cut_short_loads_too(model, tmp_path):
    budget = random_budget(0, 14)
    U = rs.Budget(budget.nominal, budget.deviation, 4, tasks=[("suite", j) for j in range(14)])
    plan = model(U, 3).solve(time_limit=0)
    plan.save(tmp_path / "plan.json")
    assert_same(plan, rs.load(tmp_path / "plan.json"), U.sample(1, 0))


class Configured(Speeds):
    def __init__(self, U, machines, speed, note=None):
        super().__init__(U, machines)
        self.speed, self.note = np.array(speed), note


def test_a_custom_model_needs_its_class(tmp_path):
    path, U = tmp_path / "plan.json", rs.Scenarios(ROWS)
    plan = Configured(U, 2, [1, 3], {"by": ("me", 1)}).solve()
    plan.save(path)
    assert_same(plan, rs.load(path, Configured), ROWS)
    for model, message in ((None, r"rs.load\(path, Configured\)"), (Speeds, "not of Speeds")):
        with pytest.raises(rs.RobschedError, match=message):
            rs.load(path, model)
    instance = Configured(U, 2, [1, 3], note=print)
    instance.solve().save(path)
    with pytest.raises(rs.RobschedError, match="instance"):
        rs.load(path, Configured)
    assert rs.load(path, instance).promise == plan.promise


def test_an_edited_model_is_noticed(tmp_path, monkeypatch):
    Speeds(rs.Scenarios(ROWS), 2).solve().save(tmp_path / "plan.json")
    monkeypatch.setattr(Speeds, "speed", np.array([1.0, 0.5]))
    with pytest.raises(rs.RobschedError, match="not the model"):
        rs.load(tmp_path / "plan.json", Speeds)


@pytest.mark.parametrize(
    ("model", "U"),
    [(LocationTransportation, DEMAND), (LateOutsourcing, rs.Scenarios(random_rows(0, 5, 2)))],
)
def test_later_variables_survive(model, U, tmp_path):
    plan = model(U, 2).solve()
    plan.save(tmp_path / "plan.json")
    before, after = (
        each.simulate(plan.worst_case) for each in (plan, rs.load(tmp_path / "plan.json", model))
    )
    assert before.values.keys() == after.values.keys() and before.cost == after.cost


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "plan.json").write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(rs.RobschedError, match="No space"):
        rs.Static(rs.Scenarios(ROWS), 2).solve().save(tmp_path / "plan.json")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("name", "model", "promise", "first"),
    [
        ("adaptive-scenarios", None, 7.5, ("a", "d")),
        ("list-budget", None, 1.829556, (0, 1)),
        ("static-ellipsoid", None, 6.324, (0, 2)),
        ("two-stage-union", None, 6.78963, (1, 3)),
        ("recourse", LocationTransportation, 33680, (None,)),
    ],
)
def test_plans_of_format_1_still_open(name, model, promise, first):
    plan = rs.load(FORMAT_1 / f"{name}.json", model)
    assert (plan.promise, plan.first, plan.status) == (
        pytest.approx(promise, abs=1e-5),
        first,
        "optimal",
    )
    assert plan.simulate(plan.worst_case).cost == pytest.approx(promise, abs=1e-4)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text.replace('"version":1', '"version":4'), "version 4.*newer"),
        (lambda text: text[:200], "damaged"),
        (lambda text: "[1]", "not a saved"),
        (lambda text: text.replace('"Adaptive"', '"os.system"'), "custom model"),
        (lambda text: text.replace('"promise":7.5', '"promise":6'), "damaged"),
    ],
)
def test_a_bad_file_is_named(change, message, tmp_path):
    (tmp_path / "plan.json").write_text(change((FORMAT_1 / "adaptive-scenarios.json").read_text()))
    with pytest.raises(rs.RobschedError, match=message):
        rs.load(tmp_path / "plan.json")


@pytest.mark.parametrize(
    ("name", "promise", "first"),
    [
        ("static-shop", 45.5, ("build", None)),
        ("list-shop", 45.5, ("build", None)),
        ("project", 45, ("build", "unit", None, None)),
        ("adaptive-shop", 13, (3, 1)),
    ],
)
def test_format_2_opens_for_good(name, promise, first):
    plan = rs.load(FORMAT_2 / f"{name}.json")
    assert (plan.promise, plan.first) == (promise, first)
    assert plan.simulate(plan.worst_case).cost == pytest.approx(promise)


def test_a_file_that_has_lost_its_resource_arcs_is_refused(tmp_path):
    document = json.loads((FORMAT_2 / "project.json").read_text())
    document["policy"]["fallbacks"][0]["_sequences"]["after"] = []
    (tmp_path / "plan.json").write_text(json.dumps(document))
    with pytest.raises(rs.RobschedError, match=r"damaged.*resource conflict"):
        rs.load(tmp_path / "plan.json")


@given(st.data())
def test_a_damaged_file_raises_nothing_else(tmp_path, data):
    names = ["adaptive-scenarios", "list-budget", "static-ellipsoid"]
    paths = [FORMAT_1 / f"{name}.json" for name in names] + sorted(FORMAT_2.iterdir())
    document = holder = json.loads(data.draw(st.sampled_from(paths)).read_text())
    while True:
        key = data.draw(
            st.sampled_from(list(holder) if isinstance(holder, dict) else range(len(holder)))
        )
        if (
            not isinstance(holder[key], dict | list)
            or not holder[key]
            or data.draw(st.integers(0, 4)) == 0
        ):
            break
        holder = holder[key]
    holder[key] = data.draw(
        st.sampled_from([None, -1, 0, 3, 9, 1.5, "x", [], {}, [[]], [0, 0], True])
    )
    (tmp_path / "plan.json").write_text(json.dumps(document))
    try:
        plan = rs.load(tmp_path / "plan.json")
    except rs.RobschedError:
        return
    schedule = plan.simulate(plan.worst_case)
    assert len(schedule.tasks) == len(set(schedule.tasks)) == len(plan.worst_case)
