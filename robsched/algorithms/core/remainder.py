"""What is left of a problem in mid-run, as problems that begin at time 0."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from robsched.algorithms.core.policy import Listing
from robsched.algorithms.core.problem import IDLE_TIME, PROGRESS, Problem
from robsched.common.arrays import Floats, Ints
from robsched.game.knowledge import Knowledge
from robsched.game.position import NONE, Position
from robsched.game.starting import listed, modes_of
from robsched.game.unfinished import Unfinished
from robsched.sets.regions.algebra import affine_image
from robsched.shops.graph import as_arcs
from robsched.shops.modes import Picks
from robsched.shops.sequences import Sequences


@dataclass(frozen=True, eq=False)
class Remainder:
    """The unfinished tasks, with what is left of their durations, and the way back to the whole."""

    whole: Problem
    left: Unfinished

    @classmethod
    def of(cls, problem: Problem, lead: float = 0.0) -> Self:
        """`lead` is as in `Unfinished`."""
        seen = problem.progress or Knowledge.of(problem.region, problem.position)
        return cls(problem, Unfinished(seen, lead))

    @classmethod
    def for_lists(cls, problem: Problem) -> Self:
        """With setups it has a lead, so that all the idle machines come free in one event."""
        has_state = problem.rules.setups is not None and bool(problem.position.starts)
        return cls.of(problem, problem.region.scale * has_state)

    @property
    def offset(self) -> float:
        """What the cost of the times lacks here. A piecewise cost has the shift built in."""
        return self.left.shift if self.whole.cost is None else 0.0

    @cached_property
    def sunk_cost(self) -> float:
        """That of the started tasks' modes, which is lacking too."""
        if (costs := self.whole.mode_costs) is None:
            return 0.0
        picks = np.array(self.whole.position.with_open_modes().picks)
        return float(costs[np.arange(len(picks)), picks][picks != NONE].sum())

    @cached_property
    def free(self) -> Problem:
        """A relaxation, in which the held tasks are like any other."""
        whole = self.whole
        left = self.left
        costs = whole.mode_costs
        is_open = np.flatnonzero(~left.is_over)
        entries = np.ones(len(is_open)), (is_open, left.tasks[is_open])
        choice = sparse.csr_array(entries, shape=(len(left.tasks), whole.rules.n))
        return replace(
            whole,
            rules=left.eased,
            region=affine_image(-left.behind, [choice], [whole.region]),
            cost=whole.cost and whole.cost.composed(*self.argument),
            rounds=whole.rounds + bool(left.lead),
            progress=None,
            further_rules=whole.further_rules - {PROGRESS, IDLE_TIME},
            mode_costs=None if costs is None else costs[left.tasks] * left.is_waiting[:, None],
        )

    @cached_property
    def tied(self) -> Problem:
        """A relaxation in which they keep their machines. Where only loads matter, it is exact."""
        free = self.free
        if not (free.balances_loads and len(self.left.held)):
            return replace(free, rules=self.left.tied(free.rules))
        position = Position.empty(free.rules).start(tuple(enumerate(self.left.seats.tolist())))
        seen = Knowledge.of(free.region, position)
        return replace(free, progress=seen, further_rules=free.further_rules | {PROGRESS})

    @cached_property
    def listed(self) -> Problem:
        """One in which a list that begins with the held tasks runs as it would from now on.

        Unless they are not in order: then they start late here, and only bounds on the ends hold.
        """
        return replace(self.free, rules=self.left.tied(self.left.rules))

    @cached_property
    def argument(self) -> tuple[Floats, sparse.csr_array]:
        """The whole problem's durations, starts and ends, as an offset and a map of those here.

        A link that is left out may hold up an end further.
        """
        left = self.left
        links = self.whole.rules.links
        ends = left.work_ends if links is None else links.ends(left.work_ends)
        offset = np.array([np.nan_to_num(left.seen.durations), left.begins, ends])
        varies = np.array([~left.is_over, left.is_waiting, ~left.is_over])
        kinds, places = np.nonzero(varies)
        tasks = left.tasks[places]
        offset[kinds, tasks] = np.where(kinds == 0, left.behind[places], left.shift)
        entries = np.ones(len(tasks)), (kinds * offset.shape[1] + tasks, np.flatnonzero(varies))
        return offset.ravel(), sparse.csr_array(entries, shape=(offset.size, varies.size))

    def times_there(self, rows: Floats) -> Floats:
        """The whole problem's durations, starts and ends, for rows of those here."""
        offset, matrix = self.argument
        times = np.asarray(offset + rows @ matrix.T)
        if (links := self.whole.rules.links) is not None:
            times[:, 2 * links.n :] = links.ends(times[:, 2 * links.n :])
        return times

    def point_there(self, point: Floats) -> Floats:
        """The whole problem's durations. A finished task has the one that was seen, if any."""
        left = self.left
        seen = left.seen.durations
        durations = np.where(np.isnan(seen), self.whole.region.box[0], seen)
        durations[left.tasks[~left.is_over]] = (point + left.behind)[~left.is_over]
        return durations

    def _modes_here(self, picks: Picks | None) -> Ints | None:
        if self.whole.rules.modes is None:
            return None
        position = self.whole.position
        position = position if picks is None else position.with_open_modes().in_modes(picks)
        return np.array(position.picks)[self.left.tasks]

    def _modes_there(self, picks: Picks | None) -> Ints | None:
        if picks is None:
            return None
        modes = np.array(self.whole.position.picks)
        modes[self.left.tasks] = picks
        return modes

    def _order_here(self, order: Sequence[int] | Ints) -> list[int]:
        count = len(self.left.held)
        places = self.left.places[np.array(order, int)]
        return [*range(count), *places[places >= count].tolist()]

    def list_here(self, order: Listing) -> Listing:
        """The held tasks, and then the waiting ones among these."""
        return listed(self._order_here(order), self._modes_here(modes_of(order)))

    def list_there(self, order: Listing) -> Listing:
        """The waiting ones among these, by their indices in the whole problem."""
        places = np.array(order, int)
        waiting = self.left.tasks[places[places >= len(self.left.held)]]
        return listed(waiting.tolist(), self._modes_there(modes_of(order)))

    def sequences_here(self, plan: Sequences) -> Sequences:
        """What is left of sequences that go on from the present position."""
        tasks = self.left.tasks
        after = self.left.places[plan.after]
        return Sequences(
            np.arange(len(tasks)) if self.whole.rules.has_own_machines else plan.machine_of[tasks],
            np.array(self._order_here(plan.order)),
            after[(after[:, 0] != NONE) & (after[:, 1] >= len(self.left.held))],
            modes=self._modes_here(plan.modes),
        )

    def sequences_there(self, plan: Sequences) -> Sequences:
        """The plan with the other finished tasks in front. It may still put a held task off."""
        left = self.left
        position = self.whole.position
        machine_of = position.machine_of()
        is_own = self.whole.rules.has_own_machines
        machine_of[left.tasks] = left.tasks if is_own else self._renamed(plan.machine_of)
        started = np.array([task for task, _, _ in position.starts], int)
        demand = left.rules.demand_in(plan.modes)
        behind_surplus = as_arcs(
            (task, other)
            for task in left.surplus.tolist()
            for other in np.flatnonzero((demand @ demand[task] > 0) & left.is_waiting).tolist()
        )
        return Sequences(
            machine_of,
            np.append(started[~np.isin(started, left.held)], left.tasks[plan.order]),
            left.tasks[np.concatenate([plan.after, behind_surplus])],
            position.finished,
            self._modes_there(plan.modes),
        )

    def _renamed(self, machine_of: Ints) -> Ints:
        """Machines of one kind trade places, so that the held tasks are on their own."""
        kinds = self.left.rules.kinds
        names = np.arange(len(kinds))
        is_settled = np.zeros(len(kinds), bool)
        for planned, seat in zip(machine_of.tolist(), self.left.seats.tolist(), strict=False):
            if kinds[planned] == kinds[seat] and not is_settled[planned]:
                names[names == seat] = names[planned]
                names[planned] = seat
                is_settled[planned] = True
        return np.asarray(names[machine_of])
