"""Names in exported files, the permissions of saved ones, and the cache of compiled kernels."""

import importlib.util
import os
import subprocess
import sys
from dataclasses import replace

import cvxpy as cp
import numba
import numpy as np
import pyscipopt
import pytest
from numba.core.caching import IndexDataCacheFile

import robsched as rs
from robsched.common.atomic import replacing
from robsched.solvers.program import ProgramBuilder
from robsched.solvers.scip import scip_model, write_model

KEYWORDS = (
    "bin binary binaries gen general generals int integer integers semi semis sos s1 end st s.t. "
    "subject to such that bound bounds free min max minimize maximum inf infinity nan obj rhs "
    "ranges marker name rows columns endata lazy user e e1 E9x 1x 2 _ aux_0 row_1 cone_0"
)
NAMES = [*KEYWORDS.split(), "BIN", "a b", "a-b", "é", "眼", "", "x" * 999, "x" * 998, "\\", "a:\n"]


def minimum_in(path):
    reader = pyscipopt.Model()
    reader.hideOutput()
    reader.readProblem(str(path))
    reader.optimize()
    return reader.getObjVal(), reader.getNVars(False)


@pytest.mark.parametrize("ending", [".lp", ".mps"])
def test_no_name_changes_an_exported_problem(ending, tmp_path):
    builder, count = ProgramBuilder(), len(NAMES) + 1
    for column in range(count):
        builder.row([(builder.column(-3, 9, integer=True), 2.0)], 2 * column % 7 + 0.5, np.inf)
    names = dict(enumerate(NAMES, 1))
    program = replace(builder.build(), names=names, row_names=names)
    write_model(scip_model(program, np.ones(count))[0], path := tmp_path / f"named{ending}")
    assert minimum_in(path) == (pytest.approx(np.ceil(program.row_lower / 2).sum()), count)


def test_a_variable_named_like_a_keyword(tmp_path):
    class Named(rs.Static):
        @rs.stage
        def allocate(self, s):
            s.bin = cp.Variable(integer=True)
            return [*super().allocate(s), s.bin >= 1.5, s.bin <= 4]

        @rs.adversary
        def cost(self, s):
            return cp.max(s.x @ s.d) + s.bin

    Named(rs.Budget([4, 3, 5, 2], [2, 3, 1, 2], 1.5), 2).compile().write(tmp_path / "named.lp")
    assert minimum_in(tmp_path / "named.lp")[0] == pytest.approx(13)


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")
@pytest.mark.parametrize("mode", [0o600, 0o640, 0o666, 0o755])
def test_a_replaced_file_keeps_its_mode_and_owner(mode, tmp_path):
    (path := tmp_path / "plan.json").touch()
    path.chmod(mode)
    if os.getuid() == 0:
        os.chown(path, 123, 456)
    old = path.stat()
    with replacing(path) as draft:
        assert draft.stat().st_mode & 0o077 == 0
    rs.Static(rs.Box([1, 1], [2, 2]), 2).solve().save(path)
    new = path.stat()
    assert (new.st_mode, new.st_uid, new.st_gid) == (old.st_mode, old.st_uid, old.st_gid)


def test_a_read_only_file_is_not_replaced(tmp_path):
    (path := tmp_path / "plan.json").write_text("mine")
    path.chmod(0o444)
    with pytest.raises(rs.RobschedError, match="read-only"):
        rs.Static(rs.Box([1, 1], [2, 2]), 2).solve().save(path)
    assert path.read_text() == "mine" and list(tmp_path.iterdir()) == [path]


@pytest.fixture
def load_kernel(tmp_path, monkeypatch):
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    (source := tmp_path / "kernel.py").write_text(
        "from robsched.algorithms.core.kernels.jit import compiled\n"
        "@compiled('int64(int64)')\ndef twice(x):\n    return 2 * x\n"
    )

    def load():
        spec = importlib.util.spec_from_file_location("kernel", source)
        monkeypatch.setitem(sys.modules, "kernel", module := importlib.util.module_from_spec(spec))
        spec.loader.exec_module(module)
        return module.twice

    return load


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
def test_a_truncated_cache_is_mended(ending, load_kernel, tmp_path):
    load_kernel()
    (path,) = tmp_path.rglob(f"*.{ending}")
    path.write_bytes(path.read_bytes()[:40])
    assert load_kernel()(4) == 8
    assert load_kernel().stats.cache_hits


def test_a_full_disk_costs_only_time(load_kernel, monkeypatch):
    def refuse(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(IndexDataCacheFile, "_open_for_write", refuse)
    assert load_kernel()(4) == 8


def test_a_kernel_is_compiled_anew_when_another_file_that_it_calls_has_changed(tmp_path):
    (package := tmp_path / "package").mkdir()
    header = "from robsched.algorithms.core.kernels.jit import compiled\n"
    (package / "outer.py").write_text(
        f"{header}from package.inner import times\n"
        "@compiled('int64(int64)')\ndef outer(x):\n    return times(x)\n"
    )
    script = "from package.outer import outer; print(outer(1), len(outer.stats.cache_hits))"
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join([str(tmp_path), *sys.path])}
    outputs = []
    for factor in (2, 2, 30):
        (package / "inner.py").write_text(
            f"{header}@compiled('int64(int64)')\ndef times(x):\n    return {factor} * x\n"
        )
        done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True)
        outputs.append(done.stdout.split())
    assert outputs == [[b"2", b"0"], [b"2", b"1"], [b"30", b"0"]]
