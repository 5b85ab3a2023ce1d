"""A live run, in task names and clock times."""

from collections.abc import Hashable, Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from robsched.common import inputs, tables
from robsched.common.arrays import Task
from robsched.errors import RobschedError
from robsched.game.position import NONE, members
from robsched.plans.run import Run
from robsched.shops.progress import Progress, Row
from robsched.shops.shop import mode_names

if TYPE_CHECKING:
    import pandas as pd

Starts = list[tuple[Task, Hashable]]


class Dispatcher:
    """Says what to start next as tasks really finish. `Plan.dispatcher` makes one.

    Time runs from 0 at `start`, or from the `now` that the plan was solved for. A task is taken to
    start when it is handed out. If the promise no longer applies, it warns once with
    `OutsideSetWarning` and goes on. A call that raises `RobschedError` changes nothing.
    """

    def __init__(self, run: Run) -> None:
        self._run = run
        self._tasks = run.game.task_names
        self._now: float | None = None
        self._shown: dict[int, float] = {}
        outset = run.game.outset
        self._running = {j: k for k, j in enumerate(outset.position.busy) if j != NONE}
        self._rows = {row.task: row for row in map(self._named_as_here, outset.progress.rows)}
        self._modes = mode_names(run.game.shop, self._tasks)

    def _named_as_here(self, row: Row) -> Row:
        """A running task gets the names that the run uses, whatever the table had."""
        if not row.is_running:
            return row
        task = self._tasks.index(row.task)
        ((name, machine),) = self._named([(task, self._running[task])])
        return row._replace(task=name, machine=machine)

    @property
    def promise(self) -> float:
        """The promise given all that has been seen; infinite once it no longer applies."""
        return self._run.current_promise()

    @property
    def forecast(self) -> float:
        """`promise` while that is finite, and then a proven bound on the plan in force.

        It holds if the tasks still to end stay in the set, whatever the finished ones took.
        """
        return self._run.forecast()

    @property
    def now(self) -> float:
        """The latest time that the run has been told of."""
        return self._run.game.outset.progress.now if self._now is None else self._now

    @property
    def progress(self) -> "pd.DataFrame":
        """A row for each task that has started, as `Model.solve` takes it along with `now`."""
        return Progress(tuple(self._rows.values()), self.now).to_frame(bool(self._modes))

    @property
    def running(self) -> dict[Task, Hashable]:
        """The machine of each task that has been handed out and has not finished."""
        return dict(self._named(self._running.items()))

    @property
    def next_event(self) -> float | None:
        """The next release or `available` time, or end of a lag; or None.

        Call `advance` then, if nothing ends.
        """
        return None if self.done or self._run.next_time == np.inf else self._run.next_time

    @property
    def awaiting(self) -> tuple[Task, ...]:
        """The tasks whose durations `reveal` must give before the run can go on."""
        return tuple(
            self._tasks.names[j] for j in members(self._run.awaited) if j not in self._shown
        )

    @property
    def done(self) -> bool:
        """Whether nothing is left to do."""
        return self._now is not None and self._run.is_over

    def start(self) -> Starts:
        """Begin, and return the (task, machine) pairs to start now."""
        if self._now is not None:
            raise RobschedError(
                "This run has already started. Call plan.dispatcher() for a new one."
            )
        self._now = self.now
        return self._hand_out()

    def finish(self, *tasks: Task, at: float) -> Starts:
        """Report the tasks that finished together at time `at`; return the pairs to start now."""
        if self._now is None:
            raise RobschedError("Nothing is running yet: call start() first.")
        indices = [self._tasks.index(task) for task in tasks]
        if not indices:
            raise RobschedError("finish needs at least one task.")
        for place, (task, index) in enumerate(zip(tasks, indices, strict=True)):
            if index in indices[:place]:
                raise RobschedError(f"Task {task!r} is given twice.")
            self._require_running(task, "finish")
        now = self._time(at, "at")
        self._run.pass_time(now, {j: self._run.duration_of(j, now) for j in indices})
        self._now = now
        for index in indices:
            del self._running[index]
            name = self._tasks.names[index]
            self._rows[name] = self._rows[name]._replace(end=now)
        return self._hand_out()

    def fail(self, task: Task, *, at: float) -> Starts:
        """Report that a task stopped at time `at`; return the pairs to start now.

        It runs again in full, at once and on the same machine, so it is among those. That ends the
        promise, and `forecast` allows for it. To move it, solve without its row of `progress`.
        """
        now = self._time(at, "at")
        self._require_running(task, "fail")
        index = self._tasks.index(task)
        self._run.wait_until(now)
        self._run.restart(index, now)
        self._now = now
        name = self._tasks.names[index]
        self._rows[name] = self._rows.pop(name)._replace(start=now)
        return [*self._named([(index, self._running[index])]), *self._hand_out()]

    def _require_running(self, task: Task, verb: str) -> None:
        index = self._tasks.index(task)
        if self._run.position.finished >> index & 1:
            twice = " twice" * (verb == "finish")
            raise RobschedError(f"Task {task!r} has already finished; it cannot {verb}{twice}.")
        if index not in self._running:
            raise RobschedError(f"Task {task!r} cannot {verb}, as it has not started.")

    def advance(self, to: float) -> Starts:
        """Let the clock reach `to` with no task ending; return the pairs to start now.

        It warns if a task has by then run for longer than the promise covers.
        """
        now = self._time(to, "to")
        self._run.wait_until(now)
        self._now = now
        return self._hand_out()

    def _time(self, given: float, name: str) -> float:
        if self._now is None:
            raise RobschedError("The clock is not running yet: call start() first.")
        time = inputs.array(given, name)
        if time.ndim or not np.isfinite(time):
            raise RobschedError(f"{name} must be a finite time since the start; got {given!r}.")
        if time < self._now - self._run.game.tie:
            raise RobschedError(f"Time cannot run backwards: {time:g} is before {self._now:g}.")
        if self.awaiting:
            raise RobschedError(f"The plan first needs reveal() for {list(self.awaiting)}.")
        return max(float(time), self._now)

    def reveal(self, durations: Mapping[Any, float]) -> Starts:
        """Give the awaited durations, and return the pairs to start now.

        Durations that are not awaited yet stay unused until the model asks for them.
        """
        if not self._run.awaited:
            raise RobschedError("The plan is not waiting for any duration to be revealed.")
        if not hasattr(durations, "items"):
            raise RobschedError("reveal takes a mapping from tasks to durations.")
        shown = {}
        for task, duration in durations.items():
            value = inputs.array(duration, f"The duration of task {task!r}")
            if (
                value.ndim
                or not np.isfinite(value)
                or (value < 0 and self._run.game.traces.schedules)
            ):
                raise RobschedError(f"The duration of task {task!r} cannot be {duration!r}.")
            shown[self._tasks.index(task)] = float(value)
        self._shown |= shown
        self._now = self.now
        return self._hand_out()

    def _hand_out(self) -> Starts:
        while self._run.awaited and not self.awaiting:
            self._run.reveal({task: self._shown[task] for task in members(self._run.awaited)})
        pairs = [(pair[0], pair[1]) for pair in self._run.new_starts()]
        self._running |= dict(pairs)
        named = self._named(pairs)
        for (index, _), (task, machine) in zip(pairs, named, strict=True):
            modes = self._modes.get(index)
            mode = modes and modes.names[self._run.position.modes[index]]
            self._rows[task] = Row(task, machine, self.now, np.nan, mode)
        return named

    def _named(self, pairs: Iterable[tuple[int, int]]) -> Starts:
        machines = self._run.game.machine_names.names
        return [(self._tasks.names[task], machines[machine]) for task, machine in pairs]

    def __repr__(self) -> str:
        finished = self._run.position.finished.bit_count()
        n = self._run.game.n
        promise = tables.number(self.promise)
        return f"Dispatcher: {finished} of {n} finished, running {self.running}, promise {promise}"
