"""Room on the stack for the searches of a game's tree."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_DEPTH = 20_000
_lock = threading.Lock()
_usual_limits: list[int] = []
"""One for each search under way. The first is the user's own."""


@contextmanager
def deep_recursion() -> Iterator[None]:
    """The searches nest a few calls for each event. All threads share one limit on that."""
    with _lock:
        _usual_limits.append(sys.getrecursionlimit())
        sys.setrecursionlimit(max(_usual_limits[0], _DEPTH))
    try:
        yield
    finally:
        with _lock:
            sys.setrecursionlimit(_usual_limits.pop())
