"""The compiled inner loops. Each keeps its place in arrays, so that it can pause for the clock."""

import importlib
from collections.abc import Callable
from types import ModuleType

from robsched.solvers.clock import Clock

EXHAUSTED, FOUND, PAUSED = 0, 1, 2
STEPS_PER_WORK = 4000
"""About as many steps of a kernel take as long as one small LP."""
_loaded: dict[str, ModuleType] = {}


def kernels(clock: Clock, family: str = "compiled") -> ModuleType:
    """Load a module of kernels. Only the first load on a machine compiles, off the clock."""
    if family not in _loaded:
        with clock.paused():
            _loaded[family] = importlib.import_module(f"{__name__}.{family}")
    return _loaded[family]


def run(step: Callable[[int], int], clock: Clock) -> bool:
    """Resume a kernel until it finds something (True) or has nothing left to try (False)."""
    work = 1
    while (status := step(work * STEPS_PER_WORK)) == PAUSED:
        clock.spend(work)
        work = min(2 * work, 128)
    return status == FOUND
