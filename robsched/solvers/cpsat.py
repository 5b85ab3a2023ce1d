"""Everything said to CP-SAT, which is optional.

It aborts its process when one of its own checks fails, so it searches in a child process.
"""

import atexit
import math
import os
import pickle
import queue
import subprocess
import sys
import tempfile
import threading
import time
import warnings
from collections.abc import Generator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from robsched.errors import NumericalTrouble
from robsched.places import depth_in_library
from robsched.solvers.clock import Clock

_SCRIPT = Path(__file__).with_name("cpsat_worker.py")
_POLL_SECONDS = 0.02
_SECONDS_TO_STOP = 0.1
"""A search that takes longer to stop is killed, as a new process starts in about that time."""
_WORK_A_SECOND = 10_000
_WORK_A_CONFLICT = 2.0
_WORK_A_TICK = 50_000
"""CP-SAT's deterministic seconds pass much more slowly than real ones."""


@cache
def why_unavailable() -> str | None:
    """What keeps CP-SAT from running here, if anything."""
    if not sys.executable or getattr(sys, "frozen", False):
        return "OR-Tools needs a Python interpreter to run in"
    try:
        _cp_model()
    except Exception as error:  # A clash of shared libraries can raise anything.
        is_absent = isinstance(error, ModuleNotFoundError)
        return "OR-Tools is not installed" if is_absent else f"OR-Tools fails to load ({error})"
    return None


def new_model() -> Any:
    """An empty `CpModel`."""
    return _cp_model().CpModel()


def minimise(model: Any, clock: Clock) -> Generator[list[int] | float, None, None]:
    """Ever better solutions and lower bounds, as they come. An infinite bound means no solution.

    Without a limit on seconds they are the same on every run. If CP-SAT dies, this yields what it
    had reported, warns, and raises `NumericalTrouble`.
    """
    is_timed = clock.seconds_left() < math.inf
    request = str(model.proto), _settings(None if is_timed else max(clock.work_left(), 0.0))
    try:
        worker = _Worker.take()
    except OSError as error:
        raise _failure(f"could not start ({error})") from None
    try:
        worker.begin(request)
        while worker.is_searching:
            reply = worker.reply()
            if isinstance(reply, list | float):
                yield reply
                clock.spend()
            elif reply is None:
                clock.spend(_POLL_SECONDS * _WORK_A_SECOND if is_timed else 0.0)
            elif not is_timed:
                ticks, conflicts = reply
                clock.spend(max(ticks * _WORK_A_TICK, conflicts * _WORK_A_CONFLICT))
    except EOFError:
        clock.spend(0.0)  # Ctrl-C kills a process that is only starting.
        raise _failure(f"aborted ({worker.last_words()})") from None
    finally:
        worker.release()


def _cp_model() -> Any:
    from ortools.sat.python import cp_model

    return cp_model


def _failure(what: str) -> NumericalTrouble:
    message = f"CP-SAT {what}. The solve went on without it: its promise and its bound hold."
    warnings.warn(message, RuntimeWarning, stacklevel=depth_in_library())
    return NumericalTrouble(message)


def _settings(work: float | None) -> str:
    """Given an amount of work, the search is deterministic."""
    settings = _cp_model().CpSolver().parameters
    settings.catch_sigint_signal = False
    settings.linearization_level = 0
    # These two halve the time to a proof, and a later version may drop them. Never join the first
    # with use_dynamic_precedence_in_disjunctive: together they abort.
    for name, value in (("new_linear_propagation", False), ("use_erwa_heuristic", True)):
        if hasattr(settings, name):
            setattr(settings, name, value)
    settings.num_workers = 2 if work is None else 1
    if work is None:
        settings.subsolvers.extend(["no_lp", "objective_lb_search_no_lp"])
        settings.num_full_subsolvers = 2
    elif work < math.inf:
        settings.max_deterministic_time = (work + 1) / _WORK_A_TICK
        settings.max_number_of_conflicts = min(int(work / _WORK_A_CONFLICT) + 1, 2**62)
    return str(settings)


class _Worker:
    """A child process that runs one search at a time, and is kept for the next."""

    def __init__(self) -> None:
        self._log = tempfile.TemporaryFile()  # noqa: SIM115
        self._process: Any = subprocess.Popen(
            [sys.executable, "-P", str(_SCRIPT)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            env={**os.environ, "PYTHONPATH": os.pathsep.join(map(str, sys.path))},
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        self._replies: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self.is_searching = False
        _LIVING.add(self)
        threading.Thread(target=self._listen, daemon=True).start()

    @staticmethod
    def take() -> "_Worker":
        """An idle worker, or a new one."""
        with suppress(IndexError):
            while (worker := _IDLE.pop())._process.poll() is not None:
                worker.kill()
            return worker
        return _Worker()

    def begin(self, request: tuple[str, str]) -> None:
        """Start a search."""
        self.is_searching = True
        self._send(request)

    def reply(self) -> Any:
        """The next reply, or None after a short wait. Raises `EOFError` if the process is dead."""
        try:
            reply = self._replies.get(timeout=_POLL_SECONDS)
        except queue.Empty:
            return None
        if reply is None:
            raise EOFError
        self.is_searching = not isinstance(reply, tuple)
        return reply

    def last_words(self) -> str:
        """Why the process died."""
        self._process.kill()
        code = self._process.wait()
        self._log.seek(0)
        lines = self._log.read().decode(errors="replace").splitlines()
        lines = [line for line in lines if "Check failed" in line] or lines
        return lines[-1].strip() if lines else f"exit code {code}"

    def release(self) -> None:
        """Stop the search, and keep the process if it obeys."""
        deadline = time.monotonic() + _SECONDS_TO_STOP
        try:
            self._send(None)
            with suppress(EOFError):
                while self.is_searching and time.monotonic() < deadline:
                    self.reply()
        finally:
            if self.is_searching:
                self.kill()
            else:
                _IDLE.append(self)

    def kill(self) -> None:
        """End the process for good."""
        _LIVING.discard(self)
        self._process.kill()
        self._process.wait()
        self._log.close()
        with suppress(OSError):
            self._process.stdin.close()

    def disown(self) -> None:
        """In a fork, let go of the pipe, which would keep the process alive after its parent."""
        with open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), self._process.stdin.fileno(), inheritable=False)
        self._process.returncode = 0

    def _send(self, request: object) -> None:
        with suppress(OSError, ValueError):  # The listener reports a dead process.
            self._process.stdin.write(pickle.dumps(request))
            self._process.stdin.flush()

    def _listen(self) -> None:
        with suppress(Exception), self._process.stdout as replies:
            while replies.read(1) not in (b"\0", b""):
                pass
            while True:
                self._replies.put(pickle.load(replies))
        self._replies.put(None)


_IDLE: list[_Worker] = []
_LIVING: set[_Worker] = set()


@atexit.register
def _kill_all() -> None:
    for worker in list(_LIVING):
        worker.kill()


def _disown_all() -> None:
    _IDLE.clear()
    while _LIVING:
        _LIVING.pop().disown()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_disown_all)
