"""The convex program of one of nature's strategies, in scaled units."""

import itertools
from collections.abc import Iterator

import numpy as np

from robsched.algorithms.formulations.nature import Nature, negated
from robsched.common.arrays import Floats
from robsched.common.tolerances import ROUNDING
from robsched.game.position import Affine, members
from robsched.game.turns import Turn
from robsched.sets.regions.conic import CONIC_TOLERANCE
from robsched.solvers.convex import GrowingProgram
from robsched.solvers.program import Entries, Program

COST = 0
MARGIN = 1
BAND = 2

Line = list[int]
"""A copy of the durations: each task's column."""
Choices = int
"""Some of nature's choices on the way down a search, as bits."""
EVERY_CHOICE = -1


class Workspace:
    """Adds lines, events and endings to a program. The durations in `known` are constants."""

    def __init__(
        self,
        program: GrowingProgram,
        nature: Nature,
        known: dict[int, float],
        slack: float,
        size: float,
    ) -> None:
        self.program = program
        self.nature = nature
        self.known = known
        self._per_duration = nature.unit / size
        self._size = size
        self._slack = slack if nature.region.is_polyhedral else max(slack, CONIC_TOLERANCE / 4)
        self._lower = nature.lower.copy()
        self._upper = nature.upper.copy()
        self._owners: dict[int, Choices] = {}
        for task, value in known.items():
            self._lower[task] = self._upper[task] = value

    @staticmethod
    def new_program(nature: Nature, ceiling: float) -> GrowingProgram:
        """One that maximises the column COST, up to `ceiling`."""
        program = GrowingProgram()
        program.add_columns(
            [-np.inf, nature.margin, nature.band], [ceiling, nature.margin, nature.band]
        )
        program.set_cost({COST: -1.0})
        return program

    def first_line(self, turn: Turn) -> Line:
        """Known durations get columns too, with some slack, but only to lie in the region."""
        lower = self._lower.copy()
        upper = self._upper.copy()
        for task in self.known:
            lower[task] -= self._slack
            upper[task] += self._slack
        return self._completed(list(self.program.add_columns(lower, upper)), turn, 0)

    def fork(self, turn: Turn, line: Line, owner: Choices) -> Line:
        """A new line that shares with `line` what has been observed at `turn`."""
        known = turn.position.known
        hidden = [task for task in range(len(line)) if not known >> task & 1]
        if not hidden:
            return line
        line = line.copy()
        bounds = [self._lower[task] for task in hidden], [self._upper[task] for task in hidden]
        for task, column in zip(hidden, self.program.add_columns(*bounds), strict=True):
            line[task] = column
        return self._completed(line, turn, owner)

    def in_each_part(self, line: Line, owner: Choices) -> Iterator[None]:
        """Hold the line in each part of a union in turn. Until then it only lies in their box."""
        parts = self.nature.parts
        slack = self._slack + ROUNDING
        if len(parts) == 1:
            yield
            return
        for part in parts:
            if all(
                part.lower[j] - slack <= v <= part.upper[j] + slack for j, v in self.known.items()
            ):
                for column, lower, upper in zip(line, part.lower, part.upper, strict=False):
                    self._add([(column, 1.0)], lower, upper, owner)
                self._hold(line, part, owner)
                yield

    def allows(self, ties: list[Affine], leads: list[Affine]) -> bool:
        """Whether the ranges leave room for an event."""
        margin = self.nature.margin
        if any(at + self._highest(on) < margin - ROUNDING for at, on in leads):
            return False
        sides = [*ties, *map(negated, ties)]
        return all(at + self._highest(on) >= -self.nature.band for at, on in sides)

    def add_event(
        self, ties: list[Affine], leads: list[Affine], line: Line, owner: Choices
    ) -> None:
        """Hold the `ties` within the band around 0, and the `leads` above the margin."""
        for (at, on), sign in itertools.product(ties, (1.0, -1.0)):
            constant, entries = self._on(line, on, sign)
            if entries:
                self._add([*entries, (BAND, 1.0)], -constant - sign * at, np.inf, owner)
        for at, on in leads:
            constant, entries = self._on(line, on)
            if entries:
                self._add([*entries, (MARGIN, -1.0)], -constant - at, np.inf, owner)

    def resolved_with(self, margin: float) -> tuple[float, Floats | None]:
        """The value and its point if ties were exact and other events this far apart."""
        nature = self.nature
        program = self.program
        program.set_bounds(MARGIN, margin, margin)
        program.set_bounds(BAND, 0.0, 0.0)
        value = -program.minimum()
        point = program.point() if np.isfinite(value) else None
        program.set_bounds(MARGIN, nature.margin, nature.margin)
        program.set_bounds(BAND, nature.band, nature.band)
        return value, point

    def culprits(self) -> Choices:
        """The choices whose rows bound the program when it was last solved."""
        rows = self.program.binding_rows()
        culprits = 0
        for row in rows or ():
            culprits |= self._owners[row]
        return EVERY_CHOICE if rows is None else culprits

    def could_exceed(self, costs: list[Affine], broken: list[Affine], floor: float) -> bool:
        """Whether the ranges leave room for an ending that is worth more than `floor`."""
        if broken:
            return all(at + self.nature.unit * self._highest(on) > 0 for at, on in broken)
        highs = (
            c / self._size + self._per_duration * self._highest(entries) for c, entries in costs
        )
        return min(highs) > floor

    def add_ending(
        self, costs: list[Affine], broken: list[Affine], line: Line, owner: Choices
    ) -> None:
        """Hold the value under each of the `costs`, and make each of `broken` nonnegative."""
        for offset, terms in costs:
            constant, entries = self._on(line, terms, self._per_duration)
            self._add([*entries, (COST, -1.0)], -constant - offset / self._size, np.inf, owner)
        for offset, terms in broken:
            constant, entries = self._on(line, terms, self.nature.unit)
            if entries:
                self._add(entries, -constant - offset, np.inf, owner)

    def _add(self, entries: Entries, lower: float, upper: float, owner: Choices) -> None:
        self._owners[self.program.add_row(entries, lower, upper)] = owner

    def _completed(self, line: Line, turn: Turn, owner: Choices) -> Line:
        if len(self.nature.parts) == 1:
            self._hold(line, self.nature.parts[0], owner)
        self.add_event([], self.nature.history(turn), line, owner)
        game = self.nature.game
        if game.facts.balances_loads and game.facts.is_always_busy:
            # The task that ends last starts no later than the average load of the others.
            unfinished = members(((1 << game.n) - 1) ^ turn.position.finished)
            longest = max((self._upper[task] for task in unfinished), default=1.0)
            average = [(task, 1 / game.machines) for task in range(game.n)]
            overhang = (1 - 1 / game.machines) * longest * self.nature.unit
            self.add_ending([(overhang, average)], [], line, owner)
        return line

    def _hold(self, line: Line, part: Program, owner: Choices) -> None:
        self._owners |= dict.fromkeys(self.program.embed(part, line), owner)

    def _on(self, line: Line, terms: Entries, factor: float = 1.0) -> tuple[float, Entries]:
        """A sum of durations as a constant and a row over the line's columns."""
        constant = 0.0
        entries = []
        known = self.known
        for task, coefficient in terms:
            if task in known:
                constant += coefficient * factor * known[task]
            else:
                entries.append((line[task], coefficient * factor))
        return constant, entries

    def _highest(self, terms: Entries) -> float:
        lower = self._lower
        upper = self._upper
        return sum([c * (upper[task] if c > 0 else lower[task]) for task, c in terms])
