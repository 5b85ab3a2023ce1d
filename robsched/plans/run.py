"""One run of a plan. It is told only what has been observed, and says what to start."""

import copy
from collections import deque
from dataclasses import dataclass, field, replace

import numpy as np

from robsched.algorithms import driver
from robsched.algorithms.core.found import Found
from robsched.algorithms.core.policy import (
    ByAllocation,
    ByList,
    ByPriority,
    BySequences,
    Listing,
    Policy,
    Reply,
    Searching,
)
from robsched.algorithms.evaluate.payoffs import worst_payoff
from robsched.algorithms.regret.floors import constant_floor
from robsched.algorithms.regret.optima import Optima
from robsched.algorithms.search.first_plans import completed
from robsched.common.arrays import Floats
from robsched.errors import RobschedError
from robsched.game.allocations import continued, sequences_in, values_of
from robsched.game.formulas import ALLOCATION, SEQUENCES, Values
from robsched.game.game import Game
from robsched.game.knowledge import Knowledge
from robsched.game.lookahead import own_values
from robsched.game.payoff import Payoff
from robsched.game.position import MOMENT, NONE, Pairs, Position, mask_of, members
from robsched.game.starting import Following, listed
from robsched.game.symbols import DURATIONS_AND_TIMES
from robsched.game.turns import Deciding, Dispatching, End, Ordering, Revealing, Turn
from robsched.plans import replanning
from robsched.plans.forecast import WORK_TO_VALUE, worst_from_here
from robsched.plans.witness import Witness
from robsched.shops.sequences import Sequences
from robsched.solvers.clock import Clock

_MOST_TASKS_TO_CONDITION = 200
"""With more, a set that needs a solver is taken whole, so that reading the promise stays quick."""


@dataclass(eq=False)
class Run:
    """Plays the game until only its cost remains, and then follows the sequences, if any."""

    game: Game
    policy: Policy
    """The one in force."""
    first_promise: float
    stays_inside: bool = False
    """Vouches that the observations will fit the set, which saves checks."""
    warns: bool = True
    turn: Turn = field(init=False)
    position: Position = field(init=False)
    """Ahead of the turn's own once the sequences run."""

    def __post_init__(self) -> None:
        self.witness = Witness(self.game, self.stays_inside, self.warns)
        self._promise = self._announced = self.first_promise
        self._told = len(self.game.outset.position.starts)
        self.listing: tuple[int, ...] | None = None
        self._follow(self.policy, self.game.turn(self.game.root()))
        self._advance()

    @property
    def awaited(self) -> int:
        """The mask of the tasks whose durations must be revealed before anything else happens."""
        return self.turn.tasks if isinstance(self.turn, Revealing) else 0

    @property
    def is_over(self) -> bool:
        """Whether nothing runs, and nothing is left to decide or to start."""
        has_more = self._following is not None and self._following.has_more(self.position)
        return isinstance(self.turn, End) and not self.position.running and not has_more

    @property
    def values(self) -> Values:
        """The variables that have been decided so far, by label."""
        return self.turn.node.values

    @property
    def payoff(self) -> Payoff:
        """Once the game has ended: its payoff, with the tasks where they have really started."""
        assert isinstance(self.turn, End)
        payoff = self.turn.payoff
        sequences = self._following and self._following.sequences
        decided = {**payoff.decided, SEQUENCES: sequences}
        # The box prunes paths, pieces and constraints, so it must hold what was really seen.
        seen = self.witness.durations
        box = np.fmin(payoff.box[0], seen), np.fmax(payoff.box[1], seen)
        return replace(payoff, position=self.position, decided=decided, box=box)

    def knowledge(self, position: Position | None = None) -> Knowledge:
        """What has been observed, at the present position or at another of the same instant."""
        return self.witness.knowledge(position or self.position)

    def fixed_plan(self) -> Sequences | None:
        """The sequences that the decisions so far come to."""
        values = self.values
        position = self.position
        if ALLOCATION not in values:
            return None
        sequences = sequences_in(values, self.policy.order)
        if SEQUENCES in values or self.game.rules.is_plain:
            return continued(sequences, position)
        knowledge = self.knowledge()
        region = knowledge.region if knowledge.is_possible else self.game.region
        return completed(position, region, Clock(), sequences.order.tolist(), sequences.machine_of)

    @property
    def next_time(self) -> float:
        """When the next moment comes or a lag runs out, whichever is sooner; else infinity."""
        return min(self._clock_events().values(), default=np.inf)

    def _clock_events(self) -> dict[int, float]:
        return self.position.clock_events(self.witness.begins, self.witness.durations)

    def duration_of(self, task: int, end: float) -> float:
        """Of a running task that ends at this time. It is NaN if its mode takes a fixed time."""
        fixed, pace = self.position.length_of(task)
        return float(max(end - self.witness.begins[task], 0.0) - fixed) / pace if pace else np.nan

    def new_starts(self) -> Pairs:
        """The pairs to start now, each given once."""
        if self.awaited:
            return ()
        self.position = self._with_due_tasks()
        fresh = self._stamp()
        self._told += len(fresh)
        return _by_machine(fresh)

    def reveal(self, durations: dict[int, float]) -> None:
        """The awaited durations have become known."""
        self._stamp()
        self.witness.see(
            durations, self.turn, None, self.position.reveal(self.awaited), self._is_monotone
        )
        self._move_to(self.game.play(self.turn))
        self._advance()

    def finish(self, durations: dict[int, float], until: float = -np.inf) -> None:
        """These tasks have just ended, along with the moment and the lags that are due by then."""
        times = self._clock_events()
        upcoming = self.position.upcoming
        event = tuple(j for j in upcoming if j in durations or times.get(j, np.inf) <= until)
        self._go_on(durations, event, self.position.finish(event))

    def pass_time(self, time: float, durations: dict[int, float]) -> None:
        """It is now `time`, which may be past some events, and these tasks have just ended."""
        tie = self.game.tie
        while (moment := self.next_time) < time - tie:
            ahead = self._copy()
            ahead.finish({}, moment + tie)
            if ahead.new_starts():
                self._is_off_time(time, durations)
                return self._catch_up(time, durations)
            self.finish({}, moment + tie)
        if self._is_off_time(time, durations):
            self._go_on(durations, None, self._position_at(time, durations))
            durations = {}
        while durations or self.next_time <= time + tie:
            self.finish(durations, time + tie)
            durations = {}
        return None

    def _is_off_time(self, time: float, durations: dict[int, float]) -> bool:
        """Whether a task that takes a fixed time has not kept to it. That may end the promise."""
        is_off = False
        for task in self.position.running if self.game.rules.modes else ():
            fixed, pace = self.position.length_of(task)
            late = 0.0 if pace else time - self.witness.begins[task] - fixed
            if late > self.game.tie or (task in durations and late < -self.game.tie):
                is_off |= task in durations
                if late > 0 or not (self._keeps_its_course and self._is_monotone()):
                    name = self.game.names(1 << task)
                    self.witness.give_up(f"task {name} did not take the fixed time of its mode")
                if late > 0:
                    self._move_start(task, time - fixed)
        return is_off

    def _move_start(self, task: int, time: float) -> None:
        """A task that takes a fixed time can end late only by starting late."""
        self.witness.begins[task] = time
        self.position = self.position.with_start(task, time)
        if not isinstance(self.turn, End):
            node = self.turn.node._replace(position=self.position)
            self.turn = replace(self.turn, node=node, children={})

    def _position_at(self, time: float, durations: dict[int, float]) -> Position:
        """After the lags that have run out unheeded, and these tasks' ends at `time`."""
        position = self.position
        while lags := [
            (at, each)
            for each, at in position.clock_events(
                self.witness.begins, self.witness.durations
            ).items()
            if each != MOMENT and at <= time + self.game.tie
        ]:
            position = position.finish((min(lags)[1],))
        ended = tuple(task for task in position.running if task in durations)
        position = position.reach(time)
        return position.finish(ended, position.last) if ended else position

    def wait_until(self, time: float) -> None:
        """It is now `time`, and no task has ended."""
        self.pass_time(time, {})
        self._stamp()
        self.witness.wait(self.position, time, self._is_monotone)

    def restart(self, task: int, time: float) -> None:
        """A running task has failed at the present `time`, and begins again in its place.

        To the plan it is one task that takes longer, by what was lost.
        """
        witness = self.witness
        pace = self.position.length_of(task)[1]
        if time <= witness.begins[task] + witness.lost[task] * pace:
            return
        witness.give_up(f"task {self.game.names(1 << task)} failed, and runs again")
        if pace:
            witness.lost[task] = (time - witness.begins[task]) / pace
        else:
            self._move_start(task, time)

    def step(self, d: Floats) -> bool:
        """Let the next thing happen under the durations `d`, unless nothing is left."""
        self.new_starts()
        if self.awaited:
            self.reveal({task: float(d[task]) for task in members(self.awaited)})
            return True
        if self.is_over:
            return False
        position = self.position
        begins = self.witness.begins
        lengths = zip(position.running, position.running_lengths(), strict=True)
        ends = {j: begins[j] + fixed + d[j] * pace for j, (fixed, pace) in lengths}
        soonest = min([self.next_time, *ends.values()]) + self.game.tie
        self.finish({j: float(d[j]) for j, end in ends.items() if end <= soonest}, soonest)
        return True

    def current_promise(self) -> float:
        """The promise from here on."""
        if self.witness.is_outside:
            return np.inf
        self._announced = min(self._announced, self._promise_now())
        return self._announced

    def forecast(self) -> float:
        """The promise while that is finite, and then a bound for the plan in force."""
        promise = self.current_promise()
        return promise if promise < np.inf else self._bound_in_force()

    @property
    def course(self) -> Sequences | Listing | None:
        """What the waiting tasks follow from here on, or None if the plan has yet to choose."""
        node = self.turn.node
        if self._following is not None:
            return self._following.sequences
        if node.cost is not None and len(node.queue) == self.position.waiting.bit_count():
            return listed(node.queue, self.position.modes)
        is_kept = self.game.facts.flow == "adaptive" or self._keeps_its_allocation
        if isinstance(self.policy, ByAllocation) and is_kept:
            return continued(self.policy.sequences, self.position)
        return None

    @property
    def _keeps_its_allocation(self) -> bool:
        """Whether a later stage takes it over as it is. Off the set, nothing better is proved."""
        witness = self.witness
        return isinstance(self.policy, BySequences) or witness.is_early or witness.is_outside

    def _bound_in_force(self) -> float:
        outlook = self.witness.outlook(self.position, self._is_monotone())
        payoff = self.payoff if isinstance(self.turn, End) else None
        worst = worst_from_here(self.game, outlook, self.course, payoff, self.values)
        if self.game.facts.is_regret:
            return worst - constant_floor(Optima(self.game, driver.solve), outlook.region, Clock())
        return worst

    def _promise_now(self) -> float:
        facts = self.game.facts
        is_listed = facts.balances_loads and self.turn.node.queue and not self.awaited
        if not (isinstance(self.turn, End) or is_listed):
            return self._promise
        region = self.game.region
        is_quick = region.n <= _MOST_TASKS_TO_CONDITION or region.is_finite
        is_quick = is_quick or region.outer_budget.is_exact
        if is_quick or facts.flow == "own" or facts.is_regret or not facts.is_makespan:
            return min(self._promise, self._afresh())
        return min(self._promise, Run._bound_in_force(self))

    def _afresh(self) -> float:
        """A promise for a fixed plan or a list, from what is known now."""
        if self.game.facts.is_regret:
            return np.inf  # It would take a solve with hindsight.
        facts = self.game.facts
        knowledge = self.witness.covered(self.position, self._is_monotone)
        course = self.course if facts.flow != "own" and facts.costs_only_times else None
        if not knowledge.is_possible:
            return np.inf
        if isinstance(self.turn, End) and (course is None or not facts.is_makespan):
            return worst_payoff(self.payoff, knowledge.region, Clock(work=WORK_TO_VALUE))[0]
        return np.inf if course is None else worst_from_here(self.game, knowledge, course, None, {})

    def _catch_up(self, time: float, durations: dict[int, float]) -> None:
        """Some task should have started before now, so the promise must be found anew."""
        self._promise = self._announced = np.inf
        self._go_on(durations, None, self._position_at(time, durations))
        self._stamp()
        self._promise = min(self._promise, self._afresh())
        self.witness.adopt(self.position, tracks_rows=isinstance(self.policy, Searching))
        if self._keeps_its_course:
            self.witness.cover(self.position)
        if self._promise == np.inf:
            self.witness.give_up(f"a task that was to start before {time:g} is handed out only now")

    def _go_on(
        self, durations: dict[int, float], event: tuple[int, ...] | None, position: Position
    ) -> None:
        told = {task: d for task, d in durations.items() if self.position.length_of(task)[1]}
        self.witness.see(told, self.turn, event, position, self._is_monotone)
        if isinstance(self.turn, End):
            self.position = position
        else:
            self._move_to(self.game.go_on(self.turn.node, position))
        self._react(position)

    def _with_due_tasks(self) -> Position:
        """The position once the sequences, if any, have started all that they can."""
        if self._following is None:
            return self.position
        return self.position.start(_by_machine(self._following.due(self.position)))

    def _react(self, position: Position) -> None:
        """Go on after an event. In `position`, nothing new has been started yet."""
        self._advance()

    def _copy(self) -> "Run":
        """One to look ahead with. It never warns."""
        other = copy.copy(self)
        other._opening = self._opening.copy()
        other.witness = self.witness.silent_copy()
        return other

    def _stamp(self) -> Pairs:
        """Note when the tasks start that have not been handed out yet."""
        fresh = self.position.starts[self._told :]
        begins = self.witness.begins
        for task, _, instant in fresh:
            begins[task] = self.position.time_of(instant, begins, self.witness.durations)
        return tuple((task, machine) for task, machine, _ in fresh)

    def _follow(self, policy: Policy, turn: Turn) -> None:
        self.policy = policy
        self._opening = deque(policy.opening)
        self._following: Following | None = None
        self._move_to(turn)
        self.witness.adopt(turn.position, tracks_rows=isinstance(policy, Searching))

    def _move_to(self, turn: Turn) -> None:
        self.turn = turn
        self.position = turn.position

    def _advance(self) -> None:
        """Take the scheduler's turns up to the next observation."""
        while isinstance(turn := self.turn, Dispatching | Ordering | Deciding):
            reply = self._reply(turn)
            if isinstance(turn, Ordering):
                self.listing = (*(self.listing or ()), *reply)
            self._move_to(self.game.play(turn, reply))
        if turn.node.cost is None and self.game.facts.flow == "adaptive":
            self._skip_the_moves(turn)
        if (
            isinstance(self.turn, End)
            and self._following is None
            and (sequences := self.fixed_plan())
        ):
            self._following = Following(self.game.rules, sequences)
            left_out = mask_of(np.flatnonzero(sequences.machine_of == NONE).tolist())
            self.position = self.position.without_links_from(left_out)
        if self._keeps_its_course:
            self._stamp()
            self.witness.cover(self.position)

    def _skip_the_moves(self, turn: Turn) -> None:
        """A list or fixed sequences need no more turns of a dispatching that restricts nothing."""
        game = self.game
        node = turn.node
        is_by_priority = isinstance(self.policy, ByPriority) and game.rules.is_plain
        is_by_priority &= game.facts.costs_only_times
        if isinstance(self.policy, ByList) or is_by_priority:
            waiting = set(members(node.position.waiting))
            self.listing = self.policy.order
            order = (task for task in self.policy.order if task in waiting)
            self._move_to(game.under_list(node, listed(order, self.policy.modes)))
        elif isinstance(self.policy, ByAllocation) and not game.facts.never_idles:
            sequences = continued(self.policy.sequences, node.position)
            assert sequences is not None
            values = values_of(sequences, game.rules)
            self._move_to(game.turn(node._replace(values=values, cost=game.facts.cost)))

    @property
    def _keeps_its_course(self) -> bool:
        """Whether no task would start later, nor anything else change, if another were shorter."""
        facts = self.game.facts
        is_listed = self.turn.node.cost is not None and self.game.rules.are_lists_monotone
        is_known = facts.flow != "own" and facts.costs_only_times
        return isinstance(self.turn, End) or (
            is_known and (is_listed or isinstance(self.policy, ByAllocation))
        )

    def _is_monotone(self) -> bool:
        """Whether the cost and the constraints can only gain from a shorter task."""
        if self.game.facts.is_regret:
            return False  # Hindsight may gain more.
        if isinstance(self.turn, End):
            return self.payoff.is_monotone
        facts = self.game.facts
        return facts.is_makespan or (
            facts.cost is not None and facts.cost.rises_with(DURATIONS_AND_TIMES)
        )

    def _reply(self, turn: Dispatching | Ordering | Deciding) -> Reply:
        if self._opening:
            return self._opening.popleft()
        if not isinstance(self.policy, Searching) and not isinstance(turn, Deciding):
            return self.policy.follow(turn)
        self._stamp()
        sequences = (
            continued(self.policy.sequences, self.position)
            if isinstance(self.policy, ByAllocation)
            else None
        )
        kept = None
        if sequences is not None and isinstance(turn, Deciding):
            values = {**self.policy.fallbacks[0], **values_of(sequences, self.game.rules)}
            kept = own_values(turn, values)
        if kept is not None and self._keeps_its_allocation:
            return kept
        best = self._solve_here(turn, must_succeed=kept is None)
        if kept is not None and not (
            best.plan and best.promise <= replanning.within(self._promise, self.game)
        ):
            return kept
        if best.plan is None:
            if not isinstance(turn, Deciding):
                return self.policy.follow(turn)
            raise RobschedError(f"{turn.move!r} has no feasible values for these durations.")
        self._follow(best.plan, turn)
        self._promise = min(self._promise, best.promise)
        return self._opening.popleft()

    def _solve_here(self, turn: Turn, must_succeed: bool) -> Found[Policy]:
        knowledge = self.knowledge()
        if not self.witness.is_outside and knowledge.is_possible:
            return replanning.keep_promise(
                self.game, turn, knowledge, self.policy, self._promise, must_succeed
            )
        for guess in (replanning.best_guess, replanning.nearest_possible):
            best = replanning.settle_for(self.game, turn, guess(knowledge), self.policy)
            if best.plan is not None:
                break
        return best


def _by_machine(pairs: Pairs) -> Pairs:
    return tuple(sorted(pairs, key=lambda pair: pair[1]))
