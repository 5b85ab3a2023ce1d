"""The search for durations that split badly."""

import pytest

import robsched as rs
from robsched.algorithms.bounds.hard_points import climb_with_hindsight
from robsched.algorithms.core.problem import Problem
from robsched.sets.base import region_of
from robsched.shops.rules import Rules
from tests.algorithms.alone import findings


@pytest.mark.sampled(2)
@pytest.mark.parametrize("seed", range(16))
def test_it_reaches_the_exact_value_from_below(seed):
    U, m = rs.study.budget_instance(seed, 5 + seed % 2).uncertainty, 2 + seed % 3 // 2
    if seed % 8 == 4:
        U = rs.Ellipsoid(2 * U.nominal, U.deviation)
    problem = Problem(Rules.plain(U.n, m), region_of(U), flow="adaptive")
    bound = max(found.bound for found in findings(climb_with_hindsight, problem, 20_000))
    exact = rs.Hindsight(U, m).solve()
    assert exact.status == "optimal"
    assert exact.promise * (1 - 1e-5) <= bound <= exact.promise * (1 + 1e-6)


def test_it_narrows_the_gap_where_machines_have_few_tasks():
    U = rs.study.budget_instance(2, 12).uncertainty
    before, after = (
        model(U, 4).solve(None, work=8000) for model in (rs.study.CertifiedList, rs.Adaptive)
    )
    assert after.gap < before.gap / 2
