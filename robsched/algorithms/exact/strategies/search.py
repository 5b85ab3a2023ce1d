"""Strategy search.

A strategy of nature answers every reply of the scheduler with an event, down to a leaf. Once it is
fixed, its best durations solve one convex program. The search keeps that program for a partial
strategy. At its solution it looks for a reply that escapes the program's value, asking the same
question recursively with the observed durations fixed. If there is none, the value is attained.
Otherwise it branches on nature's answer to that one reply.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from robsched.algorithms.exact.last_decision import Decider
from robsched.algorithms.exact.resolution import erring_upward
from robsched.algorithms.exact.strategies.hindsight import forced_after, has_few_splits
from robsched.algorithms.exact.strategies.on_budget import is_compiled, value_on_budget
from robsched.algorithms.exact.strategies.workspace import EVERY_CHOICE, Choices, Line, Workspace
from robsched.algorithms.formulations.epigraph import after_last_decision
from robsched.algorithms.formulations.nature import Nature
from robsched.algorithms.formulations.routes import replies_at, route_of
from robsched.common.arrays import Floats
from robsched.common.tolerances import OPTIMAL, PRECISION, SETTLED
from robsched.errors import NumericalTrouble
from robsched.game.allocations import key_of
from robsched.game.knowledge import Knowledge
from robsched.game.position import Affine, members
from robsched.game.turns import Deciding, Dispatching, End, Finishing, Ordering, Revealing, Turn
from robsched.solvers.convex import GrowingProgram

_CEILING = 1e3
"""The largest value, in units of `size`, that a program may reach and stay well scaled."""
_RESCALINGS = 7
"""A value that reaches the ceiling in ever larger units leaves the scheduler nothing feasible."""

Ending = tuple[list[Affine], list[Affine]]
"""Costs that all bound the value, or functions that break a constraint if all are positive."""


class _Open(NamedTuple):
    """A turn of the scheduler that the strategy reaches, and the replies that it has answered."""

    turn: Dispatching | Ordering | Deciding
    line: Line
    cause: Choices
    answered: tuple[object, ...] = ()


Frontier = tuple[_Open, ...]


@dataclass
class StrategySearch:
    """Values turns on a continuous set. With `follows_order`, the scheduler has no choice.

    Tolerances are relative to the value, or to the decider's `size` if that is larger.
    """

    decider: Decider
    knowledge: Knowledge
    nature: Nature
    follows_order: bool

    def __post_init__(self) -> None:
        self.size = self.decider.size
        self.game = self.decider.game
        self.clock = self.decider.clock
        self.tolerance = PRECISION if self.knowledge.prior.is_polyhedral else SETTLED
        self.has_hindsight = self.game.facts.balances_loads and self.nature.region.is_convex
        self.programs: list[GrowingProgram] = []
        """One for each depth of the recursion, so that each solver stays warm."""

    def value(self, turn: Turn, floor: float, cutoff: float) -> tuple[float, Floats | None]:
        """The value, clipped to [floor, cutoff], and durations that lead toward it."""
        search = partial(self._value, turn, cutoff=cutoff)
        return erring_upward(search, self.game.region, self.decider.size, floor, cutoff)

    def _value(self, turn: Turn, floor: float, cutoff: float) -> tuple[float, Floats | None]:
        if not self.follows_order and is_compiled(self.game, turn):
            tolerance = self.tolerance * max(self.decider.size, floor)
            with suppress(NumericalTrouble):
                return value_on_budget(
                    self.nature, self.knowledge, turn, floor, cutoff, tolerance, self.clock
                )
        unit = self.nature.unit
        known = {j: self.knowledge.durations[j] / unit for j in members(turn.position.known)}
        witness = None
        for _ in range(_RESCALINGS):
            self.size = max(self.decider.size, floor, -cutoff)
            attack = _Attack(self, 0, known, floor / self.size, cutoff / self.size)
            attack.run(turn)
            if attack.witness is None:
                return floor, witness
            witness = attack.witness
            if not attack.is_over:
                return attack.floor * self.size, witness
            if attack.cutoff < _CEILING:
                break
            floor = _CEILING * self.size
        return cutoff, witness


class _Attack:
    """Raises `floor` to what nature can force, and stops at `cutoff`."""

    def __init__(
        self,
        search: StrategySearch,
        depth: int,
        known: dict[int, float],
        floor: float,
        cutoff: float,
    ) -> None:
        self.search = search
        self.game = search.game
        self.depth = depth
        self.floor = floor
        self.cutoff = min(cutoff, _CEILING)
        if depth == len(search.programs):
            search.programs.append(Workspace.new_program(search.nature, _CEILING))
        self.program = search.programs[depth]
        slack = search.knowledge.slack / search.nature.unit
        self.space = Workspace(self.program, search.nature, known, slack, search.size)
        self.witness: Floats | None = None
        self.is_over = False

    def run(self, turn: Turn) -> bool:
        """Whether nature can force `cutoff` from this turn on."""
        mark = self.program.mark()
        try:
            self.first_line = self.space.first_line(turn)
            self._answer(turn, self.first_line, (), 0, 1)
        finally:
            self.program.rewind(mark)
        return self.is_over

    def _ceiling(self) -> float | None:
        """The most that the partial strategy can force, unless that is no gain."""
        self.search.clock.spend(self.search.nature.work)
        worthwhile = self.floor + self.search.tolerance / 2
        ceiling = -self.program.minimum(-worthwhile)
        return ceiling if ceiling > worthwhile else None

    def _answer(
        self, turn: Turn, line: Line, frontier: Frontier, cause: Choices, choice: Choices
    ) -> Choices:
        """Try each way for nature to go on from `turn`, to which the choice `cause` has led.

        Returns the earlier choices that are to blame if there is no gain. Nature's alternatives to
        the others would fail alike, and are skipped. `choice` is the next unused bit.
        """
        while (forced := self._forced_move(turn)) is not None:
            turn = forced
        if (endings := self._endings(turn)) is not None:
            options: Iterator[Turn | None] = self._each_ending(endings, line, choice)
        elif isinstance(turn, Finishing):
            options = self._each_event(turn, line, choice)
        else:
            assert isinstance(turn, Dispatching | Ordering | Deciding)
            return self._grow((_Open(turn, line, cause), *frontier), choice)
        return self._branch(options, line, frontier, cause, choice)

    def _branch(
        self,
        options: Iterator[Turn | None],
        line: Line,
        frontier: Frontier,
        cause: Choices,
        choice: Choices,
    ) -> Choices:
        """Each option adds its rows, and gives the turn that follows unless the play ends."""
        mark = self.program.mark()
        blamed = cause
        for after in options:
            if after is None:
                culprits = self._grow(frontier, 2 * choice)
            elif self._is_worth_a_check(after) and self._ceiling() is None:
                culprits = self.space.culprits()
            else:
                culprits = self._answer(after, line, frontier, choice, 2 * choice)
            self.program.rewind(mark)
            if self.is_over or not culprits & choice:
                return culprits
            blamed |= culprits & (choice - 1)
        return blamed

    def _each_event(self, turn: Finishing, line: Line, choice: Choices) -> Iterator[Turn]:
        for event, ties, leads in self.search.nature.events(turn, self.search.clock):
            if self.space.allows(ties, leads):
                self.space.add_event(ties, leads, line, choice)
                yield self.game.child(turn, event)

    def _each_ending(self, endings: list[Ending], line: Line, choice: Choices) -> Iterator[None]:
        for costs, violation in endings:
            if self.space.could_exceed(costs, violation, self.floor):
                for _ in self.space.in_each_part(line, choice):
                    self.space.add_ending(costs, violation, line, choice)
                    yield None

    def _forced_move(self, turn: Turn) -> Turn | None:
        """The next turn, where nobody has a choice."""
        if isinstance(turn, Revealing):
            return self.game.child(turn, None)
        is_only = (
            isinstance(turn, Dispatching)
            and len(turn.tasks) == len(turn.machines) == 1
            and not turn.may_wait
        )
        if isinstance(turn, Dispatching | Ordering) and (is_only or self.search.follows_order):
            return self.game.child(turn, next(iter(turn.replies(self.search.decider.order))))
        return None

    def _is_worth_a_check(self, turn: Turn) -> bool:
        """Whether more events follow before the program would be solved anyway."""
        return isinstance(turn, Finishing) or (
            self.search.follows_order and not isinstance(turn, End)
        )

    def _endings(self, turn: Turn) -> list[Ending] | None:
        """The ways to end, if the game ends here."""
        if isinstance(turn, End):
            broken: list[Ending] = [([], violation) for violation in turn.payoff.violations]
            return [*broken, *((costs, []) for costs in turn.payoff.costs)]
        facts = self.game.facts
        position = turn.position
        is_last = position.waiting.bit_count() == 1
        if (
            isinstance(turn, Finishing)
            and is_last
            and facts.balances_loads
            and facts.is_always_busy
        ):
            # The last task follows whichever machine frees first, and ties change nothing.
            ends = position.times_of(position.running)
            last = (position.waiting.bit_length() - 1, 1.0)
            return [([(at, [*on, last]) for at, on in ends], []), *(([end], []) for end in ends)]
        return None

    def _grow(self, frontier: Frontier, choice: Choices) -> Choices:
        """Record the strategy's value if no reply escapes it, and else answer one that does."""
        if (ceiling := self._ceiling()) is None:
            return self.space.culprits()
        point = self.program.point()
        goal = min(ceiling, self.cutoff)
        for index, entry in enumerate(frontier):
            if (escape := self._escape(entry, point, goal)) is not None:
                return self._close(frontier, index, *escape, choice)
        self._record(goal, point)
        return EVERY_CHOICE

    def _close(
        self, frontier: Frontier, index: int, key: object, turn: Turn | None, choice: Choices
    ) -> Choices:
        """Branch on nature's answer to an escape.

        With no `turn`, the observed durations lie between the parts of a union and need a part.
        """
        entry = frontier[index]
        mark = self.program.mark()
        if key in entry.answered:
            return EVERY_CHOICE
        updated = entry._replace(answered=(*entry.answered, key))
        frontier = (*frontier[:index], updated, *frontier[index + 1 :])
        # One reply can share the durations that lead here; the others need a copy.
        line = (
            self.space.fork(entry.turn, entry.line, entry.cause) if entry.answered else entry.line
        )
        if turn is None:
            culprits = self._branch(
                self.space.in_each_part(line, choice), line, frontier, entry.cause, choice
            )
        else:
            culprits = self._answer(turn, line, frontier, entry.cause, choice)
        self.program.rewind(mark)
        return culprits

    def _record(self, goal: float, point: Floats) -> None:
        self.floor = goal
        self.is_over = goal >= self.cutoff - self.search.tolerance
        if self.depth:
            return
        # A run must read the witness's events as they are meant.
        clear = self.space.resolved_with(self.search.nature.band)[1]
        point = point if clear is None else clear
        self.witness = point[self.first_line] * self.search.nature.unit

        if not self.is_over:
            # The supremum, which the strategy approaches as its events draw together.
            self.floor = max(goal, min(self.space.resolved_with(0.0)[0], self.cutoff))

    def _escape(
        self, entry: _Open, point: Floats, goal: float
    ) -> tuple[object, Turn | None] | None:
        """A reply not yet answered after which nature cannot force `goal`, and its key."""
        turn = entry.turn
        tasks = members(turn.position.known)
        known = {task: float(self.space.known.get(task, point[entry.line[task]])) for task in tasks}
        if isinstance(turn, Deciding) and route_of(self.game, turn, False, False) == "counterpart":
            return self._escaping_decision(entry, turn, known, goal)
        return self._escaping_reply(entry, known, point, goal)

    def _escaping_reply(
        self, entry: _Open, known: dict[int, float], point: Floats, goal: float
    ) -> tuple[object, Turn] | None:
        search = self.search
        turn = entry.turn
        if isinstance(turn, Dispatching) and search.has_hindsight and has_few_splits(turn):
            d = point[entry.line]
            d[list(known)] = list(known.values())
            forced = dict(zip(turn.tasks, forced_after(turn, d), strict=True))
            limit = (goal - search.tolerance / 2) * search.size / search.nature.unit
            # Starting an uncertain task early leaves nature the least to answer with.
            lower = search.nature.lower
            upper = search.nature.upper
            hopes = sorted(
                (task for task in forced if forced[task] < limit),
                key=lambda task: forced[task] - (upper[task] - lower[task]) / 2,
            )
            children: Iterable[Turn] = (
                self.game.child(turn, ((j, turn.machines[0]),)) for j in hopes
            )
        else:
            children = replies_at(self.game, turn, search.decider.order, search.clock)
        for child in children:
            if child not in entry.answered:
                attack = _Attack(search, self.depth + 1, known, goal - search.tolerance, goal)
                if not attack.run(child):
                    return child, child
        return None

    def _escaping_decision(
        self, entry: _Open, turn: Deciding, known: dict[int, float], goal: float
    ) -> tuple[object, Turn | None] | None:
        search = self.search
        durations = np.full(self.game.n, np.nan)
        durations[list(known)] = np.array(list(known.values())) * search.nature.unit
        knowledge = Knowledge.of(search.knowledge.prior, turn.position, durations)
        if not knowledge.is_possible:
            return "located", None
        cutoff = (
            np.inf
            if goal >= _CEILING * (1 - OPTIMAL)
            else (goal - 2 * search.tolerance) * search.size
        )
        decision = search.decider.settle(turn, knowledge.region, cutoff, -np.inf)
        if decision.plan is None or decision.promise >= cutoff:
            return None
        key = key_of(decision.plan)
        if key in entry.answered:
            return None
        search.decider.shared[:] = [decision.plan, *search.decider.shared[:1]]
        return key, after_last_decision(self.game, turn, decision.plan)
