"""The rolling horizon: at each event, condition the set and solve again."""

import itertools
from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import numpy as np

from robsched.algorithms.core.kernels import load_kernels
from robsched.algorithms.core.method import FEW_TASKS
from robsched.algorithms.core.policy import Searching, as_policy
from robsched.algorithms.core.problem import Problem
from robsched.algorithms.exact.strategies.on_budget import may_be_compiled
from robsched.algorithms.methods import load_common_kernels
from robsched.algorithms.search.typical import greedy_list, typical_durations
from robsched.common.arrays import Floats
from robsched.errors import RobschedError
from robsched.game.allocations import values_of
from robsched.game.formulas import ALLOCATION, SEQUENCES, Values
from robsched.game.knowledge import Knowledge
from robsched.game.position import NONE, Position, flags_of, mask_of, members
from robsched.game.starting import Following, single_starts
from robsched.game.turns import End, Ordering, Turn
from robsched.plans import replanning
from robsched.plans.forecast import worst_from_here
from robsched.plans.run import Run
from robsched.sets.regions.points import Points
from robsched.solvers.clock import Clock

_MOST_TRIES = 4
_SHARE_BETWEEN_TRIES = 0.1
"""Of the waiting tasks. A greedy list stays good for a while, and takes a while to value."""


class RollingRun(Run):
    """Adopts each new plan that keeps the promise, and leaves no machine idle in vain.

    Outside the set, a forecast takes the place of the promise, until an overrun refutes it.
    """

    def __post_init__(self) -> None:
        self._overruns: Floats | None = None
        """By how much each task had passed its range, when that forecast was made."""
        self._next_greedy = np.inf
        """With how many waiting tasks a greedy list is tried again."""
        super().__post_init__()
        load_common_kernels(Clock(), self.game.n)
        if self.game.searches and may_be_compiled(self.game):
            load_kernels("exact.strategies", Clock())
        self._engage_idle_machines()

    @property
    def _is_free_to_move(self) -> bool:
        """Whether a task that starts sooner, on whatever machine, can only lower the cost."""
        return self.game.facts.never_idles and self.game.facts.is_regular

    @property
    def _has_custom_loads(self) -> bool:
        return self.game.reads_busy_times and not self._is_free_to_move

    @property
    def _may_hold_back(self) -> bool:
        """Whether a fixed plan is in force that may keep a task waiting, though it could start."""
        facts = self.game.facts
        may_wait = facts.flow == "adaptive" and facts.plays_sequences and not facts.never_idles
        return may_wait and facts.is_regular and not isinstance(self.policy, Searching)

    @property
    def _keeps_forecasts(self) -> bool:
        """Whether new plans can be valued outside the set. If not, they only suit a guess."""
        facts = self.game.facts
        return facts.is_regular and (facts.plays_lists or facts.plays_sequences)

    def wait_until(self, time: float) -> None:
        """A running task may pass its range meanwhile."""
        super().wait_until(time)
        self._renew_forecast()

    def restart(self, task: int, time: float) -> None:
        """No earlier forecast allowed for the failure."""
        super().restart(task, time)
        self._overruns = None
        self._renew_forecast()

    def _renew_forecast(self) -> None:
        if not (self.witness.is_outside and self._keeps_forecasts and self.position.waiting):
            return
        raised = self.witness.raised(self.position)
        upper = raised.source.box[1]
        overruns = raised.at(upper).clip(upper) - upper
        is_refuted = self._overruns is None or (overruns > self._overruns + self.game.tie).any()
        if is_refuted or self._promise == np.inf:
            self._overruns = overruns
            self._promise = super()._bound_in_force()

    def _bound_in_force(self) -> float:
        """While tasks wait, it has to cover every plan that may still be adopted."""
        if not self.position.waiting or self.is_over:
            return super()._bound_in_force()
        if self._keeps_forecasts:
            return max(self._promise, super()._bound_in_force())
        outlook = self.witness.outlook(self.position, self._is_monotone())
        return worst_from_here(self.game, outlook, None, None, self._kept_values)

    @property
    def _kept_values(self) -> Values:
        return {k: value for k, value in self.values.items() if k not in (ALLOCATION, SEQUENCES)}

    def _react(self, position: Position) -> None:
        self._renew_forecast()
        has_more = (
            self._following.has_more(position)
            if self._following
            else not isinstance(self.turn, End)
        )
        if position.waiting and (has_more or self.position.waiting != position.waiting):
            if self._suits_greedy(position):
                self._try_greedy(position)
            else:
                self._try_afresh(position, (), self._promise)
        self._advance()
        self._engage_idle_machines()

    def _promise_now(self) -> float:
        """While tasks wait, a later plan may use all the room that is left to it."""
        if not self.position.waiting or self.is_over:
            return super()._promise_now()
        return max(self.first_promise, self._promise) if self._has_custom_loads else self._promise

    def _try_afresh(self, position: Position, engaged: tuple[int, ...], limit: float) -> bool:
        """Solve again from `position`, and switch to the new plan if that keeps `limit`."""
        game = self.game
        position = position.with_open_modes()
        knowledge = self.knowledge(position)
        is_early = self.witness.is_early
        is_forecast = self.witness.is_outside and self._keeps_forecasts
        if is_forecast:
            knowledge = self.witness.outlook(position, self._is_monotone())
        elif self.witness.is_outside or not knowledge.is_possible:
            knowledge = replanning.best_guess(knowledge)
            limit = np.inf
        elif is_early and not game.facts.balances_loads:
            return False
        # A model need not make sense from the middle; the plan in force always does.
        with suppress(RobschedError):
            had_memory = game.traces.has_memory
            turn = self._reopened(position, engaged)
            if turn is None:
                return False
            if is_forecast:
                best = replanning.plan_for_outlook(game, turn, knowledge, self.policy)
            else:
                best = replanning.plan_afresh(game, turn, knowledge, self.policy, not is_early)
            is_kept = best.promise <= replanning.within(limit, game)
            if best.plan is not None and is_kept and game.traces.has_memory == had_memory:
                self._promise = min(limit, best.promise)
                self._follow(best.plan, turn)
                return True
        return False

    def _suits_greedy(self, position: Position) -> bool:
        """With many tasks left, a brief solve would gain little, and only use up the slack."""
        facts = self.game.facts
        is_vast = position.waiting.bit_count() > FEW_TASKS and self.game.rules.modes is None
        return is_vast and self._may_hold_back and facts.is_makespan and not facts.is_regret

    def _try_greedy(self, position: Position) -> None:
        """Spend the slack that the run has gained, on a list that is no slower on a typical day."""
        game = self.game
        if (waiting := position.waiting.bit_count()) > self._next_greedy:
            return
        self._next_greedy = (1 - _SHARE_BETWEEN_TRIES) * waiting
        known = self._to_value_on(position)
        if not known.is_possible:
            return
        turn = game.turn(game.root(position))
        d = self.witness.raised(position).at(self._typical) + self.witness.lost
        typical = replace(known, left=Points(d[None]))
        problem = Problem.of(game.facts, turn, typical, may_skip_tasks=False)
        greedy = as_policy(greedy_list(problem, Clock()), turn)
        faster, slower = (
            replanning.value_anew(game, turn, typical, each) for each in (greedy, self.policy)
        )
        if faster.promise > replanning.within(slower.promise, game):
            return
        best = replanning.value_anew(game, turn, known, greedy)
        if best.plan is not None and best.promise <= replanning.within(self._promise, game):
            # Starting one task early delays no other by more than its length: that much is kept.
            lengths = game.rules.longest[0] + game.rules.longest[1] * known.region.box[1]
            room = lengths[list(members(position.waiting))].max()
            self._promise = min(self._promise, best.promise + room)
            self._follow(best.plan, turn)

    @cached_property
    def _typical(self) -> Floats:
        return typical_durations(self.game.region)

    def _reopened(self, position: Position, engaged: tuple[int, ...]) -> Turn | None:
        """The turn to solve from. What was decided stays so, apart from where waiting tasks go."""
        game = self.game
        node = self.turn.node
        start = (
            node._replace(position=position, queue=())
            if game.traces.has_memory
            else game.root(position)
        )
        start = start._replace(
            values=self._kept_values, closed=self._closed(position), engaged=engaged
        )
        if not game.traces.has_memory:
            return game.turn(start)
        # Starting anew would forget constraints and costs, so only the last choice is made again.
        if node.cost is None or node.pending:
            return None
        if ALLOCATION in self.values:
            return game.turn(start._replace(pending={ALLOCATION: game.symbols.x}))
        listed = members(position.waiting & ~node.position.waiting | mask_of(node.queue))
        return Ordering(start, self.turn.move, listed, game.symmetry) if listed else None

    def _closed(self, position: Position) -> tuple[int, ...]:
        """A load says nothing of a wait, so a machine that has stood idle takes no more tasks."""
        if not self._has_custom_loads or position.last == NONE:
            return ()
        ends = self.witness.begins + self.witness.durations
        free_at = {machine: ends[task] for task, machine, _ in position.starts}
        lately = ends[position.last] - 2 * self.game.tie
        return tuple(machine for machine in position.idle if free_at.get(machine, 0.0) < lately)

    def _engage_idle_machines(self) -> None:
        """Find work for each idle machine, wherever that keeps the original promise."""
        while self._start_one_sooner():
            self._advance()
        if not (self._is_free_to_move or self._has_custom_loads):
            return
        position = self.position
        for machine in position.idle:
            if self._following is None or len(self.position.starts) > self._told:
                return
            sequences = self._following.sequences
            is_due = flags_of(position.waiting, position.n) & (sequences.machine_of != NONE)
            counts = np.bincount(sequences.machine_of[is_due], minlength=len(position.busy))
            spare = np.flatnonzero(counts > (np.array(position.busy) == NONE))
            if counts[machine] or not len(spare) or machine in self._closed(position):
                continue
            if self._is_free_to_move:
                theirs = (is_due & (sequences.machine_of == spare[0]))[sequences.order]
                self._reallocate(sequences.order[theirs][-1], machine)
            else:
                engaged = tuple(k for k in position.idle if counts[k] or k == machine)
                if self._try_afresh(position, engaged, self.first_promise):
                    self._advance()

    def _start_one_sooner(self) -> bool:
        """Start a task that an adaptive plan holds back, if the rest then keeps the promise."""
        game = self.game
        if not self._may_hold_back:
            return False
        position = self._with_due_tasks()
        if game.rules.modes is not None and not self.policy.modes:
            return False
        pairs = single_starts(position.in_modes(self.policy.modes or None), self.policy.order)
        for pair in itertools.islice(pairs, _MOST_TRIES):
            knowledge = self._to_value_on(position.start((pair,)))
            if not knowledge.is_possible:
                break
            turn = game.turn(game.root(knowledge.position))
            best = replanning.value_anew(game, turn, knowledge, self.policy)
            if best.plan is not None and best.promise <= replanning.within(self._promise, game):
                self._follow(best.plan, turn)
                return True
        return False

    def _to_value_on(self, position: Position) -> Knowledge:
        """The durations for which a new plan has to keep the promise, or else the forecast."""
        if self.witness.is_outside:
            return self.witness.outlook(position, self._is_monotone())
        knowledge = self.knowledge(position)
        return knowledge.as_it_went() if self.witness.is_early else knowledge

    def _reallocate(self, task: int, machine: int) -> None:
        assert isinstance(self.turn, End) and self._following is not None
        old = self._following.sequences
        sequences = replace(
            old, machine_of=np.where(np.arange(self.game.n) == task, machine, old.machine_of)
        )
        node = self.turn.node._replace(
            values={**self.values, **values_of(sequences, self.game.rules)}
        )
        self.turn = replace(self.turn, node=node, payoff=self.game.payoff(node))
        self._following = Following(self.game.rules, sequences)
