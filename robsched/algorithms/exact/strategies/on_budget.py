"""Hands the makespan of a budget set, on machines that never idle, to the compiled search."""

import numpy as np

from robsched.algorithms.exact.strategies.rules import Nature
from robsched.algorithms.kernels import kernels, run
from robsched.arrays import Floats, Ints
from robsched.errors import NumericalTrouble
from robsched.game.game import Game
from robsched.game.knowledge import Knowledge
from robsched.game.position import Position, mask_of, members
from robsched.game.turns import Dispatching, Finishing, Turn
from robsched.sets.regions.budgeted import Budgeted
from robsched.solvers.clock import Clock
from robsched.tolerances import FAR

_FEWEST_LATER = 5
"""With fewer tasks to start later, a game is solved before the kernel would have loaded."""
_MOST_TASKS = 16
_FRAMES, _VARIABLES, _CELLS, _SLOTS = 1024, 8192, 1 << 24, 1 << 15


def may_be_compiled(game: Game) -> bool:
    """The kernel's simplex method does no scaling, so no deviation may be tiny."""
    facts, region = game.facts, game.region
    return (
        facts.balances_loads
        and facts.is_always_busy
        and game.n - game.machines >= _FEWEST_LATER
        and isinstance(region, Budgeted)
        and bool(region.base.min() >= 0)
        and bool(np.all((region.deviation == 0) | (region.deviation * FAR >= region.scale)))
    )


def suits_kernel(game: Game, position: Position) -> bool:
    waiting = position.waiting.bit_count()
    return (
        waiting - len(position.idle) >= _FEWEST_LATER
        and waiting + len(position.running) <= _MOST_TASKS
        and may_be_compiled(game)
    )


def is_compiled(game: Game, turn: Turn) -> bool:
    return (
        isinstance(turn, Dispatching | Finishing)
        and len(turn.node.queue) in (0, turn.position.waiting.bit_count())
        and not turn.node.closed
        and suits_kernel(game, turn.position)
    )


class BudgetSearch:
    """Works on the unfinished tasks, in nature's units and with times that count from now."""

    def __init__(self, nature: Nature, knowledge: Knowledge, turn: Turn, clock: Clock) -> None:
        self.nature, self.clock, self.now = nature, clock, knowledge.now
        self.kernel = kernel = kernels(clock, "strategies")
        region, position, known = nature.region, turn.position, knowledge.durations
        assert isinstance(region, Budgeted)
        waiting = turn.node.queue or members(position.waiting)
        self.tasks = tasks = [*waiting, *position.running]
        n, self.deviation = len(tasks), region.deviation[tasks]
        elapsed = np.nan_to_num(self.now - position.begins(known))
        excess = np.where(np.isnan(known), elapsed, known - knowledge.slack) - region.base
        divisor = np.where(region.deviation > 0, region.deviation, np.inf)
        used = np.clip(excess / divisor, 0.0, region.cap)
        self.least = np.where(np.isnan(known), region.base + used * region.deviation, known)

        self.settings, self.frames = np.zeros(1, kernel.RULES), np.zeros(_FRAMES, kernel.FRAME)
        self.states, self.cells = np.empty(_FRAMES, kernel.STATE), np.empty(_CELLS)
        self.variables = np.empty(_VARIABLES, kernel.VARIABLE)
        rules, state = self.settings[0], self.states[0]
        rules["n"], rules["machines"] = n, len(position.busy)
        rules["is_listed"], rules["deviation"][:n] = bool(turn.node.queue), self.deviation
        rules["deviation"] /= nature.unit
        rules["margin"], rules["band"] = nature.margin, nature.band
        if nature.avoids_ties:
            rules["untied"] = mask_of(j for j, task in enumerate(tasks) if nature.varies[task])
        rules["orders"][:, :n] = _spending_orders(self.deviation, len(rules["orders"]))
        for each in (state, self.frames[0]):
            each["waiting"] = mask_of(range(len(waiting)))
            each["running"] = mask_of(range(len(waiting), n))
        self.frames[0]["outlasting"] = mask_of(map(tasks.index, members(position.outlasting)))
        state["budget"] = max(region.gamma - used.sum(), 0.0)
        state["base"][:n] = (self.least - elapsed)[tasks] / nature.unit
        state["cap"][:n] = np.where(self.deviation > 0, (region.cap - used)[tasks], 0.0)
        slots = (
            1
            if turn.node.queue
            else min(4 ** len(waiting), max(64 << len(waiting), _SLOTS), 8 * _SLOTS)
        )
        self.table, self.scratch = np.zeros(slots, kernel.STATE), np.empty(kernel.SCRATCH)
        self.blamed = np.empty((_FRAMES, _FRAMES), bool)

    def value(self, floor: float, cutoff: float, tolerance: float) -> tuple[float, Floats | None]:
        """As `StrategySearch.value`. Raises `NumericalTrouble` if the kernel gives up."""
        rules, unit, witness = self.settings[0], self.nature.unit, None
        rules["tolerance"], rules["cutoff"] = tolerance / 2 / unit, (cutoff - self.now) / unit
        rules["floor"] = given = max((floor - self.now) / unit, -1.0)
        self.clock.spend()
        while run(self._step, self.clock):
            witness = self.least.copy()
            witness[self.tasks] += rules["spent"][: len(self.tasks)] * self.deviation
            if rules["floor"] >= rules["cutoff"] - tolerance / unit:
                return cutoff, witness
            self.clock.spend()
        return self.now + float(rules["floor"]) * unit if rules["floor"] > given else floor, witness

    def _step(self, steps: int) -> int:
        records = self.settings, self.frames, self.states, self.table, self.variables
        status: int = self.kernel.attack(*records, self.cells, self.scratch, self.blamed, steps)
        if status == self.kernel.GAVE_UP:
            raise NumericalTrouble("The compiled search gave up.")
        return status


def _spending_orders(deviation: Floats, count: int) -> Ints:
    """Many ways to spend a budget, all of them near the way that adds most in total."""
    tilts = np.random.default_rng(0).uniform(0.0, 1.0, (count, len(deviation)))
    tilts *= np.linspace(0.0, 1.5, count)[:, None]
    return np.argsort(-deviation * (1 + tilts), axis=1, kind="stable")
