"""One run of a plan. It is told only what has been observed, and says what to start."""

import warnings
from collections import deque

import numpy as np

from robsched.algorithms.formulations.counterpart import worst_payoff
from robsched.algorithms.heuristics.certified_list import certify
from robsched.algorithms.job import Best
from robsched.algorithms.policy import Policy, Reply
from robsched.arrays import Floats
from robsched.errors import OutsideSetWarning, RobschedError
from robsched.game.formulas import ALLOCATION, Values
from robsched.game.game import Game
from robsched.game.knowledge import Knowledge
from robsched.game.position import NONE, Pairs, Position, machines_in, members
from robsched.game.turns import Deciding, Dispatching, End, Ordering, Revealing, Turn
from robsched.plans import replanning
from robsched.tolerances import NEARLY


class Run:
    """Plays the game until only its cost remains, and then runs the allocation, if there is one."""

    turn: Turn
    position: Position
    """Ahead of the turn's own once the allocation runs."""

    def __init__(
        self, game: Game, policy: Policy, promise: float, stays_inside: bool = False
    ) -> None:
        """`stays_inside` vouches that the observations will fit the set, which saves checks."""
        self.game, self._stays_inside = game, stays_inside
        self._promise = self._announced = promise
        self.durations, self.begins = np.full(game.n, np.nan), np.full(game.n, np.nan)
        self.is_outside = False
        self._told = 0
        self._queues: list[deque[int]] | None = None
        self._follow(policy, game.turn(game.root()))
        self._advance()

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
            self._leave_set(tasks[surprise.argmax()], "did not take the time that was revealed")
        self._check(position, list(tasks))
        if self._queues is None:
            self._move_to(self.game.play(self.turn, tasks))
        else:
            self.position = position
        self._react(position)

    def _react(self, position: Position) -> None:
        """Go on after a completion. In `position`, nothing new has been started yet."""
        self._advance()

    def current_promise(self) -> float:
        """The promise from here on. It never rises, until the durations leave the set."""
        if self.is_outside:
            return np.inf
        self._announced = min(self._announced, self._promise_now())
        return self._announced

    def _promise_now(self) -> float:
        promise, turn = self._promise, self.turn
        if (knowledge := self.knowledge()).is_possible:
            if isinstance(turn, End):
                return min(promise, worst_payoff(turn.payoff, knowledge.region)[0])
            if self.game.shape.is_plain and turn.node.queue and not self.awaited:
                return min(promise, certify(knowledge, turn.node.queue))
        return promise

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

    def _check(self, position: Position, seen: list[int]) -> None:
        if self.is_outside or self._stays_inside:
            return
        if not (knowledge := self.knowledge(position)).is_possible:
            self._leave_set(*knowledge.culprit(seen))

    def _leave_set(self, task: int, deed: str) -> None:
        if not self.is_outside:
            self.is_outside = True
            message = (
                f"The promise no longer applies: task {self.game.names(1 << task)} {deed}, which "
                "the set does not allow, given all else that was seen."
            )
            warnings.warn(message, OutsideSetWarning, stacklevel=5)

    def step(self, d: Floats) -> bool:
        """Let the next thing happen under the durations `d`, unless nothing is left."""
        self.new_starts()
        if self.awaited:
            self.reveal({task: float(d[task]) for task in members(self.awaited)})
        elif running := self.position.running:
            ends = (self.begins[running] + d[running]).tolist()
            soonest = min(ends) + self.game.tie
            together = sorted(
                pair for pair in zip(ends, running, strict=True) if pair[0] <= soonest
            )
            self.finish({task: float(d[task]) for _, task in together})
        else:
            return False
        return True
