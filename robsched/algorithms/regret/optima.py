"""The least that a cost could have been, with the durations known."""

import weakref
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Literal

import cvxpy as cp
import numpy as np

from robsched.algorithms.core.found import Found
from robsched.algorithms.core.job import GameJob
from robsched.algorithms.core.policy import Policy, Searching
from robsched.algorithms.exact.reach import REACH
from robsched.common.arrays import Floats, Ints
from robsched.common.tolerances import ROUNDING
from robsched.errors import RobschedError
from robsched.game.allocations import values_of
from robsched.game.game import Game
from robsched.game.moves import Move, Order
from robsched.game.state import State, makespan
from robsched.game.symbols import TIMES
from robsched.sets.maxima import Maxima
from robsched.sets.regions.points import Points
from robsched.sets.regions.region import Region
from robsched.shops.sequences import Sequences
from robsched.shops.shop import rules_of
from robsched.solvers.clock import Clock, LimitReached

_WORK_FOR_A_SCHEDULE = 3_000.0
"""To find a simulated run's regret. A small problem gets far more, since it ends with a proof."""
_ENDLESS = 1e12
"""Work that no solve uses up. Unlike infinity, it shows how much was spent."""
_PROVED: weakref.WeakKeyDictionary[Game, dict[bytes, tuple[Found[Policy], float]]]
_PROVED = weakref.WeakKeyDictionary()
"""By game and durations, each optimum and the work that it took. A run asks for them often."""


class Optima:
    """For a game whose cost is a regret: the best fixed sequences in its shop, point by point.

    The model's own constraints play no part in them.
    """

    def __init__(self, game: Game, solve: Callable[[GameJob], Found[Policy]]) -> None:
        assert game.facts.cost is not None
        self.game = game
        self.solve = solve
        self.rules = rules_of(game.shop, game.uncertainty.tasks, game.n)
        """The shop's own, whatever progress has made of the game's."""
        self.formula = game.last_end if game.facts.is_makespan else game.facts.cost
        self._proved = _PROVED.setdefault(game, {})
        self._charged = set[bytes]()

    @cached_property
    def cost(self) -> Maxima | None:
        """The cost, if it is piecewise in the durations and the times alone."""
        formula = self.formula
        return formula.maxima({}) if not formula.variables and formula.is_piecewise else None

    @cached_property
    def is_regular(self) -> bool:
        """Whether the cost never falls when a time rises."""
        return self.formula.rises_with(TIMES)

    @cached_property
    def is_least(self) -> bool:
        """Whether no play costs less than these, so that no regret is negative.

        A scheduler that waits for an event can gain on fixed sequences, if later costs less. And
        progress may have broken the shop's rules.
        """
        facts = self.game.facts
        is_dispatched = self.formula.reads_times and any(m.repeat is None for m in facts.moves)
        runs_all = facts.flow != "own" or facts.assigns_each_task or is_dispatched
        never_waits = facts.never_idles or facts.flow in ("static", "hindsight")
        return runs_all and not facts.has_begun and (self.is_regular or never_waits)

    @cached_property
    def is_concave(self) -> bool:
        """Whether all fixed sequences have a cost that is affine in the durations.

        The optimum is then concave, and the regret of fixed sequences is worst at a corner.
        """
        never_waits = self.rules.in_force <= {"speeds", "eligibility", "available"}
        never_waits &= self.is_regular or not self.game.facts.has_begun
        return never_waits and self.cost is not None and self.cost.count_pieces() == 1

    @cached_property
    def weights(self) -> Floats | None:
        """The weights, where the cost is a weighted completion time on one plain machine.

        Smith's rule is then optimal: the tasks run by falling weight over duration.
        """
        rules = self.rules
        if self.cost is None or not (self.is_concave and rules.is_plain and rules.machines == 1):
            return None
        _, on_starts, on_ends = np.split(self.cost.pieces()[1].toarray()[0], 3)
        return np.asarray(on_starts + on_ends) if self.is_regular else None

    def at(self, d: Floats, clock: Clock, start: Policy | None = None) -> Found[Policy]:
        """The best plan found for these durations, with its cost and a bound on the least."""
        key = d.tobytes()
        if key not in self._proved:
            counted = clock.limited(_ENDLESS)
            found = self._by_smith(d, counted) or self._solved(d, counted, start)
            if not found.is_optimal:
                return found
            self._proved[key] = replace(found, bound=found.promise), _ENDLESS - counted.work
        elif key not in self._charged:
            # So that a run acts the same, whatever was solved before it.
            clock.expired(self._proved[key][1])
        self._charged.add(key)
        return self._proved[key][0]

    def exactly(self, rows: Floats, clock: Clock) -> Floats:
        """The least cost at each row. Raises `LimitReached` if one cannot be proved."""
        if self.weights is not None:
            clock.spend(0.5 + rows.size / 2_000)
            return self._smith(rows)[1]
        least = []
        for row in rows:
            found = self.at(row, clock)
            clock.spend(0.02)
            if not found.is_optimal:
                raise LimitReached
            least.append(found.promise)
        return np.array(least)

    def regret_of(self, cost: float, d: Floats) -> float:
        """That of a run with this cost. Against a best plan that is not proved, it may be more."""
        clock = Clock(work=_WORK_FOR_A_SCHEDULE * (30 if len(d) <= REACH.tasks else 1))
        clock.has_plan = False
        least = self.at(d, clock).promise
        return float(excess(cost, min(least, cost) if self.is_least or least == np.inf else least))

    def job(self, flow: Literal["static", "list"], region: Region, clock: Clock) -> GameJob:
        """That of a built-in policy in the same shop, for the cost itself, on another region."""
        game = self.game
        last = game.moves[-1].without_regret()

        def decide(s: State) -> object:
            """List all the tasks, or give each a machine."""
            return Order(s.waiting) if flow == "list" else [cp.sum(s.x, axis=0) == 1]

        def cost(s: State) -> object:
            """What is inside the regret."""
            return makespan(s) if game.facts.is_makespan else last.play(s)

        moves = Move("decide", True, 1, decide), replace(last, play=cost)
        return GameJob.at_start(Game(game.uncertainty, game.shop, moves, possible=region), clock)

    def _solved(self, d: Floats, clock: Clock, start: Policy | None) -> Found[Policy]:
        clock.expired(20)  # Tracing the game.
        job = self.job("static", Points(np.maximum(d, 0.0)[None]), clock)
        job.previous = start or job.previous
        return self.solve(job)

    def _by_smith(self, d: Floats, clock: Clock) -> Found[Policy] | None:
        if self.weights is None:
            return None
        clock.expired(1.0)
        (order,), (least,) = self._smith(d[None])
        values = values_of(Sequences(np.zeros(len(d), int), order), self.rules)
        return Found(Searching((values,)), float(least), bound=float(least))

    def _smith(self, rows: Floats) -> tuple[Ints, Floats]:
        """The best order for each row, and its cost."""
        assert self.cost is not None and self.weights is not None
        ratios = np.divide(self.weights, rows, out=np.full(rows.shape, np.inf), where=rows > 0)
        orders = np.argsort(-ratios, axis=1, kind="stable")
        ends = np.empty(rows.shape)
        np.put_along_axis(ends, orders, np.take_along_axis(rows, orders, 1).cumsum(axis=1), 1)
        return orders, self.cost.at(np.hstack([rows, ends - rows, ends]))


def check_regret(game: Game, on_scip: bool) -> None:
    """Refuse a regret that has no clear meaning, or cannot be solved in the way that is asked."""
    cost = game.facts.cost
    assert cost is not None
    if on_scip:
        raise RobschedError(
            f"{cost.move!r} returns rs.regret, which is no single program for SCIP, since its "
            'least cost is a solve of its own. Solve with method="auto".'
        )
    if game.rules.has_resources and not cost.rises_with(TIMES):
        raise RobschedError(
            f"In {cost.move!r}, the cost in rs.regret can fall when a task is delayed. With "
            "resources, its least would depend on which tasks are made to wait. Leave out what "
            "rewards a delay."
        )


def excess(costs: Floats | float, least: Floats | float) -> Floats:
    """Costs less the least ones, with 0 where they differ only by rounding."""
    difference = np.subtract(costs, least)
    is_rounding = np.isfinite(difference) & (np.abs(difference) <= ROUNDING * np.abs(least))
    return np.where(is_rounding, 0.0, difference)
