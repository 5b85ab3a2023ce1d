"""One run of a plan. It is told only what has been observed, and says what to start."""

import warnings
from collections import deque
from contextlib import suppress
from dataclasses import replace

import numpy as np

from robsched.algorithms.certified_list import certify
from robsched.algorithms.decisions.counterpart import worst_payoff
from robsched.algorithms.job import Best
from robsched.algorithms.policy import Policy, Reply
from robsched.arrays import Floats
from robsched.errors import OutsideSetWarning, RobschedError
from robsched.game.formulas import ALLOCATION, Values
from robsched.game.game import Game
from robsched.game.knowledge import Knowledge
from robsched.game.position import NONE, Pairs, Position, machines_in, mask_of, members
from robsched.game.turns import Deciding, Dispatching, End, Ordering, Revealing, Turn
from robsched.plans import replanning
from robsched.sets.regions.region import NEARLY


class Run:
    """Plays the game until only its cost remains, and then runs the allocation, if there is one."""

    def __init__(
        self, game: Game, policy: Policy, promise: float, replan: bool, stays_inside: bool = False
    ) -> None:
        """`stays_inside` vouches that the observations will fit the set, which saves checks."""
        self.game, self.replan, self._stays_inside = game, replan, stays_inside
        self._original = self._promise = self._announced = promise
        self.durations, self.begins = np.full(game.n, np.nan), np.full(game.n, np.nan)
        self.is_outside = False
        self._told = 0
        self._queues: list[deque[int]] | None = None
        self._follow(policy, game.turn(game.root()))
        self._advance()
        self._engage_idle_machines()

    @property
    def awaited(self) -> int:
        """The mask of the tasks whose durations must be revealed before anything else happens."""
        return self.turn.tasks if isinstance(self.turn, Revealing) else 0

    @property
    def is_over(self) -> bool:
        return self._queues is not None and not self.position.running

    @property
    def values(self) -> Values:
        return self.turn.node.values

    def knowledge(self, position: Position | None = None) -> Knowledge:
        position = position or self.position
        return Knowledge(self.game.region, position, self.durations.copy(), self.begins.copy())

    def new_starts(self) -> Pairs:
        """The pairs to start now, each given once."""
        if self.awaited:
            return ()
        self._start_allocated()
        fresh = self.position.starts[self._told :]
        self._told += len(fresh)
        self._stamp(fresh)
        return tuple(
            sorted(((task, machine) for task, machine, _ in fresh), key=lambda pair: pair[1])
        )

    def reveal(self, durations: dict[int, float]) -> None:
        self._stamp(self.position.starts[self._told :])
        self.durations[list(durations)] = list(durations.values())
        self._check(self.position.reveal(self.awaited), list(durations))
        self._move_to(self.game.play(self.turn))
        self._advance()

    def finish(self, durations: dict[int, float]) -> None:
        """These running tasks have just ended together; the earliest comes first."""
        tasks, before = tuple(durations), self.durations[list(durations)]
        self.durations[list(tasks)] = list(durations.values())
        position = self.position.finish(tasks)
        surprise = np.abs(self.durations[list(tasks)] - before) > NEARLY * self.game.region.scale
        if surprise.any():
            self._leave_set(
                f"task {self.game.names(1 << tasks[surprise.argmax()])} did not take the time revealed"
            )
        self._check(position, list(tasks))
        has_work = any(self._queues) if self._queues is not None else bool(position.waiting)
        if self._queues is None:
            self._move_to(self.game.play(self.turn, tasks))
        else:
            self.position = position
        if self.replan and has_work:
            self._try_afresh(position, (), self._promise)
        self._advance()
        self._engage_idle_machines()

    def current_promise(self) -> float:
        """The promise from here on. It never rises, until the durations leave the set."""
        if self.is_outside:
            return np.inf
        if self._may_engage():
            return self._announced
        promise, turn = self._promise, self.turn
        # A later solve may use all the room that the last one left.
        if (
            not (self.replan and self.position.waiting)
            and (knowledge := self.knowledge()).is_possible
        ):
            if isinstance(turn, End):
                promise = worst_payoff(turn.payoff, knowledge.region)[0]
            elif self.game.shape.is_plain and turn.node.queue and not self.awaited:
                promise = certify(knowledge, turn.node.queue)
        self._announced = min(self._announced, self._promise, promise)
        return self._announced

    def _stamp(self, starts: tuple[tuple[int, int, int], ...]) -> None:
        for task, _, after in starts:
            self.begins[task] = 0.0 if after == NONE else self.begins[after] + self.durations[after]

    def _follow(self, policy: Policy, turn: Turn) -> None:
        self.policy, self._opening, self._queues = policy, deque(policy.opening), None
        self._move_to(turn)

    def _move_to(self, turn: Turn) -> None:
        self.turn, self.position = turn, turn.position

    def _advance(self) -> None:
        """Take the scheduler's turns up to the next observation."""
        while isinstance(turn := self.turn, Dispatching | Ordering | Deciding):
            self._move_to(self.game.play(turn, self._reply(turn)))
        if (
            self.policy.rule == "order"
            and self.game.shape.is_always_busy
            and turn.node.cost is None
        ):
            waiting = set(members(turn.position.waiting))
            rest = [task for task in self.policy.order if task in waiting]
            self._move_to(turn := self.game.under_list(turn.node, rest))
        if isinstance(turn, End) and self._queues is None:
            self._queues = [deque() for _ in range(self.game.machines)]
            if ALLOCATION in self.values:
                machine_of, waiting = (
                    machines_in(self.values[ALLOCATION]).tolist(),
                    set(members(self.position.waiting)),
                )
                for task in dict.fromkeys([*self.policy.order, *range(self.game.n)]):
                    if task in waiting and machine_of[task] != NONE:
                        self._queues[machine_of[task]].append(task)

    def _reply(self, turn: Dispatching | Ordering | Deciding) -> Reply:
        if not self._opening:
            if self.policy.rule != "search" and not isinstance(turn, Deciding):
                return self.policy.follow(turn)
            self._stamp(self.position.starts[self._told :])
            best = self._solve_here(turn)
            if best.policy is None:
                if not isinstance(turn, Deciding):
                    return self.policy.follow(turn)
                raise RobschedError(f"{turn.move!r} has no feasible values for these durations.")
            self.policy, self._opening = best.policy, deque(best.policy.opening)
            self._promise = min(self._promise, best.promise)
        return self._opening.popleft()

    def _solve_here(self, turn: Turn) -> Best:
        knowledge = self.knowledge()
        if not self.is_outside and knowledge.is_possible:
            return replanning.keep_promise(self.game, turn, knowledge, self.policy, self._promise)
        for guess in (replanning.best_guess, replanning.nearest_possible):
            best = replanning.keep_promise(self.game, turn, guess(knowledge), self.policy, np.inf)
            if best.policy is not None:
                break
        return best

    def _start_allocated(self) -> None:
        if self._queues is not None:
            ready = [machine for machine in self.position.idle if self._queues[machine]]
            self.position = self.position.start(
                tuple((self._queues[k].popleft(), k) for k in ready)
            )

    def _try_afresh(self, position: Position, engaged: tuple[int, ...], limit: float) -> bool:
        """Start the game anew from `position`, and switch to its plan if that keeps `limit`."""
        game, knowledge = self.game, self.knowledge(position)
        if self.is_outside or not knowledge.is_possible:
            knowledge, limit = replanning.best_guess(knowledge), np.inf
        # What was decided stays decided, apart from where the waiting tasks go.
        kept = {label: value for label, value in self.values.items() if label != ALLOCATION}
        node = game.root(position)._replace(
            values=kept, closed=self._closed(position), engaged=engaged
        )
        with suppress(RobschedError):
            turn = game.turn(node)
            best = replanning.plan_afresh(game, turn, knowledge, self.policy)
            if best.policy is not None and best.promise <= replanning.within(limit, game):
                self._promise = min(limit, best.promise)
                self._follow(best.policy, turn)
                return True
        return False

    def _closed(self, position: Position) -> tuple[int, ...]:
        """A load says nothing of a wait, so a machine that has stood idle takes no more tasks."""
        if (
            self.game.shape.is_plain
            or not self.game.symmetry.sees_machines
            or position.last == NONE
        ):
            return ()
        now = self.begins[position.last] + self.durations[position.last]
        ends = {
            machine: self.begins[task] + self.durations[task]
            for task, machine, _ in position.starts
        }
        return tuple(k for k in position.idle if ends.get(k, 0.0) < now - 2 * self.game.tie)

    def _may_engage(self) -> bool:
        is_custom = not self.game.shape.is_plain and self.game.symmetry.sees_machines
        return self.replan and is_custom and bool(self.position.waiting)

    def _engage_idle_machines(self) -> None:
        """Find work for each idle machine, wherever that keeps the original promise."""
        if not self.replan or self._queues is None or len(self.position.starts) > self._told:
            return
        position = self.position
        for machine in position.idle:
            queues = self._queues
            if queues is None or queues[machine] or machine in self._closed(position):
                continue
            spare = [k for k, queue in enumerate(queues) if len(queue) > (position.busy[k] == NONE)]
            if spare and self.game.shape.is_plain:
                queues[machine].append(queues[spare[0]].pop())
                self._reallocate(queues[machine][0], machine)
            elif spare:
                engaged = tuple(k for k in position.idle if queues[k] or k == machine)
                if self._try_afresh(position, engaged, self._original):
                    self._advance()

    def _reallocate(self, task: int, machine: int) -> None:
        assert isinstance(self.turn, End)
        x = self.values[ALLOCATION].copy()
        x[:, task] = np.arange(len(x)) == machine
        node = self.turn.node._replace(values={**self.values, ALLOCATION: x})
        self.turn = replace(self.turn, node=node, payoff=self.game.payoff(node))

    def _check(self, position: Position, seen: list[int]) -> None:
        if self.is_outside or self._stays_inside or self.knowledge(position).is_possible:
            return None
        for task in position.running:
            others = position._replace(
                outlasting=position.outlasting
                & ~mask_of(position.running[position.running.index(task) :])
            )
            alone = others._replace(
                outlasting=others.outlasting | (position.outlasting & 1 << task)
            )
            if self.knowledge(others).is_possible and not self.knowledge(alone).is_possible:
                elapsed = self.knowledge(position).now - self.begins[task]
                return self._leave_set(
                    f"task {self.game.names(1 << task)} has run for {elapsed:g} and has not finished"
                )
        lower, upper = self.game.region.box
        beyond = np.maximum(lower - self.durations, self.durations - upper)[seen]
        task = seen[int(beyond.argmax())]
        self._leave_set(f"task {self.game.names(1 << task)} took {self.durations[task]:g}")

    def _leave_set(self, cause: str) -> None:
        if not self.is_outside:
            self.is_outside = True
            message = f"The promise no longer applies: {cause}, which the set does not allow."
            warnings.warn(message, OutsideSetWarning, stacklevel=5)


def play_out(run: Run, d: Floats) -> None:
    """Run to the end under the durations `d`, showing each only once it has been observed."""
    while step(run, d):
        pass


def step(run: Run, d: Floats) -> bool:
    """Let the next thing happen, if anything is left."""
    run.new_starts()
    if run.awaited:
        run.reveal({task: float(d[task]) for task in members(run.awaited)})
    elif running := run.position.running:
        ends = (run.begins[running] + d[running]).tolist()
        soonest = min(ends) + run.game.tie
        together = sorted(
            (end, task) for end, task in zip(ends, running, strict=True) if end <= soonest
        )
        run.finish({task: float(d[task]) for _, task in together})
    else:
        return False
    return True
