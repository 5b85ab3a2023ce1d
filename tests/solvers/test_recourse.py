"""The worst case of a linear recourse does not depend on prices that are never paid."""

import itertools

import cvxpy as cp
import numpy as np
import pytest

import robsched as rs


@pytest.mark.parametrize("price", [1e3, 1e7, 1e10, 1e15])
@pytest.mark.parametrize("unit", [1e-6, 1, 1e12])
@pytest.mark.parametrize("room", [30.0, 7.5])
def test_a_prohibitive_last_resort(room, unit, price):
    """Work beyond a bought capacity goes to overtime while there is room, and is then lost."""
    nominal, spread, rates = np.array([4.0, 3, 5]), np.array([2.0, 4, 1]), np.array([2.0, 3, 5])

    class Capacity(rs.Model):
        @rs.stage
        def buy(self, s):
            s.bought = cp.Variable(3, nonneg=True)
            return [s.bought == 2 * unit]

        @rs.adversary
        def reveal(self, s):
            return rs.Reveal(s.waiting)

        @rs.stage
        def settle(self, s):
            s.extra, s.lost = cp.Variable(3, nonneg=True), cp.Variable(3, nonneg=True)
            return [s.bought + s.extra + s.lost >= s.d, cp.sum(s.extra) <= room * unit]

        @rs.adversary
        def cost(self, s):
            return cp.sum(s.bought) + rates @ s.extra + price * cp.sum(s.lost)

    def cost(d):
        needed = d - 2
        extra = np.clip(room - needed.cumsum() + needed, 0, needed)
        return 6 + rates @ extra + price * (needed - extra).sum()

    corners = (u for u in itertools.product([0, 1], repeat=3) if sum(u) <= 2)
    worst = unit * max(cost(nominal + spread * u) for u in corners)
    U = rs.Budget(unit * nominal, unit * spread, 2)
    plan = Capacity(U, 1).solve()
    assert (plan.promise, plan.bound) == pytest.approx((worst, worst), rel=1e-6, abs=0)
