"""The methods for adaptive policies and lists just past the sizes that are solved outright."""

import numpy as np
import pytest

import robsched as rs
from robsched.algorithms import driver
from robsched.algorithms.core.job import GameJob
from robsched.algorithms.exact import lists, narrowing
from robsched.models.model import frozen_game
from robsched.solvers.clock import Clock
from tests.algorithms.test_two_stage import as_polyhedron, awkward_budget


def solved_with(model, *methods, work=None):
    """By the quick methods, and then by these."""
    quick = "hindsight bound", "certified list"
    job = GameJob.at_start(frozen_game(model)[1], Clock(work=work or np.inf))
    return driver.solve(job, lambda each: each.name in quick or each in methods)


@pytest.mark.sampled(2)
@pytest.mark.parametrize("seed", range(24))
def test_both_ends_close_in_on_the_exact_value(seed, monkeypatch):
    m = 2 + seed % 4 // 3
    model = rs.Adaptive(awkward_budget(seed, 5 + m), m)
    exact = model.solve().promise
    monkeypatch.setattr(narrowing, "_SETTINGS", narrowing._Settings(fewest_later=0))
    best = solved_with(model, narrowing.narrow)
    assert exact * 0.998 <= best.bound <= exact * (1 + 1e-7)
    assert exact * (1 - 1e-7) <= best.promise <= exact * 1.002


@pytest.mark.sampled(4)
@pytest.mark.parametrize("seed", range(0, 24, 2))
def test_an_improved_list_promises_what_the_general_search_finds(seed, monkeypatch):
    U, m = awkward_budget(seed, 8), 2 + seed % 3 // 2
    monkeypatch.setattr(lists, "is_within_reach", lambda _: False)
    certified = solved_with(rs.StaticList(U, m))
    best = solved_with(rs.StaticList(U, m), lists.improve_lists, work=2_000)
    assert best.promise < certified.promise
    own = rs.StaticList(as_polyhedron(U), m).evaluate(order=best.plan.order, time_limit=None)
    assert own.promise == pytest.approx(best.promise, rel=1e-6)


@pytest.mark.slow
def test_a_run_keeps_a_promise_that_no_list_gives():
    U = rs.study.budget_instance(2, 12).uncertainty
    plan = rs.Adaptive(U, 2).solve(None, work=5_000)
    assert plan.gap < 0.005 < rs.StaticList(U, 2).solve(None, work=5_000).gap
    heaviest = U.argmax([1] * 12)
    for d, replan in [(plan.worst_case, False), (heaviest, True), (U.sample(1, 0)[0], False)]:
        assert plan.simulate(d, replan).cost <= plan.promise * (1 + 1e-6)
