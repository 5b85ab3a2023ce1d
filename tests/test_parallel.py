import subprocess
import sys

import pandas as pd
import pytest

import robsched as rs
from examples.two_stage_rules import Ruled
from tests.catalogue import random_budget, random_rows

ON_A_CLUSTER = """
import os, pathlib, signal, sys
import cvxpy as cp
import pandas as pd
from distributed import Client, LocalCluster
import robsched as rs


class Lopsided(rs.Static):
    @rs.adversary
    def cost(self, s):
        return cp.max(cp.multiply([1, 1.2], s.x @ s.d))


class Fatal(rs.Adaptive):
    def __init__(self, U, machines):
        super().__init__(U, machines)
        is_due = os.getpid() != self.parent and (U.rows == self.trigger).all()
        if is_due and not self.mark.exists():
            self.mark.touch()
            os.kill(os.getpid(), signal.SIGKILL)


class Mine(rs.TwoStage):
    pass


if __name__ == "__main__":
    instances = [rs.study.type1_instance(seed, scenarios=4) for seed in range(8)]
    Fatal.parent, Fatal.trigger = os.getpid(), instances[4].scenarios
    Fatal.mark = pathlib.Path("killed")
    models, U = [Lopsided, Fatal], rs.study.budget_instance(1, 9).uncertainty
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        there = rs.study.run(instances, models, jobs=client).drop(columns="seconds")
        plan = Mine(U, 2).solve(jobs=client)
    assert Fatal.mark.exists()
    pd.testing.assert_frame_equal(there, rs.study.run(instances, models).drop(columns="seconds"))
    here = Mine(U, 2).solve()
    assert (plan.promise, plan.first, plan.status) == (here.promise, here.first, "optimal")
    print("the same")
"""


@pytest.mark.parametrize(
    "model",
    [
        rs.TwoStage(random_budget(0, 12), 2),
        rs.Adaptive(random_budget(1, 7), 2),
        rs.Adaptive(rs.Scenarios(random_rows(3, 6, 30, most=3)), 2),
        Ruled(rs.Scenarios(random_rows(0, 5)), 2),
    ],
    ids=repr,
)
def test_a_solve_is_the_same_on_any_number_of_processes(model):
    alone, shared = model.solve(), model.solve(jobs=2)
    assert (shared.promise, shared.first, shared.status) == (alone.promise, alone.first, "optimal")


@pytest.mark.slow
def test_a_study_is_the_same_on_any_number_of_processes():
    instances = [rs.study.type1_instance(seed) for seed in range(4)] + [
        rs.study.budget_instance(0, 5, scenarios=3)
    ]
    alone, shared = (rs.study.run(instances, jobs=jobs).drop(columns="seconds") for jobs in (1, 2))
    pd.testing.assert_frame_equal(alone, shared, check_exact=True)


@pytest.mark.slow
def test_a_dask_cluster_with_models_from_main_and_a_killed_worker(tmp_path):
    (tmp_path / "script.py").write_text(ON_A_CLUSTER)
    result = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True
    )
    assert result.stdout.strip() == "the same", result.stderr
