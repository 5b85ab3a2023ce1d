"""Hands the makespan of a budget set, on machines that never idle, to the compiled search."""

from dataclasses import dataclass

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


@dataclass(frozen=True)
class _Limits:
    """Where an array runs full, the general search takes over."""

    fewest_later: int = 5
    """With fewer tasks to start later, a game is solved before the kernel would have loaded."""
    tasks: int = 16
    """The most unfinished ones that the kernel's records have room for."""
    frames: int = 1024
    """One for each reply that a strategy answers."""
    variables: int = 8192
    """The rows and columns of all the programs on the stack."""
    cells: int = 1 << 24
    """The entries of their tableaus. Only the pages that are used take memory."""
    slots: int = 1 << 15
    """The usual size of the table of known states, which has to be cleared for each search."""


_LIMITS = _Limits()


def may_be_compiled(game: Game) -> bool:
    """The kernel's simplex method does no scaling, so no deviation may be tiny."""
    facts = game.facts
    region = game.region
    return (
        facts.balances_loads
        and facts.is_always_busy
        and game.n - game.machines >= _LIMITS.fewest_later
        and isinstance(region, Budgeted)
        and bool(region.base.min() >= 0)
        and bool(np.all((region.deviation == 0) | (region.deviation * FAR >= region.scale)))
    )


def suits_kernel(game: Game, position: Position) -> bool:
    """Whether what is left of the game is neither too small for the kernel nor too large."""
    waiting = position.waiting.bit_count()
    return (
        waiting - len(position.idle) >= _LIMITS.fewest_later
        and waiting + len(position.running) <= _LIMITS.tasks
        and may_be_compiled(game)
    )


def is_compiled(game: Game, turn: Turn) -> bool:
    """Whether the kernel can value this turn: no list is half chosen, and no machine closed."""
    return (
        isinstance(turn, Dispatching | Finishing)
        and len(turn.node.queue) in (0, turn.position.waiting.bit_count())
        and not turn.node.closed
        and suits_kernel(game, turn.position)
    )


def value_on_budget(
    nature: Nature,
    knowledge: Knowledge,
    turn: Turn,
    floor: float,
    cutoff: float,
    tolerance: float,
    clock: Clock,
) -> tuple[float, Floats | None]:
    """As `StrategySearch.value`. Raises `NumericalTrouble` if the kernel gives up.

    The kernel works on the unfinished tasks, in nature's units and with times that count from now.
    """
    kernel = load_kernels("exact.strategies", clock)
    region = nature.region
    assert isinstance(region, Budgeted)
    unit = nature.unit
    now = knowledge.now
    known = knowledge.durations
    position = turn.position
    waiting = turn.node.queue or members(position.waiting)
    tasks = [*waiting, *position.running]
    n = len(tasks)
    deviation = region.deviation[tasks]
    elapsed = np.nan_to_num(now - position.begins(known))
    excess = np.where(np.isnan(known), elapsed, known - knowledge.slack) - region.base
    divisor = np.where(region.deviation > 0, region.deviation, np.inf)
    used = np.clip(excess / divisor, 0.0, region.cap)
    least = np.where(np.isnan(known), region.base + used * region.deviation, known)

    settings = np.zeros(1, kernel.RULES)
    rules = settings[0]
    rules["n"] = n
    rules["machines"] = len(position.busy)
    rules["is_listed"] = bool(turn.node.queue)
    rules["deviation"][:n] = deviation / unit
    rules["margin"] = nature.margin
    rules["band"] = nature.band
    rules["tolerance"] = tolerance / 2 / unit
    rules["cutoff"] = (cutoff - now) / unit
    rules["floor"] = given = max((floor - now) / unit, -1.0)
    if nature.avoids_ties:
        rules["untied"] = mask_of(j for j, task in enumerate(tasks) if nature.varies[task])
    rules["orders"][:, :n] = _spending_orders(deviation, len(rules["orders"]))

    frames = np.zeros(_LIMITS.frames, kernel.FRAME)
    states = np.empty(len(frames), kernel.STATE)
    state = states[0]
    for each in (state, frames[0]):
        each["waiting"] = mask_of(range(len(waiting)))
        each["running"] = mask_of(range(len(waiting), n))
    frames[0]["outlasting"] = mask_of(map(tasks.index, members(position.outlasting)))
    state["budget"] = max(region.gamma - used.sum(), 0.0)
    state["base"][:n] = (least - elapsed)[tasks] / unit
    state["cap"][:n] = np.where(deviation > 0, (region.cap - used)[tasks], 0.0)
    slots = min(4 ** len(waiting), max(64 << len(waiting), _LIMITS.slots), 8 * _LIMITS.slots)
    room = (
        np.zeros(1 if turn.node.queue else slots, kernel.STATE),
        np.empty(_LIMITS.variables, kernel.VARIABLE),
        np.empty(_LIMITS.cells),
        np.empty(kernel.SCRATCH),
        np.empty((len(frames), len(frames)), bool),
    )

    def step(steps: int) -> int:
        """Resume the kernel for so many steps."""
        status: int = kernel.attack(settings, frames, states, *room, steps)
        if status == kernel.GAVE_UP:
            raise NumericalTrouble("The compiled search gave up.")
        return status

    witness = None
    clock.spend()
    while run(step, clock):
        witness = least.copy()
        witness[tasks] += rules["spent"][:n] * deviation
        if rules["floor"] >= rules["cutoff"] - tolerance / unit:
            return cutoff, witness
        clock.spend()
    return now + float(rules["floor"]) * unit if rules["floor"] > given else floor, witness


def _spending_orders(deviation: Floats, count: int) -> Ints:
    """Many ways to spend a budget, all of them near the way that adds most in total."""
    tilts = np.random.default_rng(0).uniform(0.0, 1.0, (count, len(deviation)))
    tilts *= np.linspace(0.0, 1.5, count)[:, None]
    return np.argsort(-deviation * (1 + tilts), axis=1, kind="stable")
