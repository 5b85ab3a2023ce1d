"""CP-SAT's child process."""

import os
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pytest

import robsched as rs
from robsched.solvers import cpsat
from robsched.solvers.clock import Clock

pytestmark = [
    pytest.mark.skipif(cpsat.why_unavailable() is not None, reason="needs OR-Tools"),
    pytest.mark.filterwarnings("error:CP-SAT"),
]


def project():
    rng = np.random.default_rng(1)
    nominal = rng.integers(1, 10, 14)
    shop = rs.Shop(capacity=[6, 7], demand=rng.integers(1, 5, (14, 2)), after={5: [0], 9: [2]})
    return rs.Static(rs.Budget(nominal, (nominal + 1) // 2, 2), shop)


def outcome(_=None):
    plan = project().solve(None, work=20_000)
    return plan.promise, plan.bound


def least_of_three_to_nine():
    model = cpsat.new_model()
    model.minimize(model.new_int_var(3, 9, ""))
    return list(cpsat.minimise(model, Clock()))[-1]


@pytest.fixture
def worker_script(tmp_path, monkeypatch):
    """Runs CP-SAT by a copy of its script, with one piece of it replaced."""

    def use(old, new):
        source = cpsat._SCRIPT.read_text()
        assert old in source
        (tmp_path / "worker.py").write_text(source.replace(old, new))
        monkeypatch.setattr(cpsat, "_SCRIPT", tmp_path / "worker.py")
        monkeypatch.setattr(cpsat, "_IDLE", [])

    return use


@pytest.mark.slow
def test_a_hundred_tasks_with_speeds_do_not_abort():
    rng = np.random.default_rng(5)
    nominal = rng.uniform(2, 10, 100).round(2)
    U = rs.Budget(nominal, (nominal * rng.uniform(0.1, 1, 100)).round(2), 15)
    plan = rs.Static(U, rs.Shop(5, speed=np.linspace(1, 2, 5))).solve(time_limit=6)
    assert plan.bound <= plan.promise < np.inf


def test_eight_tasks_with_releases_and_a_resource_do_not_abort():
    U = rs.Budget([3, 7, 2, 4, 1, 1, 5, 5], [0, 2, 0, 2, 1, 0, 4, 3], 3)
    shop = rs.Shop(
        machines=3,
        eligible=[[0, 1, 2], [0, 1, 2], [0, 1], [0], [2], [2], [1, 2], [1, 2]],
        release=[0, 0, 9, 0, 0, 5, 0, 0],
        demand=[[2], [3], [1], [2], [2], [2], [0], [1]],
        capacity=[4],
    )
    assert rs.Static(U, shop).solve(time_limit=None).status == "optimal"
    assert rs.Static(U, shop).solve().status == "optimal"


def test_an_abort_warns_and_keeps_what_was_reported(worker_script):
    optimum = project().solve(None, work=20_000)
    assert optimum.status == "optimal"
    last = "send((response.deterministic_time, response.num_conflicts))"
    abort = "print('Check failed: 1 == 0', flush=True); os._exit(134)"
    worker_script(last, abort)
    model = cpsat.new_model()
    model.minimize(model.new_int_var(3, 9, ""))
    replies = []
    with pytest.warns(RuntimeWarning), pytest.raises(rs.RobschedError):
        replies.extend(cpsat.minimise(model, Clock()))
    assert [3] in replies
    worker_script("response = solver.solve(model)", abort)
    with pytest.warns(RuntimeWarning, match=r"CP-SAT aborted \(Check failed: 1 == 0\)") as caught:
        plan = project().solve(None, work=20_000)
    assert caught[0].filename == __file__
    assert 0 < plan.bound < optimum.promise <= plan.promise
    assert "CP-SAT aborted" in str(plan)


def test_a_solve_goes_on_where_no_process_can_start(monkeypatch, tmp_path):
    monkeypatch.setattr(cpsat, "_IDLE", [])
    monkeypatch.setattr(sys, "executable", str(tmp_path / "missing"))
    with pytest.warns(RuntimeWarning, match="CP-SAT could not start"):
        promise, bound = outcome()
    assert 0 < bound < promise < np.inf


def test_what_the_interpreter_prints_at_its_start_is_no_reply(worker_script):
    worker_script("    _or_exit(serve)", "    print('Hello', flush=True); _or_exit(serve)")
    assert least_of_three_to_nine() == 3


def test_a_process_is_used_again_and_replaced_if_it_died_idle():
    assert least_of_three_to_nine() == 3
    worker = cpsat._IDLE[-1]
    assert least_of_three_to_nine() == 3
    assert cpsat._IDLE[-1] is worker
    worker._process.kill()
    worker._process.wait()
    assert least_of_three_to_nine() == 3


@pytest.mark.slow
def test_threads_and_joblib_workers_get_the_same_result():
    expected = [outcome()] * 2
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(outcome, range(2))) == expected
    model = project()
    plans = joblib.Parallel(2)(joblib.delayed(model.solve)(None, work=20_000) for _ in range(2))
    assert [(plan.promise, plan.bound) for plan in plans] == expected


@pytest.mark.skipif(os.name != "posix", reason="passes a pipe on")
def test_the_process_dies_with_a_parent_that_is_killed_in_mid_search():
    script = """
        import functools, os, subprocess, sys
        from robsched.solvers import cpsat
        from robsched.solvers.clock import Clock

        subprocess.Popen = functools.partial(subprocess.Popen, pass_fds=[int(sys.argv[1])])
        model = cpsat.new_model()
        marks = [model.new_int_var(0, 900, "") for _ in range(25)]
        for one, then in zip(marks, marks[1:]):
            model.add(one < then)
        model.add_all_different([b - a for k, a in enumerate(marks) for b in marks[k + 1 :]])
        model.minimize(marks[-1])
        for _ in cpsat.minimise(model, Clock()):
            os._exit(7)
    """
    reader, writer = os.pipe()
    command = [sys.executable, "-c", textwrap.dedent(script), str(writer)]
    assert subprocess.run(command, pass_fds=[writer], check=False).returncode == 7
    os.close(writer)
    # The pipe ends only when the last process that holds it does.
    with os.fdopen(reader, "rb") as pipe:
        assert pipe.read() == b""
