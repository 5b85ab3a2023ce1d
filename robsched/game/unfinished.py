"""The shop that is left in mid-run, for the tasks that have not finished."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from robsched.common.arrays import Bools, Floats, Ints
from robsched.game.knowledge import Knowledge
from robsched.game.position import NONE, flags_of
from robsched.game.timing import Timing
from robsched.shops.links import FS, SS, Linking
from robsched.shops.modes import Modes
from robsched.shops.rules import Rules

RESUMED_RULES = frozenset(
    {"arcs", "release", "available", "speeds", "eligibility", "demand", "has_own_machines"}
    | {"links", "setups", "modes"}
)
"""The rules of a shop that `Unfinished` carries over."""


@dataclass(frozen=True, eq=False)
class Unfinished:
    """Time 0 is `lead` before now. The held tasks begin then, and no other starts before now.

    The held tasks come first. They are the running ones, and with setups also each idle machine's
    last, which ends now. So a plan that puts one off loses the lead once more.
    """

    seen: Knowledge
    lead: float = 0.0

    @property
    def whole(self) -> Rules:
        """The shop of all the tasks."""
        return self.seen.position.rules

    @cached_property
    def _holders(self) -> dict[int, int]:
        position = self.seen.position
        if self.whole.setups is not None:
            return position.latest_tasks()
        return {machine: task for machine, task in enumerate(position.busy) if task != NONE}

    @cached_property
    def held(self) -> Ints:
        """The held tasks, by their indices among all."""
        return np.array(list(self._holders.values()), int)

    @cached_property
    def seats(self) -> Ints:
        """Their machines."""
        return np.array(list(self._holders), int)

    @cached_property
    def tasks(self) -> Ints:
        """Each task's index among all."""
        position = self.seen.position
        return np.append(self.held, np.flatnonzero(flags_of(position.waiting, position.n)))

    @cached_property
    def is_waiting(self) -> Bools:
        """For each task here, whether it is not held."""
        return np.arange(len(self.tasks)) >= len(self.held)

    @cached_property
    def is_over(self) -> Bools:
        """For each task here, whether it has finished, and only stands for its machine's state."""
        return flags_of(self.seen.position.finished, self.whole.n)[self.tasks]

    @cached_property
    def places(self) -> Ints:
        """For each of all the tasks its index here, or NONE if it has finished."""
        places = np.full(self.whole.n, NONE)
        places[self.tasks[~self.is_over]] = np.flatnonzero(~self.is_over)
        return places

    @cached_property
    def shift(self) -> float:
        """The time that 0 stands for."""
        return self.seen.now - self.lead

    @cached_property
    def begins(self) -> Floats:
        """The start of each of all the tasks. It is now for any that has none yet."""
        return np.nan_to_num(self.seen.begins, nan=self.seen.now)

    @cached_property
    def _lengths(self) -> tuple[Floats, Floats]:
        return Timing(self.seen.position, None, self.seen.prior.box).lengths

    @cached_property
    def work_ends(self) -> Floats:
        """When the work of each of all the tasks was done, or -inf."""
        fixed, pace = self._lengths
        ends = self.begins + fixed + pace * np.nan_to_num(self.seen.durations)
        return np.where(flags_of(self.seen.position.finished, self.whole.n), ends, -np.inf)

    @cached_property
    def _speed_paces(self) -> Floats:
        return np.array(list(map(self.whole.pace_on, self._holders, self._holders.values())))

    @cached_property
    def _overdue(self) -> Floats:
        """For each held task, how long its fixed time has been over at time 0."""
        return np.asarray(self.shift - (self.begins + self._lengths[0])[self.held])

    @cached_property
    def behind(self) -> Floats:
        """By how much each task's duration is shorter here. A finished one has only the lead."""
        count = len(self.held)
        pace = self._lengths[1][self.held]
        running = self._overdue / np.where(pace > 0, pace, np.inf)
        held = np.where(self.is_over[:count], -self.lead / self._speed_paces, running)
        return np.append(held, np.zeros(len(self.tasks) - count))

    @cached_property
    def rules(self) -> Rules:
        """With no tie between a held task and its machine."""
        rules = self.whole
        rules.require(RESUMED_RULES, "plans from the middle of a run")
        tasks = self.tasks
        arcs = self.places[rules.arcs]
        arcs = arcs[(arcs[:, 0] != NONE) & (arcs[:, 1] >= len(self.held))]
        release = np.maximum(self._ahead(rules.release), self._linked_release())[tasks]
        available = self._ahead(rules.available[tasks if rules.has_own_machines else slice(None)])
        eligibility = _columns(rules.eligibility, tasks)
        modes = self._modes()
        return replace(
            rules,
            arcs=arcs,
            release=(release + self.lead) * self.is_waiting,
            available=(available + self.lead) * (available > 0),
            speeds=_columns(rules.speeds, tasks),
            eligibility=eligibility if eligibility.size == 1 else eligibility | ~self.is_waiting,
            demand=modes.least(modes.demand)
            if modes
            else (rules.demand[tasks].T * ~self.is_over).T,
            links=self._links(arcs),
            setups=rules.setups and replace(rules.setups, family=rules.setups.family[tasks]),
            modes=modes,
        )

    def _ahead(self, times: Floats) -> Floats:
        """How long it is until these times. The game has passed those up to its last clock."""
        is_ahead = times > self.seen.position.clocks[-1]
        return np.asarray(np.maximum(times - self.seen.now, 0.0) * is_ahead)

    def _linked_release(self) -> Floats:
        """For each of all the tasks, how long the lags that are under way still hold it back."""
        release = np.zeros(self.whole.n)
        if (links := self.whole.links) is not None:
            first, then = links.waits.pairs.T
            begins = np.where(self.places < len(self.held), self.begins, -np.inf)
            since = np.where(links.waits.kinds == SS, begins[first], self.work_ends[first])
            np.maximum.at(release, then, since + links.waits.lags - self.seen.now)
        return release

    def _links(self, arcs: Ints) -> Linking | None:
        """Those into waiting tasks whose lags have not begun."""
        if (links := self.whole.links) is None:
            return None
        given = links.waits.joined(links.holds)
        first, then = self.places[given.pairs].T
        is_open = np.where(given.kinds == SS, first >= len(self.held), first != NONE)
        is_arc = (given.kinds == FS) & (given.lags == 0)
        given = given._replace(pairs=np.column_stack([first, then]))
        given = given.where(is_open & (then >= len(self.held)) & ~is_arc)
        return Linking(len(self.tasks), given, arcs) if len(given.lags) else None

    @cached_property
    def keeps_all_ends(self) -> bool:
        """Whether no link that is left out still holds up the end of a task."""
        if (links := self.whole.links) is None:
            return True
        first, then = self.places[links.holds.pairs].T
        is_past = links.ends(self.work_ends)[links.holds.pairs[:, 1]] <= self.seen.now
        return bool(np.where(first == NONE, is_past, then >= len(self.held)).all())

    def _modes(self) -> Modes | None:
        """A held task has one, with its stock spent and its fixed time in its duration."""
        if self.whole.modes is None:
            return None
        picks = np.array(self.seen.position.with_open_modes().picks)
        modes = self.whole.modes.pinned(picks)
        spent = modes.of(modes.spending, picks)[picks != NONE].sum(axis=0)
        count = len(self.held)
        scale = np.where(self.is_over[:, None], 1.0, modes.scale[self.tasks])
        extra = modes.extra[self.tasks]
        extra[:count] = (-self._overdue / self._speed_paces).clip(0)[:, None] * (scale[:count] == 0)
        return Modes(
            modes.is_allowed[self.tasks],
            scale,
            extra,
            modes.demand[self.tasks] * ~self.is_over[:, None, None],
            modes.spending[self.tasks] * self.is_waiting[:, None, None],
            (modes.stock - spent).clip(0),
        )

    @cached_property
    def surplus(self) -> Ints:
        """The held tasks here for which the capacities have no room beside the earlier ones."""
        demands = self.rules.demand[: len(self.held)]
        is_short = (demands.cumsum(axis=0) > self.whole.room) & (demands > 0)
        return np.flatnonzero(is_short.any(axis=1))

    @cached_property
    def is_in_order(self) -> bool:
        """Whether the shop would let all the held tasks start at time 0."""
        seats = slice(0) if self.whole.has_own_machines else self.seats
        return not (len(self.surplus) or self.rules.available[seats].any())

    @cached_property
    def eased(self) -> Rules:
        """Without the rules that the held tasks break."""
        rules = self.rules
        if self.is_in_order:
            return rules
        fits = ~np.isin(np.arange(rules.n), self.surplus)
        modes = rules.modes and replace(
            rules.modes, demand=rules.modes.demand * fits[:, None, None]
        )
        available = rules.available * ~np.isin(np.arange(rules.machines), self.seats)
        return replace(rules, demand=rules.demand * fits[:, None], available=available, modes=modes)

    def tied(self, rules: Rules) -> Rules:
        """With the held tasks on their machines, or on any that no plan could tell apart."""
        is_alike = self.is_in_order and self.whole.are_machines_alike
        if rules.has_own_machines or is_alike or not len(self.held):
            return rules
        waiting = replace(rules, eligibility=rules.eligibility & self.is_waiting)
        are_pooled = self.is_in_order and rules.setups is None and np.array_equal(*rules.pace_range)
        are_pooled = are_pooled and (np.unique(waiting.eligibility, axis=1).sum(axis=1) <= 1).all()
        kinds = np.array(rules.kinds if are_pooled else range(rules.machines))
        eligibility = np.array(np.broadcast_to(rules.eligibility, (rules.machines, rules.n)))
        eligibility[:, : len(self.held)] = kinds[:, None] == kinds[self.seats]
        return replace(rules, eligibility=eligibility)


def _columns(table: np.ndarray, tasks: Ints) -> np.ndarray:
    """Those of these tasks, in a table that may have one column for all."""
    return table if table.shape[1] == 1 else table[:, tasks]
