"""The plugin in real pytest processes, loaded by its entry point as a wheel would install it."""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path
from xml.etree import ElementTree

import pytest

import robsched as rs
from robsched.algorithms.core.kernels import jit, moves

ROOT = Path(__file__).parents[2]
SUITE = {
    "pytest.ini": "[pytest]\naddopts = -q --doctest-modules\nfilterwarnings = error\nmarkers = off",
    "conftest.py": """
import random, sys
def pytest_collection_modifyitems(items):
    random.shuffle(items)
def pytest_unconfigure():
    print("imported:", [name for name in ("numpy", "numba") if name in sys.modules])
""",
    "tests/test_a.py": """
import pytest
@pytest.mark.parametrize("x", {"a::b", "c.d[", "é/"})
def test_p(x): pass
""",
    "tests/test_b.py": "class TestB:\n    def test_m(self): pass",
    "tests/deep/test_c.py": """
import pytest
def test_c(): pass
@pytest.mark.off
def test_off(): pass
""",
    "tests/words.py": "'''\n>>> 1\n1\n'''",
}
FUNCTIONS = ["test_c", "test_m", "test_off", "test_p", "test_p", "test_p", "words"]


@pytest.fixture
def project(tmp_path):
    project = tmp_path / "project"
    entry = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["entry-points"]
    installed = {
        "../site/shards-1.dist-info/METADATA": "Name: shards\nVersion: 1",
        "../site/shards-1.dist-info/RECORD": "robsched/__init__.py,,",
        "../site/robsched/__init__.py": "",  # A record counts only if its file is there.
        "../site/shards-1.dist-info/entry_points.txt": "[pytest11]\nrobsched = "
        + entry["pytest11"]["robsched"],
    }
    for name, text in (SUITE | installed).items():
        (project / name).parent.mkdir(parents=True, exist_ok=True)
        (project / name).write_text(text, encoding="utf-8")
    return project


def run(project, *arguments, seed=0):
    environment = {k: v for k, v in os.environ.items() if not k.startswith("PYTEST_")}
    environment["PYTHONPATH"] = os.pathsep.join(map(str, (ROOT, project.parent / "site")))
    environment["PYTHONHASHSEED"] = str(seed)
    command = [sys.executable, "-m", "pytest", *arguments]
    done = subprocess.run(command, cwd=project, env=environment, capture_output=True, text=True)
    return done.returncode, done.stdout + done.stderr


def functions_in(report):
    cases = ElementTree.parse(report).iter("testcase")
    return sorted(case.get("name").partition("[")[0] for case in cases)


def test_shards_cover_the_suite_once_and_keep_their_promises(project):
    status, out = run(project, "--junitxml=first.xml", "--robsched-history=past")
    assert status == 0 and "imported: []" in out and "robsched:" not in out
    assert functions_in(project / "first.xml") == FUNCTIONS
    times = {"test_p": [1, 2, 1], "test_m": [9, 7, 7], "test_c": [1, 1, 3], "words": [2, 1, 1]}
    for number in range(3):
        report = ElementTree.parse(project / "first.xml")
        for case in report.iter("testcase"):
            case.set("time", str(times.get(case.get("name").partition("[")[0], [50] * 3)[number]))
        (project / "past" / str(number)).mkdir(parents=True)
        report.write(project / "past" / str(number) / "all.xml")
    (project / "past" / "2" / "cut.xml").write_text("<testsuite><testcase")
    times["test_p"] = [3 * time for time in times["test_p"]]
    fitted = rs.fit(list(zip(*times.values(), strict=True)))
    ran = []
    splits = set()
    # The second shard starts after the first has written its report into the history.
    for shard, extra in (
        (1, []),
        (2, ["--rootdir=tests", "--junit-prefix=linux", "-pno:cacheprovider"]),
    ):
        report = f"past/3/{shard}.xml"
        flags = [f"--robsched-shard={shard}/2", "--robsched-history=past", f"--junitxml={report}"]
        status, out = run(project, *flags, "-m", "not off", *extra, seed=shard)
        assert status == 0 and "imported: ['numpy']" in out, out
        assert "fitted to 3 runs" in out and "1 unreadable report: 2/cut.xml" in out
        assert "new test" not in out
        own = functions_in(project / report)
        worst = fitted.support([name in own for name in times])
        assert worst <= float(re.search(r"promise (\S+) s", out)[1]) <= worst + 0.01 <= 12.01
        splits.add(re.search(r"split (\w+)", out)[1])
        ran += own
    assert sorted(ran) == [name for name in FUNCTIONS if name != "test_off"]
    assert len(splits) == 1


def test_an_empty_shard_succeeds_unless_collection_fails(project):
    status, out = run(project, "--robsched-shard=9/9", "--robsched-history=missing")
    assert status == 0 and "has 0 of 7 tests" in out and "no promise" in out
    (project / "tests" / "test_broken.py").write_text("import not_there")
    status, out = run(project, "--robsched-shard=9/9")
    assert status == pytest.ExitCode.INTERRUPTED and "not_there" in out


def test_an_empty_suite_does_not_succeed(project):
    status, _ = run(project, "--robsched-shard=1/2", "-k", "misspelt")
    assert status == pytest.ExitCode.NO_TESTS_COLLECTED


def test_xdist_runs_the_shard_and_prints_its_header(project):
    (project / "conftest.py").unlink()
    status, out = run(project, "--robsched-shard=1/4", "-n2", "--junitxml=out.xml")
    assert status == 0 and out.count("shard 1/4 has 3 of 7 tests, in 1 of 4 files") == 1, out
    assert functions_in(project / "out.xml") == ["test_p"] * 3


@pytest.mark.slow
def test_under_xdist_an_empty_shard_succeeds_unless_collection_fails(project):
    assert run(project, "--robsched-shard=9/9", "-n1")[0] == 0
    (project / "tests" / "test_broken.py").write_text("import not_there")
    status, out = run(project, "--robsched-shard=9/9", "-n1")
    assert status in (1, 2) and "not_there" in out


@pytest.mark.sampled(every=4)
@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--robsched-shard=0/4"], "must be K/N"),
        (["--robsched-shard=5/4"], "must be K/N"),
        (["--robsched-shard="], "must be K/N"),
        (["--robsched-shard=1/4", "--robsched-history=pytest.ini"], "is a file"),
        (["--robsched-shard=1/4", "--lf"], "in no shard"),
    ],
)
def test_bad_flags_are_refused(project, flags, words):
    status, out = run(project, *flags)
    assert status == pytest.ExitCode.USAGE_ERROR and words in out


@pytest.mark.slow
def test_kernels_are_stamped_alike_in_a_package_that_pytest_rewrites(project):
    (project / "test_stamp.py").write_text(f"""
from robsched.algorithms.core.kernels import jit, moves
def test_stamp():
    assert "Rewriting" in type(jit.__loader__).__name__
    assert jit._fingerprint(moves.__name__) == {jit._fingerprint(moves.__name__)!r}
""")
    status, out = run(project, "test_stamp.py")
    assert status == 0 and "1 passed" in out, out
