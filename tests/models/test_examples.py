"""Each model in examples/ against an enumeration of its own."""

import itertools
import math
import runpy
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import robsched as rs
from examples.deadline import Deadline
from examples.eligibility import SPECIALISED, Apart
from examples.inspect_first import InspectFirst
from examples.location_transportation import DEMAND, LocationTransportation
from examples.other_costs import Lateness, LatenessList, WeightedCompletion, WeightedCompletionList
from examples.outsourcing import LateOutsourcing, Outsourcing
from examples.overtime import Overtime
from examples.precedence import ORDERED
from examples.rounds import rounds
from examples.rule_in_python import AfterAny
from examples.speeds import UNEVEN
from examples.two_stage_rules import Ruled
from tests import brute_force as brute
from tests.catalogue import as_isolated_points, assert_keeps_promise, hard_points, random_rows
from tests.hidden_rules import Precedence, Restricted, Speeds

NOMINAL, DEVIATION = np.array([4, 3, 5, 2, 3]), np.array([2, 3, 1, 2, 1])


class WholeOvertime(Overtime):
    shift, most, whole_hours = 8.5, 9, True


def restricted(a, rows, machines, _):
    is_allowed = a[0] != 0 and a[2] != 1 and a[0] != a[1] and a[3] != a[4]
    return brute.largest_load(a, rows, machines) if is_allowed else math.inf


def speeds(a, rows, machines, _):
    return max(max(brute.loads(a, row, machines) / Speeds.speed) for row in rows)


def ruled(a, rows, machines, state):
    is_allowed = a[2] == 1 and sum(a[task] == 0 for task in state[0]) <= 2
    return brute.largest_load(a, rows, machines) if is_allowed else math.inf


def outsourcing(a, rows, machines, _):
    return brute.largest_load(a, rows, machines) + Outsourcing.price @ (np.array(a) < 0)


def overtime(model, rounding, a, rows, machines, _):
    hours = rounding(
        np.maximum([np.array(brute.loads(a, row, machines)) - model.shift for row in rows], 0)
    )
    return (hours @ model.rate).max() if hours.max() <= model.most else math.inf


def deadline(a, rows, machines, _):
    is_met = brute.largest_load(a, rows, machines) <= Deadline.deadline
    return Deadline.rent[list(set(a))].sum() if is_met else math.inf


def ready(waiting, done):
    return [task for task in waiting if done >= set(Precedence.after.get(task, []))]


def lateness(ends):
    return max(ends - Lateness.due)


def then(cost, **options):
    return partial(brute.adaptive, rounds=1, last_stage=partial(brute.static, cost=cost, **options))


ENUMERATIONS = {
    Restricted: partial(brute.static, cost=restricted),
    Speeds: partial(brute.static, cost=speeds),
    Ruled: then(ruled),
    Outsourcing: partial(brute.static, cost=outsourcing, may_skip=True),
    LateOutsourcing: then(outsourcing, may_skip=True),
    rounds(2): partial(brute.adaptive, rounds=2),
    Precedence: partial(brute.adaptive, ready=ready),
    Lateness: partial(brute.adaptive, cost=lateness),
    LatenessList: partial(brute.static_list, cost=lateness),
    WeightedCompletion: partial(brute.adaptive, cost=WeightedCompletion.weight.dot),
    WeightedCompletionList: partial(brute.static_list, cost=WeightedCompletion.weight.dot),
    InspectFirst: partial(brute.after_revealing, tasks=[0, 1]),
    Overtime: partial(brute.static, cost=partial(overtime, Overtime, np.asarray)),
    WholeOvertime: partial(brute.static, cost=partial(overtime, WholeOvertime, np.ceil)),
    Deadline: partial(brute.static, cost=deadline),
}
every_model = pytest.mark.parametrize("model", ENUMERATIONS, ids=lambda model: model.__name__)


def machines_for(model):
    return 3 if model is Deadline else 2


def check(model, U, rows, method="auto"):
    expected = ENUMERATIONS[model](rows, machines_for(model))
    plan = model(U, machines_for(model)).solve(method=method)
    assert (plan.promise, plan.status) == (pytest.approx(expected, abs=1e-5), "optimal")
    assert_keeps_promise(plan, rows)


@pytest.mark.sampled(4)
@every_model
@pytest.mark.parametrize("seed", range(3))
def test_on_scenarios(model, seed):
    rows = random_rows(seed, 5, count=4, most=5)
    check(model, rs.Scenarios(rows), rows)


@pytest.mark.slow
@every_model
def test_on_scenarios_with_scip(model):
    rows = random_rows(3, 5, count=4, most=5)
    check(model, rs.Scenarios(rows), rows, "scip")


@pytest.mark.sampled(3)
@every_model
def test_on_isolated_points(model):
    rows = random_rows(4, 5, count=3, most=5)
    check(model, as_isolated_points(rows), rows)


def check_continuous(model, U):
    plan = model(U, machines_for(model)).solve()
    points = [plan.worst_case, *hard_points(U, 1)]
    assert plan.status == "optimal"
    assert plan.simulate(plan.worst_case).cost == pytest.approx(plan.promise, rel=1e-4)
    assert plan.promise >= model(rs.Scenarios(points), machines_for(model)).solve().promise - 1e-6
    assert_keeps_promise(plan, points)


@pytest.mark.sampled(3)
@every_model
def test_on_a_budget_set(model):
    check_continuous(model, rs.Budget(NOMINAL, DEVIATION, 1.5))


@pytest.mark.slow
@every_model
def test_on_an_ellipsoid(model):
    check_continuous(model, rs.Ellipsoid(NOMINAL, DEVIATION / 2))


@pytest.mark.parametrize("model", [Restricted, Speeds, Outsourcing, Overtime, Deadline])
def test_a_convex_cost_is_worst_at_a_vertex_of_the_budget_set(model):
    steps = itertools.permutations([1, 0.5, 0, 0, 0])
    vertices = [(NOMINAL + DEVIATION * np.array(u)).tolist() for u in set(steps)]
    plan = model(rs.Budget(NOMINAL, DEVIATION, 1.5), machines_for(model)).solve()
    assert plan.promise == pytest.approx(ENUMERATIONS[model](vertices, machines_for(model)))


def test_rounds_run_from_two_stage_to_adaptive():
    U = rs.Budget([2.1, 3.3, 1.2, 4.0, 2.6], [1.9, 2.0, 1.1, 3.1, 1.5], 1.5)
    promises = [rounds(k)(U, 2).solve().promise for k in (0, 1, 2, 3, 9)]
    ends = [model(U, 2).solve().promise for model in (rs.Static, rs.TwoStage, rs.Adaptive)]
    assert [promises[0], promises[1], promises[3], promises[4]] == pytest.approx([*ends, ends[-1]])
    assert promises[0] > promises[1] > promises[2] > promises[3] - 1e-7


@pytest.mark.parametrize("method", ["auto", "scip"])
def test_zeng_and_zhao(method):
    plan = LocationTransportation(DEMAND, 1).solve(method=method)
    assert (plan.promise, plan.status) == (pytest.approx(33680), "optimal")
    assert plan.values["open"].tolist() == [1, 0, 1]
    schedule = plan.simulate(plan.worst_case)
    assert schedule.cost == pytest.approx(33680)
    assert schedule.values["flow"].sum(axis=0) == pytest.approx(plan.worst_case)


@pytest.mark.slow
@pytest.mark.parametrize(
    "path", sorted(Path(__file__).parents[2].glob("examples/*.py")), ids=lambda p: p.stem
)
def test_each_example_runs(path, capsys):
    runpy.run_path(str(path), run_name="__main__")
    assert capsys.readouterr().out.strip()


@pytest.mark.parametrize("seed", range(3))
def test_the_shops_agree_with_their_rules_in_python(seed):
    U = rs.Scenarios(rows := random_rows(seed, 5))
    assert Apart(U, SPECIALISED).solve().promise == pytest.approx(brute.static(rows, 2, restricted))
    assert rs.Static(U, UNEVEN).solve().promise == pytest.approx(brute.static(rows, 2, speeds))
    assert (
        rs.Hindsight(U, ORDERED).solve().promise
        <= rs.Adaptive(U, ORDERED).solve().promise
        <= Precedence(U, 2).solve().promise
    )
    expected = brute.adaptive(
        rows, 2, ready=lambda waiting, done: [j for j in waiting if j != 4 or done & {0, 2}]
    )
    assert AfterAny(U, 2).solve().promise == expected
