"""The walk toward durations that split badly."""

import pytest

import robsched as rs
from robsched.algorithms.bounds.hindsight import climbed_bounds
from robsched.sets.base import region_of
from robsched.solvers.clock import Clock


@pytest.mark.sampled(2)
@pytest.mark.parametrize("seed", range(16))
def test_it_comes_near_the_exact_value_from_below(seed):
    U, m = rs.study.budget_instance(seed, 5 + seed % 2).uncertainty, 2 + seed % 3 // 2
    if seed % 8 == 4:
        U = rs.Ellipsoid(2 * U.nominal, U.deviation)
    exact, bound = rs.Hindsight(U, m).solve(), max(climbed_bounds(region_of(U), m, Clock()))
    assert exact.status == "optimal"
    assert 0.9 * exact.promise <= bound <= exact.promise * (1 + 1e-6)


def test_it_narrows_the_gap_where_machines_have_few_tasks():
    U = rs.study.budget_instance(2, 12).uncertainty
    before, after = (
        model(U, 4).solve(None, work=8000) for model in (rs.study.CertifiedList, rs.Adaptive)
    )
    assert after.gap < before.gap / 2
