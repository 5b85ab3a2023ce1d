"""The limit on a solve: seconds, Ctrl-C, or an amount of work."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

GRACE_SECONDS = 20.0
"""How far past its limit a solve may run while it has no plan at all."""
_GRACE_WORK = 200_000.0

_is_part_of_more = ContextVar("is_part_of_more", default=False)


@contextmanager
def passing_ctrl_c_on() -> Iterator[None]:
    """For work that is made of many solves: Ctrl-C ends all of it, and not just one of them."""
    token = _is_part_of_more.set(True)
    try:
        yield
    finally:
        _is_part_of_more.reset(token)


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
        self._is_waiting = self._is_stopped = False

    def limited(self, work: float) -> "Clock":
        """A clock that stops after this much work, or when this one stops."""
        return Clock(work=work, parent=self)

    def share(self, share: float) -> "Clock":
        """A clock that stops after this share of the time and the work that are left."""
        seconds = share * max(self.seconds_left(with_grace=False), 0.0)
        return Clock(seconds, share * self.work_left(), parent=self)

    def without_grace(self) -> "Clock":
        """For one who has a plan in hand, and so no reason to outstay the limit."""
        return Clock(self.seconds_left(with_grace=False), self.work_left(), parent=self)

    def with_overtime(self, seconds: float, with_grace: bool = True) -> "Clock":
        """A clock that counts no work, and stops this much later."""
        return Clock(self.seconds_left(with_grace) + seconds)

    def end_grace(self) -> None:
        """Record that there is a plan, so that this clock and those above it stop on time."""
        self.has_plan = True
        if self._parent is not None:
            self._parent.end_grace()

    def work_left(self) -> float:
        """The work until this clock or one above it stops."""
        return self.work if self._parent is None else min(self.work, self._parent.work_left())

    def seconds_left(self, with_grace: bool = True) -> float:
        """The time until this clock or one above it stops. It is negative once that has passed."""
        grace = GRACE_SECONDS if with_grace and not self.has_plan else 0.0
        left = self.deadline - time.monotonic() + grace
        return left if self._parent is None else min(left, self._parent.seconds_left(with_grace))

    def wants_first_plan(self) -> bool:
        """Whether time is up, and the solve runs on only because it has nothing to return."""
        if self._parent is not None and self._parent.wants_first_plan():
            return True
        return not self.has_plan and (self.work < 0 or time.monotonic() > self.deadline)

    def expired(self, work: float = 0.0) -> bool:
        """Charge `work`, and tell whether to stop."""
        self.work -= work
        if self._on_tick is not None:
            self._on_tick()
        is_over = self._parent is not None and self._parent.expired(work)
        is_spent = self.work < (0.0 if self.has_plan else -_GRACE_WORK)
        return is_over or is_spent or self.seconds_left() <= 0

    def spend(self, work: float = 1.0) -> None:
        """Charge `work`, and raise `LimitReached` when it is time to stop."""
        if self.expired(work):
            raise LimitReached

    def stop(self) -> None:
        """Let the time run out now. No pause winds it up again."""
        self.deadline = min(self.deadline, time.monotonic())
        self._is_stopped = True

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Leave the time spent inside uncharged."""
        began = time.monotonic()
        yield
        clock: Clock | None = self
        while clock is not None:
            if clock.deadline < math.inf and not clock._is_stopped:
                clock.deadline += time.monotonic() - began
            clock = clock._parent

    @contextmanager
    def waiting(self) -> Iterator[None]:
        """Inside, nobody looks at the clock, so Ctrl-C raises `LimitReached` itself."""
        root = self
        while root._parent is not None:
            root = root._parent
        root._is_waiting = True
        try:
            yield
        finally:
            root._is_waiting = False

    @contextmanager
    def stopping_at_ctrl_c(self) -> Iterator[bool]:
        """Let a first Ctrl-C stop the clock, and tell if it may; a second interrupts as usual."""
        usual = signal.getsignal(signal.SIGINT)
        may_stop = not _is_part_of_more.get()
        is_heard = threading.current_thread() is threading.main_thread()
        if not (may_stop and is_heard and callable(usual)):
            yield may_stop
            return

        def stop(*_: object) -> None:
            """Stop the clock, and leave the next Ctrl-C to the usual handler."""
            self.stop()
            signal.signal(signal.SIGINT, usual)
            if self._is_waiting:
                raise LimitReached

        signal.signal(signal.SIGINT, stop)
        try:
            yield True
        finally:
            signal.signal(signal.SIGINT, usual)
