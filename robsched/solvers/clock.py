"""The limit on a solve: seconds, Ctrl-C, or an amount of work."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

GRACE_SECONDS = 20.0
"""How far past its limit a solve may run while it has no plan at all."""


class LimitReached(Exception):
    """Unwinds a search whose time or work is spent."""


class Clock:
    """Tells a search when to stop.

    Work is counted in units of about one small LP. A limit on work, unlike one on seconds, gives
    the same result on every machine.
    """

    def __init__(
        self,
        seconds: float = math.inf,
        work: float = math.inf,
        on_tick: Callable[[], None] | None = None,
        parent: "Clock | None" = None,
    ) -> None:
        self.deadline = time.monotonic() + seconds
        self.work = work
        self.has_plan = True
        self._on_tick = on_tick
        self._parent = parent

    def limited(self, work: float) -> "Clock":
        """A clock that stops after this much work, or when this one stops."""
        return Clock(work=work, parent=self)

    def seconds_left(self, with_grace: bool = True) -> float:
        grace = GRACE_SECONDS if with_grace and not self.has_plan else 0.0
        left = self.deadline - time.monotonic() + grace
        return left if self._parent is None else min(left, self._parent.seconds_left(with_grace))

    def wants_first_plan(self) -> bool:
        """Whether time is up, and the solve runs on only because it has nothing to return."""
        if self._parent is not None:
            return self._parent.wants_first_plan()
        return not self.has_plan and time.monotonic() > self.deadline

    def expired(self, work: float = 0.0) -> bool:
        """Charge `work`, and tell whether to stop."""
        self.work -= work
        if self._on_tick is not None:
            self._on_tick()
        is_over = self._parent is not None and self._parent.expired(work)
        return is_over or self.work < 0 or self.seconds_left() <= 0

    def spend(self, work: float = 1.0) -> None:
        """Charge `work`, and raise `LimitReached` when it is time to stop."""
        if self.expired(work):
            raise LimitReached

    def stop(self) -> None:
        self.deadline = min(self.deadline, time.monotonic())

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Leave the time spent inside uncharged."""
        if self._parent is not None:
            with self._parent.paused():
                yield
            return
        began = time.monotonic()
        yield
        self.deadline += time.monotonic() - began

    @contextmanager
    def stopping_at_ctrl_c(self) -> Iterator[None]:
        """Let a first Ctrl-C stop the clock; a second one interrupts as usual."""
        usual = signal.getsignal(signal.SIGINT)
        if threading.current_thread() is not threading.main_thread() or not callable(usual):
            yield
            return

        def stop(*_: object) -> None:
            self.stop()
            signal.signal(signal.SIGINT, usual)

        signal.signal(signal.SIGINT, stop)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, usual)
