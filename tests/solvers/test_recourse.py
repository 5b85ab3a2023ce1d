"""The worst case of a linear recourse does not depend on prices that are never paid."""

import itertools

import cvxpy as cp
import numpy as np
import pytest

import robsched as rs
from robsched.algorithms.formulations.recourse import Recourse
from robsched.sets.base import region_of
from robsched.solvers import cvx
from robsched.solvers.clock import Clock


@pytest.mark.parametrize("price", [1e3, 1e7, 1e10, 1e15])
@pytest.mark.parametrize("unit", [1e-6, 1, 1e12])
@pytest.mark.parametrize("room", [30.0, 7.5])
def test_a_prohibitive_last_resort(room, unit, price):
    """Work beyond a bought capacity goes to overtime while there is room, and is then lost."""
    nominal, spread, rates = np.array([4.0, 3, 5]), np.array([2.0, 4, 1]), np.array([2.0, 3, 5])

    d, total = cp.Variable(3), cp.Variable()
    extra, lost = cp.Variable(3, nonneg=True), cp.Variable(3, nonneg=True)
    rows = [2 * unit + extra + lost >= d, cp.sum(extra) <= room * unit]
    rows.append(6 * unit + rates @ extra + price * cp.sum(lost) <= total)
    recourse = Recourse(None, 3, cvx.to_program(rows, [d, total])[0])

    def cost(d):
        needed = d - 2
        extra = np.clip(room - needed.cumsum() + needed, 0, needed)
        return 6 + rates @ extra + price * (needed - extra).sum()

    corners = (u for u in itertools.product([0, 1], repeat=3) if sum(u) <= 2)
    worst = unit * max(cost(nominal + spread * u) for u in corners)
    region = region_of(rs.Budget(unit * nominal, unit * spread, 2))
    assert recourse.worst(region, region.scale, Clock())[0] == pytest.approx(worst, rel=1e-6, abs=0)
