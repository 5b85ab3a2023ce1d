"""How late each task can start under a fixed order, in a game where machines may have to wait.

Up to any moment, the machines' time is work or idleness. Idleness is the sum over k of the time
with at least k machines idle, and while a task runs each of those grows by at most its duration.
That is Graham's argument for precedence constraints. Here it is carried along every state that the
order can reach, so the moves need not be understood. States are far fewer than plays.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from robsched.algorithms.core.policy import Policy
from robsched.common.arrays import Floats
from robsched.common.tolerances import NEARLY
from robsched.game.game import Game
from robsched.game.position import members
from robsched.game.turns import Dispatching, End, Finishing, Revealing, Turn
from robsched.solvers.clock import Clock

_WORK_A_STEP = 0.5


class StartTimes(NamedTuple):
    """Task j starts no later than ``shares[j] @ d + delay[j]``."""

    shares: Floats
    delay: Floats


class _Past(NamedTuple):
    """Upper bounds that hold on every way to a state. Row 0 is now, and each task has a row."""

    tasks: list[int]
    idle: Floats
    """For k = 1, 2, ..., the time with at least k machines idle, up to now or the task's start."""
    lag: Floats
    """How much later the row's start is than the column's. It rules out most events."""


def latest_starts(game: Game, turn: Turn, policy: Policy, clock: Clock) -> StartTimes | None:
    """From a turn before any start. None if the policy meets a constraint, a variable or a list."""
    sweep = _Sweep(game, policy)
    if not sweep.arrive(turn, _Past([], np.zeros((1, game.machines - 1)), np.zeros((1, 1)))):
        return None
    for layer in sweep.layers:
        while layer:
            turn, past = layer.popitem()[1]
            for event, later in sweep.events(turn, past, clock):
                if not sweep.arrive(game.play(turn, event), later):
                    return None
    shares = np.zeros((game.n, game.n))
    for task, earlier in enumerate(sweep.earlier):
        shares[task, list(members(earlier))] = 1 / game.machines
    return StartTimes(shares, np.array(sweep.idle_before) / game.machines)


class _Sweep:
    """The states that the order can reach, each with bounds over all the ways to it."""

    def __init__(self, game: Game, policy: Policy) -> None:
        self.game = game
        self.policy = policy
        self.lower, self.upper = game.region.box
        self.rounding = 10 * NEARLY * game.region.scale
        self.layers: list[dict[object, tuple[Finishing, _Past]]] = [{} for _ in range(game.n)]
        """The states still to leave, by their number of finished tasks."""
        self.earlier = [0] * game.n
        self.idle_before = [0.0] * game.n

    def events(
        self, turn: Finishing, past: _Past, clock: Clock
    ) -> Iterator[tuple[tuple[int, ...], _Past]]:
        """Each event that the tasks' ranges allow, and the bounds when it happens."""
        tasks = past.tasks
        upper = self.upper[tasks][:, None]
        idle = past.idle.copy()
        levels = len(turn.position.idle)
        idle[0, :levels] = (idle[1:] + upper).min(axis=0)[:levels]
        since = (past.lag[1:] + upper).min(axis=0) + self.rounding
        clock.spend(_WORK_A_STEP)
        until_end = past.lag[:, 1:] - self.lower[tasks] + self.rounding
        for event in turn.events():
            clock.spend(_WORK_A_STEP)
            ending = [tasks.index(task) for task in event]
            until = np.minimum(past.lag[:, 0], until_end[:, ending].min(axis=1))
            if (since + until).min() >= -self.rounding:
                lag = np.minimum(past.lag, until[:, None] + since + self.rounding)
                lag[0] = since
                lag[:, 0] = until
                lag[0, 0] = 0.0
                yield event, _Past(tasks, idle, lag)

    def arrive(self, turn: Turn, past: _Past) -> bool:
        """Play on to the next wait for a finish, and merge with the other ways to that state."""
        started = ((1 << self.game.n) - 1) ^ turn.position.waiting
        while isinstance(turn, Dispatching | Revealing):
            reply = self.policy.follow(turn) if isinstance(turn, Dispatching) else None
            turn = self.game.play(turn, reply)
        node = turn.node
        position = turn.position
        if node.requirements or not isinstance(turn, Finishing | End):
            return False
        running = sorted(position.running)
        for task in running:
            if task not in past.tasks:
                self.earlier[task] |= started
                self.idle_before[task] = max(self.idle_before[task], past.idle[0].sum())
        if isinstance(turn, End):
            return node.cost is self.game.facts.cost
        rows = [0, *(past.tasks.index(task) + 1 if task in past.tasks else 0 for task in running)]
        idle = past.idle[rows]
        lag = past.lag[rows][:, rows]
        layer = self.layers[position.finished.bit_count()]
        key = node.step, node.round, node.scope, position.waiting, position.finished
        if (other := layer.get(key)) is not None:
            idle = np.maximum(idle, other[1].idle)
            lag = np.maximum(lag, other[1].lag)
        layer[key] = turn, _Past(running, idle, lag)
        return True
