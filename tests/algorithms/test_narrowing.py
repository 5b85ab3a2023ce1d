"""The methods for adaptive policies and lists just past the sizes that are solved outright."""

from contextlib import suppress

import pytest

import robsched as rs
from robsched.algorithms import driver
from robsched.algorithms.exact import lists, narrowing
from robsched.algorithms.job import Job
from robsched.algorithms.methods import METHODS
from robsched.solvers.clock import Clock, LimitReached
from tests.algorithms.test_two_stage import as_polyhedron, awkward_budget


def after_quick_methods(model):
    job = Job.at_start(model.solve(0)._game, Clock())
    driver.solve(job, tuple(m for m in METHODS if m.name in ("hindsight bound", "certified list")))
    return job


@pytest.mark.sampled(2)
@pytest.mark.parametrize("seed", range(24))
def test_both_ends_close_in_on_the_exact_value(seed):
    m = 2 + seed % 4 // 3
    model = rs.Adaptive(awkward_budget(seed, 5 + m), m)
    job, exact = after_quick_methods(model), model.solve().promise
    narrowing.narrow(job)
    assert exact * 0.998 <= job.best.bound <= exact * (1 + 1e-7)
    assert exact * (1 - 1e-7) <= job.best.promise <= exact * 1.002


@pytest.mark.sampled(4)
@pytest.mark.parametrize("seed", range(12))
def test_an_improved_list_promises_what_the_general_search_finds(seed):
    U, m = awkward_budget(seed, 8), 2 + seed % 3 // 2
    job = after_quick_methods(rs.StaticList(U, m))
    job.clock, before = Clock(work=2_000), job.best.promise
    with suppress(LimitReached):
        lists.improve_lists(job)
    own = rs.StaticList(as_polyhedron(U), m).evaluate(order=job.best.policy.order, time_limit=None)
    assert own.promise == pytest.approx(job.best.promise, rel=1e-6) or job.best.promise == before
    assert own.promise <= job.best.promise * (1 + 1e-6)


@pytest.mark.slow
def test_a_run_keeps_a_promise_that_no_list_gives():
    U = rs.study.budget_instance(2, 12).uncertainty
    plan = rs.Adaptive(U, 2).solve(None, work=5_000)
    assert plan.gap < 0.005 < rs.StaticList(U, 2).solve(None, work=5_000).gap
    heaviest = U.argmax([1] * 12)
    for d, replan in [(plan.worst_case, False), (heaviest, True), (U.sample(1, 0)[0], False)]:
        assert plan.simulate(d, replan).cost <= plan.promise * (1 + 1e-6)
