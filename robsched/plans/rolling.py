"""The rolling horizon: at each completion, condition the set and solve again."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from robsched.algorithms.job import Best
from robsched.algorithms.kernels import kernels
from robsched.algorithms.policy import Policy
from robsched.errors import RobschedError
from robsched.game.formulas import ALLOCATION
from robsched.game.game import Game
from robsched.game.position import NONE, Position, mask_of, members
from robsched.game.turns import End, Ordering, Turn
from robsched.plans import replanning
from robsched.plans.run import Run
from robsched.solvers.clock import Clock


class RollingRun(Run):
    """Adopts each new plan that keeps the promise, and leaves no machine idle if it can help it."""

    def __init__(
        self, game: Game, policy: Policy, promise: float, stays_inside: bool = False
    ) -> None:
        super().__init__(game, policy, promise, stays_inside)
        self._original = promise
        kernels(Clock())  # Better to wait now than at a completion.
        self._engage_idle_machines()

    @property
    def _has_custom_loads(self) -> bool:
        return not self.game.shape.is_plain and self.game.symmetry.sees_machines

    def _react(self, position: Position) -> None:
        if position.waiting and (self._queues is None or any(self._queues)):
            self._try_afresh(position, (), self._promise)
        self._advance()
        self._engage_idle_machines()

    def _promise_now(self) -> float:
        """While tasks wait, a later plan may use all the room that is left to it."""
        if not self.position.waiting or self.is_over:
            return super()._promise_now()
        return self._original if self._has_custom_loads else self._promise

    def _try_afresh(self, position: Position, engaged: tuple[int, ...], limit: float) -> bool:
        """Solve again from `position`, and switch to the new plan if that keeps `limit`."""
        game, knowledge = self.game, self.knowledge(position)
        if self.is_outside or not knowledge.is_possible:
            knowledge, limit = replanning.best_guess(knowledge), np.inf
        # A model need not make sense from the middle; the plan in force always does.
        with suppress(RobschedError):
            had_memory, turn = game.traces.has_memory, self._reopened(position, engaged)
            best = (
                Best()
                if turn is None
                else replanning.plan_afresh(game, turn, knowledge, self.policy)
            )
            is_safe = game.traces.has_memory == had_memory and best.promise <= replanning.within(
                limit, game
            )
            if turn is not None and best.policy is not None and is_safe:
                self._promise = min(limit, best.promise)
                self._follow(best.policy, turn)
                return True
        return False

    def _reopened(self, position: Position, engaged: tuple[int, ...]) -> Turn | None:
        """The turn to solve from. What was decided stays so, apart from where waiting tasks go."""
        game, node = self.game, self.turn.node
        kept = {label: value for label, value in self.values.items() if label != ALLOCATION}
        start = (
            node._replace(position=position, queue=())
            if game.traces.has_memory
            else game.root(position)
        )
        start = start._replace(values=kept, closed=self._closed(position), engaged=engaged)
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
        ends = self.begins + self.durations
        free_at = {machine: ends[task] for task, machine, _ in position.starts}
        lately = ends[position.last] - 2 * self.game.tie
        return tuple(machine for machine in position.idle if free_at.get(machine, 0.0) < lately)

    def _engage_idle_machines(self) -> None:
        """Find work for each idle machine, wherever that keeps the original promise."""
        position = self.position
        for machine in position.idle:
            queues = self._queues
            if queues is None or len(self.position.starts) > self._told:
                return
            if queues[machine] or machine in self._closed(position):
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
