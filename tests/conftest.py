import gc
import importlib
import itertools
import os
import signal
import threading
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

import matplotlib
import pytest
from hypothesis import HealthCheck, settings

import robsched as rs
from robsched.algorithms.core.kernels import loading

matplotlib.use("Agg")
# A shell that runs the tests in the background turns Ctrl-C off, and some tests press it.
if threading.current_thread() is threading.main_thread():
    signal.signal(signal.SIGINT, signal.default_int_handler)

_common = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("quick", max_examples=40, derandomize=True, **_common)
settings.register_profile("long", max_examples=1500, **_common)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark as slow the cases that a `sampled` test leaves out of the default run."""

    def is_quick(number, every, first=0):
        return number % every == first

    counts = defaultdict(itertools.count)
    for item in items:
        if mark := item.get_closest_marker("sampled"):
            number = next(counts[item.function])
            if not is_quick(number, *mark.args, **mark.kwargs):
                item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session", autouse=True)
def _prepared_process(tmp_path_factory):
    """Workers share out the first compilation, which each would otherwise do in full."""
    if worker := os.environ.get("PYTEST_XDIST_WORKER"):
        shared, is_odd = tmp_path_factory.getbasetemp().parent, int(worker[-1]) % 2 == 1
        # From both ends, as neighbours import one another.
        for path in sorted(Path(rs.__file__).parent.glob("*/*/kernels/[a-z]*.py"), reverse=is_odd):
            with suppress(FileExistsError):
                (shared / (name := ".".join(path.with_suffix("").parts[-5:]))).touch(exist_ok=False)
                importlib.import_module(name)
    gc.freeze()  # Else every full collection walks all the modules and the collected tests.


@pytest.fixture(autouse=bool(os.environ.get("UNCOMPILED")))
def uncompiled(monkeypatch):
    """As on a machine that has compiled nothing yet. Gives the seconds spent, by module."""
    monkeypatch.setattr(loading, "_is_cached", lambda name: False)
    monkeypatch.setattr(loading, "_compiled", {})
    monkeypatch.setattr(loading, "_seconds", {})
    monkeypatch.setattr(loading, "_MOST_SECONDS", float(os.environ.get("UNCOMPILED", 60)))
    return loading._seconds
