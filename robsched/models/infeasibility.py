"""Says which constraints leave a model without a plan.

Where it is proved infeasible, it is solved again without the others, until only a few are left.
"""

import math
import time
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from robsched.algorithms import discrete, driver
from robsched.algorithms.core.found import Miss
from robsched.algorithms.core.job import GameJob
from robsched.algorithms.core.method import Gives
from robsched.common import tables
from robsched.errors import RobschedError
from robsched.game.game import Game
from robsched.game.lookahead import one_play
from robsched.game.moves import Move
from robsched.game.results import sorted_out
from robsched.game.state import State
from robsched.models.waiting import waiting_advice
from robsched.places import Place, watching
from robsched.plans.storage import SHOP
from robsched.solvers import conflicts, cvx
from robsched.solvers.clock import Clock, LimitReached
from robsched.solvers.conflicts import Entries
from robsched.solvers.trees import leaves_in

_SECONDS = 15.0
_SECONDS_A_SOLVE = 2.0
_SOLVES = 3
"""The search and each solve in it may take this long, or as long as a few solves of the model."""


class _Key(NamedTuple):
    """The same constraint, at whatever state it is returned."""

    move: str
    place: Place | None
    shape: tuple[int, ...]
    number: int


def infeasibility(model: object, game: Game, clock: Clock, seconds: float) -> RobschedError:
    """For a game that was proved infeasible in so many seconds. It ends before the clock does."""
    clock.end_grace()
    clock = Clock(max(_SECONDS, _SOLVES * seconds), parent=clock.share(0.8))
    search = _Search(game, clock, max(_SECONDS_A_SOLVE, _SOLVES * seconds), longest=seconds)
    found = search.conflict()
    moves = dict.fromkeys(key.move for key in found) or game.traces.constraining
    stages = " and ".join(map(repr, moves or [game.moves[0].name]))
    text = (
        f"{type(model).__name__} is infeasible: no choice meets the constraints of {stages} "
        "for all durations in the set."
    )
    text += " Where times are read, a task can have one machine at most." * search.keeps_cost
    if not found:
        return RobschedError(f"{text} They could not be narrowed down within the limit.")
    shop = ", in this shop" if getattr(model, SHOP) else ""
    lead = "These conflict" if len(found) > 1 else "This cannot hold"
    lines = conflicts.shortened([search.line(*pair) for pair in found.items()], "\n  ")
    lines += "\n  The limit came first, so fewer of them may conflict too." * search.is_cut_short
    advice = next(filter(None, (search.advice(*pair) for pair in found.items())), "")
    return RobschedError(f"{text} {lead}{shop}; loosen or drop one:\n  {lines}{advice}")


def shortfall(game: Game, miss: Miss | None) -> str:
    """For the error where no plan was found: what the best attempt broke, and by how much."""
    search = _Search(game, Clock(_SECONDS_A_SOLVE), _SECONDS_A_SOLVE, keeps_cost=True)
    if miss is None or not (keys := search.keys_of(miss.move))[miss.number :]:
        return ""
    key = keys[miss.number]
    entries = (miss.entry,) if math.prod(key.shape) > 1 else None
    return (
        f"\nThe best attempt missed this constraint the most, by {tables.number(miss.amount)}:"
        f"\n  {search.line(key, entries)}{search.advice(key, entries)}"
    )


@dataclass
class _Search:
    game: Game
    clock: Clock
    seconds_a_solve: float
    keeps_cost: bool = False
    is_cut_short: bool = False
    fixed_keys: dict[str, list[_Key]] = field(default_factory=dict)
    """Those of each move that is the same at every state, and so is watched only once."""
    seen: dict[_Key, tuple[cp.Constraint, bool]] = field(default_factory=dict)
    """Each constraint, and whether it is the one that gives each task a machine."""
    longest: float = 0.0
    """No solve begins with less time left than this, since one can outstay its limit."""

    def conflict(self) -> dict[_Key, Entries]:
        """A few constraints that are proved infeasible together; none if there was no time."""
        # Without its cost a game is settled by any plan. But a cost on times is a rule too.
        if not (self._may_go_on() and self._is_infeasible(None)):
            self.keeps_cost = self.game.traces.reads_times
            if not (self.keeps_cost and self._may_go_on() and self._is_infeasible(None)):
                return {}
        sizes = {key: conflicts.size_of(each) for key, (each, _) in self.seen.items()}
        return conflicts.narrowed(sizes, self._is_infeasible, self._may_go_on)

    def line(self, key: _Key, entries: Entries) -> str:
        """One of them for the message, with its move and its place in the user's code."""
        constraint, assigns = self.seen[key]
        where = "" if key.place is None else f" at {key.place}"
        if assigns:
            tasks = "each task" if entries is None else self.game.task_names.some(entries)
            return f"- {key.move!r}, one machine for {tasks}{where and ','}{where}"
        is_false = not constraint.variables() and not constraint.parameters()
        what = ", a condition that is plainly false" * is_false
        what += conflicts.entries_text(entries, key.shape)
        has_text = is_false or (key.place is not None and key.place.text)
        text = "" if has_text else f": {cvx.text(constraint)}"
        return f"- {key.move!r}{what}{where and ','}{where}{text}"

    def advice(self, key: _Key, entries: Entries) -> str:
        """A further line, if one of these entries asks a task to wait."""
        advice = waiting_advice(self.seen[key][0], entries, self.game.task_names)
        return advice and f"\n{advice}"

    def keys_of(self, move: str) -> list[_Key]:
        """Those of a move's constraints, in the order in which it returns them."""
        with suppress(RobschedError, LimitReached):
            part = self._game_with(None)
            one_play(part, part.turn(part.root()), self.clock)
        return [key for key in self.seen if key.move == move]

    def _game_with(self, kept: Mapping[_Key, Entries] | None) -> Game:
        game = self.game
        moves = [replace(m, play=_Sieve(self, m, kept)) if m.is_stage else m for m in game.moves]
        if not self.keeps_cost:
            moves[-1] = replace(moves[-1], play=lambda _: 0.0)
        return Game(
            game.uncertainty, game.shop, moves, game.searches, progress=game.outset.progress
        )

    def _may_go_on(self) -> bool:
        self.is_cut_short = bool(self.clock.expired() or self.clock.seconds_left() < self.longest)
        return not self.is_cut_short

    def _is_infeasible(self, kept: Mapping[_Key, Entries] | None) -> bool:
        """Whether that is proved with just these constraints, or with all."""
        began = time.monotonic()
        is_proved = False
        # A part of a model may be one that cannot be solved, which proves nothing.
        with suppress(RobschedError, LimitReached):
            part = self._game_with(kept)
            job = GameJob.at_start(part, Clock(self.seconds_a_solve, parent=self.clock))
            discrete.solve(
                job,
                lambda inner: driver.solve(inner, lambda each: each.gives is not Gives.TIE_BREAK),
            )
            is_proved = job.best.plan is None and job.best.bound == np.inf
        self.longest = max(self.longest, time.monotonic() - began)
        return is_proved


@dataclass
class _Sieve:
    """A stage that returns only some of its constraints."""

    search: _Search
    move: Move
    kept: Mapping[_Key, Entries] | None

    @property
    def __self__(self) -> Any:
        return getattr(self.move.play, "__self__", None)

    def __call__(self, s: State) -> list[Any]:
        search = self.search
        name = self.move.name
        if (keys := search.fixed_keys.get(name)) is not None:
            action, constraints, _ = sorted_out(self.move, self.move.play(s))
        else:
            with watching(cp.Constraint) as origins:
                action, constraints, _ = sorted_out(self.move, self.move.play(s))
            counts = Counter[Any]()
            keys = []
            assignment = cp.sum(s.x, axis=0) == 1
            for each in constraints:
                counts[like := (name, origins.of(each), each.shape)] += 1
                keys.append(_Key(*like, counts[like]))
                search.seen.setdefault(keys[-1], (each, cvx.same_tree(each, assignment)))
            if search.game.traces.blind[search.game.moves.index(self.move)] is not None:
                search.fixed_keys[name] = keys
        search.clock.spend(len(constraints))
        kept = dict.fromkeys(keys) if self.kept is None else self.kept
        pairs = zip(keys, constraints, strict=True)
        left = [conflicts.part_of(each, kept[key]) for key, each in pairs if key in kept]
        if _has(constraints, s.x) and not _has(left, s.x):
            left.append(cp.sum(s.x) >= 0)  # It is still this stage that decides s.x.
        return left if action is None else [action, *left]


def _has(constraints: list[cp.Constraint], x: cp.Variable) -> bool:
    return any(leaf is x for each in constraints for leaf in leaves_in(each, cp.Variable))
