"""Where the tasks are. Times are not stored: each is a sum of durations along a chain."""

import bisect
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from robsched.common.arrays import Bools, Floats, Ints
from robsched.game.lags import Anchored, Lags
from robsched.shops.modes import Picks
from robsched.shops.rules import Rules
from robsched.solvers.program import Entries

NONE = -1
MOMENT = -1
"""In an event, the shop's next release or available time."""
Pairs = tuple[tuple[int, ...], ...]
"""(task, machine) pairs. In a shop with modes, each has the task's mode as a third entry."""
Affine = tuple[float, Entries]
"""A constant, and a coefficient for some durations."""


def mask_of(tasks: Iterable[int]) -> int:
    """A set of tasks as the bits of an integer."""
    mask = 0
    for task in tasks:
        mask |= 1 << task
    return mask


def members(mask: int) -> tuple[int, ...]:
    """The tasks in a bit mask, in rising order."""
    if (count := mask.bit_length()) > 100:
        return tuple(np.flatnonzero(flags_of(mask, count)).tolist())
    return tuple(task for task, bit in enumerate(bin(mask)[:1:-1]) if bit == "1")


def flags_of(mask: int, n: int) -> Bools:
    """A bit mask as one boolean for each of the n tasks."""
    packed = np.frombuffer(mask.to_bytes(n // 8 + 1, "little"), np.uint8)
    return np.unpackbits(packed, count=n, bitorder="little").view(bool)


class Position(NamedTuple):
    """The sets of tasks here are bit masks.

    An instant is named by the task whose work ends then, by n + k where the lag of link k runs out,
    or by ~k for `clocks[k]`. So NONE is time 0.
    """

    rules: Rules
    busy: tuple[int, ...]
    """Each machine's running task, or NONE."""
    waiting: int
    starts: tuple[tuple[int, int, int], ...] = ()
    """In the order of starting: the task, its machine, and the instant."""
    finished: int = 0
    """Those whose work is done."""
    known: int = 0
    """Revealed, or finished in a time that told the duration."""
    last: int = NONE
    """The instant that is now."""
    outlasting: int = 0
    """The tasks that were seen to run on past now."""
    clocks: tuple[float, ...] = (0.0,)
    """The fixed times that have been reached. The last is the latest at which anything was due."""
    modes: tuple[int, ...] = ()
    """Each task's mode, or NONE while that is open. It is empty until the first is picked."""
    lags: Lags = Lags()

    @classmethod
    def empty(cls, rules: Rules) -> "Position":
        """Time 0, with every task waiting and every machine idle."""
        return cls(rules, (NONE,) * rules.machines, (1 << rules.n) - 1)

    @property
    def n(self) -> int:
        """The number of tasks."""
        return self.rules.n

    @property
    def idle(self) -> list[int]:
        """The machines that run nothing, whether or not they are available yet."""
        return [machine for machine, task in enumerate(self.busy) if task == NONE]

    @property
    def running(self) -> list[int]:
        """The tasks in progress, in the order of their machines."""
        return [task for task in self.busy if task != NONE]

    @property
    def next_moment(self) -> float | None:
        """The next release or available time that has not been reached, if any."""
        if not (moments := self.rules.moments):
            return None
        passed = bisect.bisect_right(moments, self.clocks[-1])
        return moments[passed] if passed < len(moments) else None

    @property
    def lag_events(self) -> list[int]:
        """The instants at which the lags that are under way will run out."""
        return [self.n + link for link in self.lags.ticking]

    @property
    def upcoming(self) -> list[int]:
        """All that can happen next: MOMENT if there is one, the running tasks, and the lags."""
        events = self.running + self.lag_events if self.lags.ticking else self.running
        return events if self.next_moment is None else [MOMENT, *events]

    @property
    def picks(self) -> tuple[int, ...]:
        """`modes`, with an entry for each task."""
        return self.modes or (NONE,) * self.n

    @property
    def has_begun(self) -> bool:
        """Whether anything has started, been revealed or been waited for."""
        return bool(self.starts or self.known or self.last != NONE)

    def in_modes(self, picks: Picks | None) -> "Position":
        """The position once these modes are fixed, for the tasks that have none yet."""
        if picks is None or self.rules.modes is None:
            return self
        modes = (
            int(new) if old == NONE else old for old, new in zip(self.picks, picks, strict=True)
        )
        return self._replace(modes=tuple(modes))

    def with_open_modes(self) -> "Position":
        """The position in which no waiting task has a mode yet."""
        modes = (NONE if self.waiting >> task & 1 else mode for task, mode in enumerate(self.modes))
        return self._replace(modes=tuple(modes))

    def start(self, pairs: Pairs) -> "Position":
        """The position after these tasks start now on these machines. Nothing is checked."""
        rules = self.rules
        busy = list(self.busy)
        waiting = self.waiting
        modes = self.modes
        lags = self.lags
        if rules.links is not None:
            by_task = {pair[0]: pair for pair in pairs}
            pairs = tuple(map(by_task.__getitem__, rules.links.together_in_order(list(by_task))))
            lags = lags.after_starts(rules.links, by_task, self.anchored(self.last))
        if rules.modes is not None and pairs:
            picked = {task: mode for task, _, mode in pairs}
            modes = tuple(picked.get(task, mode) for task, mode in enumerate(self.picks))
        for pair in pairs:
            busy[pair[1]] = pair[0]
            waiting ^= 1 << pair[0]
        starts = self.starts + tuple([(pair[0], pair[1], self.last) for pair in pairs])
        return Position(rules, tuple(busy), waiting, starts, *self[4:-2], modes, lags)

    def finish(self, event: tuple[int, ...], instant: int | None = None) -> "Position":
        """These happen together, in the order of `upcoming`.

        The first of them sets the clock, unless another instant is given.
        """
        if event[0] == MOMENT:
            assert self.next_moment is not None
            return (self.finish(event[1:]) if event[1:] else self).reach(self.next_moment)
        rules = self.rules
        now = event[0] if instant is None else instant
        told = ended = mask_of(event)
        lags = self.lags
        if rules.links is not None:
            told = ended = ended & (1 << self.n) - 1
            run_out = [each - self.n for each in event if each >= self.n]
            lags = lags.after_event(rules.links, ended, run_out, self.anchored(now))
        if rules.modes is not None:
            told = mask_of(task for task in members(ended) if self.length_of(task)[1])
        busy = tuple(NONE if task in event else task for task in self.busy)
        outlasting = mask_of(task for task in busy if task != NONE)
        seen = self.finished | ended, self.known | told, now, outlasting
        return Position(
            rules, busy, self.waiting, self.starts, *seen, self.clocks, self.modes, lags
        )

    def without_links_from(self, tasks: int) -> "Position":
        """The position in which the tasks of this mask, which are never run, hold up nothing."""
        if (links := self.rules.links) is None or not tasks:
            return self
        dropped = [link for task in members(tasks) for link in links.out_of[task]]
        return self._replace(
            lags=self.lags.after_event(links, 0, dropped, self.anchored(self.last))
        )

    def reach(self, time: float) -> "Position":
        """It is now this time, and the running tasks run on."""
        return self._replace(
            last=~len(self.clocks), outlasting=mask_of(self.running), clocks=(*self.clocks, time)
        )

    def with_start(self, task: int, time: float) -> "Position":
        """The position in which a running task has started at this time instead."""
        instant = ~len(self.clocks)
        starts = tuple((j, k, instant if j == task else at) for j, k, at in self.starts)
        return self._replace(starts=starts, clocks=(*self.clocks, time, self.clocks[-1]))

    def reveal(self, tasks: int) -> "Position":
        """The position once the durations of the tasks in this mask are known."""
        return self._replace(known=self.known | tasks)

    def machine_of(self) -> Ints:
        """Each task's machine, or NONE while it waits."""
        machines = np.full(self.n, NONE)
        for task, machine, _ in self.starts:
            machines[task] = machine
        return machines

    def latest_tasks(self) -> dict[int, int]:
        """For each machine that has had a task, the last one that it started."""
        return {machine: task for task, machine, _ in self.starts}

    def length_of(self, task: int) -> tuple[float, float]:
        """A started task's fixed time and pace, as in `Rules.length_on`."""
        earlier = reversed(self.starts)
        machine = next(k for each, k, _ in earlier if each == task)
        others = (each for each, k, _ in earlier if k == machine)
        previous = NONE if self.rules.setups is None else next(others, NONE)
        return self.rules.length_on(machine, task, previous, self.modes[task] if self.modes else 0)

    def running_lengths(self) -> list[tuple[float, float]]:
        """The same for each of the `running` tasks."""
        if self.rules.setups is None and self.rules.modes is None:
            return [(0.0, self.rules.pace_on(k, j)) for k, j in enumerate(self.busy) if j != NONE]
        return list(map(self.length_of, self.running))

    def _lengths(self) -> Iterator[tuple[int, int, float, float]]:
        """In the order of starting: the task, the instant, and its fixed time and pace."""
        rules = self.rules
        if rules.setups is None and rules.modes is None:
            pace = rules.pace_on
            return ((task, instant, 0.0, pace(k, task)) for task, k, instant in self.starts)
        return self._lengths_in_turn()

    def _lengths_in_turn(self) -> Iterator[tuple[int, int, float, float]]:
        latest: dict[int, int] = {}
        picks = self.picks
        for task, machine, instant in self.starts:
            previous = latest.get(machine, NONE)
            yield task, instant, *self.rules.length_on(machine, task, previous, picks[task])
            latest[machine] = task

    def anchored(self, instant: int) -> Anchored:
        """An instant as a task's or a fixed one, and a delay after that."""
        return (instant, 0.0) if instant < self.n else self.lags.due(instant - self.n)

    def _lag_instants(self) -> dict[int, Anchored]:
        return {self.n + link: time for link, time in self.lags.begun}

    def instants(self) -> dict[int, Affine]:
        """The time of every instant: the fixed ones, the started tasks' and the lags'."""
        times: dict[int, Affine] = {~k: (time, []) for k, time in enumerate(self.clocks)}
        lags = self._lag_instants()
        for task, instant, fixed, pace in self._lengths():
            if instant in lags:
                instant, delay = lags[instant]
                fixed += delay
            offset, chain = times[instant]
            times[task] = offset + fixed, [*chain, (task, pace)] if pace else chain
        for instant, (anchor, delay) in lags.items():
            times[instant] = times[anchor][0] + delay, times[anchor][1]
        return times

    def times_of(self, upcoming: Iterable[int]) -> list[Affine]:
        """When each of these events would happen, as a sum of durations."""
        instants = self.instants()
        moment = self.next_moment or 0.0
        return [(moment, []) if each == MOMENT else instants[each] for each in upcoming]

    def clock_events(self, begins: Floats, durations: Floats) -> dict[int, float]:
        """The upcoming events that are no task's end, with their times."""
        moment = {} if self.next_moment is None else {MOMENT: self.next_moment}
        return moment | {each: self.time_of(each, begins, durations) for each in self.lag_events}

    def begins(self, durations: Floats) -> Floats:
        """Each task's start time, NaN while it waits. Only finished durations are read."""
        begins = [np.nan] * self.n
        lengths = durations.tolist()
        times = {~k: time for k, time in enumerate(self.clocks)}
        lags = self._lag_instants()
        for task, instant, fixed, pace in self._lengths():
            anchor, delay = lags.get(instant, (instant, 0.0))
            begins[task] = times[anchor] + delay
            times[task] = begins[task] + fixed + (lengths[task] * pace if pace else 0.0)
        return np.array(begins)

    def time_of(self, instant: int, begins: Floats, durations: Floats) -> float:
        """An instant as a number, given the start times and the durations."""
        anchor, delay = self.anchored(instant)
        if anchor < 0:
            return self.clocks[~anchor] + delay
        fixed, pace = self.length_of(anchor)
        return float(begins[anchor] + fixed + (durations[anchor] * pace if pace else 0.0)) + delay


def lead(early: Affine, late: Affine) -> Affine:
    """How much later one time is than another, as a sum of ± durations."""
    own = [entry for entry in late[1] if entry not in early[1]]
    return late[0] - early[0], own + [(j, -c) for j, c in early[1] if (j, c) not in late[1]]


def allocation_matrix(machine_of: Ints, machines: int) -> Floats:
    """Each task's machine as the 0-1 matrix `s.x`. NONE gives a column of zeros."""
    return np.asarray(machine_of == np.arange(machines)[:, None], dtype=float)


def machines_in(allocation: Floats) -> Ints:
    """Each task's first machine in an allocation matrix, or NONE."""
    return np.where(allocation.any(axis=0), allocation.argmax(axis=0), NONE)
