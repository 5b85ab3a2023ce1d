import traceback
from functools import partial

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import robsched as rs
from examples.deadline import Deadline
from examples.overtime import Overtime
from tests.catalogue import ROWS, budget, random_budget
from tests.hidden_rules import Precedence


def variant(base=rs.Model, **moves):
    return type("Variant", (base,), moves)


def stage(body, **options):
    return rs.stage(**options)(lambda self, s: body(s))


def adversary(body, **options):
    return rs.adversary(**options)(lambda self, s: body(s))


def order_of(model):
    lines = model(budget(), 2).explain().splitlines()
    return [line.split()[1].rstrip(":") for line in lines if line[2:3].isdigit()]


def test_where_new_and_overriding_moves_go():
    extended = variant(
        rs.TwoStage, late=stage(lambda s: []), early=stage(lambda s: [], before="dispatch")
    )
    assert order_of(extended) == ["early", "dispatch", "observe", "allocate", "late", "cost"]
    assert order_of(variant(extended, observe=adversary(lambda s: rs.Finish()))) == order_of(
        extended
    )


@pytest.mark.parametrize(
    "dispatch", [stage(lambda s: rs.Start(s.waiting)), lambda _, s: rs.Start(s.waiting)]
)
def test_an_override_keeps_its_repeat_and_the_fast_route(dispatch):
    U = random_budget(0, 40)
    plan = variant(rs.Adaptive, dispatch=dispatch)(U, 2).solve()
    assert (plan.method, plan.promise) == ("certified list", rs.Adaptive(U, 2).solve().promise)


def test_the_state_has_read_only_indices_that_index_vectors():
    seen = []

    def allocate(s):
        seen.append((s.n, s.machines, s.tasks, len(s.waiting), len(s.running + s.finished)))
        assert s.d[s.waiting].shape == (2,) and s.x[:, s.waiting].shape == (2, 2)
        assert np.arange(4)[s.finished].tolist() == list(s.finished) == s.finished
        with pytest.raises(TypeError):
            s.waiting[0] = 1
        return [cp.sum(s.x, axis=0) == 1]

    variant(rs.TwoStage, allocate=stage(allocate))(
        rs.Scenarios(ROWS, tasks=list("abcd")), 2
    ).solve()
    assert set(seen) == {(4, 2, tuple("abcd"), 2, 2)}


def test_an_exception_in_a_move_keeps_its_traceback():
    def faulty(s):
        return 1 / 0

    with pytest.raises(ZeroDivisionError) as caught:
        variant(rs.Static, allocate=stage(faulty))(budget(), 2).solve()
    assert traceback.extract_tb(caught.tb)[-1].name == "faulty"


def with_variable(s, **attributes):
    s.extra = cp.Variable(**attributes)
    return [s.extra >= 0]


class Cyclic(Precedence):
    after = {0: [1], 1: [0]}


class Hopeless(Deadline):
    deadline, rent = 2.0, np.ones(2)


class NoOvertime(Overtime):
    shift, most = 1, 1


class Unbuilt(rs.Static):
    def __init__(self, *_):
        self.size = 1


BAD = [
    (variant(), "no cost"),
    (variant(allocate=rs.Static.allocate), "no cost.*'allocate'"),
    (
        variant(
            dispatch=stage(lambda s: rs.Start(s.waiting)), see=adversary(lambda s: rs.Finish())
        ),
        "no cost.*'see'",
    ),
    (variant(rs.Static, allocate=stage(lambda s: rs.Finish())), "'allocate' is a @stage"),
    (variant(rs.Static, allocate=stage(lambda s: None)), "'allocate'.*NoneType"),
    (
        variant(rs.Adaptive, observe=adversary(lambda s: rs.Start(s.waiting))),
        "'observe' is an @adversary",
    ),
    (variant(rs.Adaptive, observe=adversary(lambda s: rs.Finish)), "uncalled"),
    (variant(rs.Static, early=adversary(lambda s: cp.sum(s.d))), "'early' returns a cost"),
    (variant(rs.Static, cost=adversary(lambda s: s.x @ s.d)), "'cost'.*scalar"),
    (variant(rs.Static, cost=adversary(lambda s: cp.min(s.x @ s.d))), "'cost'.*not convex"),
    (variant(rs.Adaptive, cost=adversary(lambda s: cp.sqrt(cp.sum(s.end)))), "'cost'.*not convex"),
    (variant(rs.Adaptive, cost=adversary(lambda s: cp.sum_squares(s.end))), "'cost'.*rs.Scenarios"),
    (
        variant(rs.Static, allocate=stage(lambda s: [cp.norm(s.x[0]) >= 1])),
        "'allocate'.*not convex",
    ),
    (variant(cost=rs.Adaptive.cost), "'cost' uses s.end"),
    (variant(rs.StaticList, order=stage(lambda s: rs.Order([0, 1]))), "'cost' uses s.end"),
    (variant(cost=rs.Static.cost), "no stage decides"),
    (variant(rs.Static, cost=adversary(lambda s: cp.Variable())), "no stage decides"),
    (variant(rs.Static, cost=adversary(lambda s: cp.sum(budget()))), "set of its own"),
    (variant(rs.Static, cost=adversary(lambda s: np.nan * cp.sum(s.d))), "NaN"),
    (
        variant(rs.Static, see=adversary(lambda s: rs.Finish(), before="allocate")),
        "'see'.*no task has started",
    ),
    (variant(rs.Static, more=stage(lambda s: [], before="nothing")), "before 'nothing'"),
    (variant(rs.Static, allocate=stage(lambda s: [], repeat=2)), "'allocate' repeats"),
    (
        variant(rs.Adaptive, dispatch=stage(lambda s: rs.Start(s.waiting), repeat=-1)),
        "repeat of 'dispatch'",
    ),
    (variant(rs.Adaptive, dispatch=stage(lambda s: rs.Start([7]))), "'dispatch'.*task 7"),
    (
        variant(rs.Adaptive, dispatch=stage(lambda s: [rs.Start([0]), rs.Order([1])])),
        "more than one",
    ),
    (variant(rs.Adaptive, dispatch=stage(lambda s: [])), "'dispatch' never ends"),
    (
        variant(rs.Adaptive, observe=adversary(lambda s: rs.Reveal(s.waiting))),
        "'dispatch' never ends",
    ),
    (Cyclic, "'dispatch' never ends.*0, 1.*cycle"),
    (variant(rs.Adaptive, buy=stage(with_variable, before="dispatch")), "'buy' decides continuous"),
    (variant(rs.Static, buy=stage(with_variable), cost=adversary(lambda s: -s.extra)), "unbounded"),
    (variant(rs.Static, buy=stage(lambda s: setattr(s, "x", 1))), "s.x belongs to the game"),
    (
        variant(Overtime, tip=stage(partial(with_variable, boolean=True))),
        "'buy' decides.*rs.Scenarios",
    ),
    (Hopeless, "infeasible.*'hire'"),
    (NoOvertime, "infeasible.*'buy'"),
    (variant(rs.TwoStage, allocate=stage(lambda s: [cp.sum(s.x) == 0])), "infeasible.*'allocate'"),
    (Unbuilt, "super"),
]


@pytest.mark.parametrize("method", ["auto", "scip"])
@pytest.mark.parametrize(("model", "message"), BAD)
def test_an_ill_formed_model_names_its_fault(model, message, method):
    with pytest.raises(rs.RobschedError, match=message):
        model(budget(), 2).solve(method=method)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: rs.Static(budget(), 0), "machines"),
        (lambda: rs.Static(budget(), 1.5), "machines"),
        (lambda: rs.Static(budget(), 2).solve(method="fast"), "method"),
        (lambda: rs.Static(budget(), 2).solve(time_limit=-1), "time_limit"),
        (lambda: rs.Static(budget(), 2).solve(jobs=0), "jobs"),
        (
            lambda: rs.Adaptive(rs.Box([1, -1], [2, 2], tasks=["a", "b"]), 2).solve(),
            "'b'.*negative",
        ),
        (lambda: rs.Adaptive(random_budget(0, 9), 2).solve(method="scip"), "46,448,640 leaves"),
        (lambda: rs.StaticList(random_budget(0, 900), 2).compile(), r"10\^2540 leaves"),
    ],
)
def test_bad_arguments_are_named(attempt, message):
    with pytest.raises(rs.RobschedError, match=message):
        attempt()


def test_a_game_that_schedules_nothing_may_have_negative_values():
    def invest(s):
        s.share = cp.Variable(2, nonneg=True)
        return [cp.sum(s.share) == 1]

    model = variant(invest=stage(invest), cost=adversary(lambda s: -s.share @ s.d))
    plan = model(rs.Scenarios([[-1, 3], [3, -1]]), 1).solve()
    assert (plan.promise, plan.first) == (pytest.approx(-1), (None,))
    assert plan.values["share"] == pytest.approx([0.5, 0.5])
    assert plan.simulate([-1, 3]).cost == pytest.approx(-1)


def test_attributes_labelled_by_task_are_aligned():
    U, due = rs.Scenarios(ROWS, tasks=list("abcd")), pd.Series({"a": 1, "b": 30, "c": 30, "d": 30})

    def lateness(self, s):
        return cp.max(s.end - self.due)

    for labelled in (due, due[::-1]):
        assert variant(rs.Adaptive, due=labelled, cost=lateness)(U, 2).solve().promise == 3.75


def test_a_parameter_counts_as_it_is_at_each_solve():
    weight = cp.Parameter(nonneg=True, value=1.0)
    model = variant(rs.Static, cost=adversary(lambda s: weight * cp.max(s.x @ s.d)))(budget(), 2)
    before = model.solve()
    weight.value = 3.0
    assert model.solve().promise == pytest.approx(3 * before.promise)
    assert before.simulate(before.worst_case).cost == pytest.approx(before.promise)
