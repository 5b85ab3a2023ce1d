"""Hands the makespan of a budget set, on machines that never idle, to the compiled search."""

import numpy as np

from robsched.algorithms.core.kernels import load_kernels, run
from robsched.algorithms.formulations.nature import Nature
from robsched.common.arrays import Floats, Ints
from robsched.common.tolerances import FAR
from robsched.errors import NumericalTrouble
from robsched.game.game import Game
from robsched.game.knowledge import Knowledge
from robsched.game.position import Position, mask_of, members
from robsched.game.turns import Dispatching, Finishing, Turn
from robsched.sets.regions.budgeted import Budgeted
from robsched.solvers.clock import Clock

_FEWEST_LATER = 5
"""With fewer tasks to start later, a game is solved before the kernel would have loaded."""
_MOST_TASKS = 16
_FRAMES = 1024
_VARIABLES = 8192
_CELLS = 1 << 24
_SLOTS = 1 << 15


def may_be_compiled(game: Game) -> bool:
    """The kernel's simplex method does no scaling, so no deviation may be tiny."""
    facts = game.facts
    region = game.region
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
        self.nature = nature
        self.clock = clock
        self.now = knowledge.now
        self.kernel = kernel = load_kernels("exact.strategies", clock)
        region = nature.region
        position = turn.position
        known = knowledge.durations
        assert isinstance(region, Budgeted)
        waiting = turn.node.queue or members(position.waiting)
        self.tasks = tasks = [*waiting, *position.running]
        n = len(tasks)
        self.deviation = region.deviation[tasks]
        elapsed = np.nan_to_num(self.now - position.begins(known))
        excess = np.where(np.isnan(known), elapsed, known - knowledge.slack) - region.base
        divisor = np.where(region.deviation > 0, region.deviation, np.inf)
        used = np.clip(excess / divisor, 0.0, region.cap)
        self.least = np.where(np.isnan(known), region.base + used * region.deviation, known)

        self.settings = np.zeros(1, kernel.RULES)
        self.frames = np.zeros(_FRAMES, kernel.FRAME)
        self.states = np.empty(_FRAMES, kernel.STATE)
        self.cells = np.empty(_CELLS)
        self.variables = np.empty(_VARIABLES, kernel.VARIABLE)
        rules = self.settings[0]
        state = self.states[0]
        rules["n"] = n
        rules["machines"] = len(position.busy)
        rules["is_listed"] = bool(turn.node.queue)
        rules["deviation"][:n] = self.deviation
        rules["deviation"] /= nature.unit
        rules["margin"] = nature.margin
        rules["band"] = nature.band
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
        self.table = np.zeros(slots, kernel.STATE)
        self.scratch = np.empty(kernel.SCRATCH)
        self.blamed = np.empty((_FRAMES, _FRAMES), bool)

    def value(self, floor: float, cutoff: float, tolerance: float) -> tuple[float, Floats | None]:
        """As `StrategySearch.value`. Raises `NumericalTrouble` if the kernel gives up."""
        rules = self.settings[0]
        unit = self.nature.unit
        witness = None
        rules["tolerance"] = tolerance / 2 / unit
        rules["cutoff"] = (cutoff - self.now) / unit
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
