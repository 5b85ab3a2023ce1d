"""A solve that is cut short, or that is too large to finish, still tells the truth."""

import _thread
import io
import itertools
import sys

import cvxpy as cp
import numpy as np
import pytest

import robsched as rs
from examples.other_costs import Lateness, WeightedCompletionList
from examples.outsourcing import LateOutsourcing
from examples.overtime import Overtime
from examples.rounds import rounds
from robsched.common import progress
from robsched.solvers import scip
from robsched.solvers.clock import Clock, LimitReached
from tests.catalogue import MODELS, assert_keeps_promise, hard_points, random_budget, random_rows
from tests.hidden_rules import Precedence, Restricted, Speeds

CUSTOM = [
    Speeds,
    LateOutsourcing,
    rounds(2),
    Precedence,
    Lateness,
    WeightedCompletionList,
    Overtime,
]
SMALL = {
    "budget": rs.Budget([4, 3, 5, 2, 3], [2, 3, 1, 2, 1], 1.5),
    "scenarios": rs.Scenarios(random_rows(0, 5)),
}


def after_calls(monkeypatch, count, action):
    """Do something at a set point of the search, whatever the machine's speed."""
    calls, expired = itertools.count(), Clock.expired

    def counted(clock, work=0.0):
        if next(calls) == count:
            action(clock)
        return expired(clock, work)

    monkeypatch.setattr(Clock, "expired", counted)


@pytest.mark.sampled(5)
@pytest.mark.parametrize("kind", SMALL)
@pytest.mark.parametrize("model", MODELS + CUSTOM, ids=lambda model: model.__name__)
def test_ctrl_c_at_any_point_leaves_a_true_plan(model, kind, monkeypatch):
    U = SMALL[kind]
    optimum = model(U, 2).solve().promise
    for count, method in ((0, "auto"), (40, "auto"), (600, "auto"), (60, "scip")):
        with monkeypatch.context() as patch:
            after_calls(patch, count, lambda _: _thread.interrupt_main())
            plan = model(U, 2).solve(method=method)
        assert plan.bound - 1e-6 <= optimum <= plan.promise + 1e-6
        assert_keeps_promise(plan, hard_points(U, 1), replan=[False])


@pytest.mark.sampled(3)
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    "kind", ["budget", "ellipsoid", "hull", "scenarios", "cut budget", "union"]
)
def test_any_size_gives_a_certified_plan(model, kind):
    budget = random_budget(0, 90)
    U = {
        "budget": lambda: budget,
        "ellipsoid": lambda: rs.Ellipsoid(budget.nominal, budget.deviation),
        "hull": lambda: rs.Hull(budget.sample(12, 0)),
        "scenarios": lambda: rs.Scenarios(budget.sample(12, 0)),
        "cut budget": lambda: budget & rs.Polyhedron([np.arange(90) < 45], [140]),
        "union": lambda: budget | random_budget(1, 90),
    }[kind]()
    plan = model(U, 4).solve(time_limit=0.3)
    assert U.support(np.ones(90)) / 4 <= plan.bound * (1 + 1e-7) <= plan.promise * (1 + 2e-7)
    assert plan.gap < (0.3 if model in (rs.Static, rs.TwoStage) else 0.08)
    assert U.contains(plan.worst_case)
    assert_keeps_promise(plan, [plan.worst_case, *hard_points(U, 1)], replan=[False])


def lawler(U, machines):
    left, worst = set(range(U.n)), 0.0
    while left:
        shares = np.isin(np.arange(U.n), list(left)) / machines
        term, last = min((U.support(np.maximum(shares, np.arange(U.n) == j)), j) for j in left)
        worst, left = max(worst, term), left - {last}
    return worst


@pytest.mark.parametrize("seed", range(12))
def test_the_certified_list_is_never_worse_than_lawlers_order(seed):
    budget, machines = random_budget(seed, 25, share=[0.02, 0.3, 0.7][seed % 3]), 2 + seed % 5
    U = [budget, rs.Ellipsoid(budget.nominal, budget.deviation), rs.Hull(budget.sample(9, 0))][
        seed // 4
    ]
    plan = rs.StaticList(U, machines).solve()
    assert plan.promise <= lawler(U, machines) * (1 + 1e-9)
    assert_keeps_promise(plan, hard_points(U, 10), replan=[False])


@pytest.mark.parametrize("seed", range(8))
def test_the_static_bound_at_scale_is_valid_where_the_optimum_is_known(seed):
    U, machines = random_budget(seed, 18, share=[0.1, 0.25][seed % 2]), 2 + seed % 3
    rushed, exact = (rs.Static(U, machines).solve(limit) for limit in (0, None))
    assert U.support(np.ones(18)) / machines < rushed.bound <= exact.promise <= rushed.promise


@pytest.mark.parametrize("model", [Precedence, rounds(3), rs.Static])
def test_a_large_game_with_no_time_has_a_plan(model):
    U = random_budget(0, 40)
    assert_keeps_promise(model(U, 3).solve(time_limit=0), hard_points(U, 1), replan=[False])


def test_a_large_custom_allocation_starts_from_a_good_split():
    U = random_budget(0, 120)
    plan = Restricted(U, 4).solve(time_limit=0)
    assert plan.promise <= 1.1 * rs.Static(U, 4).solve().promise
    assert plan.values["x"][0, 0] == plan.values["x"][1, 2] == 0


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(("stream", "is_shown"), [(Terminal, True), (io.StringIO, False)])
def test_progress_shows_only_in_a_terminal(stream, is_shown, monkeypatch):
    monkeypatch.setattr(progress, "_PATIENCE", 0.0)
    monkeypatch.setattr(sys, "stderr", stream())
    rs.Adaptive(random_budget(0, 5), 2).solve()
    assert ("solving" in sys.stderr.getvalue()) == is_shown


@pytest.mark.parametrize("policy", [rs.Static, rs.TwoStage, rs.Hindsight])
def test_a_plan_whose_order_matters_does_not_wait_for_scip(policy, monkeypatch):
    class Starts(policy):
        @rs.adversary
        def cost(self, s):
            return (np.arange(s.n) % 4 - 1.0) @ s.start + cp.max(s.end) + s.x[0, 0]

    def find_nothing(*_):
        raise LimitReached

    monkeypatch.setattr(scip, "_optimize", find_nothing)
    U = random_budget(0, 20)
    plan = Starts(U, 2).solve(None, work=300)
    assert plan.simulate(U.nominal).cost <= plan.promise < np.inf
