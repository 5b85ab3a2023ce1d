"""One shard of a pytest session: which tests it keeps, what it says, and how it exits."""

import gc
import os
import warnings
import zlib
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pytest

from robsched.common.tables import printable
from robsched.files.report import counted
from robsched.sharding.history import History, read_history
from robsched.sharding.suite import Suite

_OUTPUT = "robsched_header"


class Shard:
    """The hooks for shard `number` of `count`, counting from 1."""

    def __init__(self, config: pytest.Config, number: int, count: int) -> None:
        self._config = config
        self._number = number
        self._count = count
        self._folder = _path(config, "robsched_history")
        self._own_report = _path(config, "xmlpath")
        self._header = list[str]()
        """Empty unless there were tests to split."""
        self._is_from_workers = False
        if self._folder is not None and self._folder.is_file():
            raise pytest.UsageError(
                f"--robsched-history must be a folder of runs, and {self._folder} is a file."
            )

    @pytest.hookimpl(wrapper=True, tryfirst=True)
    def pytest_collection_modifyitems(
        self, items: list[pytest.Item]
    ) -> Generator[None, None, None]:
        """Split what -k, -m and the other plugins leave, and keep their order."""
        yield
        if not items:
            return
        suite = Suite([(item.path, item.nodeid) for item in items])
        with _undisturbed():
            from robsched.sharding.partition import partition

            history = read_history(self._folder, self._own_report, suite)
            shard_of, promises = partition(history.milliseconds, self._count)
        is_mine = [shard_of[file] == self._number - 1 for file in suite.file_of]
        others = [item for item, mine in zip(items, is_mine, strict=True) if not mine]
        items[:] = [item for item, mine in zip(items, is_mine, strict=True) if mine]
        self._config.hook.pytest_deselected(items=others)
        digest = zlib.crc32(ascii([suite.files, shard_of]).encode())
        self._header = [
            f"shard {self._number}/{self._count} has {len(items):,} of "
            f"{counted(len(is_mine), 'test')}, in {shard_of.count(self._number - 1):,} of "
            f"{counted(len(shard_of), 'file')} (split {digest:08x})",
            _promise(history, promises[self._number - 1], max(promises)),
            *history.notes,
        ]

    def pytest_report_collectionfinish(self) -> list[str]:
        """The header. pytest prints this one even under -q."""
        return [printable(f"robsched: {line}") for line in self._header]

    @pytest.hookimpl(optionalhook=True)
    def pytest_testnodedown(self, node: Any) -> None:
        """Under xdist only the workers collect, and they report when they end."""
        self._is_from_workers = True
        self._header = getattr(node, "workeroutput", {}).get(_OUTPUT) or self._header

    def pytest_terminal_summary(self, terminalreporter: Any) -> None:
        """Print the header that came from xdist's workers."""
        for line in self.pytest_report_collectionfinish() if self._is_from_workers else ():
            terminalreporter.write_line(line)

    def pytest_sessionfinish(self, session: pytest.Session) -> None:
        """An empty shard succeeds. An empty suite still does not."""
        getattr(self._config, "workeroutput", {})[_OUTPUT] = self._header
        if self._header and session.exitstatus == pytest.ExitCode.NO_TESTS_COLLECTED:
            session.exitstatus = pytest.ExitCode.OK


@contextmanager
def _undisturbed() -> Iterator[None]:
    """Without the project's filters, which may make errors of the warnings in our imports.

    Nor is garbage collected, as each pass would walk all the collected tests.
    """
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        if was_enabled:
            gc.enable()


def _path(config: pytest.Config, option: str) -> Path | None:
    """Expanded as --junitxml is, and from where pytest was started."""
    if not (given := config.getoption(option, None)):
        return None
    return Path(config.invocation_params.dir, os.path.expanduser(os.path.expandvars(given)))


def _promise(history: History, own: float, slowest: float) -> str:
    if not history.runs:
        return "no promise, as no past run has these tests; the split goes by their count"
    return (
        f"promise {_seconds(own)} s (slowest shard {_seconds(slowest)} s), "
        f"fitted to {counted(history.runs, 'run')}"
    )


def _seconds(milliseconds: float) -> str:
    """Rounded up, so that it is still a promise."""
    return f"{-(-milliseconds // 10) / 100:.2f}"
