"""Loads and runs the compiled loops, which each layer keeps in a folder `kernels` of its own."""

from collections.abc import Callable

from robsched.algorithms.core.kernels.loading import compile_kernels as compile_kernels
from robsched.algorithms.core.kernels.loading import load_kernels as load_kernels
from robsched.solvers.clock import Clock

EXHAUSTED, FOUND, PAUSED = range(3)
"""What a search's kernel returns. It keeps its place in arrays, so that it can be resumed."""
STEPS_PER_WORK = 4000
"""About as many steps of a kernel take as long as one small LP."""


def run(step: Callable[[int], int], clock: Clock) -> bool:
    """Resume a kernel until it finds something (True) or has nothing left to try (False)."""
    work = 1
    while (status := step(work * STEPS_PER_WORK)) == PAUSED:
        clock.spend(work)
        work = min(2 * work, 128)
    return status == FOUND
