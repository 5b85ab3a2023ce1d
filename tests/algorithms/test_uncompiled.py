"""On a machine that has compiled nothing, Python runs the kernels of a small problem."""

import os
import subprocess
import sys

import cvxpy as cp
import numpy as np
import pytest

import robsched as rs
from robsched.algorithms.core.kernels import loading

U = rs.Budget([12, 9, 14, 2, 6, 5, 3], [6, 7, 9, 1, 4, 1, 2], 2)
FEW = U.select(range(5))
ARCS = {1: [0], 2: [0], 4: [3]}


class Tardy(rs.Static):
    @rs.adversary
    def cost(self, s):
        return cp.sum(cp.pos(s.end - 4 * np.arange(1, s.n + 1)))


MODELS = [
    rs.Static(U, 3),
    rs.Static(rs.Ellipsoid(2 * U.nominal, U.deviation), 2),
    rs.TwoStage(U, 2),
    rs.StaticList(FEW, 2),
    rs.Hindsight(rs.Scenarios(U.sample(3, 0)), 3),
    rs.Adaptive(FEW, rs.Shop(2, after=ARCS)),
    rs.Static(U, rs.Shop(2, after=ARCS, speed=[1, 2])),
    rs.StaticList(rs.Scenarios(U.sample(2, 0)), rs.Shop(2, after=ARCS, speed=[1, 2])),
    Tardy(U, 1),
    Tardy(U, 2),
]


@pytest.mark.sampled(2)
@pytest.mark.parametrize("model", MODELS)
def test_the_result_is_that_of_the_compiled_kernels(model, uncompiled, monkeypatch):
    slow = model.solve(work=300)
    assert uncompiled
    monkeypatch.setattr(loading, "_MOST_SECONDS", 0.0)
    fast = model.solve(work=300)
    assert (slow.promise, slow.bound) == pytest.approx((fast.promise, fast.bound), rel=1e-12)
    assert (slow.first, slow.method) == (fast.first, fast.method)


def test_a_long_wait_is_announced(uncompiled, monkeypatch, capsys):
    monkeypatch.setattr("robsched.common.progress.is_watched", lambda: True)
    rs.Static(rs.study.budget_instance(0, 200).uncertainty, 4).solve(work=300)
    assert "compiling" in capsys.readouterr().err


def test_a_first_small_solve_compiles_nothing(tmp_path):
    script = (
        "import robsched as rs\n"
        "U = rs.Budget([12, 9, 14, 2, 6], [6, 7, 9, 1, 4], 2)\n"
        "plan = rs.Adaptive(U, rs.Shop(2, after={1: [0], 2: [0]})).solve()\n"
        "print(plan.simulate(plan.worst_case).makespan)"
    )
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True)
    assert float(done.stdout) == pytest.approx(41)
    assert not list(tmp_path.rglob("*.nbi"))
